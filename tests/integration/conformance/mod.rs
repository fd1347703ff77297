//! What must hold on both databases.

mod changes;
mod faults;
mod models;
mod partitions;
mod predicting;
mod reports;
mod resilience;
mod sources;

pub fn tests() -> Vec<libtest_mimic::Trial> {
    [
        changes::tests,
        faults::tests,
        models::tests,
        partitions::tests,
        predicting::tests,
        reports::tests,
        resilience::tests,
        sources::tests,
    ]
    .iter()
    .flat_map(|tests| tests())
    .collect()
}
