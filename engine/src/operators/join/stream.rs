//! One partition of a join, in bounded steps.

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use arrow::array::RecordBatch;
use datafusion::common::{JoinSide, JoinType, Result};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::metrics::{BaselineMetrics, RecordOutput};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use terrane_adts::column::GeometryColumn;

use super::build::BuildSide;
use super::nearest::{NearestSearch, nearest_pairs};
use super::partitioned::Matches;
use super::passing::PassingPairs;
use super::probe::{Pairs, Picks, Probe};
use super::spec::{Consumer, JoinSpec, Search};
use crate::OrFail;
use crate::operators::spill::compacted;

/// About the most bytes of shapes in a batch that will be copied.
const COPIED_BYTES: usize = 4 << 20;

pub(super) struct JoinStream {
    spec: Arc<JoinSpec>,
    build: Arc<BuildSide>,
    input: SendableRecordBatchStream,
    batch_size: usize,
    metrics: BaselineMetrics,
    phase: Phase,
    /// Set if these are not all the rows, so that which have no partner is not yet known.
    matches: Option<Arc<Matches>>,
}

enum Phase {
    Fetching,
    Probing(Box<Probing>),
    /// Reporting on the build rows from this one on.
    Closing(usize),
    Done,
}

struct Probing {
    probe: Probe,
    next_row: usize,
    unfinished: Vec<NearestSearch>,
    /// Found but not yet sent: one probe row can have any number of partners.
    pairs: Pairs,
}

impl JoinStream {
    pub(super) fn new(
        spec: Arc<JoinSpec>,
        build: Arc<BuildSide>,
        input: SendableRecordBatchStream,
        batch_size: usize,
        metrics: BaselineMetrics,
    ) -> Self {
        Self { spec, build, input, batch_size, metrics, phase: Phase::Fetching, matches: None }
    }

    pub(super) fn noting_in(self, matches: Arc<Matches>) -> Self {
        Self { matches: Some(matches), ..self }
    }

    pub(super) fn batches(self) -> BoxStream<'static, Result<RecordBatch>> {
        let batches = stream::try_unfold(self, |mut join| async move {
            Ok(join.next_batch().await?.map(|batch| (batch, join)))
        });
        batches.boxed()
    }

    async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            let fetched = match self.phase {
                Phase::Done => return Ok(None),
                Phase::Fetching => self.input.try_next().await?,
                _ => None,
            };
            let compute_time = self.metrics.elapsed_compute().clone();
            let output = {
                let _timer = compute_time.timer();
                self.step(fetched)?
            };
            // A join can work for long without output, and must still let a cancellation through.
            tokio::task::yield_now().await;
            if let Some(batch) = output.filter(|batch| batch.num_rows() > 0) {
                return Ok(Some(batch.record_output(&self.metrics)));
            }
        }
    }

    fn step(&mut self, fetched: Option<RecordBatch>) -> Result<Option<RecordBatch>> {
        let (spec, build) = (&*self.spec, &*self.build);
        let (output, next_phase) = match (&mut self.phase, fetched) {
            (Phase::Fetching, Some(batch)) => {
                let probe = Probe::new(spec, build, batch)?;
                let probing =
                    Probing { probe, next_row: 0, unfinished: Vec::new(), pairs: Pairs::default() };
                (None, Phase::Probing(Box::new(probing)))
            }
            (Phase::Fetching, None) => {
                let is_last = build.probing.fetch_sub(1, AcqRel) == 1;
                (None, if is_last { Phase::Closing(0) } else { Phase::Done })
            }
            (Phase::Probing(probing), _) if probing.has_more() => {
                return probing.step(spec, build, self.batch_size);
            }
            (Phase::Probing(probing), _) if let Some(matches) = &self.matches => {
                matches.note(1, &probing.probe.batch, probing.probe.matched.iter().copied());
                (None, Phase::Fetching)
            }
            (Phase::Closing(_), _) if let Some(matches) = &self.matches => {
                matches.note(0, &build.batch, build.matched.iter().map(|flag| flag.load(Relaxed)));
                (None, Phase::Done)
            }
            (Phase::Probing(probing), _) => {
                let (rows, marks) =
                    reported(spec.join_type.swap(), 0, probing.probe.matched.iter().copied());
                let picks = Picks { build: None, probe: Some((&probing.probe.batch, rows)), marks };
                (gather_any(spec, &picks)?, Phase::Fetching)
            }
            (&mut Phase::Closing(start), _) if start < build.matched.len() => {
                let flags = build.matched[start..].iter().take(self.batch_size);
                let (rows, marks) =
                    reported(spec.join_type, start, flags.map(|flag| flag.load(Relaxed)));
                let picks = Picks { build: Some((&build.batch, rows)), probe: None, marks };
                (gather_any(spec, &picks)?, Phase::Closing(start + self.batch_size))
            }
            (Phase::Closing(_) | Phase::Done, _) => (None, Phase::Done),
        };
        self.phase = next_phase;
        Ok(output)
    }
}

impl Probing {
    fn has_more(&self) -> bool {
        self.pairs.len() > 0
            || self.next_row < self.probe.matched.len()
            || !self.unfinished.is_empty()
    }

    /// How many pairs must wait, for the shapes of those after them to fit a batch.
    fn beyond_budget(&self, spec: &JoinSpec, build: &BuildSide) -> usize {
        let columns = spec.columns.iter().filter_map(|column| {
            let (batch, rows) = match column.side {
                JoinSide::Left => (&build.batch, &self.pairs.build),
                JoinSide::Right => (&self.probe.batch, &self.pairs.probe),
                JoinSide::None => return None,
            };
            Some((GeometryColumn::new(batch.column(column.index)).ok()?, rows))
        });
        let (columns, mut bytes): (Vec<_>, _) = (columns.collect(), 0);
        let is_full = |&pair: &usize| {
            let shapes = columns.iter().filter_map(|(all, rows)| all.get(rows[pair] as usize));
            bytes += shapes.map(|shape| shape.wkb().len()).sum::<usize>();
            bytes > COPIED_BYTES
        };
        (0..self.pairs.len()).rev().find(is_full).unwrap_or(0)
    }

    fn step(
        &mut self,
        spec: &JoinSpec,
        build: &BuildSide,
        batch_size: usize,
    ) -> Result<Option<RecordBatch>> {
        if self.pairs.len() == 0 {
            self.pairs = match spec.search {
                Search::Passing { test, build_first } => {
                    let search = PassingPairs::new(spec, build, &mut self.probe, test, build_first);
                    search.find(&mut self.next_row, batch_size).or_fail()?
                }
                Search::Nearest | Search::OneNearest | Search::KNearest(_) => {
                    let progress = (&mut self.next_row, &mut self.unfinished);
                    nearest_pairs(spec, build, &self.probe, progress, batch_size)?
                }
            };
        }
        // A little over the batch size is better than a full batch and a tiny one.
        let kept =
            if self.pairs.len() < 2 * batch_size { 0 } else { self.pairs.len() - batch_size };
        let kept = if spec.consumer == Consumer::Copies {
            kept.max(self.beyond_budget(spec, build))
        } else {
            kept
        };
        let mut pairs = Pairs {
            build: self.pairs.build.split_off(kept),
            probe: self.pairs.probe.split_off(kept),
        };
        if !spec.search.is_nearest()
            && let Some(keep) = self.probe.residual(spec, build, &pairs)?
        {
            pairs.retain(&keep);
        }
        if spec.join_type != JoinType::Inner {
            self.probe.record(build, &pairs);
        }
        if !spec.emits_pairs() {
            return Ok(None);
        }
        gather_any(spec, &Picks::pairs(build, &self.probe, pairs.build, pairs.probe))
    }
}

/// The left rows that a join reports once it knows which have partners, and their marks.
pub(super) fn reported(
    join_type: JoinType,
    first_row: usize,
    matched: impl Iterator<Item = bool> + Clone,
) -> (arrow::array::UInt32Array, Option<arrow::array::BooleanArray>) {
    let wanted = match join_type {
        JoinType::Left | JoinType::Full | JoinType::LeftAnti => [true, false],
        JoinType::LeftSemi => [false, true],
        JoinType::LeftMark => [true, true],
        _ => return (Vec::<u32>::new().into(), None),
    };
    let marks =
        (join_type == JoinType::LeftMark).then(|| matched.clone().collect::<Vec<_>>().into());
    let rows =
        (first_row as u32..).zip(matched).filter(|&(_, matched)| wanted[usize::from(matched)]);
    (rows.map(|(row, _)| row).collect::<Vec<_>>().into(), marks)
}

pub(super) fn gather_any(spec: &JoinSpec, picks: &Picks<'_>) -> Result<Option<RecordBatch>> {
    let has_rows = picks.build.iter().chain(&picks.probe).any(|(_, rows)| !rows.is_empty());
    if !has_rows {
        return Ok(None);
    }
    let batch = picks.gather(&spec.columns, &spec.schema)?;
    Ok(Some(if spec.consumer == Consumer::Holds { compacted(&batch)? } else { batch }))
}
