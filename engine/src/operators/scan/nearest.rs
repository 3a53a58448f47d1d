//! Reading only the blocks that can hold the rows nearest to a constant.
//!
//! Each fragment's R-tree names its blocks, nearest first. Every row that passes the query's
//! condition may shorten the k-th distance, and the search ends where the boxes are farther than that.

use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch, RecordBatchOptions, UInt32Array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{filter, take};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::utils::{collect_columns, reassign_expr_columns};
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryStreamExt};
use terrane_adts::Rect;
use terrane_adts::column::{SpatialColumn, is_geography};
use terrane_adts::geography::{Gaps, bounds_of_cast, srid_of_cast};
use terrane_adts::index::LeastDistances;
use terrane_adts::topology::{EdgeIndex, distance_up_to};
use terrane_storage::FragmentReader;
use terrane_storage::catalog::Fragment;
use tokio::task::yield_now;

use super::rows::PartitionRows;
use crate::OrFail;
use crate::declare::{Shapes, to_geography};
use crate::operators::join::evaluate;
use crate::operators::spatial_test::literal;

/// The rows of a scan that are wanted: of those that meet a condition, the nearest and all that tie
/// with them. Rows without a distance come last.
#[derive(Debug, Clone)]
pub struct NearestRows {
    /// The position of the shapes in the scan's output.
    pub column: usize,
    /// The literal that distances are measured to.
    pub target: PhysicalExprRef,
    /// How many rows.
    pub count: usize,
    /// Over the scan's output.
    pub condition: Option<PhysicalExprRef>,
}

/// At least the wanted rows of some fragments.
pub(super) fn batches(
    scan: PartitionRows,
    wanted: &NearestRows,
    fragments: Vec<Arc<Fragment>>,
) -> BoxStream<'static, Result<RecordBatch>> {
    let search = match NearestSearch::new(scan, wanted) {
        Ok(search) => search,
        Err(error) => return stream::iter([Err(error)]).boxed(),
    };
    // A search can go long without output, and must still let a cancellation through.
    let found = stream::iter(search.read(fragments)).then(|found| yield_now().map(|()| found));
    found.map_ok(|batches| stream::iter(batches).map(Ok)).try_flatten().boxed()
}

struct NearestSearch {
    scan: PartitionRows,
    /// The position of the shapes in the scan's output.
    column: usize,
    target: SpatialColumn,
    bounds: Rect,
    /// For a target that is a geography.
    gaps: Option<Gaps>,
    /// Whether the target is a geography, and the stored shapes must be cast to be.
    is_cast: bool,
    edges: EdgeIndex,
    /// The output columns that the condition reads, and the condition over just those.
    condition: Option<(Vec<usize>, PhysicalExprRef)>,
    least: LeastDistances,
}

impl NearestSearch {
    fn new(scan: PartitionRows, wanted: &NearestRows) -> Result<Self> {
        let target = literal(&wanted.target)
            .ok_or_else(|| internal_datafusion_err!("a scan's target is not a constant"))?;
        let target = Shapes::spatial(&target.to_array()?)?;
        let narrowed = |condition: &PhysicalExprRef| -> Result<_> {
            let read: Vec<usize> = collect_columns(condition).iter().map(|c| c.index()).collect();
            let condition = reassign_expr_columns(condition.clone(), &scan.schema.project(&read)?)?;
            Ok((read, condition))
        };
        let bounds = target.boxes().first().copied().unwrap_or(Rect::EMPTY);
        Ok(Self {
            gaps: target.gaps(0, &bounds).or_fail()?,
            is_cast: target.is_geography()
                && !is_geography(scan.schema.field(wanted.column).data_type()),
            condition: wanted.condition.as_ref().map(narrowed).transpose()?,
            column: wanted.column,
            bounds,
            edges: EdgeIndex::default(),
            least: LeastDistances::new(wanted.count),
            target,
            scan,
        })
    }

    fn read(
        mut self,
        mut fragments: Vec<Arc<Fragment>>,
    ) -> impl Iterator<Item = Result<Vec<RecordBatch>>> {
        // The bits of a distance sort as the distance does.
        fragments.sort_by_cached_key(|fragment| self.gap(fragment).map(f64::to_bits));
        fragments.into_iter().map(move |fragment| self.read_fragment(&fragment))
    }

    /// The least distance that a row can have. `None` if one has another SRID than the target: then
    /// all are measured, so that the mistake is reported.
    fn gap(&self, fragment: &Fragment) -> Option<f64> {
        let shapes = fragment.shapes.get(&self.scan.projection[self.column])?;
        let srid = self.target.get(0, None)?.srid();
        let gap = self.box_gaps();
        let gap = shapes.covers().map(|cover| gap(&cover)).fold(f64::INFINITY, f64::min);
        let seen = |&stored: &i32| if self.is_cast { srid_of_cast(stored) } else { stored };
        shapes.srids.iter().all(|stored| seen(stored) == srid).then_some(gap)
    }

    /// The least distance that a row in a stored box can have.
    fn box_gaps(&self) -> impl Fn(&Rect) -> f64 + use<> {
        let Self { bounds, gaps, is_cast, .. } = *self;
        move |stored| match gaps {
            _ if stored.is_empty() || bounds.is_empty() => f64::INFINITY,
            Some(gaps) if is_cast => gaps.to(&bounds_of_cast(stored)),
            Some(gaps) => gaps.to(stored),
            None => {
                let gap = stored.distance_squared(&bounds).sqrt();
                (gap - bounds.rounding_margin(gap)).max(0.0)
            }
        }
    }

    fn read_fragment(&mut self, fragment: &Arc<Fragment>) -> Result<Vec<RecordBatch>> {
        let (gap, limit) = (self.gap(fragment), self.least.limit());
        let PartitionRows { selection, table, store, .. } = &self.scan;
        if gap.is_some_and(|gap| gap > limit)
            || selection.as_ref().is_some_and(|selection| selection.skips(fragment, table))
        {
            return Ok(Vec::new());
        }
        let reader = FragmentReader::open(store, table, fragment).or_fail()?;
        let mask = selection.as_ref().map(|s| s.mask(fragment, &reader)).transpose()?.flatten();
        let (mut batches, mut unread) = (Vec::new(), vec![true; reader.block_count()]);

        if gap.is_some() {
            let column = self.scan.projection[self.column];
            let search = reader.nearest_blocks(column, &self.box_gaps(), limit, &mut |block| {
                unread[block] = false;
                match self.read_block(&reader, block, mask.as_ref()) {
                    Ok(batch) => batches.extend(batch),
                    Err(error) => return ControlFlow::Break(error),
                }
                ControlFlow::Continue(self.least.limit())
            });
            search.or_fail()?.map_or(Ok(()), Err)?;
        }
        // The tree does not lead to blocks that have only NULL and empty shapes.
        if gap.is_none() || !self.least.is_full() {
            for block in (0..unread.len()).filter(|&block| unread[block]) {
                batches.extend(self.read_block(&reader, block, mask.as_ref())?);
            }
        }
        Ok(batches)
    }

    /// The rows of a block that may be among the wanted.
    fn read_block(
        &mut self,
        reader: &FragmentReader,
        block: usize,
        mask: Option<&BooleanBuffer>,
    ) -> Result<Option<RecordBatch>> {
        let range = reader.block_rows(block);
        let mask = mask.map(|mask| mask.slice(range.start, range.len()));
        let mut rows = match reader.undeleted(block, range.clone(), mask).or_fail()? {
            Some(mask) => UInt32Array::from_iter_values(mask.set_indices_u32()),
            None => UInt32Array::from_iter_values(0..range.len() as u32),
        };
        if rows.is_empty() {
            return Ok(None);
        }
        self.scan.blocks_read.add(1);
        if let Some((read, condition)) = &self.condition {
            let passed = evaluate(condition, &self.gather(reader, block, read, &rows)?)?;
            let Some(passed) = passed.as_boolean_opt().filter(|p| p.true_count() > 0) else {
                return Ok(None);
            };
            rows = filter(&rows, passed)?.as_primitive().clone();
        }

        let mut shapes = reader.column(block, self.scan.projection[self.column]).or_fail()?;
        let mut places = rows.clone();
        if self.is_cast {
            // Only the rows that passed, since the condition may keep out those that cannot be cast.
            shapes = to_geography(&take(&shapes, &rows, None)?).map_err(|(_, e)| e).or_fail()?;
            places = UInt32Array::from_iter_values(0..rows.len() as u32);
        }
        let (shapes, target) = (Shapes::spatial(&shapes)?, self.target.get(0, Some(&self.edges)));
        let mut near = Vec::new();
        for (&row, &place) in rows.values().iter().zip(places.values()) {
            if let (Some(shape), Some(target)) = (shapes.get(place as usize, None), target)
                && let Some(distance) =
                    distance_up_to(shape, target, self.least.limit()).or_fail()?
            {
                self.least.offer(distance);
                near.push((distance, row));
            }
        }
        if self.least.is_full() {
            near.retain(|&(distance, _)| distance <= self.least.limit());
            rows = near.into_iter().map(|(_, row)| row).collect();
        }
        let all = Vec::from_iter(0..self.scan.projection.len());
        (!rows.is_empty()).then(|| self.gather(reader, block, &all, &rows)).transpose()
    }

    /// Some of the scan's output columns, for some rows of a block in their order.
    fn gather(
        &self,
        reader: &FragmentReader,
        block: usize,
        columns: &[usize],
        rows: &UInt32Array,
    ) -> Result<RecordBatch> {
        let arrays = columns.iter().map(|&column| {
            let whole = reader.column(block, self.scan.projection[column]).or_fail()?;
            Ok(if rows.len() == whole.len() { whole } else { take(&whole, rows, None)? })
        });
        Ok(RecordBatch::try_new_with_options(
            Arc::new(self.scan.schema.project(columns)?),
            arrays.collect::<Result<_>>()?,
            &RecordBatchOptions::new().with_row_count(Some(rows.len())),
        )?)
    }
}
