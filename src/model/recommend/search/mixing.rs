//! Mixes the best of each method with one another and with popularity, which needs no further fit.

use super::{Best, Candidate, Method, Search};
use crate::model::recommend::lister::Mix;
use crate::model::recommend::ranker::{Fitted, Plan, Recipe};

const DAMPINGS: [f32; 4] = [0.0, 0.1, 0.2, 0.3];
const SHARES_OF_ALS: [f32; 4] = [0.07, 0.15, 0.3, 0.6];
const PRIORS: [f32; 3] = [0.01, 0.1, 1.0];

impl Search<'_> {
    /// Starts from the best member alone, and changes one thing at a time.
    pub(super) fn mix(&mut self, members: &[Best], method: Method) {
        self.watch.note("mixing");
        // Without held-out pairs all tie, and the first is the surest.
        let Some(leader) = members.iter().rev().max_by(|a, b| a.ndcg.total_cmp(&b.ndcg)) else {
            return;
        };
        let shares = members.iter().map(|own| f32::from(own.place == leader.place)).collect();
        let mut mix = Mix { shares, ..Mix::default() };
        self.found.chosen = leader.place;
        self.improve(members, &mut mix, |mix| {
            DAMPINGS[1..].iter().map(|&damping| Mix { damping, ..mix.clone() }).collect()
        });
        if members.len() > 1 {
            self.improve(members, &mut mix, |mix| {
                SHARES_OF_ALS.map(|als| Mix { shares: vec![1.0 - als, als], ..mix.clone() }).into()
            });
        }
        if method == Method::Auto {
            self.improve(members, &mut mix, |mix| {
                PRIORS.map(|prior| Mix { prior, ..mix.clone() }).into()
            });
        }
        let used = members.iter().zip(&mix.shares).filter(|&(_, &share)| share > 0.0);
        let recipes = used.map(|(member, _)| member.recipe).collect();
        mix.shares.retain(|&share| share > 0.0);
        self.found.plan = Plan { recipes, mix };
    }

    /// Lists only the best of the variants.
    fn improve(&mut self, members: &[Best], mix: &mut Mix, vary: impl Fn(&Mix) -> Vec<Mix>) {
        let start = self.watch.elapsed();
        let variants = vary(mix);
        let is_used = |place: usize| variants.iter().any(|variant| variant.shares[place] > 0.0);
        let used: Vec<usize> = (0..members.len()).filter(|&place| is_used(place)).collect();
        let narrowed = |own: &Mix| Mix {
            shares: used.iter().map(|&place| own.shares[place]).collect(),
            ..own.clone()
        };
        let fitted: Vec<&Fitted> = used.iter().map(|&place| &members[place].fitted).collect();
        let scores = self.judge(&fitted, &variants.iter().map(narrowed).collect::<Vec<_>>());
        let best = variants.iter().zip(scores).max_by(|(_, a), (_, b)| a.ndcg.total_cmp(&b.ndcg));
        let Some((variant, scores)) = best else { return };
        if scores.ndcg > self.gain() * self.chosen_ndcg() {
            self.found.chosen = self.found.candidates.len();
            mix.clone_from(variant);
        }
        let seconds = (self.watch.elapsed() - start).as_secs_f64();
        self.found.candidates.push(Candidate { name: name_of(variant, members), scores, seconds });
    }
}

fn name_of(Mix { shares, prior, damping }: &Mix, members: &[Best]) -> String {
    let part = |(member, &share): (&Best, &f32)| {
        let method = if let Recipe::Ease(_) = member.recipe { "ease" } else { "als" };
        (share > 0.0).then(|| {
            if share < 1.0 { format!("{share:.2} best {method}") } else { format!("best {method}") }
        })
    };
    let mut parts: Vec<String> = members.iter().zip(shares).filter_map(part).collect();
    parts.extend((*prior > 0.0).then(|| format!("{prior} popular")));
    format!("{}, damping {damping}", parts.join(" + "))
}
