//! One partition's share of a table scan.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions};
use arrow::buffer::BooleanBuffer;
use arrow::compute::filter_record_batch;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::physical_plan::metrics::Count;
use terrane_storage::catalog::{Fragment, TableDefinition};
use terrane_storage::{FragmentReader, Store};

use super::selection::Selection;
use crate::OrFail;

/// Each partition gets at least about this many turns, so that uneven work evens out.
const TURNS_PER_PARTITION: u64 = 8;
/// Less data than this is not worth sharing, which also keeps a tiny table in one order.
const LEAST_TURN_BYTES: u64 = 16 << 10;
/// From this many rows a turn is a whole block, so that no two partitions decode the same one.
const WHOLE_BLOCK_ROWS: u64 = 2048;

/// Partitions take turns along the table. This is how long a turn is.
#[derive(Debug, Clone, Copy)]
pub(super) enum Turn {
    Block,
    Rows(usize),
}

impl Turn {
    pub(super) fn for_table(rows: u64, bytes: u64, partitions: usize) -> Self {
        let even = rows / (TURNS_PER_PARTITION * partitions as u64);
        let length = even.max(LEAST_TURN_BYTES * rows / bytes.max(1)).max(1);
        if even >= WHOLE_BLOCK_ROWS || partitions == 1 {
            Self::Block
        } else {
            Self::Rows(length as usize)
        }
    }
}

pub(super) struct PartitionRows {
    pub(super) store: Arc<Store>,
    pub(super) table: Arc<TableDefinition>,
    pub(super) projection: Arc<[usize]>,
    pub(super) schema: SchemaRef,
    pub(super) selection: Option<Selection>,
    pub(super) turn: Turn,
    pub(super) partition: usize,
    pub(super) partitions: usize,
    pub(super) blocks_read: Count,
}

impl PartitionRows {
    /// Whose turn a row is depends only on the fragments, never on what a selection skips, since
    /// partitions may start with different states of a join's filter.
    pub(super) fn read(
        self,
        fragments: Vec<Arc<Fragment>>,
    ) -> impl Iterator<Item = Result<RecordBatch>> {
        let this = Arc::new(self);
        let mut rows_before = 0;
        fragments.into_iter().enumerate().flat_map(move |(number, fragment)| {
            let first_row = rows_before;
            rows_before += fragment.rows as usize;
            let (batches, failure) = match this.clone().read_fragment(&fragment, number, first_row)
            {
                Ok(batches) => (batches, None),
                Err(error) => (None, Some(Err(error))),
            };
            batches.into_iter().flatten().chain(failure)
        })
    }

    fn read_fragment(
        self: Arc<Self>,
        fragment: &Arc<Fragment>,
        number: usize,
        first_row: usize,
    ) -> Result<Option<impl Iterator<Item = Result<RecordBatch>> + use<>>> {
        if self.selection.as_ref().is_some_and(|selection| selection.skips(fragment, &self.table)) {
            return Ok(None);
        }
        let reader = FragmentReader::open(&self.store, &self.table, fragment).or_fail()?;
        let mask =
            self.selection.as_ref().map(|s| s.mask(fragment, &reader)).transpose()?.flatten();
        let mut pieces = Vec::new();
        for block in 0..reader.block_count() {
            let Range { mut start, end } = reader.block_rows(block);
            while start < end {
                let (turn, length) = match self.turn {
                    Turn::Block => (number + block, end - start),
                    Turn::Rows(rows) => (
                        (first_row + start) / rows,
                        (rows - (first_row + start) % rows).min(end - start),
                    ),
                };
                if turn % self.partitions == self.partition {
                    pieces.push((block, start..start + length));
                }
                start += length;
            }
        }
        Ok(Some(pieces.into_iter().filter_map(move |(block, rows)| {
            let mask = mask.as_ref().map(|mask| mask.slice(rows.start, rows.len()));
            match reader.undeleted(block, rows.clone(), mask).or_fail() {
                Ok(Some(mask)) if !mask.has_true() => None,
                Ok(mask) => Some(self.read_piece(&reader, block, rows, mask)),
                Err(error) => Some(Err(error)),
            }
        })))
    }

    fn read_piece(
        &self,
        reader: &FragmentReader,
        block: usize,
        rows: Range<usize>,
        mask: Option<BooleanBuffer>,
    ) -> Result<RecordBatch> {
        self.blocks_read.add(1);
        let offset = rows.start - reader.block_rows(block).start;
        let slice =
            |&column: &usize| Ok(reader.column(block, column).or_fail()?.slice(offset, rows.len()));
        let columns: Vec<ArrayRef> = self.projection.iter().map(slice).collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
        let batch = RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?;
        match mask {
            Some(mask) => Ok(filter_record_batch(&batch, &BooleanArray::new(mask, None))?),
            None => Ok(batch),
        }
    }
}
