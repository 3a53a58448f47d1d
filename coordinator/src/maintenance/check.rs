//! `CHECK DATABASE`.

use std::collections::BTreeSet;

use datafusion::common::Result;
use terrane_adts::crs;
use terrane_engine::OrFail;
use terrane_storage::catalog::{Duty, RowIds, Snapshot, Table};

use crate::coordinator::Coordinator;
use crate::{Error, ErrorKind};

/// An error lists this many faults, and counts the rest.
const LISTED: usize = 5;

pub(super) async fn check(coordinator: &Coordinator) -> Result<()> {
    let snapshot = coordinator.catalog.verify().or_fail()?;
    let mut faults = Vec::new();
    for (name, table) in snapshot.tables() {
        let damage = coordinator.servers.verify(table, &BTreeSet::new()).await?;
        faults.extend(damage.into_iter().map(|(server, damage)| {
            let place = snapshot.cluster.as_ref().map(|_| format!(", on server {server}"));
            let message = format!("table {name}{}: {}", place.unwrap_or_default(), damage.error);
            Error::new(damage.error.kind(), message)
        }));
        faults.extend(broken_reference(&snapshot, table).map(|fault| {
            Error::new(ErrorKind::Corrupt, format!("table {name}: the catalog is damaged: {fault}"))
        }));
    }
    let Some(first) = faults.first() else { return Ok(()) };
    let mut lines = Vec::from_iter(faults.iter().take(LISTED).map(ToString::to_string));
    lines.extend((faults.len() > LISTED).then(|| format!("and {} more", faults.len() - LISTED)));
    Err(Error::new(first.kind(), lines.join("\n"))).or_fail()
}

/// What the catalog says of a table that cannot be so.
fn broken_reference(snapshot: &Snapshot, table: &Table) -> Option<String> {
    let live = table.live_ids();
    if live.len() != table.rows() {
        return Some("two fragments have the same row".into());
    }
    let replicas = table.fragments.iter().filter(|it| it.is_replica).map(|it| it.live_ids());
    if !RowIds::union(&Vec::from_iter(replicas)).without(&live).is_empty() {
        return Some("a deleted row lives on in a replica".into());
    }
    for &srid in table.fragments.iter().flat_map(|fragment| &fragment.srids) {
        if crs::learned_definition(srid).is_some()
            && !snapshot.coordinate_systems.contains_key(&srid)
        {
            return Some(format!("it lacks the definition of SRID {srid}"));
        }
    }
    let members = &snapshot.cluster.as_ref()?.members;
    let is_gone = |server: &_| members.get(server).is_none_or(|it| it.duty == Duty::Drained);
    table.servers().into_iter().find(is_gone).map(|server| format!("server {server} is not in use"))
}
