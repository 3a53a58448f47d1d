//! Reducing any failure inside a query to a kind and one message.

use std::error::Error as StdError;

use arrow::error::ArrowError;
use datafusion::common::DataFusionError;
use datafusion::sql::sqlparser::parser::ParserError;
use terrane_client::{Error, ErrorKind};

use crate::wording::reword;

/// A mistake in a statement.
pub fn bad_query(message: impl Into<String>) -> DataFusionError {
    DataFusionError::Plan(message.into())
}

/// The root cause of a failure, without the layers that passed it on.
pub fn classify(error: &DataFusionError) -> Error {
    use DataFusionError::*;
    let (kind, message) = match error {
        Context(_, cause) | Diagnostic(_, cause) => return classify(cause),
        Shared(cause) => return classify(cause),
        Collection(causes) if !causes.is_empty() => return classify(&causes[0]),
        External(cause) => return classify_foreign(&**cause),
        ArrowError(cause, _) => return classify_foreign(&**cause),
        SQL(cause, _) => match &**cause {
            ParserError::RecursionLimitExceeded => {
                (ErrorKind::BadQuery, "the SQL nests too deeply".to_owned())
            }
            ParserError::ParserError(cause) | ParserError::TokenizerError(cause) => {
                (ErrorKind::BadQuery, format!("syntax error: {cause}"))
            }
        },
        NotImplemented(what) => (ErrorKind::BadQuery, reword(&format!("not supported: {what}"))),
        ResourcesExhausted(detail) => {
            let detail = detail.split_whitespace().collect::<Vec<_>>().join(" ");
            (
                ErrorKind::OutOfMemory,
                format!("the query needs more memory than --memory-limit allows. {detail}"),
            )
        }
        Internal(cause) => (ErrorKind::Bug, format!("internal error: {cause}")),
        ExecutionJoin(cause) => (ErrorKind::Bug, format!("internal error: {cause}")),
        IoError(cause) => (ErrorKind::Unavailable, cause.to_string()),
        other => (ErrorKind::BadQuery, reword(&other.message())),
    };
    Error::new(kind, message)
}

fn classify_foreign(error: &(dyn StdError + 'static)) -> Error {
    use terrane_storage::Error::*;
    if let Some(error) = error.downcast_ref::<Error>() {
        return error.clone();
    }
    if let Some(error) = error.downcast_ref::<DataFusionError>() {
        return classify(error);
    }
    if let Some(ArrowError::ExternalError(cause)) = error.downcast_ref() {
        return classify_foreign(&**cause);
    }
    if let Some(error) = error.downcast_ref::<ArrowError>() {
        return Error::new(ErrorKind::BadQuery, reword(&error.to_string()));
    }
    match error.downcast_ref() {
        Some(terrane_adts::Error::Unavailable(cause)) => {
            return Error::new(ErrorKind::Unavailable, cause);
        }
        Some(terrane_adts::Error::Damaged(cause)) => return Error::new(ErrorKind::Corrupt, cause),
        _ => {}
    }
    let kind = match error.downcast_ref() {
        Some(Locked(_) | Io(..) | TooNew(..)) => ErrorKind::Unavailable,
        Some(Conflict(_)) => ErrorKind::Conflict,
        Some(Corrupt(..)) => ErrorKind::Corrupt,
        Some(Invalid(_)) | None => ErrorKind::BadQuery,
    };
    Error::new(kind, error.to_string())
}
