//! A private PostgreSQL in a temporary folder, for the demo. It stops and vanishes when dropped.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};
use base64::Engine;
use nix::unistd::{User, geteuid};
use tempfile::TempDir;

pub struct ScratchServer {
    programs: PathBuf,
    folder: TempDir,
    /// PostgreSQL refuses to run as root.
    run_as: Option<User>,
    pub port: u16,
    password: String,
}

impl ScratchServer {
    pub fn start() -> Result<ScratchServer> {
        let programs = find_programs().context(
            "the demo needs PostgreSQL's server programs; install them (apt install postgresql), or put initdb on PATH",
        )?;
        let unprivileged =
            || ["postgres", "nobody"].into_iter().find_map(|name| User::from_name(name).ok()?);
        let run_as = geteuid().is_root().then(|| unprivileged().context("there is no user \"nobody\" to run PostgreSQL as; run the demo as another user than root"));
        let run_as = run_as.transpose()?;
        // Root's own temporary folder may be closed to that user.
        let parent = if run_as.is_some() { PathBuf::from("/tmp") } else { std::env::temp_dir() };
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        let folder = tempfile::Builder::new()
            .prefix("predictd-demo-")
            .permissions(private)
            .tempdir_in(parent)?;
        let mut random = [0; 18];
        std::io::Read::read_exact(&mut std::fs::File::open("/dev/urandom")?, &mut random)?;
        let password = base64::engine::general_purpose::URL_SAFE.encode(random);
        let port = std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let server = ScratchServer { programs, folder, run_as, port, password };

        std::fs::write(server.path("password"), &server.password)?;
        std::fs::write(
            server.password_file(),
            format!("127.0.0.1:{port}:*:demo:{}\n", server.password),
        )?;
        std::fs::set_permissions(
            server.password_file(),
            std::os::unix::fs::PermissionsExt::from_mode(0o600),
        )?;
        if let Some(user) = &server.run_as {
            for path in [server.folder.path(), &server.path("password")] {
                std::os::unix::fs::chown(path, Some(user.uid.as_raw()), Some(user.gid.as_raw()))?;
            }
        }
        server.run(
            "initdb",
            &[
                "-D",
                "data",
                "-U",
                "demo",
                "--pwfile=password",
                "-A",
                "scram-sha-256",
                "-E",
                "UTF8",
                "--locale=C",
                "--no-sync",
            ],
        )?;
        let options = format!(
            "-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        );
        server.run("pg_ctl", &["start", "-w", "-D", "data", "-l", "server.log", "-o", &options])?;
        Ok(server)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// In libpq's format, so that no command needs to show the password.
    pub fn password_file(&self) -> PathBuf {
        self.path("pgpass")
    }

    pub fn url(&self) -> String {
        format!("postgresql://demo@127.0.0.1:{}/postgres", self.port)
    }

    pub fn connection(&self) -> Vec<(&'static str, String)> {
        let port = self.port.to_string();
        let parts = [
            ("host", "127.0.0.1"),
            ("port", &port),
            ("user", "demo"),
            ("password", &self.password),
            ("dbname", "postgres"),
            ("sslmode", "disable"),
        ];
        parts.map(|(key, value)| (key, value.to_owned())).into()
    }

    fn run(&self, program: &str, arguments: &[&str]) -> Result<()> {
        let mut command = Command::new(self.programs.join(program));
        // In a group of its own, Ctrl-C reaches it only through us.
        command
            .args(arguments)
            .current_dir(self.folder.path())
            .env_clear()
            .env("PATH", "/usr/bin:/bin")
            .process_group(0);
        if let Some(user) = &self.run_as {
            command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
        }
        let output = command.output().with_context(|| format!("cannot run {program}"))?;
        if !output.status.success() {
            let log = std::fs::read_to_string(self.path("server.log")).unwrap_or_default();
            bail!(
                "{program} failed: {} {}",
                String::from_utf8_lossy(&output.stderr).trim(),
                log.lines().last().unwrap_or("")
            );
        }
        Ok(())
    }
}

impl Drop for ScratchServer {
    fn drop(&mut self) {
        if self.path("data/postmaster.pid").exists()
            && let Err(error) = self.run("pg_ctl", &["stop", "-w", "-m", "immediate", "-D", "data"])
        {
            tracing::warn!("the demo's server may still be running: {error:#}");
        }
    }
}

/// The folder with `initdb`: on `PATH`, or the newest where distributions keep it off `PATH`.
fn find_programs() -> Option<PathBuf> {
    let mut folders: Vec<PathBuf> =
        std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
    for version in (12..40).rev() {
        let usual = [
            "/usr/lib/postgresql/{}/bin",
            "/usr/pgsql-{}/bin",
            "/opt/homebrew/opt/postgresql@{}/bin",
        ];
        folders.extend(usual.map(|folder| folder.replace("{}", &version.to_string()).into()));
    }
    let has_server = |folder: &Path| {
        ["initdb", "pg_ctl", "postgres"].iter().all(|program| folder.join(program).is_file())
    };
    folders.into_iter().find(|folder| has_server(folder))
}
