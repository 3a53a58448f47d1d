//! `BEGIN`, `COMMIT`, `ROLLBACK` and savepoints.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::{
    self, Ident, TransactionAccessMode, TransactionIsolationLevel, TransactionMode,
};
use terrane_dataserver::bad_query;

use super::Effect;
use crate::execution::Execution;
use crate::session::Block;
use crate::sql::identifier;
use crate::transaction::{Mode, Transaction};

/// `None` for any other statement.
pub(super) async fn control(
    execution: &mut Execution,
    statement: &ast::Statement,
) -> Option<Result<Effect>> {
    use ast::Statement::{Commit, ReleaseSavepoint, Rollback, Savepoint, StartTransaction};
    Some(match statement {
        StartTransaction { modes, statements, .. } if statements.is_empty() => {
            begin(execution, modes)
        }
        Commit { chain: false, .. } => commit(execution).await,
        Rollback { chain: false, savepoint: None } => Ok(roll_back(execution)),
        Rollback { chain: false, savepoint: Some(name) } => return_to(execution, name),
        Commit { .. } | Rollback { .. } => Err(bad_query("a transaction cannot be chained")),
        Savepoint { name } => open(execution)
            .map(|open| open.save(identifier(name)))
            .map(|()| Effect::done("SAVEPOINT")),
        ReleaseSavepoint { name } => open(execution)
            .and_then(|open| open.release(&identifier(name)))
            .map(|()| Effect::done("RELEASE")),
        _ => return None,
    })
}

/// Snapshot isolation is at least as strict as each level that is accepted.
pub(super) fn mode(modes: &[TransactionMode]) -> Result<Mode> {
    if modes.contains(&TransactionMode::IsolationLevel(TransactionIsolationLevel::Serializable)) {
        return Err(bad_query(
            "SERIALIZABLE is not supported: transactions have snapshot isolation",
        ));
    }
    let is_read_only =
        modes.contains(&TransactionMode::AccessMode(TransactionAccessMode::ReadOnly));
    Ok(if is_read_only { Mode::ReadOnly } else { Mode::ReadWrite })
}

fn open(execution: &Execution) -> Result<Arc<Transaction>> {
    execution.session.block.lock().check()?;
    execution
        .session
        .transaction()
        .ok_or_else(|| bad_query("a savepoint needs a transaction: BEGIN one"))
}

fn return_to(execution: &Execution, name: &Ident) -> Result<Effect> {
    let mut block = execution.session.block.lock();
    let (Block::Open(transaction) | Block::Failed(Some(transaction))) = &*block else {
        return Err(bad_query(format!("savepoint {name} does not exist")));
    };
    *block = Block::Open(transaction.return_to(&identifier(name))?);
    Ok(Effect::done("ROLLBACK TO"))
}

fn begin(execution: &Execution, modes: &[TransactionMode]) -> Result<Effect> {
    let mode = mode(modes)?;
    match &mut *execution.session.block.lock() {
        Block::Open(_) => return Err(bad_query("a transaction is open already")),
        failed @ Block::Failed(_) => failed.check()?,
        free => *free = Block::Open(Transaction::begin(&execution.coordinator, mode)),
    }
    Ok(Effect::done("BEGIN"))
}

/// The transaction is over afterwards, whether it has committed or not.
async fn commit(execution: &mut Execution) -> Result<Effect> {
    let block = std::mem::take(&mut *execution.session.block.lock());
    block.check()?;
    let Block::Open(transaction) = block else {
        return Err(bad_query("there is no transaction to commit"));
    };
    execution.commit(&transaction).await.map(|()| Effect::done("COMMIT"))
}

fn roll_back(execution: &Execution) -> Effect {
    match std::mem::take(&mut *execution.session.block.lock()) {
        Block::Open(transaction) => transaction.roll_back(),
        Block::Outside => execution.warn("there is no transaction to roll back".into()),
        Block::Failed(_) | Block::Lost => {}
    }
    Effect::done("ROLLBACK")
}
