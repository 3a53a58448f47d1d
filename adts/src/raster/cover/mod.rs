//! Which cells of a grid a shape covers.
//!
//! The shape is taken to the grid's frame, where cell (row, column) is the unit square from
//! (column, row), so rotated and south-up grids need nothing more. Only the outline is walked:
//! what lies between its crossings of a row is one [`Span`], however long.
//!
//! No crate gives spans, breaks ties as GDAL does, and finds exact fractions.

mod center;
mod frame;
mod order;
mod touched;
mod weighted;
mod window;

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use self::frame::Frame;
pub use self::window::crop_window;
use super::Grid;
use crate::geometry::{GeometryRef, Primitive};
use crate::{Error, Result};

/// Neighbouring cells of one row, counted from 0. There is at least one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Span {
    /// The row.
    pub row: u32,
    /// The first column.
    pub start: u32,
    /// The column after the last.
    pub end: u32,
}

/// When a polygon covers a cell. Points and lines cover the cells that they touch, except that
/// they have no weight.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// When it holds the cell's centre, with ties broken as in GDAL.
    Center,
    /// When it reaches into the cell, as with GDAL's `ALL_TOUCHED`.
    Touched,
    /// By the share of the cell's area that it holds.
    Weighted,
}

impl FromStr for Rule {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let rules = [
            ("center", Self::Center),
            ("centre", Self::Center),
            ("touched", Self::Touched),
            ("weighted", Self::Weighted),
        ];
        let found = rules.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|(_, rule)| rule).ok_or_else(|| {
            Error::invalid(format!("unknown rule '{name}': use 'center', 'touched' or 'weighted'"))
        })
    }
}

/// The cells of a grid that a shape covers.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Cover {
    /// Whole cells, by row and then column. No two spans overlap or adjoin.
    pub spans: Vec<Span>,
    /// Under [`Rule::Weighted`], the row, column and covered share of each cell that is covered
    /// in part, in the same order.
    pub fractions: Vec<(u32, u32, f64)>,
}

impl Cover {
    /// Lays a shape over a grid, whatever their SRIDs. A vertex with a NaN is left out.
    pub fn of(shape: GeometryRef, grid: &Grid, rule: Rule) -> Result<Self> {
        let Some(mut frame) = Frame::new(grid)? else { return Ok(Self::default()) };
        if rule == Rule::Weighted {
            return weighted::cover(shape, &mut frame);
        }
        let size = frame.size;
        let (mut spans, mut crossings) = (Vec::new(), Vec::new());
        for primitive in shape.primitives() {
            let is_polygon = matches!(primitive, Primitive::Polygon(_));
            for coords in primitive.sequences() {
                frame.load(coords, is_polygon);
                frame.count_outline()?;
                let path = frame.path();
                if is_polygon {
                    center::cross_rows(path, coords, size, &mut crossings, &mut spans);
                }
                if !is_polygon || rule == Rule::Touched {
                    touched::trace(path, is_polygon, size, &mut spans);
                }
            }
            // Each polygon is filled alone, so that those of a collection may overlap.
            center::fill(&mut crossings, &mut spans);
        }
        order::merge(&mut spans);
        Ok(Self { spans, fractions: Vec::new() })
    }
}
