//! The stored R-tree of one spatial column.

use std::ops::Range;

use arrow::array::BooleanBufferBuilder;
use arrow::buffer::BooleanBuffer;
use terrane_adts::Rect;
use terrane_adts::index::{Overlap, RTree, hilbert_order};

/// Points in Hilbert order share a leaf in runs of this many: a box for each would take nearly as
/// much room as the points, and testing a few spare points costs next to nothing.
const POINTS_PER_LEAF: usize = 16;

#[derive(Debug)]
pub(super) struct SpatialIndex {
    tree: RTree,
    leaves: Leaves,
}

/// Which rows each leaf stands for.
#[derive(Debug)]
enum Leaves {
    /// The rows are in the tree's order, this many to a leaf.
    Runs(usize),
    /// The rows follow another column's order, so each leaf names its row.
    Rows(Vec<u32>),
}

impl SpatialIndex {
    /// The index of rows that are in Hilbert order.
    pub(super) fn of_ordered(boxes: &[Rect]) -> Self {
        let is_point = |b: &Rect| b.is_empty() || (b.xmin == b.xmax && b.ymin == b.ymax);
        let run = if boxes.iter().all(is_point) { POINTS_PER_LEAF } else { 1 };
        let leaves =
            boxes.chunks(run).map(|run| run.iter().fold(Rect::EMPTY, |all, b| all.union(b)));
        Self { tree: RTree::pack(leaves), leaves: Leaves::Runs(run) }
    }

    /// The index of rows in any order.
    pub(super) fn of_unordered(boxes: &[Rect]) -> Self {
        let rows = hilbert_order(boxes);
        let tree = RTree::pack(rows.iter().map(|&row| boxes[row as usize]));
        Self { tree, leaves: Leaves::Rows(rows) }
    }

    /// As little-endian `u32`s, the run length, the number of named rows and those rows. Then the
    /// tree.
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let (run, rows) = match &self.leaves {
            Leaves::Runs(run) => (*run as u32, &[][..]),
            Leaves::Rows(rows) => (0, &rows[..]),
        };
        let header = [run, rows.len() as u32];
        let mut bytes: Vec<u8> = header.iter().chain(rows).flat_map(|n| n.to_le_bytes()).collect();
        bytes.extend(self.tree.to_bytes());
        bytes
    }

    /// `None` unless it is an index of this many rows.
    pub(super) fn from_bytes(bytes: &[u8], all_rows: usize) -> Option<Self> {
        let (run, rest) = bytes.split_first_chunk()?;
        let (count, rest) = rest.split_first_chunk()?;
        let (rows, tree) = rest.split_at_checked(u32::from_le_bytes(*count) as usize * 4)?;
        let leaves = match u32::from_le_bytes(*run) {
            0 => Leaves::Rows(rows.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()),
            run => Leaves::Runs(run as usize),
        };
        let tree = RTree::from_bytes(tree);
        let (leaf_count, is_within) = match &leaves {
            Leaves::Runs(run) => (all_rows.div_ceil(*run), true),
            Leaves::Rows(named) => {
                let last = named.iter().max().map_or(0, |&row| row as usize + 1);
                (all_rows, named.len() == all_rows && last <= all_rows)
            }
        };
        (is_within && tree.leaves().len() == leaf_count).then_some(Self { tree, leaves })
    }

    /// Visits the rows of each leaf, as [`RTree::nearest_by`] does the leaves. The last range may
    /// reach beyond the last row.
    pub(super) fn nearest<E>(
        &self,
        gap: &dyn Fn(&Rect) -> f64,
        limit: f64,
        mut visit: impl FnMut(Range<usize>) -> Result<f64, E>,
    ) -> Result<(), E> {
        self.tree.nearest_by(gap, self.tree.leaves(), limit, |leaf| match &self.leaves {
            Leaves::Runs(run) => visit(leaf * run..(leaf + 1) * run),
            Leaves::Rows(named) => visit(named[leaf] as usize..named[leaf] as usize + 1),
        })
    }

    /// A mask over `rows` rows that has at least those whose boxes `judge` wants.
    pub(super) fn select(&self, rows: usize, judge: &dyn Fn(&Rect) -> Overlap) -> BooleanBuffer {
        let mut mask = BooleanBufferBuilder::new(rows);
        match &self.leaves {
            Leaves::Runs(run) => {
                self.tree.select(judge, &mut |leaves| {
                    mask.append_n(leaves.start * run - mask.len(), false);
                    mask.append_n(rows.min(leaves.end * run) - mask.len(), true);
                });
                mask.append_n(rows - mask.len(), false);
            }
            Leaves::Rows(named) => {
                mask.append_n(rows, false);
                self.tree.select(judge, &mut |leaves| {
                    named[leaves].iter().for_each(|&row| mask.set_bit(row as usize, true));
                });
            }
        }
        mask.finish()
    }
}
