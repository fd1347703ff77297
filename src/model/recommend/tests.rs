use std::collections::HashSet;
use std::time::Duration;

use super::als::Als;
use super::ease::{self, Ease};
use super::sparse::Sparse;
use super::weighting::Weighting;
use super::*;
use crate::model::envelope;
use crate::model::watch::Stopped;

const WATCH: Stopped = Stopped(Duration::from_secs(60));
const METHODS: [Method; 4] = [Method::Auto, Method::Als, Method::Ease, Method::Popular];

/// Each user keeps to one of some equal groups of items.
fn tastes(users: u32, items: u32, groups: u32) -> Interactions {
    let mut random = fastrand::Rng::with_seed(1);
    let mut collector = Collector::default();
    for user in 0..users {
        let items: Vec<String> = (0..10)
            .map(|_| (random.u32(..items / groups) * groups + user % groups).to_string())
            .collect();
        let rows = items.iter().map(|item| Pair { item, weight: 1.0, time: f64::NAN });
        collector.add(user.to_string(), &add_up(rows.collect())).unwrap();
    }
    collector.finish()
}

fn learn(data: &Interactions, method: Method) -> (Found, Ranker) {
    let found = Search::run(
        &Holdout::new(data, Split::Random),
        data.items.len(),
        method,
        &Grid::default(),
        &WATCH,
    );
    let ranker = Ranker::fit(&found.plan, &data.matrix, data.items.len(), &WATCH);
    (found, ranker)
}

#[test]
fn every_method_gives_whole_lists_that_its_reasons_add_up_to() {
    // With more users than items, and with fewer.
    for data in [tastes(150, 60, 3), tastes(45, 90, 3)] {
        let allowed: Vec<bool> = (0..data.items.len()).map(|item| item % 5 > 0).collect();
        let mut histories: Vec<History> = data.matrix.rows().take(5).map(History::of).collect();
        histories
            .push(History { liked: vec![(3, 1e30), (4, f32::MIN_POSITIVE)], rejected: vec![1] });
        histories.push(History::default());
        for method in METHODS {
            let (Found { candidates, chosen, plan, .. }, ranker) = learn(&data, method);
            let gain = candidates[chosen].scores.ndcg / candidates[0].scores.ndcg;
            assert!(gain > 1.5 || method == Method::Popular, "{method:?} {gain}");
            let lister =
                ranker.lister(Request { top: 35, repeats: false, allowed: Some(&allowed) });
            for (history, list) in histories.iter().zip(ranker.lists(&histories, &lister)) {
                let mut taken: HashSet<u32> = history
                    .liked
                    .iter()
                    .map(|&(item, _)| item)
                    .chain(history.rejected.clone())
                    .collect();
                assert!(
                    list.iter().all(|own| allowed[own.number as usize] && taken.insert(own.number))
                );
                assert!(
                    list.len() == 35 && list.is_sorted_by(|a, b| a.score >= b.score),
                    "{method:?}"
                );
                if !plan.recipes.is_empty() && plan.mix.prior == 0.0 && !history.liked.is_empty() {
                    let total: f32 =
                        ranker.contributions(history, &[list[0].number])[0].iter().sum();
                    assert!(
                        (total / list[0].score - 1.0).abs() < 1e-2,
                        "{method:?} {total} {:?}",
                        list[0]
                    );
                }
            }
        }
    }
}

#[test]
fn ease_is_the_same_through_users_and_through_items() {
    let data = tastes(70, 120, 2);
    let items = data.items.len();
    let padded: Sparse =
        data.matrix.rows().map(<[_]>::to_vec).chain(vec![Vec::new(); items]).collect();
    let settings = ease::Settings { weighting: Weighting::Log, regularisation: 5.0 };
    let histories = [data.matrix.row(0), &[(2, 4.0)]];
    let [one, other] = [&data.matrix, &padded]
        .map(|matrix| Ease::fit(matrix, items, settings).scores(&histories, items));
    assert!(
        (&one - &other).iter().all(|gap| gap.abs() < 1e-4) && one.iter().any(|&score| score > 0.05)
    );
    assert!(one[[1, 2]].abs() < 1e-5, "an item must add nothing to itself");
}

#[test]
fn the_number_of_threads_does_not_change_a_model() {
    let data = tastes(500, 60, 3);
    let settings = als::Settings {
        weighting: Weighting::Log,
        rank: 5,
        iterations: 3,
        regularisation: 0.1,
        alpha: 2.0,
    };
    let bytes_with = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        envelope::encode(5, &pool.install(|| Als::fit(&data.matrix, 60, settings, || false)))
            .unwrap()
    };
    assert!(bytes_with(1) == bytes_with(3));
}

#[test]
fn auto_never_loses_to_the_most_popular_items() {
    let (Found { candidates, chosen, .. }, _) = learn(&tastes(100, 80, 1), Method::Auto);
    assert!(candidates[chosen].scores.ndcg >= candidates[0].scores.ndcg);
}

#[test]
fn similar_items_are_exact_or_say_that_they_are_estimated() {
    let data = tastes(2000, 40, 2);
    let by_item = data.matrix.transposed(40);
    let users = |item: u32| {
        by_item.row(item as usize).iter().map(|&(user, _)| user).collect::<HashSet<_>>()
    };
    let overlap = |other: u32| {
        (&users(0) & &users(other)).len() as f32 / (&users(0) | &users(other)).len() as f32
    };
    let exact = Similar::find(&data, 30, &[true; 40]);
    assert!(exact.sample.is_none() && exact.lists[0].len() == 19);
    assert!(exact.lists[0].iter().all(|own| own.score == overlap(own.number)));
    let estimated = Similar::find_within(&data, 30, &[true; 40], 100_000);
    assert!(estimated.sample.is_some() && estimated.lists[0] != exact.lists[0]);
    assert!(estimated.lists[0].iter().all(|own| (own.score - overlap(own.number)).abs() < 0.08));
}

#[test]
fn weights_add_up_and_only_a_positive_sum_is_interest() {
    let rows = [
        ("a", 2.0),
        ("a", -2.0),
        ("b", f64::NAN),
        ("b", 1.0),
        ("c", f64::INFINITY),
        ("", 1.0),
        ("d", 0.0),
    ];
    let pairs = add_up(rows.map(|(item, weight)| Pair { item, weight, time: f64::NAN }).into());
    let history = History::new(&pairs, |item| Some(u32::from(item.as_bytes()[0] - b'a')));
    assert_eq!((history.liked, history.rejected), (vec![(1, 2.0), (2, 1e30)], vec![0, 3]));
}

#[test]
fn marks_are_those_worked_out_by_hand() {
    let marks = Marks::of((1..=50).map(|rank| [1, 3, 11, 41].contains(&rank)), 4);
    let ideal = 1.0 + 1.0 / 3.0_f64.log2() + 0.5 + 1.0 / 5.0_f64.log2();
    assert!((marks.ndcg - 1.5 / ideal).abs() < 1e-12 && marks.recall == 0.75);
}

const FIXTURES: [&[u8]; 3] = [
    include_bytes!("../../../tests/fixtures/format-5-als.model"),
    include_bytes!("../../../tests/fixtures/format-5-ease-by-items.model"),
    include_bytes!("../../../tests/fixtures/format-5-ease-by-users.model"),
];

fn list_of(model: &Recommender) -> Vec<Scored> {
    let lister = model.ranker.lister(Holdout::REQUEST);
    model.ranker.lists(&[History::of(&[(0, 1.0), (3, 4.0)])], &lister).concat()
}

#[test]
fn models_of_the_fifth_format_still_answer_alike() {
    for (bytes, (item, score)) in
        FIXTURES.into_iter().zip([("item 3", 0.20666), ("item 3", 0.33913), ("item 6", 0.12181)])
    {
        let model = Recommender::from_bytes(bytes).unwrap();
        let first = list_of(&model)[0];
        assert!(
            model.items[first.number as usize] == item && (first.score - score).abs() < 1e-4,
            "{first:?}"
        );
    }
}

#[test]
fn a_model_with_any_byte_changed_is_refused_or_answers() {
    const HEADER_BYTES: usize = 52;
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for fixture in FIXTURES.iter().cycle().take(3000) {
        let mut payload = fixture[HEADER_BYTES..].to_vec();
        let place = random.usize(..payload.len());
        payload[place] = random.u8(..);
        match Recommender::from_bytes(&envelope::seal(5, &payload)) {
            Ok(model) => assert!(list_of(&model).iter().all(|listed| listed.score.is_finite())),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 0);
}
