//! Tells how a training went.

use crate::kinds::Fields;
use crate::model::recommend::{Candidate, Plan, Recommender, Split};
use crate::wording::{count, percent, printable, table};

pub struct Account<'a> {
    pub model: &'a Recommender,
    pub plan: &'a Plan,
    pub pairs_without_interest: u64,
    pub ran_out_of_time: bool,
    /// The length of an item's lists, if that is less than `top`.
    pub shortened_to: Option<usize>,
}

impl Account<'_> {
    fn remarks(&self) -> Vec<String> {
        let Recommender { record, similar, items, ranker, .. } = self.model;
        let mut remarks = Vec::new();
        if self.pairs_without_interest > 0 {
            remarks.push(format!(
                "left out {} whose weights add up to zero or less",
                count(self.pairs_without_interest, "pair")
            ));
        }
        if let Some(reach) = ranker.reach_of_ease().filter(|&reach| reach < items.len()) {
            remarks.push(format!("EASE takes only the {reach} most popular items, since both users and items are many"));
        }
        if let Some(sample) = similar.sample {
            remarks.push(format!("similar items are estimated: one with more than {sample} users goes by a sample of so many"));
        }
        if let Some(length) = self.shortened_to {
            remarks.push(format!("with so many items, each keeps only {length} similar ones, and as many users in an audience"));
        }
        if self.ran_out_of_time {
            remarks.push("the search was cut short by time_budget".into());
        }
        if record.judged_users == 0 {
            let cure = if record.split == Split::Time {
                "use --split random"
            } else {
                "learn again when there are more"
            };
            remarks.push(format!("warning: no user has a pair to hold out beside others, so the settings are guesses; {cure}"));
        } else if record.winner().scores.ndcg < record.baseline().scores.ndcg {
            remarks
                .push("warning: the most popular items do better; choose the method auto".into());
        }
        remarks
    }

    pub fn fields(&self) -> serde_json::Result<Fields> {
        let Recommender { columns, record, items, similar, .. } = self.model;
        let if_judged =
            |candidate: &Candidate| (record.judged_users > 0).then_some(candidate.scores);
        Fields::default()
            .with("weight_column", columns.weighted_by())?
            .with("users", record.user_count)?
            .with("items", items.len())?
            .with("split", record.split)?
            .with("candidates", &record.candidates)?
            .with("chosen", &record.winner().name)?
            .with("members", self.members())?
            .with("scores", if_judged(record.winner()))?
            .with("baseline", if_judged(record.baseline()))?
            .with("similar_is_exact", similar.sample.is_none())?
            .with("warnings", self.remarks())
    }

    fn members(&self) -> Vec<String> {
        self.plan.recipes.iter().map(|recipe| recipe.name()).collect()
    }

    /// It goes on from "read 100 rows, ".
    pub fn text(&self) -> String {
        let Recommender { columns, record, items, .. } = self.model;
        let weights = columns
            .weighted_by()
            .map_or("each row counting as one".into(), |name| format!("weighted by {name:?}"));
        let opening = format!(
            "{} of {} and {}, {}",
            count(record.pair_count, "pair"),
            count(record.user_count, "user"),
            count(items.len(), "item"),
            printable(&weights)
        );
        let line = |(place, Candidate { name, scores, seconds }): (usize, &Candidate)| {
            let remark = if place == record.chosen {
                "chosen"
            } else if place == 0 {
                "the baseline"
            } else {
                ""
            };
            [
                name.clone(),
                format!("{:.4}", scores.ndcg),
                format!("{:.4}", scores.recall),
                percent(scores.coverage),
                format!("{seconds:.1}"),
                remark.into(),
            ]
        };
        let headings = ["candidate", ">NDCG@10", ">recall@40", ">coverage", ">seconds", ""];
        format!(
            "{}\n\n{}\n\npairs were held out {} for {}; the choice was then fitted to all",
            [vec![opening], self.remarks()].concat().join("\n"),
            table(headings, record.candidates.iter().enumerate().map(line)),
            if record.split == Split::Time { "by time" } else { "at random" },
            count(record.judged_users, "user"),
        )
    }
}
