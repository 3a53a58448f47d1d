//! Windows on a cube, and the tiles that cut it up.

use std::ops::Range;

use super::CellType;

/// A range of positions in each dimension.
pub type Window = Vec<Range<usize>>;

const TILE_BYTES: usize = 128 << 10;

pub(crate) fn cell_count(window: &[Range<usize>]) -> usize {
    window.iter().map(Range::len).product()
}

pub(super) fn overlap(a: &[Range<usize>], b: &[Range<usize>]) -> Option<Window> {
    let common = a.iter().zip(b).map(|(a, b)| a.start.max(b.start)..a.end.min(b.end));
    common.map(|range| (!range.is_empty()).then_some(range)).collect()
}

/// Where a cell is among those of a window, in row-major order.
#[inline]
pub(super) fn offset_in(window: &[Range<usize>], cell: impl IntoIterator<Item = usize>) -> usize {
    window.iter().zip(cell).fold(0, |offset, (range, at)| offset * range.len() + at - range.start)
}

/// Every cell of a window, in row-major order.
pub(crate) fn positions(window: Window) -> impl Iterator<Item = Vec<usize>> {
    let first = (cell_count(&window) > 0).then(|| window.iter().map(|r| r.start).collect());
    std::iter::successors(first, move |before: &Vec<usize>| {
        let mut next = before.clone();
        advance(&mut next, &window).then_some(next)
    })
}

/// Moves to the next cell, unless this was the last.
#[inline]
fn advance(cell: &mut [usize], window: &[Range<usize>]) -> bool {
    cell.iter_mut().zip(window).rev().any(|(at, range)| {
        *at = if *at + 1 < range.end { *at + 1 } else { range.start };
        *at != range.start
    })
}

/// Calls `visit` with each stretch of `part` that is contiguous in both `from` and `to`: its
/// offset in the one, its offset in the other, and its length.
#[inline]
pub(super) fn runs(
    part: &[Range<usize>],
    [from, to]: [&[Range<usize>]; 2],
    mut visit: impl FnMut(usize, usize, usize),
) {
    let outer = (0..part.len()).rfind(|&d| part[d] != from[d] || part[d] != to[d]).unwrap_or(0);
    let length = cell_count(&part[outer..]);
    let mut cell: Vec<usize> = part.iter().map(|range| range.start).collect();
    let mut has_more = cell_count(part) > 0;
    while has_more {
        visit(offset_in(from, cell.iter().copied()), offset_in(to, cell.iter().copied()), length);
        has_more = advance(&mut cell[..outer], part);
    }
}

/// A regular grid of tiles over a cube.
#[derive(Debug, Clone)]
pub(super) struct Tiling {
    pub(super) shape: Vec<usize>,
    pub(super) tile: Vec<usize>,
    /// How much of the first tile lies before the cube's first cell.
    pub(super) phase: Vec<usize>,
}

impl Tiling {
    pub(super) fn new(shape: &[usize], tile: &[usize]) -> Self {
        Self { shape: shape.to_vec(), tile: tile.to_vec(), phase: vec![0; shape.len()] }
    }

    /// Tiles of about 128 KB with the cube's own proportions, as in Paradise.
    pub(super) fn proportional(shape: &[usize], cell_type: CellType) -> Self {
        let mut shortest_first = Vec::from_iter(0..shape.len());
        shortest_first.sort_by_key(|&d| shape[d]);
        let mut room = (TILE_BYTES / cell_type.bytes()) as f64;
        let mut tile = vec![1; shape.len()];
        // What rounding gives or takes in a short dimension, the longer ones make up for.
        for (done, &d) in shortest_first.iter().enumerate() {
            let rest = &shortest_first[done..];
            let cells: f64 = rest.iter().map(|&d| shape[d].max(1) as f64).product();
            let pieces = (cells / room).powf(1.0 / rest.len() as f64).round().max(1.0);
            tile[d] = shape[d].div_ceil(pieces as usize).max(1);
            room /= tile[d] as f64;
        }
        Self::new(shape, &tile)
    }

    /// The range of tiles that a window touches, in each dimension.
    fn touched(&self, window: &[Range<usize>]) -> Window {
        let each = window.iter().zip(&self.tile).zip(&self.phase);
        each.map(|((range, &tile), phase)| match range.is_empty() {
            true => 0..0,
            false => (range.start + phase) / tile..(range.end + phase).div_ceil(tile),
        })
        .collect()
    }

    fn across(&self, d: usize) -> usize {
        (self.shape[d] + self.phase[d]).div_ceil(self.tile[d])
    }

    pub(super) fn count(&self) -> usize {
        (0..self.shape.len()).map(|d| self.across(d)).product()
    }

    /// The number of the tile that holds a cell. Tiles are numbered in row-major order.
    #[inline]
    pub(super) fn number_of(&self, cell: &[usize]) -> usize {
        (cell.iter().enumerate()).fold(0, |number, (d, at)| {
            number * self.across(d) + (at + self.phase[d]) / self.tile[d]
        })
    }

    /// The cells of a tile.
    pub(super) fn window(&self, mut number: usize) -> Window {
        let mut window = vec![0..0; self.shape.len()];
        for (d, range) in window.iter_mut().enumerate().rev() {
            let start = number % self.across(d) * self.tile[d];
            *range = start.saturating_sub(self.phase[d])
                ..(start + self.tile[d] - self.phase[d]).min(self.shape[d]);
            number /= self.across(d);
        }
        window
    }

    /// The numbers of the tiles that a window touches.
    pub(super) fn under(&self, window: &[Range<usize>]) -> impl Iterator<Item = usize> + use<'_> {
        positions(self.touched(window)).map(|tile| {
            tile.iter().enumerate().fold(0, |number, (d, at)| number * self.across(d) + at)
        })
    }

    /// A window, cut at the edges of tiles.
    pub(super) fn pieces<'a>(
        &'a self,
        window: &'a [Range<usize>],
    ) -> impl Iterator<Item = Window> + 'a {
        self.under(window).filter_map(|number| overlap(&self.window(number), window))
    }
}
