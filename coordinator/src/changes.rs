//! How a statement changes the database: it edits a draft of the catalog, which ends up in its
//! transaction if the whole statement succeeds.

use std::sync::Arc;

use datafusion::common::{DataFusionError, Result};
use terrane_dataserver::{bad_query, near_name};
use terrane_engine::OrFail;
use terrane_storage::catalog::{Relation, Snapshot, Table};

use crate::execution::Execution;
use crate::queries::State;
use crate::transaction::{Mode, Transaction};

pub(crate) fn stored_table<'a>(snapshot: &'a Snapshot, name: &str) -> Result<&'a Arc<Table>> {
    match snapshot.relations.get(name) {
        Some(Relation::Table(table)) => Ok(table),
        Some(Relation::View(_)) => Err(bad_query(format!("{name} is a view, not a table"))),
        None => Err(missing_table(snapshot, name)),
    }
}

pub(crate) fn missing_table(snapshot: &Snapshot, name: &str) -> DataFusionError {
    let hint = match name.contains(['.', '/']) {
        true => ": a path takes single quotes".into(),
        false => near_name(name, snapshot.relations.keys().map(String::as_str)),
    };
    bad_query(format!("table {name} does not exist{hint}"))
}

pub(crate) fn edit_table(
    draft: &mut Snapshot,
    name: &str,
    edit: impl FnOnce(&mut Table),
) -> Result<()> {
    let mut table = Table::clone(stored_table(draft, name)?);
    edit(&mut table);
    let table = Table::new(table.definition, table.fragments);
    draft.relations.insert(name.to_owned(), Relation::Table(Arc::new(table)));
    Ok(())
}

impl Execution {
    /// Edits the draft. The statement's own queries see that only after [`Self::advance`].
    pub(crate) fn change<T>(&self, edit: impl FnOnce(&mut Snapshot) -> Result<T>) -> Result<T> {
        self.transaction.will_write()?;
        edit(Arc::make_mut(&mut self.draft.lock()))
    }

    pub(crate) fn change_table(&self, name: &str, edit: impl FnOnce(&mut Table)) -> Result<()> {
        self.change(|draft| edit_table(draft, name, edit))
    }

    pub(crate) fn advance(&mut self) {
        self.snapshot = self.draft.get_mut().clone();
    }

    /// Hands the draft to the transaction, and commits that unless a `BEGIN` has opened it.
    pub(crate) async fn finish(&mut self) -> Result<()> {
        let (transaction, draft) = (self.transaction.clone(), self.draft.get_mut().clone());
        if Arc::ptr_eq(&draft, &self.first_snapshot) {
            return Ok(());
        }
        transaction.stage(&self.first_snapshot, draft)?;
        match transaction.mode {
            Mode::OneStatement => self.commit(&transaction).await,
            _ => transaction.check(&self.coordinator),
        }
    }

    /// From here on the statement cannot be cancelled, so that error always means "not committed".
    pub(crate) async fn commit(&mut self, transaction: &Transaction) -> Result<()> {
        let coordinator = self.coordinator.clone();
        let _no_one_has_the_floor = match self.floor {
            Some(_) => None,
            None => Some(coordinator.floor.read().await),
        };
        self.enter(State::Committing)?;
        let committed = transaction.commit(&coordinator);
        self.floor = None;
        self.committed_tables = committed.inspect_err(|_| _ = self.enter(State::Running))?;
        Ok(())
    }

    /// Holds back all other commits until this statement's own, which then cannot meet a conflict.
    pub(crate) async fn take_floor(&mut self) {
        if self.floor.is_none() {
            self.floor = Some(self.coordinator.floor.clone().write_owned().await);
        }
        self.renew();
    }

    /// Fails if the statement has been stopped.
    pub(crate) fn enter(&self, state: State) -> Result<()> {
        self.query.upgrade().map_or(Ok(()), |query| query.enter(state)).or_fail()
    }
}
