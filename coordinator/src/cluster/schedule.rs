//! Cutting a placed plan into stages, and running their tasks.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DataFusionError, Result, internal_datafusion_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::future::try_join_all;
use futures::stream::{BoxStream, SelectAll};
use futures::{StreamExt, TryStreamExt, stream};
use terrane_dataserver::{Node, StandIns, StartedTask};
use terrane_engine::OrFail;
use terrane_engine::operators::{
    BlockScanExec, COORDINATOR, ExchangeExec, PerPartition, ReceiveExec, Receiving, Route, Routing,
    Sources, SplitExec, TableScanExec, TaskAddress, Write, WriteBlocks,
};
use terrane_storage::catalog::{Member, ServerId};
use uuid::Uuid;

use crate::{Error, ErrorKind};

type Plan = Arc<dyn ExecutionPlan>;
type Leases = SelectAll<BoxStream<'static, Result<RecordBatch>>>;

/// The part of a plan between exchanges.
pub(super) struct Stage {
    pub(super) plan: Plan,
    pub(super) tasks: Vec<TaskAddress>,
    pub(super) routing: Routing,
    pub(super) consumers: Vec<ServerId>,
}

/// A query on a cluster.
pub(crate) struct Query {
    /// What the coordinator runs last.
    pub(super) top: Plan,
    /// Stage `n` is at `n - 1`, and comes after those that it reads.
    pub(super) stages: Vec<Stage>,
    id: Uuid,
    members: BTreeMap<ServerId, Member>,
    stand_ins: StandIns,
}

/// A query whose tasks run. Dropping it stops them all.
pub(crate) struct Running {
    rows: SendableRecordBatchStream,
    /// Reads the leases, and ends with the first failure of a task or a server. It hands them back
    /// open, or the end of the other tasks could be noticed before its cause.
    watch: SpawnedTask<(DataFusionError, Leases)>,
    tasks: Vec<StartedTask>,
    _receiving: Receiving,
}

impl Query {
    pub(crate) fn new(
        placed: Plan,
        members: BTreeMap<ServerId, Member>,
        stand_ins: StandIns,
    ) -> Result<Self> {
        let mut query = Self {
            top: placed.clone(),
            stages: Vec::new(),
            id: Uuid::new_v4(),
            members,
            stand_ins,
        };
        query.top = query.cut(placed, &[COORDINATOR])?;
        Ok(query)
    }

    /// Makes a stage of what is below each exchange in a plan that runs on `servers`.
    fn cut(&mut self, plan: Plan, servers: &[ServerId]) -> Result<Plan> {
        let cut = plan.transform_down(|operator| {
            let Some(ExchangeExec { input, producers, routing, .. }) = operator.downcast_ref()
            else {
                return Ok(Transformed::no(operator));
            };
            let plan = self.cut(input.clone(), producers)?;
            let stage = self.stages.len() + 1;
            let tasks: Vec<TaskAddress> = (producers.iter())
                .map(|&server| {
                    let host = self.stand_ins.host(server);
                    TaskAddress {
                        query: self.id,
                        stage,
                        server,
                        host,
                        url: self.url(host).to_owned(),
                    }
                })
                .collect();
            let sources = Sources {
                tasks: tasks.clone(),
                consumers: servers.to_vec(),
                lanes: routing.lanes,
                keeps_producers_apart: matches!(routing.route, Route::Merge),
            };
            self.stages.push(Stage {
                plan,
                tasks,
                routing: routing.clone(),
                consumers: servers.to_vec(),
            });
            let receive: Plan = Arc::new(ReceiveExec::new(sources, operator.schema()));
            Ok(Transformed::new(receive, true, TreeNodeRecursion::Jump))
        });
        Ok(cut?.data)
    }

    /// Sends every server its tasks, and starts them once all have accepted.
    pub(crate) async fn start(
        &self,
        node: &Arc<Node>,
        context: Arc<TaskContext>,
    ) -> Result<Running> {
        let mut starting = Vec::new();
        for stage in &self.stages {
            for address in &stage.tasks {
                let task = SplitExec::new(
                    self.share(&stage.plan, address)?,
                    stage.routing.clone(),
                    stage.consumers.clone(),
                );
                let identity =
                    self.members.get(&address.host).map_or(Uuid::nil(), |member| member.identity);
                starting.push(node.start(
                    address.clone(),
                    identity,
                    self.stand_ins.clone(),
                    task,
                    &context,
                ));
            }
        }
        let tasks = try_join_all(starting).await?;
        let mut leases =
            stream::select_all(tasks.iter().map(|task| task.lease(node, context.clone())));
        let watch = SpawnedTask::spawn(async move {
            match leases.next().await {
                Some(Err(failure)) => (failure, leases),
                _ => std::future::pending().await,
            }
        });
        let receiving = Receiving::start(&self.top, &context)?;
        Ok(Running {
            rows: execute_stream(self.top.clone(), context)?,
            watch,
            tasks,
            _receiving: receiving,
        })
    }

    fn url(&self, server: ServerId) -> &str {
        self.members.get(&server).map_or("grpc://coordinator", |member| &member.url)
    }

    /// A stage with each scan cut down to one task's fragments.
    fn share(&self, stage: &Plan, &TaskAddress { server, host, .. }: &TaskAddress) -> Result<Plan> {
        let missed = |what: String| {
            let message =
                format!("server {server} ({}) failed: it is down, and {what}", self.url(server));
            Err(Error::new(ErrorKind::Unavailable, message)).or_fail()
        };
        let share = stage.clone().transform_up(|operator| {
            let (share, table) = if let Some(scan) = operator.downcast_ref::<TableScanExec>() {
                (scan.on_server(server, host).map(|it| Arc::new(it) as Plan), scan.table_name())
            } else if let Some(scan) = operator.downcast_ref::<BlockScanExec>() {
                (scan.on_server(server, host).map(|it| Arc::new(it) as Plan), scan.table_name())
            } else if host != server
                && (operator.is::<PerPartition<Write>>()
                    || operator.is::<PerPartition<WriteBlocks>>())
            {
                return missed(
                    "is to store some of the rows: start it, or ALTER CLUSTER REBALANCE".into(),
                );
            } else {
                return Ok(Transformed::no(operator));
            };
            share.map_or_else(
                || missed(format!("no other has its part of {table}")),
                |it| Ok(Transformed::yes(it)),
            )
        });
        Ok(share?.data)
    }
}

impl Running {
    pub(crate) async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        tokio::select! {
            biased;
            failure = &mut self.watch => Err(failure.map_or_else(|error| internal_datafusion_err!("{error}"), |(failure, _)| failure)),
            batch = self.rows.try_next() => batch,
        }
    }

    /// What each task has counted.
    pub(crate) async fn metrics(self) -> Result<Vec<(TaskAddress, MetricsSet)>> {
        let Self { tasks, watch: _leases, .. } = self;
        try_join_all(
            tasks
                .into_iter()
                .map(|task| async { Ok((task.address.clone(), task.metrics().await?)) }),
        )
        .await
    }
}
