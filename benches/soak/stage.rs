//! The server, the tables, the two jobs for tweets and their models.

use crate::support::{Address, CrateDb, Database, Folder, Proxy, Run, Server, quoted, samples};

/// The second has an output that is partitioned by date.
pub const JOBS: [&str; 2] = ["tweets", "dated"];
/// Versions 1 and 2 are stored, and 0 is the bundled one.
pub const MODELS: usize = 3;
pub const FIRST_ROWS: i64 = 50_000;

const CONFIG: &str = "
statement_timeout = '10s'
[jobs.tweets]
on_delete = 'delete'
[jobs.dated]
source = 'tweets'
on_delete = 'delete'
";
const PARTITIONED_ON_POSTGRES: &str = "
    create index on tweets (created_at);
    create table predicted_dated (id bigint, created_at timestamptz, text text, prediction text not null,
        label text, confidence real, model_version integer, primary key (id, created_at)) partition by range (created_at);
    create table dated_2019 partition of predicted_dated for values from (minvalue) to ('2020-01-01');
    create table dated_2020 partition of predicted_dated for values from ('2020-01-01') to ('2021-01-01');
    create table dated_later partition of predicted_dated default";

pub struct Stage {
    /// It is reached through a proxy on CrateDB, whose port changes with each start.
    pub db: Database,
    pub config: String,
    cratedb: Option<Node>,
}

struct Node {
    server: CrateDb,
    proxy: Proxy,
}

fn port_of(address: &Address) -> u16 {
    address.url.parse::<postgres::Config>().unwrap().get_ports()[0]
}

impl Stage {
    pub fn on_postgres(other_jobs: &str) -> Stage {
        Stage::new(
            Database::on(Server::with_settings(
                "UTF8",
                "shared_buffers = 128MB\nmax_connections = 200",
            )),
            None,
            other_jobs,
        )
    }

    pub fn on_cratedb(other_jobs: &str) -> Stage {
        let server = CrateDb::start(Folder::new(), "");
        let proxy = Proxy::to("127.0.0.1", port_of(&server.address));
        let url = format!("postgresql://crate@127.0.0.1:{}/", proxy.port);
        let db = Database::cratedb(&Address { url, http_port: server.address.http_port });
        Stage::new(db, Some(Node { server, proxy }), other_jobs)
    }

    fn new(db: Database, cratedb: Option<Node>, other_jobs: &str) -> Stage {
        let stage =
            Stage { config: db.file("config.toml", [CONFIG, other_jobs].concat()), db, cratedb };
        let db = &stage.db;
        db.rows("create table tweets (id bigint primary key, created_at timestamptz, text text, lang text)");
        let samples = samples();
        for ids in (0..FIRST_ROWS).collect::<Vec<_>>().chunks(1000) {
            let row = |id: &i64| {
                let (label, text) = samples[*id as usize % samples.len()];
                format!("({id}, '2020-06-01T00:00:00Z', {}, '{label}')", quoted(text))
            };
            let values: Vec<String> = ids.iter().map(row).collect();
            db.rows(&format!("insert into tweets values {}", values.join(",")));
        }
        if db.is_cratedb() {
            stage.command("dated", &["init", "--partition-by", "year"]);
        } else {
            db.rows(PARTITIONED_ON_POSTGRES);
        }
        for job in JOBS {
            stage.command(job, &["init"]);
        }
        stage.command("tweets", &["learn", "--force"]);
        stage.command("tweets", &["learn", "--force", "--from-scratch"]);
        for version in 1..MODELS {
            let file = stage.model_file(version);
            stage
                .command("tweets", &["models", "export", "--version", &version.to_string(), &file]);
            stage.command("dated", &["models", "import", &file]);
        }
        stage
    }

    pub fn model_file(&self, version: usize) -> String {
        self.db.path(&format!("{version}.model")).display().to_string()
    }

    pub fn command(&self, job: &str, arguments: &[&str]) {
        self.db.command(arguments).args(["--config", &self.config, "--job", job]).succeeds();
    }

    /// Returns false if the server was not up to it.
    pub fn activate(&self, job: &str, version: usize) -> bool {
        let mut command = self.db.command(&["models", "activate", &version.to_string()]);
        command.args(["--config", &self.config, "--job", job]).output().unwrap().status.success()
    }

    /// CrateDB is always killed, since its clean stop is the lesser test.
    pub fn restart_server(&mut self, crashes: bool) {
        match self.cratedb.take() {
            Some(Node { server, proxy }) => {
                proxy.lead_to(None);
                let server = server.crash();
                proxy.lead_to(Some(port_of(&server.address)));
                self.cratedb = Some(Node { server, proxy });
            }
            None if crashes => self.db.server().crash(),
            None => self.db.server().restart(),
        }
    }
}
