//! The catalog as checksummed records in a `redb` file. A commit writes only those that changed.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::record_file::RecordFile;
use super::{Cluster, Fragment, Function, Relation, Snapshot, TableDefinition, View};
use crate::{Disk, Error, Result};

#[derive(PartialEq, Serialize, Deserialize)]
pub(super) enum Record {
    Table { name: String, definition: Arc<TableDefinition> },
    Fragment { table: Uuid, fragment: Arc<Fragment> },
    View { name: String, view: Arc<View> },
    CoordinateSystem { srid: i32, definition: Arc<str> },
    Cluster(Arc<Cluster>),
    Function { name: String, function: Arc<Function> },
}

/// The catalog's file, which is opened afresh after a failure, since `redb` then refuses all work.
#[derive(Debug)]
pub(super) struct Records {
    file: Option<RecordFile>,
    /// After `file`, so that the folder stays locked until that is closed.
    disk: Arc<dyn Disk>,
}

impl Records {
    pub(super) fn open(disk: Arc<dyn Disk>) -> Result<(Self, Snapshot)> {
        let (file, snapshot) = RecordFile::open(&*disk)?;
        Ok((Self { file: Some(file), disk }, snapshot))
    }

    /// Durably replaces `before`, or whatever a failed write has left, by `after`.
    pub(super) fn write(&mut self, before: &Snapshot, after: &Snapshot) -> Result<()> {
        let (file, found) = match self.file.take() {
            Some(file) => (file, None),
            None => RecordFile::open(&*self.disk).map(|(file, found)| (file, Some(found)))?,
        };
        file.write(found.as_ref().unwrap_or(before), after)?;
        self.file = Some(file);
        Ok(())
    }

    pub(super) fn verify(&mut self, expected: &Snapshot) -> Result<()> {
        self.file = None;
        let (file, found) = RecordFile::open(&*self.disk)?;
        if !changes(&found, expected)?.is_empty() {
            return Err(Error::corrupt(&file.path, "it does not hold the last commit"));
        }
        self.file = Some(file);
        Ok(())
    }
}

/// A key, and its new JSON unless it is removed.
pub(super) type Change = (String, Option<Vec<u8>>);

pub(super) fn changes(before: &Snapshot, after: &Snapshot) -> Result<Vec<Change>> {
    let (mut old, new) = (records_of(before, after), records_of(after, before));
    let mut changes = Vec::new();
    for (key, record) in new {
        if old.remove(&key).as_ref() != Some(&record) {
            changes.push((key, Some(serde_json::to_vec(&record).map_err(Error::unstorable)?)));
        }
    }
    changes.extend(old.into_keys().map(|key| (key, None)));
    Ok(changes)
}

/// The records of `snapshot` by key, leaving out tables and fragments that `other` shares.
fn records_of(snapshot: &Snapshot, other: &Snapshot) -> BTreeMap<String, Record> {
    let mut records = BTreeMap::new();
    for (name, relation) in &snapshot.relations {
        let record = match relation {
            Relation::View(view) => Record::View { name: name.clone(), view: view.clone() },
            Relation::Table(table) => {
                let id = table.definition.id;
                let shared = match other.relations.get(name) {
                    Some(Relation::Table(same)) if Arc::ptr_eq(same, table) => continue,
                    Some(Relation::Table(same)) if same.definition.id == id => &same.fragments[..],
                    _ => &[],
                };
                let shared: HashSet<_> = shared.iter().map(Arc::as_ptr).collect();
                for fragment in &table.fragments {
                    if !shared.contains(&Arc::as_ptr(fragment)) {
                        let record = Record::Fragment { table: id, fragment: fragment.clone() };
                        records
                            .insert(format!("fragment/{id}/{}", fragment.data.id.unique), record);
                    }
                }
                Record::Table { name: name.clone(), definition: table.definition.clone() }
            }
        };
        records.insert(format!("relation/{name}"), record);
    }
    records.extend(
        snapshot.cluster.clone().map(|cluster| ("cluster".to_owned(), Record::Cluster(cluster))),
    );
    for (name, function) in &snapshot.functions {
        let record = Record::Function { name: name.clone(), function: function.clone() };
        records.insert(format!("function/{name}"), record);
    }
    for (&srid, definition) in &snapshot.coordinate_systems {
        let record = Record::CoordinateSystem { srid, definition: definition.clone() };
        records.insert(format!("srid/{srid}"), record);
    }
    records
}
