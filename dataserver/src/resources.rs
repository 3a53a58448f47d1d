//! How much of its machine a process may use.

use std::num::NonZeroUsize;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::memory_pool::TrackConsumersPool;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};

use crate::pool::Pool;

/// Assumed where the system does not say how much memory it has.
const FALLBACK_MEMORY: usize = 8 << 30;

/// Limits on one process.
#[derive(Debug, Clone, Copy, Default)]
pub struct Resources {
    /// The threads that run queries. By default, one for each core.
    pub threads: Option<NonZeroUsize>,
    /// The bytes for operators and caches together. By default, 80% of the machine's memory.
    pub memory_limit: Option<usize>,
}

impl Resources {
    /// The number of threads that run queries.
    pub fn thread_count(&self) -> usize {
        self.threads
            .or_else(|| std::thread::available_parallelism().ok())
            .map_or(1, NonZeroUsize::get)
    }

    /// The memory limit, or its default.
    pub fn memory(&self) -> usize {
        self.memory_limit.unwrap_or_else(|| machine_memory() / 5 * 4)
    }

    /// The two caches together never take more than three eighths.
    pub(crate) fn cache_bytes(&self) -> usize {
        (self.memory() / 4).min(self.memory() / 8 * 3 - self.tile_cache_bytes())
    }

    /// Tiles are large and quick to decode again, so their cache stays small on a big machine.
    /// Below the least, reading across the strips of a wide file would decode each many times.
    pub(crate) fn tile_cache_bytes(&self) -> usize {
        (self.memory() / 8).clamp(96 << 20, 384 << 20).min(self.memory() / 4)
    }

    /// For the stripes of a search for regions, or of building its index.
    pub(crate) fn stripe_bytes(&self) -> usize {
        self.memory() / 4
    }

    /// The one pool that all operators of all queries account to.
    pub(crate) fn environment(&self) -> Result<Arc<RuntimeEnv>> {
        let pool = Pool::new(self.memory() - self.cache_bytes() - self.tile_cache_bytes());
        let pool = TrackConsumersPool::new(pool, NonZeroUsize::MIN);
        let environment = RuntimeEnvBuilder::new().with_memory_pool(Arc::new(pool)).build_arc()?;
        // DataFusion's own file operators would get round the limits on paths, if a plan had one.
        environment.deregister_object_store(ObjectStoreUrl::local_filesystem().as_ref())?;
        Ok(environment)
    }
}

/// The machine's memory, or its container's if that is less.
fn machine_memory() -> usize {
    let first_number = |path: &str| -> Option<usize> {
        std::fs::read_to_string(path).ok()?.split_whitespace().find_map(|word| word.parse().ok())
    };
    let installed = first_number("/proc/meminfo").map(|kilobytes| kilobytes.saturating_mul(1024));
    let allowed = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
    allowed
        .into_iter()
        .filter_map(first_number)
        .fold(installed.unwrap_or(FALLBACK_MEMORY), usize::min)
}
