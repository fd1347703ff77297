//! The library's model, as the engine holds it and asks it.

use std::any::Any;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use serde::Deserialize;
use serde_json::json;

use super::columns::{self, text_of};
use crate::checks::Invalid;
use crate::db::{SourceRow, Values};
use crate::kinds::{Answerer, LoadedModel, Parameters};
use crate::model::{Classifier, Model, Policy};
use crate::text::Kind;

pub fn name_of(kind: Kind) -> &'static str {
    match kind {
        Kind::Language => "language",
        Kind::Text => "text",
    }
}

impl LoadedModel for Model {
    fn kind_name(&self) -> &'static str {
        name_of(self.kind())
    }

    fn parameters(&self) -> Parameters {
        Parameters::from_iter([("bundled_edition".into(), json!(self.bundled_edition()))])
    }
}

pub fn own(model: Arc<dyn LoadedModel>) -> Result<Arc<Model>> {
    let model: Arc<dyn Any + Send + Sync> = model;
    model.downcast().map_err(|_| anyhow!("the model is not one for texts"))
}

pub struct TextAnswerer {
    model: Arc<Model>,
    policy: Policy,
}

impl TextAnswerer {
    pub fn new(model: Arc<dyn LoadedModel>, policy: &Policy) -> Result<TextAnswerer> {
        let answerer = TextAnswerer { model: own(model)?, policy: policy.clone() };
        answerer.classifier()?;
        Ok(answerer)
    }

    fn classifier(&self) -> Result<Classifier<'_>, Invalid> {
        Classifier::with_policy(&self.model, &self.policy)
            .map_err(|error| Invalid(format!("languages: {error}")))
    }
}

#[derive(Deserialize)]
struct Request {
    text: String,
}

impl Answerer for TextAnswerer {
    fn answer(&self, rows: &[SourceRow]) -> Result<Vec<Values>> {
        let mut answers = Vec::with_capacity(rows.len());
        let texts = rows.iter().map(|row| text_of(&row.inputs).unwrap_or(""));
        self.classifier()?
            .classify_all(texts, |prediction| answers.push(columns::answer(prediction)));
        Ok(answers)
    }

    fn try_out(&self, request: serde_json::Value) -> Result<serde_json::Value> {
        let Request { text } = serde_json::from_value(request)?;
        let mut classifier = self.classifier()?;
        let top = classifier.top(&text, 4);
        let (_, words) = classifier.explain(&text);
        Ok(json!({ "top": top, "words": words }))
    }
}
