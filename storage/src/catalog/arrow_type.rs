//! Types are stored in Arrow's IPC encoding, the only one that Arrow promises to keep.

use arrow::datatypes::{DataType, Field, Schema};
use arrow::ipc::convert::{IpcSchemaEncoder, fb_to_schema};
use arrow::ipc::writer::DictionaryTracker;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serializer};

pub(super) fn serialize<S: Serializer>(value: &DataType, out: S) -> Result<S::Ok, S::Error> {
    let schema = Schema::new(vec![Field::new("", value.clone(), true)]);
    let mut dictionaries = DictionaryTracker::new(false);
    let mut encoder = IpcSchemaEncoder::new().with_dictionary_tracker(&mut dictionaries);
    out.serialize_bytes(encoder.schema_to_fb(&schema).finished_data())
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<DataType, D::Error> {
    let bytes = Vec::<u8>::deserialize(input)?;
    let schema = fb_to_schema(arrow::ipc::root_as_schema(&bytes).map_err(D::Error::custom)?);
    let field = schema.fields().first().ok_or_else(|| D::Error::custom("a type is missing"))?;
    Ok(field.data_type().clone())
}
