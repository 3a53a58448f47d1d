//! Queueing for memory.
//!
//! Plans share the pool, and spill more the less of it they get. One that may need much waits, in
//! order of arrival, while the pool is spent. One that runs out in company before its first row waits
//! for those that need much to finish, and starts again without them. That also serves a cluster,
//! whose pools the coordinator does not see. Small plans never wait.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use datafusion::common::Result;
use datafusion::common::runtime::SpawnedTask;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::{MemoryLimit, MemoryPool};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use parking_lot::Mutex;
use terrane_dataserver::classify;
use terrane_engine::OrFail;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::ErrorKind;
use crate::coordinator::Coordinator;
use crate::queries::{Query, State};
use crate::servers::is_read_once;

type Plan = Arc<dyn ExecutionPlan>;

/// So many hungry plans may run at once. One that is to run alone takes every place.
const PLACES: u32 = 64;
const ATTEMPTS: usize = 3;
const POLL: Duration = Duration::from_millis(25);
/// A plan whose client has stopped reading for this long gives up its place, or a client that holds
/// one result open while it asks for another could wait for itself.
const IDLE: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(crate) struct Admission {
    places: Arc<Semaphore>,
    /// Held by the first in the queue.
    door: tokio::sync::Mutex<()>,
}

impl Default for Admission {
    fn default() -> Self {
        Self { places: Arc::new(Semaphore::new(PLACES as usize)), door: Default::default() }
    }
}

fn is_spent(pool: &dyn MemoryPool) -> bool {
    matches!(pool.memory_limit(), MemoryLimit::Finite(limit) if pool.reserved() > limit / 4 * 3)
}

impl Admission {
    async fn enter(
        &self,
        places: u32,
        pool: &dyn MemoryPool,
        query: &Weak<Query>,
    ) -> Result<OwnedSemaphorePermit> {
        let enter = |state| query.upgrade().map_or(Ok(()), |query| query.enter(state)).or_fail();
        enter(State::Queued)?;
        let _first = self.door.lock().await;
        // Memory outlasts a place for a moment, while a cancelled plan's operators stop.
        let mut last_busy = Instant::now();
        while (is_spent(pool) || places == PLACES && pool.reserved() > 0)
            && last_busy.elapsed() < IDLE
        {
            if self.places.available_permits() < PLACES as usize {
                last_busy = Instant::now();
            }
            tokio::time::sleep(POLL).await;
        }
        let place = self.places.clone().acquire_many_owned(places).await.or_fail()?;
        enter(State::Running).map(|()| place)
    }
}

/// The rows of a plan, which `start` runs when it is its turn.
pub(crate) fn admitted(
    coordinator: Arc<Coordinator>,
    query: Weak<Query>,
    mut plan: Plan,
    start: impl Fn(Plan) -> Result<SendableRecordBatchStream> + Send + 'static,
) -> Result<SendableRecordBatchStream> {
    let (pool, schema) = (coordinator.compute.environment().memory_pool.clone(), plan.schema());
    let is_hungry = terrane_optimizer::is_hungry(&plan, &*pool)?;
    let mut started = (!is_hungry).then(|| start(plan.clone())).transpose()?;
    let running = async move {
        let (mut attempt, mut places) = (0, u32::from(is_hungry));
        loop {
            attempt += 1;
            // Memory that is taken may be a query's that has just been cancelled.
            let (others, was_taken) =
                (coordinator.queries.watch_for_company(), pool.reserved() > 0);
            let place = match places {
                0 => None,
                _ => Some(coordinator.admission.enter(places, &*pool, &query).await?),
            };
            let mut rows = started.take().map_or_else(|| start(plan.clone()), Ok)?;
            match rows.try_next().await {
                Err(error) if classify(&error).kind() == ErrorKind::OutOfMemory => {
                    if attempt == ATTEMPTS
                        || !(was_taken || others(&coordinator.queries))
                        || is_read_once(&plan)?
                    {
                        return Err(error);
                    }
                }
                Err(error) => return Err(error),
                Ok(None) => return Ok(stream::empty().boxed()),
                Ok(Some(first)) => {
                    let rows = stream::iter([Ok(first)]).chain(rows).boxed();
                    return Ok(match place {
                        Some(place) => holding(rows, place).boxed(),
                        None => rows,
                    });
                }
            }
            drop((rows, place));
            (plan, places) = (reset_plan_states(plan)?, PLACES);
            // The failed attempt takes a moment to stop on other servers.
            tokio::time::sleep(POLL * 4 * attempt as u32).await;
        }
    };
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, running.try_flatten_stream())))
}

/// Keeps a place until the rows end, or nobody asks for them.
fn holding<S: futures::Stream + Unpin>(
    mut rows: S,
    place: OwnedSemaphorePermit,
) -> impl futures::Stream<Item = S::Item> {
    let idle_since = Arc::new(Mutex::new(None::<Instant>));
    let watched = idle_since.clone();
    let mut keeper = Some(SpawnedTask::spawn(async move {
        while watched.lock().is_none_or(|since| since.elapsed() < IDLE) {
            tokio::time::sleep(IDLE / 4).await;
        }
        drop(place);
    }));
    stream::poll_fn(move |context| {
        *idle_since.lock() = None;
        let polled = rows.poll_next_unpin(context);
        *idle_since.lock() = polled.is_ready().then(Instant::now);
        keeper.take_if(|_| matches!(polled, std::task::Poll::Ready(None)));
        polled
    })
}
