//! The join of inputs that do not fit in memory: Paradise's partition-based spatial merge.
//!
//! ```text
//! build rows ─▶ disk ─▶ a sample ─▶ tiles, dealt to buckets
//!                 └───▶ bucket 0, bucket 1, … ─┐ each pair of buckets is joined in memory,
//! probe rows ─────────▶ bucket 0, bucket 1, … ─┘ by whichever thread is free
//! ```
//!
//! A row goes to every bucket whose tiles its box touches, and a pair is reported only by the bucket
//! with the reference point. A build bucket that is still too large, as when all shapes lie on one
//! spot, is joined a chunk at a time. So a row may meet partners in several places: rows are numbered,
//! a bit for each says whether it has found one, and those that depend on that are reported last.
//!
//! A nearest join has one bucket. Each chunk offers its own nearest, and the aggregate above chooses.

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicU64, AtomicUsize};

use arrow::array::{AsArray, BooleanArray, RecordBatch, UInt32Array, UInt64Array};
use arrow::compute::{filter_record_batch, take_arrays};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, RecordOutput};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, future, stream};
use terrane_adts::column::slices;
use terrane_adts::index::Grid;

use super::build::{BuildSide, INDEX_BYTES_PER_ROW, Share};
use super::probe::Picks;
use super::spec::{JoinSpec, Located, Search, Side};
use super::stream::{JoinStream, gather_any, reported};
use crate::operators::spill::{Piece, SpillFile, bucket_count, drain, grouped, set_aside};

const SAMPLE_SIZE: usize = 1 << 16;

/// Which rows of the build side, and of the probe side, have found a partner.
#[derive(Debug)]
pub(super) struct Matches([Vec<AtomicU64>; 2]);

/// The last column of a spilled row: twice its number, plus one in the bucket that reports on it.
fn labels(batch: &RecordBatch) -> &[u64] {
    batch.column(batch.num_columns() - 1).as_primitive::<UInt64Type>().values()
}

impl Matches {
    fn bit(&self, side: usize, label: u64) -> Option<(&AtomicU64, u64)> {
        Some((self.0[side].get(label as usize / 128)?, 1 << (label / 2 % 64)))
    }

    pub(super) fn note(
        &self,
        side: usize,
        batch: &RecordBatch,
        matched: impl Iterator<Item = bool>,
    ) {
        let found = labels(batch).iter().zip(matched).filter(|(_, matched)| *matched);
        for (word, bit) in found.filter_map(|(&label, _)| self.bit(side, label)) {
            word.fetch_or(bit, Relaxed);
        }
    }

    fn has(&self, side: usize, label: u64) -> bool {
        self.bit(side, label).is_some_and(|(word, bit)| word.load(Relaxed) & bit != 0)
    }
}

/// Writes one input's rows to their buckets.
#[derive(Debug)]
struct Spreader {
    search: Search,
    side: Side,
    grid: Arc<Grid>,
    file: Arc<SpillFile>,
    rows: AtomicU64,
}

impl Spreader {
    fn spread(&self, batch: &RecordBatch) -> Result<()> {
        let first = self.rows.fetch_add(batch.num_rows() as u64, Relaxed);
        let mut buckets = vec![(Vec::new(), Vec::new()); self.file.bucket_count()];
        let mut touched = Vec::new();
        for (row, bounds) in (0..).zip(&Located::new(self.search, &self.side, batch)?.boxes) {
            self.grid.touching(bounds, &mut touched);
            for (copy, &bucket) in touched.iter().enumerate() {
                buckets[bucket].0.push(row);
                buckets[bucket].1.push((first + u64::from(row)) * 2 + u64::from(copy == 0));
            }
        }
        for (bucket, (rows, labels)) in
            buckets.into_iter().enumerate().filter(|it| !it.1.0.is_empty())
        {
            let mut columns = take_arrays(batch.columns(), &UInt32Array::from(rows), None)?;
            columns.push(Arc::new(UInt64Array::from(labels)));
            self.file.write(bucket, &RecordBatch::try_new(self.file.schema.clone(), columns)?)?;
        }
        Ok(())
    }
}

/// Both inputs on disk, and the work that is left.
#[derive(Debug)]
pub(super) struct Partitioned {
    spec: Arc<JoinSpec>,
    grid: Arc<Grid>,
    files: [Arc<SpillFile>; 2],
    /// The server's, on a cluster.
    share: Option<Share>,
    /// Those of all build rows, since a mistake must show even where no boxes meet.
    srids: Vec<i32>,
    /// A bucket, and as much of its build side as fits.
    chunks: Vec<(usize, Vec<Piece>)>,
    started: AtomicUsize,
    unfinished: AtomicUsize,
    matches: Arc<Matches>,
    _memory: MemoryReservation,
}

/// What the first pass over the build side finds.
#[derive(Default)]
struct Survey {
    sample: Vec<terrane_adts::index::Weighted>,
    srids: Vec<i32>,
    /// What edge indexes and prepared geographies may add for each byte of the rows.
    overhead: f64,
}

impl Survey {
    async fn of(spec: &JoinSpec, whole: &Arc<SpillFile>) -> Result<Self> {
        let pieces = whole.pieces(0);
        let step =
            pieces.iter().map(|piece| piece.rows).sum::<usize>().div_ceil(SAMPLE_SIZE).max(1);
        let (mut survey, mut index_bytes, mut batches) = (Self::default(), 0, whole.stream(0));
        while let Some(batch) = batches.try_next().await? {
            let located = Located::new(spec.search, &spec.build, &batch)?;
            let boxes = located.boxes.iter().step_by(step).filter(|bounds| !bounds.is_empty());
            survey.sample.extend(boxes.map(|bounds| (bounds.center(), 1.0)));
            let new = located.shapes.srids().into_iter().filter(|it| !survey.srids.contains(it));
            survey.srids.extend(Vec::from_iter(new));
            index_bytes += located.shapes.index_bytes();
        }
        let bytes = pieces.iter().map(|piece| piece.bytes).sum::<usize>();
        Ok(Self { overhead: index_bytes as f64 / bytes.max(1) as f64, ..survey })
    }
}

fn labelled(schema: &Schema) -> SchemaRef {
    let label = Arc::new(Field::new("$label", DataType::UInt64, false));
    Arc::new(Schema::new(Vec::from_iter(schema.fields().iter().cloned().chain([label]))))
}

impl Partitioned {
    /// Spreads the `whole` build side, and all partitions of `probe`.
    pub(super) async fn write(
        spec: Arc<JoinSpec>,
        whole: Arc<SpillFile>,
        probe: &Arc<dyn ExecutionPlan>,
        share: Option<Share>,
        (context, memory, metrics): (
            &Arc<TaskContext>,
            MemoryReservation,
            &ExecutionPlanMetricsSet,
        ),
    ) -> Result<Self> {
        let partitions = probe.output_partitioning().partition_count();
        let each = set_aside(&memory, context)? / partitions;
        let Survey { sample, srids, overhead } = Survey::of(&spec, &whole).await?;
        let row_bytes = INDEX_BYTES_PER_ROW + 64 * (spec.build.keys.len() + spec.groups.len());
        let weight = |piece: &Piece| {
            (piece.bytes as f64 * (1.0 + overhead)) as usize + piece.rows * row_bytes
        };
        let buckets = match spec.search.is_nearest() {
            true => 1,
            false => bucket_count(whole.pieces(0).iter().map(weight).sum(), each),
        };
        let grid = Arc::new(Grid::balancing(sample, buckets));
        let spreader = |side: &Side, schema: &Schema| -> Result<_> {
            let file = SpillFile::create(labelled(schema), buckets, metrics)?;
            Ok(Arc::new(Spreader {
                search: spec.search,
                side: side.clone(),
                grid: grid.clone(),
                file,
                rows: 0.into(),
            }))
        };
        let sides =
            [spreader(&spec.build, &whole.schema)?, spreader(&spec.probe, &probe.schema())?];
        let mut batches = whole.stream(0);
        while let Some(batch) = batches.try_next().await? {
            slices(batch, each / 4).try_for_each(|slice| sides[0].spread(&slice))?;
        }
        drop((batches, whole));
        let probing = sides[1].clone();
        drain(probe, 0..partitions, context, move |batch| probing.spread(&batch)).await?;

        let mut chunks = Vec::new();
        for bucket in 0..buckets {
            let groups = grouped(sides[0].file.pieces(bucket), each, weight);
            // Without partners, probe rows are still checked. And some chunk must be the last.
            chunks.extend(groups.is_empty().then(|| (bucket, Vec::new())));
            chunks.extend(groups.into_iter().map(|pieces| (bucket, pieces)));
        }
        let words = [0, 1].map(|side| match is_tracked(&spec, side) {
            true => sides[side].rows.load(Relaxed).div_ceil(64) as usize,
            false => 0,
        });
        memory.try_grow(8 * (words[0] + words[1]))?;
        Ok(Self {
            matches: Arc::new(Matches(
                words.map(|count| (0..count).map(|_| AtomicU64::new(0)).collect()),
            )),
            files: sides.map(|side| side.file.clone()),
            started: AtomicUsize::new(0),
            unfinished: AtomicUsize::new(chunks.len()),
            _memory: memory,
            spec,
            grid,
            share,
            srids,
            chunks,
        })
    }

    /// One partition's output: it takes chunks until none is left.
    pub(super) fn rows(
        self: Arc<Self>,
        batch_size: usize,
        metrics: BaselineMetrics,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let chunks = std::iter::from_fn(move || {
            let (bucket, pieces) = self.chunks.get(self.started.fetch_add(1, Relaxed))?;
            let pairs = self.join_chunk(*bucket, pieces, batch_size, metrics.clone());
            let (this, metrics) = (self.clone(), metrics.clone());
            let afterwards = future::lazy(move |_| {
                let is_last = this.unfinished.fetch_sub(1, AcqRel) == 1;
                stream::iter(is_last.then(|| this.verdicts(metrics))).flatten()
            });
            Some(pairs.map(|pairs| pairs.chain(stream::once(afterwards).flatten())))
        });
        stream::iter(chunks).try_flatten().boxed()
    }

    fn join_chunk(
        &self,
        bucket: usize,
        pieces: &[Piece],
        batch_size: usize,
        metrics: BaselineMetrics,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        if self.files[1].pieces(bucket).is_empty() {
            return Ok(stream::empty().boxed());
        }
        let shares = self.share.iter().cloned().chain([(self.grid.clone(), Some(bucket))]);
        let mut build =
            BuildSide::new(&self.spec, self.files[0].read(pieces)?, 1, shares.collect(), None)?;
        build.srids.clone_from(&self.srids);
        let join = JoinStream::new(
            self.spec.clone(),
            Arc::new(build),
            self.files[1].stream(bucket),
            batch_size,
            metrics,
        );
        Ok(join.noting_in(self.matches.clone()).batches())
    }

    /// The rows that come out because they have a partner, or none.
    fn verdicts(
        self: Arc<Self>,
        metrics: BaselineMetrics,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let sides = (0..2).filter(|&side| is_tracked(&self.spec, side));
        let buckets = Vec::from_iter(
            sides.flat_map(|side| (0..self.files[side].bucket_count()).map(move |it| (side, it))),
        );
        let verdicts = stream::iter(buckets).flat_map(move |(side, bucket)| {
            let this = self.clone();
            self.files[side]
                .stream(bucket)
                .try_filter_map(move |batch| future::ready(this.report(side, &batch)))
        });
        verdicts.map(move |batch| batch.record_output(&metrics)).boxed()
    }

    fn report(&self, side: usize, batch: &RecordBatch) -> Result<Option<RecordBatch>> {
        let is_own =
            BooleanArray::from(Vec::from_iter(labels(batch).iter().map(|label| label % 2 == 1)));
        let batch = filter_record_batch(batch, &is_own)?;
        let matched = labels(&batch).iter().map(|&label| self.matches.has(side, label));
        let join_type = [self.spec.join_type, self.spec.join_type.swap()][side];
        let (rows, marks) = reported(join_type, 0, matched);
        let mut picks = Picks { build: None, probe: None, marks };
        *[&mut picks.build, &mut picks.probe][side] = Some((&batch, rows));
        gather_any(&self.spec, &picks)
    }
}

fn is_tracked(spec: &JoinSpec, side: usize) -> bool {
    [spec.tracks_build_rows(), spec.tracks_probe_rows()][side]
}
