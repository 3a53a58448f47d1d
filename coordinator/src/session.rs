//! What lasts from one of a user's statements to the next.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use datafusion::common::Result;
use datafusion::prelude::SessionConfig;
use parking_lot::Mutex;
use terrane_engine::OrFail;
use terrane_formats::FileAccess;

use crate::coordinator::Coordinator;
use crate::queries::Query;
use crate::statements::Prepared;
use crate::transaction::Transaction;
use crate::{Error, ErrorKind};

#[derive(Debug)]
pub(crate) struct Session {
    pub(crate) settings: Mutex<SessionConfig>,
    pub(crate) statement_timeout: Mutex<Option<Duration>>,
    pub(crate) files: FileAccess,
    pub(crate) block: Mutex<Block>,
    /// What `PREPARE` has named.
    pub(crate) prepared: Mutex<HashMap<String, Prepared>>,
    /// Its latest statement.
    pub(crate) query: Mutex<Weak<Query>>,
}

/// Where a session is between `BEGIN` and `COMMIT`.
#[derive(Debug, Clone, Default)]
pub(crate) enum Block {
    #[default]
    Outside,
    Open(Arc<Transaction>),
    /// A statement failed. Those that follow are refused, or they would commit without it. The
    /// transaction is kept if it has a savepoint to return to.
    Failed(Option<Arc<Transaction>>),
    /// The client takes a transaction to be open that the server no longer has.
    Lost,
}

impl Block {
    /// Fails unless a statement may run.
    pub(crate) fn check(&self) -> Result<()> {
        let (kind, cause) = match self {
            Self::Outside | Self::Open(_) => return Ok(()),
            Self::Failed(_) => (ErrorKind::BadQuery, "an earlier statement failed"),
            Self::Lost => (ErrorKind::Unavailable, "the connection broke or the server restarted"),
        };
        let message =
            format!("the transaction is aborted, because {cause}: ROLLBACK, and run it again");
        Err(Error::new(kind, message)).or_fail()
    }
}

impl Session {
    pub(crate) fn new(coordinator: &Coordinator, files: FileAccess) -> Arc<Self> {
        Arc::new(Self {
            settings: Mutex::new(coordinator.default_settings()),
            statement_timeout: Mutex::default(),
            block: Mutex::default(),
            prepared: Mutex::default(),
            query: Mutex::default(),
            files,
        })
    }

    pub(crate) fn progress(&self) -> Option<f64> {
        let query = self.query.lock().upgrade()?;
        query.progress.lock().share()
    }

    pub(crate) fn transaction(&self) -> Option<Arc<Transaction>> {
        match &*self.block.lock() {
            Block::Open(transaction) => Some(transaction.clone()),
            _ => None,
        }
    }

    /// Rolls a transaction back after a failed statement, if it is still the open one.
    pub(crate) fn fail(&self, transaction: &Weak<Transaction>) {
        self.abort(transaction, |open| Block::Failed(open.has_savepoints().then(|| open.clone())));
    }

    /// Likewise for one whose client has gone.
    pub(crate) fn lose(&self, transaction: &Weak<Transaction>) {
        self.abort(transaction, |_| Block::Lost);
    }

    fn abort(
        &self,
        transaction: &Weak<Transaction>,
        after: impl FnOnce(&Arc<Transaction>) -> Block,
    ) {
        let mut block = self.block.lock();
        if let Block::Open(open) | Block::Failed(Some(open)) = &*block
            && Arc::as_ptr(open) == transaction.as_ptr()
        {
            open.roll_back();
            *block = after(open);
        }
    }

    /// Makes the session agree with a client on whether a transaction is open. Otherwise the rest
    /// of a lost one would commit by itself, or a lone statement would never commit.
    pub(crate) fn reconcile(&self, client_is_inside: bool) {
        let mut block = self.block.lock();
        match (&*block, client_is_inside) {
            (Block::Outside, true) => *block = Block::Lost,
            (Block::Open(open), false) => {
                open.roll_back();
                *block = Block::Outside;
            }
            (_, false) => *block = Block::Outside,
            (_, true) => {}
        }
    }
}
