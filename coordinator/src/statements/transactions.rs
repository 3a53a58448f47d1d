//! `BEGIN`, `COMMIT` and `ROLLBACK`.

use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::{
    self, TransactionAccessMode, TransactionIsolationLevel, TransactionMode,
};
use terrane_dataserver::bad_query;

use super::Effect;
use crate::execution::Execution;
use crate::session::Block;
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
        Commit { .. } | Rollback { .. } | Savepoint { .. } | ReleaseSavepoint { .. } => {
            Err(bad_query("a transaction has no savepoints, and cannot be chained"))
        }
        _ => return None,
    })
}

fn begin(execution: &Execution, modes: &[TransactionMode]) -> Result<Effect> {
    if modes.contains(&TransactionMode::IsolationLevel(TransactionIsolationLevel::Serializable)) {
        return Err(bad_query(
            "SERIALIZABLE is not supported: transactions have snapshot isolation",
        ));
    }
    let is_read_only =
        modes.contains(&TransactionMode::AccessMode(TransactionAccessMode::ReadOnly));
    let mode = if is_read_only { Mode::ReadOnly } else { Mode::ReadWrite };
    match &mut *execution.session.block.lock() {
        Block::Open(_) => return Err(bad_query("a transaction is open already")),
        failed @ Block::Failed => failed.check()?,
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
        Block::Failed | Block::Lost => {}
    }
    Effect::done("ROLLBACK")
}
