//! The fuzzer's way to the decoders and the encoders of values and lines.

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Schema};

use super::copy::{Batcher, Form};
use super::decode;
use super::encode::Encoded;
use super::types::Type;

/// The type and the bytes that `SELECT $1` gives for a parameter, unless that is an error or NULL.
pub fn echo_parameter(oid: u32, is_binary: bool, bytes: &[u8]) -> Option<(u32, Vec<u8>)> {
    let value = decode::value(Some(bytes), Type::from_oid(oid)?, is_binary).ok()?;
    let batch = RecordBatch::try_from_iter([("value", value.to_array().ok()?)]).ok()?;
    let row = Encoded::new(&batch, &[is_binary]).ok()?.row(0);
    let after_length = row.data.get(4..).filter(|_| !value.is_null())?;
    Some((Type::of(&value.data_type()).oid(), after_length.to_vec()))
}

/// What `COPY TO STDOUT` gives for lines that were copied into a text, a list and bytes.
pub fn echo_lines(format: &str, mut lines: &[u8]) -> Option<Vec<u8>> {
    let form = Form::new(&[("format".into(), format.into())]).ok()?;
    let types = [DataType::Utf8, DataType::new_list(DataType::Utf8, true), DataType::Binary];
    let columns = Schema::new(types.map(|of| Field::new("", of, true)).to_vec());
    let (mut batcher, mut batches) = (Batcher::new(&columns, form.clone()), Vec::new());
    while let Some(batch) = batcher.read(&mut lines).ok()? {
        batches.push(batch);
    }
    batches.push(batcher.finish().ok()?);
    let mut sent = Vec::new();
    for batch in batches {
        let encoded = Encoded::new(&batch, &[false; 3]).ok()?;
        sent.extend((0..batch.num_rows()).flat_map(|row| form.line(encoded.values(row))));
    }
    Some(sent)
}
