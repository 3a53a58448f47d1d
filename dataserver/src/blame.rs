//! Errors between servers, which keep their kind and name the server that they arose on.

use crate::classify;
use crate::extend::missing_function;
use crate::task::{TOO_DEEP, is_too_deep};
use datafusion::common::DataFusionError;
use terrane_client::transport::describe;
use terrane_client::{Error, ErrorKind};
use terrane_engine::operators::{COORDINATOR, TaskAddress};
use terrane_storage::catalog::ServerId;

/// An error travels in a header, whose size is limited.
const MAX_ERROR_BYTES: usize = 2000;

/// Says on which server a failure arose, unless the query is at fault.
pub(crate) fn blame(server: ServerId, url: &str, error: Error) -> Error {
    match (error.kind(), server) {
        (ErrorKind::BadQuery, _) => error,
        (kind, COORDINATOR) => Error::new(kind, format!("the coordinator: {error}")),
        (kind, _) => {
            tracing::warn!("server {server} ({url}) failed: {error}");
            Error::new(kind, format!("server {server} ({url}) failed: {error}"))
        }
    }
}

/// An error as it travels, and whether it names a server already.
type Exported = (Error, bool);

/// Restores an error that [`export`] made. Any other is a failure to reach the task.
pub(crate) fn import(task: &TaskAddress, error: &DataFusionError) -> DataFusionError {
    let exported = match error.find_root() {
        DataFusionError::Execution(json) => serde_json::from_str::<Exported>(json).ok(),
        _ => None,
    };
    let error = match (exported, error.find_root()) {
        (None, cause) if is_too_deep(cause) => Error::new(ErrorKind::BadQuery, TOO_DEEP),
        (Some((error, true)), _) => error,
        (Some((error, false)), _) => blame(task.host, &task.url, error),
        (None, DataFusionError::External(cause)) => {
            blame(task.host, &task.url, Error::new(ErrorKind::Unavailable, describe(&**cause)))
        }
        (None, other) => {
            let message = classify(other).to_string();
            let error = missing_function(&message);
            blame(task.host, &task.url, error.unwrap_or(Error::new(ErrorKind::Bug, message)))
        }
    };
    DataFusionError::External(Box::new(error))
}

pub(crate) fn export(error: &DataFusionError) -> DataFusionError {
    let error = classify(error);
    let message = error.to_string();
    match error.kind() {
        ErrorKind::BadQuery => tracing::debug!("a task failed: {message}"),
        _ => tracing::warn!("a task failed: {message}"),
    }
    let is_blamed = message.starts_with("server ") || message.starts_with("the coordinator: ");
    let exported: Exported = (
        Error::new(error.kind(), &message[..message.floor_char_boundary(MAX_ERROR_BYTES)]),
        is_blamed,
    );
    DataFusionError::Execution(serde_json::to_string(&exported).unwrap_or(message))
}
