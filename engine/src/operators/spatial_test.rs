//! Recognising the conditions that can only hold for shapes whose boxes are near each other.

use std::sync::Arc;

use datafusion::common::ScalarValue;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Literal, NotExpr};
use datafusion::physical_expr::{PhysicalExpr, PhysicalExprRef, ScalarFunctionExpr};
use serde::{Deserialize, Serialize};
use terrane_adts::column::SpatialColumn;
use terrane_adts::topology::{Operand, Predicate, distance_up_to, within_distance};
use terrane_adts::{Rect, Result};

use crate::declare::Shapes;
use crate::functions::{DISTANCE, DWITHIN, predicate_named};

/// A condition that is true only if the boxes of two shapes are within `radius` of each other.
#[derive(Debug, Clone)]
pub struct SpatialTest {
    /// The shapes, in the order that `test` takes them.
    pub shapes: [PhysicalExprRef; 2],
    /// None means that the boxes must meet.
    pub radius: Option<PhysicalExprRef>,
    /// The condition itself.
    pub test: Test,
}

/// What decides a pair once its boxes are near.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Test {
    /// A named relationship.
    Predicate(Predicate),
    /// `ST_DWithin`.
    WithinDistance,
    /// `ST_Distance(a, b) < radius`.
    Nearer,
    /// `ST_Distance(a, b) <= radius`.
    NoFarther,
    /// Nothing: the original condition must still be evaluated.
    Boxes,
}

impl Test {
    #[inline]
    pub(crate) fn holds(self, a: Operand<'_>, b: Operand<'_>, radius: f64) -> Result<bool> {
        let compare_distance = || {
            let limit = if radius.is_nan() { f64::INFINITY } else { radius };
            // SQL orders NaN last, and takes -0 for 0.
            Ok(distance_up_to(a, b, limit)?.map(|distance| distance.total_cmp(&(radius + 0.0))))
        };
        match self {
            Self::Predicate(predicate) => predicate.holds(a, b),
            Self::WithinDistance => within_distance(a, b, radius),
            Self::Nearer => compare_distance().map(|order| order.is_some_and(|o| o.is_lt())),
            Self::NoFarther => compare_distance().map(|order| order.is_some_and(|o| o.is_le())),
            Self::Boxes => Ok(true),
        }
    }

    /// Two empty shapes are equal, though they have no boxes to meet.
    pub fn matches_empties(self) -> bool {
        self == Self::Predicate(Predicate::Equals)
    }

    /// Whether a radius makes the condition an error, which an index must not hide.
    pub(crate) fn refuses(self, radius: f64) -> bool {
        self == Self::WithinDistance && radius < 0.0
    }
}

/// A test of which one shape is a constant.
pub(super) struct AgainstConstant<'a> {
    pub(super) stored: &'a PhysicalExprRef,
    pub(super) constant: SpatialColumn,
    pub(super) bounds: Rect,
    pub(super) radius: f64,
}

impl SpatialTest {
    /// `None` unless the constant's box tells which rows can pass.
    pub(super) fn against_constant(&self) -> Option<AgainstConstant<'_>> {
        let [a, b] = &self.shapes;
        let (stored, constant) = literal(b).map(|b| (a, b)).or_else(|| Some((b, literal(a)?)))?;
        let radius = match self.radius.as_ref().map(literal) {
            None => 0.0,
            Some(Some(&ScalarValue::Float64(Some(radius)))) if !self.test.refuses(radius) => radius,
            Some(_) => return None,
        };
        let constant = Shapes::spatial(&constant.to_array().ok()?).ok()?;
        let bounds = *constant.boxes().first()?;
        (!bounds.is_empty() || !self.test.matches_empties()).then_some(AgainstConstant {
            stored,
            constant,
            bounds,
            radius,
        })
    }

    /// The test that a whole condition amounts to, if any. NULL counts as false.
    pub fn recognise(condition: &PhysicalExprRef) -> Option<Self> {
        if let Some(negated) = condition.downcast_ref::<NotExpr>() {
            let ("st_disjoint", [a, b]) = call(negated.arg())? else { return None };
            return Some(Self::new(a, b, None, Test::Predicate(Predicate::Intersects)));
        }
        if let Some(binary) = condition.downcast_ref::<BinaryExpr>() {
            let (left, op, right) = (binary.left(), *binary.op(), binary.right());
            return Self::comparison(left, op, right)
                .or_else(|| Self::comparison(right, op.swap()?, left));
        }
        match call(condition)? {
            (DWITHIN, [a, b, radius]) => Some(Self::new(a, b, Some(radius), Test::WithinDistance)),
            ("st_relate", [a, b, pattern]) => Self::relation(a, b, pattern),
            ("st_intersects", [a, band, b] | [a, b, band]) if is_number(band) => {
                Some(Self::new(a, b, None, Test::Boxes))
            }
            (name, [a, b]) => Some(Self::new(a, b, None, Test::Predicate(predicate_named(name)?))),
            _ => None,
        }
    }

    fn comparison(left: &PhysicalExprRef, op: Operator, right: &PhysicalExprRef) -> Option<Self> {
        if matches!(op, Operator::Eq | Operator::IsNotDistinctFrom)
            && literal(right) == Some(&ScalarValue::Boolean(Some(true)))
        {
            return Self::recognise(left);
        }
        match (call(left)?, op) {
            ((DISTANCE, [a, b]), Operator::Lt) => Some(Self::new(a, b, Some(right), Test::Nearer)),
            ((DISTANCE, [a, b]), Operator::LtEq) => {
                Some(Self::new(a, b, Some(right), Test::NoFarther))
            }
            ((DISTANCE, [a, b]), Operator::Eq) => Some(Self::new(a, b, Some(right), Test::Boxes)),
            (("st_relate", [a, b]), Operator::Eq) => Self::relation(a, b, right),
            _ => None,
        }
    }

    /// A DE-9IM pattern needs the shapes to meet if it asks that of their interiors or boundaries.
    fn relation(
        a: &PhysicalExprRef,
        b: &PhysicalExprRef,
        pattern: &PhysicalExprRef,
    ) -> Option<Self> {
        let pattern = literal(pattern)?.try_as_str()??.as_bytes();
        let must_meet =
            [0, 1, 3, 4].iter().any(|&i| pattern.get(i).is_some_and(|c| b"Tt012".contains(c)));
        must_meet.then(|| Self::new(a, b, None, Test::Boxes))
    }

    fn new(
        a: &PhysicalExprRef,
        b: &PhysicalExprRef,
        radius: Option<&PhysicalExprRef>,
        test: Test,
    ) -> Self {
        Self { shapes: [a.clone(), b.clone()], radius: radius.cloned(), test }
    }
}

fn call(expr: &Arc<dyn PhysicalExpr>) -> Option<(&str, &[PhysicalExprRef])> {
    expr.downcast_ref::<ScalarFunctionExpr>().map(|call| (call.name(), call.args()))
}

fn is_number(expr: &PhysicalExprRef) -> bool {
    literal(expr).is_some_and(|value| value.data_type().is_integer())
}

pub(crate) fn literal(expr: &PhysicalExprRef) -> Option<&ScalarValue> {
    expr.downcast_ref::<Literal>().map(Literal::value)
}
