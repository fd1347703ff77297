//! The jobs of the other kinds, which share the table `visits`.
//!
//! Their models are no part of the library. So each has a *twin* with the same model, whose output
//! is made from nothing once the rows have stopped changing, and the two must then agree.

use std::collections::HashSet;

use crate::stage::Stage;
use crate::support::Run;

pub const FIRST_VISITS: i64 = 10_000;
pub const USERS: i64 = 1000;
pub const ITEMS: i64 = 200;
/// It has the versions 1 and 2.
pub const RECOMMENDER: &str = "suggested";

struct Job {
    name: &'static str,
    keys: &'static str,
    methods: &'static [&'static str],
    /// The columns that are compared.
    answer: &'static str,
}

const JOBS: [Job; 3] = [
    Job {
        name: "bought",
        keys: "kind = 'classify'\nlabel_column = 'bought'\nfeatures = ['item_id', 'weight']",
        methods: &["boosting"],
        answer: "prediction, label, probability",
    },
    Job {
        name: "weighed",
        keys: "kind = 'regress'\nlabel_column = 'weight'\nfeatures = ['item_id', 'bought']",
        methods: &["glm"],
        answer: "prediction, label, low, high",
    },
    Job {
        name: RECOMMENDER,
        keys: "kind = 'recommend'",
        methods: &["als", "ease"],
        answer: "items, scores",
    },
];

/// With this after each job's name.
pub fn config(suffix: &str) -> String {
    let job = |Job { name, keys, .. }: &Job| {
        format!("[jobs.{name}{suffix}]\nsource = 'visits'\non_delete = 'delete'\n{keys}\n")
    };
    JOBS.iter().map(job).collect()
}

pub fn set_up(stage: &Stage) {
    let db = &stage.db;
    db.rows("create table visits (id bigint primary key, user_id bigint, item_id bigint, weight double precision, bought boolean)");
    db.rows(&format!(
        "insert into visits select n, n % {USERS}, (n % 10 * 20 + n / {USERS} * n % 23) % {ITEMS}, 1 + n % 7, n % 7 + n % 3 > 4
        from generate_series(1, {FIRST_VISITS}) as series (n)"
    ));
    if !db.is_cratedb() {
        db.rows("create index on visits (user_id)");
    }
    for job in &JOBS {
        for method in job.methods {
            stage.command(job.name, &["learn", "--force", "--method", method]);
        }
    }
}

/// Call it once nothing changes any more.
pub fn make_twins(stage: &Stage) {
    let twins = stage.db.file("twins.toml", config("_twin"));
    for Job { name, .. } in &JOBS {
        let file = stage.db.path(&format!("{name}.model")).display().to_string();
        stage.command(name, &["models", "export", &file]);
        let mut import = stage.db.command(&["models", "import", &file, "--activate"]);
        import.args(["--config", &twins, "--job", &format!("{name}_twin")]).succeeds();
    }
    stage.db.ok(&["predict", "--config", &twins]);
}

/// For each job, how many rows either output has that the other lacks.
pub fn differences(stage: &Stage) -> Result<Vec<(&'static str, u64)>, postgres::Error> {
    let of_job = |Job { name, answer, .. }: &Job| {
        let rows = |suffix: &str| {
            let all =
                stage.db.try_rows(&format!("select id, {answer} from predicted_{name}{suffix}"));
            all.map(HashSet::<String>::from_iter)
        };
        Ok((*name, rows("")?.symmetric_difference(&rows("_twin")?).count() as u64))
    };
    JOBS.iter().map(of_job).collect()
}
