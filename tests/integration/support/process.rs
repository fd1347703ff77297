//! Runs the binary.

use std::io::{Read, Write};
use std::process::{Child, Command, Output, Stdio};

use nix::sys::signal::{Signal, kill};
use tempfile::NamedTempFile;

use super::wait_for;

/// With none of the caller's settings, so that it can reach only what the test gives it.
pub fn predictd(arguments: &[&str]) -> Command {
    let other_build = std::env::var_os("PREDICTD_TEST_BINARY");
    let mut command = Command::new(other_build.unwrap_or(env!("CARGO_BIN_EXE_predictd").into()));
    command
        .args(arguments)
        .env_clear()
        .env("PATH", std::env::var_os("PATH").unwrap())
        .env("HOME", "/nonexistent");
    command.env("PGHOST", "/nonexistent").stdin(Stdio::null());
    command
}

pub trait Run {
    /// Returns standard output.
    fn succeeds(&mut self) -> String;
    /// Checks the exit code and that standard error has all of `words`, and returns the latter.
    fn fails(&mut self, code: i32, words: &[&str]) -> String;
    fn reading(&mut self, input: impl AsRef<[u8]>) -> &mut Self;
}

fn finish(command: &mut Command) -> (Option<i32>, String, String) {
    let Output { status, stdout, stderr } = command.output().unwrap();
    (
        status.code(),
        String::from_utf8_lossy(&stdout).into(),
        String::from_utf8_lossy(&stderr).into(),
    )
}

impl Run for Command {
    #[track_caller]
    fn succeeds(&mut self) -> String {
        let (code, stdout, stderr) = finish(self);
        assert_eq!(code, Some(0), "{:?}\n{stdout}\n{stderr}", self.get_args());
        stdout
    }

    #[track_caller]
    fn fails(&mut self, expected: i32, words: &[&str]) -> String {
        let (code, stdout, stderr) = finish(self);
        let says_all = words.iter().all(|word| stderr.contains(word));
        assert!(
            code == Some(expected) && says_all,
            "{:?} gave {code:?}, wanted {words:?}\n{stdout}\n{stderr}",
            self.get_args()
        );
        stderr
    }

    fn reading(&mut self, input: impl AsRef<[u8]>) -> &mut Self {
        let mut file = NamedTempFile::new().unwrap();
        file.write_all(input.as_ref()).unwrap();
        self.stdin(file.reopen().unwrap())
    }
}

/// A process in the background, killed when dropped.
pub struct Daemon {
    child: Child,
    log: NamedTempFile,
}

impl Daemon {
    pub fn start(command: &mut Command) -> Daemon {
        let log = NamedTempFile::new().unwrap();
        let sink = || log.as_file().try_clone().unwrap();
        Daemon { child: command.stdout(sink()).stderr(sink()).spawn().unwrap(), log }
    }

    #[track_caller]
    pub fn ready(mut self) -> Daemon {
        self.wait_for_log("ready");
        self
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    #[track_caller]
    pub fn wait_for_log(&mut self, words: &str) {
        wait_for(words, || {
            let has_ended = self.has_ended();
            self.log().contains(words) || (has_ended && panic!("it ended before saying {words:?}"))
        });
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn signal(&self, signal: Signal) {
        kill(nix::unistd::Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    #[track_caller]
    pub fn exit_code(&mut self) -> Option<i32> {
        wait_for("the process to end", || self.has_ended());
        self.child.wait().unwrap().code()
    }

    /// Sends SIGTERM, checks for exit code 0, and returns the log.
    #[track_caller]
    pub fn stop(mut self) -> String {
        self.signal(Signal::SIGTERM);
        assert_eq!(self.exit_code(), Some(0));
        self.log()
    }

    /// The port of the dashboard.
    pub fn port(&self) -> u16 {
        let log = self.log();
        log.split("http://")
            .nth(1)
            .and_then(|url| url.split([':', '/']).nth(1)?.parse().ok())
            .unwrap()
    }

    /// Sends a request line and headers, and returns the status and the whole response.
    pub fn http(&self, head: &str, body: &str) -> (u16, String) {
        let mut stream = std::net::TcpStream::connect(("127.0.0.1", self.port())).unwrap();
        let mut response = Vec::new();
        // The server may answer and hang up before it has read everything.
        let _ = stream.write_all(
            format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).as_bytes(),
        );
        let _ = stream.read_to_end(&mut response);
        let response = String::from_utf8(response).unwrap();
        (response.split(' ').nth(1).unwrap().parse().unwrap(), response)
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        self.http(&format!("GET {path} HTTP/1.1\r\nHost: localhost"), "")
    }

    pub fn metric(&self, name: &str) -> f64 {
        let (_, metrics) = self.get("/metrics");
        let line = metrics.lines().find(|line| line.starts_with(&format!("predictd_{name}{{")));
        line.and_then(|line| line.rsplit(' ').next()?.parse().ok()).unwrap_or(f64::NAN)
    }

    /// Until a sweep has begun and ended. It needs `--listen`.
    pub fn wait_for_whole_sweep(&self) {
        let before = self.metric("sweeps_total");
        wait_for("a whole sweep", || self.metric("sweeps_total") >= before + 2.0);
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- log of process {} ---\n{}", self.pid(), self.log());
        }
    }
}
