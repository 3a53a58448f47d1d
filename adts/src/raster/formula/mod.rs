//! Map algebra: an SQL expression over the bands of a cell, such as `(b2 - b1) / (b2 + b1)`.
//!
//! Syntax, precedence and the logic of NULL are PostgreSQL's, so `-2 ^ 2` is 4 and `round(2.5)`
//! goes to the even 2. Every value is a double: NULL is NaN, truth is 1 or 0, and anything but 0
//! counts as true. Where PostgreSQL would fail, as on division by zero, the cell has no value.
//!
//! The parser is written here because this crate links no SQL engine, and `[rast.val]` is not SQL.

mod functions;
mod lexer;
mod operation;
mod parser;
mod program;

use self::program::Program;
use crate::Result;

/// A compiled expression.
#[derive(Debug, Clone, PartialEq)]
pub struct Formula(Program);

impl Formula {
    /// Compiles an expression. Bands are `b1`, `b2` and so on, and PostGIS's `[rast]` is `b1`.
    pub fn parse(text: &str) -> Result<Self> {
        parser::parse(text).map(Self)
    }

    /// The bands that it names, counted from 1, in order and without repeats.
    pub fn bands(&self) -> &[usize] {
        &self.0.bands
    }

    /// Computes `count` cells from a slice for each of [`Self::bands`]. NaN is no value, in the
    /// inputs and the result, and so is any cell that the inputs lack.
    pub fn evaluate(&self, inputs: &[&[f64]], count: usize) -> Vec<f64> {
        self.0.run(inputs, count)
    }
}
