//! The exact share of each cell that polygons cover.
//!
//! Each piece of an edge within a cell shades everything to its right in that row, positively
//! where the ring enters the row's inside and negatively where it leaves. So a cell's share is the
//! area that its own pieces shade in it, plus the heights of all pieces in earlier columns.
//! Between the cells that hold pieces, that sum is 0 or 1.

use super::frame::{Frame, Size, signed_area};
use super::{Cover, order};
use crate::algorithm::union_all;
use crate::geometry::{GeometryRef, Kind, Primitive, Rings};
use crate::{Coord, Result};

/// A share this near to 0 or 1 differs from it only by rounding.
const NOISE: f64 = 1e-14;

/// One passage of a ring through a cell.
#[derive(Clone, Copy)]
struct Passage {
    row: u32,
    column: u32,
    /// What it shades in this cell.
    area: f64,
    /// What it shades in each later cell.
    height: f64,
}

impl Passage {
    fn at(point: Coord) -> Self {
        Self { row: point.y as u32, column: point.x as u32, area: 0.0, height: 0.0 }
    }

    #[inline]
    fn shade(&mut self, from: Coord, to: Coord, sign: f64) {
        let (right, height) = (f64::from(self.column) + 1.0, (to.y - from.y) * sign);
        self.area += height * 0.5 * ((right - from.x) + (right - to.x));
        self.height += height;
    }
}

pub(super) fn cover(shape: GeometryRef, frame: &mut Frame) -> Result<Cover> {
    // Shares add up only where polygons do not overlap, which a collection does not promise.
    let united;
    let mut shape = shape;
    if shape.kind() == Kind::GeometryCollection
        && polygons(shape).nth(1).is_some()
        && let Some(union) = union_all(std::iter::once(shape))?
    {
        united = union.to_wkb();
        shape = GeometryRef::new(&united, shape.srid());
    }
    let mut passages = Vec::with_capacity(32);
    for (number, ring) in polygons(shape).flat_map(|rings| rings.iter().enumerate()) {
        frame.load(ring, true);
        frame.snap();
        frame.confine(frame.size.rect());
        frame.count_outline()?;
        let sign = if (signed_area(frame.path()) < 0.0) == (number == 0) { 1.0 } else { -1.0 };
        trace(frame.path(), sign, &mut passages);
    }
    order::sort(&mut passages, |passage| (passage.row, passage.column));
    Ok(sweep(&passages, frame.size))
}

fn polygons(shape: GeometryRef<'_>) -> impl Iterator<Item = Rings<'_>> {
    shape.primitives().filter_map(|primitive| match primitive {
        Primitive::Polygon(rings) => Some(rings),
        _ => None,
    })
}

/// Cuts a ring that lies within the grid at the borders of cells.
fn trace(ring: &[Coord], sign: f64, passages: &mut Vec<Passage>) {
    let Some(&first) = ring.first() else { return };
    let mut here = Passage::at(first);
    for &[from, to] in ring.array_windows() {
        let last = Passage::at(to);
        let (mut at, along) = (from, to - from);
        // An edge between two rows shades nothing and leaves no cell partly covered.
        if along.y == 0.0 && to.y == f64::from(last.row) {
            passages.push(std::mem::replace(&mut here, last));
            continue;
        }
        while (here.row, here.column) != (last.row, last.column) {
            let Passage { mut row, mut column, .. } = here;
            let (left, top) = (f64::from(column), f64::from(row));
            let x = if last.column > column { left + 1.0 } else { left };
            let y = if last.row > row { top + 1.0 } else { top };
            let leaves_sideways = row == last.row
                || (column != last.column
                    && ((x - from.x) * along.y).abs() < ((y - from.y) * along.x).abs());
            let exit = if leaves_sideways {
                column = if last.column > column { column + 1 } else { column - 1 };
                Coord { x, y: (from.y + (x - from.x) * along.y / along.x).clamp(top, top + 1.0) }
            } else {
                row = if last.row > row { row + 1 } else { row - 1 };
                Coord { x: (from.x + (y - from.y) * along.x / along.y).clamp(left, left + 1.0), y }
            };
            here.shade(at, exit, sign);
            passages.push(here);
            (here, at) = (Passage { row, column, area: 0.0, height: 0.0 }, exit);
        }
        here.shade(at, to, sign);
    }
    passages.push(here);
}

/// Adds up sorted passages along each row. A lobe of an invalid ring counts whichever way it turns.
fn sweep(passages: &[Passage], size: Size) -> Cover {
    let mut cover = Cover { spans: Vec::new(), fractions: Vec::with_capacity(passages.len()) };
    let (mut shade, mut next) = (0.0_f64, (0, 0));
    for cell in passages.chunk_by(|a, b| (a.row, a.column) == (b.row, b.column)) {
        let Passage { row, column, .. } = cell[0];
        if row != next.0 {
            shade = 0.0;
        } else if column > next.1 {
            // Rounding errors end at each gap.
            shade = f64::from((shade + 0.5_f64.copysign(shade)) as i32);
            if shade != 0.0 {
                order::add(&mut cover.spans, row, next.1, column);
            }
        }
        next = (row, column + 1);
        let mut area = shade;
        for passage in cell {
            area += passage.area;
            shade += passage.height;
        }
        match area.abs() {
            _ if row >= size.height || column >= size.width => {}
            share if share >= 1.0 - NOISE => order::add(&mut cover.spans, row, column, column + 1),
            share if share > NOISE => cover.fractions.push((row, column, share)),
            _ => {}
        }
    }
    cover
}
