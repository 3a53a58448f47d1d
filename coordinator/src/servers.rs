//! The data servers, as the coordinator sees them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::TreeNode;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::physical_plan::streaming::StreamingTableExec;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::future::try_join_all;
use terrane_adts::cube::Reader;
use terrane_dataserver::control::ToServer;
use terrane_dataserver::{Damage, DataServer};
use terrane_engine::operators::COORDINATOR;
use terrane_storage::LoadId;
use terrane_storage::catalog::{
    Duty, FileId, Fragment, Index, ServerId, Snapshot, Table, WholeFile,
};

use crate::cluster::Fleet;

/// The number of an embedded database's one server.
pub(crate) const EMBEDDED: ServerId = 1;

/// Everything that the coordinator asks of data servers goes through here.
#[derive(Debug, Clone)]
pub(crate) enum Servers {
    Embedded(DataServer),
    Cluster(Arc<Fleet>),
}

/// The servers that new tables are spread over.
pub(crate) fn server_ids(snapshot: &Snapshot) -> Vec<ServerId> {
    let Some(cluster) = &snapshot.cluster else { return vec![EMBEDDED] };
    cluster.members.iter().filter(|(_, it)| it.duty == Duty::Active).map(|(&id, _)| id).collect()
}

/// Whether the rows come from a client, and so cannot be read a second time.
pub(crate) fn is_read_once(rows: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    rows.exists(|operator| Ok(operator.is::<StreamingTableExec>()))
}

impl Servers {
    pub(crate) fn fleet(&self) -> Option<&Arc<Fleet>> {
        match self {
            Self::Embedded(_) => None,
            Self::Cluster(fleet) => Some(fleet),
        }
    }

    /// Those that are known to be down.
    pub(crate) fn down(&self) -> BTreeSet<ServerId> {
        self.fleet().map(|fleet| fleet.down()).unwrap_or_default()
    }

    /// All the others.
    pub(crate) fn reachable(&self) -> Vec<ServerId> {
        let Some(fleet) = self.fleet() else { return vec![EMBEDDED] };
        let down = fleet.down();
        fleet.node.members().into_keys().filter(|server| !down.contains(server)).collect()
    }

    pub(crate) fn context(&self, state: &SessionState) -> Result<Arc<TaskContext>> {
        let mut config = state.config().clone();
        match self {
            Self::Embedded(server) => server.admit(&mut config),
            Self::Cluster(fleet) => fleet.node.admit(&mut config, COORDINATOR)?,
        }
        // Operators look up no functions, so the hundreds of those are not copied.
        let context = TaskContext::default().with_runtime(state.runtime_env().clone());
        Ok(Arc::new(context.with_session_config(config)))
    }

    /// Runs an operator tree where its data is.
    pub(crate) fn execute(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        snapshot: &Arc<Snapshot>,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        match self {
            Self::Embedded(_) => execute_stream(plan, context),
            Self::Cluster(fleet) => fleet.execute(plan, snapshot, context),
        }
    }

    pub(crate) async fn files(&self, server: ServerId) -> Result<(Vec<FileId>, bool)> {
        match self {
            Self::Embedded(server) => server.files(),
            Self::Cluster(fleet) => fleet.node.ask(server, ToServer::Files).await,
        }
    }

    pub(crate) async fn remove(&self, server: ServerId, files: Vec<FileId>) -> Result<()> {
        match self {
            _ if files.is_empty() => Ok(()),
            Self::Embedded(server) => server.remove(&files),
            Self::Cluster(fleet) => fleet.node.ask(server, ToServer::Remove(files)).await,
        }
    }

    /// The fragments of `table`, each with its part of a new index.
    pub(crate) async fn index(
        &self,
        table: &Table,
        index: &Index,
        cells: &Reader,
        load: LoadId,
    ) -> Result<Vec<Fragment>> {
        let fleet = match self {
            Self::Embedded(server) => return server.index(table, index, cells, load).await,
            Self::Cluster(fleet) => fleet,
        };
        let homes = BTreeSet::from_iter(table.fragments.iter().map(|fragment| fragment.server));
        let shares = homes.into_iter().map(|server| {
            let mut share = table.clone();
            share.fragments.retain(|fragment| fragment.server == server);
            fleet.node.ask::<Vec<Fragment>>(server, ToServer::Index(share, index.clone(), load))
        });
        Ok(try_join_all(shares).await?.concat())
    }

    /// Reads every copy of a table's files, except on the `skipped` servers.
    pub(crate) async fn verify(
        &self,
        table: &Table,
        skipped: &BTreeSet<ServerId>,
    ) -> Result<Vec<(ServerId, Damage)>> {
        let mut held = BTreeMap::<ServerId, BTreeSet<WholeFile>>::new();
        for (server, file) in table.copies().filter(|(server, _)| !skipped.contains(server)) {
            held.entry(server).or_default().insert(file);
        }
        let shares = held.into_iter().map(|(server, files)| async move {
            let mut share = table.clone();
            share.fragments.retain(|it| table.definition.holders(it.server).any(|at| at == server));
            let files = Vec::from_iter(files);
            let found: Vec<Damage> = match self {
                Self::Embedded(only) => only.verify(&share, &files).await,
                Self::Cluster(fleet) => {
                    fleet.node.ask(server, ToServer::Verify(share, files)).await?
                }
            };
            Result::<_>::Ok(Vec::from_iter(found.into_iter().map(|damage| (server, damage))))
        });
        Ok(try_join_all(shares).await?.concat())
    }

    /// Has the second server of each pair make a durable copy of the first one's file.
    pub(crate) async fn copy(&self, files: Vec<([ServerId; 2], WholeFile)>) -> Result<()> {
        let Some(fleet) = self.fleet() else { return Ok(()) };
        let mut by_pair = BTreeMap::<_, BTreeSet<WholeFile>>::new();
        files
            .into_iter()
            .for_each(|(pair, file)| _ = by_pair.entry(pair).or_default().insert(file));
        let copies = by_pair.into_iter().map(|([from, to], files)| async move {
            let request = ToServer::Copy(from, fleet.node.member(from)?, Vec::from_iter(files));
            fleet.node.ask::<()>(to, request).await
        });
        try_join_all(copies).await.map(drop)
    }

    pub(crate) async fn read_piece(
        &self,
        server: ServerId,
        file: WholeFile,
        offset: u64,
    ) -> Result<Vec<u8>> {
        match self {
            Self::Embedded(only) => only.read_piece(&file, offset),
            Self::Cluster(fleet) => fleet.node.pull_piece(server, file, offset).await,
        }
    }
}
