//! The data servers of a cluster: which are down, who stands in for those, and trying again.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Weak};
use std::time::Duration;

use datafusion::common::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::future::join_all;
use futures::{StreamExt, TryFutureExt, stream};
use parking_lot::Mutex;
use terrane_dataserver::control::{Activity, ToServer};
use terrane_dataserver::{Node, StandIns, classify};
use terrane_optimizer::{Placement, with_spilling};
use terrane_storage::catalog::{Declustering, ServerId, Snapshot};

use super::Query;
use super::schedule::Running;
use crate::ErrorKind;
use crate::servers::{is_read_once, server_ids};

/// A server that takes longer than this to answer is taken to be down.
const PATIENCE: Duration = Duration::from_secs(2);
/// How often one that is down is asked whether it is back.
const PAUSE: Duration = Duration::from_millis(500);
/// How many times a query starts before a failure of servers is its user's.
const ATTEMPTS: usize = 4;

#[derive(Debug)]
pub(crate) struct Fleet {
    pub(crate) node: Arc<Node>,
    /// Nothing polls a healthy server: it gets here when it is asked, after a failure.
    down: Mutex<BTreeSet<ServerId>>,
}

impl Fleet {
    pub(super) fn start(node: Arc<Node>) -> Arc<Self> {
        let fleet = Arc::new(Self { node, down: Mutex::default() });
        tokio::spawn(Self::watch_for_returns(Arc::downgrade(&fleet)));
        fleet
    }

    async fn watch_for_returns(fleet: Weak<Self>) {
        loop {
            tokio::time::sleep(PAUSE).await;
            let Some(fleet) = fleet.upgrade() else { return };
            join_all(fleet.down().into_iter().map(|server| fleet.ask_activity(server))).await;
        }
    }

    pub(crate) fn down(&self) -> BTreeSet<ServerId> {
        self.down.lock().clone()
    }

    pub(super) fn note_up(&self, server: ServerId) {
        if self.down.lock().remove(&server) {
            tracing::info!(server, "the server is back");
        }
    }

    async fn ask_activity(&self, server: ServerId) -> Option<Activity> {
        // On the network's threads, since a timer among busy operators would fire before the answer is read.
        let node = self.node.clone();
        let asked = async move {
            tokio::time::timeout(PATIENCE, node.ask(server, ToServer::Activity)).await
        };
        let activity =
            self.node.network_threads().spawn(asked).await.ok().and_then(|it| it.ok()?.ok());
        if activity.is_some() {
            self.note_up(server);
        } else if self.down.lock().insert(server) {
            tracing::warn!(server, "the server is down");
        }
        activity
    }

    /// Asks every server how it is.
    pub(crate) async fn survey(&self) -> BTreeMap<ServerId, Option<Activity>> {
        let servers = self.node.members().into_keys();
        let answers =
            servers.map(|server| async move { (server, self.ask_activity(server).await) });
        join_all(answers).await.into_iter().collect()
    }

    /// Whether a failure is one that other servers may avoid, since those that are down are not
    /// those that were `known` to be.
    pub(crate) async fn has_changed(
        &self,
        error: &DataFusionError,
        known: &BTreeSet<ServerId>,
    ) -> bool {
        if classify(error).kind() != ErrorKind::Unavailable {
            return false;
        }
        if self.down() == *known {
            self.survey().await;
        }
        self.down() != *known
    }

    /// For each server that is down, the one that has copies of its files in the most tables.
    pub(crate) fn stand_ins(&self, snapshot: &Snapshot) -> StandIns {
        let (down, members) = (self.down(), self.node.members());
        let choices = down.iter().filter_map(|&absent| {
            let tables_held = |host: &ServerId| {
                let tables = snapshot.tables().map(|(_, table)| &table.definition);
                let held = tables.filter(|table| match &table.declustering {
                    Declustering::Replication { servers } if servers.contains(host) => true,
                    _ => table.holders(absent).any(|holder| holder == *host),
                });
                held.count()
            };
            let up = members.keys().copied().filter(|server| !down.contains(server));
            Some((absent, up.max_by_key(tables_held)?))
        });
        let stand_ins = StandIns(choices.collect());
        self.node.use_stand_ins(stand_ins.clone());
        stand_ins
    }

    /// The stages of a plan.
    pub(crate) fn place(
        &self,
        plan: &Arc<dyn ExecutionPlan>,
        snapshot: &Snapshot,
        context: &TaskContext,
    ) -> Result<Query> {
        let (members, stand_ins) = (self.node.members(), self.stand_ins(snapshot));
        let placement = Placement {
            servers: server_ids(snapshot),
            partitions: members.values().map(|member| member.threads).max().unwrap_or(1),
            strategy: context
                .session_config()
                .get_extension()
                .map(|forced| *forced)
                .unwrap_or_default(),
        };
        let placed = with_spilling(placement.place(plan)?, &**context.memory_pool())?;
        Query::new(placed, members, stand_ins)
    }

    /// Runs a plan, and starts it again if a server fails before it has given a row.
    pub(crate) fn execute(
        self: &Arc<Self>,
        plan: Arc<dyn ExecutionPlan>,
        snapshot: &Arc<Snapshot>,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (this, snapshot, schema) = (self.clone(), snapshot.clone(), plan.schema());
        let (mut known, mut query) = (self.down(), self.place(&plan, &snapshot, &context)?);
        let started = async move {
            let mut attempt = 0;
            loop {
                attempt += 1;
                let error = match this.first_rows(&query, context.clone()).await {
                    Err(error) if attempt < ATTEMPTS && !is_read_once(&plan)? => error,
                    outcome => return outcome,
                };
                // A server that has restarted since is up, and so shows no change.
                let may_be_back = attempt == 1 && known.is_empty() && is_a_servers(&error);
                if !(this.has_changed(&error, &known).await || may_be_back) {
                    return Err(error);
                }
                tracing::info!(cause = ?classify(&error).to_string(), "a query starts again");
                known = this.down();
                query = this.place(&reset_plan_states(plan.clone())?, &snapshot, &context)?;
            }
        };
        let batches = started.map_ok(|(first, running)| {
            let rest = stream::try_unfold(first.is_some().then_some(running), |running| async {
                let Some(mut running) = running else { return Ok(None) };
                Ok(running.next_batch().await?.map(|batch| (batch, Some(running))))
            });
            stream::iter(first.map(Ok)).chain(rest)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches.try_flatten_stream())))
    }

    async fn first_rows(
        &self,
        query: &Query,
        context: Arc<TaskContext>,
    ) -> Result<(Option<arrow::array::RecordBatch>, Running)> {
        let mut running = query.start(&self.node, context).await?;
        loop {
            match running.next_batch().await? {
                Some(batch) if batch.num_rows() == 0 => {}
                first => return Ok((first, running)),
            }
        }
    }
}

fn is_a_servers(error: &DataFusionError) -> bool {
    let error = classify(error);
    error.kind() == ErrorKind::Unavailable && error.to_string().starts_with("server ")
}
