//! Moving a table to where a new definition puts it, while it is read and written.
//!
//! Rows are written afresh under their old ids. Each round moves the fragments that were committed
//! during the one before. The last holds back other commits, and makes the whole move visible at once.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::common::Result;
use terrane_engine::OrFail;
use terrane_engine::operators::BlockScanExec;
use terrane_storage::catalog::{Declustering, Fragment, RowIds, ServerId, Table, TableDefinition};

use super::commit_step;
use crate::execution::Execution;
use crate::loading::{Ids, Load, scan_with_ids};
use crate::servers::server_ids;
use crate::statements::place_blocks;
use crate::{Error, ErrorKind};

/// The last round follows one that was this short, or else so many.
const SHORT_ROUND: Duration = Duration::from_secs(1);
const ROUNDS: usize = 5;

/// Which rows are written afresh, at least.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moves {
    Misplaced,
    All,
    /// All of a replicated table, read from this server alone.
    AllFrom(ServerId),
}

/// The caller holds the table's upkeep.
pub(super) async fn relocate(
    execution: &mut Execution,
    was: &TableDefinition,
    wanted: Arc<TableDefinition>,
    moves: Moves,
) -> Result<()> {
    let servers = server_ids(&execution.snapshot);
    let is_misplaced = |fragment: &Fragment| {
        fragment
            .files()
            .any(|(home, _)| !servers.contains(&home) || was.holders(home).ne(wanted.holders(home)))
    };
    let has_replicas =
        matches!(was.declustering, Declustering::Spatial { .. } | Declustering::Replication { .. });
    let is_misplaced_now = |execution: &Execution| {
        let table = execution.snapshot.table_by_id(was.id);
        table.is_some_and(|(_, table)| table.fragments.iter().any(|it| is_misplaced(it)))
    };
    if moves == Moves::Misplaced && *wanted == *was && !is_misplaced_now(execution) {
        return Ok(());
    }
    // Replicas are made from their primaries, and so move only with all of those.
    let moves_all =
        moves != Moves::Misplaced || has_replicas || was.declustering != wanted.declustering;
    let is_source = |fragment: &Fragment| match moves {
        Moves::AllFrom(server) => fragment.server == server,
        _ => !fragment.is_replica,
    };

    let (mut moved, mut written, mut rounds) = (HashSet::new(), Vec::new(), Vec::new());
    loop {
        let (started, snapshot) = (Instant::now(), execution.snapshot.clone());
        let Some((name, table)) = snapshot.table_by_id(was.id) else { return Ok(()) };
        let altered = || {
            Error::new(
                ErrorKind::Conflict,
                format!("table {name} was altered while it was being moved"),
            )
        };
        (*table.definition == *was).then_some(()).ok_or_else(altered).or_fail()?;
        let (leaving, staying): (Vec<_>, Vec<_>) =
            table.fragments.iter().cloned().partition(|it| moves_all || is_misplaced(it));
        let new = leaving.into_iter().filter(|it| is_source(it) && moved.insert(it.data.id));
        let new = Table { definition: table.definition.clone(), fragments: new.collect() };
        let settled = [&staying[..], &written].concat();
        written.extend(write(execution, name, new, &wanted, &settled).await?);
        // Each round's transaction keeps what it wrote from being swept away.
        rounds.push(execution.transaction.clone());

        if execution.floor.is_some() {
            let ids = RowIds::union(written.iter().map(|fragment| &fragment.ids));
            let mut relocated = Table::new(wanted, written);
            relocated.delete(&ids.without(&table.live_ids()));
            relocated.fragments.extend(staying);
            (relocated.rows() == table.rows()).then_some(()).ok_or_else(altered).or_fail()?;
            execution.change_table(name, |table| *table = relocated)?;
            return commit_step(execution).await;
        } else if started.elapsed() < SHORT_ROUND || rounds.len() == ROUNDS {
            execution.take_floor().await;
        } else {
            execution.renew();
        }
    }
}

/// Writes the rows of `from` where `to` puts them, beside the `settled` fragments.
async fn write(
    execution: &Execution,
    name: &str,
    mut from: Table,
    to: &Arc<TableDefinition>,
    settled: &[Arc<Fragment>],
) -> Result<Vec<Arc<Fragment>>> {
    let (load, mut written) = (Load::new(execution, to), Vec::new());
    let rows = Vec::from_iter(from.fragments.extract_if(.., |fragment| fragment.blocks.is_empty()));
    if !rows.is_empty() {
        let partitions = execution.state.config().target_partitions();
        written = load
            .rows(scan_with_ids(name, &from.definition, &rows, partitions)?, Ids::Kept)
            .await?
            .0;
    }
    if !from.fragments.is_empty() {
        let blocks = from.fragments.iter().flat_map(|fragment| &fragment.blocks);
        let bounds = blocks.map(|block| block.summary.bounds()).collect();
        let order = place_blocks(to, settled, bounds, &load.servers).await?;
        let blocks = BlockScanExec::moving(name.to_owned(), &from, &order)?;
        written.extend(load.blocks(Arc::new(blocks), Ids::Kept).await?);
    }
    Ok(written)
}
