//! The cells that a point, line or ring passes through, with the tolerances of GDAL's
//! `ALL_TOUCHED`. A cell holds its borders with the earlier row and column.

use std::ops::Range;

use super::frame::Size;
use super::{Span, order};
use crate::{Coord, Rect};

/// An edge that strays less than this from a row or column is taken to run along it.
const STRAIGHT: f64 = 0.01;
/// A straight edge must reach this far into a cell to touch it.
const GRAZE: f64 = 1e-4;
/// The least step across the border between two rows.
const NUDGE: f64 = 1e-9;

/// Adds the cells under a path. A ring's edge along the border of cells touches neither side.
pub(super) fn trace(path: &[Coord], is_ring: bool, size: Size, spans: &mut Vec<Span>) {
    if let ([point], false) = (path, is_ring) {
        return add_cell(point.x, point.y, size, spans);
    }
    let is_border =
        |a: f64, b: f64| is_ring && [a, b].iter().all(|v| (v - v.round()).abs() < GRAZE);
    let is_straight = |a: f64, b: f64| floor(a) == floor(b) || (a - b).abs() < STRAIGHT;
    for &[a, b] in path.array_windows() {
        let (left, right) = if a.x > b.x { (b, a) } else { (a, b) };
        let (top, bottom) = if a.y > b.y { (b.y, a.y) } else { (a.y, b.y) };
        if !Rect::new(left.x, top, right.x, bottom).intersects(&size.rect()) {
            continue;
        }
        if is_straight(a.x, b.x) {
            if let Some(column) = index(right.x, size.width).filter(|_| !is_border(a.x, b.x)) {
                let rows = reached(top, bottom, size.height);
                rows.for_each(|row| order::add(spans, row, column, column + 1));
            }
        } else if is_straight(a.y, b.y) {
            if let Some(row) = index(left.y, size.height).filter(|_| !is_border(a.y, b.y)) {
                let columns = reached(left.x, right.x, size.width);
                order::add(spans, row, columns.start, columns.end);
            }
        } else {
            walk(left, right, size, spans);
        }
    }
}

/// Follows a slanting edge from where it enters the grid, one border at a time. Rounding on the
/// way decides which side of a corner it passes.
fn walk(left: Coord, right: Coord, size: Size, spans: &mut Vec<Span>) {
    let Rect { xmax: width, ymax: height, .. } = size.rect();
    let slope = (right.y - left.y) / (right.x - left.x);
    let mut at = if left.x < 0.0 { Coord { x: 0.0, y: left.y - left.x * slope } } else { left };
    let entry = if slope > 0.0 { at.y.max(0.0) } else { at.y.min(height) };
    at = Coord { x: at.x + (entry - at.y) / slope, y: entry };
    let mut end = right.x.min(width);
    let end_y = right.y - (right.x - end) * slope;
    if slope < 0.0 && end_y < 0.0 {
        end -= end_y / slope;
    }
    let nudge = NUDGE.max(height * f64::EPSILON);
    while at.x < end && (0.0..=height).contains(&at.y) {
        add_cell(at.x, at.y, size, spans);
        let row = floor(at.y);
        let across = floor(at.x + 1.0) - at.x;
        at = at
            + if floor(at.y + across * slope) == row {
                Coord { x: across, y: across * slope }
            } else {
                let y = if slope < 0.0 {
                    (row - at.y).min(-nudge)
                } else {
                    (row + 1.0 - at.y).max(nudge)
                };
                Coord { x: y / slope, y }
            };
    }
}

fn add_cell(x: f64, y: f64, size: Size, spans: &mut Vec<Span>) {
    if let (Some(row), Some(column)) = (index(y, size.height), index(x, size.width)) {
        order::add(spans, row, column, column + 1);
    }
}

/// The row or column at an ordinate, of `count`.
fn index(ordinate: f64, count: u32) -> Option<u32> {
    (0.0..f64::from(count)).contains(&ordinate).then_some(ordinate as u32)
}

/// The rows or columns, of `count`, that a straight edge reaches into.
fn reached(low: f64, high: f64, count: u32) -> Range<u32> {
    low as u32..((floor(high - GRAZE) + 1.0) as u32).min(count)
}

/// `f64::floor` is a call on processors that may lack the instruction.
fn floor(value: f64) -> f64 {
    let whole = value as i64 as f64;
    if whole > value { whole - 1.0 } else { whole }
}
