//! A block as a row, which is how it travels.

use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef, AsArray, BinaryArray, RecordBatch, UInt32Array};
use arrow::buffer::{Buffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Result;
use terrane_storage::catalog::{BlockParts, BlockSummary, RowIds};

use crate::OrFail;

/// The columns of blocks. The first numbers the output that a block is to be sent to.
pub fn block_schema() -> SchemaRef {
    static SCHEMA: LazyLock<SchemaRef> = LazyLock::new(|| {
        let bytes = ["summary", "navigation", "bands_1_2", "bands_3_5"];
        let bytes = bytes.map(|name| Field::new(name, DataType::Binary, false));
        let owner = Field::new("owner", DataType::UInt32, false);
        Arc::new(Schema::new(Vec::from_iter(std::iter::once(owner).chain(bytes))))
    });
    SCHEMA.clone()
}

/// A batch of one block, with its deleted readings. Its parts are not copied, and
/// those that are not needed are empty.
pub fn block_row(
    owner: u32,
    summary: &BlockSummary,
    deleted: Option<&RowIds>,
    parts: BlockParts<Vec<u8>>,
) -> Result<RecordBatch> {
    let mut columns: Vec<ArrayRef> = vec![Arc::new(UInt32Array::from(vec![owner]))];
    for bytes in std::iter::once(serde_json::to_vec(&(summary, deleted)).or_fail()?).chain(parts) {
        let offsets = OffsetBuffer::from_lengths([bytes.len()]);
        columns.push(Arc::new(BinaryArray::try_new(offsets, Buffer::from_vec(bytes), None)?));
    }
    Ok(RecordBatch::try_new(block_schema(), columns)?)
}

/// A block, its deleted readings, and its parts.
type BlockRow<'a> = (BlockSummary, Option<RowIds>, BlockParts<&'a [u8]>);

pub(super) fn blocks_in(batch: &RecordBatch) -> impl Iterator<Item = Result<BlockRow<'_>>> {
    (0..batch.column(0).len()).map(|row| {
        let bytes = |column: usize| batch.column(column).as_binary::<i32>().value(row);
        let (summary, deleted) = serde_json::from_slice(bytes(1)).or_fail()?;
        Ok((summary, deleted, [2, 3, 4].map(bytes)))
    })
}
