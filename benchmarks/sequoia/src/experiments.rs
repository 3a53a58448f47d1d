//! The commands: a plain run, and the paper's three experiments.

use std::fs;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::args::{Command, Options, Series};
use crate::cluster::{Cluster, temporary_folder};
use crate::data::Data;
use crate::queries::{self, Query};
use crate::trial::{Results, Trial};
use crate::{chart, report};

pub(crate) async fn run(command: Command) -> Result<()> {
    match command {
        Command::Generate { folder, data } => {
            Data::generate(&data, data.scale.into(), &folder).map(drop)
        }
        Command::Run { servers, connect, tls_ca, options } => {
            let mut session = Session::new("run", &options, &queries::ALL)?;
            let cluster = match connect {
                Some(url) => Cluster::connect(&url, tls_ca.as_deref()).await?,
                None => {
                    Cluster::start(options.terrane.as_deref(), servers.get(), options.threads)
                        .await?
                }
            };
            session.trial(&cluster, 1, false).await?;
            session.finish("Sequoia")
        }
        Command::Speedup(Series { servers, options }) => {
            let mut session = Session::new("speedup", &options, &queries::ALL)?;
            for servers in servers {
                session.trial_on(servers, 1, false).await?;
            }
            session.finish("Speed-up: the same data on more servers")
        }
        Command::Scaleup(Series { servers, options }) => {
            let mut session = Session::new("scaleup", &options, &queries::ALL)?;
            for servers in servers {
                session.trial_on(servers, servers.get(), false).await?;
            }
            session.finish("Scale-up: data that grows with the servers")
        }
        Command::Tiles { servers, options } => {
            let mut session = Session::new("tiles", &options, &queries::ON_TILES)?;
            for declusters_tiles in [false, true] {
                session.trial_on(servers, 1, declusters_tiles).await?;
            }
            session.finish("Tiles on their row's server, or declustered")
        }
    }
}

/// The trials of one command, each reported as it ends.
struct Session<'a> {
    command: &'static str,
    options: &'a Options,
    queries: &'static [Query],
    /// Kept from one trial to the next, while the scale stays.
    data: Option<(Data, tempfile::TempDir)>,
    trials: Vec<Results>,
    /// Caught, so that gigabytes of temporary files are not left behind.
    signals: [Signal; 2],
}

impl<'a> Session<'a> {
    fn new(command: &'static str, options: &'a Options, queries: &'static [Query]) -> Result<Self> {
        let signals = [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?];
        Ok(Self { command, options, queries, data: None, trials: Vec::new(), signals })
    }

    /// Servers have one thread unless told otherwise, so that each stands for one machine.
    async fn trial_on(
        &mut self,
        servers: NonZeroUsize,
        growth: usize,
        declusters_tiles: bool,
    ) -> Result<()> {
        let threads = self.options.threads.or(Some(NonZeroUsize::MIN));
        let cluster =
            Cluster::start(self.options.terrane.as_deref(), servers.get(), threads).await?;
        self.trial(&cluster, growth, declusters_tiles).await
    }

    async fn trial(
        &mut self,
        cluster: &Cluster,
        growth: usize,
        declusters_tiles: bool,
    ) -> Result<()> {
        let scale = usize::from(self.options.data.scale) * growth;
        let (data, _) = &*match self.data.take().filter(|(data, _)| data.scale == scale) {
            Some(kept) => self.data.insert(kept),
            None => {
                let folder = temporary_folder()?;
                self.data
                    .insert((Data::generate(&self.options.data, scale, folder.path())?, folder))
            }
        };
        let (queries, runs, explains) =
            (self.queries, self.options.runs.get(), self.command != "run");
        let [interrupt, terminate] = &mut self.signals;
        let stop = async {
            tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
        };
        let results =
            Trial { data, queries, runs, declusters_tiles, explains }.run(cluster, stop).await?;

        // The brute force may check only a sample, so the whole is compared between trials.
        if let Some(earlier) = self.trials.iter().find(|earlier| earlier.scale == scale) {
            for (before, now) in earlier.measurements.iter().zip(&results.measurements) {
                let (label, before, now) = (now.script.label, before.rows, now.rows);
                ensure!(
                    before == now,
                    "WRONG ANSWER: query {label} had {before} rows, and now {now}"
                );
            }
        }
        if self.options.json {
            report::json_lines(&results).try_for_each(|line| writeln!(io::stdout(), "{line}"))?;
        }
        self.print(&report::of_trial(&results))?;
        self.trials.push(results);
        Ok(())
    }

    fn finish(self, title: &str) -> Result<()> {
        if self.trials.len() > 1 {
            self.print(&format!("{title}\n\n{}", report::comparison(&self.trials)))?;
        }
        let default =
            || (!self.options.json).then(|| PathBuf::from(format!("sequoia-{}.svg", self.command)));
        if let Some(path) = self.options.chart.clone().or_else(default) {
            let chart = chart::draw(title, &self.trials);
            fs::write(&path, chart).with_context(|| format!("cannot write {}", path.display()))?;
            writeln!(io::stderr(), "The chart is {}", path.display())?;
        }
        Ok(())
    }

    fn print(&self, text: &str) -> io::Result<()> {
        match self.options.json {
            true => writeln!(io::stderr(), "{text}"),
            false => writeln!(io::stdout(), "{text}"),
        }
    }
}
