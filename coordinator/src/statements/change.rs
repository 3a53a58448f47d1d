//! `UPDATE`, `DELETE` and `TRUNCATE`.
//!
//! The first two run as an ordinary query for row ids, so any condition means what it does in a
//! `SELECT`. An update writes the new rows that its query gives, and deletes the old.

use std::sync::Arc;

use datafusion::common::{Result, internal_err};
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast::{
    self, AssignmentTarget, Delete, Expr, FromTable, Ident, LimitClause, OrderBy, OrderByExpr,
    OrderByKind, SelectItem, SetExpr, TableAlias, TableFactor, TableWithJoins, Truncate, Update,
    UpdateTableFromKind, With,
};
use futures::TryStreamExt;
use terrane_dataserver::bad_query;
use terrane_engine::operators::{CollectIds, ConformExec, PerPartition, collected_ids};
use terrane_optimizer::StoredTable;
use terrane_storage::catalog::{RowIds, Table, TableDefinition};

use super::Effect;
use super::load::{conformer, keep_coordinate_systems, target_columns};
use super::values::{default_of, is_default, keep_exact, keep_number_exact};
use crate::changes::stored_table;
use crate::execution::Execution;
use crate::loading::{Ids, Load};
use crate::sql::{Relations, parse_expression, parse_query, quoted, table_name};

/// An `UPDATE` or a `DELETE`.
pub(super) struct Change {
    name: String,
    pub(super) table: Arc<Table>,
    target: TableWithJoins,
    alias: Ident,
    /// Those of `FROM` or `USING`.
    others: Vec<TableWithJoins>,
    condition: Option<Expr>,
    order: Vec<OrderByExpr>,
    limit: Option<Expr>,
    with: Option<With>,
    /// The new values, by the position of their column. `None` for a `DELETE`.
    pub(super) assignments: Option<Vec<(usize, Expr)>>,
}

impl Change {
    /// `None` for any other statement.
    pub(super) fn of(execution: &Execution, statement: &ast::Statement) -> Result<Option<Self>> {
        Ok(match statement {
            ast::Statement::Update(update) => Some(Self::of_update(execution, update.clone())?),
            ast::Statement::Delete(delete) => Some(Self::of_delete(execution, delete.clone())?),
            ast::Statement::Query(query) => match &*query.body {
                SetExpr::Update(inner) | SetExpr::Delete(inner) => {
                    Self::of(execution, inner)?.map(|it| Self { with: query.with.clone(), ..it })
                }
                _ => None,
            },
            _ => None,
        })
    }

    fn of_target(execution: &Execution, target: TableWithJoins, usage: &str) -> Result<Self> {
        let (TableFactor::Table { name, alias, args: None, .. }, []) =
            (&target.relation, &target.joins[..])
        else {
            return Err(bad_query(usage));
        };
        if alias.as_ref().is_some_and(|alias| !alias.columns.is_empty()) {
            return Err(bad_query(usage));
        }
        let name = table_name(name)?;
        Ok(Self {
            table: stored_table(&execution.snapshot, &name)?.clone(),
            alias: alias.as_ref().map_or_else(|| quoted(&name), |alias| alias.name.clone()),
            name,
            target,
            others: Vec::new(),
            condition: None,
            order: Vec::new(),
            limit: None,
            with: None,
            assignments: None,
        })
    }

    fn of_delete(execution: &Execution, delete: Delete) -> Result<Self> {
        const USAGE: &str =
            "write DELETE FROM table [USING others] [WHERE condition], and nothing more";
        let (FromTable::WithFromKeyword(from) | FromTable::WithoutKeyword(from)) = delete.from;
        let is_plain =
            delete.tables.is_empty() && delete.returning.is_none() && delete.output.is_none();
        let (Ok([target]), true) = (<[_; 1]>::try_from(from), is_plain) else {
            return Err(bad_query(USAGE));
        };
        Ok(Self {
            others: delete.using.unwrap_or_default(),
            condition: delete.selection,
            order: delete.order_by,
            limit: delete.limit,
            ..Self::of_target(execution, target, USAGE)?
        })
    }

    fn of_update(execution: &Execution, update: Update) -> Result<Self> {
        use UpdateTableFromKind::{AfterSet, BeforeSet};
        const USAGE: &str = "write UPDATE table SET column = value [FROM others] [WHERE condition], and nothing more";
        if update.returning.is_some() || update.output.is_some() || update.or.is_some() {
            return Err(bad_query(USAGE));
        }
        let change = Self::of_target(execution, update.table, USAGE)?;
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        for ast::Assignment { target, value } in update.assignments {
            let (names, given) = match (target, value) {
                (AssignmentTarget::ColumnName(name), value) => (vec![name], vec![value]),
                (AssignmentTarget::Tuple(names), Expr::Tuple(given))
                    if names.len() == given.len() =>
                {
                    (names, given)
                }
                (AssignmentTarget::Tuple(names), value @ Expr::Nested(_)) if names.len() == 1 => {
                    (names, vec![value])
                }
                _ => return Err(bad_query("SET (a, b) takes one value for each column: (1, 2)")),
            };
            for name in names {
                let ([column], true) = (&name.0[..], name.0[0].as_ident().is_some()) else {
                    return Err(bad_query(format!("SET takes a column's bare name, not {name}")));
                };
                columns.extend(column.as_ident().cloned());
            }
            values.extend(given);
        }
        let positions = target_columns(&change.name, &change.table.definition, &columns)?;
        Ok(Self {
            others: update.from.map_or(Vec::new(), |(BeforeSet(from) | AfterSet(from))| from),
            condition: update.selection,
            order: update.order_by,
            limit: update.limit,
            assignments: Some(positions.into_iter().zip(values).collect()),
            ..change
        })
    }

    fn column(&self, table: &TableDefinition, position: usize) -> Expr {
        Expr::CompoundIdentifier(vec![self.alias.clone(), quoted(&table.columns[position].name)])
    }

    /// The value that a column has in the new rows.
    fn value(&self, table: &TableDefinition, position: usize) -> Result<Expr> {
        let assigned = self.assignments.iter().flatten().find(|(column, _)| *column == position);
        let Some((_, value)) = assigned else { return Ok(self.column(table, position)) };
        let column = &table.columns[position];
        let mut value = if is_default(value) { default_of(column)? } else { value.clone() };
        match column.data_type.is_binary() {
            true => keep_exact(&mut value, &column.data_type)?,
            false => keep_number_exact(&mut value, &column.data_type)?,
        }
        Ok(value)
    }

    /// The query for the ids of the rows, after their new values if there are any.
    pub(super) fn plan(&self, execution: &Execution) -> Result<LogicalPlan> {
        if self.limit.is_some() && !self.others.is_empty() {
            return Err(bad_query("LIMIT does not go with other tables: put it in a subquery"));
        }
        let definition = Arc::new(self.table.definition.with_row_ids());
        let id = definition.columns.len() - 1;
        let mut query = parse_query("SELECT 1")?;
        let SetExpr::Select(select) = &mut *query.body else {
            return internal_err!("SELECT was misread");
        };
        let outputs = (if self.assignments.is_some() { 0 } else { id }..=id).map(|position| {
            let (expr, alias) =
                (self.value(&definition, position)?, quoted(format!("${position}")));
            Ok(SelectItem::ExprWithAlias { expr, alias })
        });
        select.projection = outputs.collect::<Result<_>>()?;
        if self.assignments.is_some() && !self.others.is_empty() {
            // As in PostgreSQL, a row that meets several others is changed once, by any one of them.
            let once =
                format!("row_number() OVER (PARTITION BY {}) = 1", self.column(&definition, id));
            select.qualify = Some(parse_expression(&once)?);
        }

        let (mut relations, mut target) = (Relations::new(execution), self.target.clone());
        if let TableFactor::Table { name, alias, .. } = &mut target.relation {
            let table = Arc::new(Table { definition, fragments: self.table.fragments.clone() });
            *name = relations.offer(StoredTable { name: self.name.clone(), table });
            let name = self.alias.clone();
            *alias = Some(TableAlias { explicit: true, name, columns: Vec::new(), at: None });
        }
        select.from = std::iter::once(target).chain(self.others.clone()).collect();
        select.selection = self.condition.clone();
        query.with = self.with.clone();
        if let Some(limit) = self.limit.clone() {
            let kind = OrderByKind::Expressions(self.order.clone());
            query.order_by =
                (!self.order.is_empty()).then_some(OrderBy { kind, interpolate: None });
            let limit =
                LimitClause::LimitOffset { limit: Some(limit), offset: None, limit_by: Vec::new() };
            query.limit_clause = Some(limit);
        }
        relations.plan_query(query)
    }

    pub(super) async fn run(self, execution: &Execution) -> Result<Effect> {
        execution.transaction.will_write()?;
        let is_of_all = self.condition.is_none() && self.others.is_empty() && self.limit.is_none();
        if self.assignments.is_none() && is_of_all {
            execution.change_table(&self.name, |table| table.fragments.clear())?;
            return Ok(Effect::wrote("DELETE", self.table.rows()));
        }
        let rows = execution.plan(self.plan(execution)?).await?.physical;
        let (command, written, deleted) = if self.assignments.is_some() {
            let definition = Arc::new(self.table.definition.with_row_ids());
            let all = Vec::from_iter(0..definition.columns.len());
            let conformer = conformer(execution, &definition, &rows.schema(), &all)?;
            let load = Load::new(execution, &self.table.definition).beside(Some(&self.table));
            let (written, old) =
                load.rows(Arc::new(ConformExec::new(rows, conformer)), Ids::Replaced).await?;
            ("UPDATE", written, old)
        } else {
            let (mut found, mut sets) =
                (execution.start(Arc::new(PerPartition::new(rows, CollectIds)))?, Vec::new());
            while let Some(batch) = found.try_next().await? {
                sets.extend(collected_ids(&batch)?);
            }
            ("DELETE", Vec::new(), RowIds::union(&sets))
        };
        if !deleted.is_empty() {
            keep_coordinate_systems(execution, &written)?;
            execution.change_table(&self.name, |table| {
                table.delete(&deleted);
                table.fragments.extend(written);
            })?;
        }
        Ok(Effect::wrote(command, deleted.len()))
    }
}

pub(super) fn truncate(execution: &Execution, truncate: &Truncate) -> Result<Effect> {
    if truncate.partitions.is_some() {
        return Err(bad_query("a table has no partitions to truncate: use DELETE"));
    }
    for target in &truncate.table_names {
        let name = table_name(&target.name)?;
        if !truncate.if_exists || execution.snapshot.relations.contains_key(&name) {
            execution.change_table(&name, |table| table.fragments.clear())?;
        }
    }
    Ok(Effect::done("TRUNCATE"))
}
