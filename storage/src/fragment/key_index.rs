//! A scalar index: a fragment's values of one column, sorted, each beside its row number.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanBufferBuilder, make_comparator};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{SortOptions, sort_to_indices, take};
use arrow::datatypes::{DataType, UInt32Type};

use super::block_reader::BlockReader;
use super::block_writer::{BLOCK_ROWS, BlockWriter};
use crate::catalog::StoredFile;
use crate::{Error, LoadId, Result, Store};

const KEYS: usize = 0;
const ROWS: usize = 1;
const NULLS_LAST: SortOptions = SortOptions { descending: false, nulls_first: false };

/// Closed ranges of keys, in the type of the column. A NULL end is unbounded.
#[derive(Debug, Clone)]
pub struct KeyRanges {
    /// The least key of each range.
    pub lows: ArrayRef,
    /// The greatest key of each range.
    pub highs: ArrayRef,
}

/// Writes the index of a fragment's column, leaving out NULLs.
pub(super) fn write(store: &Store, load: LoadId, column: &ArrayRef) -> Result<StoredFile> {
    let order = sort_to_indices(column, Some(NULLS_LAST), None).map_err(Error::unstorable)?;
    let count = column.len() - column.logical_null_count();
    let mut writer = BlockWriter::create(store, load, [column.data_type(), &DataType::UInt32])?;
    for start in (0..count).step_by(BLOCK_ROWS) {
        let rows = order.slice(start, BLOCK_ROWS.min(count - start));
        let keys = take(column, &rows, None).map_err(Error::unstorable)?;
        writer.write_block(&[keys, Arc::new(rows)])?;
    }
    writer.finish()
}

/// A mask over a fragment's `rows` rows: those whose key is in one of the ranges.
pub(super) fn select(
    store: &Arc<Store>,
    file: StoredFile,
    rows: usize,
    ranges: &KeyRanges,
) -> Result<BooleanBuffer> {
    let index =
        BlockReader::open(store, file, || vec![ranges.lows.data_type().clone(), DataType::UInt32])?;
    let damaged = || index.corrupt("it is no index of its fragment");
    if (0..index.block_count()).any(|block| index.block_rows(block).start != block * BLOCK_ROWS) {
        return Err(damaged());
    }
    let mut mask = BooleanBufferBuilder::new(rows);
    mask.append_n(rows, false);
    for range in 0..ranges.lows.len() {
        let start = match ranges.lows.is_null(range) {
            true => 0,
            false => count_keys(&index, &ranges.lows, range, Ordering::is_lt)?,
        };
        let end = match ranges.highs.is_null(range) {
            true => index.rows(),
            false => count_keys(&index, &ranges.highs, range, Ordering::is_le)?,
        };
        for block in (start / BLOCK_ROWS..end.div_ceil(BLOCK_ROWS)).filter(|_| start < end) {
            let (numbers, held) = (index.column(block, ROWS)?, index.block_rows(block));
            let wanted = start.max(held.start) - held.start..end.min(held.end) - held.start;
            for &row in &numbers.as_primitive::<UInt32Type>().values()[wanted] {
                if row as usize >= rows {
                    return Err(damaged());
                }
                mask.set_bit(row as usize, true);
            }
        }
    }
    Ok(mask.finish())
}

/// How many keys come `before` one of `bounds`. Only the blocks that bisection visits are read.
fn count_keys(
    index: &BlockReader,
    bounds: &ArrayRef,
    bound: usize,
    before: fn(Ordering) -> bool,
) -> Result<usize> {
    let (mut low, mut high) = (0, index.block_count());
    while low < high {
        let block = low.midpoint(high);
        let keys = index.column(block, KEYS)?;
        let compare = make_comparator(&keys, bounds, NULLS_LAST)
            .map_err(|error| Error::Invalid(format!("cannot search the index: {error}")))?;
        let is_before = |key: usize| before(compare(key, bound));
        if is_before(keys.len() - 1) {
            low = block + 1;
        } else if !is_before(0) {
            high = block;
        } else {
            let (mut first, mut last) = (0, keys.len() - 1);
            while first < last {
                let middle = first.midpoint(last);
                if is_before(middle) { first = middle + 1 } else { last = middle }
            }
            return Ok(block * BLOCK_ROWS + first);
        }
    }
    Ok(index.rows().min(low * BLOCK_ROWS))
}
