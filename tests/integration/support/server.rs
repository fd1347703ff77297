//! A PostgreSQL of a test's own. `PREDICTD_TEST_POSTGRES_BIN` names the folder of its programs.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, Mutex};

use super::folder::{Folder, Tree};

/// Below the range that the kernel gives to clients, so that none takes it during a restart.
pub fn free_port() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let first = 15_000 + (std::process::id() % 30) as u16 * 500;
    let mut ports = std::iter::repeat_with(|| first + NEXT.fetch_add(1, Ordering::Relaxed));
    ports.find(|&port| std::net::TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

fn programs() -> PathBuf {
    let installed =
        (12..40).rev().map(|version| PathBuf::from(format!("/usr/lib/postgresql/{version}/bin")));
    let on_path = super::program("initdb").map(|initdb| initdb.parent().unwrap().to_owned());
    let folders = std::env::var_os("PREDICTD_TEST_POSTGRES_BIN")
        .map(PathBuf::from)
        .into_iter()
        .chain(on_path)
        .chain(installed);
    folders
        .into_iter()
        .find(|folder| folder.join("initdb").exists())
        .expect("PostgreSQL is not installed; run scripts/test")
}

/// Only a server built without TLS has this message.
pub fn has_tls() -> bool {
    let server = std::fs::read(programs().join("postgres")).unwrap();
    memchr::memmem::find(&server, b"SSL is not supported by this build").is_none()
}

pub struct Server {
    folder: Folder,
    pub port: u16,
}

impl Server {
    pub fn new(encoding: &str) -> Server {
        Server::with_settings(encoding, "")
    }

    pub fn with_settings(encoding: &str, settings: &str) -> Server {
        let server = Server { folder: Folder::new(), port: free_port() };
        server.make_cluster(encoding);
        let (port, folder) = (server.port, server.folder.path().display());
        server.configure(&format!(
            "port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = '{folder}'\nfsync = off\nshared_buffers = 32MB\n{settings}"
        ));
        server.start();
        server
    }

    /// `initdb` takes most of a short test's time, so it runs once for each encoding.
    fn make_cluster(&self, encoding: &str) {
        static MADE: Mutex<BTreeMap<String, Arc<Tree>>> = Mutex::new(BTreeMap::new());
        let known = MADE.lock().unwrap().get(encoding).cloned();
        if let Some(cluster) = known {
            return self.folder.restore(&cluster);
        }
        let flags = ["-U", "postgres", "-A", "trust", "--locale=C", "--no-sync"];
        self.run("initdb", &[&["-D", "data", "-E", encoding], &flags[..]].concat());
        let cluster = Arc::new(self.folder.save());
        MADE.lock().unwrap().insert(encoding.into(), cluster);
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// A file that only the server's user can read.
    pub fn write(&self, name: &str, content: &str) -> PathBuf {
        self.folder.write(name, content)
    }

    /// Takes effect at the next start.
    pub fn configure(&self, settings: &str) {
        let mut file = std::fs::File::options()
            .append(true)
            .open(self.folder().join("data/postgresql.conf"))
            .unwrap();
        writeln!(file, "{settings}").unwrap();
    }

    pub fn command(&self, program: &Path) -> Command {
        self.folder.command(program)
    }

    fn run(&self, program: &str, arguments: &[&str]) {
        let output = self.command(&programs().join(program)).args(arguments).output().unwrap();
        assert!(
            output.status.success(),
            "{program}: {}\n{}",
            String::from_utf8_lossy(&output.stderr),
            self.log()
        );
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.folder().join("log")).unwrap_or_default())
            .into()
    }

    pub fn start(&self) {
        self.run("pg_ctl", &["start", "-w", "-D", "data", "-l", "log"]);
    }

    pub fn stop(&self) {
        self.run("pg_ctl", &["stop", "-w", "-m", "fast", "-D", "data"]);
    }

    pub fn restart(&self) {
        self.stop();
        self.start();
    }

    /// Ends it without a checkpoint, and lets it recover.
    #[allow(dead_code, reason = "only the soak uses it")]
    pub fn crash(&self) {
        self.run("pg_ctl", &["stop", "-w", "-m", "immediate", "-D", "data"]);
        self.start();
    }

    pub fn promote(&self) {
        self.run("pg_ctl", &["promote", "-w", "-D", "data"]);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self
            .command(&programs().join("pg_ctl"))
            .args(["stop", "-w", "-m", "immediate", "-D", "data"])
            .output();
    }
}
