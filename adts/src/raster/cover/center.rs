//! The cells whose centres a polygon holds, by the even-odd rule along each row's centre line.
//!
//! Borders often run exactly through centres, so ties are broken as GDAL breaks them:
//!
//! - An edge crosses a centre line through its end in the earlier row, and not through the other.
//! - A centre on a crossing goes with what lies in the earlier columns.
//! - An edge along a centre line also covers its cells if it runs towards column 0 when its ring,
//!   shell or hole, is taken clockwise on the map.

use super::frame::{Size, signed_area};
use super::{Span, order};
use crate::Coord;
use crate::geometry::Coords;

/// A row, and the first column whose centre is past an edge.
type Crossing = (u32, u32);

/// Notes where a ring crosses centre lines, and covers its edges along them. `on_map` is the same
/// ring before it was taken to the grid's frame.
pub(super) fn cross_rows(
    ring: &[Coord],
    on_map: Coords,
    size: Size,
    crossings: &mut Vec<Crossing>,
    spans: &mut Vec<Span>,
) {
    let Some((&(mut from), rest)) = ring.split_first() else { return };
    let column_after = |x: f64| ((x + 0.5) as u32).min(size.width);
    let row_from = |y: f64| {
        let row = y as u32;
        (row + u32::from(y > f64::from(row) + 0.5)).min(size.height)
    };
    let mut clockwise = None;
    let mut from_row = row_from(from.y);
    crossings.reserve(32);
    for &to in rest {
        let to_row = row_from(to.y);
        if from_row != to_row {
            let (a, b) = if from_row < to_row { (from, to) } else { (to, from) };
            crossings.extend((from_row.min(to_row)..from_row.max(to_row)).map(|row| {
                // The order of these operations decides ties.
                let x = (f64::from(row) + 0.5 - a.y) * (b.x - a.x) / (b.y - a.y) + a.x;
                (row, column_after(x))
            }));
        } else if from.y == to.y
            && to.y == f64::from(to_row) + 0.5
            && to_row < size.height
            && *clockwise.get_or_insert_with(|| is_clockwise(on_map)) == (to.x < from.x)
        {
            let [start, end] = [from.x.min(to.x), from.x.max(to.x)].map(column_after);
            order::add(spans, to_row, start, end);
        }
        (from, from_row) = (to, to_row);
    }
}

/// Turns the crossings of all of a polygon's rings into spans.
pub(super) fn fill(crossings: &mut Vec<Crossing>, spans: &mut Vec<Span>) {
    order::sort(crossings, |&crossing| crossing);
    spans.reserve(crossings.len() / 2);
    // Closed rings cross every line an even number of times.
    for &[(row, start), (_, end)] in crossings.as_chunks().0 {
        order::add(spans, row, start, end);
    }
    crossings.clear();
}

/// Goes by the turn at the lowest vertex where that is clear, and otherwise by area. The two
/// differ only for a ring that crosses itself.
fn is_clockwise(ring: Coords) -> bool {
    let limit = |value: f64| value.clamp(-1e100, 1e100);
    let points = ring.iter().filter(|point| !point.x.is_nan() && !point.y.is_nan());
    let mut ring: Vec<_> =
        points.map(|Coord { x, y }| Coord { x: limit(x), y: limit(y) }).collect();
    if ring.first() != ring.last() {
        ring.push(ring[0]);
    }
    let corners = ring.get(1..).unwrap_or_default();
    let is_lower = |a: Coord, b: Coord| (a.y, -a.x) < (b.y, -b.x);
    let count = corners.len();
    let lowest = (0..count).reduce(|a, b| if is_lower(corners[b], corners[a]) { b } else { a });
    let Some(lowest) = lowest else { return true };
    let pivot = corners[lowest];
    let [before, after] = [count - 1, 1].map(|step| corners[(lowest + step) % count] - pivot);
    let turn = after.x * before.y - before.x * after.y;
    let is_clear = turn != 0.0
        && [before, after].iter().all(|side| side.x.abs().max(side.y.abs()) >= 1e-5)
        && !corners[lowest + 1..].contains(&pivot);
    if is_clear { turn < 0.0 } else { signed_area(&ring) < 0.0 }
}
