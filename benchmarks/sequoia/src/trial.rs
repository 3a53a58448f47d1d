//! One pass of the benchmark on one cluster: load, then time and check each query.

use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use terrane_client::Outcome;

use crate::answer::{self, Expected, Row, Value};
use crate::cluster::Cluster;
use crate::data::Data;
use crate::queries::{LOAD, Query, RESULT_TABLE, Script, stored_part};
use crate::usage::{self, CpuClock};
use crate::work::{self, Work};
use crate::{load, progress};

/// What to run.
pub(crate) struct Trial<'a> {
    pub(crate) data: &'a Data,
    pub(crate) queries: &'a [Query],
    pub(crate) runs: usize,
    pub(crate) declusters_tiles: bool,
    /// Whether to run each query once more, to learn how its work is spread.
    pub(crate) explains: bool,
}

/// What a trial found.
pub(crate) struct Results {
    pub(crate) scale: usize,
    pub(crate) origin: &'static str,
    pub(crate) servers: usize,
    pub(crate) declusters_tiles: bool,
    pub(crate) measurements: Vec<Measurement>,
    pub(crate) replicated_share: f64,
    pub(crate) disk_bytes: Option<u64>,
    /// The coordinator's, and then each data server's.
    pub(crate) peak_bytes: Option<Vec<u64>>,
}

pub(crate) struct Measurement {
    pub(crate) script: Script,
    pub(crate) rows: usize,
    pub(crate) digest: serde_json::Value,
    pub(crate) runs: Vec<Run>,
    pub(crate) work: Option<Work>,
}

pub(crate) struct Run {
    pub(crate) seconds: f64,
    /// The coordinator's, and then each data server's. Empty where they are not known.
    pub(crate) cpu_seconds: Vec<f64>,
}

impl Measurement {
    /// The median of the runs after the first, or else the only one.
    pub(crate) fn typical(&self) -> &Run {
        let mut warm: Vec<_> = self.runs.iter().skip(1).collect();
        warm.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        warm.get(warm.len() / 2).copied().unwrap_or(&self.runs[0])
    }
}

impl Trial<'_> {
    /// Leaves the cluster as it found it, even when `stop` comes first.
    pub(crate) async fn run(&self, cluster: &Cluster, stop: impl Future) -> Result<Results> {
        let names = load::tables(self.data).into_iter().map(|(name, _)| name);
        let names: Vec<_> = names.chain([RESULT_TABLE]).collect();
        let existing = cluster.rows("SELECT name FROM system.tables").await?;
        if let Some(name) =
            names.iter().find(|name| existing.contains(&vec![Value::Text((**name).into())]))
        {
            bail!(
                "the database has a table named {name} already, and the benchmark needs that name"
            );
        }
        let results = tokio::select! {
            biased;
            _ = stop => Err(anyhow::anyhow!("interrupted")),
            results = self.measure_all(cluster) => results,
        };
        // In reverse, since the tables that were made later lie along the first.
        for name in names.iter().rev() {
            let dropped = cluster.rows(&format!("DROP TABLE IF EXISTS {name}")).await;
            if results.is_ok() {
                dropped?;
            }
        }
        results
    }

    async fn measure_all(&self, cluster: &Cluster) -> Result<Results> {
        let loading = load::run(cluster, self.data, self.declusters_tiles);
        let (rows, run) = timed(cluster, loading).await.context("query 1 failed")?;
        let disk_bytes = cluster.disk_bytes();
        let work = Work::of_load(cluster).await?;
        let servers = work.rows.len();
        let (digest, work) = (answer::digest(&[]), self.explains.then_some(work));
        let mut measurements =
            vec![Measurement { script: LOAD, rows, digest, runs: vec![run], work }];

        let bar = progress::bar("Querying", self.queries.len());
        for query in self.queries {
            bar.set_message(format!("{}. {}", query.script.label, query.script.title()));
            let measured = self.measure(cluster, servers, query).await;
            measurements
                .push(measured.with_context(|| format!("query {} failed", query.script.label))?);
            bar.inc(1);
        }
        // Last, so that it fills no cache for the first runs.
        load::check(cluster, self.data).await.context("query 1 stored the wrong rows")?;
        let peaks: Option<Vec<_>> =
            cluster.process_ids().into_iter().map(usage::peak_bytes).collect();
        Ok(Results {
            scale: self.data.scale,
            origin: self.data.origin,
            servers,
            declusters_tiles: self.declusters_tiles,
            measurements,
            replicated_share: work::replicated_share(cluster).await?,
            disk_bytes,
            peak_bytes: peaks.filter(|peaks| !peaks.is_empty()),
        })
    }

    async fn measure(
        &self,
        cluster: &Cluster,
        servers: usize,
        query: &Query,
    ) -> Result<Measurement> {
        let (sql, expected) = (query.script.sql(), (query.expected)(self.data)?);
        ensure!(!expected.rows.is_empty(), "it has no rows to check on this data: thin it less");
        let (mut runs, mut answer) = (Vec::new(), Vec::new());
        for _ in 0..self.runs {
            let run;
            (answer, run) = match stored_part(&sql) {
                Some(select) => store(cluster, &sql, select).await?,
                None => fetch(cluster, &sql, &expected).await?,
            };
            expected.check(&answer).context("WRONG ANSWER")?;
            runs.push(run);
        }
        let work = match self.explains {
            true => {
                Some(Work::of_query(cluster, servers, stored_part(&sql).unwrap_or(&sql)).await?)
            }
            false => None,
        };
        let (rows, digest) = (answer.len(), answer::digest(&answer));
        Ok(Measurement { script: query.script, rows, digest, runs, work })
    }
}

/// The clock stops when the client has every row, pixels included.
async fn fetch(cluster: &Cluster, sql: &str, expected: &Expected) -> Result<(Vec<Row>, Run)> {
    let fetching = async { Ok(cluster.client.execute(sql).await?.collect().await?) };
    let (batches, run) = timed(cluster, fetching).await?;
    Ok((answer::read(&batches, expected.target)?, run))
}

/// The clock stops when the table is on disk. It is then read back, and dropped.
async fn store(cluster: &Cluster, sql: &str, select: &str) -> Result<(Vec<Row>, Run)> {
    let (response, run) = timed(cluster, async { Ok(cluster.client.execute(sql).await?) }).await?;
    let columns =
        if select.contains("FROM raster") { "date, channel, with_cells(data)" } else { "*" };
    let stored = cluster.rows(&format!("SELECT {columns} FROM {RESULT_TABLE}")).await?;
    ensure!(
        matches!(response.outcome, Outcome::Done(status) if status.rows == Some(stored.len() as u64)),
        "it did not report the {} rows that it stored",
        stored.len()
    );
    cluster.rows(&format!("DROP TABLE {RESULT_TABLE}")).await?;
    Ok((stored, run))
}

async fn timed<T>(cluster: &Cluster, action: impl Future<Output = Result<T>>) -> Result<(T, Run)> {
    let clocks: Vec<_> = cluster.process_ids().into_iter().map(CpuClock::read).collect();
    let start = Instant::now();
    let outcome = action.await?;
    let seconds = start.elapsed().as_secs_f64();
    let cpu_seconds: Option<_> = clocks.iter().map(|clock| clock.as_ref()?.elapsed()).collect();
    Ok((outcome, Run { seconds, cpu_seconds: cpu_seconds.unwrap_or_default() }))
}
