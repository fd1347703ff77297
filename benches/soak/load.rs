//! Clients that insert, edit and delete rows, and keep transactions open.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::thread::{JoinHandle, sleep};
use std::time::Duration;

use fastrand::Rng;
use postgres::{NoTls, SimpleQueryMessage};

use crate::stage::FIRST_ROWS;
use crate::support::{Database, quoted, samples};
use crate::visits::{FIRST_VISITS, ITEMS, USERS};

struct Shared {
    url: String,
    next_id: AtomicI64,
    is_over: AtomicBool,
    samples: Vec<(&'static str, &'static str)>,
}

struct Client {
    shared: Arc<Shared>,
    random: Rng,
    connection: Option<postgres::Client>,
}

/// One round of a client's work. It returns how many changes the server confirmed.
type Round = fn(&mut Client) -> Option<u64>;

pub struct Load {
    shared: Arc<Shared>,
    clients: Vec<(&'static str, JoinHandle<u64>)>,
}

impl Load {
    pub fn start(db: &Database, random: &mut Rng) -> Load {
        let shared = Arc::new(Shared {
            url: db.url(),
            next_id: AtomicI64::new(FIRST_ROWS),
            is_over: AtomicBool::new(false),
            samples: samples(),
        });
        let mut rounds: Vec<(&str, Round)> = vec![
            ("inserts", Client::insert),
            ("edits", Client::edit),
            ("deletes", Client::delete),
            ("changes of visits", Client::visit),
        ];
        if !db.is_cratedb() {
            rounds.extend([("long transactions", Client::take_long as Round); 2]);
        }
        let start = |(name, round): (&'static str, Round)| {
            let mut client =
                Client { shared: shared.clone(), random: random.fork(), connection: None };
            let work = move || {
                let mut done = 0;
                while !client.shared.is_over.load(Relaxed) {
                    sleep(Duration::from_millis(client.random.u64(..200)));
                    done += round(&mut client).unwrap_or(0);
                }
                done
            };
            (name, std::thread::spawn(work))
        };
        let clients = rounds.into_iter().map(start).collect();
        Load { shared, clients }
    }

    /// Returns how much each client did.
    pub fn stop(self) -> Vec<(&'static str, u64)> {
        self.shared.is_over.store(true, Relaxed);
        let finish = |(name, client): (&'static str, JoinHandle<u64>)| {
            let done = client.join().unwrap();
            assert!(done > 0, "the server took no {name}");
            (name, done)
        };
        self.clients.into_iter().map(finish).collect()
    }
}

impl Client {
    /// Returns how many rows it changed; nothing after an error, which the troubles often cause.
    fn run(&mut self, sql: &str) -> Option<u64> {
        let connect = || postgres::Client::connect(&self.shared.url, NoTls).ok();
        let mut connection = self.connection.take().or_else(connect)?;
        let replies = connection.simple_query(sql).ok()?;
        self.connection = Some(connection);
        match replies.last()? {
            SimpleQueryMessage::CommandComplete(rows) => Some(*rows),
            _ => None,
        }
    }

    /// No two are alike, so that an answer to an earlier text cannot pass for the right one.
    fn text(&mut self) -> String {
        let (_, text) = self.shared.samples[self.random.usize(..self.shared.samples.len())];
        let start: String = text.chars().take(self.random.usize(10..80)).collect();
        quoted(&format!("{start} {}", self.random.u32(..)))
    }

    fn old_date(&mut self) -> String {
        format!("'{}-0{}-01T00:00:00Z'", self.random.u16(2019..2022), self.random.u8(1..10))
    }

    /// Half of them are recent, so that a change can meet a worker at the same row.
    fn some_id(&mut self) -> i64 {
        let next = self.shared.next_id.load(Relaxed);
        let first = if self.random.bool() { next - 500 } else { 0 };
        self.random.i64(first..next)
    }

    fn insert(&mut self) -> Option<u64> {
        let mut rows = Vec::new();
        for _ in 0..self.random.u8(1..40) {
            let id = match self.random.u8(..10) {
                0 => self.random.i64(..0),
                _ => self.shared.next_id.fetch_add(1, Relaxed),
            };
            let date = match self.random.u8(..20) {
                0 => "null".into(),
                1..4 => self.old_date(),
                _ => "now()".into(),
            };
            rows.push(format!("({id}, {date}, {})", self.text()));
        }
        self.run(&format!("insert into tweets (id, created_at, text) values {}", rows.join(",")))
    }

    fn edit(&mut self) -> Option<u64> {
        let change = match self.random.u8(..4) {
            0 => format!("lang = {}", ["'de'", "'fr'", "null"][self.random.usize(..3)]),
            1 => format!("created_at = {}", self.old_date()),
            _ => format!("text = {}", self.text()),
        };
        let ids = [self.some_id(), self.some_id(), self.some_id()].map(|id| id.to_string());
        self.run(&format!("update tweets set {change} where id in ({})", ids.join(",")))
    }

    fn delete(&mut self) -> Option<u64> {
        let id = self.some_id();
        self.run(&format!("delete from tweets where id = {id}"))
    }

    fn visit(&mut self) -> Option<u64> {
        let id = self.random.i64(1..2 * FIRST_VISITS);
        let user = self.random.i64(0..2 * USERS);
        let item = self.random.i64(0..ITEMS + 5);
        let weight = self.random.i8(-1..8);
        let change = self.random.u8(..20);
        self.run(&match change {
            0 => format!("delete from visits where user_id = {user}"),
            1..3 => format!("delete from visits where id = {id}"),
            3..5 => format!("update visits set user_id = {user}, bought = not bought where id = {id}"),
            5..8 => format!("update visits set item_id = {item}, weight = {weight} where id = {id}"),
            _ => format!("insert into visits values ({id}, {user}, {item}, {weight}, null) on conflict (id) do nothing"),
        })
    }

    fn take_long(&mut self) -> Option<u64> {
        self.run("begin")?;
        self.insert()?;
        sleep(Duration::from_millis(self.random.u64(1000..15_000)));
        self.run("savepoint later")?;
        self.insert()?;
        sleep(Duration::from_millis(self.random.u64(..15_000)));
        self.edit()?;
        self.visit()?;
        let ending = if self.random.u8(..5) == 0 { "rollback" } else { "commit" };
        self.run(ending).map(|_| 1)
    }
}
