//! Terrane's additions to DataFusion's planning: where rows come from, the rules that turn spatial
//! SQL into indexed operators, and the placement of those on servers.
//!
//! This crate is internal: programs use `terrane-coordinator` or `terrane-client`.

mod logical;
mod outer_constants;
mod physical;
mod placement;
mod sources;
mod spilling;
mod swath_source;
mod yielding;

use std::borrow::Cow;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::var_provider::VarType;
use datafusion::optimizer::extract_equijoin_predicate::ExtractEquijoinPredicate;
use datafusion::optimizer::{Analyzer, AnalyzerRule, Optimizer};
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::ExecutionPlan;

use self::logical::HeldConstants;

pub use physical::CompositeStrategy;
pub use placement::{JoinStrategy, Placement};
pub use sources::{FileTable, StoredTable};
pub use spilling::{is_hungry, with_spilling};

/// Installs the rules, each in its place among DataFusion's own.
pub fn with_rules(builder: SessionStateBuilder) -> SessionStateBuilder {
    let before: Vec<Arc<dyn AnalyzerRule + Send + Sync>> = vec![
        Arc::new(logical::WrittenCasts),
        Arc::new(logical::GeographyForms),
        Arc::new(logical::KnnJoins),
        Arc::new(logical::InSubqueries),
        Arc::new(logical::BagOperations),
        Arc::new(logical::SubqueriesToJoins),
        Arc::new(logical::SpatialCasts),
        Arc::new(logical::DoubleComparisons),
    ];
    let after: Vec<Arc<dyn AnalyzerRule + Send + Sync>> = vec![
        Arc::new(logical::MixedSpatialTypes),
        Arc::new(logical::OrderedLists),
        Arc::new(logical::Overflow),
        Arc::new(logical::WindowKeys),
    ];
    let analyzer = [before, Analyzer::new().rules, after].concat();

    let mut logical = Optimizer::new().rules;
    let before_simplifying =
        logical.iter().position(|rule| rule.name() == "simplify_expressions").unwrap_or(0);
    logical.insert(before_simplifying, Arc::new(logical::MarkJoins));
    let after_reordering =
        logical.iter().position(|rule| rule.name() == "eliminate_cross_join").map_or(0, |i| i + 1);
    logical.insert(after_reordering, Arc::new(logical::ConnectJoins));
    logical.insert(after_reordering + 1, Arc::new(ExtractEquijoinPredicate::new()));
    let after_filters =
        logical.iter().position(|rule| rule.name() == "push_down_filter").map_or(0, |i| i + 1);
    logical.insert(after_filters, Arc::new(logical::PushDownSemiJoins));
    for rule in logical.iter_mut().filter(|rule| rule.name() == "eliminate_outer_join") {
        *rule = Arc::new(logical::EliminateOtherOuterJoins);
    }

    let mut physical = PhysicalOptimizer::new().rules;
    // A count taken from the catalog would not notice a dead server or a lost file.
    physical.retain(|rule| rule.name() != "aggregate_statistics");
    let before_join_selection =
        physical.iter().position(|rule| rule.name() == "join_selection").unwrap_or(0);
    physical.insert(before_join_selection, Arc::new(physical::SpatialJoins));
    physical.insert(before_join_selection + 1, Arc::new(outer_constants::OuterConstants));
    physical.insert(before_join_selection, Arc::new(physical::NearestScans));
    let after_join_selection =
        physical.iter().position(|rule| rule.name() == "join_selection").map_or(0, |i| i + 1);
    physical.insert(after_join_selection, Arc::new(physical::PairOrder));
    for rule in physical.iter_mut().filter(|rule| rule.name() == "SanityCheckPlan") {
        *rule = Arc::new(physical::Sanity);
    }

    builder
        .with_analyzer_rules(analyzer)
        .with_optimizer_rules(logical)
        .with_physical_optimizer_rules(physical)
}

/// A query, ready to run.
#[derive(Debug)]
pub struct Planned {
    logical: LogicalPlan,
    constants: Arc<HeldConstants>,
    /// The operators that compute it.
    pub physical: Arc<dyn ExecutionPlan>,
    /// What the user should know about its cost.
    pub warnings: Vec<String>,
}

impl Planned {
    /// What it computes, after rewriting.
    pub fn logical(&self) -> Result<LogicalPlan> {
        self.constants.released(self.logical.clone())
    }
}

fn rewritten(
    state: &SessionState,
    query: &LogicalPlan,
) -> Result<(LogicalPlan, Arc<HeldConstants>)> {
    let query = logical::defer_constant_regions(query)?.unwrap_or_else(|| query.clone());
    let analyzed = state.analyzer().execute_and_check(query, state.config_options(), |_, _| {})?;
    let (mut rules, constants) = (state.optimizers().to_vec(), Arc::new(HeldConstants::default()));
    rules.insert(0, constants.clone());
    Ok((Optimizer::with_rules(rules).optimize(analyzed, state, |_, _| {})?, constants))
}

/// The columns that [`plan`] would give.
pub fn planned_schema(state: &SessionState, query: &LogicalPlan) -> Result<SchemaRef> {
    Ok(rewritten(state, query)?.0.schema().inner().clone())
}

/// Rewrites a query and chooses its operators, in a state made [`with_rules`].
pub async fn plan(state: &SessionState, query: &LogicalPlan) -> Result<Planned> {
    let (logical, constants) = rewritten(state, query)?;
    let mut state = Cow::Borrowed(state);
    if !constants.is_empty() {
        let properties = state.to_mut().execution_props_mut();
        properties.add_var_provider(VarType::UserDefined, constants.clone());
    }
    let state = &*state;
    logical::check_subqueries_are_joined(&logical)?;
    // After the rules, because one could move a condition across the choice of the nearest.
    let logical = logical::mark_nearest_joins(logical)?;
    let mut warnings = logical::cross_products(&logical)?;
    let logical = logical::use_shape_keys(logical, state)?;
    let logical = logical::drop_unused_outlines(logical)?;
    let physical = state.query_planner().create_physical_plan(&logical, state).await?;
    let physical = physical::unnest_regions_in_place(physical)?;
    let physical = yielding::with_yielding_joins(physical::with_composites(physical, state)?)?;
    if warnings.is_empty() {
        warnings = physical::unindexed_spatial_joins(&physical)?;
    }
    Ok(Planned { logical, constants, physical, warnings })
}
