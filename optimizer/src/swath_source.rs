//! A swath table as something to select from.
//!
//! Its columns may have been renamed, dropped or added since its blocks were loaded, and a reading
//! that `UPDATE` has changed is an ordinary row beside them.

use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, ident};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::{Column, lit};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::union::UnionExec;
use terrane_engine::operators::{Readings, swath_scan};
use terrane_storage::catalog::{Table, TableDefinition};

use crate::StoredTable;

/// Which of the columns that blocks give is the table's at a position.
fn reading(table: &TableDefinition, column: usize) -> Option<usize> {
    if table.is_row_id(column) { Some(Readings::ROW_IDS) } else { table.columns[column].reading }
}

fn reading_named(table: &TableDefinition, name: &str) -> Option<usize> {
    table.columns.iter().find(|column| column.name == name)?.reading
}

pub(crate) fn support(table: &Table, filter: &Expr) -> TableProviderFilterPushDown {
    let columns = filter.column_refs();
    if !stands_alone(filter)
        || columns.iter().any(|it| reading_named(&table.definition, &it.name).is_none())
    {
        TableProviderFilterPushDown::Unsupported
    } else if table.fragments.iter().any(|fragment| fragment.blocks.is_empty()) {
        TableProviderFilterPushDown::Inexact
    } else {
        TableProviderFilterPushDown::Exact
    }
}

fn stands_alone(filter: &Expr) -> bool {
    use Expr::*;
    let needs_more = |part: &Expr| {
        let is_subquery =
            matches!(part, ScalarSubquery(_) | Exists(_) | InSubquery(_) | SetComparison(_));
        Ok(is_subquery || matches!(part, OuterReferenceColumn(..)) || part.is_volatile_node())
    };
    !filter.exists(needs_more).unwrap_or(true)
}

pub(crate) fn scan(
    stored: &StoredTable,
    session: &dyn Session,
    projection: Vec<usize>,
    filters: &[Expr],
) -> Result<Arc<dyn ExecutionPlan>> {
    let blocks = scan_blocks(stored, session, &projection, filters)?;
    let mut rows = Table::clone(&stored.table);
    rows.fragments.retain(|fragment| fragment.blocks.is_empty());
    if rows.fragments.is_empty() {
        return Ok(blocks);
    }
    let rows = StoredTable { name: stored.name.clone(), table: Arc::new(rows) };
    UnionExec::try_new(vec![blocks, rows.scan_rows(session, projection, filters)?])
}

fn scan_blocks(
    StoredTable { name, table }: &StoredTable,
    session: &dyn Session,
    projection: &[usize],
    filters: &[Expr],
) -> Result<Arc<dyn ExecutionPlan>> {
    let (definition, given) = (&*table.definition, DFSchema::try_from(Readings::table_schema())?);
    let over_blocks = |filter: &Expr| {
        let renamed = filter.clone().transform_up(|part| {
            Ok(match part.try_as_col().and_then(|it| reading_named(definition, &it.name)) {
                Some(reading) => Transformed::yes(ident(given.field(reading).name())),
                None => Transformed::no(part),
            })
        });
        session.create_physical_expr(renamed?.data, &given)
    };
    let read = Vec::from_iter(projection.iter().filter_map(|&column| reading(definition, column)));
    let filters = filters.iter().map(over_blocks).collect::<Result<_>>()?;
    let partitions = session.config().target_partitions();
    let readings = swath_scan(name.clone(), table, read.clone(), filters, partitions)?;
    let wanted = definition.schema().project(projection)?;
    if *readings.schema() == wanted {
        return Ok(readings);
    }
    let columns = projection.iter().zip(wanted.fields()).map(|(&column, field)| {
        let value: PhysicalExprRef =
            match read.iter().position(|&it| Some(it) == reading(definition, column)) {
                Some(at) => Arc::new(Column::new(given.field(read[at]).name(), at)),
                None => lit(ScalarValue::try_new_null(field.data_type())?),
            };
        Ok((value, field.name().clone()))
    });
    Ok(Arc::new(ProjectionExec::try_new(columns.collect::<Result<Vec<_>>>()?, readings)?))
}
