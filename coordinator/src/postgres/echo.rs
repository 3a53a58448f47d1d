//! The fuzzer's way to the decoder and the encoder of values.

use arrow::array::RecordBatch;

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
