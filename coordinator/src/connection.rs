//! One user's way into the coordinator, whether from this process or over the network.
//!
//! Its futures are boxed. Otherwise the compiler proves the whole planner `Send` again for each
//! method of the Flight service, which takes minutes.

use std::future::poll_fn;
use std::sync::{Arc, Weak};

use arrow::datatypes::DataType;
use datafusion::common::DataFusionError;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, stream};
use terrane_adts::column::slices;
use terrane_dataserver::classify;
use terrane_engine::CancelOnDrop;
use terrane_formats::FileAccess;

use crate::coordinator::Coordinator;
use crate::execution::Execution;
use crate::session::Session;
use crate::statements::{self, Description, Effect, Request};
use crate::transaction::Transaction;
use crate::{Outcome, Response, Result, Rows, maintenance};

/// Whoever reads a result copies each row's values, even a shape that the rows share.
const RESULT_BYTES: usize = 16 << 20;

/// Clones share their settings and their transaction.
#[derive(Debug, Clone)]
pub(crate) struct Connection {
    pub(crate) coordinator: Arc<Coordinator>,
    pub(crate) session: Arc<Session>,
}

/// Fails a statement's transaction when dropped, since one that is abandoned may or may not have run.
struct Undecided(Arc<Session>, Weak<Transaction>);

impl Drop for Undecided {
    fn drop(&mut self) {
        self.0.fail(&self.1);
    }
}

impl Connection {
    pub(crate) fn new(coordinator: Arc<Coordinator>, files: FileAccess) -> Self {
        Self { session: Session::new(&coordinator, files), coordinator }
    }

    /// Runs one statement on the coordinator's threads. Dropping the future, or the rows, cancels it.
    pub(crate) async fn execute(&self, sql: &str) -> Result<Response> {
        Ok(self.run(Request::Sql { sql: sql.to_owned(), parameters: None }).await?.0)
    }

    /// What a statement takes and gives, without running it.
    pub(crate) fn describe(&self, sql: &str) -> BoxFuture<'_, Result<Description>> {
        self.describe_with(sql, Vec::new())
    }

    /// Likewise, where the client has declared the types of those parameters that are not `Null`.
    pub(crate) fn describe_with(
        &self,
        sql: &str,
        declared: Vec<DataType>,
    ) -> BoxFuture<'_, Result<Description>> {
        let (Self { coordinator, session }, sql) = (self.clone(), sql.to_owned());
        let described = self.coordinator.compute.run(async move {
            statements::describe(&mut Execution::new(coordinator, session), &sql, declared).await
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
        let mut execution = Execution::new(coordinator.clone(), session.clone());
        let transaction = Arc::downgrade(&execution.transaction);
        let mut undecided = Undecided(session.clone(), transaction.clone());
        let timeout = *session.statement_timeout.lock();
        let query = coordinator.queries.start(&request.text(), timeout)?;
        execution.query = Arc::downgrade(&query);
        *session.query.lock() = Arc::downgrade(&query);
        let while_wanted = CancelOnDrop(execution.reader.clone());
        let started = compute.run(async move {
            let effect = statements::answer(&mut execution, request).await;
            let srids = std::mem::take(execution.declared_srids.get_mut());
            let changed = std::mem::take(&mut execution.committed_tables);
            let warnings = execution.into_warnings();
            maintenance::tidy(&coordinator, changed).await;
            coordinator.collect_garbage().await;
            Ok((effect?, warnings, srids))
        });
        let answered = tokio::select! {
            biased;
            answered = started => answered.map_err(|error| classify(&error)),
            error = poll_fn(|context| query.poll_stopped(context)) => Err(error),
        };
        let id = query.id;
        let (effect, warnings, srids) = answered.inspect_err(|error| log_failure(id, error))?;
        undecided.1 = Weak::new();
        let outcome = match effect {
            Effect::Done(status) => Outcome::Done(status),
            Effect::Rows(rows) => {
                let schema = rows.schema();
                let rows = rows.map_ok(|batch| {
                    stream::iter(slices(batch, RESULT_BYTES)).map(Ok::<_, DataFusionError>)
                });
                let batches =
                    compute.stream(rows.try_flatten()).inspect(move |_| _ = &while_wanted);
                let rows =
                    query.guard(Rows::new(schema.clone(), batches.map_err(|e| classify(&e))));
                Outcome::Rows(Rows::new(
                    schema,
                    rows.inspect_err(move |error| {
                        log_failure(id, error);
                        session.fail(&transaction);
                    }),
                ))
            }
        };
        Ok((Response { outcome, warnings }, srids))
    }
}

/// A user's own mistakes and conflicts are no news to whoever runs the server.
fn log_failure(query: u64, error: &crate::Error) {
    use crate::ErrorKind::{BadQuery, Cancelled, Conflict};
    match error.kind() {
        BadQuery | Cancelled | Conflict => {
            tracing::debug!(query, cause = ?error.to_string(), "a statement failed")
        }
        _ => tracing::warn!(query, cause = ?error.to_string(), "a statement failed"),
    }
}
