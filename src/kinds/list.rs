//! Every kind that a job can be.

use std::sync::Arc;

use toml::de::ValueDeserializer;

use super::{JobKind, KindKeys, recommend, table, text};

/// The first is the default.
pub static KINDS: &[Listed] = &[
    Listed::new::<text::Keys>("language"),
    Listed::new::<text::Keys>("text"),
    Listed::new::<table::Keys>("classify").named_after_source(),
    Listed::new::<table::Keys>("regress").named_after_source(),
    Listed::new::<recommend::Keys>("recommend").named_after_source(),
];

/// A kind's name, and what the config needs of its [`KindKeys`].
pub struct Listed {
    pub name: &'static str,
    /// Without a config, the job takes the name of its source.
    pub is_named_after_source: bool,
    /// Its keys with their defaults.
    pub defaults: fn() -> serde_json::Value,
    /// Checks the types of its keys in a file, where an error can tell its line.
    pub check_types: fn(ValueDeserializer<'_>) -> Result<(), toml::de::Error>,
    /// Checks its keys in a job's table.
    pub build: fn(toml::Value) -> Result<Arc<dyn JobKind>, String>,
}

impl Listed {
    const fn new<Keys: KindKeys>(name: &'static str) -> Listed {
        Listed {
            name,
            is_named_after_source: false,
            defaults: || serde_json::to_value(Keys::default()).unwrap_or_default(),
            check_types: |job| Keys::deserialize(job).map(drop),
            build: |job| {
                Keys::deserialize(job).map_err(|error| error.message().to_owned())?.check()
            },
        }
    }

    const fn named_after_source(self) -> Listed {
        Listed { is_named_after_source: true, ..self }
    }
}

/// The default, if no name is given.
pub fn find(name: Option<&str>) -> Result<&'static Listed, String> {
    KINDS.iter().find(|kind| name.is_none_or(|name| name == kind.name)).ok_or_else(|| {
        let names: Vec<String> = KINDS.iter().map(|kind| format!("`{}`", kind.name)).collect();
        format!("unknown variant `{}`, expected {}", name.unwrap_or_default(), names.join(" or "))
    })
}
