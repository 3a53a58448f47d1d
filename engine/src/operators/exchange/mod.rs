//! Moving rows between servers: Paradise's *split streams*.
//!
//! ```text
//!            ExchangeExec, as planned                       as run
//!
//!                 consumer                       server 1            server 2
//!                    ▲                          ReceiveExec         ReceiveExec
//!              ExchangeExec                        ▲   ▲               ▲   ▲
//!                    ▲                             │   └───────╮╭──────╯   │
//!                 producer                         │   ╭───────╯╰──────╮   │
//!                                                 SplitExec           SplitExec
//! ```
//!
//! An exchange cuts a plan into *stages*, and a stage runs as one *task* on each of its servers. A
//! task's [`SplitExec`] pushes rows down one stream for each consumer and *lane*, a lane being a
//! partition of the consumer. Every stream has a short queue, and a full one stops the producer.

mod boundary;
mod carried;
mod materialize;
mod receive;
mod route;
mod split;
mod verdicts;

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use arrow::array::RecordBatch;
use datafusion::common::{DataFusionError, Result, internal_datafusion_err};
use datafusion::execution::TaskContext;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};
use terrane_storage::catalog::ServerId;
use tokio::runtime::Handle;
use uuid::Uuid;

pub use self::boundary::ExchangeExec;
pub use self::materialize::MaterializeExec;
pub use self::receive::{ReceiveExec, Receiving, Sources};
pub use self::route::{Route, Routing, TAG_COLUMNS, tag_fields};
pub use self::split::{OPERATOR_LABEL, SERVER_LABEL, SplitExec};
pub use self::verdicts::{MergeVerdicts, Verdict};

/// The coordinator's number among the servers. It runs the stages that read files and constants.
pub const COORDINATOR: ServerId = 0;

/// One stage of one query, on one server.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TaskAddress {
    /// The query.
    pub query: Uuid,
    /// The stage, from 1.
    pub stage: usize,
    /// The server whose share of the stage it is.
    pub server: ServerId,
    /// The server that runs it, which is another only if that one is down.
    pub host: ServerId,
    /// Where the host listens. Each server knows the coordinator's address for itself.
    pub url: String,
}

/// The work of one server.
#[derive(Debug, Default)]
pub struct Counters {
    /// The tasks whose leases are open.
    pub tasks: AtomicU64,
    /// The rows pushed into streams since it started.
    pub rows_pushed: AtomicU64,
}

/// What carries streams between servers.
pub trait Network: Debug + Send + Sync {
    /// The threads that operators run on.
    fn threads(&self) -> &Handle;

    /// One output of a task. It ends without an error only if that output is whole.
    fn open(
        &self,
        task: &TaskAddress,
        output: usize,
        context: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>>;

    /// An error in the form that [`Self::open`] can restore on another server.
    fn export(&self, error: &DataFusionError) -> DataFusionError;

    /// What this server reports of its work.
    fn counters(&self) -> &Counters;
}

/// The session extension through which operators reach the [`Network`].
#[derive(Debug, Clone)]
pub struct NetworkAccess {
    /// This process's.
    pub network: Arc<dyn Network>,
    /// The server whose share the task does.
    pub server: ServerId,
}

impl NetworkAccess {
    fn here(&self) -> ServerId {
        self.server
    }
}

impl std::ops::Deref for NetworkAccess {
    type Target = dyn Network;

    fn deref(&self) -> &Self::Target {
        &*self.network
    }
}

/// For a stream whose task lost its lease. If the query still runs, a connection has broken.
fn cancelled() -> DataFusionError {
    DataFusionError::IoError(std::io::Error::other("a task was cancelled"))
}

fn network(context: &TaskContext) -> Result<Arc<NetworkAccess>> {
    let access = context.session_config().get_extension();
    access.ok_or_else(|| internal_datafusion_err!("rows are exchanged outside a cluster"))
}
