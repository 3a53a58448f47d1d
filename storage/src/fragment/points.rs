//! Keeping decoded points small. Every block of them has the same views and SRIDs, which would be
//! almost half of what the cache holds and a scan reads, so they all share one copy.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, BinaryViewArray};
use arrow::buffer::ScalarBuffer;
use lru::LruCache;
use parking_lot::Mutex;
use terrane_adts::column::{GeometryColumn, geometry_array};

use super::block_writer::BLOCK_ROWS;

/// The views and SRIDs of a whole block, by the first view and the SRID.
type Shared = LruCache<(u128, i32), (ScalarBuffer<u128>, ScalarBuffer<i32>)>;

const KINDS: usize = 8;

static SHARED: LazyLock<Mutex<Shared>> = LazyLock::new(|| Mutex::new(LruCache::unbounded()));

/// A decoded block, and the memory that it alone holds.
pub(super) fn with_shared_buffers(block: ArrayRef) -> (ArrayRef, usize) {
    shared(&block).unwrap_or_else(|| (Arc::clone(&block), block.get_array_memory_size()))
}

fn shared(block: &ArrayRef) -> Option<(ArrayRef, usize)> {
    let shapes = GeometryColumn::new(block).ok().filter(|shapes| shapes.len() == BLOCK_ROWS)?;
    let (srid, wkb) = (shapes.points()?.srid(), block.as_struct().column(0).as_binary_view());
    let mut known = SHARED.lock();
    let first = || (wkb.views().clone(), vec![srid; BLOCK_ROWS].into());
    let (views, srids) = known.get_or_insert((wkb.views()[0], srid), first).clone();
    if known.len() > KINDS {
        known.pop_lru();
    }
    drop(known);
    let views = Some(views).filter(|views| views == wkb.views())?;
    let bytes = wkb.data_buffers().iter().map(|buffer| buffer.capacity()).sum();
    let wkb = BinaryViewArray::try_new(views, wkb.data_buffers().to_vec(), None).ok()?;
    Some((geometry_array(wkb, srids).ok()?, bytes))
}
