//! Walking a query to open the relations that it names, and to spell its columns as they do.

use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::sql::sqlparser::ast::{
    ExcludeSelectItem, Expr, Ident, JoinConstraint, JoinOperator, ObjectName, ObjectNamePart,
    Query, Select, SelectItem, SelectItemQualifiedWildcardKind, SetExpr, SetQuantifier, TableAlias,
    TableFactor, TableWithJoins, VisitMut, VisitorMut, WildcardAdditionalOptions,
};
use terrane_dataserver::bad_query;

use super::Relations;
use super::ast::{identifier, name_parts, quoted};
use super::from_functions::{call_in_subquery, chain_joined_calls};
use super::like_calls::tell_apart;
use super::named_arguments::expand_fields;
use super::output_names::{name_ordered_columns, order_by_position, rename_repeats};
use super::respell::{adopt, match_names, name_subquery, respell_branch};
use super::scope::{Scopes, Source};
use super::set_functions::name_columns;
use super::windows::{complete_definitions, complete_windows};

pub(super) struct Binder<'a, 'b> {
    relations: &'a mut Relations<'b>,
    scopes: Scopes,
    /// The common table expressions in sight, the nearest last.
    ctes: Vec<Source>,
}

impl<'a, 'b> Binder<'a, 'b> {
    pub(super) fn new(relations: &'a mut Relations<'b>) -> Self {
        Self { relations, scopes: Scopes::default(), ctes: Vec::new() }
    }

    /// Binds a query, and returns those names of its columns that an identifier could mean.
    pub(super) fn query(&mut self, query: &mut Query) -> Result<Vec<String>> {
        if !query.locks.is_empty() {
            return Err(bad_query(
                "there are no row locks: to make a transaction conflict over a row, UPDATE it",
            ));
        }
        let (outer_ctes, outer_scopes) = (self.ctes.len(), self.scopes.0.len());
        for with in query.with.iter_mut() {
            for cte in &mut with.cte_tables {
                if with.recursive {
                    self.declare_recursive(&cte.alias, &cte.query)?;
                }
                let columns = self.query(&mut cte.query)?;
                self.ctes.push(aliased(Some(&cte.alias), None, columns));
            }
        }
        let columns = self.body(&mut query.body)?;
        self.scopes.0.push(vec![Source { alias: None, columns: columns.clone() }]);
        self.expressions(&mut query.order_by)?;
        if let (SetExpr::Select(select), Some(order)) = (&mut *query.body, &mut query.order_by) {
            order_by_position(select, order);
            name_ordered_columns(select, order);
            complete_windows(order, &select.named_window)?;
        }
        tell_apart(&mut query.body, &mut query.order_by, self.relations.state());
        self.expressions(&mut query.limit_clause)?;
        self.scopes.0.truncate(outer_scopes);
        self.ctes.truncate(outer_ctes);
        Ok(columns)
    }

    /// A recursive CTE sees itself, with the columns of its first branch.
    fn declare_recursive(&mut self, alias: &TableAlias, query: &Query) -> Result<()> {
        if let SetExpr::SetOperation { left, .. } = &*query.body {
            let columns =
                self.query(&mut Query { body: left.clone(), order_by: None, ..query.clone() })?;
            self.ctes.push(aliased(Some(alias), None, columns));
        }
        Ok(())
    }

    /// Leaves a `SELECT`'s sources in scope, for `ORDER BY`.
    fn body(&mut self, body: &mut SetExpr) -> Result<Vec<String>> {
        match body {
            SetExpr::Select(select) => self.select(select),
            SetExpr::Query(query) => self.query(query),
            SetExpr::SetOperation { left, right, set_quantifier, .. } => {
                use SetQuantifier::{AllByName, ByName, DistinctByName};
                let outer_scopes = self.scopes.0.len();
                let mut columns = self.body(left)?;
                self.scopes.0.truncate(outer_scopes);
                let mut others = self.body(right)?;
                self.scopes.0.truncate(outer_scopes);
                if matches!(set_quantifier, ByName | AllByName | DistinctByName) {
                    respell_branch(right, adopt(&mut others, &columns)?)?;
                    others.retain(|other| !columns.contains(other));
                    columns.extend(others);
                }
                Ok(columns)
            }
            SetExpr::Values(values) => {
                self.expressions(values)?;
                let width = values.rows.first().map_or(0, |row| row.content.len());
                Ok((1..=width).map(|position| format!("column{position}")).collect())
            }
            other => self.expressions(other).map(|()| Vec::new()),
        }
    }

    fn select(&mut self, select: &mut Select) -> Result<Vec<String>> {
        self.scopes.0.push(Vec::new());
        chain_joined_calls(&mut select.from, self.relations.state())?;
        select.from.iter_mut().try_for_each(|table| self.joined_tables(table))?;
        self.expressions(&mut select.selection)?;

        expand_fields(&mut select.projection)?;
        name_columns(&mut select.projection);
        let (mut columns, mut starred) = (Vec::new(), Vec::new());
        for (position, item) in select.projection.iter_mut().enumerate() {
            let sources = match item {
                SelectItem::Wildcard(options) => self.wildcard(None, options)?,
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(name),
                    options,
                ) => self.wildcard(name_parts(name).pop(), options)?,
                _ => {
                    columns.extend(self.select_item(item, position)?);
                    continue;
                }
            };
            columns.extend(sources.iter().flat_map(|source| source.columns.clone()));
            starred.extend(sources);
        }
        let sources = self.scopes.0.last().map_or(&[][..], Vec::as_slice);
        rename_repeats(&mut select.projection, &starred, sources);

        // These clauses see the sources first, and then the output's names.
        let sources = self.scopes.0.len() - 1;
        self.scopes.0.insert(sources, vec![Source { alias: None, columns: columns.clone() }]);
        self.expressions(&mut select.distinct)?;
        self.expressions(&mut select.group_by)?;
        self.expressions(&mut select.having)?;
        self.expressions(&mut select.named_window)?;
        self.expressions(&mut select.qualify)?;
        complete_definitions(&mut select.named_window)?;
        complete_windows(&mut select.projection, &select.named_window)?;
        complete_windows(&mut select.qualify, &select.named_window)?;
        self.scopes.0.remove(sources);
        Ok(columns)
    }

    fn select_item(&mut self, item: &mut SelectItem, position: usize) -> Result<Vec<String>> {
        let column_name = |expr: &Expr| match expr {
            Expr::Identifier(name) => Some(identifier(name)),
            Expr::CompoundIdentifier(path) => path.last().map(identifier),
            _ => None,
        };
        // DataFusion names a subquery after its column, and refuses that beside a table's column.
        if let SelectItem::UnnamedExpr(expr) = item
            && let Expr::Subquery(subquery) = &mut *expr
        {
            if let [name] = &self.query(subquery)?[..]
                && self.count_named(name) > 0
            {
                *item = SelectItem::ExprWithAlias {
                    alias: quoted(format!("{name}:{position}")),
                    expr: expr.clone(),
                };
            }
            return Ok(Vec::new());
        }
        let written =
            if let SelectItem::UnnamedExpr(expr) = item { column_name(expr) } else { None };
        self.expressions(item)?;
        Ok(match item {
            SelectItem::UnnamedExpr(expr) => {
                let found = column_name(expr);
                // A column is called what the query calls it, unless that would be a second of that name.
                match written.filter(|written| {
                    Some(written) != found.as_ref() && self.count_named(written) == 1
                }) {
                    Some(written) => {
                        *item = SelectItem::ExprWithAlias {
                            expr: expr.clone(),
                            alias: quoted(&written),
                        };
                        vec![written]
                    }
                    None => Vec::from_iter(found),
                }
            }
            SelectItem::ExprWithAlias { alias, .. } => vec![identifier(alias)],
            _ => Vec::new(),
        })
    }

    /// How many columns of the current sources have this name, in any letter case.
    fn count_named(&self, name: &str) -> usize {
        let columns = self.scopes.0.last().into_iter().flatten().flat_map(|source| &source.columns);
        columns.filter(|column| column.eq_ignore_ascii_case(name)).count()
    }

    /// The columns that a wildcard gives.
    fn wildcard(
        &mut self,
        alias: Option<String>,
        options: &mut WildcardAdditionalOptions,
    ) -> Result<Vec<Source>> {
        self.expressions(&mut options.opt_replace)?;
        for replacement in options.opt_replace.iter_mut().flat_map(|replace| &mut replace.items) {
            self.respell_exactly(&mut replacement.column_name)?;
        }
        let excluded = match &mut options.opt_exclude {
            Some(ExcludeSelectItem::Single(name)) => std::slice::from_mut(name),
            Some(ExcludeSelectItem::Multiple(names)) => names,
            None => &mut [],
        };
        excluded.iter_mut().try_for_each(|name| self.respell_name(name))?;
        let sources = self.scopes.0.last().into_iter().flatten();
        let sources = sources.filter(|source| alias.is_none() || source.alias == alias);
        let mut sources: Vec<Source> = sources.cloned().collect();
        for name in excluded.iter().filter_map(|name| name_parts(name).pop()) {
            sources.iter_mut().for_each(|source| source.columns.retain(|column| *column != name));
        }
        Ok(sources)
    }

    /// For the places where DataFusion compares a name as it is written.
    fn respell_exactly(&self, column: &mut Ident) -> Result<()> {
        self.scopes.respell(std::slice::from_mut(column))?;
        *column = quoted(identifier(column));
        Ok(())
    }

    fn respell_name(&self, name: &mut ObjectName) -> Result<()> {
        match &mut name.0[..] {
            [ObjectNamePart::Identifier(column)] => self.respell_exactly(column),
            _ => Ok(()),
        }
    }

    fn joined_tables(&mut self, tables: &mut TableWithJoins) -> Result<()> {
        use JoinOperator::*;
        let count = |binder: &Self| binder.scopes.0.last().map_or(0, Vec::len);
        let first = count(self);
        self.table(&mut tables.relation)?;
        for join in &mut tables.joins {
            let right = count(self);
            self.table(&mut join.relation)?;
            match &join.join_operator {
                Semi(on) => join.join_operator = LeftSemi(on.clone()),
                Anti(on) => join.join_operator = LeftAnti(on.clone()),
                _ => {}
            }
            self.expressions(&mut join.join_operator)?;
            let Some(scope) = self.scopes.0.last_mut() else { continue };
            if let Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on)
            | FullOuter(on) | LeftSemi(on) | LeftAnti(on) | RightSemi(on) | RightAnti(on) =
                &mut join.join_operator
            {
                let (left, right) = scope[first..].split_at_mut(right - first);
                match_names(on, left, right, &mut join.relation)?;
                if matches!(on, JoinConstraint::Using(_) | JoinConstraint::Natural) {
                    name_subquery(&mut tables.relation, first);
                    name_subquery(&mut join.relation, first + left.len());
                }
            }
            match join.join_operator {
                LeftSemi(_) | LeftAnti(_) => scope.truncate(right),
                RightSemi(_) | RightAnti(_) => drop(scope.drain(first..right)),
                _ => {}
            }
        }
        Ok(())
    }

    /// Adds an item of `FROM` to the current scope.
    fn table(&mut self, factor: &mut TableFactor) -> Result<()> {
        call_in_subquery(factor, self.relations.state())?;
        let source = match factor {
            TableFactor::Table { name, alias, args, .. } => {
                let parts = name_parts(name);
                let is_named = |cte: &&Source| args.is_none() && cte.alias.as_slice() == parts;
                let columns = match self.ctes.iter().rfind(is_named) {
                    Some(cte) => cte.columns.clone(),
                    None => self.relations.open(name, args, alias)?,
                };
                aliased(alias.as_ref(), parts.last(), columns)
            }
            TableFactor::Derived { subquery, alias, .. } => {
                aliased(alias.as_ref(), None, self.query(subquery)?)
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                let before = self.scopes.0.last().map_or(0, Vec::len);
                self.joined_tables(table_with_joins)?;
                let (Some(alias), Some(scope)) = (alias, self.scopes.0.last_mut()) else {
                    return Ok(());
                };
                aliased(
                    Some(alias),
                    None,
                    scope.drain(before..).flat_map(|source| source.columns).collect(),
                )
            }
            TableFactor::UNNEST { alias, array_exprs, .. } => {
                self.expressions(array_exprs)?;
                aliased(alias.as_ref(), None, Vec::new())
            }
            other => return self.expressions(other),
        };
        self.scopes.0.last_mut().into_iter().for_each(|scope| scope.push(source.clone()));
        Ok(())
    }

    /// Binds the columns and the subqueries in any part of a query.
    fn expressions(&mut self, part: &mut impl VisitMut) -> Result<()> {
        part.visit(&mut Expressions { binder: self, subquery_depth: 0 })
            .break_value()
            .map_or(Ok(()), Err)
    }
}

fn aliased(alias: Option<&TableAlias>, name: Option<&String>, columns: Vec<String>) -> Source {
    let Some(alias) = alias else { return Source { alias: name.cloned(), columns } };
    let renamed = alias.columns.iter().map(|column| identifier(&column.name));
    let columns = renamed.chain(columns.into_iter().skip(alias.columns.len())).collect();
    Source { alias: Some(identifier(&alias.name)), columns }
}

struct Expressions<'a, 'b, 'c> {
    binder: &'a mut Binder<'b, 'c>,
    /// The visitor cannot skip a subquery, which is bound whole on entry, so it counts its way out.
    subquery_depth: usize,
}

impl VisitorMut for Expressions<'_, '_, '_> {
    type Break = DataFusionError;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        self.subquery_depth += 1;
        flow(if self.subquery_depth == 1 { self.binder.query(query).map(drop) } else { Ok(()) })
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<DataFusionError> {
        self.subquery_depth -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
        flow(match expr {
            _ if self.subquery_depth > 0 => Ok(()),
            Expr::Identifier(column) => self.binder.scopes.respell(std::slice::from_mut(column)),
            Expr::CompoundIdentifier(path) => self.binder.scopes.respell(path),
            _ => Ok(()),
        })
    }
}

fn flow(result: Result<()>) -> ControlFlow<DataFusionError> {
    result.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}
