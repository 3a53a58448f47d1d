//! Swath tables: stored as blocks, and queried as one row per reading.
//!
//! ```text
//! BlockScanExec ─▶ a row for each block ─▶ (forwarded to another server) ─▶ ReadingsExec ─▶ readings
//! ```
//!
//! The coordinator holds the whole index, as Titan's front end does, and sends each server the list
//! of its blocks that a query can use.

mod condition;
mod readings;
mod rows;
mod scan;
mod write;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;
use terrane_adts::swath;
use terrane_storage::catalog::Table;

pub use self::readings::{Readings, ReadingsExec};
pub use self::rows::{block_row, block_schema};
pub use self::scan::BlockScanExec;
pub(super) use self::scan::BlockVisits;
pub use self::write::WriteBlocks;

/// The column of a swath table that an expression is, if each row is simply one of its readings.
pub fn reading_column(
    rows: &Arc<dyn ExecutionPlan>,
    expression: &PhysicalExprRef,
) -> Option<swath::Column> {
    let position = expression.downcast_ref::<Column>()?.index();
    match rows.downcast_ref::<ProjectionExec>() {
        Some(projection) => reading_column(projection.input(), &projection.expr()[position].expr),
        None => rows.downcast_ref::<ReadingsExec>()?.step().column(position),
    }
}

/// The readings in a table's blocks that pass all `filters`, and no others. The columns are those
/// of [`Readings::table_schema`].
pub fn swath_scan(
    name: String,
    table: &Table,
    projection: Vec<usize>,
    filters: Vec<PhysicalExprRef>,
    partitions: usize,
) -> Result<Arc<dyn ExecutionPlan>> {
    let readings = Readings::new(projection, filters)?;
    let blocks = BlockScanExec::new(BlockVisits::new(name, table, &readings, partitions));
    Ok(Arc::new(ReadingsExec::new(Arc::new(blocks), readings)))
}
