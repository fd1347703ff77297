//! Language identification and text classification by Naive Bayes over hashed character n-grams:
//! the library behind the `predictd` daemon.
//!
//! ```
//! let mut classifier = predictd::Model::bundled()?.classifier();
//! assert_eq!(classifier.classify("RT @ana: ¿Dónde están mis llaves? 🔑").label, "es");
//!
//! let mut trainer = predictd::Trainer::new(predictd::Kind::Text);
//! trainer.add("spam", "WIN a free prize now");
//! trainer.add("ham", "see you at lunch");
//! let model = predictd::Model::from_bytes(&trainer.finish()?.to_bytes()?)?;
//! assert_eq!(model.classifier().classify("free prizes").label, "spam");
//! # Ok::<(), predictd::Error>(())
//! ```

mod checks;
mod cli;
mod compute;
mod config;
mod db;
mod import;
mod kernel;
mod kinds;
mod model;
mod service;
mod text;
mod web;
mod wording;

pub use cli::main as run_command_line;
pub use model::train::Trainer;
pub use model::{Classifier, Error, Model, Prediction, UNDETERMINED};
pub use text::Kind;
