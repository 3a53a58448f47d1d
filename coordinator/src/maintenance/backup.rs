//! `BACKUP TO`: one version of the catalog and one copy of each of its files, as an embedded database.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use datafusion::common::{Result, internal_err};
use terrane_dataserver::{bad_query, copy_file};
use terrane_engine::OrFail;
use terrane_storage::catalog::{Catalog, Relation, ServerId, Snapshot, Table, WholeFile};
use terrane_storage::{Disk, Folder, Store};

use crate::execution::Execution;
use crate::queries::State;
use crate::servers::{EMBEDDED, Servers};

/// A folder with a file of this name does not open.
pub(crate) const UNFINISHED: &str = "backup-unfinished";

/// Empties the folder of a backup that fails or is cancelled, and removes it if it was new.
struct Attempt<'a> {
    folder: &'a Path,
    disk: Arc<Folder>,
    is_new: bool,
    has_finished: bool,
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        if !self.has_finished {
            let mut names = self.disk.list().unwrap_or_default();
            names.sort_by_key(|name| name == UNFINISHED);
            let _ = names.iter().try_for_each(|name| self.disk.remove(name));
            let _ = self.is_new.then(|| std::fs::remove_dir(self.folder));
        }
    }
}

pub(super) async fn backup(execution: &Execution, path: &str) -> Result<()> {
    let folder = &execution.session.files.folder(path).or_fail()?;
    let failed = |error| terrane_storage::Error::Io(folder.display().to_string(), error);
    let taken =
        || bad_query(format!("cannot back up to {path}: it exists, and is not an empty folder"));
    let is_free = || folder.read_dir().map_or(!folder.exists(), |mut all| all.next().is_none());
    let is_new = is_free().then(|| !folder.exists()).ok_or_else(taken)?;
    let disk = Arc::new(Folder::lock(folder).or_fail()?);
    // Only now is it sure that whatever appears in the folder is this statement's.
    is_free().then_some(()).ok_or_else(taken)?;
    let mut attempt = Attempt { folder, disk: disk.clone(), is_new, has_finished: false };
    disk.open_or_create(UNFINISHED).and_then(|_| disk.sync()).map_err(failed).or_fail()?;
    write(execution, disk.clone()).await?;
    execution.enter(State::Committing)?;
    disk.remove(UNFINISHED).and_then(|()| disk.sync()).map_err(failed).or_fail()?;
    attempt.has_finished = true;
    Ok(())
}

async fn write(execution: &Execution, disk: Arc<Folder>) -> Result<()> {
    let (catalog, store) = (Catalog::open(disk.clone()).or_fail()?, Store::new(disk, 0));
    let mut copy = Snapshot { cluster: None, ..Snapshot::clone(&execution.snapshot) };
    let mut holders = BTreeMap::<WholeFile, Vec<ServerId>>::new();
    for (name, table) in execution.snapshot.tables() {
        let mut table = Table::clone(table);
        table.fragments.retain(|fragment| !fragment.is_replica);
        table.copies().for_each(|(server, file)| holders.entry(file).or_default().push(server));
        copy.relations.insert(name.clone(), Relation::Table(Arc::new(on_one_server(table))));
    }
    for (file, holders) in holders {
        copy_from_any(&execution.coordinator.servers, &store, file, holders).await?;
    }
    let committed = catalog.commit(|next| {
        *next = copy;
        terrane_storage::Result::Ok(())
    });
    committed.or_fail()
}

async fn copy_from_any(
    servers: &Servers,
    store: &Store,
    file: WholeFile,
    mut holders: Vec<ServerId>,
) -> Result<()> {
    let down = servers.down();
    holders.sort_by_key(|server| down.contains(server));
    let mut outcome = internal_err!("a file is on no server");
    for server in holders {
        let read = |offset| servers.read_piece(server, file, offset);
        outcome = copy_file(store, file, &format!("server {server}"), read).await;
        match (&outcome, servers.fleet()) {
            (Ok(()), _) => break,
            // Spares the other files the wait for a frozen server.
            (Err(error), Some(fleet)) => _ = fleet.has_changed(error, &down).await,
            (Err(_), None) => {}
        }
    }
    outcome
}

/// Packs keep their homes, which the rasters in rows name too. The one server answers for them all.
fn on_one_server(mut table: Table) -> Table {
    let definition = Arc::make_mut(&mut table.definition);
    definition.declustering = definition.declustering.over(vec![EMBEDDED]);
    definition.mirrors.clear();
    table.fragments.iter_mut().for_each(|fragment| Arc::make_mut(fragment).server = EMBEDDED);
    table
}
