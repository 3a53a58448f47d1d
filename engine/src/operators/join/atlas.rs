//! A grid over the build side that answers for most points with one look-up, whatever their order.
//!
//! A cell is judged when the first point falls in it, as part of a larger square if that will do.
//! It then says that no shape passes there, that just one does or may, or that it is mixed.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use terrane_adts::{Coord, Rect};

use super::build::BuildSide;

const CELLS: f64 = (1 << 20) as f64;
/// The side of a square, in cells.
const SQUARE: usize = 8;
/// An area near more shapes than this counts as mixed.
const MOST_CANDIDATES: usize = 16;

/// The states of a cell. Any other is a build row, with `UNSURE` if it passes only in part.
const UNSURE: u32 = 1 << 31;
const NEW: u32 = u32::MAX;
const IN_MIXED_SQUARE: u32 = NEW - 1;
const MIXED: u32 = NEW - 2;
const EMPTY: u32 = NEW - 3;

/// What passes the join's test with a point.
pub(super) enum Partners {
    None,
    Only(usize),
    AtMost(usize),
    Unknown,
}

#[derive(Debug)]
pub(super) struct Atlas {
    bounds: Rect,
    side: f64,
    columns: usize,
    cells: Vec<AtomicU32>,
}

impl Atlas {
    /// `None` if the boxes span too little, or too much, for rounding to be safe.
    pub(super) fn over(boxes: &[Rect]) -> Option<Self> {
        let bounds = boxes.iter().fold(Rect::EMPTY, |all, one| all.union(one));
        let (width, height) = (bounds.xmax - bounds.xmin, bounds.ymax - bounds.ymin);
        let side = (width * height / CELLS).sqrt().max(width.max(height) / 4096.0);
        let count = |length: f64| ((length / side) as usize + 1).next_multiple_of(SQUARE);
        (boxes.len() < 1 << 30 && side.is_normal() && side > bounds.rounding_margin(0.0) * 1e6)
            .then(|| Self {
                columns: count(width),
                cells: (0..count(width) * count(height)).map(|_| AtomicU32::new(NEW)).collect(),
                bounds,
                side,
            })
    }

    /// `passes` says whether a build row passes with all points of a box, or with none.
    #[inline]
    pub(super) fn partners(
        &self,
        point: Coord,
        build: &BuildSide,
        passes: &dyn Fn(usize, &Rect) -> Option<bool>,
    ) -> Partners {
        if !self.bounds.covers(&Rect::at(point)) {
            return Partners::None;
        }
        let column = ((point.x - self.bounds.xmin) / self.side) as usize;
        let row = ((point.y - self.bounds.ymin) / self.side) as usize;
        let state = match self.cells[row * self.columns + column].load(Relaxed) {
            unjudged @ (NEW | IN_MIXED_SQUARE) => {
                self.settle([column, row], unjudged == NEW, build, passes)
            }
            state => state,
        };
        match state {
            MIXED => Partners::Unknown,
            EMPTY => Partners::None,
            only @ ..UNSURE => Partners::Only(only as usize),
            unsure => Partners::AtMost((unsure - UNSURE) as usize),
        }
    }

    #[cold]
    fn settle(
        &self,
        cell: [usize; 2],
        is_new: bool,
        build: &BuildSide,
        passes: &dyn Fn(usize, &Rect) -> Option<bool>,
    ) -> u32 {
        if is_new {
            let [left, bottom] = cell.map(|at| at - at % SQUARE);
            let state = self.judge([left, bottom], SQUARE, build, passes);
            let square = (bottom..bottom + SQUARE)
                .flat_map(|row| &self.cells[row * self.columns + left..][..SQUARE]);
            let is_clear = state < UNSURE || state == EMPTY;
            square.for_each(|cell| {
                cell.store(if is_clear { state } else { IN_MIXED_SQUARE }, Relaxed)
            });
            if is_clear {
                return state;
            }
        }
        let state = self.judge(cell, 1, build, passes);
        self.cells[cell[1] * self.columns + cell[0]].store(state, Relaxed);
        state
    }

    fn judge(
        &self,
        [column, row]: [usize; 2],
        cells: usize,
        build: &BuildSide,
        passes: &dyn Fn(usize, &Rect) -> Option<bool>,
    ) -> u32 {
        let corner = |column: usize, row: usize| Coord {
            x: self.bounds.xmin + column as f64 * self.side,
            y: self.bounds.ymin + row as f64 * self.side,
        };
        // With a margin for the points that rounding put in the next cell.
        let area = Rect::from_iter([corner(column, row), corner(column + cells, row + cells)])
            .reach(self.side * 1e-5);
        let (mut state, mut candidates) = (EMPTY, 0);
        let search = build.tree.search(&area, build.tree.leaves(), |leaf| {
            candidates += 1;
            match passes(build.rows[leaf] as usize, &area) {
                _ if candidates > MOST_CANDIDATES => return ControlFlow::Break(()),
                Some(false) => {}
                Some(true) if state == EMPTY => state = build.rows[leaf],
                None if state == EMPTY => state = build.rows[leaf] + UNSURE,
                _ => return ControlFlow::Break(()),
            }
            ControlFlow::Continue(())
        });
        if search.is_break() { MIXED } else { state }
    }
}
