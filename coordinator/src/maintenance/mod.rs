//! The statements that look after a database, and change no answer of any query.

mod backup;
mod check;
mod rebalance;
mod relocate;
mod vacuum;

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use datafusion::common::Result;
use parking_lot::Mutex;
use terrane_dataserver::bad_query;
use uuid::Uuid;

pub(crate) use self::backup::UNFINISHED;
pub(crate) use self::vacuum::tidy;
use crate::execution::Execution;
use crate::sql::Maintenance;
use crate::transaction::Mode;

/// Keeps two jobs from moving one table's rows at once.
#[derive(Debug, Default)]
pub(crate) struct Upkeep {
    tables: Mutex<HashMap<Uuid, Weak<tokio::sync::Mutex<()>>>>,
    /// Held by whoever changes the duties of servers.
    cluster: tokio::sync::Mutex<()>,
}

impl Upkeep {
    fn of(&self, table: Uuid) -> Arc<tokio::sync::Mutex<()>> {
        let mut tables = self.tables.lock();
        tables.retain(|_, lock| lock.strong_count() > 0);
        let lock = tables.get(&table).and_then(Weak::upgrade).unwrap_or_default();
        tables.insert(table, Arc::downgrade(&lock));
        lock
    }
}

/// Gives the name of the command.
pub(crate) async fn run(execution: &mut Execution, statement: Maintenance) -> Result<&'static str> {
    let command = match statement {
        Maintenance::Vacuum(_) => "VACUUM",
        Maintenance::Check => "CHECK DATABASE",
        Maintenance::Backup(_) => "BACKUP",
        Maintenance::Rebalance | Maintenance::Drain(_) => "ALTER CLUSTER",
        Maintenance::SetOptions(..) => "ALTER TABLE",
    };
    if execution.transaction.mode != Mode::OneStatement {
        return Err(bad_query(format!("{command} cannot run inside a transaction")));
    }
    match statement {
        Maintenance::Vacuum(tables) => vacuum::vacuum(execution, &tables).await?,
        Maintenance::Check => return check::check(&execution.coordinator).await.map(|()| command),
        Maintenance::Backup(path) => {
            return backup::backup(execution, &path).await.map(|()| command);
        }
        Maintenance::SetOptions(table, options) => {
            rebalance::set_copies(execution, &table, &options).await?
        }
        Maintenance::Rebalance => rebalance::rebalance(execution).await?,
        Maintenance::Drain(server) => rebalance::drain(execution, server).await?,
    }
    execution.renew();
    execution.coordinator.collect_all_garbage().await;
    Ok(command)
}

/// Commits the draft as one step of many, after which the statement can still be cancelled.
async fn commit_step(execution: &mut Execution) -> Result<()> {
    let committed = execution.finish().await;
    execution.committed_tables.clear();
    execution.floor = None;
    execution.renew();
    committed.and(execution.enter(crate::queries::State::Running))
}
