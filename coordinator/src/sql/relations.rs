//! The tables, views and files of one statement, offered to DataFusion's SQL planner.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, SchemaRef, TimeUnit};
use datafusion::catalog::cte_worktable::CteWorkTable;
use datafusion::catalog::{TableFunctionArgs, TableProvider};
use datafusion::common::config::ConfigOptions;
use datafusion::common::{DFSchema, Result, ScalarValue, TableReference};
use datafusion::datasource::provider_as_source;
use datafusion::execution::SessionState;
use datafusion::logical_expr::planner::{
    ContextProvider, ExprPlanner, RelationPlanner, TypePlanner,
};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{
    AggregateUDF, Expr, HigherOrderUDF, LogicalPlan, LogicalPlanBuilder, ScalarUDF, TableSource,
    WindowUDF, lit,
};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::planner::{ParserOptions, PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::{self, ObjectName, Query};
use terrane_dataserver::{bad_query, classify, near_name};
use terrane_optimizer::StoredTable;
use terrane_storage::catalog::{Function, View};

use super::ast::{name_parts, quoted};
use super::bind::Binder;
use super::from_items::READERS;
use super::limits::{DEFINITIONS, check_plan};
use super::literals::Timestamps;
use super::parse::parse_query;
use super::respell::Respell;
use super::rewrite::rewrite;
use super::stored_functions;
use crate::execution::Execution;

pub(crate) struct Relations<'a> {
    pub(super) execution: &'a Execution,
    /// By the parts of the name that the bound query uses.
    pub(super) opened: HashMap<Vec<String>, Arc<dyn TableProvider>>,
    /// The views being expanded, outermost first.
    views: Vec<String>,
    /// Likewise the functions.
    calls: Vec<String>,
    /// Only the columns of views are wanted, in order to fill `information_schema.columns`.
    pub(super) is_listing: bool,
}

impl<'a> Relations<'a> {
    pub(crate) fn new(execution: &'a Execution) -> Self {
        Self {
            execution,
            opened: HashMap::new(),
            views: Vec::new(),
            calls: Vec::new(),
            is_listing: false,
        }
    }

    pub(crate) fn for_listing(execution: &'a Execution) -> Self {
        Self { is_listing: true, ..Self::new(execution) }
    }

    /// Offers a table that the catalog does not have as it is, and gives the name to select it by.
    pub(crate) fn offer(&mut self, table: StoredTable) -> ObjectName {
        let name = ObjectName::from(vec![quoted("$offered"), quoted(&table.name)]);
        self.opened.insert(name_parts(&name), Arc::new(table));
        name
    }

    pub(crate) fn plan_query(&mut self, mut query: Box<Query>) -> Result<LogicalPlan> {
        DEFINITIONS.check(self.views.len() + self.calls.len())?;
        rewrite(&mut query, &self.execution.state)?;
        Binder::new(self).query(&mut query)?;
        match self.planner().sql_statement_to_plan(ast::Statement::Query(query))? {
            LogicalPlan::Ddl(_) => {
                Err(bad_query("SELECT INTO is not supported: use CREATE TABLE AS"))
            }
            LogicalPlan::Dml(_) => Err(bad_query("a query cannot change a table")),
            plan => check_plan(&plan).and_then(|()| self.with_calls_inlined(plan)),
        }
    }

    fn with_calls_inlined(&self, query: LogicalPlan) -> Result<LogicalPlan> {
        let functions = &self.execution.snapshot.functions;
        if functions.is_empty() {
            return Ok(query);
        }
        stored_functions::inline(query, |name| {
            let (views, calls) = (self.views.clone(), self.calls.clone());
            let plan = Self { views, calls, ..Self::new(self.execution) }
                .plan_function(name, &functions[name]);
            plan.map_err(|error| bad_query(format!("in function {name}: {}", classify(&error))))
        })
    }

    /// Plans a stored function's expression over a row of its parameters.
    pub(crate) fn plan_function(&mut self, name: &str, function: &Function) -> Result<LogicalPlan> {
        if self.calls.iter().any(|outer| outer == name) {
            return Err(bad_query(format!("function {name} is defined in terms of itself")));
        }
        self.calls.push(name.to_owned());
        let plan = self.plan_query(stored_functions::defining_query(name, function)?);
        self.calls.pop();
        plan.and_then(|plan| stored_functions::parts(name, &plan).map(drop).map(|()| plan))
    }

    /// Plans an expression that reads no column.
    pub(crate) fn plan_constant(&self, mut expr: ast::Expr) -> Result<Expr> {
        rewrite(&mut expr, &self.execution.state)?;
        let expr =
            self.planner().sql_to_expr(expr, &DFSchema::empty(), &mut PlannerContext::new())?;
        // The analyzer's rules give casts and arithmetic the meaning that they have in a query.
        let query =
            self.with_calls_inlined(LogicalPlanBuilder::empty(true).project([expr])?.build()?)?;
        let query =
            self.execution.state.analyzer().execute_and_check(query, self.options(), |_, _| {})?;
        self.simplify(query.expressions().pop().unwrap_or_default().unalias_nested().data)
    }

    pub(crate) fn plan_view(&mut self, name: &str, view: &View) -> Result<LogicalPlan> {
        if self.views.iter().any(|outer| outer == name) {
            return Err(bad_query(format!("view {name} is defined in terms of itself")));
        }
        self.views.push(name.to_owned());
        let plan = self.plan_query(parse_query(&view.sql)?);
        self.views.pop();
        let (plan, given) = (plan?, &view.column_names);
        if given.len() > plan.schema().fields().len() {
            return Err(bad_query(format!("view {name} names more columns than its query has")));
        }
        let columns = plan.schema().columns().into_iter().map(Expr::Column).enumerate();
        let renamed = columns
            .map(|(i, column)| given.get(i).map_or(column.clone(), |name| column.alias(name)));
        LogicalPlanBuilder::from(plan).project(renamed)?.build()
    }

    pub(super) fn state(&self) -> &SessionState {
        &self.execution.state
    }

    pub(super) fn planner(&self) -> SqlToRel<'_, Self> {
        let options = &self.options().sql_parser;
        SqlToRel::new_with_options(self, ParserOptions::from(options))
    }

    fn simplify(&self, expr: Expr) -> Result<Expr> {
        let state = &self.execution.state;
        let context = SimplifyContext::builder()
            .with_config_options(state.config_options().clone())
            .with_query_execution_start_time(state.execution_props().query_execution_start_time);
        let simplifier = ExprSimplifier::new(context.build());
        simplifier.simplify(simplifier.coerce(expr, &DFSchema::empty())?)
    }
}

impl ContextProvider for Relations<'_> {
    fn get_table_source(&self, name: TableReference) -> Result<Arc<dyn TableSource>> {
        let opened = self.opened.get(&name.to_vec()).cloned();
        opened
            .map(provider_as_source)
            .ok_or_else(|| bad_query(format!("table {name} cannot be used here")))
    }

    fn get_table_function_source(
        &self,
        name: &str,
        arguments: Vec<Expr>,
    ) -> Result<Arc<dyn TableSource>> {
        let state = &self.execution.state;
        let function = state.table_functions().get(&name.to_lowercase());
        let function = function.ok_or_else(|| {
            let known = state
                .table_functions()
                .keys()
                .map(String::as_str)
                .chain(READERS.map(|reader| reader.0));
            bad_query(format!("table function {name} does not exist{}", near_name(name, known)))
        })?;
        let arguments = arguments.into_iter().map(|argument| match self.simplify(argument)? {
            // `generate_series` takes timestamps in no other unit.
            Expr::Literal(ref time @ ScalarValue::TimestampMicrosecond(_, ref zone), _) => {
                time.cast_to(&DataType::Timestamp(TimeUnit::Nanosecond, zone.clone())).map(lit)
            }
            other => Ok(other),
        });
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        function
            .create_table_provider_with_args(TableFunctionArgs::new(&arguments, state))
            .map(provider_as_source)
    }

    fn create_cte_work_table(&self, name: &str, schema: SchemaRef) -> Result<Arc<dyn TableSource>> {
        Ok(provider_as_source(Arc::new(CteWorkTable::new(name, schema))))
    }

    fn get_expr_planners(&self) -> &[Arc<dyn ExprPlanner>] {
        self.execution.state.expr_planners()
    }

    fn get_relation_planners(&self) -> &[Arc<dyn RelationPlanner>] {
        static PLANNERS: LazyLock<[Arc<dyn RelationPlanner>; 1]> =
            LazyLock::new(|| [Arc::new(Respell)]);
        &*PLANNERS
    }

    fn get_type_planner(&self) -> Option<Arc<dyn TypePlanner>> {
        Some(Arc::new(Timestamps { session_zone: self.options().execution.time_zone.clone() }))
    }

    fn get_function_meta(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        self.execution.state.scalar_functions().get(name).cloned()
    }

    fn get_higher_order_meta(&self, name: &str) -> Option<Arc<HigherOrderUDF>> {
        self.execution.state.higher_order_functions().get(name).cloned()
    }

    fn get_aggregate_meta(&self, name: &str) -> Option<Arc<AggregateUDF>> {
        self.execution.state.aggregate_functions().get(name).cloned()
    }

    fn get_window_meta(&self, name: &str) -> Option<Arc<WindowUDF>> {
        self.execution.state.window_functions().get(name).cloned()
    }

    fn get_variable_type(&self, _: &[String]) -> Option<DataType> {
        None
    }

    fn options(&self) -> &ConfigOptions {
        self.execution.state.config_options()
    }

    fn udf_names(&self) -> Vec<String> {
        self.execution.state.scalar_functions().keys().cloned().collect()
    }

    fn higher_order_function_names(&self) -> Vec<String> {
        self.execution.state.higher_order_functions().keys().cloned().collect()
    }

    fn udaf_names(&self) -> Vec<String> {
        self.execution.state.aggregate_functions().keys().cloned().collect()
    }

    fn udwf_names(&self) -> Vec<String> {
        self.execution.state.window_functions().keys().cloned().collect()
    }
}
