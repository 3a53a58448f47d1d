//! `VACUUM`, and the part of it that follows a commit by itself.
//!
//! It writes some of a server's fragments again as one, without their deleted rows. The rows keep
//! their ids, so it disturbs neither readers nor writers.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use datafusion::common::Result;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::sql::sqlparser::ast::ObjectName;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use terrane_dataserver::classify;
use terrane_engine::CancelOnDrop;
use terrane_engine::operators::{BlockScanExec, WriteTarget};
use terrane_formats::FileAccess;
use terrane_storage::catalog::{Fragment, RowIds, Table};
use uuid::Uuid;

use super::commit_step;
use crate::ErrorKind;
use crate::changes::stored_table;
use crate::coordinator::Coordinator;
use crate::execution::Execution;
use crate::loading::{Ids, Load, scan_with_ids};
use crate::session::Session;
use crate::sql::table_name;

/// A writer waits this long for the tidying that it has set off, which a short-lived process would
/// otherwise never finish.
const PATIENCE: Duration = Duration::from_secs(1);
/// About what a load puts in one fragment, in the units of [`size`].
const FULL: u64 = 96 << 20;

type Group = Vec<Arc<Fragment>>;

/// What is worth writing again.
#[derive(Clone, Copy)]
struct Policy {
    /// The size of a group.
    full: u64,
    /// Fragments below this size are merged, once a server has `crowd` of them.
    small: u64,
    crowd: usize,
    is_thorough: bool,
}

const THOROUGH: Policy = Policy { full: FULL, small: FULL / 2, crowd: 2, is_thorough: true };

/// Its bytes, or more if it has very many rows for those.
fn size(fragment: &Fragment) -> u64 {
    let by_rows = if fragment.blocks.is_empty() { fragment.rows * (FULL >> 20) } else { 0 };
    fragment.bytes().max(fragment.column_bytes.iter().sum()).max(by_rows)
}

impl Policy {
    /// A load may write a small fragment on each thread, which alone must not set off a merge.
    /// Nor may a merge take much of the memory that queries need.
    fn automatic(coordinator: &Coordinator) -> Self {
        let members = coordinator.servers.fleet().map(|fleet| fleet.node.members());
        let threads = members.and_then(|all| all.values().map(|member| member.threads).max());
        let crowd = 10.max(2 * threads.unwrap_or(coordinator.compute.threads()));
        let full = match coordinator.compute.environment().memory_pool.memory_limit() {
            MemoryLimit::Finite(bytes) => FULL.min(bytes as u64 / 8),
            _ => FULL,
        };
        Self { full, small: full / 12, crowd, is_thorough: false }
    }

    /// Whether to write a fragment again even if there is none to merge it with.
    fn is_stale(self, fragment: &Fragment, table: &Table, is_embedded: bool) -> bool {
        let keyed = table.definition.keyed_columns();
        // A backup's tiles are quicker to read once they bear its own server's number.
        let is_foreign =
            is_embedded && fragment.packs.iter().any(|it| it.server != fragment.server);
        keyed.iter().any(|column| !fragment.key_indexes.contains_key(column))
            || fragment.waste() >= 0.5 && size(fragment) >= self.small / 64
            || self.is_thorough
                && (fragment.waste() > 0.0 || fragment.has_dropped_columns() || is_foreign)
    }

    /// The fragments to write again, in groups that are each to become about one.
    fn choose(self, table: &Table, is_embedded: bool) -> Vec<Group> {
        let mut alike = BTreeMap::<_, Group>::new();
        for it in &table.fragments {
            alike
                .entry((it.server, it.is_replica, it.blocks.is_empty()))
                .or_default()
                .push(it.clone());
        }
        let mut groups = Vec::new();
        for fragments in alike.into_values() {
            let mut small =
                Vec::from_iter(fragments.iter().map(|it| size(it)).filter(|&it| it < self.small));
            small.sort_unstable();
            let largest = (small.len() >= self.crowd).then(|| self.largest_merged(&small));
            let mut chosen = fragments;
            chosen.retain(|it| Some(size(it)) <= largest || self.is_stale(it, table, is_embedded));
            let mut filled = self.full;
            for fragment in chosen {
                if filled + size(&fragment) > self.full {
                    groups.push(Group::new());
                    filled = 0;
                }
                filled += size(&fragment);
                groups.last_mut().into_iter().for_each(|group| group.push(fragment.clone()));
            }
        }
        groups
    }

    /// An automatic merge leaves out a fragment that outweighs all smaller ones together, so that a
    /// row is written a logarithmic number of times.
    fn largest_merged(self, ascending: &[u64]) -> u64 {
        let mut sum = 0;
        let merged = ascending.iter().enumerate().take_while(|&(count, &size)| {
            let joins = self.is_thorough || count < ascending.len() / 2 || size <= sum;
            sum += size;
            joins
        });
        merged.last().map_or(0, |(_, &size)| size)
    }
}

/// The same rows, on the same server.
async fn rewrite(execution: &Execution, name: &str, table: &Table, group: Group) -> Result<Group> {
    let (server, is_replica) = (group[0].server, group[0].is_replica);
    let mut load = Load::new(execution, &table.definition);
    if !group[0].blocks.is_empty() {
        let deleted = RowIds::union(group.iter().map(|fragment| &fragment.deleted));
        let order =
            Vec::from_iter((0..group.iter().map(|it| it.blocks.len()).sum()).map(|at| (at, 0)));
        let part = Table { definition: table.definition.clone(), fragments: group };
        load.servers = vec![server];
        let blocks = Arc::new(BlockScanExec::moving(name.to_owned(), &part, &order)?);
        let written = load.blocks(blocks, Ids::Kept).await?;
        return Ok(written.iter().filter_map(|fragment| fragment.without(&deleted)).collect());
    }
    let rows = scan_with_ids(name, &table.definition, &group, 1)?;
    let mut written = load.write(rows, Ids::Kept, WriteTarget::Server(server)).await?;
    written.iter_mut().for_each(|fragment| fragment.is_replica = is_replica);
    let written = Vec::from_iter(written.into_iter().map(Arc::new));
    load.mirror(&written).await.map(|()| written)
}

/// The caller holds the table's upkeep.
async fn vacuum_table(execution: &mut Execution, id: Uuid, policy: Policy) -> Result<()> {
    execution.renew();
    let snapshot = execution.snapshot.clone();
    let Some((name, table)) = snapshot.table_by_id(id) else { return Ok(()) };
    let mut groups = policy.choose(table, snapshot.cluster.is_none());
    if !policy.is_thorough {
        let down = execution.coordinator.servers.down();
        groups.retain(|group| {
            table.definition.holders(group[0].server).all(|at| !down.contains(&at))
        });
    }
    if groups.is_empty() {
        return Ok(());
    }
    let old: HashSet<_> = groups.iter().flatten().map(|fragment| fragment.data.id).collect();
    let rewrites =
        Vec::from_iter(groups.into_iter().map(|it| rewrite(execution, name, table, it).boxed()));
    let threads = if policy.is_thorough { execution.state.config().target_partitions() } else { 1 };
    let at_once = execution.coordinator.servers.reachable().len().max(1) * threads;
    let new: Group = stream::iter(rewrites).buffer_unordered(at_once).try_concat().await?;
    execution.change_table(name, |table| {
        table.fragments.retain(|fragment| !old.contains(&fragment.data.id));
        table.fragments.extend(new);
    })?;
    commit_step(execution).await
}

pub(super) async fn vacuum(execution: &mut Execution, names: &[ObjectName]) -> Result<()> {
    let id_of = |name| Ok(stored_table(&execution.snapshot, &table_name(name)?)?.definition.id);
    let tables: Vec<Uuid> = match names {
        [] => execution.snapshot.tables().map(|(_, table)| table.definition.id).collect(),
        _ => names.iter().map(id_of).collect::<Result<_>>()?,
    };
    for table in tables {
        let _alone = execution.coordinator.upkeep.of(table).lock_owned().await;
        match vacuum_table(execution, table, THOROUGH).await {
            // The table was altered or dropped meanwhile.
            Err(error) if classify(&error).kind() == ErrorKind::Conflict => {
                vacuum_table(execution, table, THOROUGH).await?;
            }
            outcome => outcome?,
        }
    }
    Ok(())
}

/// Vacuums those of the tables that need it. The commit before it stands, whatever happens here.
pub(crate) async fn tidy(coordinator: &Arc<Coordinator>, mut tables: Vec<Uuid>) {
    if tables.is_empty() {
        return;
    }
    let policy = Policy::automatic(coordinator);
    tables.retain(|&id| {
        let snapshot = coordinator.catalog.snapshot();
        snapshot.table_by_id(id).is_some_and(|(_, table)| !policy.choose(table, false).is_empty())
    });
    for table in tables {
        let Ok(alone) = coordinator.upkeep.of(table).try_lock_owned() else { continue };
        let coordinator = coordinator.clone();
        let tidied = async move {
            let session = Session::new(&coordinator, FileAccess::Under(Vec::new()));
            let mut execution = Execution::new(coordinator.clone(), session);
            let _until_shutdown = CancelOnDrop(execution.reader.clone());
            let outcome =
                vacuum_table(&mut execution, table, policy).await.map_err(|e| classify(&e));
            drop((execution, alone));
            match outcome {
                Err(error) if error.kind() != ErrorKind::Conflict => {
                    tracing::warn!(cause = ?error.to_string(), "an automatic vacuum failed");
                }
                _ => coordinator.collect_garbage().await,
            }
        };
        let _ = tokio::time::timeout(PATIENCE, tokio::spawn(tidied.boxed())).await;
    }
}
