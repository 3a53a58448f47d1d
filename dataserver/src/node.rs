//! One process's place in a cluster: the tasks that it runs, and its streams from the others.
//! The coordinator has one too, for the stages that read files and constants.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use arrow::array::RecordBatch;
use datafusion::common::{DataFusionError, Result, internal_datafusion_err};
use datafusion::execution::{SessionState, SessionStateBuilder, TaskContext};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::prelude::SessionConfig;
use datafusion_distributed::grpc::create_worker_client;
use datafusion_distributed::{
    DistributedConfig, DistributedExt, ExecuteTaskRequest, ProducerHead, TaskKey, Worker,
    WorkerQueryContext,
};
use futures::stream::BoxStream;
use futures::{StreamExt, TryFutureExt, TryStreamExt};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use terrane_adts::cube::Reader;
use terrane_client::transport::{Channel, Security};
use terrane_client::{Error, ErrorKind};
use terrane_engine::operators::{
    COORDINATOR, Codec, Counters, Network, NetworkAccess, TaskAddress,
};
use terrane_engine::{OrFail, TileAccess};
use terrane_formats::FileAccess;
use terrane_storage::catalog::{Member, ServerId};
use tokio::runtime::Handle;
use tonic::codegen::http::HeaderMap;
use tonic::service::Routes;
use uuid::Uuid;

use crate::blame::{blame, export, import};
use crate::control::{self, Activity, ControlService, ToServer};
use crate::extend::Extensions;
use crate::share::Share;
use crate::task::TaskSettings;
use crate::tiles::{Peers, TileHost};
use crate::{Compute, DataServer, Planner, StandIns};

/// How much of a stream its consumer fetches ahead of the operator that reads it.
const READ_AHEAD_BYTES: usize = 256 << 10;

/// What a process is in its cluster.
#[derive(Debug)]
pub enum Role {
    /// The coordinator, which may open these outside files.
    Coordinator(FileAccess),
    /// A data server of the coordinator at this URL.
    DataServer(String),
}

/// A coordinator or a data server, as a peer of the others.
pub struct Node {
    this: Weak<Self>,
    /// A data server learns its number when it registers.
    id: AtomicU32,
    identity: Uuid,
    /// Where the coordinator is, unless it is this process.
    pub(crate) coordinator: Option<String>,
    /// The outside files that a coordinator may open.
    files: Option<FileAccess>,
    /// The data servers, as last heard of.
    pub(crate) members: Mutex<BTreeMap<ServerId, Member>>,
    /// On a coordinator, for the tiles that it pulls itself.
    stand_ins: Mutex<StandIns>,
    security: Security,
    compute: Compute,
    /// Connections are kept alive from here, since a busy query thread would look dead.
    pub(crate) network_threads: Handle,
    channels: Mutex<HashMap<String, Channel>>,
    pub(crate) worker: Worker,
    functions: Planner,
    data: Mutex<Option<DataServer>>,
    counters: Counters,
}

impl std::fmt::Debug for Node {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Node").field("id", &self.id).finish_non_exhaustive()
    }
}

impl Node {
    /// The network's work is done by the current Tokio runtime.
    pub fn new(
        identity: Uuid,
        role: Role,
        security: Security,
        compute: Compute,
        extensions: &Extensions,
    ) -> Arc<Self> {
        let (coordinator, files) = match role {
            Role::Coordinator(files) => (None, Some(files)),
            Role::DataServer(coordinator) => (Some(coordinator), None),
        };
        let functions = SessionStateBuilder::new()
            .with_runtime_env(compute.environment().clone())
            .with_default_features();
        let functions = extensions.add_to(terrane_engine::with_functions(functions));
        Arc::new_cyclic(|this: &Weak<Self>| {
            let node = this.clone();
            let sessions = move |task: WorkerQueryContext| {
                let node = node
                    .upgrade()
                    .ok_or_else(|| internal_datafusion_err!("the server has stopped"));
                std::future::ready(
                    node.and_then(|node| node.session(&task.headers).map_err(|e| node.export(&e))),
                )
            };
            Self {
                this: this.clone(),
                id: AtomicU32::new(COORDINATOR),
                worker: Worker::from_session_builder(sessions)
                    .with_runtime_env(compute.environment().clone()),
                functions: Planner::new(functions.build()),
                network_threads: Handle::current(),
                channels: Mutex::default(),
                data: Mutex::default(),
                counters: Counters::default(),
                members: Mutex::default(),
                stand_ins: Mutex::default(),
                identity,
                coordinator,
                files,
                security,
                compute,
            }
        })
    }

    /// Tells a coordinator's node where the data servers are now.
    pub fn learn(&self, members: BTreeMap<ServerId, Member>) {
        *self.members.lock() = members;
    }

    /// The data servers, as last heard of.
    pub fn members(&self) -> BTreeMap<ServerId, Member> {
        self.members.lock().clone()
    }

    /// One of them.
    pub fn member(&self, id: ServerId) -> Result<Member> {
        let member = self.members.lock().get(&id).cloned();
        member.ok_or_else(|| internal_datafusion_err!("there is no server {id}"))
    }

    /// Tells a coordinator's node whom to ask for the tiles of servers that are down.
    pub fn use_stand_ins(&self, stand_ins: StandIns) {
        *self.stand_ins.lock() = stand_ins;
    }

    pub(crate) fn stand_ins(&self) -> StandIns {
        self.stand_ins.lock().clone()
    }

    /// The threads that keep its connections alive, and run no operators.
    pub fn network_threads(&self) -> &Handle {
        &self.network_threads
    }

    pub(crate) fn id(&self) -> ServerId {
        self.id.load(Relaxed)
    }

    /// A reader of rasters and arrays for one statement.
    pub fn reader(self: &Arc<Self>) -> Arc<Reader> {
        self.reader_for(None)
    }

    /// Likewise for a task or a request, which may be for another server's share.
    pub(crate) fn reader_for(self: &Arc<Self>, share: Option<Share>) -> Arc<Reader> {
        let server = share.as_ref().map_or(self.id(), |share| share.server);
        let data = self.data.lock().as_ref().map(|data| data.acting_as(server));
        let peers = Peers::Cluster(self.clone(), share.map(|share| share.stand_ins));
        let host = TileHost::new(data, self.files.clone(), peers);
        Arc::new(Reader::new(Arc::new(host), self.compute.tiles.clone()))
    }

    /// Makes this a data server.
    pub(crate) fn hold(&self, id: ServerId, data: DataServer) {
        self.id.store(id, Relaxed);
        *self.data.lock() = Some(data);
    }

    /// Fails if a request is meant for a server that used to have this address.
    pub(crate) fn check_addressee(&self, identity: Uuid) -> Result<()> {
        let is_ready = self.coordinator.is_none() || self.data.lock().is_some();
        let other = || {
            Error::new(ErrorKind::Unavailable, "it is not at its address, or has yet to register")
        };
        (identity == self.identity && is_ready).then_some(()).ok_or_else(other).or_fail()
    }

    pub(crate) fn data(&self) -> Result<DataServer> {
        self.data.lock().clone().ok_or_else(|| internal_datafusion_err!("this is no data server"))
    }

    pub(crate) fn activity(&self) -> Activity {
        Activity {
            process: std::process::id(),
            tasks: self.counters.tasks.load(Relaxed),
            memory: self.compute.environment().memory_pool.reserved() as u64,
            rows_pushed: self.counters.rows_pushed.load(Relaxed),
        }
    }

    /// The services that other processes of the cluster call.
    pub fn routes(self: &Arc<Self>, control: ControlService) -> Routes {
        Routes::new(self.worker.clone().into_worker_server())
            .add_service(control)
            .add_service(self.clone().tile_service())
            .add_service(self.clone().file_service())
    }

    /// Lets plans that run under `config` be sent, and exchange rows as `server`.
    pub fn admit(self: &Arc<Self>, config: &mut SessionConfig, server: ServerId) -> Result<()> {
        config.set_extension(Arc::new(NetworkAccess { network: self.clone(), server }));
        config.options_mut().extensions.insert(DistributedConfig::default());
        config.set_distributed_user_codec(Codec);
        config.set_distributed_compression(None)?;
        config.set_distributed_worker_connection_buffer_budget_bytes(READ_AHEAD_BYTES)
    }

    fn session(self: &Arc<Self>, headers: &HeaderMap) -> Result<SessionState> {
        let settings = TaskSettings::from_headers(headers)?;
        self.check_addressee(settings.addressee)?;
        let mut state = self.functions.get().clone();
        let (server, reader) =
            (settings.share.server, self.reader_for(Some(settings.share.clone())));
        settings.apply(state.config_mut());
        self.compute.fit_to_pool(state.config_mut().options_mut());
        self.admit(state.config_mut(), server)?;
        state.config_mut().options_mut().extensions.insert(TileAccess(reader));
        if let Some(data) = &*self.data.lock() {
            data.acting_as(server).admit(state.config_mut());
        }
        Ok(state)
    }

    pub(crate) fn channel(&self, url: &str) -> terrane_client::Result<Channel> {
        let mut channels = self.channels.lock();
        if let Some(channel) = channels.get(url) {
            return Ok(channel.clone());
        }
        let _on_network_threads = self.network_threads.enter();
        Ok(channels.entry(url.to_owned()).or_insert(self.security.channel(url)?).clone())
    }

    /// Asks something of a data server. An error names the server.
    pub async fn ask<T: DeserializeOwned>(&self, id: ServerId, request: ToServer) -> Result<T> {
        let server = self.member(id)?;
        let asked =
            async { control::call(self.channel(&server.url)?, &(server.identity, request)).await };
        asked.await.map_err(|error| blame(id, &server.url, error)).or_fail()
    }

    async fn connect(
        self: Arc<Self>,
        task: TaskAddress,
        output: usize,
        context: Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let request = ExecuteTaskRequest {
            task_key: task_key(&task),
            target_partition_start: output,
            target_partition_end: output + 1,
            producer_head: ProducerHead::None,
        };
        let stream = if task.host == self.id() {
            self.worker.execute_task(request).await?.0.pop().map(StreamExt::boxed)
        } else {
            let url = self
                .coordinator
                .as_ref()
                .filter(|_| task.server == COORDINATOR)
                .unwrap_or(&task.url);
            let mut worker = create_worker_client(self.channel(url).or_fail()?);
            worker
                .execute_task(HeaderMap::new(), request, ExecutionPlanMetricsSet::new(), &context)
                .await?
                .pop()
        };
        stream.ok_or_else(|| internal_datafusion_err!("a task lacks an output"))
    }
}

pub(crate) fn task_key(task: &TaskAddress) -> TaskKey {
    TaskKey { query_id: task.query, stage_id: task.stage, task_number: task.server as usize }
}

impl Network for Node {
    fn threads(&self) -> &Handle {
        self.compute.threads_handle()
    }

    fn open(
        &self,
        task: &TaskAddress,
        output: usize,
        context: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let Some(this) = self.this.upgrade() else {
            return futures::stream::iter([Err(internal_datafusion_err!(
                "the server has stopped"
            ))])
            .boxed();
        };
        let (batches, task) =
            (this.connect(task.clone(), output, context).try_flatten_stream(), task.clone());
        batches.map_err(move |error| import(&task, &error)).boxed()
    }

    fn export(&self, error: &DataFusionError) -> DataFusionError {
        export(error)
    }

    fn counters(&self) -> &Counters {
        &self.counters
    }
}
