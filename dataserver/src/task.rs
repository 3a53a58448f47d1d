//! Starting a task on a server, and holding it for as long as its query runs.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatch;
use datafusion::common::{DataFusionError, Result, internal_datafusion_err};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::prelude::SessionConfig;
use datafusion_distributed::grpc::create_worker_client;
use datafusion_distributed::{MaybeEncoded, SetPlanRequest, WorkerToCoordinatorMsg};
use futures::channel::oneshot;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use terrane_client::{Error, ErrorKind};
use terrane_engine::OrFail;
use terrane_engine::operators::{Network, SplitExec, TaskAddress};
use tonic::codegen::http::{HeaderMap, HeaderValue};
use uuid::Uuid;

use crate::blame::import;
use crate::node::task_key;
use crate::share::Share;
use crate::{Node, StandIns};

const SETTINGS_HEADER: &str = "terrane-task";
/// A server only has to decode a plan in this time, not to run it.
const START_PATIENCE: Duration = Duration::from_secs(15);

pub(crate) const TOO_DEEP: &str = "the query exceeds the limit of about 45 levels of operators and \
    expressions in the part that one server runs: store a step in a table";

/// Whether a plan could not be decoded since Protocol Buffers nest only 100 deep, two to a level.
pub(crate) fn is_too_deep(error: &DataFusionError) -> bool {
    let message = error.to_string();
    message.contains("failed to decode Protobuf") && message.contains("recursion limit reached")
}

/// What a task needs beside its plan, as servers do not otherwise see a session's settings.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct TaskSettings {
    pub(crate) addressee: Uuid,
    pub(crate) share: Share,
    coordinator_run: Uuid,
    time_zone: Option<String>,
    batch_size: usize,
}

impl TaskSettings {
    pub(crate) fn from_headers(headers: &HeaderMap) -> Result<Self> {
        serde_json::from_slice(headers.get(SETTINGS_HEADER).map_or(&[], HeaderValue::as_bytes))
            .or_fail()
    }

    pub(crate) fn apply(self, config: &mut SessionConfig) {
        crate::directory::note_coordinator_run(self.coordinator_run);
        *config = config.clone().with_batch_size(self.batch_size.max(1));
        config.options_mut().execution.time_zone = self.time_zone;
    }
}

/// A task that a server has accepted. Dropping this, and its lease, removes it from the server.
pub struct StartedTask {
    /// Which task it is.
    pub address: TaskAddress,
    lease_output: usize,
    end: oneshot::Sender<()>,
    reports: BoxStream<'static, Result<WorkerToCoordinatorMsg>>,
}

impl Node {
    /// Hands a task to the server with this identity. It does nothing until its lease is read.
    pub async fn start(
        &self,
        address: TaskAddress,
        identity: Uuid,
        stand_ins: StandIns,
        task: SplitExec,
        context: &Arc<TaskContext>,
    ) -> Result<StartedTask> {
        let config = context.session_config();
        let settings = TaskSettings {
            addressee: identity,
            share: Share { server: address.server, stand_ins },
            coordinator_run: *crate::directory::THIS_RUN,
            time_zone: config.options().execution.time_zone.clone(),
            batch_size: config.batch_size(),
        };
        let mut headers = HeaderMap::new();
        headers.insert(
            SETTINGS_HEADER,
            serde_json::to_vec(&settings).or_fail()?.try_into().or_fail()?,
        );
        let lease_output = task.lease_output();
        let request = SetPlanRequest {
            task_key: task_key(&address),
            task_count: 1,
            plan: MaybeEncoded::Decoded(Arc::new(task)),
            work_unit_feed_declarations: Vec::new(),
            target_worker_url: address.url.parse().or_fail()?,
            query_start_time_ns: 0,
        };
        let (end, ended) = oneshot::channel();
        let until_ended = stream::once(ended).filter_map(async |_| None);
        let sent = async {
            if address.host == self.id() {
                return self
                    .worker
                    .coordinator_channel(headers, request, until_ended.map(Ok).boxed())
                    .await;
            }
            let mut worker = create_worker_client(self.channel(&address.url).or_fail()?);
            worker
                .coordinator_channel(
                    headers,
                    request,
                    until_ended.boxed(),
                    ExecutionPlanMetricsSet::new(),
                    context,
                )
                .await
        };
        let silent = |_| Err(Error::new(ErrorKind::Unavailable, "it does not answer")).or_fail();
        let reports =
            tokio::time::timeout(START_PATIENCE, sent.boxed()).await.unwrap_or_else(silent);
        Ok(StartedTask {
            reports: reports.map_err(|error| import(&address, &error))?,
            address,
            lease_output,
            end,
        })
    }
}

impl StartedTask {
    /// The task runs while this is being read. It gives nothing, unless the task or its server fails.
    pub fn lease(
        &self,
        node: &Node,
        context: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        node.open(&self.address, self.lease_output, context)
    }

    /// What the task has counted. Its lease must still be held.
    pub async fn metrics(mut self) -> Result<MetricsSet> {
        drop(self.end);
        while let Some(report) =
            self.reports.try_next().await.map_err(|error| import(&self.address, &error))?
        {
            if let WorkerToCoordinatorMsg::TaskMetrics(metrics) = report {
                return Ok(metrics.pre_order_plan_metrics.into_iter().next().unwrap_or_default());
            }
        }
        Err(internal_datafusion_err!("server {} reported nothing of its task", self.address.server))
    }
}
