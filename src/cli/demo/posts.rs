//! The demo of languages.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::stage::{Stage, wait_until_answered};
use crate::Kind;
use crate::cli::file_flags::FileFlags;
use crate::cli::import;
use crate::cli::output::say;
use crate::db::{NewRow, Source, Tables};
use crate::import::{Item, Origin};
use crate::kinds::text::columns::Predicted;
use crate::kinds::text::reports;
use crate::service::load::{self, Loader};
use crate::service::predict::{self, Scope};
use crate::wording::table;

const SAMPLES: &[u8] = include_bytes!("../../../samples/tweets.tsv");
/// So many tweets are kept back, to arrive while the daemon runs.
const ARRIVING: usize = 100;
const ARRIVAL_GAP: Duration = Duration::from_millis(20);
const SHOWN: usize = 10;

pub async fn show(stage: &Stage<'_>, files: &[PathBuf], reading: &FileFlags) -> Result<()> {
    let Stage { db, job, .. } = stage;
    say("\n== Importing tweets")?;
    let source = Source::prepare(db, &job.layout).await?;
    let mut loader = Loader { hold_back: ARRIVING, ..Loader::new(&source) };
    let samples = if files.is_empty() { samples().await? } else { Vec::new() };
    loader.accept(samples.clone()).await?;
    for file in files {
        loader.load(file, &reading.options(Kind::Language)).await?;
    }
    let arriving = std::mem::take(&mut loader.held_back);
    say(format!(
        "{}; {} more will arrive later",
        import::describe(&loader.report),
        arriving.len()
    ))?;
    ensure!(
        loader.report.imported > 0,
        "there are no tweets in the files; give others, or none for the samples"
    );

    say("\n== Learning")?;
    say(stage
        .learn()
        .await
        .unwrap_or_else(|error| format!("{error:#}\ngoing on with the bundled model")))?;

    say("\n== Running the daemon while tweets arrive")?;
    let tables = Tables::prepare(db, &job.layout).await?;
    let visit = async {
        for (line, tweet) in &arriving {
            let created_at =
                if files.is_empty() { Some(jiff::Timestamp::now()) } else { tweet.created_at };
            loader.insert(&[(*line, NewRow { created_at, ..tweet.clone() })]).await?;
            tokio::time::sleep(ARRIVAL_GAP).await;
        }
        // Old tweets with ids in no order would wait for the daemon's watch.
        if !files.is_empty() {
            predict::run(db, job, Scope::Pending, None, &Default::default()).await?;
        }
        wait_until_answered(&tables).await?;
        show_results(&tables).await
    };
    stage.with_daemon(visit, replay(Loader::new(&source), &samples)).await
}

/// The samples in a fixed shuffle, dated over the last minute.
async fn samples() -> Result<Vec<(u64, NewRow)>> {
    let mut reading = load::read_posts(Origin::Stream(Box::new(SAMPLES)), Default::default());
    let mut tweets = Vec::new();
    while let Some(batch) = reading.next().await? {
        tweets.extend(batch.into_iter().filter_map(|(line, item)| {
            if let Item::Row(tweet) = item { Some((line, tweet)) } else { None }
        }));
    }
    fastrand::Rng::with_seed(1).shuffle(&mut tweets);
    let (start, gap) = (
        jiff::Timestamp::now() - Duration::from_secs(60),
        Duration::from_secs(60) / tweets.len() as u32,
    );
    for (number, (_, tweet)) in (0..).zip(&mut tweets) {
        (tweet.id, tweet.created_at) = (format!("{number:010}"), Some(start + gap * number));
    }
    Ok(tweets)
}

async fn show_results(tables: &Tables) -> Result<()> {
    let sample = tables.sample(SHOWN).await?;
    let rows = sample.iter().map(Predicted::from).map(|row| {
        let confidence = row.confidence.map(|confidence| format!("{confidence:.2}"));
        [
            row.prediction.into(),
            confidence.unwrap_or_default(),
            row.label.unwrap_or_default().into(),
            row.text.chars().take(64).collect(),
        ]
    });
    say(format!(
        "\n== Some of predicted_tweets\n{}",
        table(["prediction", ">confidence", "label", "text"], rows)
    ))?;
    let rate = reports::success_rate(tables).await?;
    let result = match rate.percent_successrate {
        Some(percent) => table(
            [">correct", ">predicted", ">percent_successrate"],
            [[rate.correct.to_string(), rate.predicted.to_string(), format!("{percent:.2}")]],
        ),
        None => "no tweet has a label to compare with".into(),
    };
    say(format!("\n== The evaluation query, over all labelled rows, learned ones too\n{result}"))
}

/// Sends the samples again and again, so that the dashboard has something to show.
async fn replay(mut loader: Loader<'_>, samples: &[(u64, NewRow)]) -> Result<()> {
    for number in samples.len().. {
        let Some((line, tweet)) = fastrand::choice(samples) else { break };
        let tweet = NewRow {
            id: format!("{number:010}"),
            created_at: Some(jiff::Timestamp::now()),
            ..tweet.clone()
        };
        loader.insert(&[(*line, tweet)]).await?;
        tokio::time::sleep(ARRIVAL_GAP.mul_f64(0.2 + 2.0 * fastrand::f64())).await;
    }
    Ok(())
}
