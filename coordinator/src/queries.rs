//! The statements that are running, and stopping one by its id or at its timeout.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};
use std::time::{Duration, Instant, SystemTime};

use futures::task::AtomicWaker;
use futures::{StreamExt, stream};
use parking_lot::Mutex;

use crate::progress::Progress;
use crate::{Error, ErrorKind, Result, Rows};

/// This much of a statement's text is shown.
const TEXT_BYTES: usize = 4096;

#[derive(Debug, Default)]
pub(crate) struct Queries {
    last_id: AtomicU64,
    running: Arc<Mutex<BTreeMap<u64, Weak<Query>>>>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum State {
    /// It waits for memory.
    Queued,
    Running,
    /// It is too late to stop it.
    Committing,
    Stopped(Error),
}

/// A statement, from its arrival to its last row.
pub(crate) struct Query {
    pub(crate) id: u64,
    pub(crate) text: String,
    pub(crate) started_at: SystemTime,
    pub(crate) started: Instant,
    pub(crate) progress: Mutex<Progress>,
    state: Mutex<State>,
    /// Stopping takes the rows away, so they are freed even while their client reads nothing.
    rows: Mutex<Option<Rows>>,
    waiter: AtomicWaker,
    listed_in: Arc<Mutex<BTreeMap<u64, Weak<Query>>>>,
    /// Dropping it ends the thread that waits for the timeout.
    _alarm: Option<mpsc::Sender<()>>,
}

impl Queries {
    pub(crate) fn start(&self, text: &str, timeout: Option<Duration>) -> Result<Arc<Query>> {
        let (alarm, ended) = timeout.map(|_| mpsc::channel()).unzip();
        let query = Arc::new(Query {
            id: self.last_id.fetch_add(1, Ordering::Relaxed) + 1,
            text: text[..text.floor_char_boundary(TEXT_BYTES)].to_owned(),
            started_at: SystemTime::now(),
            started: Instant::now(),
            progress: Mutex::default(),
            state: Mutex::new(State::Running),
            rows: Mutex::default(),
            waiter: AtomicWaker::new(),
            listed_in: self.running.clone(),
            _alarm: alarm,
        });
        self.running.lock().insert(query.id, Arc::downgrade(&query));
        if let Some((timeout, ended)) = timeout.zip(ended) {
            let query = Arc::downgrade(&query);
            // A timer among the query's own threads would wait for the very work that it is to stop.
            let alarm = std::thread::Builder::new().spawn(move || {
                if ended.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout)
                    && let Some(query) = query.upgrade()
                {
                    query.stop(format!(
                        "the statement was cancelled at its statement_timeout of {timeout:?}"
                    ));
                }
            });
            alarm.map_err(|e| {
                Error::new(ErrorKind::Unavailable, format!("cannot time the statement: {e}"))
            })?;
        }
        Ok(query)
    }

    /// Gives a test of whether any other statement has run beside the caller's since this call.
    pub(crate) fn watch_for_company(&self) -> impl Fn(&Self) -> bool + use<> {
        let (last_id, had_company) =
            (self.last_id.load(Ordering::Relaxed), self.running.lock().len() > 1);
        move |queries| had_company || queries.last_id.load(Ordering::Relaxed) != last_id
    }

    /// Oldest first.
    pub(crate) fn list(&self) -> Vec<Arc<Query>> {
        let listed = Vec::from_iter(self.running.lock().values().cloned());
        let all = listed.iter().filter_map(Weak::upgrade);
        all.filter(|query| !matches!(query.state(), State::Stopped(_))).collect()
    }
}

impl Query {
    pub(crate) fn state(&self) -> State {
        self.state.lock().clone()
    }

    /// Fails if it has been stopped.
    pub(crate) fn enter(&self, next: State) -> Result<()> {
        match &mut *self.state.lock() {
            State::Stopped(error) => return Err(error.clone()),
            state => *state = next,
        }
        Ok(())
    }

    /// False if it was too late.
    pub(crate) fn stop(&self, message: String) -> bool {
        match &mut *self.state.lock() {
            State::Committing | State::Stopped(_) => return false,
            state => *state = State::Stopped(Error::new(ErrorKind::Cancelled, message)),
        }
        let rows = self.rows.lock().take();
        drop(rows);
        self.waiter.wake();
        true
    }

    /// Ready once it has been stopped. One task at a time may wait.
    pub(crate) fn poll_stopped(&self, context: &Context<'_>) -> Poll<Error> {
        self.waiter.register(context.waker());
        match self.state() {
            State::Stopped(error) => Poll::Ready(error),
            _ => Poll::Pending,
        }
    }

    /// The same rows, which end with an error if it is stopped.
    pub(crate) fn guard(self: Arc<Self>, rows: Rows) -> Rows {
        let schema = rows.schema();
        *self.rows.lock() = Some(rows);
        let mut running = Some(self);
        let batches = stream::poll_fn(move |context| {
            let Some(query) = &running else { return Poll::Ready(None) };
            let polled = match query.poll_stopped(context) {
                Poll::Ready(error) => Poll::Ready(Some(Err(error))),
                Poll::Pending => query
                    .rows
                    .lock()
                    .as_mut()
                    .map_or(Poll::Pending, |rows| rows.poll_next_unpin(context)),
            };
            if matches!(polled, Poll::Ready(None | Some(Err(_)))) {
                running = None;
            }
            polled
        });
        Rows::new(schema, batches)
    }
}

impl Drop for Query {
    fn drop(&mut self) {
        self.listed_in.lock().remove(&self.id);
    }
}
