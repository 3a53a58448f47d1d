//! The consumer's end of split streams.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::{StreamExt, stream};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use terrane_storage::catalog::ServerId;
use tokio::sync::mpsc;

use super::carried::batch_of;
use super::{TaskAddress, cancelled, network};
use crate::operators::{Visitor, unordered};

/// The tasks of one stage, as its consumers know them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sources {
    /// The producers.
    pub tasks: Vec<TaskAddress>,
    /// All who read from them.
    pub consumers: Vec<ServerId>,
    /// The streams from each producer to each consumer.
    pub lanes: usize,
    /// Whether each producer is a partition, as opposed to each lane.
    pub keeps_producers_apart: bool,
}

/// A batch, or `None` once a producer has sent all that it has.
type Delivery = Result<Option<RecordBatch>>;
type Queues = Arc<Mutex<Vec<Option<mpsc::Receiver<Delivery>>>>>;

/// Gives the rows that the tasks of a stage send to this server.
#[derive(Debug)]
pub struct ReceiveExec {
    pub(crate) sources: Sources,
    queues: Queues,
    properties: Arc<PlanProperties>,
}

impl ReceiveExec {
    /// It has no rows until [`Receiving::start`] has been called on its plan.
    pub fn new(sources: Sources, schema: SchemaRef) -> Self {
        let partitions =
            if sources.keeps_producers_apart { sources.tasks.len() } else { sources.lanes };
        Self { sources, queues: Queues::default(), properties: unordered(schema, partitions) }
    }

    fn connect(&self, context: &Arc<TaskContext>, receiving: &mut Receiving) -> Result<()> {
        let (network, Sources { tasks, consumers, lanes, keeps_producers_apart }) =
            (network(context)?, &self.sources);
        let consumer = consumers.iter().position(|&consumer| consumer == network.here());
        let consumer = consumer
            .ok_or_else(|| internal_datafusion_err!("a task was sent to the wrong server"))?;
        let queues = (0..self.properties.partitioning.partition_count()).map(|_| mpsc::channel(1));
        let (senders, receivers): (Vec<_>, Vec<_>) =
            queues.map(|(sender, receiver)| (sender, Some(receiver))).unzip();
        *self.queues.lock() = receivers;
        receiving.queues.push(self.queues.clone());

        let _on_query_threads = network.threads().enter();
        for (producer, task) in tasks.iter().enumerate() {
            for lane in 0..*lanes {
                let mut batches = network.open(task, consumer * lanes + lane, context.clone());
                let queue = senders[if *keeps_producers_apart { producer } else { lane }].clone();
                receiving.relays.push(SpawnedTask::spawn(async move {
                    loop {
                        let delivery = batches.next().await.transpose();
                        let is_last = !matches!(delivery, Ok(Some(_)));
                        if queue.send(delivery).await.is_err() || is_last {
                            break;
                        }
                    }
                }));
            }
        }
        Ok(())
    }
}

/// The open streams of one task. Dropping this closes them.
///
/// Streams are opened when the task starts, not when an operator first wants rows: a producer has
/// to learn that a stream will never be read, or it would wait on it and starve its other consumers.
#[derive(Debug, Default)]
pub struct Receiving {
    relays: Vec<SpawnedTask<()>>,
    queues: Vec<Queues>,
}

impl Receiving {
    /// Opens the streams of every [`ReceiveExec`] in `plan`.
    pub fn start(plan: &Arc<dyn ExecutionPlan>, context: &Arc<TaskContext>) -> Result<Self> {
        let mut receiving = Self::default();
        plan.apply(|operator| {
            if let Some(receive) = operator.downcast_ref::<ReceiveExec>() {
                receive.connect(context, &mut receiving)?;
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(receiving)
    }

    /// Gives up the streams that no operator has asked for.
    pub(super) fn abandon_unread(&self) {
        self.queues.iter().for_each(|queues| queues.lock().clear());
    }
}

impl DisplayAs for ReceiveExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ReceiveExec: stage={}", self.sources.tasks.first().map_or(0, |task| task.stage))
    }
}

impl ExecutionPlan for ReceiveExec {
    fn name(&self) -> &str {
        "ReceiveExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(&self, _: &mut Visitor<'_>) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(&self, partition: usize, _: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let queue = self.queues.lock().get_mut(partition).and_then(Option::take);
        let queue = queue.ok_or_else(|| internal_datafusion_err!("a stream was read twice"))?;
        let producers =
            if self.sources.keeps_producers_apart { 1 } else { self.sources.tasks.len() };
        let batches = stream::try_unfold(
            (queue, producers, self.schema()),
            |(mut queue, mut producers, schema)| async move {
                while producers > 0 {
                    // A queue that closes early is never taken for the end of the rows.
                    match queue.recv().await.ok_or_else(cancelled)?? {
                        None => producers -= 1,
                        Some(batch) => {
                            let batch = batch_of(&schema, batch.columns(), batch.num_rows())?;
                            return Ok(Some((batch, (queue, producers, schema))));
                        }
                    }
                }
                Ok(None)
            },
        );
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
