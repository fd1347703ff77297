use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tokio_util::sync::CancellationToken;

use super::file_flags::FileFlags;
use super::flags::Global;
use super::output::{self, say};
use super::{import, learn};
use crate::Kind;
use crate::config::{Invalid, Overrides, Settings};
use crate::db::{NewRow, Source, Tables};
use crate::import::{Item, Origin};
use crate::kinds::text::columns::Predicted;
use crate::kinds::text::reports;
use crate::service::daemon::{self, Overview, Signals};
use crate::service::learn::Training;
use crate::service::load::{self, Loader};
use crate::service::predict::{self, Scope};
use crate::service::scratch_server::ScratchServer;
use crate::web;
use crate::wording::table;

const SAMPLES: &[u8] = include_bytes!("../../samples/tweets.tsv");
/// So many tweets are kept back, to arrive while the daemon runs.
const ARRIVING: usize = 100;
const ARRIVAL_GAP: Duration = Duration::from_millis(20);
const SHOWN: usize = 10;

/// Show everything on a private, throwaway PostgreSQL: import, learn, run, evaluate
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  predictd demo\n  predictd demo --keep my-tweets.csv")]
pub struct Args {
    /// Your own tweets, in any format that `import` reads [default: built-in samples]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Keep the database, the daemon and its dashboard running until Ctrl-C
    #[arg(long)]
    keep: bool,
    /// Where --keep serves the dashboard [default: a free port on 127.0.0.1]
    #[arg(long, value_name = "ADDRESS:PORT", requires = "keep")]
    listen: Option<String>,
    #[command(flatten)]
    reading: FileFlags,
}

impl Args {
    pub async fn run(self, global: &Global) -> Result<()> {
        let mut signals = Signals::new()?;
        if global.names_a_database() {
            return Err(Invalid(
                "the demo starts a database of its own; leave out the connection flags".into(),
            )
            .into());
        }
        import::check_exist(&self.files)?;
        let mut top = global.overrides(&toml::Table::new())?.top;
        top.retain(|key, _| ["threads", "log_format"].contains(&key));
        top.insert("listen".into(), self.listen.as_deref().unwrap_or("127.0.0.1:0").into());
        let mut overrides =
            Overrides { top, ignores_libpq_variables: true, ..Overrides::default() };
        overrides.job.insert("poll_interval".into(), "200ms".into());
        global.start_with(&overrides, false)?.token()?;

        say("== Starting a private PostgreSQL")?;
        let server = ScratchServer::start()?;
        overrides.connection = server.connection();
        let outcome = tokio::select! {
            outcome = self.show(&server, Settings::load(&overrides)?) => outcome,
            _ = signals.next() => Ok(()),
        };
        drop(server);
        say("\nThe database is stopped and deleted.")?;
        outcome
    }

    async fn show(&self, server: &ScratchServer, settings: Settings) -> Result<()> {
        let (db, job) = (settings.connect().await?, settings.only_job()?.clone());
        say("\n== Importing tweets")?;
        let source = Source::prepare(&db, &job.layout).await?;
        let mut loader = Loader { hold_back: ARRIVING, ..Loader::new(&source) };
        let samples = if self.files.is_empty() { samples().await? } else { Vec::new() };
        loader.accept(samples.clone()).await?;
        for file in &self.files {
            loader.load(file, &self.reading.options(Kind::Language)).await?;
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
        let training = Training {
            db: db.clone(),
            job: job.clone(),
            force: false,
            http_port: None,
            rows_read: Arc::default(),
        };
        say(training.run().await.map_or_else(
            |error| format!("{error:#}\ngoing on with the bundled model"),
            |report| learn::describe(&*job.kind, &report),
        ))?;

        say("\n== Running the daemon while tweets arrive")?;
        let (overview, tables) = (Overview::default(), Tables::prepare(&db, &job.layout).await?);
        let (listen, token) = (settings.listen.filter(|_| self.keep), settings.token()?);
        let daemon = daemon::serve(
            settings.clone(),
            settings.connector()?,
            &overview,
            CancellationToken::new(),
            true,
        );
        let visit = async {
            for (line, tweet) in &arriving {
                let created_at = if self.files.is_empty() {
                    Some(jiff::Timestamp::now())
                } else {
                    tweet.created_at
                };
                loader.insert(&[(*line, NewRow { created_at, ..tweet.clone() })]).await?;
                tokio::time::sleep(ARRIVAL_GAP).await;
            }
            // Old tweets with ids in no order would wait for the daemon's watch.
            if !self.files.is_empty() {
                predict::run(&db, &job, Scope::Pending, None, &Default::default()).await?;
            }
            wait_until_answered(&tables).await?;
            show_results(&tables).await?;
            let Some(listen) = listen else { return Ok(()) };
            let (address, _server) = web::serve(listen, token, &overview).await?;
            invite(server, address)?;
            replay(&mut loader, &samples).await
        };
        tokio::select! {
            outcome = daemon => outcome,
            outcome = visit => outcome,
        }
    }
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

async fn wait_until_answered(tables: &Tables) -> Result<()> {
    let deadline = Instant::now() + Duration::from_secs(120);
    while tables.backlog().await?.pending > 0 {
        ensure!(
            Instant::now() < deadline,
            "the daemon did not answer every tweet; see its messages above"
        );
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    Ok(())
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

fn invite(server: &ScratchServer, dashboard: SocketAddr) -> Result<()> {
    let (passwords, url) = (server.password_file(), server.url());
    output::say(format!(
        "\n== Running until Ctrl-C\ndashboard: http://{dashboard}/\nSQL:       PGPASSFILE={} psql {url}",
        passwords.display()
    ))
}

/// Sends the samples again and again, so that the dashboard has something to show.
async fn replay(loader: &mut Loader<'_>, samples: &[(u64, NewRow)]) -> Result<()> {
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
    std::future::pending().await
}
