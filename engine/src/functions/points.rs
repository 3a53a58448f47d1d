//! Loops for a column of plain points against a constant. Each gives exactly what its function's
//! row loop would, and leaves any odd batch to that.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, BooleanBufferBuilder, Float64Array};
use terrane_adts::column::{GeometryColumn, Points};
use terrane_adts::topology::{Operand, Predicate, within_distance};
use terrane_adts::{Coord, Rect};

use crate::OrFail;
use crate::declare::{Argument, Shapes, Shortcut};

/// Stored points come in Hilbert order, so this many in a row are often all on one side of a shape.
const RUN: usize = 64;

/// Calls `work` if one of two arguments is points and the other a constant of their SRID. It is
/// told whether the points come first.
fn against_constant(
    arguments: &[ArrayRef],
    rows: usize,
    work: impl FnOnce(&GeometryColumn, Points<'_>, Operand<'_>, bool) -> Shortcut,
) -> Shortcut {
    let points_first = arguments[1].len() == 1;
    let (column, constant) =
        (&arguments[usize::from(!points_first)], &arguments[usize::from(points_first)]);
    let column = GeometryColumn::new(column)
        .ok()
        .filter(|_| constant.len() == 1 && rows > 1 && column.len() == rows);
    let Some((column, points)) =
        column.as_ref().and_then(|column| Some((column, column.points()?)))
    else {
        return Ok(None);
    };
    let constant = Shapes::new(constant, rows)?;
    match constant.get(0).filter(|shape| shape.srid() == points.srid()) {
        Some(shape) => work(column, points, shape, points_first),
        None => Ok(None),
    }
}

/// False for the points outside `reach`. For those of a run within it, what `settles` says of
/// their box, or else what `holds` says of each.
fn flags(
    column: &GeometryColumn,
    points: Points<'_>,
    reach: Rect,
    settles: impl Fn(&Rect) -> Option<bool>,
    holds: impl Fn(Operand<'_>) -> terrane_adts::Result<bool>,
) -> Shortcut {
    let mut flags = BooleanBufferBuilder::new(column.len());
    for start in (0..column.len()).step_by(RUN) {
        let run = start..column.len().min(start + RUN);
        let is_near = |row: usize| u64::from(reach.covers(&Rect::at(points.get(row))));
        let mut bits = run.clone().fold(0, |bits, row| bits | is_near(row) << (row - start));
        let verdict =
            (bits == u64::MAX).then(|| settles(&run.clone().map(|row| points.get(row)).collect()));
        let mut unsure;
        (bits, unsure) =
            verdict.flatten().map_or((bits, bits), |all| (if all { bits } else { 0 }, 0));
        while unsure != 0 {
            let bit = unsure.trailing_zeros() as usize;
            unsure &= unsure - 1;
            if !column
                .get(start + bit)
                .map_or(Ok(false), |point| holds(Operand::plain(point)))
                .or_fail()?
            {
                bits &= !(1 << bit);
            }
        }
        flags.append_packed_range(0..run.len(), &bits.to_le_bytes());
    }
    Ok(Some(Arc::new(BooleanArray::new(flags.finish(), None))))
}

/// For a predicate that is false of an empty shape, and of shapes whose boxes are apart.
pub(super) fn tested(predicate: Predicate) -> impl Fn(&[ArrayRef], usize) -> Shortcut {
    move |arguments, rows| {
        against_constant(arguments, rows, |column, points, shape, points_first| {
            let settles = |run: &Rect| predicate.for_point_at(shape.locate_box(run)?, points_first);
            flags(column, points, shape.bounds().reach(0.0), settles, |point| match points_first {
                true => predicate.holds(point, shape),
                false => predicate.holds(shape, point),
            })
        })
    }
}

pub(super) fn are_within(arguments: &[ArrayRef], rows: usize) -> Shortcut {
    let limit = <f64 as Argument>::column(&arguments[2], rows)?;
    let limit = (limit.len() == 1).then(|| <f64 as Argument>::get(&limit, 0)).flatten();
    let Some(limit) = limit.filter(|limit| *limit >= 0.0) else { return Ok(None) };
    against_constant(arguments, rows, |column, points, shape, _| {
        flags(
            column,
            points,
            shape.bounds().reach(limit),
            |_| None,
            |point| within_distance(point, shape, limit),
        )
    })
}

fn numbers(values: Option<Vec<f64>>) -> Shortcut {
    Ok(values.map(|values| Arc::new(Float64Array::from(values)) as ArrayRef))
}

pub(super) fn distances(arguments: &[ArrayRef], rows: usize) -> Shortcut {
    against_constant(arguments, rows, |_, points, shape, _| {
        numbers(shape.as_point().and_then(|target| points.distances(target)))
    })
}

pub(super) fn ordinate(pick: impl Fn(Coord) -> f64) -> impl Fn(&[ArrayRef], usize) -> Shortcut {
    move |arguments, rows| {
        let column = GeometryColumn::new(&arguments[0]).ok().filter(|column| column.len() == rows);
        let points = column.as_ref().and_then(GeometryColumn::points);
        // An empty point is NaNs, and its ordinates are NULL.
        let are_numbers =
            |values: &Vec<f64>| values.iter().fold(true, |all, value| all & !value.is_nan());
        numbers(points.map(|points| points.map(&pick)).filter(are_numbers))
    }
}
