//! The threads and memory that queries run on.
//!
//! Operators compute and read files without yielding for long, so they get a runtime of their
//! own. Whoever waits for them, a shell or a network service, stays responsive on another.

use std::any::Any;
use std::future::Future;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::{FutureExt, Stream, StreamExt, stream};
use terrane_adts::cube;
use terrane_client::{Error, ErrorKind};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::mpsc;

use crate::Resources;

/// Planning recurses once for each level of a query. Only the pages that it touches are backed.
const STACK_BYTES: usize = 64 << 20;

/// Owns the threads of a [`Compute`]. Dropping it stops them, so none of them may hold it.
#[derive(Debug)]
pub struct Threads(Option<Runtime>);

impl Drop for Threads {
    fn drop(&mut self) {
        // Tokio forbids waiting for a runtime from inside another, and we wait so that the
        // database's files are closed by the time its owner goes on.
        let runtime = self.0.take();
        let _ = std::thread::spawn(move || drop(runtime)).join();
    }
}

/// A handle to the threads and the memory pool.
#[derive(Debug, Clone)]
pub struct Compute {
    runtime: Handle,
    environment: Arc<RuntimeEnv>,
    threads: usize,
    pub(crate) tiles: Arc<cube::Resources>,
}

impl Compute {
    /// Starts the threads.
    pub fn start(resources: &Resources) -> Result<(Self, Threads)> {
        let threads = resources.thread_count();
        let runtime = Builder::new_multi_thread()
            .worker_threads(threads)
            .thread_name("terrane-query")
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()?;
        let compute = Self {
            runtime: runtime.handle().clone(),
            environment: resources.environment()?,
            tiles: Arc::new(
                cube::Resources::new(resources.tile_cache_bytes(), threads)
                    .with_work_bytes(resources.stripe_bytes()),
            ),
            threads,
        };
        Ok((compute, Threads(Some(runtime))))
    }

    /// The memory pool and the place for spilled data.
    pub fn environment(&self) -> &Arc<RuntimeEnv> {
        &self.environment
    }

    /// A sort sets memory aside on each thread for merging, which must not be most of a small pool.
    pub fn fit_to_pool(&self, options: &mut ConfigOptions) {
        if let MemoryLimit::Finite(limit) = self.environment.memory_pool.memory_limit() {
            let reserved = &mut options.execution.sort_spill_reservation_bytes;
            *reserved = (*reserved).min(limit / 8 / self.threads);
        }
    }

    pub(crate) fn threads_handle(&self) -> &Handle {
        &self.runtime
    }

    /// The number of threads.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The task is stopped when its handle is dropped.
    fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> SpawnedTask<T> {
        let _on_these_threads = self.runtime.enter();
        SpawnedTask::spawn(work)
    }

    /// Runs `work` on these threads. Dropping the future stops it, and a panic becomes an error.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let guarded = AssertUnwindSafe(work).catch_unwind();
        let finished = self.spawn(guarded).await;
        finished.map_err(|_| shut_down())?.unwrap_or_else(|panic| Err(panicked(&*panic)))
    }

    /// Pulls `items` on these threads, a little ahead of the consumer. The result ends without an
    /// error only if `items` did: a panic or a shutdown is never taken for the end.
    pub fn stream<T: Send + 'static, S: Stream<Item = Result<T>> + Send + 'static>(
        &self,
        items: S,
    ) -> impl Stream<Item = Result<T>> + Send + use<T, S> {
        let (sender, receiver) = mpsc::channel(1);
        let producer = self.spawn(async move {
            let mut items = AssertUnwindSafe(items).catch_unwind().boxed();
            let last = loop {
                match items
                    .next()
                    .await
                    .map(|item| item.unwrap_or_else(|panic| Err(panicked(&*panic))))
                {
                    Some(Ok(item)) => {
                        if sender.send(Ok(Some(item))).await.is_err() {
                            return;
                        }
                    }
                    end => break end.transpose(),
                }
            };
            // What the query held is released before its consumer learns that it is over.
            drop(items);
            let _ = sender.send(last).await;
        });
        stream::try_unfold((receiver, producer), |(mut receiver, producer)| async move {
            let item = receiver.recv().await.ok_or_else(shut_down)??;
            Ok(item.map(|item| (item, (receiver, producer))))
        })
    }
}

fn shut_down() -> DataFusionError {
    DataFusionError::External(Box::new(Error::new(
        ErrorKind::Unavailable,
        "the database is shutting down",
    )))
}

fn panicked(panic: &(dyn Any + Send)) -> DataFusionError {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
    DataFusionError::Internal(format!("an operator failed: {text}"))
}
