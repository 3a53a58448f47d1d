//! The spatial join, which is also the nearest join.
//!
//! ```text
//! build input ─▶ rows in memory + R-tree ─┬─▶ partition 0 ◀─ probe input 0
//!                 (built once, shared)    └─▶ partition 1 ◀─ probe input 1
//! ```
//!
//! Each partition pairs its probe rows with build rows and notes which rows found a partner. Lone
//! probe rows are known at the end of their batch, and lone build rows when the last partition ends.
//! A build input that does not fit is `partitioned` on disk.

mod atlas;
mod build;
mod keys;
mod narrowing;
mod nearest;
mod neighbours;
mod partitioned;
mod passing;
mod probe;
mod spec;
mod stream;

use std::fmt;
use std::sync::{Arc, OnceLock};

use arrow::compute::concat_batches;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DataFusionError, JoinType, Result, Statistics};
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::projection::{
    EmbeddedProjection, ProjectionExec, try_embed_projection,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, PlanProperties, StatisticsArgs,
};
use futures::future::{BoxFuture, Shared};
use futures::{FutureExt, TryFutureExt};
use terrane_adts::column::slices;

use self::build::{BuildSide, INDEX_BYTES_PER_ROW};
use self::partitioned::Partitioned;
pub use self::spec::{Consumer, JoinSpec, Ranks, Search, Side};
pub(super) use self::spec::{Located, evaluate};
use self::stream::JoinStream;
use super::Test;
use super::spill::{Held, SpillFile, allowance};
use crate::LocalServer;

type SharedBuild = Shared<BoxFuture<'static, Result<Built, Arc<DataFusionError>>>>;

const SPILLED_BYTES: usize = 1 << 20;

#[derive(Debug, Clone)]
enum Built {
    Memory(Arc<BuildSide>),
    Disk(Arc<Partitioned>),
}

/// Joins two inputs by place, for every join type.
#[derive(Debug)]
pub struct SpatialJoinExec {
    build: Arc<dyn ExecutionPlan>,
    probe: Arc<dyn ExecutionPlan>,
    spec: Arc<JoinSpec>,
    /// How its inputs came to be on the same servers, for `EXPLAIN`.
    strategy: Option<&'static str>,
    built: OnceLock<SharedBuild>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl SpatialJoinExec {
    /// The output has as many partitions as `probe`.
    pub fn new(
        build: Arc<dyn ExecutionPlan>,
        probe: Arc<dyn ExecutionPlan>,
        spec: Arc<JoinSpec>,
    ) -> Self {
        let properties =
            super::unordered(spec.schema.clone(), probe.output_partitioning().partition_count());
        Self {
            build,
            probe,
            spec,
            strategy: None,
            built: OnceLock::new(),
            properties,
            metrics: ExecutionPlanMetricsSet::new(),
        }
    }

    /// Names the way that its inputs were brought together on a cluster.
    pub fn with_strategy(self, strategy: &'static str) -> Self {
        Self { strategy: Some(strategy), ..self }
    }

    /// What it computes.
    pub fn spec(&self) -> &Arc<JoinSpec> {
        &self.spec
    }

    fn shared_build(&self, context: &Arc<TaskContext>) -> SharedBuild {
        let start = || {
            let (inputs, metrics) =
                ([self.build.clone(), self.probe.clone()], self.metrics.clone());
            build(self.spec.clone(), inputs, context.clone(), metrics)
                .map_err(Arc::new)
                .boxed()
                .shared()
        };
        self.built.get_or_init(start).clone()
    }
}

async fn build(
    spec: Arc<JoinSpec>,
    [input, probe]: [Arc<dyn ExecutionPlan>; 2],
    context: Arc<TaskContext>,
    metrics: ExecutionPlanMetricsSet,
) -> Result<Built> {
    // Nothing above a k-nearest join could choose among what several chunks offer.
    let can_spill = !matches!(spec.search, Search::KNearest(_));
    let name = if can_spill { "spatial join" } else { "k-nearest join" };
    let memory = MemoryConsumer::new(name).register(context.memory_pool());
    let server = LocalServer::of(&context).ok().map(|server| server.id);
    let share = spec
        .tiling
        .as_ref()
        .map(|it| (it.grid.clone(), it.servers.iter().position(|&s| Some(s) == server)));
    let limits = (can_spill.then(|| allowance(&context)), INDEX_BYTES_PER_ROW);
    let whole =
        match Held::collect(input.execute(0, context.clone())?, &memory, limits, &metrics).await? {
            Held::Disk(whole) => whole,
            Held::Memory(batches) => {
                let batch = concat_batches(&input.schema(), &batches)?;
                drop(batches);
                let (partitions, shares) =
                    (probe.output_partitioning().partition_count(), Vec::from_iter(share.clone()));
                match BuildSide::new(
                    &spec,
                    batch.clone(),
                    partitions,
                    shares,
                    Some(memory.split(memory.size())),
                ) {
                    // The rows fit, but not with their index.
                    Err(DataFusionError::ResourcesExhausted(_)) if can_spill => {}
                    built => return built.map(|side| Built::Memory(Arc::new(side))),
                }
                let whole = SpillFile::create(input.schema(), 1, &metrics)?;
                slices(batch, SPILLED_BYTES).try_for_each(|slice| whole.write(0, &slice))?;
                whole
            }
        };
    let partitioned = Partitioned::write(spec, whole, &probe, share, (&context, memory, &metrics));
    Ok(Built::Disk(Arc::new(partitioned.await?)))
}

impl DisplayAs for SpatialJoinExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let JoinSpec { join_type, search, build, probe, groups, residual, .. } = &*self.spec;
        let mut arguments = vec![&build.shape, &probe.shape];
        let test = match search {
            Search::Nearest | Search::OneNearest => format!("{search:?}"),
            Search::KNearest(Ranks { skip: 0, count, .. }) => format!("Nearest[{count}]"),
            Search::KNearest(Ranks { skip, count, .. }) => format!("Nearest[{count} after {skip}]"),
            Search::Passing { test, build_first } => {
                arguments.rotate_left(usize::from(!build_first));
                if let Test::Predicate(predicate) = test {
                    format!("{predicate:?}")
                } else {
                    format!("{test:?}")
                }
            }
        };
        let list = |exprs: &mut dyn Iterator<Item = &PhysicalExprRef>| {
            exprs.map(ToString::to_string).collect::<Vec<_>>().join(", ")
        };
        let arguments = list(&mut arguments.into_iter().chain(&build.radii).chain(&probe.radii));
        write!(f, "{}: join_type={join_type:?}, on={test}({arguments})", self.name())?;
        if let Some(strategy) = self.strategy {
            write!(f, ", strategy={strategy}")?;
        }
        for (label, exprs) in [("keys", &build.keys), ("groups", groups)] {
            if !exprs.is_empty() {
                write!(f, ", {label}=[{}]", list(&mut exprs.iter()))?;
            }
        }
        if let Some(residual) = residual {
            write!(f, ", filter={}", residual.expression())?;
        }
        match narrowing::narrowable(&self.spec, &self.probe) {
            Some((scan, column)) => {
                write!(f, ", probe_rtree={}", scan.table().definition.columns[column].name)
            }
            None => Ok(()),
        }
    }
}

impl EmbeddedProjection for SpatialJoinExec {
    fn with_projection(&self, projection: Option<Vec<usize>>) -> Result<Self> {
        let mut spec = JoinSpec::clone(&self.spec);
        if let Some(kept) = projection {
            spec.columns = kept.iter().map(|&column| spec.columns[column].clone()).collect();
            spec.schema = Arc::new(spec.schema.project(&kept)?);
        }
        Ok(Self::new(self.build.clone(), self.probe.clone(), Arc::new(spec)))
    }
}

impl ExecutionPlan for SpatialJoinExec {
    fn name(&self) -> &str {
        if self.spec.search.is_nearest() { "NearestJoinExec" } else { "SpatialJoinExec" }
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.build, &self.probe]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![
            Distribution::SinglePartition,
            Distribution::UnspecifiedDistribution,
        ])
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&PhysicalExprRef) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        let residual = self.spec.residual.iter().map(|filter| filter.expression());
        super::visit_all(self.spec.expressions().chain(residual), visit)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let [build, probe] = super::exactly(children)?;
        Ok(Arc::new(Self { strategy: self.strategy, ..Self::new(build, probe, self.spec.clone()) }))
    }

    fn try_swapping_with_projection(
        &self,
        projection: &ProjectionExec,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        try_embed_projection(projection, self)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (build, probe, spec) =
            (self.shared_build(&context), self.probe.clone(), self.spec.clone());
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let start = async move {
            let batch_size = context.session_config().batch_size();
            let build = match build.await.map_err(DataFusionError::Shared)? {
                Built::Memory(build) => build,
                Built::Disk(partitioned) => return Ok(partitioned.rows(batch_size, metrics)),
            };
            let input = probe
                .execute(partition, narrowing::probe_context(&spec, &build, &probe, context))?;
            Ok(JoinStream::new(spec, build, input, batch_size, metrics).batches())
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), start.try_flatten_stream())))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(None), ChildStats::At(partition)]
    }

    /// Shapes seldom overlap much, so a row is taken to have about one partner.
    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let [build, probe] = [0, 1].map(|side| inputs[side].num_rows.to_inexact());
        let mut statistics = Statistics::new_unknown(&self.spec.schema);
        statistics.num_rows = match self.spec.join_type {
            JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark => build,
            _ => probe,
        };
        if let Search::KNearest(Ranks { count, .. }) = self.spec.search {
            let each = build.get_value().map_or(count, |&rows| rows.clamp(1, count.max(1)));
            statistics.num_rows = probe.map(|rows| rows.saturating_mul(each));
        }
        Ok(Arc::new(statistics))
    }
}
