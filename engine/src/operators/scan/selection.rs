//! What a table's indexes can say about a filter: a set of rows that includes all that pass it.

use std::fmt;
use std::sync::Arc;

use arrow::buffer::BooleanBuffer;
use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CastExpr, Column, DynamicFilterPhysicalExpr, InListExpr,
};
use datafusion::physical_expr::{PhysicalExprRef, split_conjunction};
use terrane_adts::Rect;
use terrane_adts::column::is_geography;
use terrane_adts::geography::{bounds_of_cast, srid_of_cast};
use terrane_adts::index::{Overlap, RTree};
use terrane_adts::topology::Predicate;
use terrane_storage::catalog::{Declustering, Fragment, ServerId, TableDefinition, hash_buckets};
use terrane_storage::{FragmentReader, KeyRanges};

use super::uncast;
use crate::OrFail;
use crate::operators::spatial_test::AgainstConstant;
use crate::operators::spatial_test::{SpatialTest, Test, literal};

/// The rows of a spatial column whose boxes meet any of some others.
#[derive(Debug, Clone)]
pub(crate) struct Windows {
    pub(crate) column: usize,
    pub(crate) boxes: Arc<RTree>,
    /// Those of the shapes that the boxes come from.
    pub(crate) srids: Vec<i32>,
    /// Whether the column has geometries, and the boxes are for what casting makes of those.
    pub(crate) is_cast: bool,
}

impl Windows {
    /// Rows of another SRID are all let through, so that the filter can report the mistake.
    fn applies_to(&self, fragment: &Fragment) -> bool {
        let stored = fragment.shapes.get(&self.column).map(|summary| &summary.srids);
        let seen = |&srid: &i32| if self.is_cast { srid_of_cast(srid) } else { srid };
        stored.is_some_and(|stored| stored.iter().all(|a| self.srids.iter().all(|&b| seen(a) == b)))
    }

    fn overlap(&self, stored: &Rect) -> Overlap {
        match self.is_cast {
            true => self.boxes.overlap(&bounds_of_cast(stored)),
            false => self.boxes.overlap(stored),
        }
    }
}

#[derive(Debug, Clone)]
pub(super) enum Selection {
    Windows(Windows),
    /// Closed ranges of an indexed column, where NULL is an open end.
    Keys {
        column: usize,
        ranges: Vec<[ScalarValue; 2]>,
    },
    All(Vec<Selection>),
    Any(Vec<Selection>),
}

impl Selection {
    /// Columns are found by name, so the filters may be over the table or over a projection of it.
    pub(super) fn of<'a>(
        filters: impl IntoIterator<Item = &'a PhysicalExprRef>,
        table: &TableDefinition,
    ) -> Option<Self> {
        let mut parts: Vec<Self> = Vec::new();
        for condition in filters.into_iter().flat_map(split_conjunction) {
            let Some(part) = Self::of_condition(condition, table) else { continue };
            if !parts.iter_mut().any(|earlier| earlier.absorb(&part)) {
                parts.push(part);
            }
        }
        if parts.len() > 1 { Some(Self::All(parts)) } else { parts.pop() }
    }

    fn of_condition(condition: &PhysicalExprRef, table: &TableDefinition) -> Option<Self> {
        if let Some(dynamic) = condition.downcast_ref::<DynamicFilterPhysicalExpr>() {
            return Self::of([&dynamic.current().ok()?], table);
        }
        if let Some(test) = SpatialTest::recognise(condition) {
            return Self::of_spatial_test(&test, table);
        }
        if let Some(list) = condition.downcast_ref::<InListExpr>().filter(|list| !list.negated()) {
            let (column, key_type) = keyed_column(list.expr(), table)?;
            let values = list.list().iter().map(literal).collect::<Option<Vec<_>>>()?;
            let ranges = values.into_iter().filter_map(|value| around(value, key_type));
            return Some(Self::Keys { column, ranges: ranges.collect() });
        }
        let binary = condition.downcast_ref::<BinaryExpr>()?;
        let (left, op, right) = (binary.left(), *binary.op(), binary.right());
        if op == Operator::Or {
            return Some(Self::Any(vec![Self::of([left], table)?, Self::of([right], table)?]));
        }
        Self::of_comparison(left, op, right, table)
            .or_else(|| Self::of_comparison(right, op.swap()?, left, table))
    }

    fn of_comparison(
        key: &PhysicalExprRef,
        op: Operator,
        value: &PhysicalExprRef,
        table: &TableDefinition,
    ) -> Option<Self> {
        let (column, key_type) = keyed_column(key, table)?;
        let [low, high] = around(literal(value)?, key_type)?;
        let open = ScalarValue::try_new_null(key_type).ok()?;
        let range = match op {
            Operator::Eq => [low, high],
            Operator::Lt | Operator::LtEq => [open, high],
            Operator::Gt | Operator::GtEq => [low, open],
            _ => return None,
        };
        Some(Self::Keys { column, ranges: vec![range] })
    }

    fn of_spatial_test(test: &SpatialTest, table: &TableDefinition) -> Option<Self> {
        let AgainstConstant { stored, constant, bounds, radius } = test.against_constant()?;
        let column =
            position(uncast(stored), table).filter(|&column| table.columns[column].is_spatial())?;
        let boxes = Arc::new(match test.test {
            Test::Predicate(Predicate::BoxesIntersect) => RTree::pack([bounds]),
            _ => RTree::pack(constant.windows(0, &bounds, radius)),
        });
        let is_cast = constant.is_geography() && !is_geography(&table.columns[column].data_type);
        Some(Self::Windows(Windows { column, boxes, srids: constant.srids(), is_cast }))
    }

    /// Narrows these ranges by another's one range of the same column, as `BETWEEN` needs.
    fn absorb(&mut self, other: &Self) -> bool {
        let (Self::Keys { column, ranges }, Self::Keys { column: same, ranges: others }) =
            (self, other)
        else {
            return false;
        };
        if column != same || ranges.len().min(others.len()) != 1 {
            return false;
        }
        let (one, many) =
            if others.len() == 1 { (&others[0], &*ranges) } else { (&ranges[0], others) };
        let narrowed = many.iter().map(|[low, high]| {
            let low =
                if low.is_null() || (!one[0].is_null() && one[0] > *low) { &one[0] } else { low };
            let high = if high.is_null() || (!one[1].is_null() && one[1] < *high) {
                &one[1]
            } else {
                high
            };
            [low.clone(), high.clone()]
        });
        *ranges = narrowed.collect();
        true
    }

    /// Whether the catalog alone shows that no row of a fragment is selected.
    pub(super) fn skips(&self, fragment: &Fragment, table: &TableDefinition) -> bool {
        match self {
            Self::Windows(windows) if windows.applies_to(fragment) => fragment.shapes
                [&windows.column]
                .covers()
                .all(|cover| windows.overlap(&cover) == Overlap::None),
            Self::Windows(_) => false,
            Self::Keys { column, ranges } => {
                ranges.is_empty()
                    || hashed_to(*column, ranges, table)
                        .is_some_and(|servers| !servers.contains(&fragment.server))
            }
            Self::All(parts) => parts.iter().any(|part| part.skips(fragment, table)),
            Self::Any(parts) => parts.iter().all(|part| part.skips(fragment, table)),
        }
    }

    /// The selected rows of a fragment, or `None` for all of them.
    pub(super) fn mask(
        &self,
        fragment: &Fragment,
        reader: &FragmentReader,
    ) -> Result<Option<BooleanBuffer>> {
        let masks = |parts: &[Self]| -> Result<Vec<_>> {
            parts.iter().map(|p| p.mask(fragment, reader)).collect()
        };
        match self {
            Self::Windows(windows) if windows.applies_to(fragment) => reader
                .select_boxes(windows.column, &|bounds| windows.overlap(bounds))
                .or_fail()
                .map(Some),
            Self::Windows(_) => Ok(None),
            Self::Keys { ranges, .. } if ranges.is_empty() => {
                Ok(Some(BooleanBuffer::new_unset(fragment.rows as usize)))
            }
            Self::Keys { column, ranges } => {
                let ends =
                    |end: usize| ScalarValue::iter_to_array(ranges.iter().map(|r| r[end].clone()));
                reader
                    .select_keys(*column, &KeyRanges { lows: ends(0)?, highs: ends(1)? })
                    .or_fail()
            }
            Self::All(parts) => Ok(masks(parts)?.into_iter().flatten().reduce(|a, b| &a & &b)),
            Self::Any(parts) => {
                Ok(masks(parts)?.into_iter().reduce(|a, b| Some(&a? | &b?)).flatten())
            }
        }
    }

    /// The indexes used, for `EXPLAIN`.
    pub(super) fn describe(
        &self,
        table: &TableDefinition,
        f: &mut fmt::Formatter<'_>,
    ) -> fmt::Result {
        match self {
            Self::Windows(windows) => write!(f, ", rtree={}", table.columns[windows.column].name),
            Self::Keys { column, .. } if !table.keyed_columns().contains(column) => Ok(()),
            Self::Keys { column, .. } => write!(f, ", index={}", table.columns[*column].name),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().try_for_each(|p| p.describe(table, f))
            }
        }
    }
}

/// The servers that hold these keys, if they are single values of the column that is hashed.
fn hashed_to(
    wanted: usize,
    ranges: &[[ScalarValue; 2]],
    table: &TableDefinition,
) -> Option<Vec<ServerId>> {
    let Declustering::Hash { column, servers } = &table.declustering else { return None };
    if *column != wanted || ranges.iter().any(|[low, high]| low != high) {
        return None;
    }
    let keys = ScalarValue::iter_to_array(ranges.iter().map(|[key, _]| key.clone())).ok()?;
    Some(
        hash_buckets(&keys, servers.len())
            .ok()?
            .into_iter()
            .map(|bucket| servers[bucket])
            .collect(),
    )
}

fn position(expr: &PhysicalExprRef, table: &TableDefinition) -> Option<usize> {
    let name = expr.downcast_ref::<Column>()?.name();
    table.columns.iter().position(|column| column.name == name)
}

/// The indexed or hashed column that `expr` reads, perhaps through a cast that keeps its values and order.
pub(super) fn keyed_column<'a>(
    expr: &PhysicalExprRef,
    table: &'a TableDefinition,
) -> Option<(usize, &'a DataType)> {
    let cast = expr.downcast_ref::<CastExpr>();
    let column = position(cast.map_or(expr, CastExpr::expr), table)?;
    let stored = &table.columns[column].data_type;
    let keeps_values = cast.map(CastExpr::cast_type).is_none_or(|wider| {
        (stored.is_integer() && wider.is_integer()) || (stored.is_string() && wider.is_string())
    });
    let is_hashed =
        matches!(table.declustering, Declustering::Hash { column: hashed, .. } if hashed == column);
    (keeps_values && (is_hashed || table.keyed_columns().contains(&column)))
        .then_some((column, stored))
}

/// The least and greatest keys equal to `value`, or `None` if there is none.
fn around(value: &ScalarValue, key_type: &DataType) -> Option<[ScalarValue; 2]> {
    let key = value.cast_to(key_type).ok().filter(|key| !key.is_null())?;
    Some(match key {
        ScalarValue::Float64(Some(0.0)) => [(-0.0_f64).into(), 0.0_f64.into()],
        ScalarValue::Float32(Some(0.0)) => [(-0.0_f32).into(), 0.0_f32.into()],
        key => [key.clone(), key],
    })
}
