//! A generated table for `classify` and `regress`.

use std::ops::Range;

use super::Database;

pub const CLASSIFY: [&str; 4] = ["--kind", "classify", "--source", "shops"];
pub const REGRESS: [&str; 4] = ["--kind", "regress", "--source", "shops"];

/// Both outcomes follow from the size and the town. The luck says nothing.
const SHOPS: &str = "create table shops (id bigint primary key, size double precision, town text,
    luck integer, thrives boolean, sales double precision)";

impl Database {
    pub fn with_shops(&self, count: u64) -> &Self {
        self.rows(SHOPS);
        self.add_shops(0..count, true);
        self
    }

    /// The same id is always the same shop.
    pub fn add_shops(&self, ids: Range<u64>, are_labelled: bool) {
        let row = |id: u64| {
            let mut random = fastrand::Rng::with_seed(id);
            let size = f64::from(random.u32(100..1000)) / 10.0;
            let town = random.u8(..4);
            let sales = (size + 15.0 * f64::from(town) + 40.0 * random.f64()).round() + 0.25;
            let thrives = sales > 100.0;
            let outcomes =
                if are_labelled { format!("{thrives}, {sales}") } else { "null, null".into() };
            format!("({id}, {size}, 'town {town}', {}, {outcomes})", random.u8(..))
        };
        let values: Vec<String> = ids.map(row).collect();
        let columns = "id, size, town, luck, thrives, sales";
        self.rows(&format!("insert into shops ({columns}) values {}", values.join(",")));
    }

    /// Learns whether shops thrive, by the quickest method.
    pub fn learn_thriving(&self, flags: &[&str]) -> serde_json::Value {
        let own = ["--label-column", "thrives", "--ignore", "sales", "--method", "linear"];
        self.json(&[&["learn"], &CLASSIFY[..], &own, flags].concat())
    }

    pub fn learn_sales(&self, flags: &[&str]) -> serde_json::Value {
        let own = ["--label-column", "sales", "--ignore", "thrives", "--method", "linear"];
        self.json(&[&["learn"], &REGRESS[..], &own, flags].concat())
    }

    #[track_caller]
    pub fn number(&self, sql: &str) -> f64 {
        self.value(sql).parse().unwrap()
    }
}

/// A command for the job of the shops.
pub fn of_shops<'a>(kind: [&'a str; 4], arguments: &[&'a str]) -> Vec<&'a str> {
    [arguments, &kind[..]].concat()
}
