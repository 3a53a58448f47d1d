//! Running a statement again, where that is all that its user would do.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use datafusion::common::DataFusionError;
use terrane_dataserver::classify;
use terrane_storage::catalog::ServerId;

use crate::ErrorKind;
use crate::execution::Execution;
use crate::transaction::Mode;

/// A statement that took longer is not run again after a conflict, since all commits would wait.
const QUICK: Duration = Duration::from_secs(2);
const ATTEMPTS: usize = 3;

pub(super) struct Attempt {
    number: usize,
    started: Instant,
    down: BTreeSet<ServerId>,
}

impl Attempt {
    pub(super) fn first(execution: &Execution) -> Self {
        Self { number: 1, started: Instant::now(), down: execution.coordinator.servers.down() }
    }

    /// The next one, with `execution` made ready for it, unless the error is to stand.
    pub(super) async fn after(
        self,
        error: &DataFusionError,
        execution: &mut Execution,
    ) -> Option<Self> {
        let is_alone = execution.transaction.mode == Mode::OneStatement;
        if self.number == ATTEMPTS {
            return None;
        } else if classify(error).kind() == ErrorKind::Conflict {
            (is_alone && self.started.elapsed() < QUICK).then_some(())?;
            execution.take_floor().await;
        } else {
            execution.floor = None;
            let fleet = execution.coordinator.servers.fleet()?.clone();
            fleet.has_changed(error, &self.down).await.then_some(())?;
            execution.renew();
        }
        Some(Self { number: self.number + 1, ..Self::first(execution) })
    }
}
