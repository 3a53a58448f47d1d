//! Turns rows into a fragment.

use std::collections::{BTreeMap, BTreeSet};

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, RecordBatch, UInt32Array};
use arrow::compute::{concat, take};
use arrow::datatypes::UInt64Type;

use terrane_adts::column::{SpatialColumn, logical_bytes, mentioned_srids};
use terrane_adts::index::hilbert_order;

use super::block_writer::{BLOCK_ROWS, BlockWriter};
use super::key_index;
use super::spatial_index::SpatialIndex;
use crate::catalog::{Fragment, RowIds, ServerId, ShapeSummary, TableDefinition};
use crate::{Error, LoadId, Result, Store};

/// A block ends at about this much geometry, so that fetching one large shape decodes few others.
const BLOCK_SHAPE_BYTES: usize = 1 << 20;

impl Store {
    /// Writes rows of `table`, of which there must be at least one, and syncs the files. They are
    /// garbage unless the returned fragment is committed.
    ///
    /// If the rows come with ids, the fragment lists those. It stores them if the rows are to keep
    /// them, and otherwise is yet to be [numbered](crate::catalog::Catalog::number).
    pub fn write_fragment(
        &self,
        server: ServerId,
        load: LoadId,
        table: &TableDefinition,
        batches: Vec<RecordBatch>,
        keeps_ids: bool,
    ) -> Result<Fragment> {
        let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
        let mut columns = concatenate(batches, table.columns.len())?;
        let given = columns.pop_if(|_| table.has_row_ids);
        let column_bytes = columns.iter().map(|column| logical_bytes(column) as u64).collect();
        let ids = given.as_ref().and_then(|ids| ids.as_primitive_opt::<UInt64Type>());
        let ids: &[u64] = ids.map_or(&[], |ids| ids.values());
        columns.extend(given.clone().filter(|_| keeps_ids));
        let spatial: Vec<(usize, SpatialColumn)> = (columns.iter().enumerate())
            .filter_map(|(position, column)| Some((position, SpatialColumn::new(column).ok()?)))
            .collect();
        let order = UInt32Array::from(match spatial.first() {
            Some((_, first)) => hilbert_order(&first.boxes()),
            None => oldest_first(rows, ids),
        });

        let mut writer = BlockWriter::create(self, load, columns.iter().map(|c| c.data_type()))?;
        let mut boxes: Vec<_> = spatial.iter().map(|_| Vec::with_capacity(rows)).collect();
        let values = large_values(&columns);
        let mut start = 0;
        while start < rows {
            let block = order.slice(start, block_length(&order.values()[start..], &values));
            start += block.len();
            let block: Vec<ArrayRef> =
                columns.iter().map(|c| reorder(c, &block)).collect::<Result<_>>()?;
            for ((position, _), boxes) in spatial.iter().zip(&mut boxes) {
                boxes.extend(
                    SpatialColumn::new(&block[*position]).map_err(Error::unstorable)?.boxes(),
                );
            }
            writer.write_block(&block)?;
        }

        let mut shapes = BTreeMap::new();
        for ((position, column), boxes) in spatial.iter().zip(boxes) {
            let index = match shapes.is_empty() {
                true => SpatialIndex::of_ordered(&boxes),
                false => SpatialIndex::of_unordered(&boxes),
            };
            writer.write_spatial_index(*position, &index.to_bytes())?;
            let grid = table.declustering.tiling_of(*position).map(|tiling| &*tiling.grid);
            shapes.insert(
                *position,
                ShapeSummary::new(&boxes, grid, BTreeSet::from_iter(column.srids())),
            );
        }
        let data = writer.finish()?;

        let mut key_indexes = BTreeMap::new();
        for column in table.keyed_columns() {
            key_indexes
                .insert(column, key_index::write(self, load, &reorder(&columns[column], &order)?)?);
        }
        Ok(Fragment {
            ids: RowIds::of(ids),
            stores_ids: keeps_ids && table.has_row_ids,
            column_bytes,
            shapes,
            key_indexes,
            srids: mentioned_srids(&columns),
            ..Fragment::new(server, data, rows as u64)
        })
    }
}

fn oldest_first(rows: usize, ids: &[u64]) -> Vec<u32> {
    let mut order = Vec::from_iter(0..rows as u32);
    if !ids.is_sorted() {
        order.sort_by_key(|&row| ids[row as usize]);
    }
    order
}

/// One array per column. Each column's pieces are freed before the next is copied.
fn concatenate(batches: Vec<RecordBatch>, width: usize) -> Result<Vec<ArrayRef>> {
    let mut pieces = vec![Vec::new(); width];
    for batch in batches {
        pieces.iter_mut().zip(batch.columns()).for_each(|(all, piece)| all.push(piece.clone()));
    }
    let join =
        |pieces: Vec<ArrayRef>| concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>());
    pieces.into_iter().map(|pieces| join(pieces).map_err(Error::unstorable)).collect()
}

fn reorder(column: &ArrayRef, order: &UInt32Array) -> Result<ArrayRef> {
    take(column, order, None).map_err(Error::unstorable)
}

/// The bytes of each geometry, raster and array column that could fill a block early.
fn large_values(columns: &[ArrayRef]) -> Vec<&BinaryViewArray> {
    let first_parts = columns.iter().filter_map(|column| column.as_struct_opt()?.columns().first());
    let values = first_parts.filter_map(|part| part.as_binary_view_opt());
    values
        .filter(|all| all.lengths().any(|length| length as usize * BLOCK_ROWS > BLOCK_SHAPE_BYTES))
        .collect()
}

/// How many of `rows` go into the next block.
fn block_length(rows: &[u32], values: &[&BinaryViewArray]) -> usize {
    let mut bytes = 0;
    let fitting = rows.iter().take(BLOCK_ROWS).take_while(|&&row| {
        let had_room = bytes < BLOCK_SHAPE_BYTES;
        bytes += values.iter().map(|column| column.value(row as usize).len()).sum::<usize>();
        had_room
    });
    fitting.count()
}
