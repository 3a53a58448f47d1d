//! Rows as Arrow Flight messages, the same in both directions.
//!
//! `arrow_flight`'s own encoder sizes a batch by its buffers and then slices it, which sends all
//! the text of a view column with every slice.

use std::collections::HashSet;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, RecordBatchOptions, UInt32Array};
use arrow::array::{StructArray, make_array};
use arrow::datatypes::DataType;
use arrow::error::ArrowError;
use arrow::ipc::writer::{DictionaryTracker, IpcDataGenerator, IpcWriteContext, IpcWriteOptions};
use arrow_flight::FlightData;
use arrow_flight::decode::{DecodedPayload, FlightDataDecoder, FlightRecordBatchStream};
use arrow_flight::error::FlightError;
use futures::{Stream, StreamExt, TryStreamExt, future, stream};
use serde::{Deserialize, Serialize};
use terrane_adts::column::{compact, mentioned_srids, slices};
use terrane_adts::crs;

use crate::{Error, ErrorKind, Outcome, Response, Result, Rows, Status};

/// The header that names a client's session, which then outlasts its connections.
pub const SESSION_HEADER: &str = "terrane-session";
/// The header of a client that has changed a setting, and wants to be told if that is forgotten.
pub const HAS_SETTINGS_HEADER: &str = "terrane-has-settings";
/// The header of a request or an answer from within a transaction, "1", or from outside one, "0".
pub const TRANSACTION_HEADER: &str = "terrane-in-transaction";
/// The action that gives a statement's schemas in Terrane's own types, and keeps nothing.
pub const DESCRIBE_ACTION: &str = "TerraneDescribe";
/// The action that gives the progress of the session's statement, as a decimal number or as nothing.
pub const PROGRESS_ACTION: &str = "TerraneProgress";
/// The largest message that is read, and so about the largest row.
pub const MAX_MESSAGE_BYTES: usize = 1 << 30;

/// Compacting may leave twice this, which is still within the 4 MB that gRPC clients accept.
const PIECE_BYTES: usize = 1 << 20;

/// What a message says beside its rows, as JSON in its `app_metadata`.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Note {
    warnings: Vec<String>,
    status: Option<Status>,
    /// The definitions of the custom SRIDs that these rows are the first to have.
    coordinate_systems: Vec<String>,
}

impl Note {
    fn attach(&self, message: FlightData) -> Result<FlightData> {
        Ok(message.with_app_metadata(serde_json::to_vec(self).map_err(unsendable)?))
    }
}

fn unsendable(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::BadQuery, format!("the rows cannot be sent: {cause}"))
}

pub(crate) fn oversized() -> Error {
    let limit = format!("a message or a row exceeds the limit of {MAX_MESSAGE_BYTES} bytes");
    Error::new(ErrorKind::BadQuery, limit)
}

pub(crate) fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::BadQuery, format!("a message cannot be read: {cause}"))
}

/// The batch in compact pieces that each fit a message, unless one row is too large for that.
pub fn pieces(batch: RecordBatch) -> impl Iterator<Item = Result<RecordBatch>> {
    slices(batch, PIECE_BYTES).filter(|slice| slice.num_rows() > 0).map(|slice| {
        let options = RecordBatchOptions::new().with_row_count(Some(slice.num_rows()));
        let columns =
            slice.columns().iter().map(compact_deeply).collect::<std::result::Result<_, _>>();
        columns
            .and_then(|all| RecordBatch::try_new_with_options(slice.schema(), all, &options))
            .map_err(unsendable)
    })
}

/// Like `compact`, but also within lists, whose slices keep all their items.
fn compact_deeply(array: &ArrayRef) -> std::result::Result<ArrayRef, ArrowError> {
    match array.data_type() {
        DataType::Struct(fields) if !fields.is_empty() => {
            let parts = array.as_struct().columns().iter().map(compact_deeply);
            let parts = parts.collect::<std::result::Result<_, _>>()?;
            let whole = StructArray::try_new(fields.clone(), parts, array.nulls().cloned())?;
            Ok(std::sync::Arc::new(whole))
        }
        DataType::List(_)
        | DataType::LargeList(_)
        | DataType::FixedSizeList(..)
        | DataType::Map(..) => {
            let every_row = UInt32Array::from_iter_values(0..array.len() as u32);
            let lists = arrow::compute::take(array, &every_row, None)?.to_data();
            let items = compact_deeply(&make_array(lists.child_data()[0].clone()))?;
            Ok(make_array(lists.into_builder().child_data(vec![items.to_data()]).build()?))
        }
        _ => Ok(compact(array)),
    }
}

fn new_coordinate_systems(batch: &RecordBatch, sent: &mut HashSet<i32>) -> Vec<String> {
    let new = mentioned_srids(batch.columns()).into_iter().filter(|&srid| sent.insert(srid));
    new.filter_map(crs::custom_definition).map(|text| text.to_string()).collect()
}

/// The schema, and then the rows, each pulled only when its message is wanted.
pub fn encode(rows: Rows) -> impl Stream<Item = Result<FlightData>> + Send {
    let (generator, options) = (IpcDataGenerator::default(), IpcWriteOptions::default());
    let (mut dictionaries, mut sent) = (DictionaryTracker::new(false), HashSet::new());
    let mut context = IpcWriteContext::default();
    let schema = rows.schema();
    let schema =
        generator.schema_to_bytes_with_dictionary_tracker(&schema, &mut dictionaries, &options);
    let pieces = rows.map_ok(|batch| stream::iter(pieces(batch))).try_flatten();
    let messages = pieces.map(move |piece| {
        let piece = piece?;
        let encoded = generator.encode(&piece, &mut dictionaries, &options, &mut context);
        let (dictionaries, values) = encoded.map_err(unsendable)?;
        if values.arrow_data.len() > MAX_MESSAGE_BYTES {
            return Err(oversized());
        }
        let coordinate_systems = new_coordinate_systems(&piece, &mut sent);
        let values = match coordinate_systems.is_empty() {
            true => Ok(values.into()),
            false => Note { coordinate_systems, ..Note::default() }.attach(values.into()),
        };
        let dictionaries = dictionaries.into_iter().map(FlightData::from).map(Ok);
        Ok::<_, Error>(stream::iter(dictionaries.chain([values])))
    });
    stream::iter([Ok(schema.into())]).chain(messages.try_flatten())
}

/// The rows in `messages`, or `None` if they end without a schema.
pub async fn decode(
    messages: impl Stream<Item = Result<FlightData>> + Send + 'static,
) -> Result<Option<Rows>> {
    let messages = messages.try_filter(|message| future::ready(!message.data_header.is_empty()));
    let messages = messages.map(|message| {
        let message = message?;
        // Other clients may put anything there.
        let note: Note = serde_json::from_slice(&message.app_metadata).unwrap_or_default();
        for definition in note.coordinate_systems {
            crs::identify(&definition).map_err(unreadable)?;
        }
        Ok(message)
    });
    let mut decoder =
        FlightDataDecoder::new(messages.map_err(|e: Error| FlightError::ExternalError(e.into())));
    while let Some(message) = decoder.try_next().await.map_err(unwrapped)? {
        if let DecodedPayload::Schema(schema) = message.payload {
            let batches = FlightRecordBatchStream::new(decoder).map_err(unwrapped);
            return Ok(Some(Rows::new(schema, batches)));
        }
    }
    Ok(None)
}

fn unwrapped(error: FlightError) -> Error {
    match error {
        FlightError::ExternalError(cause) => cause.downcast().map_or_else(unreadable, |e| *e),
        other => unreadable(other),
    }
}

/// A message with the warnings and the status, and then any rows.
pub fn encode_response(response: Response) -> impl Stream<Item = Result<FlightData>> + Send {
    let (status, rows) = match response.outcome {
        Outcome::Rows(rows) => (None, Some(encode(rows))),
        Outcome::Done(status) => (Some(status), None),
    };
    let note = Note { warnings: response.warnings, status, ..Note::default() };
    stream::iter([note.attach(FlightData::new())]).chain(stream::iter(rows).flatten())
}

pub(crate) async fn decode_response(
    mut messages: impl Stream<Item = Result<FlightData>> + Send + Unpin + 'static,
) -> Result<Response> {
    let cut_short = || Error::new(ErrorKind::Unavailable, "the server's answer is incomplete");
    let first = messages.try_next().await?.ok_or_else(cut_short)?;
    let note: Note = serde_json::from_slice(&first.app_metadata).map_err(unreadable)?;
    let outcome = match note.status {
        Some(status) => Outcome::Done(status),
        None => Outcome::Rows(decode(messages).await?.ok_or_else(cut_short)?),
    };
    Ok(Response { outcome, warnings: note.warnings })
}
