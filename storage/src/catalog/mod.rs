//! The coordinator's record of what exists: tables, views, and the fragments that hold the rows.
//!
//! Readers take a [`Snapshot`] and keep it for as long as they run, so they never block a writer
//! and no file disappears under them.

mod arrow_type;
mod blocks;
mod declustering;
mod files;
mod fragment;
mod merge;
mod model;
mod record_file;
mod records;
mod row_ids;
mod shapes;
mod table;

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use uuid::Uuid;

pub use self::blocks::{BlockParts, BlockSummary, Piece, SwathBlock};
pub use self::declustering::{Declustering, Tiling, hash_buckets};
pub use self::files::{FileId, Pack, StoredFile, WholeFile};
pub(crate) use self::fragment::FileColumn;
pub use self::fragment::Fragment;
pub use self::merge::merge;
pub use self::model::{Cluster, Duty, Function, Member, Relation, ServerId, Snapshot, View};
use self::records::Records;
pub(crate) use self::row_ids::Sieve;
pub use self::row_ids::{RowIds, RowIdsBuilder};
pub use self::shapes::ShapeSummary;
pub use self::table::{Column, Index, Table, TableDefinition, TileOptions};
use crate::{Disk, Error, LoadId, Result};

/// The durable catalog.
#[derive(Debug)]
pub struct Catalog {
    /// Locked for the length of a commit, which puts writers in order.
    records: Mutex<Records>,
    versions: Mutex<Versions>,
    /// Above every id of every version that anyone can hold.
    next_row_id: AtomicU64,
}

/// The versions and loads that kept files from being garbage.
#[derive(Debug, Default)]
pub struct Pins(Vec<Weak<dyn Send + Sync>>);

impl Pins {
    /// Whether one has ended, so that there may be more garbage.
    pub fn have_loosened(&self) -> bool {
        self.0.iter().any(|pin| pin.strong_count() == 0)
    }
}

#[derive(Debug)]
struct Versions {
    current: Arc<Snapshot>,
    /// Earlier versions, which a reader may still hold.
    earlier: Vec<Weak<Snapshot>>,
    loads: Vec<Weak<LoadId>>,
    /// A commit failed, so the disk may hold a version that memory does not.
    in_doubt: bool,
}

impl Catalog {
    /// Opens the catalog on `disk`, or starts an empty one.
    pub fn open(disk: Arc<dyn Disk>) -> Result<Self> {
        let (records, snapshot) = Records::open(disk)?;
        let fragments = snapshot.tables().flat_map(|(_, table)| &table.fragments);
        let next_row_id = fragments.filter_map(|it| it.ids.last()).max().map_or(0, |id| id + 1);
        let current = Arc::new(snapshot);
        let versions =
            Versions { current, earlier: Vec::new(), loads: Vec::new(), in_doubt: false };
        Ok(Self {
            records: Mutex::new(records),
            versions: Mutex::new(versions),
            next_row_id: next_row_id.into(),
        })
    }

    /// The current version.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.versions.lock().current.clone()
    }

    /// Starts a load, whose files are not garbage while the returned value lives.
    pub fn begin_load(&self) -> Arc<LoadId> {
        let load = Arc::new(LoadId(Uuid::new_v4()));
        let mut versions = self.versions.lock();
        versions.loads.retain(|load| load.strong_count() > 0);
        versions.loads.push(Arc::downgrade(&load));
        load
    }

    /// Gives the rows of a new fragment ids that no row has had.
    pub fn number(&self, fragment: &mut Fragment) {
        fragment.number_from(self.next_row_id.fetch_add(fragment.rows, Ordering::Relaxed));
    }

    /// Reads the file afresh, which must hold the current version, and returns that.
    pub fn verify(&self) -> Result<Arc<Snapshot>> {
        let mut records = self.records.lock();
        let (current, in_doubt) = {
            let versions = self.versions.lock();
            (versions.current.clone(), versions.in_doubt)
        };
        if in_doubt {
            records.write(&current, &current)?;
            self.versions.lock().in_doubt = false;
        }
        records.verify(&current).map(|()| current)
    }

    /// Applies `change` to the current version. When this returns `Ok`, all of it is on disk and
    /// visible; otherwise none of it is visible.
    pub fn commit<T, E: From<Error>>(
        &self,
        change: impl FnOnce(&mut Snapshot) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        let mut records = self.records.lock();
        let before = self.snapshot();
        let mut after = Snapshot::clone(&before);
        let outcome = change(&mut after)?;
        let written = records.write(&before, &after);

        let mut versions = self.versions.lock();
        versions.in_doubt = written.is_err();
        written?;
        versions.earlier.retain(|version| version.strong_count() > 0);
        versions.earlier.push(Arc::downgrade(&before));
        versions.current = Arc::new(after);
        Ok(outcome)
    }

    /// Sorts out files that a server listed *before* this call: those to delete now, and what keeps
    /// the others that the current version does not name. `None` while a commit is in doubt.
    pub fn garbage(&self, mut listed: Vec<FileId>) -> Option<(Vec<FileId>, Pins)> {
        let versions = self.versions.lock();
        if versions.in_doubt {
            return None;
        }
        let loads: Vec<Arc<LoadId>> = versions.loads.iter().filter_map(Weak::upgrade).collect();
        let earlier: Vec<_> = versions.earlier.iter().filter_map(Weak::upgrade).collect();
        let live: HashSet<FileId> = versions.current.files().collect();
        drop(versions);

        listed.retain(|file| !live.contains(file));
        let (mut dead, mut pins) = (HashSet::<FileId>::from_iter(listed), Pins::default());
        for load in loads {
            if dead.extract_if(|file| file.load == *load).count() > 0 {
                pins.0.push(Arc::downgrade(&load) as _);
            }
        }
        for version in earlier {
            if !dead.is_empty() && version.files().filter(|file| dead.remove(file)).count() > 0 {
                pins.0.push(Arc::downgrade(&version) as _);
            }
        }
        Some((Vec::from_iter(dead), pins))
    }
}
