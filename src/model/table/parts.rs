//! Deals the rows into eight parts. Each fold holds one of them out.

use std::ops::Range;

use super::cell::mix;

const PARTS: usize = 8;

/// What decides a row's part. Each has a value for every row.
pub enum Dealing {
    /// Rows go round the parts in the order of these values, so each gets its share of every class.
    Evenly(Vec<u64>),
    /// Rows with the same value stay together.
    ByGroup(Vec<u64>),
    /// The parts follow each other in time, and equal times stay together.
    ByTime(Vec<f64>),
}

/// Consecutive rows, once they are in the order that `deal` gives. None is empty.
pub struct Parts(Vec<Range<usize>>);

impl Parts {
    /// Also returns the new order of the rows. Within a part it is random, by the hashes `ids`.
    pub fn deal(ids: &[u64], dealing: &Dealing) -> (Parts, Vec<u32>) {
        let mut order: Vec<u32> = (0..ids.len() as u32).collect();
        order.sort_by_key(|&row| ids[row as usize]);
        let part_of = match dealing {
            Dealing::Evenly(classes) => {
                let mut by_class = order.clone();
                by_class.sort_by_key(|&row| classes[row as usize]);
                let mut part_of = vec![0; ids.len()];
                for (place, row) in by_class.into_iter().enumerate() {
                    part_of[row as usize] = place % PARTS;
                }
                part_of
            }
            Dealing::ByGroup(groups) => cut(groups.iter().map(|&group| mix(0, group)).collect()),
            Dealing::ByTime(times) => cut(times.iter().map(|&time| in_order(time)).collect()),
        };
        order.sort_by_key(|&row| part_of[row as usize]);
        let parts = order.chunk_by(|&a, &b| part_of[a as usize] == part_of[b as usize]);
        let ranges = parts.scan(0, |end, part| {
            *end += part.len();
            Some(*end - part.len()..*end)
        });
        (Parts(ranges.collect()), order)
    }

    pub fn all(&self) -> &[Range<usize>] {
        &self.0
    }

    /// The last parts, at most so many.
    pub fn last(&self, count: usize) -> &[Range<usize>] {
        &self.0[self.0.len().saturating_sub(count)..]
    }
}

/// A whole number that sorts as the time does. A missing time is the earliest.
fn in_order(time: f64) -> u64 {
    match time.to_bits() {
        _ if time.is_nan() => 0,
        bits if time.is_sign_negative() => !bits,
        bits => bits | 1 << 63,
    }
}

/// Each row's part, for parts of about equal size along these keys.
fn cut(keys: Vec<u64>) -> Vec<usize> {
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_unstable_by_key(|&row| keys[row]);
    let mut part_of = vec![0; keys.len()];
    let mut before = 0;
    for group in order.chunk_by(|&a, &b| keys[a] == keys[b]) {
        let part = (before + group.len() / 2) * PARTS / keys.len();
        group.iter().for_each(|&row| part_of[row] = part);
        before += group.len();
    }
    part_of
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn dealt(dealing: &Dealing) -> Vec<Vec<u32>> {
        let ids: Vec<u64> = (0..800).map(|row| mix(1, row)).collect();
        let (parts, order) = Parts::deal(&ids, dealing);
        parts.all().iter().map(|part| order[part.clone()].to_vec()).collect()
    }

    #[test]
    fn a_rare_class_is_shared_and_a_group_is_not() {
        let classes = (0..800).map(|row| u64::from(row < 8)).collect();
        for part in dealt(&Dealing::Evenly(classes)) {
            assert_eq!(part.iter().filter(|&&row| row < 8).count(), 1);
        }
        let parts = dealt(&Dealing::ByGroup((0..800).map(|row| row % 50).collect()));
        let groups =
            |part: &Vec<u32>| part.iter().map(|row| row % 50).collect::<HashSet<_>>().len();
        assert_eq!((parts.len(), parts.iter().map(groups).sum()), (8, 50));
    }

    #[test]
    fn the_last_part_is_the_latest() {
        let parts = dealt(&Dealing::ByTime((0..800).map(|row| f64::from(400 - row)).collect()));
        assert!(parts[7].len() == 100 && parts[7].iter().all(|&row| row < 100));
    }
}
