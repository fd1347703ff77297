//! Holds every prediction against what the library gives for its row's present text. It reads the
//! tables whole, and shares no SQL with predictd.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::{Duration, Instant, SystemTime};

use predictd::Model;

use crate::stage::{JOBS, MODELS, Stage};
use crate::visits;
use crate::workers::Workers;

/// What only a sweep can find may take a whole relaxed pass.
const PATIENCE: Duration = Duration::from_secs(1800);

struct Tweet {
    created_at: Option<SystemTime>,
    text: String,
    label: Option<String>,
}

/// How many rows have each fault.
type Faults = BTreeMap<String, u64>;

pub struct Audit {
    /// By version, from 1.
    stored: Vec<Model>,
    /// From the last look at the tables.
    rows: usize,
    by_version: [u64; MODELS],
}

impl Audit {
    pub fn new(stage: &Stage) -> Audit {
        let read = |version| Model::from_bytes(&std::fs::read(stage.model_file(version)).unwrap());
        let stored = (1..MODELS).map(|version| read(version).unwrap()).collect();
        Audit { stored, rows: 0, by_version: [0; MODELS] }
    }

    fn faults(&mut self, stage: &Stage) -> Result<Faults, postgres::Error> {
        // On CrateDB, this refreshes every table.
        stage.db.try_rows("select 1")?;
        let mut client = stage.db.connect();
        let mut tweets = HashMap::new();
        for row in client.query("select id, created_at, text, lang from tweets", &[])? {
            let tweet = Tweet {
                created_at: row.get("created_at"),
                text: row.get("text"),
                label: row.get("lang"),
            };
            tweets.insert(row.get::<_, i64>("id"), tweet);
        }
        let models = std::iter::once(Model::bundled().unwrap()).chain(&self.stored);
        let mut classifiers: Vec<_> = models.map(Model::classifier).collect();
        let mut faults = Faults::new();
        self.rows = tweets.len();
        self.by_version = [0; MODELS];
        for job in JOBS {
            let mut note = |is_fault: bool, fault: &str| {
                if is_fault {
                    *faults.entry(format!("{job}: {fault}")).or_default() += 1;
                }
            };
            let mut answered = HashSet::new();
            for row in client.query(&format!("select * from predicted_{job}"), &[])? {
                let id: i64 = row.get("id");
                note(!answered.insert(id), "twice");
                let Some(tweet) = tweets.get(&id) else {
                    note(true, "left over");
                    continue;
                };
                let version = row.get::<_, i32>("model_version") as usize;
                self.by_version[version] += 1;
                let expected = classifiers[version].classify(&tweet.text);
                let found = (row.get::<_, &str>("prediction"), row.get::<_, f32>("confidence"));
                note(found != (expected.label, expected.confidence), "wrong answer");
                note(row.get::<_, &str>("text") != tweet.text, "old text");
                note(row.get::<_, Option<String>>("label") != tweet.label, "old label");
                let follows_dates = job == "dated" && tweet.created_at.is_some();
                note(follows_dates && tweet.created_at != row.get("created_at"), "old date");
            }
            for id in tweets.keys() {
                note(!answered.contains(id), "missing");
            }
        }
        let differing = visits::differences(stage)?.into_iter().filter(|&(_, rows)| rows > 0);
        faults.extend(differing.map(|(job, rows)| (format!("{job}: unlike its twin"), rows)));
        Ok(faults)
    }

    /// Only the daemons may mend anything, with their default settings.
    pub fn wait_until_clean(&mut self, stage: &Stage, workers: &mut Workers) -> bool {
        let start = Instant::now();
        let mut reported = String::new();
        while start.elapsed() < PATIENCE {
            workers.revive(stage);
            let waited = start.elapsed().as_secs();
            let faults = self.faults(stage);
            if faults.as_ref().is_ok_and(Faults::is_empty) {
                let Audit { rows, by_version, .. } = self;
                println!(
                    "after {waited} s, all {rows} rows are right in both outputs, and so are the other kinds; answers by model version: {by_version:?}"
                );
                return true;
            }
            if std::mem::replace(&mut reported, format!("{faults:?}")) != reported {
                println!("after {waited} s: {reported}");
            }
            std::thread::sleep(Duration::from_secs(3));
        }
        println!("FAILED: {reported}");
        false
    }

    /// With no worker running.
    pub fn prove_that_it_can_fail(&mut self, stage: &Stage) {
        for damage in [
            "update predicted_tweets set confidence = 2 where id = (select max(id) from tweets)",
            "delete from predicted_dated where id = (select max(id) from tweets)",
            "delete from tweets where id = (select min(id) from tweets)",
            "delete from predicted_suggested where id = (select min(user_id) from visits)",
        ] {
            stage.db.rows(damage);
        }
        let faults = self.faults(stage).unwrap();
        let expected = [
            "dated: left over",
            "dated: missing",
            "suggested: unlike its twin",
            "tweets: left over",
            "tweets: wrong answer",
        ];
        assert_eq!(Vec::from_iter(faults.keys()), expected);
    }
}
