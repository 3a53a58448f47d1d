//! How large and how deep a statement may be.
//!
//! Parsing and planning recurse, and cannot be cancelled, so what would exhaust the stack or take
//! hours is refused beforehand. Each form of a statement is checked before the next is made of it:
//! the `tokens`, the syntax `tree`, and the `plan`, in which views and functions have been expanded.

mod plan;
mod tokens;
mod tree;

use datafusion::common::{DataFusionError, Result};
use terrane_dataserver::bad_query;

pub(super) use self::plan::check_plan;
pub(super) use self::tokens::{check_length, check_tokens};
pub(super) use self::tree::check_tree;

/// The most of something that a statement may have.
pub(super) struct Limit {
    pub(super) most: usize,
    what: &'static str,
}

const fn limit(most: usize, what: &'static str) -> Limit {
    Limit { most, what }
}

const BYTES: Limit = limit(32 << 20, "bytes in a statement; send data as parameters, or COPY it");
const TOKENS: Limit = limit(5_000_000, "words and symbols in a statement; COPY the data instead");
pub(super) const NESTING: Limit = limit(200, "levels of nesting");
const CHAIN: Limit = limit(1000, "operators, casts and calls applied one to the result of another");
const CONDITIONS: Limit = limit(10_000, "ANDs and ORs in a statement; use IN or a join");
const SET_OPERATIONS: Limit = limit(1000, "UNIONs, EXCEPTs and INTERSECTs in a statement");
/// Each level of these doubles the work of parsing or of planning.
const DOUBLINGS: Limit = limit(
    12,
    "levels of nesting in the tested part of BETWEEN, CASE or coalesce, in IN or EXISTS, or in \
     double parentheses around a query",
);
const CUBE_COLUMNS: Limit = limit(12, "columns in a CUBE");
const COLUMNS: Limit = limit(4096, "items in a SELECT list");
const JOINED: Limit = limit(128, "tables in a FROM clause");
const READS: Limit = limit(5000, "tables and subqueries in a query, counting each use of a CTE");
const OPERATORS: Limit = limit(20_000, "steps in a query, once its views are expanded");
const TYPE_NESTING: Limit = limit(32, "levels of nesting in a type");
pub(super) const DEFINITIONS: Limit = limit(32, "views and functions that use one another");

impl Limit {
    pub(super) fn check(&self, count: usize) -> Result<()> {
        if count <= self.most { Ok(()) } else { Err(self.exceeded()) }
    }

    pub(super) fn exceeded(&self) -> DataFusionError {
        bad_query(format!("the SQL exceeds the limit of {} {}", self.most, self.what))
    }
}
