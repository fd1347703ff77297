use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::support::*;

tests! {
    the_notify_protocol_and_reloading_work: on_postgres,
    the_log_can_be_json: on_postgres,
    the_units_are_valid_and_locked_down: alone_with("systemd-analyze"),
}

fn the_notify_protocol_and_reloading_work(db: &Database) {
    let socket = UnixDatagram::bind(db.path("notify")).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    // Returns what came before.
    let expect = |words: &str| {
        let (mut earlier, mut buffer) = (String::new(), [0; 4096]);
        wait_for(words, || {
            let length = socket.recv(&mut buffer).unwrap();
            earlier += &String::from_utf8_lossy(&buffer[..length]);
            earlier.contains(words)
        });
        earlier
    };
    let config = db.with_tweets(5).file("predictd.toml", "");
    db.server().stop();
    let mut command = db.command(&["run", "--config", &config]);
    let mut daemon = Daemon::start(
        command.env("NOTIFY_SOCKET", db.path("notify")).env("WATCHDOG_USEC", "600000"),
    );
    assert!(!expect("STATUS=tweets: cannot connect").contains("READY"));
    assert!(!expect("EXTEND_TIMEOUT_USEC=").contains("READY"));
    db.server().start();
    expect("READY=1");
    expect("WATCHDOG=1");
    expect("5 rows predicted");

    db.file("predictd.toml", "[jobs.tweets]\nouput = 'other'");
    daemon.signal(Signal::SIGHUP);
    expect("RELOADING=1\nMONOTONIC_USEC=");
    expect("READY=1");
    daemon.wait_for_log("keeping the old settings");
    db.file("predictd.toml", "[jobs.tweets]\noutput = 'other'");
    daemon.signal(Signal::SIGHUP);
    expect("RELOADING=1");
    expect("READY=1");
    db.wait_until("select count(*) from other", "5");
    daemon.signal(Signal::SIGTERM);
    expect("STOPPING=1");
    assert_eq!(daemon.exit_code(), Some(0));
}

fn the_log_can_be_json(db: &Database) {
    let log = db.with_tweets(1).daemon(&["--log-format", "json"]).stop();
    let lines: Vec<serde_json::Value> =
        log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        lines.iter().any(|line| line["level"] == "WARN" && line["span"]["job"] == "tweets"),
        "{log}"
    );
}

fn the_units_are_valid_and_locked_down() {
    let folder = tempfile::tempdir().unwrap();
    let units =
        ["predictd.service", "predictd-learn.service", "predictd-learn.timer"].map(|name| {
            let unit = std::fs::read_to_string(repository("systemd").join(name)).unwrap();
            std::fs::write(
                folder.path().join(name),
                unit.replace("/usr/bin/predictd", env!("CARGO_BIN_EXE_predictd")),
            )
            .unwrap();
            folder.path().join(name)
        });
    let verified =
        Command::new("systemd-analyze").args(["verify", "--man=no"]).args(&units).output().unwrap();
    let complaints = String::from_utf8_lossy(&verified.stderr);
    assert!(verified.status.success() && !complaints.contains("predictd"), "{complaints}");
    for unit in &units[..2] {
        Command::new("systemd-analyze")
            .args(["security", "--offline=true", "--threshold=20"])
            .arg(unit)
            .succeeds();
    }
}
