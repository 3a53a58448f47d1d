//! The memory pool: DataFusion's fair one, with a limit on each sort.
//!
//! A sort that merges its spilled runs takes all the memory that it is given, and reads fewer at a
//! time if it is refused. Unchecked, the first thread to merge leaves none for the other threads, nor
//! for the merge of those.

use std::fmt;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::common::{Result, resources_err};
use datafusion::execution::memory_pool::{
    FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};

#[derive(Debug)]
pub(crate) struct Pool {
    fair: FairSpillPool,
    size: usize,
    sorts: AtomicUsize,
    sorting_bytes: AtomicUsize,
}

/// A sort has two consumers: one that can spill, for its rows, and one for merging.
fn is_sorting(consumer: &MemoryConsumer) -> bool {
    consumer.name().starts_with("ExternalSorter")
}

impl Pool {
    pub(crate) fn new(size: usize) -> Self {
        Self { fair: FairSpillPool::new(size), size, sorts: 0.into(), sorting_bytes: 0.into() }
    }

    fn sorting(reservation: &MemoryReservation, bytes: usize) -> usize {
        if is_sorting(reservation.consumer()) { bytes } else { 0 }
    }
}

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fair.fmt(f)
    }
}

impl MemoryPool for Pool {
    fn name(&self) -> &str {
        self.fair.name()
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.sorts.fetch_add(usize::from(is_sorting(consumer) && !consumer.can_spill()), Relaxed);
        self.fair.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.sorts.fetch_sub(usize::from(is_sorting(consumer) && !consumer.can_spill()), Relaxed);
        self.fair.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        self.sorting_bytes.fetch_add(Self::sorting(reservation, additional), Relaxed);
        self.fair.grow(reservation, additional);
    }

    fn shrink(&self, reservation: &MemoryReservation, shrink: usize) {
        self.sorting_bytes.fetch_sub(Self::sorting(reservation, shrink), Relaxed);
        self.fair.shrink(reservation, shrink);
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        if is_sorting(reservation.consumer()) {
            let others = self.reserved().saturating_sub(self.sorting_bytes.load(Relaxed));
            let share = self.size.saturating_sub(others) / 4 * 3 / self.sorts.load(Relaxed).max(1);
            if reservation.size() + additional > share {
                return resources_err!("a sort needs more than its share of {share} bytes");
            }
        }
        self.fair.try_grow(reservation, additional)?;
        self.sorting_bytes.fetch_add(Self::sorting(reservation, additional), Relaxed);
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.fair.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.fair.memory_limit()
    }
}
