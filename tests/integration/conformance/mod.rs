//! What must hold on both databases.

mod changes;
mod models;
mod predicting;
mod reports;
mod resilience;

pub fn tests() -> Vec<libtest_mimic::Trial> {
    [changes::tests, models::tests, predicting::tests, reports::tests, resilience::tests]
        .iter()
        .flat_map(|tests| tests())
        .collect()
}
