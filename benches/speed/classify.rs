use std::hint::black_box;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::process::{Command, Stdio};

use linfa::prelude::*;
use ndarray::{Array1, Array2};
use predictd::Model;
use rayon::prelude::*;

use crate::support::{Run, predictd};
use crate::{Tweet, median, seconds};

const ROUNDS: usize = 11;
const TEXTS: usize = 500_000;
const BATCH: usize = 5000;
const LINES: usize = 1_000_000;
/// The argument that makes this benchmark the program that `detect` is compared with.
pub const AS_WHICHLANG: &str = "--as-whichlang";

/// Mixed as a stream is, so that no language has the caches to itself.
fn shuffled(tweets: &[Tweet]) -> Vec<&Tweet> {
    let mut shuffled: Vec<&Tweet> = tweets.iter().collect();
    fastrand::Rng::with_seed(1).shuffle(&mut shuffled);
    shuffled
}

pub fn throughput(tweets: &[Tweet]) {
    let shuffled = shuffled(tweets);
    let owned: Vec<String> =
        shuffled.iter().cycle().take(TEXTS).map(|tweet| tweet.1.clone()).collect();
    let texts: Vec<&str> = owned.iter().map(String::as_str).collect();
    let model = Model::bundled().unwrap();
    let ours = |texts: &[&str]| {
        model.classifier().classify_all(texts.iter().copied(), |answer| _ = black_box(answer))
    };
    let whichlang = |texts: &[&str]| {
        texts.iter().for_each(|text| _ = black_box(whichlang::detect_language(text)))
    };
    let two_threads = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    let contenders: [(&str, &dyn Fn()); 5] = [
        ("whichlang", &|| whichlang(&texts)),
        ("whichlang, two threads", &|| {
            two_threads.install(|| texts.par_chunks(BATCH).for_each(whichlang))
        }),
        ("predictd, one thread", &|| ours(&texts)),
        ("predictd, two threads", &|| {
            two_threads.install(|| texts.par_chunks(BATCH).for_each(ours))
        }),
        ("predictd, a call per text", &|| {
            let mut classifier = model.classifier();
            texts.iter().for_each(|text| _ = black_box(classifier.classify(text)));
        }),
    ];
    // In turns, so that a noisy moment hits all alike.
    let rounds: Vec<[f64; 5]> =
        (0..ROUNDS).map(|_| contenders.map(|(_, run)| seconds(run))).collect();
    for (index, (name, _)) in contenders.iter().enumerate() {
        let rate = texts.len() as f64 / median(rounds.iter().map(|round| round[index]).collect());
        let ratio = median(rounds.iter().map(|round| round[0] / round[index]).collect());
        println!("{name:28} {:7.3} M tweets/s  {ratio:.2} x whichlang", rate / 1e6);
    }
    let few = &shuffled[..3000];
    let whatlang =
        seconds(|| few.iter().for_each(|tweet| _ = black_box(whatlang::detect(&tweet.1))));
    for (name, time) in [("whatlang", whatlang), ("linfa-bayes, 4096 buckets", linfa_seconds(few))]
    {
        println!("{name:28} {:7.3} M tweets/s", few.len() as f64 / time / 1e6);
    }
}

/// Hashing byte trigrams into a dense matrix and predicting from it.
fn linfa_seconds(tweets: &[&Tweet]) -> f64 {
    let matrix = || {
        let mut counts = Array2::<f32>::zeros((tweets.len(), 4096));
        for (row, tweet) in tweets.iter().enumerate() {
            for trigram in tweet.1.as_bytes().windows(3) {
                let hash = u32::from_le_bytes([trigram[0], trigram[1], trigram[2], 0])
                    .wrapping_mul(0x9e37_79b1);
                counts[(row, (hash >> 20) as usize)] += 1.0;
            }
        }
        counts
    };
    let labels: Array1<String> = tweets.iter().map(|tweet| tweet.0.clone()).collect();
    // Fitting prints every count to standard error.
    let stderr = nix::unistd::dup(std::io::stderr()).unwrap();
    nix::unistd::dup2_stderr(tempfile::tempfile().unwrap()).unwrap();
    let model = linfa_bayes::MultinomialNb::params().fit(&Dataset::new(matrix(), labels));
    nix::unistd::dup2_stderr(stderr).unwrap();
    let model = model.unwrap();
    seconds(|| model.predict(&matrix()))
}

/// From the start of the process to its end, with a file as its input.
pub fn whole_process(tweets: &[Tweet]) {
    let mut file = BufWriter::new(tempfile::NamedTempFile::new().unwrap());
    for (_, text) in shuffled(tweets).into_iter().cycle().take(LINES) {
        writeln!(file, "{text}").unwrap();
    }
    let file = file.into_inner().unwrap();
    let time = |command: &mut Command| {
        command.stdin(file.reopen().unwrap()).stdout(Stdio::null());
        seconds(|| assert!(command.status().unwrap().success()))
    };
    let (mut theirs, mut ours) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        theirs.push(time(Command::new(std::env::current_exe().unwrap()).arg(AS_WHICHLANG)));
        ours.push(time(&mut predictd(&["detect", "--threads", "1"])));
    }
    let ratio = median(theirs.iter().zip(&ours).map(|(theirs, ours)| theirs / ours).collect());
    println!("whichlang {:.2} s, predictd {:.2} s: {ratio:.2} x", median(theirs), median(ours));
}

pub fn detect_with_whichlang() {
    let mut input = BufReader::with_capacity(1 << 16, std::io::stdin().lock());
    let mut output = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    let mut line = String::new();
    while input.read_line(&mut line).unwrap() > 0 {
        let code = whichlang::detect_language(line.trim_end()).three_letter_code();
        writeln!(output, "{code}").unwrap();
        line.clear();
    }
}

pub fn start(tweets: &[Tweet]) {
    let times = tweets
        .iter()
        .take(41)
        .map(|tweet| seconds(|| predictd(&["detect", "--", &tweet.1]).succeeds()));
    println!("detect of one text: {:.0} ms", 1000.0 * median(times.collect()));
}
