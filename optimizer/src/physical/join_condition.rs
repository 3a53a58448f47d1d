//! Finding, in a join's filter, the condition that an R-tree can serve.

use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{JoinSide, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, Column, Literal, cast, lit};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{
    PhysicalExprRef, PhysicalSortExpr, ScalarFunctionExpr, conjunction_opt, split_conjunction,
};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::joins::utils::JoinFilter;
use terrane_adts::topology::Predicate;
use terrane_engine::operators::{Ranks, Search, SpatialTest, Test};

use crate::logical::{K_NEAREST_MARKER, NEAREST_MARKER};

/// A spatial condition, split between a join's left and right inputs.
#[derive(Debug)]
pub(super) struct JoinCondition {
    /// As if the left input were the build side. A nearest join's shapes may be on either.
    pub(super) search: Search,
    pub(super) shapes: [PhysicalExprRef; 2],
    pub(super) radii: [Vec<PhysicalExprRef>; 2],
    /// The input that must be the build side, and its group keys.
    pub(super) nearest: Option<(usize, Vec<PhysicalExprRef>)>,
    /// The order of build rows at the same distance.
    pub(super) ties: Vec<PhysicalSortExpr>,
    /// A radius that reads neither input, for whichever becomes the build side.
    pub(super) constant_radii: Vec<PhysicalExprRef>,
}

pub(super) struct Analysis<'a> {
    pub(super) filter: &'a JoinFilter,
    pub(super) inputs: [SchemaRef; 2],
}

impl Analysis<'_> {
    /// The most selective spatial condition, and what remains of the filter without it.
    pub(super) fn split(&self) -> Option<(JoinCondition, Option<JoinFilter>)> {
        let mut conjuncts = split_conjunction(self.filter.expression());
        let found = conjuncts
            .iter()
            .enumerate()
            .filter_map(|(i, conjunct)| Some((i, self.condition(conjunct)?)));
        let (position, mut condition) =
            found.min_by_key(|(_, condition)| match condition.search {
                Search::Nearest | Search::OneNearest | Search::KNearest(_) => 0,
                Search::Passing { test: Test::Predicate(Predicate::BoxesIntersect), .. } => 2,
                Search::Passing { test: Test::Predicate(_), .. } => 1,
                Search::Passing { test: Test::Boxes, .. } => 4,
                Search::Passing { .. } => 3,
            })?;
        if !matches!(condition.search, Search::Passing { test: Test::Boxes, .. }) {
            conjuncts.remove(position);
        }
        if let (Search::KNearest(_), Some((build, _))) = (condition.search, &condition.nearest) {
            let probe = 1 - build;
            let reach = conjuncts.iter().find_map(|c| self.reach(c, &condition.shapes, probe));
            condition.radii[probe].extend(reach);
        }
        let rest = conjunction_opt(conjuncts.into_iter().cloned());
        Some((condition, rest.map(|rest| self.only_used_columns(rest))))
    }

    fn condition(&self, conjunct: &PhysicalExprRef) -> Option<JoinCondition> {
        if let Some(call) =
            conjunct.downcast_ref::<ScalarFunctionExpr>().filter(|c| c.name() == NEAREST_MARKER)
        {
            return self.nearest(call.args());
        }
        if let Some(call) =
            conjunct.downcast_ref::<ScalarFunctionExpr>().filter(|c| c.name() == K_NEAREST_MARKER)
        {
            return self.k_nearest(call.args());
        }
        match conjunct.downcast_ref::<BinaryExpr>() {
            Some(either) if *either.op() == Operator::Or => {
                self.either(either.left(), either.right())
            }
            _ => self.passing(SpatialTest::recognise(conjunct)?),
        }
    }

    fn nearest(&self, arguments: &[PhysicalExprRef]) -> Option<JoinCondition> {
        let [shape, target, groups @ ..] = arguments else { return None };
        let (shapes, is_left_first) = self.across(shape, target)?;
        let groups =
            groups.iter().map(|group| Some(self.on_one_side(group)?.1)).collect::<Option<_>>()?;
        let nearest = Some((usize::from(!is_left_first), groups));
        Some(JoinCondition {
            search: Search::Nearest,
            shapes,
            radii: Default::default(),
            nearest,
            ties: Vec::new(),
            constant_radii: Vec::new(),
        })
    }

    fn k_nearest(&self, arguments: &[PhysicalExprRef]) -> Option<JoinCondition> {
        let [distance, skip, count, takes_unmeasured, keys @ ..] = arguments else { return None };
        let value = |expr: &PhysicalExprRef| Some(expr.downcast_ref::<Literal>()?.value().clone());
        let number = |expr| usize::try_from(u64::try_from(value(expr)?).ok()?).ok();
        let flag = |expr| value(expr) == Some(ScalarValue::Boolean(Some(true)));
        let ranks = Ranks {
            skip: number(skip)?,
            count: number(count)?,
            takes_unmeasured: flag(takes_unmeasured),
        };
        // A key that has been simplified to a constant is on neither side, and breaks no tie.
        let ties = keys.as_chunks().0.iter().filter_map(|[key, descending, nulls_first]| {
            let options = SortOptions::new(flag(descending), flag(nulls_first));
            Some(PhysicalSortExpr::new(self.on_one_side(key)?.1, options))
        });
        let nearest = self.nearest(distance.downcast_ref::<ScalarFunctionExpr>()?.args())?;
        Some(JoinCondition { search: Search::KNearest(ranks), ties: ties.collect(), ..nearest })
    }

    /// The distance between `shapes` beyond which a condition fails, over the `probe` input.
    fn reach(
        &self,
        conjunct: &PhysicalExprRef,
        shapes: &[PhysicalExprRef; 2],
        probe: usize,
    ) -> Option<PhysicalExprRef> {
        let mut near = self.passing(SpatialTest::recognise(conjunct)?)?;
        let Search::Passing { test, .. } = near.search else { return None };
        let says_little = test.matches_empties()
            || matches!(test, Test::Boxes | Test::Predicate(Predicate::BoxesIntersect));
        if says_little || near.shapes != *shapes || !near.radii[1 - probe].is_empty() {
            return None;
        }
        near.radii[probe].pop().or(near.constant_radii.pop()).or(Some(lit(0.0)))
    }

    fn passing(
        &self,
        SpatialTest { shapes: [a, b], radius, mut test }: SpatialTest,
    ) -> Option<JoinCondition> {
        let (shapes, build_first) = self.across(&a, &b)?;
        let (mut radii, mut constant_radii) = (<[Vec<_>; 2]>::default(), Vec::new());
        let mut terms = Vec::from_iter(radius);
        while let Some(term) = terms.pop() {
            if collect_columns(&term).is_empty() && !is_volatile(&term) {
                constant_radii.push(as_double(term, self.filter.schema())?);
            } else if let Some((side, term)) = self.on_one_side(&term) {
                radii[side].push(as_double(term, &self.inputs[side])?);
            } else {
                terms.extend(bounding_terms(&term)?);
                test = Test::Boxes;
            }
        }
        Some(JoinCondition {
            search: Search::Passing { test, build_first },
            shapes,
            radii,
            nearest: None,
            ties: Vec::new(),
            constant_radii,
        })
    }

    /// If both branches of an OR need the same two shapes to be near, so does the whole.
    fn either(&self, a: &PhysicalExprRef, b: &PhysicalExprRef) -> Option<JoinCondition> {
        let has_plain_boxes = |condition: &JoinCondition| !matches!(condition.search, Search::Passing { test, .. } if test.matches_empties());
        let branch = |branch| {
            split_conjunction(branch)
                .into_iter()
                .filter_map(|c| self.condition(c))
                .find(has_plain_boxes)
        };
        let (mut a, b) = (branch(a)?, branch(b)?);
        a.radii.iter_mut().zip(b.radii).for_each(|(all, more)| all.extend(more));
        a.constant_radii.extend(b.constant_radii);
        a.search = Search::Passing { test: Test::Boxes, build_first: true };
        (a.shapes == b.shapes).then_some(a)
    }

    /// The two as expressions over the left and the right input, and whether `a` is the left's.
    fn across(
        &self,
        a: &PhysicalExprRef,
        b: &PhysicalExprRef,
    ) -> Option<([PhysicalExprRef; 2], bool)> {
        match (self.on_one_side(a)?, self.on_one_side(b)?) {
            ((0, a), (1, b)) => Some(([a, b], true)),
            ((1, a), (0, b)) => Some(([b, a], false)),
            _ => None,
        }
    }

    /// The only input that `expr` reads, and `expr` over that input's columns.
    fn on_one_side(&self, expr: &PhysicalExprRef) -> Option<(usize, PhysicalExprRef)> {
        let source = |column: &Column| &self.filter.column_indices()[column.index()];
        let columns = collect_columns(expr);
        let mut sides =
            columns.iter().map(|column| usize::from(source(column).side == JoinSide::Right));
        let side =
            sides.next().filter(|first| sides.all(|side| side == *first) && !is_volatile(expr))?;
        Some((
            side,
            renumber(expr.clone(), |column| {
                let index = source(column).index;
                Column::new(self.inputs[side].field(index).name(), index)
            }),
        ))
    }

    /// Evaluating a filter gathers all its columns, so the shapes should go once they are not used.
    fn only_used_columns(&self, expr: PhysicalExprRef) -> JoinFilter {
        let mut used: Vec<usize> = collect_columns(&expr).iter().map(Column::index).collect();
        used.sort_unstable();
        let fields = used.iter().map(|&index| self.filter.schema().fields()[index].clone());
        JoinFilter::new(
            renumber(expr, |column| {
                Column::new(column.name(), used.partition_point(|&i| i < column.index()))
            }),
            used.iter().map(|&index| self.filter.column_indices()[index].clone()).collect(),
            Arc::new(arrow::datatypes::Schema::new(fields.collect::<Vec<_>>())),
        )
    }
}

fn renumber(expr: PhysicalExprRef, new_column: impl Fn(&Column) -> Column) -> PhysicalExprRef {
    let renumbered = expr.clone().transform_up(|part| {
        Ok(match part.downcast_ref::<Column>() {
            Some(column) => Transformed::yes(Arc::new(new_column(column)) as PhysicalExprRef),
            None => Transformed::no(part),
        })
    });
    renumbered.map_or(expr, |renumbered| renumbered.data)
}

/// Parts of a number whose positive ones add up to at least that number.
fn bounding_terms(radius: &PhysicalExprRef) -> Option<Vec<PhysicalExprRef>> {
    if let Some(cast) =
        radius.downcast_ref::<CastExpr>().filter(|cast| *cast.cast_type() == DataType::Float64)
    {
        return Some(vec![cast.expr().clone()]);
    }
    if let Some(sum) = radius.downcast_ref::<BinaryExpr>().filter(|sum| *sum.op() == Operator::Plus)
    {
        return Some(vec![sum.left().clone(), sum.right().clone()]);
    }
    let call = radius.downcast_ref::<ScalarFunctionExpr>()?;
    ["greatest", "least"].contains(&call.name()).then(|| call.args().to_vec())
}

fn as_double(number: PhysicalExprRef, schema: &SchemaRef) -> Option<PhysicalExprRef> {
    cast(number, schema, DataType::Float64).ok()
}
