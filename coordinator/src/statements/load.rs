//! Adding rows to a table: fitting them to its columns, and its tiles to them.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::{Column as InputColumn, lit};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::union::UnionExec;
use datafusion::sql::sqlparser::ast::Ident;
use terrane_adts::crs;
use terrane_dataserver::bad_query;
use terrane_engine::Conformer;
use terrane_engine::operators::WriteTarget;
use terrane_storage::catalog::{Declustering, Fragment, Relation, Table, TableDefinition};

use super::decluster::{may_retile, retiled, share_tiles};
use super::values::keep_number_exact;
use crate::changes::stored_table;
use crate::execution::Execution;
use crate::loading::{Ids, Load, scan};
use crate::servers::is_read_once;
use crate::sql::{Relations, find_column, parse_expression};
use crate::transaction::Mode;

/// Gives `name` to `table` with `rows` added, and returns how many those were.
pub(super) async fn append(
    execution: &Execution,
    name: &str,
    table: &Table,
    mut rows: Arc<dyn ExecutionPlan>,
) -> Result<u64> {
    let partitions = execution.state.config().target_partitions();
    let (mut grown, mut is_staged) = (table.clone(), false);
    if let Some(column) = may_retile(&execution.snapshot, table, &rows)? {
        is_staged = is_read_once(&rows)?;
        if is_staged {
            let staging = Arc::new(TableDefinition::new(
                table.definition.columns.clone(),
                Declustering::RoundRobin,
            ));
            let staged =
                Load::new(execution, &staging).write(rows, Ids::New, WriteTarget::Home).await?;
            rows =
                scan(name, staging, &Vec::from_iter(staged.into_iter().map(Arc::new)), partitions)?;
        }
        if let Some(fitted) = retiled(execution, table, column, &rows).await? {
            let earlier = Vec::from_iter(table.primaries().cloned());
            rows = UnionExec::try_new(vec![
                rows,
                scan(name, table.definition.clone(), &earlier, partitions)?,
            ])?;
            execution.change(|draft| share_tiles(draft, &fitted))?;
            grown = Table { definition: Arc::new(fitted), fragments: Vec::new() };
        }
    }
    // The table as it is, even if this statement replaces it.
    let earlier = stored_table(&execution.snapshot, name).ok().map(Arc::as_ref);
    let (written, _) =
        Load::new(execution, &grown.definition).beside(earlier).rows(rows, Ids::New).await?;
    keep_coordinate_systems(execution, &written)?;
    let frees_nothing = !is_staged && earlier.is_none_or(|it| it.definition == grown.definition);
    let grown = Table::new(grown.definition, [grown.fragments, written].concat());
    let count = grown.rows() - table.rows();
    execution.change(|draft| {
        Ok(draft.relations.insert(name.to_owned(), Relation::Table(Arc::new(grown))))
    })?;
    if frees_nothing && execution.transaction.mode == Mode::OneStatement {
        execution.transaction.has_only_added();
    }
    Ok(count)
}

/// Stores the definitions of the custom SRIDs that new fragments have.
pub(super) fn keep_coordinate_systems(
    execution: &Execution,
    written: &[Arc<Fragment>],
) -> Result<()> {
    execution.change(|draft| {
        for &srid in written.iter().flat_map(|fragment| &fragment.srids) {
            draft.coordinate_systems.extend(crs::learned_definition(srid).map(|text| (srid, text)));
        }
        Ok(())
    })
}

/// The positions of the listed columns, or of all if none is listed.
pub(super) fn target_columns(
    name: &str,
    table: &TableDefinition,
    listed: &[Ident],
) -> Result<Vec<usize>> {
    let names: Vec<&str> = table.columns.iter().map(|column| column.name.as_str()).collect();
    let mut positions = Vec::new();
    for column in listed {
        match find_column(&names, column)? {
            None => return Err(bad_query(format!("table {name} has no column {column}"))),
            Some(position) if positions.contains(&position) => {
                return Err(bad_query(format!("column {column} is listed twice")));
            }
            Some(position) => positions.push(position),
        }
    }
    Ok(if listed.is_empty() { (0..names.len()).collect() } else { positions })
}

/// Makes rows of `table` from rows of `input`, whose columns go to the positions `targets`.
pub(super) fn conformer(
    execution: &Execution,
    table: &Arc<TableDefinition>,
    input: &Schema,
    targets: &[usize],
) -> Result<Arc<Conformer>> {
    if input.fields().len() != targets.len() {
        let (given, wanted) = (input.fields().len(), targets.len());
        return Err(bad_query(format!(
            "the rows have {given} columns, but {wanted} are to be filled"
        )));
    }
    let sources =
        table.columns.iter().enumerate().map(|(position, column)| -> Result<PhysicalExprRef> {
            match (targets.iter().position(|&target| target == position), &column.default) {
                (Some(given), _) => {
                    Ok(Arc::new(InputColumn::new(input.field(given).name(), given)))
                }
                (None, None) => Ok(lit(ScalarValue::Null)),
                (None, Some(default)) => {
                    let mut default = parse_expression(default)?;
                    keep_number_exact(&mut default, &column.data_type)?;
                    let default = Relations::new(execution).plan_constant(default)?;
                    execution.state.create_physical_expr(default, &DFSchema::empty())
                }
            }
        });
    Ok(Arc::new(Conformer::new(table.clone(), sources.collect::<Result<_>>()?)))
}
