//! A kind's own fields in a JSON report.

use serde::{Serialize, Serializer};
use serde_json::value::{RawValue, to_raw_value};

/// Each is kept as it was written, since `serde_json::Value` would sort keys and widen an `f32`.
#[derive(Debug, Default)]
pub struct Fields(Vec<(&'static str, Box<RawValue>)>);

impl Fields {
    pub fn with(mut self, name: &'static str, value: impl Serialize) -> serde_json::Result<Fields> {
        self.0.push((name, to_raw_value(&value)?));
        Ok(self)
    }
}

impl Serialize for Fields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}
