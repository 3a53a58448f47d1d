//! A hash join whose build side may not fit, which DataFusion's own would fail on.
//!
//! If it does fit, that join runs as planned. Otherwise both sides are written to disk in buckets by
//! the hash of their keys, and a copy of the join runs on each pair of buckets. Equal keys share a
//! bucket, so that is right for every join type.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use arrow::array::RecordBatch;
use datafusion::common::hash_utils::create_hashes;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DataFusionError, Result, internal_datafusion_err};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation, UnboundedMemoryPool};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::repartition::REPARTITION_RANDOM_STATE;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties,
};
use futures::future::{BoxFuture, Shared};
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, stream};

use super::source::source;
use super::{Held, SpillFile, allowance, bucket_count, drain, set_aside};
use crate::operators::join::evaluate;
use crate::operators::{Visitor, exactly};

/// What the hash table takes for each row.
const TABLE_BYTES_PER_ROW: usize = 48;

type Plan = Arc<dyn ExecutionPlan>;
type Preparing = Shared<BoxFuture<'static, Result<Arc<Prepared>, Arc<DataFusionError>>>>;

/// Runs the hash join below it.
#[derive(Debug)]
pub struct SpillingJoinExec {
    join: Plan,
    /// One for each partition of the build side.
    prepared: Vec<OnceLock<Preparing>>,
    metrics: ExecutionPlanMetricsSet,
}

#[derive(Debug)]
enum Prepared {
    Fits(Plan),
    Spilled {
        sides: [Arc<SpillFile>; 2],
        next: AtomicUsize,
        each: usize,
        memory: MemoryReservation,
    },
}

impl SpillingJoinExec {
    /// Whether nothing above a join counts on more than which rows it gives.
    pub fn suits(join: &HashJoinExec) -> bool {
        let keeps_partitions = *join.partition_mode() == PartitionMode::Partitioned
            || !matches!(join.properties().partitioning, Partitioning::Hash(..));
        keeps_partitions
            && !join.null_aware
            && join.fetch().is_none()
            && join.properties().output_ordering().is_none()
    }

    /// `join` is one that this [suits](Self::suits).
    pub fn new(join: Plan) -> Self {
        let builds =
            join.children().first().map_or(1, |it| it.output_partitioning().partition_count());
        Self {
            join,
            prepared: (0..builds).map(|_| OnceLock::new()).collect(),
            metrics: ExecutionPlanMetricsSet::new(),
        }
    }
}

fn hash_join(plan: &Plan) -> Result<&HashJoinExec> {
    plan.downcast_ref().ok_or_else(|| internal_datafusion_err!("a hash join was replaced"))
}

/// The same join of other inputs, the first of which has one partition.
fn join_of(join: &HashJoinExec, inputs: Vec<Plan>) -> Result<Plan> {
    let mut builder = join.builder();
    // An index below may wait for the keys of a whole build side, but not for those of a part.
    if !Arc::ptr_eq(&inputs[1], join.right()) {
        builder = builder.reset_state();
    }
    let builder =
        builder.with_partition_mode(PartitionMode::CollectLeft).with_new_children(inputs)?;
    builder.recompute_properties().build_exec()
}

fn spread(file: &SpillFile, keys: &[PhysicalExprRef], batch: &RecordBatch) -> Result<()> {
    let keys = keys.iter().map(|key| evaluate(key, batch)).collect::<Result<Vec<_>>>()?;
    let (mut hashes, mut buckets) =
        (vec![0; batch.num_rows()], vec![Vec::new(); file.bucket_count()]);
    create_hashes(&keys, REPARTITION_RANDOM_STATE.random_state(), &mut hashes)?;
    for (row, hash) in (0..).zip(hashes) {
        // The same hash has chosen the rows of this partition, so it is mixed again.
        let bucket = (hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % buckets.len();
        buckets[bucket].push(row);
    }
    buckets
        .into_iter()
        .enumerate()
        .try_for_each(|(bucket, rows)| file.write_rows(bucket, batch, rows))
}

fn weight(file: &SpillFile, bucket: usize) -> usize {
    file.pieces(bucket).iter().map(|piece| piece.bytes + piece.rows * TABLE_BYTES_PER_ROW).sum()
}

/// Reads one partition of the build side, which serves the `probes` partitions of the other.
async fn prepare(
    plan: Plan,
    build: usize,
    probes: Range<usize>,
    context: Arc<TaskContext>,
    metrics: ExecutionPlanMetricsSet,
) -> Result<Prepared> {
    let join = hash_join(&plan)?;
    let builds = join.left().output_partitioning().partition_count();
    let memory = MemoryConsumer::new("hash join").register(context.memory_pool());
    let limits = (Some(allowance(&context) / builds), TABLE_BYTES_PER_ROW);
    let whole = match Held::collect(
        join.left().execute(build, context.clone())?,
        &memory,
        limits,
        &metrics,
    )
    .await?
    {
        Held::Disk(whole) => whole,
        Held::Memory(batches) => {
            let rows =
                RecordBatchStreamAdapter::new(join.left().schema(), stream::iter(batches).map(Ok));
            let right = match *join.partition_mode() {
                PartitionMode::Partitioned => {
                    source(join.right().execute(build, context.clone())?)?
                }
                _ => join.right().clone(),
            };
            return join_of(join, vec![source(Box::pin(rows))?, right]).map(Prepared::Fits);
        }
    };
    let each = set_aside(&memory, &context)? / builds / probes.len();
    memory.resize(each * probes.len());
    let create = |side: &Plan| {
        SpillFile::create(side.schema(), bucket_count(weight(&whole, 0), each), &metrics)
    };
    let sides = [create(join.left())?, create(join.right())?];
    let (left_keys, right_keys): (Vec<_>, Vec<_>) = join.on().iter().cloned().unzip();
    let mut rows = whole.stream(0);
    while let Some(batch) = rows.try_next().await? {
        spread(&sides[0], &left_keys, &batch)?;
    }
    drop((rows, whole));
    let right = sides[1].clone();
    drain(join.right(), probes, &context, move |batch| spread(&right, &right_keys, &batch)).await?;
    Ok(Prepared::Spilled { sides, next: AtomicUsize::new(0), each, memory })
}

/// One partition's share of the output.
fn joined(
    plan: Plan,
    prepared: Arc<Prepared>,
    partition: usize,
    context: Arc<TaskContext>,
) -> Result<BoxStream<'static, Result<RecordBatch>>> {
    if let Prepared::Fits(join) = &*prepared {
        return Ok(join.execute(partition, context)?.boxed());
    }
    // The memory of these joins has been set aside already.
    let environment = RuntimeEnvBuilder::from_runtime_env(&context.runtime_env());
    let environment =
        environment.with_memory_pool(Arc::new(UnboundedMemoryPool::default())).build_arc()?;
    let context = TaskContext::default().with_session_config(context.session_config().clone());
    let context = Arc::new(context.with_runtime(environment));
    let buckets = std::iter::from_fn(move || {
        let Prepared::Spilled { sides, next, each, memory } = &*prepared else { return None };
        let bucket = Some(next.fetch_add(1, Relaxed)).filter(|&it| it < sides[0].bucket_count())?;
        let start = || {
            let excess = memory.new_empty();
            excess.try_grow(weight(&sides[0], bucket).saturating_sub(*each))?;
            let inputs =
                sides.iter().map(|side| source(side.stream(bucket))).collect::<Result<_>>()?;
            let rows = join_of(hash_join(&plan)?, inputs)?.execute(0, context.clone())?;
            Ok(rows.inspect(move |_| _ = &excess))
        };
        Some(start())
    });
    Ok(stream::iter(buckets).map(|rows: Result<_>| rows).try_flatten().boxed())
}

impl DisplayAs for SpillingJoinExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for SpillingJoinExec {
    fn name(&self) -> &str {
        "SpillingJoinExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.join.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.join]
    }

    fn apply_expressions(&self, _: &mut Visitor<'_>) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        exactly(children).map(|[join]| Arc::new(Self::new(join)) as Plan)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (build, probes) = match *hash_join(&self.join)?.partition_mode() {
            PartitionMode::Partitioned => (partition, partition..partition + 1),
            _ => (0, 0..self.properties().partitioning.partition_count()),
        };
        let (plan, own) = (self.join.clone(), partition - probes.start);
        let prepared = self.prepared[build].get_or_init(|| {
            let metrics = self.metrics.clone();
            let preparing = prepare(plan.clone(), build, probes, context.clone(), metrics);
            preparing.map_ok(Arc::new).map_err(Arc::new).boxed().shared()
        });
        let rows = prepared.clone().map(move |prepared| {
            joined(plan, prepared.map_err(DataFusionError::Shared)?, own, context)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows.try_flatten_stream())))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}
