//! Operators that turn each partition of their input into one of output, and need no more.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    PlanProperties, StatisticsArgs,
};
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};

use crate::Conformer;

/// What a [`PerPartition`] does to a partition.
pub trait Step: Clone + fmt::Debug + Send + Sync + 'static {
    /// The operator's name in plans.
    const NAME: &'static str;

    /// Whether the rows come out just as they went in.
    const CHANGES_NOTHING: bool = false;

    /// The columns that come out.
    fn schema(&self, input: SchemaRef) -> SchemaRef {
        input
    }

    /// What follows its name in plans.
    fn details(&self) -> String {
        String::new()
    }

    /// Transforms one partition.
    fn run(
        self,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>>;
}

/// A [`Step`] as an operator.
#[derive(Debug)]
pub struct PerPartition<S> {
    input: Arc<dyn ExecutionPlan>,
    step: S,
    properties: Arc<PlanProperties>,
}

impl<S: Step> PerPartition<S> {
    /// Applies `step` to each partition of `input`.
    pub fn new(input: Arc<dyn ExecutionPlan>, step: S) -> Self {
        let properties = match S::CHANGES_NOTHING {
            true => input.properties().clone(),
            false => super::unordered(
                step.schema(input.schema()),
                input.output_partitioning().partition_count(),
            ),
        };
        Self { input, step, properties }
    }

    /// What it does.
    pub fn step(&self) -> &S {
        &self.step
    }
}

impl<S: Step> DisplayAs for PerPartition<S> {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", S::NAME, self.step.details())
    }
}

impl<S: Step> ExecutionPlan for PerPartition<S> {
    fn name(&self) -> &str {
        S::NAME
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    /// Steps are added after the rules that look at expressions have run.
    fn apply_expressions(&self, _: &mut super::Visitor<'_>) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let [input] = super::exactly(children)?;
        Ok(Arc::new(Self::new(input, self.step.clone())))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches =
            self.step.clone().run(self.input.execute(partition, context.clone())?, context);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition)]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let num_rows = inputs[0].num_rows.to_inexact();
        Ok(Arc::new(Statistics { num_rows, ..Statistics::new_unknown(&self.schema()) }))
    }
}

/// Fits a query's rows to a table.
pub type ConformExec = PerPartition<Arc<Conformer>>;

impl Step for Arc<Conformer> {
    const NAME: &'static str = "ConformExec";

    fn schema(&self, _: SchemaRef) -> SchemaRef {
        Conformer::schema(self)
    }

    fn run(
        self,
        input: SendableRecordBatchStream,
        _: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        input.map(move |batch| Ok(self.apply(&batch?)??)).boxed()
    }
}

/// Lets other tasks, and a cancellation, in between any two batches.
#[derive(Debug, Clone, Copy)]
pub struct Yield;

impl Step for Yield {
    const NAME: &'static str = "YieldExec";
    const CHANGES_NOTHING: bool = true;

    fn run(
        self,
        input: SendableRecordBatchStream,
        _: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        input.then(|batch| tokio::task::yield_now().map(|()| batch)).boxed()
    }
}

/// Passes rows on, while the planner learns nothing of them through it.
#[derive(Debug, Clone, Copy)]
pub struct Opaque;

impl Step for Opaque {
    const NAME: &'static str = "OpaqueExec";

    fn run(
        self,
        input: SendableRecordBatchStream,
        _: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        input.boxed()
    }
}
