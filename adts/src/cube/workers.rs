//! Spreading the tiles of one value over threads, since a query may have just one row.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::{Duration, Instant};

use crate::Result;

/// Work shorter than this is not worth starting a thread for.
const PATIENCE: Duration = Duration::from_micros(300);

/// The threads that all queries of a process may start between them.
#[derive(Debug)]
pub(super) struct Workers(AtomicUsize);

struct Permit<'a>(&'a AtomicUsize);

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.0.fetch_add(1, Relaxed);
    }
}

impl Workers {
    /// `threads` includes the caller's.
    pub(super) fn new(threads: usize) -> Self {
        Self(AtomicUsize::new(threads.saturating_sub(1)))
    }

    fn permit(&self) -> Option<Permit<'_>> {
        let taken = self.0.fetch_update(Relaxed, Relaxed, |spare| spare.checked_sub(1));
        taken.ok().map(|_| Permit(&self.0))
    }

    /// The result of `work` for each number below `count`, or the first failure.
    pub(super) fn map<T: Send>(
        &self,
        count: usize,
        work: &(dyn Fn(usize) -> Result<T> + Sync),
    ) -> Result<Vec<T>> {
        if count < 2 {
            return (0..count).map(work).collect();
        }
        let (next, has_failed) = (AtomicUsize::new(0), AtomicBool::new(false));
        let step = || {
            let number = next.fetch_add(1, Relaxed);
            let result = (number < count && !has_failed.load(Relaxed)).then(|| work(number))?;
            if result.is_err() {
                has_failed.store(true, Relaxed);
            }
            Some((number, result))
        };
        let started = Instant::now();
        let mut done = thread::scope(|scope| {
            let (mut done, mut helpers) = (Vec::with_capacity(count), Vec::new());
            while let Some(result) = step() {
                done.push(result);
                while self.0.load(Relaxed) > 0
                    && next.load(Relaxed) + helpers.len() + 1 < count
                    && started.elapsed() > PATIENCE
                    && let Some(permit) = self.permit()
                {
                    helpers.push(scope.spawn(move || {
                        let _held = permit;
                        std::iter::from_fn(step).collect::<Vec<_>>()
                    }));
                }
            }
            done.extend(helpers.into_iter().flat_map(joined));
            done
        });
        done.sort_by_key(|(number, _)| *number);
        done.into_iter().map(|(_, result)| result).collect()
    }
}

/// The result of `work` for each item, each on a thread of its own, for work that mostly waits.
pub(super) fn at_once<I: Sync, T: Send>(
    items: &[I],
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let [first, others @ ..] = items else { return Ok(Vec::new()) };
    thread::scope(|scope| {
        let others: Vec<_> = others.iter().map(|item| scope.spawn(|| work(item))).collect();
        std::iter::once(work(first)).chain(others.into_iter().map(joined)).collect()
    })
}

fn joined<T>(thread: thread::ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
