//! What only CrateDB does.

mod access;
mod sources;
mod storage;

pub fn tests() -> Vec<libtest_mimic::Trial> {
    [access::tests, sources::tests, storage::tests].iter().flat_map(|tests| tests()).collect()
}
