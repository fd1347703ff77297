//! One suite that every method must pass, and what must hold of a whole training.

use std::time::Duration;

use super::*;
use crate::model::envelope;
use crate::model::watch::Stopped;

const METHODS: [Method; 5] =
    [Method::Boosting, Method::Forest, Method::Tree, Method::Neural, Method::Linear];
const TASKS: [Task; 4] = [Task::Binary, Task::Multiclass(8), Task::Gaussian, Task::Poisson];

struct Rows {
    types: Vec<FeatureType>,
    frame: Frame,
    labels: Vec<f64>,
}

impl Rows {
    /// `row` gives a row's numbers, with NaN for NULL, and its label.
    fn generate<const WIDTH: usize>(
        count: usize,
        seed: u64,
        types: [FeatureType; WIDTH],
        row: impl Fn(&mut fastrand::Rng) -> ([f64; WIDTH], f64),
    ) -> Rows {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut rows = Rows { types: types.into(), frame: Frame::new(WIDTH), labels: Vec::new() };
        for _ in 0..count {
            let (numbers, label) = row(&mut random);
            rows.frame.push(numbers.iter().zip(types).map(|(&number, of_type)| match of_type {
                FeatureType::Category => Cell::of_text(&format!("v{number}")),
                _ => Cell::of_number(number),
            }));
            rows.labels.push(label);
        }
        rows
    }

    fn train_within(&mut self, task: Task, method: Method, time_left: Duration) -> Trained {
        let ids: Vec<u64> = (0..self.labels.len()).map(|id| hash_text(&id.to_string())).collect();
        let (parts, order) = Parts::deal(&ids, &Dealing::Evenly(vec![0; ids.len()]));
        self.frame.reorder(&order);
        self.labels = select(&self.labels, &order);
        let feature = |&feature_type| Feature { name: String::new(), feature_type };
        let training = Training {
            features: &self.types.iter().map(feature).collect::<Vec<_>>(),
            frame: &self.frame,
            task,
            labels: &self.labels,
            parts: &parts,
            is_in_time: false,
            method,
            top_categories: None,
            watch: &Stopped(time_left),
        };
        training.run()
    }

    fn train(&mut self, task: Task, method: Method) -> Trained {
        self.train_within(task, method, Duration::from_secs(60))
    }

    fn scores(&self, trained: &Trained) -> scores::Scores {
        let ensemble = &trained.ensemble;
        scores::Scores::of(ensemble.task, &ensemble.answer(&self.frame), &self.labels)
    }
}

/// The label rises with the first feature, which is sometimes NULL, and depends on the second.
/// The third is noise.
fn simple(count: usize, seed: u64, task: Task) -> Rows {
    let types = [FeatureType::Number, FeatureType::Category, FeatureType::Number];
    Rows::generate(count, seed, types, |random| {
        let size = if random.u8(..10) == 0 { f64::NAN } else { random.f64() };
        let colour = f64::from(random.u8(..3));
        let level = 4.0 * size.min(1.0) + colour + random.f64() * (0.5 + colour);
        let label = match task {
            Task::Binary => f64::from(level > 4.0),
            Task::Multiclass(_) | Task::Poisson => level.floor().min(7.0),
            Task::Gaussian => 1e6 + level,
        };
        ([size, colour, random.f64()], label)
    })
}

#[test]
fn every_method_learns_every_task_and_answers_anything() {
    let odd = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, 1e-320].map(Cell::of_number);
    let odd = Frame { columns: vec![odd.into(); 3] };
    for (task, method) in TASKS.into_iter().flat_map(|task| METHODS.map(|method| (task, method))) {
        let trained = simple(240, 1, task).train(task, method);
        let score = simple(500, 2, task).scores(&trained).main().unwrap();
        assert!(score < 0.75 * trained.constant_score, "{task:?} {method:?} {score}");
        let answers = trained.ensemble.answer(&odd);
        let mut numbers = answers.values.iter().chain(answers.intervals.as_flattened());
        assert!(numbers.all(|number| number.is_finite()), "{task:?} {method:?}");
        assert!(trained.ensemble.is_sound(3));
    }
}

#[test]
fn a_blend_has_weights_that_sum_to_one_and_reasons_that_add_up() {
    let mut rows = simple(400, 1, Task::Binary);
    let Trained { ensemble, candidates, .. } = rows.train(Task::Binary, Method::Auto);
    let weights = candidates.iter().map(|candidate| candidate.weight);
    assert!((weights.clone().sum::<f64>() - 1.0).abs() < 1e-5);
    assert_eq!(weights.filter(|&weight| weight > 0.0).count(), ensemble.members.len());
    assert!(METHODS.iter().all(|&method| candidates.iter().any(|own| own.method == method)));

    let form = Form::Blend(ensemble);
    let importance = reasons::importance(&form, &rows.frame);
    assert!(importance[0] > importance[1] && importance[1] > 3.0 * importance[2], "{importance:?}");
    let row: Vec<Cell> = rows.frame.row(0).collect();
    let reasons = reasons::explain(&form, &reasons::background(&rows.frame), &row, 0);
    let total = reasons.baseline + reasons.contributions.iter().sum::<f64>();
    assert!((total - form.values(&rows.frame)[0]).abs() < 1e-6);
}

#[test]
fn with_no_time_there_is_still_a_model() {
    let mut rows = simple(400, 1, Task::Gaussian);
    let trained = rows.train_within(Task::Gaussian, Method::Auto, Duration::ZERO);
    assert_eq!(trained.candidates.iter().filter(|own| own.score.is_some()).count(), 1);
    assert!(rows.scores(&trained).main().unwrap() < trained.constant_score);
}

#[test]
fn intervals_cover_nine_in_ten_and_widen_with_the_noise() {
    let trained = simple(3000, 1, Task::Gaussian).train(Task::Gaussian, Method::Linear);
    let coverage = simple(5000, 2, Task::Gaussian).scores(&trained).coverage.unwrap();
    assert!((0.88..0.92).contains(&coverage), "{coverage}");
    let mut rows = Frame::new(3);
    for colour in ["v0", "v2"] {
        rows.push([Cell::of_number(0.5), Cell::of_text(colour), Cell::of_number(0.5)]);
    }
    let intervals = trained.ensemble.answer(&rows).intervals;
    let widths: Vec<f64> = intervals.iter().map(|[low, high]| high - low).collect();
    assert!(widths[1] > 2.0 * widths[0], "{widths:?}");
}

#[test]
fn labels_that_are_noise_get_no_better_score_than_the_constant() {
    let mut rows = Rows::generate(3000, 1, [FeatureType::Category; 3], |random| {
        ([2000, 300, 60].map(|values| f64::from(random.u32(..values))), f64::from(random.bool()))
    });
    let trained = rows.train(Task::Binary, Method::Boosting);
    let held_out = scores::Scores::of(Task::Binary, &trained.answers, &rows.labels);
    assert!(held_out.log_loss.unwrap() > 0.997 * trained.constant_score, "{held_out:?}");
}

#[test]
fn a_pair_of_categories_is_found_where_neither_says_anything() {
    let clicks = |count, seed| {
        Rows::generate(count, seed, [FeatureType::Category; 3], |random| {
            let [site, ad, other] = [60, 50, 55].map(|values| random.u32(..values));
            let fits = hash_text(&format!("{site} {ad}")).is_multiple_of(2);
            ([site, ad, other].map(f64::from), f64::from(fits))
        })
    };
    let trained = clicks(10_000, 1).train(Task::Binary, Method::Linear);
    assert!(clicks(2000, 2).scores(&trained).accuracy.unwrap() > 0.9);
}

#[test]
fn the_number_of_threads_does_not_change_a_model() {
    let bytes_with = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let trained =
            pool.install(|| simple(400, 1, Task::Poisson).train(Task::Poisson, Method::Forest));
        envelope::encode(3, &trained.ensemble).unwrap()
    };
    assert!(bytes_with(1) == bytes_with(3));
}

#[test]
fn a_model_with_any_byte_changed_is_refused_or_answers() {
    const VERSION_BYTE: usize = 8;
    const HEADER_BYTES: usize = 52;
    let fixtures: [&[u8]; 4] = [
        include_bytes!("../../../tests/fixtures/format-3-classify-boosting.model"),
        include_bytes!("../../../tests/fixtures/format-3-regress-linear.model"),
        include_bytes!("../../../tests/fixtures/format-4-classify-bins.model"),
        include_bytes!("../../../tests/fixtures/format-4-regress-glm.model"),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for fixture in fixtures.iter().cycle().take(2000) {
        let mut payload = fixture[HEADER_BYTES..].to_vec();
        let place = random.usize(..payload.len());
        payload[place] = random.u8(..);
        match TableModel::from_bytes(&envelope::seal(fixture[VERSION_BYTE].into(), &payload)) {
            Ok(model) => assert!(!model.form.answer(&model.background).values.is_empty()),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 0);
}
