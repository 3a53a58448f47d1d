//! Replacing joins that have a spatial condition by the spatial join.

use std::sync::Arc;

use arrow::datatypes::{DataType, Schema};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{JoinType, NullEquality, Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{binary, case, is_null, lit};
use datafusion::physical_expr::{PhysicalExprRef, ScalarFunctionExpr};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::utils::{JoinFilter, build_join_schema};
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs, StatisticsContext};
use terrane_adts::column::is_geometry;
use terrane_engine::operators::{Consumer, JoinSpec, Search, Side, SpatialJoinExec};

use super::join_condition::{Analysis, JoinCondition};

#[derive(Debug)]
pub(crate) struct SpatialJoins;

impl PhysicalOptimizerRule for SpatialJoins {
    fn name(&self) -> &str {
        "spatial_joins"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        _: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        // Whoever reads the result writes each shape out.
        let returns_shapes = plan.schema().fields().iter().any(|f| is_geometry(f.data_type()));
        Ok(rewrite(plan, if returns_shapes { Consumer::Copies } else { Consumer::Reads })?.data)
    }
}

type Plan = Arc<dyn ExecutionPlan>;

fn rewrite(plan: Plan, consumer: Consumer) -> Result<Transformed<Plan>> {
    let of_inputs = match plan.name() {
        "SortExec" | "SortExec(TopK)" | "WindowAggExec" | "BoundedWindowAggExec" => Consumer::Holds,
        "ProjectionExec" | "FilterExec" | "AggregateExec" if copies_shapes(&plan)? => {
            Consumer::Copies
        }
        "AggregateExec" => Consumer::Reads,
        name if name.ends_with("JoinExec") => Consumer::Reads,
        _ => consumer,
    };
    plan.map_children(|input| rewrite(input, of_inputs))?.transform_data(|plan| {
        let spatial = Join::of(&plan).map(|join| join.into_spatial(consumer)).transpose()?;
        Ok(spatial.flatten().map_or(Transformed::no(plan), Transformed::yes))
    })
}

/// Whether an operator computes, for each row, something that may be as large as a shape.
fn copies_shapes(plan: &Plan) -> Result<bool> {
    let is_copy = |call: &ScalarFunctionExpr| {
        call.return_type().primitive_width().is_none()
            && *call.return_type() != DataType::Boolean
            && (call.name().starts_with("st_") || call.name().starts_with("spatial_to_"))
    };
    let search = plan.apply_expressions(&mut |expr| {
        Ok(match expr.exists(|part| Ok(part.downcast_ref().is_some_and(is_copy)))? {
            true => TreeNodeRecursion::Stop,
            false => TreeNodeRecursion::Continue,
        })
    });
    Ok(search? == TreeNodeRecursion::Stop)
}

/// Whether the spatial join can match values of this type.
pub(crate) fn is_key_type(data_type: &DataType) -> bool {
    !data_type.is_nested()
}

/// Keys for the spatial join, which compares bytes and lets NULL match nothing.
fn plain_keys(
    key: &PhysicalExprRef,
    nulls: NullEquality,
    input: &Schema,
) -> Result<Vec<PhysicalExprRef>> {
    let (mut key, given) = (key.clone(), key.data_type(input)?);
    if given.is_floating() {
        // Turns -0 into 0.
        key = binary(key, Operator::Plus, lit(ScalarValue::new_zero(&given)?), input)?;
    }
    if nulls == NullEquality::NullEqualsNothing {
        return Ok(vec![key]);
    }
    let is_missing = is_null(key.clone())?;
    if given.is_null() {
        return Ok(vec![is_missing]);
    }
    let stand_in = vec![(is_missing.clone(), lit(ScalarValue::new_default(&given)?))];
    Ok(vec![is_missing, case(None, stand_in, Some(key))?])
}

/// What DataFusion's joins have in common.
struct Join<'a> {
    plan: &'a Arc<dyn ExecutionPlan>,
    join_type: JoinType,
    keys: &'a [(PhysicalExprRef, PhysicalExprRef)],
    nulls: NullEquality,
    filter: &'a JoinFilter,
    projection: Option<&'a [usize]>,
}

impl<'a> Join<'a> {
    fn of(plan: &'a Arc<dyn ExecutionPlan>) -> Option<Self> {
        if let Some(join) = plan.downcast_ref::<NestedLoopJoinExec>() {
            let projection = join.projection().as_deref();
            return Some(Self {
                plan,
                join_type: *join.join_type(),
                keys: &[],
                nulls: NullEquality::NullEqualsNothing,
                filter: join.filter()?,
                projection,
            });
        }
        let join = plan.downcast_ref::<HashJoinExec>()?;
        let is_key = |key: &PhysicalExprRef| {
            key.data_type(&join.left().schema()).is_ok_and(|t| is_key_type(&t))
        };
        let has_plain_keys = !join.null_aware && join.on().iter().all(|(key, _)| is_key(key));
        let (filter, projection) =
            (join.filter().filter(|_| has_plain_keys)?, join.projection.as_deref());
        Some(Self {
            plan,
            join_type: *join.join_type(),
            keys: join.on(),
            nulls: join.null_equality(),
            filter,
            projection,
        })
    }

    fn into_spatial(self, consumer: Consumer) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let inputs = [0, 1].map(|side| self.plan.children()[side].clone());
        let schemas = [0, 1].map(|side| inputs[side].schema());
        let Some((condition, residual)) =
            Analysis { filter: self.filter, inputs: schemas.clone() }.split()
        else {
            return Ok(None);
        };
        let JoinCondition { search, shapes, radii, nearest, ties, constant_radii } = condition;
        let side = |side: usize| -> Result<Side> {
            let keys = self.keys.iter().map(|(left, right)| [left, right][side]);
            let keys = keys.map(|key| plain_keys(key, self.nulls, &schemas[side]));
            Ok(Side {
                shape: shapes[side].clone(),
                radii: radii[side].clone(),
                keys: keys.collect::<Result<Vec<_>>>()?.concat(),
            })
        };
        let (build, groups) = match nearest {
            Some(fixed) => fixed,
            None => {
                (usize::from(estimated_rows(&inputs[1])? < estimated_rows(&inputs[0])?), Vec::new())
            }
        };
        let (_, columns) = build_join_schema(&schemas[0], &schemas[1], &self.join_type);
        let columns = match self.projection {
            Some(kept) => kept.iter().map(|&column| columns[column].clone()).collect(),
            None => columns,
        };
        let mut spec = JoinSpec {
            join_type: self.join_type,
            search,
            build: side(build)?,
            probe: side(1 - build)?,
            groups,
            ties,
            residual,
            tiling: None,
            consumer,
            columns,
            schema: self.plan.schema(),
        };
        spec.build.radii.extend(constant_radii);
        if build == 1 {
            spec.join_type = spec.join_type.swap();
            spec.residual = spec.residual.map(|residual| residual.swap());
            spec.columns.iter_mut().for_each(|column| column.side = column.side.negate());
            if let Search::Passing { build_first, .. } = &mut spec.search {
                *build_first = !*build_first;
            }
        }
        Ok(Some(Arc::new(SpatialJoinExec::new(
            inputs[build].clone(),
            inputs[1 - build].clone(),
            Arc::new(spec),
        ))))
    }
}

/// An input of unknown size counts as huge, so that it streams.
pub(super) fn estimated_rows(plan: &Arc<dyn ExecutionPlan>) -> Result<usize> {
    let statistics = StatisticsContext::new().compute(plan.as_ref(), &StatisticsArgs::new())?;
    Ok(statistics.num_rows.get_value().copied().unwrap_or(usize::MAX))
}
