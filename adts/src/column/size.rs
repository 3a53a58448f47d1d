//! How much data an array holds, as opposed to how much it keeps alive.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BinaryViewArray, RecordBatch, StructArray, UInt32Array};
use arrow_schema::DataType;

/// Values that average more than this are worth telling apart from repeats of themselves.
const LARGE_VALUE_BYTES: usize = 256;

/// About the bytes that the values would take if copied out. Arrow's own measure counts whole
/// buffers, however little of them a slice or a view uses.
pub fn logical_bytes(array: &dyn Array) -> usize {
    let views = array.len() * 16;
    match array.data_type() {
        DataType::Utf8View => views + array.as_string_view().total_buffer_bytes_used(),
        DataType::BinaryView => views + array.as_binary_view().total_buffer_bytes_used(),
        DataType::Struct(_) => array.as_struct().columns().iter().map(|c| logical_bytes(c)).sum(),
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            let (first, last) = (list.offsets()[0] as usize, list.offsets()[list.len()] as usize);
            list.len() * 4 + logical_bytes(&list.values().slice(first, last - first))
        }
        _ => array.to_data().get_slice_memory_size().unwrap_or(array.get_buffer_memory_size()),
    }
}

/// The same values, copied out of buffers that they use only a little of. An operator that keeps
/// a few rows of many batches calls this, or it would keep all those batches alive.
pub fn compact(array: &ArrayRef) -> ArrayRef {
    if let Some(values) = array.as_binary_view_opt()
        && values.total_buffer_bytes_used() > LARGE_VALUE_BYTES * values.len()
    {
        return compact_large(values).unwrap_or_else(|| array.clone());
    }
    if array.as_struct_opt().is_none() && array.get_buffer_memory_size() <= 2 * logical_bytes(array)
    {
        return array.clone();
    }
    match array.data_type() {
        DataType::Utf8View => Arc::new(array.as_string_view().gc()),
        DataType::BinaryView => Arc::new(array.as_binary_view().gc()),
        DataType::Struct(fields) if !fields.is_empty() => {
            let columns = array.as_struct().columns().iter().map(compact).collect();
            Arc::new(StructArray::new(fields.clone(), columns, array.nulls().cloned()))
        }
        _ => array.clone(),
    }
}

/// Copies each distinct value once, since a join may have repeated a large shape in every row.
fn compact_large(values: &BinaryViewArray) -> Option<ArrayRef> {
    let (mut distinct, mut positions) = (Vec::new(), HashMap::new());
    let rows = values.iter().map(|value| {
        let value = value?;
        Some(*positions.entry(value.as_ptr_range()).or_insert_with(|| {
            distinct.push(value);
            distinct.len() as u32 - 1
        }))
    });
    let rows: UInt32Array = rows.collect();
    let used = values.len() * 16 + distinct.iter().map(|value| value.len()).sum::<usize>();
    if values.get_buffer_memory_size() <= 2 * used || distinct.is_empty() {
        return None;
    }
    // A builder's own blocks could be twice the size of what is put in them.
    let distinct = BinaryViewArray::from(distinct).gc();
    let views = rows.iter().map(|row| row.map_or(0, |row| distinct.views()[row as usize]));
    let compacted = BinaryViewArray::try_new(
        views.collect(),
        distinct.data_buffers().to_vec(),
        values.nulls().cloned(),
    );
    Some(Arc::new(compacted.ok()?))
}

/// A batch in slices that would each take at most `bytes` if copied, unless they are of one row.
pub fn slices(batch: RecordBatch, bytes: usize) -> impl Iterator<Item = RecordBatch> {
    let mut waiting = vec![batch];
    std::iter::from_fn(move || {
        loop {
            let batch = waiting.pop()?;
            let (rows, columns) = (batch.num_rows(), batch.columns().iter());
            if rows < 2 || columns.map(|column| logical_bytes(column)).sum::<usize>() <= bytes {
                return Some(batch);
            }
            waiting.extend([batch.slice(rows / 2, rows - rows / 2), batch.slice(0, rows / 2)]);
        }
    })
}
