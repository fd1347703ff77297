//! Shared flags that only some kinds of job take.

use clap::Args;
use serde::Serialize;

use crate::kinds::table::Family;
use crate::model::Prior;

#[derive(Args, Serialize)]
#[command(next_help_heading = "Answers")]
pub struct AnswerFlags {
    /// Answer und below this confidence, from 0 to 1
    #[arg(long, value_name = "P", env = "PREDICTD_MIN_CONFIDENCE")]
    min_confidence: Option<f64>,
    /// Choose only among these, as in en,de,fr
    #[arg(long, value_name = "CODES", value_delimiter = ',', env = "PREDICTD_LANGUAGES")]
    languages: Option<Vec<String>>,
    /// How likely each answer is before a text is read [default: model]
    #[arg(long, env = "PREDICTD_PRIOR")]
    prior: Option<Prior>,
}

#[derive(Args, Serialize)]
#[command(next_help_heading = "Answers")]
pub struct ClassFlags {
    /// Of two classes, the one that `probability` is of [default: true, 1 or yes, else the rarer]
    #[arg(long, value_name = "CLASS", allow_negative_numbers = true)]
    positive: Option<String>,
    /// The probability from which the prediction is the positive class [default: 0.5]
    #[arg(long, value_name = "P")]
    threshold: Option<f64>,
}

#[derive(Args, Serialize)]
#[command(next_help_heading = "Learning from a table")]
pub struct FeatureFlags {
    /// The columns to learn from [default: every usable one but the id and the label]
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    features: Option<Vec<String>>,
    /// Columns not to learn from
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    ignore: Option<Vec<String>>,
}

/// Keys under `learn`.
#[derive(Args, Serialize)]
#[command(next_help_heading = "Learning from a table")]
pub struct MethodFlags {
    /// auto, boosting, forest, tree, neural or linear; to be read, glm or bins; to recommend, auto, als, ease or popular [default: auto]
    #[arg(long)]
    method: Option<String>,
    /// The terms of glm, as in "y ~ . - a + b:c + log(d)" [default: every feature]
    #[arg(long, allow_hyphen_values = true)]
    formula: Option<String>,
    /// How many bins each feature gets, as in 10 or distance=5,dep_delay=10 [default: 10]
    #[arg(long, value_name = "N")]
    bins: Option<String>,
    /// The feature on which bins finds where the probability crosses --threshold
    #[arg(long, value_name = "COLUMN")]
    vary: Option<String>,
    /// How long learning may take [default: 60s; to recommend, 40s or 18s a million rows]
    #[arg(long, value_name = "TIME")]
    time_budget: Option<String>,
    /// How rows are held out: random or time; for classify and regress, also a column whose rows stay together [default: random]
    #[arg(long, value_name = "HOW")]
    split: Option<String>,
    /// Keep so many values of each category and merge the rest, in place of target statistics
    #[arg(long, value_name = "N")]
    top_categories: Option<u32>,
    /// Of the label [default: gaussian to regress, binomial to classify]
    #[arg(long)]
    family: Option<Family>,
    /// Ranks of ALS to try [default: searched]
    #[arg(long, value_name = "LIST", value_delimiter = ',', help_heading = "Recommending")]
    ranks: Option<Vec<u32>>,
    /// Numbers of its iterations to try [default: 8]
    #[arg(long, value_name = "LIST", value_delimiter = ',', help_heading = "Recommending")]
    iterations: Option<Vec<u32>>,
    /// Regularisations to try: of ALS, or with --method ease of that [default: searched]
    #[arg(
        long,
        alias = "regularizations",
        value_name = "LIST",
        value_delimiter = ',',
        help_heading = "Recommending"
    )]
    regularisations: Option<Vec<f64>>,
}

#[derive(Args, Clone, Serialize)]
#[command(next_help_heading = "Recommending")]
pub struct InteractionFlags {
    /// [default: user_id]
    #[arg(long, value_name = "NAME")]
    user_column: Option<String>,
    /// [default: item_id]
    #[arg(long, value_name = "NAME")]
    item_column: Option<String>,
    /// Empty for none [default: weight, if it exists]
    #[arg(long, value_name = "NAME")]
    weight_column: Option<String>,
    /// How many items a list has [default: 40]
    #[arg(long, value_name = "N")]
    top: Option<u32>,
    /// Also recommend a user's own items
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    repeat: Option<bool>,
    /// A table or view of the items that may be recommended
    #[arg(long, value_name = "TABLE")]
    items: Option<String>,
    /// Also keep each item's top users, from the next training on
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    audience: Option<bool>,
}
