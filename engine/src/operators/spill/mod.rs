//! Going on when an operator's rows outgrow its memory.

mod file;
mod hash_join;
mod sort;
mod source;
mod window;

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{ArrayData, RecordBatch, RecordBatchOptions};
use datafusion::common::Result;
use datafusion::common::runtime::SpawnedTask;
use datafusion::execution::memory_pool::{MemoryLimit, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::TryStreamExt;
use futures::stream::FuturesUnordered;
use terrane_adts::column::compact;

pub(crate) use self::file::{Piece, SpillFile, grouped};
pub use self::hash_join::SpillingJoinExec;
pub use self::sort::SpillingSortExec;
pub use self::window::HoldWindow;
use crate::OrFail;

/// More buckets than this would cut a batch into too many pieces.
const MOST_BUCKETS: usize = 1024;

/// What a join may take: half of what is free, which leaves room for the operators around it.
pub(crate) fn allowance(context: &TaskContext) -> usize {
    let pool = context.memory_pool();
    match pool.memory_limit() {
        MemoryLimit::Finite(limit) => (limit.saturating_sub(pool.reserved()) / 2).max(limit / 16),
        _ => usize::MAX / 2,
    }
}

/// Takes a join's allowance for good, or operators that can spill would take it before it is used.
pub(crate) fn set_aside(memory: &MemoryReservation, context: &TaskContext) -> Result<usize> {
    memory.free();
    let wanted = allowance(context);
    memory.try_resize(wanted).or_else(|_| memory.try_resize(wanted / 4))?;
    Ok(memory.size())
}

/// Enough for nearly every bucket to fit, though they are uneven.
pub(crate) fn bucket_count(weight: usize, each: usize) -> usize {
    (weight / 2 * 3).div_ceil(each.max(1)).clamp(2, MOST_BUCKETS)
}

pub(crate) fn compacted(batch: &RecordBatch) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    let columns = batch.columns().iter().map(compact).collect();
    Ok(RecordBatch::try_new_with_options(batch.schema(), columns, &options)?)
}

/// All rows of a join's build input.
pub(crate) enum Held {
    Memory(Vec<RecordBatch>),
    /// In the file's one bucket.
    Disk(Arc<SpillFile>),
}

impl Held {
    /// Keeps rows in `memory`, with `row_bytes` more for each, until they pass the `allowance`.
    /// Without one they must fit in the pool.
    pub(crate) async fn collect(
        mut input: SendableRecordBatchStream,
        memory: &MemoryReservation,
        (allowance, row_bytes): (Option<usize>, usize),
        metrics: &ExecutionPlanMetricsSet,
    ) -> Result<Self> {
        let (mut batches, mut buffers) = (Vec::new(), HashSet::new());
        while let Some(batch) = input.try_next().await? {
            let batch = compacted(&batch)?;
            let grown =
                memory.try_grow(unseen_bytes(&batch, &mut buffers) + batch.num_rows() * row_bytes);
            batches.push(batch);
            match allowance {
                None => grown?,
                Some(allowed) if grown.is_ok() && memory.size() <= allowed => {}
                Some(_) => {
                    let file = SpillFile::create(input.schema(), 1, metrics)?;
                    batches.into_iter().try_for_each(|batch| file.write(0, &batch))?;
                    memory.free();
                    while let Some(batch) = input.try_next().await? {
                        file.write(0, &batch)?;
                    }
                    return Ok(Self::Disk(file));
                }
            }
        }
        Ok(Self::Memory(batches))
    }
}

/// The size of the buffers not counted yet. Batches often share theirs.
fn unseen_bytes(batch: &RecordBatch, seen: &mut HashSet<usize>) -> usize {
    fn of(data: &ArrayData, seen: &mut HashSet<usize>) -> usize {
        let unseen = data.buffers().iter().filter(|it| seen.insert(it.data_ptr().addr().get()));
        let own: usize = unseen.map(|buffer| buffer.capacity()).sum();
        own + data.child_data().iter().map(|child| of(child, seen)).sum::<usize>()
    }
    batch.columns().iter().map(|column| of(&column.to_data(), seen)).sum()
}

/// Runs some partitions of a plan side by side, and hands each batch to `consume`.
pub(crate) async fn drain(
    plan: &Arc<dyn ExecutionPlan>,
    partitions: std::ops::Range<usize>,
    context: &Arc<TaskContext>,
    consume: impl Fn(RecordBatch) -> Result<()> + Clone + Send + 'static,
) -> Result<()> {
    let tasks = partitions.map(|partition| {
        let (rows, consume) = (plan.execute(partition, context.clone()), consume.clone());
        SpawnedTask::spawn(async move {
            let mut rows = rows?;
            while let Some(batch) = rows.try_next().await? {
                consume(batch)?;
                tokio::task::yield_now().await;
            }
            Result::<()>::Ok(())
        })
    });
    let mut tasks: FuturesUnordered<_> = tasks.collect();
    while let Some(outcome) = tasks.try_next().await.or_fail()? {
        outcome?;
    }
    Ok(())
}
