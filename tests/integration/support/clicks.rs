//! Generated interactions for `recommend`.

use std::ops::Range;

use super::Database;

impl Database {
    /// Of 150 users.
    pub fn with_clicks(&self) -> &Self {
        self.rows("create table clicks (user_id bigint, item_id integer, weight double precision)");
        self.add_clicks(0..150);
        self
    }

    /// A user clicks only those of 90 items that leave the same remainder by 3.
    pub fn add_clicks(&self, users: Range<u64>) {
        let clicks_of = |user: u64| {
            let mut random = fastrand::Rng::with_seed(user);
            (0..12).map(move |_| format!("({user}, {}, 1)", 3 * random.u64(..30) + user % 3))
        };
        let values = users.flat_map(clicks_of).collect::<Vec<_>>().join(",");
        self.rows(&format!("insert into clicks (user_id, item_id, weight) values {values}"));
    }
}

/// A command for the job of the clicks.
pub fn of_clicks<'a>(arguments: &[&'a str]) -> Vec<&'a str> {
    [arguments, &["--kind", "recommend", "--source", "clicks"]].concat()
}
