//! The producer's end of split streams, which is also what runs a task.
//!
//! The last output of a task carries no rows. It is the task's *lease*: the coordinator opens it to
//! start the task, hears of a failure through it, and closes it to end the task. So a task cannot
//! outlive its query, nor a coordinator that has gone.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use arrow::array::RecordBatch;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, Label, Metric, MetricBuilder, MetricValue, MetricsSet,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties,
};
use futures::stream::FuturesUnordered;
use futures::{TryStreamExt, stream};
use parking_lot::Mutex;
use terrane_adts::column::logical_bytes;
use terrane_storage::catalog::ServerId;
use tokio::sync::mpsc;

use super::carried::carried_schema;
use super::route::Router;
use super::{NetworkAccess, Receiving, Routing, cancelled, network};
use crate::operators::{Visitor, unordered};
use crate::{CancelOnDrop, TileAccess};

/// The batches that may wait in one stream's queue.
const QUEUE_BATCHES: usize = 2;

/// In a task's metrics, the label with the position of an operator in a walk from the top.
pub const OPERATOR_LABEL: &str = "operator";
/// Likewise, the label with the number of the server that read or pulled tiles for the task.
pub const SERVER_LABEL: &str = "server";

/// Runs a stage on one server, and routes its rows. To DataFusion it is a leaf: it keeps the stage
/// to itself, in order to let go of it, and of its memory, the moment the lease ends.
#[derive(Debug)]
pub struct SplitExec {
    pub(crate) routing: Arc<Routing>,
    pub(crate) consumers: Arc<[ServerId]>,
    task: Arc<Task>,
    properties: Arc<PlanProperties>,
}

#[derive(Debug)]
struct Task {
    stage: Mutex<Option<Arc<dyn ExecutionPlan>>>,
    senders: Mutex<Vec<mpsc::Sender<Queued>>>,
    receivers: Mutex<Vec<Option<mpsc::Receiver<Queued>>>>,
    /// Set before the queues close, unless the task is cancelled.
    outcome: OnceLock<Result<()>>,
    metrics: ExecutionPlanMetricsSet,
    /// Reads the cells of the task's rasters and arrays.
    tiles: Mutex<Option<CancelOnDrop>>,
}

/// A queue is short, so its batches never wait for memory. They leave less for operators that can spill.
type Queued = (RecordBatch, MemoryReservation);

/// Empties a task when its lease ends.
struct Lease(Arc<Task>, Arc<NetworkAccess>);

impl Lease {
    fn open(task: Arc<Task>, network: Arc<NetworkAccess>) -> Self {
        network.counters().tasks.fetch_add(1, Relaxed);
        Self(task, network)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.0.stage.lock().take();
        self.0.tiles.lock().take();
        self.0.senders.lock().clear();
        self.0.receivers.lock().clear();
        self.1.counters().tasks.fetch_sub(1, Relaxed);
    }
}

impl SplitExec {
    /// A task that will send the rows of `stage` to `consumers`.
    pub fn new(stage: Arc<dyn ExecutionPlan>, routing: Routing, consumers: Vec<ServerId>) -> Self {
        let outputs = consumers.len() * routing.lanes;
        let queues = (0..outputs).map(|_| mpsc::channel(QUEUE_BATCHES));
        let (senders, receivers): (Vec<_>, Vec<_>) =
            queues.map(|(sender, receiver)| (sender, Some(receiver))).unzip();
        let properties = unordered(carried_schema(&routing.schema(stage.schema())), outputs + 1);
        let task = Task {
            stage: Mutex::new(Some(stage)),
            senders: Mutex::new(senders),
            receivers: Mutex::new(receivers),
            outcome: OnceLock::new(),
            metrics: ExecutionPlanMetricsSet::new(),
            tiles: Mutex::default(),
        };
        Self {
            routing: Arc::new(routing),
            consumers: consumers.into(),
            task: Arc::new(task),
            properties,
        }
    }

    /// The output that is the lease.
    pub fn lease_output(&self) -> usize {
        self.consumers.len() * self.routing.lanes
    }

    pub(crate) fn stage(&self) -> Result<Arc<dyn ExecutionPlan>> {
        self.task.stage.lock().clone().ok_or_else(cancelled)
    }

    fn lease(&self, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let network = network(&context)?;
        let (lease, stage) = (Lease::open(self.task.clone(), network.clone()), self.stage()?);
        *self.task.tiles.lock() =
            Some(CancelOnDrop(TileAccess::reader(context.session_config().options())?.clone()));
        let receiving = Receiving::start(&stage, &context)?;
        let queues = std::mem::take(&mut *self.task.senders.lock());
        let counter = |name| MetricBuilder::new(&self.task.metrics).global_counter(name);
        let counters = ["rows_out", "rows_sent", "bytes_sent"].map(counter);
        let memory = MemoryConsumer::new("shuffle").register(context.memory_pool());
        let pumps = (0..stage.output_partitioning().partition_count()).map(|partition| {
            let pump = Pump {
                router: Router::new(
                    self.routing.clone(),
                    self.consumers.clone(),
                    network.here(),
                    partition,
                    self.schema(),
                ),
                own_outputs: self
                    .consumers
                    .iter()
                    .flat_map(|&to| vec![to == network.here(); self.routing.lanes])
                    .collect(),
                queues: queues.clone(),
                memory: memory.new_empty(),
                counters: counters.clone(),
                network: network.clone(),
            };
            let (stage, context, _on_query_threads) =
                (stage.clone(), context.clone(), network.threads().enter());
            SpawnedTask::spawn(async move { pump.run(stage.execute(partition, context)?).await })
        });
        let pumps: FuturesUnordered<_> = pumps.collect();

        let supervision = stream::once(async move {
            let lease = lease;
            let panicked = |error| internal_datafusion_err!("an operator failed: {error}");
            let outcome = pumps.map_err(panicked).try_for_each(std::future::ready).await;
            let outcome = lease.0.outcome.get_or_init(|| outcome);
            drop(queues);
            receiving.abandon_unread();
            match outcome {
                Ok(()) => std::future::pending().await,
                Err(error) => Err(network.export(error)),
            }
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), supervision)))
    }

    fn rows(&self, output: usize, context: &TaskContext) -> Result<SendableRecordBatchStream> {
        let network = network(context)?;
        let queue = self.task.receivers.lock().get_mut(output).and_then(Option::take);
        // A task can fail, and be emptied, before its consumer has asked for rows.
        let queue = queue.ok_or_else(|| match self.task.outcome.get() {
            Some(Err(error)) => network.export(error),
            _ => cancelled(),
        })?;
        let state = (queue, self.task.clone(), network);
        let batches = stream::try_unfold(state, |(mut queue, task, network)| async move {
            match (queue.recv().await, task.outcome.get()) {
                (_, Some(Err(error))) => Err(network.export(error)),
                (Some((batch, _)), _) => Ok(Some((batch, (queue, task, network)))),
                (None, Some(Ok(()))) => Ok(None),
                (None, None) => Err(network.export(&cancelled())),
            }
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}

/// Pushes one partition of a stage into the queues.
struct Pump {
    router: Router,
    queues: Vec<mpsc::Sender<Queued>>,
    memory: MemoryReservation,
    /// Which outputs are read on this same server.
    own_outputs: Vec<bool>,
    /// The rows that the stage gave, and the rows and bytes that left the server.
    counters: [Count; 3],
    network: Arc<NetworkAccess>,
}

impl Pump {
    async fn run(mut self, mut rows: SendableRecordBatchStream) -> Result<()> {
        let [rows_out, rows_sent, bytes_sent] = &self.counters;
        while !self.queues.iter().all(mpsc::Sender::is_closed)
            && let Some(batch) = rows.try_next().await?
        {
            rows_out.add(batch.num_rows());
            for (output, piece) in self.router.split(&batch)? {
                self.network.counters().rows_pushed.fetch_add(piece.num_rows() as u64, Relaxed);
                let sizes = piece
                    .columns()
                    .iter()
                    .map(|c| logical_bytes(c).min(c.get_buffer_memory_size()));
                let bytes = sizes.sum();
                if !self.own_outputs[output] {
                    rows_sent.add(piece.num_rows());
                    bytes_sent.add(bytes);
                }
                // A consumer that has all it needs has closed its queue.
                if let Ok(place) = self.queues[output].reserve().await {
                    self.memory.grow(bytes);
                    place.send((piece, self.memory.split(bytes)));
                }
            }
        }
        Ok(())
    }
}

impl DisplayAs for SplitExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SplitExec: {}", self.routing)
    }
}

impl ExecutionPlan for SplitExec {
    fn name(&self) -> &str {
        "SplitExec"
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

    fn execute(
        &self,
        output: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        if output == self.lease_output() {
            self.lease(context)
        } else {
            self.rows(output, &context)
        }
    }

    /// The task's own counters, and the rows, blocks and spills of each of its operators.
    fn metrics(&self) -> Option<MetricsSet> {
        let (mut all, mut position) = (self.task.metrics.clone_inner(), 0);
        let walked = self.stage().ok()?.apply(|operator| {
            for metric in operator.metrics().iter().flat_map(MetricsSet::iter) {
                if let name @ ("output_rows" | "blocks_read" | "spill_files" | "bytes_spilled") =
                    metric.value().name()
                {
                    all.push(labelled(name, metric.value().as_usize(), OPERATOR_LABEL, position));
                }
            }
            position += 1;
            Ok(TreeNodeRecursion::Continue)
        });
        for (server, tiles) in self.task.tiles.lock().iter().flat_map(|reader| reader.0.counts()) {
            all.push(labelled("tiles_read", tiles.read, SERVER_LABEL, server as usize));
            all.push(labelled("tiles_pulled", tiles.pulled, SERVER_LABEL, server as usize));
            all.push(labelled(
                "index_searches",
                tiles.index_searches,
                SERVER_LABEL,
                server as usize,
            ));
            all.push(labelled("scan_searches", tiles.scan_searches, SERVER_LABEL, server as usize));
        }
        walked.ok().map(|_| all)
    }
}

fn labelled(name: &str, value: usize, label: &'static str, number: usize) -> Arc<Metric> {
    let count = Count::new();
    count.add(value);
    let value = MetricValue::Count { name: name.to_owned().into(), count };
    Arc::new(Metric::new_with_labels(value, None, vec![Label::new(label, number.to_string())]))
}
