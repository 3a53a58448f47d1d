//! Answers in a form that can be compared: each shape and raster is reduced to a few sums.

use std::cmp::Ordering;

use anyhow::{Context, Result, bail, ensure};
use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Date32Type, Float64Type, Int64Type};
use chrono::{Datelike, NaiveDate};
use geo::{Coord, Distance, Euclidean, Geometry, Point};
use serde_json::json;
use terrane_adts::column::{GeometryColumn, Gridded, is_geometry, is_raster};
use terrane_adts::raster::Raster;

use crate::data::to_geo;

/// Sums differ by this share when they are taken in another order.
const TOLERANCE: f64 = 1e-9;

pub(crate) type Row = Vec<Value>;

#[derive(Debug, Clone, PartialEq, PartialOrd)]
pub(crate) enum Value {
    Null,
    Integer(i64),
    Text(String),
    Date(NaiveDate),
    Number(f64),
    Shape {
        points: usize,
        moment: f64,
    },
    /// Of the cells that have a value. The moment changes if a value is in the wrong place.
    Image {
        cells: usize,
        sum: f64,
        moment: f64,
    },
}

impl Value {
    pub(crate) fn shape(points: impl Iterator<Item = Coord>) -> Self {
        let (points, moment) =
            points.fold((0, 0.0), |(n, moment), at| (n + 1, moment + weight(at)));
        Self::Shape { points, moment }
    }

    /// From each cell's centre and value.
    pub(crate) fn image(values: impl Iterator<Item = (Coord, f64)>) -> Self {
        let (cells, sum, moment) = values.fold((0, 0.0, 0.0), |(n, sum, moment), (at, value)| {
            (n + 1, sum + value, moment + value * weight(at))
        });
        Self::Image { cells, sum, moment }
    }

    fn agrees_with(&self, other: &Self) -> bool {
        let near = |a: &f64, b: &f64| (a - b).abs() <= TOLERANCE * a.abs().max(1e-3);
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => near(a, b),
            (Self::Image { cells, sum, moment }, Self::Image { cells: n, sum: s, moment: m }) => {
                cells == n && near(sum, s) && near(moment, m)
            }
            _ => self == other,
        }
    }
}

/// Positive, and different for each cell of a grid.
fn weight(at: Coord) -> f64 {
    (at.x + 181.0) + std::f64::consts::PI * (at.y + 91.0)
}

/// What a query's last column is closest to. It is judged by its distance, as shapes can tie.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    Point(Point),
    PreviousColumn,
}

/// What the brute force found.
pub(crate) struct Expected {
    pub(crate) rows: Vec<Row>,
    /// Above 1, `rows` has only those whose first column is a multiple of this.
    pub(crate) one_id_in: usize,
    /// The rows in the whole answer, where that is known.
    pub(crate) count: Option<usize>,
    pub(crate) is_ordered: bool,
    pub(crate) target: Option<Target>,
}

impl Expected {
    pub(crate) fn all(rows: impl IntoIterator<Item = Row>) -> Self {
        let rows = Vec::from_iter(rows);
        Self { count: Some(rows.len()), rows, one_id_in: 1, is_ordered: false, target: None }
    }

    pub(crate) fn check(&self, answer: &[Row]) -> Result<()> {
        if let Some(count) = self.count {
            ensure!(answer.len() == count, "it has {} rows, not {count}", answer.len());
        }
        let is_sampled = |row: &&Row| match row.first() {
            Some(Value::Integer(id)) => id % self.one_id_in as i64 == 0,
            _ => true,
        };
        let mut found: Vec<_> = answer.iter().filter(is_sampled).collect();
        let mut wanted: Vec<_> = self.rows.iter().collect();
        if !self.is_ordered {
            for rows in [&mut found, &mut wanted] {
                rows.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
            }
        }
        for position in 0..found.len().max(wanted.len()) {
            match (found.get(position), wanted.get(position)) {
                (Some(a), Some(b))
                    if a.len() == b.len() && a.iter().zip(*b).all(|(a, b)| a.agrees_with(b)) => {}
                (found, wanted) => bail!("it has the row {found:?} where {wanted:?} belongs"),
            }
        }
        Ok(())
    }
}

/// Totals by which another system's answer can be compared with this one.
pub(crate) fn digest(answer: &[Row]) -> serde_json::Value {
    let (mut integers, mut days, mut numbers, mut all_points, mut all_cells, mut cell_sum) =
        (0, 0, 0.0, 0, 0, 0.0);
    for value in answer.iter().flatten() {
        match value {
            Value::Null | Value::Text(_) => {}
            Value::Integer(integer) => integers += integer,
            Value::Date(date) => days += i64::from(date.num_days_from_ce()),
            Value::Number(number) => numbers += number,
            Value::Shape { points, .. } => all_points += points,
            Value::Image { cells, sum, .. } => {
                (all_cells, cell_sum) = (all_cells + cells, cell_sum + sum)
            }
        }
    }
    json!({
        "integers": integers, "days": days, "numbers": numbers,
        "points": all_points, "cells": all_cells, "cell_sum": cell_sum,
    })
}

/// A result's rows. It is an error if a raster came without its cells.
pub(crate) fn read(batches: &[RecordBatch], target: Option<Target>) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for batch in batches {
        let mut columns = batch.columns().iter().map(values).collect::<Result<Vec<_>>>()?;
        if let Some((target, last)) = target.zip(columns.last_mut()) {
            *last = distances(batch, target)?;
        }
        let row = |row: usize| columns.iter().map(|column| column[row].clone()).collect();
        rows.extend((0..batch.num_rows()).map(row));
    }
    Ok(rows)
}

fn values(column: &ArrayRef) -> Result<Vec<Value>> {
    fn each<T>(all: impl IntoIterator<Item = Option<T>>, make: fn(T) -> Value) -> Vec<Value> {
        all.into_iter().map(|value| value.map_or(Value::Null, make)).collect()
    }
    Ok(match column.data_type() {
        of if is_raster(of) => {
            let rasters = Raster::from_column(column)?.into_iter();
            rasters
                .map(|raster| raster.map_or(Ok(Value::Null), |r| image(&r)))
                .collect::<Result<_>>()?
        }
        of if is_geometry(of) => each(GeometryColumn::new(column)?.iter(), |shape| {
            Value::shape(shape.sequences().flat_map(|coords| coords.iter()))
        }),
        of if of.is_integer() => {
            each(cast(column, &DataType::Int64)?.as_primitive::<Int64Type>(), Value::Integer)
        }
        DataType::Float64 => each(column.as_primitive::<Float64Type>(), Value::Number),
        DataType::Date32 => {
            let days = column.as_primitive::<Date32Type>().iter();
            each(days.map(|day| Date32Type::to_naive_date_opt(day?)), Value::Date)
        }
        _ => each(cast(column, &DataType::Utf8)?.as_string::<i32>(), |t| Value::Text(t.into())),
    })
}

fn image(raster: &Raster) -> Result<Value> {
    let block = raster.band(1)?.inline_cells().context("a raster came without its cells")?;
    let grid = raster.grid();
    let centre = |at: usize| {
        let (x, y) = ((at % grid.width) as f64 + 0.5, (at / grid.width) as f64 + 0.5);
        grid.transform.apply(Coord { x, y })
    };
    let cells = block.cells.to_f64().into_iter().enumerate();
    let valid = cells.filter(|(at, _)| block.valid.as_ref().is_none_or(|valid| valid[*at]));
    Ok(Value::image(valid.map(|(at, value)| (centre(at), value))))
}

fn distances(batch: &RecordBatch, target: Target) -> Result<Vec<Value>> {
    let shapes = |from_end: usize| -> Result<Vec<Option<Geometry>>> {
        let column = batch.columns().iter().rev().nth(from_end).context("a column is missing")?;
        Ok(GeometryColumn::new(column)?.iter().map(|shape| to_geo(shape?)).collect())
    };
    let targets = match target {
        Target::Point(point) => vec![Some(point.into()); batch.num_rows()],
        Target::PreviousColumn => shapes(1)?,
    };
    let pairs = targets.into_iter().zip(shapes(0)?).map(|(target, shape)| target.zip(shape));
    let distance = |(a, b): (Geometry, Geometry)| Value::Number(Euclidean.distance(&a, &b));
    Ok(pairs.map(|pair| pair.map_or(Value::Null, distance)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(id: i64, values: [f64; 2]) -> Row {
        let centres = [0.25, 0.75].map(|x| Coord { x, y: 0.25 });
        vec![Value::Integer(id), Value::image(centres.into_iter().zip(values))]
    }

    #[test]
    fn missing_repeated_and_changed_rows_are_caught() {
        let (first, second) = (row(2, [1.0, 2.0]), row(4, [3.0, 4.0]));
        let all = Expected::all([first.clone(), second.clone()]);
        let sample = Expected { one_id_in: 2, count: None, ..Expected::all(all.rows.clone()) };
        for expected in [&all, &sample] {
            expected.check(&[second.clone(), first.clone()]).unwrap();
            assert!(expected.check(&all.rows[..1]).is_err());
            for last in [first.clone(), row(4, [4.0, 3.0]), row(4, [3.0, 5.0])] {
                assert!(expected.check(&[first.clone(), last]).is_err());
            }
        }
        let with_odd = [first.clone(), row(3, [0.0; 2]), second.clone()];
        assert!(sample.check(&with_odd).is_ok() && all.check(&with_odd).is_err());
        assert!(Expected { is_ordered: true, ..all }.check(&[second, first]).is_err());
    }
}
