//! Transactions, under snapshot isolation.
//!
//! A transaction reads the version of the catalog that it began with, and its statements change a
//! private **view** of that. Committing merges the view into the current version, which is where a
//! conflict shows. A statement outside `BEGIN` is a transaction by itself.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use datafusion::common::Result;
use parking_lot::Mutex;
use terrane_dataserver::bad_query;
use terrane_engine::OrFail;
use terrane_storage::LoadId;
use terrane_storage::catalog::{Relation, Snapshot, merge};
use tokio::sync::watch;
use uuid::Uuid;

use crate::coordinator::Coordinator;
use crate::garbage::Garbage;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    OneStatement,
    ReadWrite,
    ReadOnly,
}

/// While this lives, neither the files that it reads nor those that it has written are deleted.
#[derive(Debug)]
pub(crate) struct Transaction {
    pub(crate) mode: Mode,
    base: Arc<Snapshot>,
    /// `None` once it has ended.
    view: Mutex<Option<Arc<Snapshot>>>,
    /// The view at each savepoint, oldest first.
    savepoints: Mutex<Vec<(String, Arc<Snapshot>)>>,
    load: Arc<LoadId>,
    /// After `base` and `load`, so that a sweep finds those released.
    litter: Litter,
    alive: watch::Sender<()>,
}

/// Asks for a sweep when it is dropped, if there may be files that nothing names.
#[derive(Debug)]
struct Litter {
    garbage: Arc<Garbage>,
    has_written: AtomicBool,
    /// All that it wrote is in its view, and nothing else has left that.
    has_only_added: AtomicBool,
}

impl Litter {
    fn new(garbage: &Arc<Garbage>, has_written: bool) -> Self {
        Self {
            garbage: garbage.clone(),
            has_written: has_written.into(),
            has_only_added: false.into(),
        }
    }
}

impl Drop for Litter {
    fn drop(&mut self) {
        if *self.has_written.get_mut() {
            self.garbage.expect();
        }
    }
}

fn ended() -> datafusion::common::DataFusionError {
    bad_query("the transaction ended while this statement ran")
}

impl Transaction {
    pub(crate) fn begin(coordinator: &Coordinator, mode: Mode) -> Arc<Self> {
        let base = coordinator.catalog.snapshot();
        Arc::new(Self {
            mode,
            view: Mutex::new(Some(base.clone())),
            savepoints: Mutex::default(),
            load: coordinator.catalog.begin_load(),
            litter: Litter::new(&coordinator.garbage, false),
            alive: watch::Sender::new(()),
            base,
        })
    }

    /// The database as its next statement sees it.
    pub(crate) fn view(&self) -> Arc<Snapshot> {
        self.view.lock().clone().unwrap_or_else(|| self.base.clone())
    }

    /// Ready once it has been dropped.
    pub(crate) fn ended(&self) -> impl Future<Output = ()> + use<> {
        let mut alive = self.alive.subscribe();
        async move { _ = alive.changed().await }
    }

    /// Announces a change, and gives the name that any files of it go by.
    pub(crate) fn will_write(&self) -> Result<LoadId> {
        if self.mode == Mode::ReadOnly {
            return Err(bad_query("the transaction is READ ONLY"));
        }
        self.litter.has_written.store(true, Ordering::Relaxed);
        Ok(*self.load)
    }

    /// Spares a sweep after the commonest write: one that adds all its files, and frees none.
    pub(crate) fn has_only_added(&self) {
        self.litter.has_only_added.store(true, Ordering::Relaxed);
    }

    /// Takes in what a statement has made of the view `read`.
    pub(crate) fn stage(&self, read: &Arc<Snapshot>, made: Arc<Snapshot>) -> Result<()> {
        let mut view = self.view.lock();
        let view = view.as_mut().ok_or_else(ended)?;
        if Arc::ptr_eq(view, read) {
            *view = made;
            return Ok(());
        }
        let mut merged = Snapshot::clone(view);
        merge(read, &made, &mut merged).or_fail()?;
        *view = Arc::new(merged);
        Ok(())
    }

    /// Fails now if a commit would, so that no more work is wasted.
    pub(crate) fn check(&self, coordinator: &Coordinator) -> Result<()> {
        let mut current = Snapshot::clone(&coordinator.catalog.snapshot());
        merge(&self.base, &self.view(), &mut current).or_fail()
    }

    /// Makes its changes durable and visible, and gives the tables that they touched.
    pub(crate) fn commit(&self, coordinator: &Coordinator) -> Result<Vec<Uuid>> {
        let view = self.view.lock().take().ok_or_else(ended)?;
        if Arc::ptr_eq(&view, &self.base) {
            return Ok(Vec::new());
        }
        coordinator.commit(|next| merge(&self.base, &view, next).or_fail())?;
        self.litter
            .has_written
            .fetch_and(!self.litter.has_only_added.load(Ordering::Relaxed), Ordering::Relaxed);
        let changed = view.tables().filter(|(name, table)| {
            !matches!(self.base.relations.get(*name), Some(Relation::Table(was)) if Arc::ptr_eq(was, table))
        });
        Ok(changed.map(|(_, table)| table.definition.id).collect())
    }

    pub(crate) fn roll_back(&self) {
        *self.view.lock() = None;
    }

    pub(crate) fn has_savepoints(&self) -> bool {
        !self.savepoints.lock().is_empty()
    }

    pub(crate) fn save(&self, name: String) {
        self.savepoints.lock().push((name, self.view()));
    }

    /// The savepoints up to the latest of this name.
    fn saved_until(&self, name: &str) -> Result<Vec<(String, Arc<Snapshot>)>> {
        let all = self.savepoints.lock();
        let last = all.iter().rposition(|(known, _)| known == name);
        Ok(all[..=last.ok_or_else(|| bad_query(format!("savepoint {name} does not exist")))?]
            .to_vec())
    }

    /// Forgets a savepoint, and those after it.
    pub(crate) fn release(&self, name: &str) -> Result<()> {
        let kept = self.saved_until(name)?.len() - 1;
        self.savepoints.lock().truncate(kept);
        Ok(())
    }

    /// Ends it, and gives a successor that starts at a savepoint. A cancelled statement that is still
    /// running then has nowhere to put its changes.
    pub(crate) fn return_to(&self, name: &str) -> Result<Arc<Self>> {
        let savepoints = self.saved_until(name)?;
        self.roll_back();
        Ok(Arc::new(Self {
            mode: self.mode,
            base: self.base.clone(),
            view: Mutex::new(savepoints.last().map(|(_, view)| view.clone())),
            savepoints: Mutex::new(savepoints),
            load: self.load.clone(),
            litter: Litter::new(
                &self.litter.garbage,
                self.litter.has_written.load(Ordering::Relaxed),
            ),
            alive: watch::Sender::new(()),
        }))
    }
}
