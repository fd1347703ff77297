//! What only PostgreSQL has, or needs a server of the test's own.

mod access;
mod faults;
mod features;
mod hidden;
mod hints;
mod libpq;
mod outages;
mod sources;
mod trigger;

pub fn tests() -> Vec<libtest_mimic::Trial> {
    [
        access::tests,
        faults::tests,
        features::tests,
        hidden::tests,
        hints::tests,
        libpq::tests,
        outages::tests,
        sources::tests,
        trigger::tests,
    ]
    .iter()
    .flat_map(|tests| tests())
    .collect()
}
