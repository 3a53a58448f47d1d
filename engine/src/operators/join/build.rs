//! The input that a join holds in memory, with its R-tree. All partitions share it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use terrane_adts::index::{Grid, RTree, hilbert_order};
use terrane_adts::topology::{EdgeIndex, Operand};

use terrane_adts::Rect;

use super::atlas::Atlas;
use super::keys::KeyedLeaves;
use super::neighbours::NearestIndex;
use super::spec::{JoinSpec, Located};

/// A row's box, radius, sort key, leaf and flag.
pub(super) const INDEX_BYTES_PER_ROW: usize = 80 + size_of::<EdgeIndex>();

const ATLAS_FROM_POINTS: usize = 30_000;

/// A grid that rows were spread by, and the bucket of it that these are.
pub(super) type Share = (Arc<Grid>, Option<usize>);

#[derive(Debug)]
pub(super) struct BuildSide {
    pub(super) batch: RecordBatch,
    pub(super) located: Located,
    pub(super) tree: Arc<RTree>,
    /// The row of each leaf.
    pub(super) rows: Vec<u32>,
    pub(super) keys: KeyedLeaves,
    pub(super) nearest: NearestIndex,
    pub(super) srids: Vec<i32>,
    /// Which rows have found a partner. Empty unless the join type asks.
    pub(super) matched: Vec<AtomicBool>,
    /// The partitions that are still probing. The last to finish reports on `matched`.
    pub(super) probing: AtomicUsize,
    /// On a cluster, and on disk.
    shares: Vec<Share>,
    /// Built for a row the first time that a test gains from it.
    edges: Vec<EdgeIndex>,
    /// The points that have come in no order, and the grid that is made once they are many.
    scattered: AtomicUsize,
    atlas: OnceLock<Option<Atlas>>,
    _memory: Option<MemoryReservation>,
}

impl BuildSide {
    /// `memory` has the rows already, and grows by what their index takes.
    pub(super) fn new(
        spec: &JoinSpec,
        batch: RecordBatch,
        partitions: usize,
        shares: Vec<Share>,
        memory: Option<MemoryReservation>,
    ) -> Result<Self> {
        let reserve = |bytes| memory.as_ref().map_or(Ok(()), |memory| memory.try_grow(bytes));
        let count = batch.num_rows();

        let located = Located::new(spec.search, &spec.build, &batch)?;
        let mut rows = hilbert_order(&located.boxes);
        let keys = KeyedLeaves::sort(spec, &batch, &mut rows)?;
        reserve(keys.heap_bytes() + located.shapes.index_bytes())?;
        let nearest = NearestIndex::new(spec, (&batch, &located), &rows, &keys)?;
        reserve(nearest.heap_bytes())?;
        let flags = if spec.tracks_build_rows() { count } else { 0 };
        Ok(Self {
            tree: Arc::new(RTree::pack(rows.iter().map(|&row| located.boxes[row as usize]))),
            srids: located.shapes.srids(),
            matched: (0..flags).map(|_| AtomicBool::new(false)).collect(),
            probing: AtomicUsize::new(partitions),
            edges: (0..count).map(|_| EdgeIndex::default()).collect(),
            shares,
            scattered: AtomicUsize::new(0),
            atlas: OnceLock::new(),
            _memory: memory,
            batch,
            located,
            rows,
            keys,
            nearest,
        })
    }

    /// Notes more points that come in no order, and gives the grid for such once it pays.
    pub(super) fn atlas(&self, points: usize) -> Option<&Atlas> {
        let is_due = self.atlas.get().is_some()
            || self.scattered.fetch_add(points, Relaxed) > ATLAS_FROM_POINTS;
        is_due.then(|| self.atlas.get_or_init(|| Atlas::over(&self.located.boxes)))?.as_ref()
    }

    /// Whether this is the bucket to report on a build row and a probe row's box.
    #[inline]
    pub(super) fn answers_for(&self, row: usize, probe: &Rect) -> bool {
        let is_point = probe.xmin == probe.xmax && probe.ymin == probe.ymax;
        // A point is in one bucket only.
        self.shares.iter().all(|(grid, bucket)| {
            is_point
                || (bucket.is_some()
                    && grid.bucket_of_overlap(&self.located.boxes[row], probe) == *bucket)
        })
    }

    #[inline]
    pub(super) fn shape(&self, row: usize) -> Option<Operand<'_>> {
        self.located.shapes.get(row, Some(&self.edges[row]))
    }
}
