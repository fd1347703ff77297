//! Keeps the best of many scores.

use serde::{Deserialize, Serialize};

/// An item or a user by its number.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scored {
    pub number: u32,
    pub score: f32,
}

/// The lower number wins a tie.
#[derive(Clone)]
pub struct Top {
    size: usize,
    /// What an offer must beat.
    bar: Scored,
    kept: Vec<Scored>,
}

impl Top {
    pub fn above(score: f32, size: usize) -> Top {
        Top { size, bar: Scored { number: 0, score }, kept: Vec::new() }
    }

    #[inline]
    pub fn offer(&mut self, number: u32, score: f32) {
        let wins_tie = score == self.bar.score && number < self.bar.number;
        if (score > self.bar.score || wins_tie) && score.is_finite() {
            self.kept.push(Scored { number, score });
            if self.kept.len() >= 2 * self.size {
                self.trim();
            }
        }
    }

    /// The scores of all numbers from zero.
    pub fn offer_all(&mut self, scores: &[f32]) {
        const RUN: usize = 32;
        for (first, run) in (0..).step_by(RUN).zip(scores.chunks(RUN)) {
            // Without a branch for each, this is a few vector instructions.
            if run.iter().fold(false, |any, &score| any | (score > self.bar.score)) {
                (first..).zip(run).for_each(|(number, &score)| self.offer(number, score));
            }
        }
    }

    fn trim(&mut self) {
        self.kept
            .sort_unstable_by(|a, b| b.score.total_cmp(&a.score).then(a.number.cmp(&b.number)));
        self.kept.truncate(self.size);
        self.bar = self.kept.last().copied().unwrap_or(self.bar);
    }

    /// The best first.
    pub fn finish(mut self) -> Vec<Scored> {
        self.trim();
        self.kept.shrink_to_fit();
        self.kept
    }
}
