//! A CrateDB node that the tests start, from the installation in `PREDICTD_TEST_CRATEDB_HOME`.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::{Daemon, Folder};

/// The superuser needs no password, and everyone else does, as in the official image.
const SETTINGS: &str = "
network.host: 127.0.0.1
discovery.type: single-node
psql.port: 0
http.port: 0
transport.tcp.port: 0
udc.enabled: false
cluster.routing.allocation.disk.threshold_enabled: false
auth.host_based.enabled: true
auth.host_based.config.0: { user: crate, method: trust }
auth.host_based.config.1: { method: password }
";

/// Starting one takes a quarter of a minute, so most tests share this.
static SHARED: Mutex<Option<CrateDb>> = Mutex::new(None);

/// How to reach a CrateDB as its superuser.
#[derive(Clone)]
pub struct Address {
    pub url: String,
    pub http_port: u16,
}

pub struct CrateDb {
    pub address: Address,
    process: Daemon,
    folder: Folder,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(format!("PREDICTD_TEST_CRATEDB_{name}")).ok().filter(|value| !value.is_empty())
}

impl CrateDb {
    pub fn can_start() -> bool {
        variable("HOME").is_some()
    }

    pub fn is_available() -> bool {
        CrateDb::can_start() || variable("URL").is_some()
    }

    /// `folder` holds the files that `settings` name, and becomes the node's own.
    pub fn start(folder: Folder, settings: &str) -> CrateDb {
        let home = PathBuf::from(variable("HOME").expect("PREDICTD_TEST_CRATEDB_HOME is not set"));
        let logging = std::fs::read(home.join("config/log4j2.properties")).unwrap();
        folder.write("log4j2.properties", logging);
        folder.write("crate.yml", format!("{SETTINGS}{settings}"));
        let path = |setting: &str, path: &Path| format!("-Cpath.{setting}={}", path.display());
        let mut command = folder.command(&home.join("bin/crate"));
        command.env("CRATE_HEAP_SIZE", "2g").env("CRATE_DISABLE_GC_LOGGING", "1").args([
            path("conf", folder.path()),
            path("data", &folder.path().join("data")),
            path("logs", &folder.path().join("logs")),
        ]);
        let mut process = Daemon::start(&mut command);
        process.wait_for_log("into cluster_state");
        let log = process.log();
        let port_of = |service: &str| -> u16 {
            let announces =
                |line: &&str| line.contains(service) && line.contains("publish_address");
            let line = log.lines().find(announces).unwrap();
            line.split("{127.0.0.1:").nth(1).unwrap().split('}').next().unwrap().parse().unwrap()
        };
        let address = Address {
            url: format!("postgresql://crate@127.0.0.1:{}/", port_of("psql")),
            http_port: port_of("HttpServerTransport"),
        };
        CrateDb { address, process, folder }
    }

    /// Kills it, and starts it again with its data, on other ports.
    #[allow(dead_code, reason = "only the soak uses it")]
    pub fn crash(self) -> CrateDb {
        drop(self.process);
        CrateDb::start(self.folder, "")
    }

    /// The server of `PREDICTD_TEST_CRATEDB_URL`, or else one of our own.
    pub fn shared() -> Address {
        if let Some(url) = variable("URL") {
            let http_port = variable("HTTP_PORT").map_or(4200, |port| port.parse().unwrap());
            return Address { url, http_port };
        }
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        shared.get_or_insert_with(|| CrateDb::start(Folder::new(), "")).address.clone()
    }

    pub fn stop_shared() {
        SHARED.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}
