//! `ALTER CLUSTER` and `SET (copies = n)`: which servers have a duty, and where that puts each table.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::ObjectName;
use terrane_dataserver::{bad_query, classify};
use terrane_engine::OrFail;
use terrane_storage::catalog::{Declustering, Duty, ServerId, Snapshot, Table, TableDefinition};
use uuid::Uuid;

use super::relocate::{Moves, relocate};
use crate::changes::stored_table;
use crate::coordinator::Coordinator;
use crate::execution::Execution;
use crate::loading::{choose_mirrors, scan};
use crate::servers::server_ids;
use crate::sql::{CopyOptions, table_name};
use crate::statements::{apply_options, fitted_grid};
use crate::{Error, ErrorKind};

/// A drain goes over the tables this often at most, for those that open transactions add meanwhile.
const PASSES: usize = 5;

pub(super) async fn rebalance(execution: &mut Execution) -> Result<()> {
    let coordinator = execution.coordinator.clone();
    let Some(fleet) = coordinator.servers.fleet() else { return Ok(()) };
    let _alone = coordinator.upkeep.cluster.lock().await;
    let activities = fleet.survey().await;
    set_duties(&coordinator, |server, duty| match (duty, activities.get(&server)) {
        (Duty::Active, Some(None)) => Duty::Absent,
        (Duty::Absent, Some(Some(_))) => Duty::Active,
        _ => duty,
    })?;
    spread_tables(execution, None).await
}

pub(super) async fn drain(execution: &mut Execution, server: u64) -> Result<()> {
    let coordinator = execution.coordinator.clone();
    let _alone = coordinator.upkeep.cluster.lock().await;
    let known = match coordinator.servers.fleet() {
        Some(fleet) => fleet.survey().await.into_keys().collect(),
        None => server_ids(&execution.snapshot),
    };
    let Some(server) = known.into_iter().find(|&known| u64::from(known) == server) else {
        return Err(bad_query(format!("there is no server {server}: see system.servers")));
    };
    set_duties(&coordinator, |id, duty| match id == server && duty != Duty::Drained {
        true => Duty::Draining,
        false => duty,
    })?;
    for _ in 0..PASSES {
        spread_tables(execution, Some(server)).await?;
        let is_empty = coordinator.commit(|next| {
            let is_empty = next.tables().all(|(_, table)| !table.servers().contains(&server));
            let members = next.cluster.as_mut().map(|cluster| &mut Arc::make_mut(cluster).members);
            if let Some(member) = members.and_then(|all| all.get_mut(&server)).filter(|_| is_empty)
            {
                member.duty = Duty::Drained;
            }
            Ok(is_empty)
        })?;
        if is_empty {
            return Ok(());
        }
    }
    let message = format!("older transactions keep writing to server {server}: drain it again");
    Err(Error::new(ErrorKind::Conflict, message)).or_fail()
}

pub(super) async fn set_copies(
    execution: &mut Execution,
    name: &ObjectName,
    options: &CopyOptions,
) -> Result<()> {
    if !matches!(&options[..], [(option, _)] if option == "copies") {
        return Err(bad_query("a table's one option that can change is copies: SET (copies = 2)"));
    }
    let name = table_name(name)?;
    let id = stored_table(&execution.snapshot, &name)?.definition.id;
    let _alone = execution.coordinator.upkeep.of(id).lock_owned().await;
    execution.renew();
    let was = execution.snapshot.table_by_id(id).map(|(_, table)| table.definition.clone());
    let was = was.ok_or_else(|| bad_query(format!("table {name} does not exist")))?;
    let mut wanted = TableDefinition::clone(&was);
    apply_options(execution, &mut wanted, options)?;
    relocate(execution, &was, Arc::new(wanted), Moves::Misplaced).await
}

fn set_duties(coordinator: &Coordinator, duty: impl Fn(ServerId, Duty) -> Duty) -> Result<()> {
    coordinator.commit(|next| {
        let members = next.cluster.iter_mut().flat_map(|it| &mut Arc::make_mut(it).members);
        members.for_each(|(&id, member)| member.duty = duty(id, member.duty));
        match next.cluster.is_none() || server_ids(next).is_empty() {
            true => Err(bad_query("that would leave no server to hold the rows")),
            false => Ok(()),
        }
    })
}

/// Moves every table, or those that a drain concerns. One that fails does not hold up the others.
async fn spread_tables(execution: &mut Execution, drained: Option<ServerId>) -> Result<()> {
    execution.renew();
    let concerned = execution.snapshot.tables().filter(|(_, table)| {
        !table.definition.mirrors.is_empty()
            || drained.is_none_or(|it| table.servers().contains(&it))
    });
    // The largest of a family cuts the tiles for all.
    let mut tables =
        Vec::from_iter(concerned.map(|(_, table)| (table.rows(), table.definition.id)));
    tables.sort_unstable_by(|a, b| b.cmp(a));
    let mut outcome = Ok(());
    for (_, table) in tables {
        let _alone = execution.coordinator.upkeep.of(table).lock_owned().await;
        let mut spread = Box::pin(spread_table(execution, table, drained.is_none())).await;
        if spread.as_ref().is_err_and(|error| classify(error).kind() == ErrorKind::Conflict) {
            spread = Box::pin(spread_table(execution, table, drained.is_none())).await;
        }
        execution.floor = None;
        outcome = outcome.and(spread);
    }
    outcome
}

async fn spread_table(execution: &mut Execution, id: Uuid, evens_out: bool) -> Result<()> {
    execution.floor = None;
    execution.renew();
    let snapshot = execution.snapshot.clone();
    let Some((name, table)) = snapshot.table_by_id(id) else { return Ok(()) };
    let servers = server_ids(&snapshot);
    let source = if evens_out { repair(&execution.coordinator, table).await? } else { None };
    let moves = match source {
        Some(sound) => Moves::AllFrom(sound),
        None if evens_out && is_uneven(table, &servers) => Moves::All,
        None => Moves::Misplaced,
    };
    let wanted = Arc::new(definition_over(execution, name, table, &servers).await?);
    if wanted.copies > servers.len() {
        let left = servers.len();
        execution.warn(format!(
            "table {name} asks for {} copies, and there are servers for {left}",
            wanted.copies
        ));
    }
    let was = table.definition.clone();
    drop(snapshot);
    relocate(execution, &was, wanted, moves).await
}

/// Replaces each damaged or missing copy by a sound one. The servers of a replicated table each
/// wrote files of their own, so none can be copied: this returns a server to rewrite it from.
async fn repair(coordinator: &Coordinator, table: &Table) -> Result<Option<ServerId>> {
    let replicas = match &table.definition.declustering {
        _ if !table.definition.mirrors.is_empty() => None,
        Declustering::Replication { servers } => Some(servers),
        _ => return Ok(None),
    };
    let down = coordinator.servers.down();
    let damage = coordinator.servers.verify(table, &down).await?;
    let Some((_, first)) = damage.first() else { return Ok(None) };
    let is_sound = |at, file| {
        !down.contains(&at) && !damage.iter().any(|(other, it)| *other == at && it.file == file)
    };
    if let Some(servers) = replicas {
        let whole = servers.iter().copied().find(|&server| {
            let own = table.fragments.iter().filter(|fragment| fragment.server == server);
            own.flat_map(|fragment| fragment.files()).all(|(home, file)| is_sound(home, file))
        });
        return whole.map(Some).ok_or_else(|| first.error.clone()).or_fail();
    }
    let copies = damage.iter().map(|(server, fault)| {
        let sound = table.copies().find(|&(at, file)| file == fault.file && is_sound(at, file));
        sound
            .map(|(source, file)| ([source, *server], file))
            .ok_or_else(|| fault.error.clone())
            .or_fail()
    });
    coordinator.servers.copy(copies.collect::<Result<_>>()?).await?;
    Ok(None)
}

async fn definition_over(
    execution: &Execution,
    name: &str,
    table: &Table,
    servers: &[ServerId],
) -> Result<TableDefinition> {
    let mut wanted = TableDefinition::clone(&table.definition);
    wanted.mirrors = choose_mirrors(&wanted, servers, &Snapshot::default());
    if wanted.declustering.servers().is_none_or(|own| own == servers) {
        return Ok(wanted);
    }
    wanted.declustering = wanted.declustering.over(servers.to_vec());
    if let Declustering::Spatial { column, tiling, family } = &mut wanted.declustering {
        let shared = execution.snapshot.tables().find_map(|(_, other)| {
            match &other.definition.declustering {
                Declustering::Spatial { tiling, family: of, .. }
                    if of == family && tiling.servers == servers =>
                {
                    Some(tiling.grid.clone())
                }
                _ => None,
            }
        });
        tiling.grid = match shared {
            Some(grid) => grid,
            None => {
                let primaries = Vec::from_iter(table.primaries().cloned());
                let partitions = execution.state.config().target_partitions();
                let rows = scan(name, table.definition.clone(), &primaries, partitions)?;
                fitted_grid(execution, &rows, *column, servers.len()).await?.0
            }
        };
    }
    Ok(wanted)
}

/// Whether rows or tiles that may be anywhere are far from evenly spread.
fn is_uneven(table: &Table, servers: &[ServerId]) -> bool {
    let tile_homes = table.fragments.iter().flat_map(|it| &it.packs).map(|pack| pack.server);
    if table.definition.tiles.is_declustered
        && (1..servers.len()).contains(&BTreeSet::from_iter(tile_homes).len())
    {
        return true;
    }
    let units = Vec::from_iter(servers.iter().map(|&server| {
        let own = table.primaries().filter(|fragment| fragment.server == server);
        own.map(|it| if it.blocks.is_empty() { it.live_rows() } else { it.blocks.len() as u64 })
            .sum::<u64>()
    }));
    let spread = units.iter().max().zip(units.iter().min()).map_or(0, |(most, least)| most - least);
    let mean = units.iter().sum::<u64>() / units.len().max(1) as u64;
    table.definition.declustering.servers().is_none() && spread > (mean / 5).max(1)
}
