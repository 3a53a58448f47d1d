//! What a spatial join computes.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{Float64Type, SchemaRef};
use datafusion::common::{JoinType, Result};
use datafusion::physical_expr::{PhysicalExprRef, PhysicalSortExpr};
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter};
use serde::{Deserialize, Serialize};
use terrane_adts::column::SpatialColumn;
use terrane_adts::topology::Operand;
use terrane_adts::{Coord, Rect};

use terrane_storage::catalog::Tiling;

use crate::OrFail;
use crate::declare::Shapes;
use crate::operators::Test;

/// A spatial join. Its *build* input, which is indexed in memory, counts as the left one, and its
/// *probe* input, which streams past, as the right.
#[derive(Debug, Clone)]
pub struct JoinSpec {
    /// Which rows come out.
    pub join_type: JoinType,
    /// Which build rows each probe row is paired with.
    pub search: Search,
    /// Expressions over the build input.
    pub build: Side,
    /// Expressions over the probe input.
    pub probe: Side,
    /// For [`Search::Nearest`]: the nearest is found apart for each value of these build columns.
    pub groups: Vec<PhysicalExprRef>,
    /// For [`Search::KNearest`]: the order of build rows at the same distance.
    pub ties: Vec<PhysicalSortExpr>,
    /// The rest of the join's condition.
    pub residual: Option<JoinFilter>,
    /// Set when rows are on every server whose tiles they touch. A pair is then reported only by
    /// the server that has the reference point of its boxes' overlap.
    pub tiling: Option<Tiling>,
    /// What happens to the shapes that come out.
    pub consumer: Consumer,
    /// Where each output column comes from.
    pub columns: Vec<ColumnIndex>,
    /// The output.
    pub schema: SchemaRef,
}

/// What the operators above a join do with its shapes, which are views into its inputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Consumer {
    /// Nothing that costs memory.
    Reads,
    /// Each row's are copied, so a batch must not refer to many bytes.
    Copies,
    /// Batches are kept, and each is charged for all the buffers that it refers to.
    Holds,
}

/// How pairs are found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Search {
    /// Those that pass a test.
    Passing {
        /// The test.
        test: Test,
        /// Whether the build side's shape is its first argument.
        build_first: bool,
    },
    /// The nearest build rows, ties included. If none has a distance, any one stands in for them,
    /// so that an aggregate above still sees the probe row.
    Nearest,
    /// Like [`Self::Nearest`], but only one of those that tie.
    OneNearest,
    /// Exactly the build rows at some ranks by distance. A radius of the probe side is a distance
    /// beyond which the rest of the condition fails.
    KNearest(Ranks),
}

/// Which of a probe row's partners are kept, counting from the nearest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ranks {
    /// How many are passed over.
    pub skip: usize,
    /// How many are kept after those.
    pub count: usize,
    /// Whether pairs with a NULL or empty shape come last, rather than not at all.
    pub takes_unmeasured: bool,
}

impl Search {
    /// Whether it looks for the nearest rows.
    pub fn is_nearest(self) -> bool {
        !matches!(self, Self::Passing { .. })
    }
}

/// The expressions of one input.
#[derive(Debug, Clone)]
pub struct Side {
    /// The geometry, geography or circle.
    pub shape: PhysicalExprRef,
    /// `DOUBLE`s whose sum is how far a row reaches beyond its box. Unless the test is
    /// [`Test::Boxes`], the two sides together have at most one, which is the test's radius.
    pub radii: Vec<PhysicalExprRef>,
    /// Values that must equal the other side's, and not be NULL.
    pub keys: Vec<PhysicalExprRef>,
}

impl JoinSpec {
    /// Whether probe rows come out even if they have no partner.
    pub(crate) fn keeps_lone_probe_rows(&self) -> bool {
        use JoinType::*;
        matches!(self.join_type, Right | Full | RightAnti | RightMark)
    }

    /// Whether the output depends on which build rows found a partner.
    pub fn tracks_build_rows(&self) -> bool {
        use JoinType::*;
        matches!(self.join_type, Left | Full | LeftSemi | LeftAnti | LeftMark)
    }

    /// Whether it depends on which probe rows did.
    pub fn tracks_probe_rows(&self) -> bool {
        self.keeps_lone_probe_rows() || self.join_type == JoinType::RightSemi
    }

    /// Whether pairs come out, as opposed to rows of one side.
    pub fn emits_pairs(&self) -> bool {
        self.join_type == JoinType::Inner || self.join_type.is_outer()
    }

    /// Every expression, but the residual's.
    pub fn expressions(&self) -> impl Iterator<Item = &PhysicalExprRef> {
        let sides = [&self.build, &self.probe].into_iter();
        let sides = sides.flat_map(|s| std::iter::once(&s.shape).chain(&s.radii).chain(&s.keys));
        sides.chain(&self.groups).chain(self.ties.iter().map(|key| &key.expr))
    }
}

/// A [`Side`] evaluated on a batch.
#[derive(Debug)]
pub(crate) struct Located {
    pub(super) shapes: SpatialColumn,
    /// How far each row reaches. Empty for a row that can have no partner.
    pub(crate) boxes: Vec<Rect>,
    /// Empty when the side has no radius.
    radii: Vec<f64>,
}

impl Located {
    pub(crate) fn new(search: Search, side: &Side, batch: &RecordBatch) -> Result<Self> {
        let shapes = Shapes::spatial(&evaluate(&side.shape, batch)?)?;
        let mut located = Self { boxes: shapes.boxes(), shapes, radii: Vec::new() };
        if let Search::Passing { test, .. } = search {
            located.grow(test, side, batch)?;
        }
        Ok(located)
    }

    fn grow(&mut self, test: Test, side: &Side, batch: &RecordBatch) -> Result<()> {
        if test.matches_empties() {
            // Empty shapes meet each other at the origin.
            for (row, bounds) in self.boxes.iter_mut().enumerate() {
                if bounds.is_empty() && self.shapes.get(row, None).is_some() {
                    *bounds = Rect::at(Coord::zero());
                }
            }
        }
        for radius in &side.radii {
            let radii = evaluate(radius, batch)?;
            let radii = radii.as_primitive::<Float64Type>();
            self.radii.resize(radii.len(), 0.0);
            for (row, &radius) in radii.values().iter().enumerate() {
                match (test, radii.is_valid(row)) {
                    (Test::Boxes, true) if radius >= 0.0 || radius.is_nan() => {
                        self.radii[row] += radius
                    }
                    (Test::Boxes, _) => {}
                    (_, false) => self.boxes[row] = Rect::EMPTY,
                    (_, true) => self.radii[row] = radius,
                }
                if let Some(shape) =
                    self.shapes.get(row, None).filter(|_| test.refuses(self.radii[row]))
                {
                    test.holds(shape, shape, radius).or_fail()?;
                }
            }
        }
        // Boxes without a radius stay exact, as those are that decided where stored rows went.
        for (bounds, &radius) in self.boxes.iter_mut().zip(&self.radii) {
            *bounds = self.shapes.reach(bounds, radius);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn radius(&self, row: usize) -> f64 {
        self.radii.get(row).copied().unwrap_or(0.0)
    }

    #[inline]
    pub(super) fn plain(&self, row: usize) -> Option<Operand<'_>> {
        self.shapes.get(row, None)
    }
}

pub(crate) fn evaluate(expr: &PhysicalExprRef, batch: &RecordBatch) -> Result<ArrayRef> {
    expr.evaluate(batch)?.into_array(batch.num_rows())
}
