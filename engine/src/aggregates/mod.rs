//! Aggregates, each a *local* and a *global* function as in Paradise.
//!
//! Every thread of every server folds its own rows into one state per group with the local
//! function. Those states travel as *partial* rows, which the global function folds in turn.

mod adapter;
mod any_shape;
mod closest;
mod composite;
mod extent;
mod first_shape;
mod gather;
mod hull;
mod kept;
mod list;
mod mosaic;
mod partial_shapes;
mod rows;

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use arrow::row::SortField;
use datafusion::common::{Result, ScalarValue, not_impl_err};
use datafusion::logical_expr::AggregateUDF;

pub use adapter::aggregate_function;
pub use any_shape::ANY_SHAPE;
pub use closest::CLOSEST;
pub(crate) use composite::as_doubles;
pub use composite::{COMPOSITE, constant_composite};
pub use list::List;
pub use mosaic::RASTER_UNION;
pub use rows::Rows;

use crate::{Description, Example};
use gather::Gather;

/// An aggregate for one list of argument types. Its result must not depend on how rows are split
/// between local calls.
pub trait Aggregate: Debug + Sized + Send + Sync + 'static {
    /// The name, in its customary letter case.
    const NAME: &'static str;
    /// Whether the result depends on the order and repetition of rows. If so, `ORDER BY` and
    /// `DISTINCT` are handed to [`Self::with_modifiers`], and otherwise they are ignored.
    const KEEPS_EVERY_ROW: bool = false;
    /// The parameters and the result, for help.
    const SIGNATURE: &'static str;
    /// What it does, for help.
    const SUMMARY: &'static str;
    /// A use, which is tested.
    const EXAMPLE: Example;

    /// What is known of one group so far.
    type State: Default + Debug + Send + Sync;

    /// `None` if it does not take these arguments.
    fn new(arguments: &[DataType]) -> Option<Self>;
    /// The same aggregate with `DISTINCT`, or with `ORDER BY` on these keys. Rows still arrive in
    /// any order, and the keys' columns follow the arguments of [`Self::local`].
    fn with_modifiers(self, _is_distinct: bool, _order: Vec<SortField>) -> Result<Self> {
        not_impl_err!("{} takes neither DISTINCT nor ORDER BY", Self::NAME)
    }
    /// The same aggregate, knowing those arguments that are the same in every row.
    fn with_constants(self, _arguments: &[Option<&ScalarValue>]) -> Result<Self> {
        Ok(self)
    }
    /// The types of a partial row.
    fn partial_types(&self) -> Vec<DataType>;
    /// The type of the result.
    fn result_type(&self) -> DataType;
    /// The memory that a state holds beyond its own size.
    fn heap_bytes(state: &Self::State) -> usize;
    /// The memory that states hold in common.
    fn shared_bytes(&self) -> usize {
        0
    }
    /// Called after states have been dropped, to free what they held in common.
    fn release(&self) {}

    /// Folds rows of arguments into their groups' states.
    fn local(&self, arguments: &[ArrayRef], rows: Rows<'_, Self>) -> Result<()>;
    /// One partial row for each state.
    fn partials(&self, states: &[Self::State]) -> Result<Vec<ArrayRef>>;
    /// Folds partial rows into their groups' states.
    fn global(&self, partials: &[ArrayRef], rows: Rows<'_, Self>) -> Result<()>;
    /// The result for each state.
    fn finish(&self, states: &[Self::State]) -> Result<ArrayRef>;
}

pub(crate) fn built_in() -> Vec<(AggregateUDF, Description)> {
    vec![
        described::<any_shape::AnyShape>(),
        described::<closest::Closest>(),
        described::<composite::Compositing>(),
        described::<extent::Extent>(),
        described::<hull::Hull>(),
        described::<List>(),
        described::<mosaic::Mosaic<true>>(),
        described::<mosaic::Mosaic<false>>(),
        described::<first_shape::FirstShape>(),
        described::<Gather<gather::Collect>>(),
        described::<Gather<gather::MakeLine>>(),
        described::<Gather<gather::Polygonize>>(),
        described::<Gather<gather::Union>>(),
    ]
}

/// The aggregate that picks one of a group's shapes.
pub fn any_shape() -> Arc<AggregateUDF> {
    Arc::new(aggregate_function::<any_shape::AnyShape>())
}

/// The aggregate that picks the shape of a group's first row.
pub fn first_shape() -> Arc<AggregateUDF> {
    Arc::new(aggregate_function::<first_shape::FirstShape>())
}

/// `ST_ConvexHull` of `ST_Collect`.
pub fn group_hull() -> Arc<AggregateUDF> {
    Arc::new(aggregate_function::<hull::Hull>())
}

/// `ST_Union` over rasters.
pub fn raster_union() -> Arc<AggregateUDF> {
    Arc::new(aggregate_function::<mosaic::Mosaic<false>>())
}

/// The name that an aggregate is registered under when a scalar function has taken its own.
pub fn name_beside_scalar(name: &str) -> String {
    format!("{name}_agg")
}

fn described<A: Aggregate>() -> (AggregateUDF, Description) {
    let description = Description {
        name: A::NAME,
        kind: "aggregate",
        signature: format!("{}{}", A::NAME, A::SIGNATURE),
        summary: A::SUMMARY.to_owned(),
        example: A::EXAMPLE,
    };
    (aggregate_function::<A>(), description)
}
