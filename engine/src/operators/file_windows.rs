//! Passing over the parts of files whose boxes show that no row can pass a spatial filter.

use arrow::datatypes::Schema;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::{BinaryExpr, Column};
use terrane_adts::Rect;
use terrane_adts::column::{is_circle, is_geometry};
use terrane_formats::Dataset;

use super::spatial_test::AgainstConstant;
use super::spatial_test::{SpatialTest, literal};

/// What a filter asks of the boxes of a row's shapes.
pub(super) enum Demand {
    /// That of a column meets a box, which comes from a shape with these SRIDs.
    Meets(usize, Rect, Vec<i32>),
    Both(Box<[Demand; 2]>),
    Either(Box<[Demand; 2]>),
}

impl Demand {
    pub(super) fn of(filter: &PhysicalExprRef, schema: &Schema) -> Option<Self> {
        if let Some(test) = SpatialTest::recognise(filter) {
            return Self::of_test(&test, schema);
        }
        let binary = filter.downcast_ref::<BinaryExpr>()?;
        match (binary.op(), [binary.left(), binary.right()].map(|side| Self::of(side, schema))) {
            (Operator::And, [Some(a), Some(b)]) => Some(Self::Both(Box::new([a, b]))),
            (Operator::And, [a, b]) => a.or(b),
            (Operator::Or, [a, b]) => Some(Self::Either(Box::new([a?, b?]))),
            _ => None,
        }
    }

    fn of_test(test: &SpatialTest, schema: &Schema) -> Option<Self> {
        let AgainstConstant { stored, constant, bounds, radius } = test.against_constant()?;
        let (column, field) = schema.column_with_name(stored.downcast_ref::<Column>()?.name())?;
        let mut given = test.shapes.iter().filter_map(literal).map(ScalarValue::data_type);
        let is_planar = given.all(|of| is_geometry(&of) || is_circle(&of));
        (is_planar && is_geometry(field.data_type()))
            .then(|| Self::Meets(column, bounds.reach(radius), constant.srids()))
    }

    /// Rows of another SRID are let through, so that the filter can report the mistake.
    pub(super) fn rules_out(&self, dataset: &Dataset, split: usize) -> bool {
        match self {
            Self::Meets(column, window, srids) => {
                dataset.split_bounds(split, *column).is_some_and(|(bounds, srid)| {
                    srids.iter().all(|own| *own == srid) && !bounds.intersects(window)
                })
            }
            Self::Both(parts) => parts.iter().any(|part| part.rules_out(dataset, split)),
            Self::Either(parts) => parts.iter().all(|part| part.rules_out(dataset, split)),
        }
    }
}
