//! What must hold on both databases.

mod changes;
mod faults;
mod models;
mod partitions;
mod plain_tables;
mod predicting;
mod readable;
mod recommend_faults;
mod recommend_ids;
mod recommending;
mod reports;
mod resilience;
mod sources;
mod table_answers;
mod table_learning;
mod table_settings;

pub fn tests() -> Vec<libtest_mimic::Trial> {
    [
        changes::tests,
        faults::tests,
        models::tests,
        partitions::tests,
        plain_tables::tests,
        predicting::tests,
        readable::tests,
        recommend_faults::tests,
        recommend_ids::tests,
        recommending::tests,
        reports::tests,
        resilience::tests,
        sources::tests,
        table_answers::tests,
        table_learning::tests,
        table_settings::tests,
    ]
    .iter()
    .flat_map(|tests| tests())
    .collect()
}
