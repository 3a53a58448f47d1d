//! One user's way into the coordinator, whether from this process or over the network.
//!
//! Its futures are boxed. Otherwise the compiler proves the whole planner `Send` again for each
//! method of the Flight service, which takes minutes.

use std::sync::Arc;

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};
use parking_lot::Mutex;
use terrane_dataserver::classify;
use terrane_engine::CancelOnDrop;
use terrane_formats::FileAccess;

use crate::coordinator::Coordinator;
use crate::execution::{Execution, Session};
use crate::statements::{self, Description, Effect, Request};
use crate::{Outcome, Response, Result, Rows};

/// Clones share their settings.
#[derive(Debug, Clone)]
pub(crate) struct Connection {
    pub(crate) coordinator: Arc<Coordinator>,
    session: Arc<Session>,
}

impl Connection {
    pub(crate) fn new(coordinator: Arc<Coordinator>, files: FileAccess) -> Self {
        let session =
            Arc::new(Session { settings: Mutex::new(coordinator.default_settings()), files });
        Self { coordinator, session }
    }

    /// Runs one statement on the coordinator's threads. Dropping the future, or the rows, cancels it.
    pub(crate) async fn execute(&self, sql: &str) -> Result<Response> {
        Ok(self.run(Request::Sql { sql: sql.to_owned(), parameters: None }).await?.0)
    }

    /// What a statement takes and gives, without running it.
    pub(crate) fn describe(&self, sql: &str) -> BoxFuture<'_, Result<Description>> {
        let (Self { coordinator, session }, sql) = (self.clone(), sql.to_owned());
        let described = self.coordinator.compute.run(async move {
            statements::describe(&mut Execution::new(coordinator, session), &sql).await
        });
        described.map_err(|error| classify(&error)).boxed()
    }

    /// Like `execute`, and also gives the SRID that each of a query's columns is declared to have.
    pub(crate) fn run(
        &self,
        request: Request,
    ) -> BoxFuture<'_, Result<(Response, Vec<Option<i32>>)>> {
        self.answer(request).boxed()
    }

    async fn answer(&self, request: Request) -> Result<(Response, Vec<Option<i32>>)> {
        let Self { coordinator, session } = self.clone();
        let compute = &self.coordinator.compute;
        let mut execution = Execution::new(coordinator.clone(), session);
        let while_wanted = CancelOnDrop(execution.reader.clone());
        let started = compute.run(async move {
            let effect = statements::answer(&mut execution, request).await;
            let srids = std::mem::take(execution.declared_srids.get_mut());
            let warnings = execution.into_warnings();
            coordinator.collect_garbage().await;
            Ok((effect?, warnings, srids))
        });
        let (effect, warnings, srids) = started.await.map_err(|error| classify(&error))?;
        let outcome = match effect {
            Effect::Done(status) => Outcome::Done(status),
            Effect::Rows(rows) => Outcome::Rows(Rows::new(
                rows.schema(),
                compute
                    .stream(rows)
                    .inspect(move |_| _ = &while_wanted)
                    .map_err(|error| classify(&error)),
            )),
        };
        Ok((Response { outcome, warnings }, srids))
    }
}
