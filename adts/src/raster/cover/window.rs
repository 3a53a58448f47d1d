//! The part of a grid that a clip keeps.

use std::ops::Range;

use super::frame::{Frame, transpose, y_at};
use crate::geometry::{GeometryRef, Primitive, Rings};
use crate::raster::Grid;
use crate::{Coord, Rect, Result};

/// The rows and the columns of the cells under the box of what a shape and a grid share, or `None`
/// if they do not meet. The box is taken along the grid's axes, and SRIDs are not compared.
pub fn crop_window(shape: GeometryRef, grid: &Grid) -> Result<Option<[Range<usize>; 2]>> {
    let Some(mut frame) = Frame::new(grid)? else { return Ok(None) };
    let rect = frame.size.rect();
    let mut window = Rect::EMPTY;
    let mut include = |part: Rect| {
        // A box without width still has a cell under it.
        if !part.is_empty() {
            let x = part.xmin.floor().min(rect.xmax - 1.0);
            let y = part.ymin.floor().min(rect.ymax - 1.0);
            let (right, bottom) = (part.xmax.ceil().max(x + 1.0), part.ymax.ceil().max(y + 1.0));
            window = window.union(&Rect::new(x, y, right, bottom));
        }
    };
    for primitive in shape.primitives() {
        match primitive {
            Primitive::Polygon(rings) => include(polygon_within(rings, &mut frame)),
            Primitive::Point(coords) | Primitive::Line(coords) => {
                frame.load(coords, false);
                match *frame.path() {
                    [point] => include(edge_within(point, point, &rect)),
                    ref path => {
                        path.array_windows().for_each(|&[a, b]| include(edge_within(a, b, &rect)));
                    }
                }
            }
        }
    }
    let Rect { xmin, ymin, xmax, ymax } = window;
    Ok((!window.is_empty()).then_some([ymin as usize..ymax as usize, xmin as usize..xmax as usize]))
}

/// The box of a polygon's part within the grid, whose extremes are on its edges or the grid's
/// corners.
fn polygon_within(rings: Rings, frame: &mut Frame) -> Rect {
    let rect = frame.size.rect();
    let mut corners = [(0.0, 0.0), (rect.xmax, 0.0), (0.0, rect.ymax), (rect.xmax, rect.ymax)]
        .map(|corner| (Coord::from(corner), false));
    let mut bounds = Rect::EMPTY;
    for ring in rings.iter() {
        frame.load(ring, true);
        frame.snap();
        if !frame.path().is_empty() && rect.covers(&frame.bounds()) {
            bounds = bounds.union(&frame.bounds());
            continue;
        }
        for &[a, b] in frame.path().array_windows() {
            bounds = bounds.union(&edge_within(a, b, &rect));
            for (corner, is_inside) in &mut corners {
                *is_inside ^=
                    (a.x > corner.x) != (b.x > corner.x) && y_at(corner.x, a, b) > corner.y;
            }
        }
    }
    let inside = corners.iter().filter(|(_, is_inside)| *is_inside).map(|&(corner, _)| corner);
    frame.snapped(bounds.union(&inside.collect()))
}

/// The box of an edge's part within the grid.
fn edge_within(a: Coord, b: Coord, rect: &Rect) -> Rect {
    let cut = |[a, b]: [Coord; 2], limit: f64| {
        let inside = |end: Coord| match end.x.clamp(0.0, limit) {
            x if x == end.x => end,
            x => Coord { x, y: y_at(x, a, b) },
        };
        (a.x.max(b.x) >= 0.0 && a.x.min(b.x) <= limit).then(|| [a, b].map(inside).map(transpose))
    };
    let ends = cut([a, b], rect.xmax).and_then(|transposed| cut(transposed, rect.ymax));
    ends.map_or(Rect::EMPTY, Rect::from_iter)
}
