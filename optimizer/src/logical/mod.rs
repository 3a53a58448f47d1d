//! Rewrites of what a query computes.

mod bag_operations;
mod columns;
mod connect_joins;
mod constants;
mod cross_products;
mod double_comparisons;
mod expressions;
mod geography;
mod in_subqueries;
mod k_nearest;
mod knn_joins;
mod mark_joins;
mod nearest;
mod ordered_lists;
mod outlines;
mod overflow;
mod semi_joins;
mod shape_keys;
mod spatial_casts;
mod subqueries;
mod subquery_shapes;
mod window_keys;
mod written_casts;

use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::Expr;
use terrane_engine::functions::{DISTANCE, DWITHIN, predicate_named};

pub(crate) use bag_operations::BagOperations;
pub(crate) use connect_joins::ConnectJoins;
pub(crate) use constants::HeldConstants;
pub(crate) use cross_products::{all_pairs_warning, cross_products};
pub(crate) use double_comparisons::DoubleComparisons;
pub(crate) use geography::GeographyForms;
pub(crate) use in_subqueries::InSubqueries;
pub(crate) use k_nearest::{EliminateOtherOuterJoins, K_NEAREST_MARKER};
pub(crate) use knn_joins::KnnJoins;
pub(crate) use mark_joins::MarkJoins;
pub(crate) use nearest::{NEAREST_MARKER, mark_nearest_joins};
pub(crate) use ordered_lists::OrderedLists;
pub(crate) use outlines::{defer_constant_regions, drop_unused_outlines};
pub(crate) use overflow::Overflow;
pub(crate) use semi_joins::PushDownSemiJoins;
pub(crate) use shape_keys::use_shape_keys;
pub(crate) use spatial_casts::{MixedSpatialTypes, SpatialCasts};
pub(crate) use subqueries::{SubqueriesToJoins, check_subqueries_are_joined};
pub(crate) use window_keys::WindowKeys;
pub(crate) use written_casts::WrittenCasts;

/// Whether a condition calls a function that an R-tree may be able to serve.
fn mentions_spatial_test(condition: &Expr) -> bool {
    calls(condition, is_spatial_test)
}

fn is_spatial_test(name: &str) -> bool {
    predicate_named(name).is_some()
        || [DISTANCE, DWITHIN, "st_relate", "st_disjoint"].contains(&name)
}

fn calls(expr: &Expr, is_wanted: impl Fn(&str) -> bool) -> bool {
    expr.exists(|part| Ok(matches!(part, Expr::ScalarFunction(call) if is_wanted(call.name()))))
        .unwrap_or(false)
}
