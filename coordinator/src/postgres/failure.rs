//! Errors, with the SQLSTATE by which clients tell them apart.

use pgwire::error::PgWireError;
use pgwire::messages::response::{ErrorResponse, NoticeResponse};

use crate::{Error, ErrorKind};

pub(super) type Outcome<T = ()> = Result<T, Failure>;

/// The first whose start and whose middle a message has gives its code.
const CODES: [(&str, &str, &str); 18] = [
    ("syntax error", "", "42601"),
    ("the transaction is aborted", "", "25P02"),
    ("the transaction is READ ONLY", "", "25006"),
    ("table function ", " does not exist", "42883"),
    ("table ", " does not exist", "42P01"),
    ("column ", " does not exist", "42703"),
    ("function ", " does not exist", "42883"),
    ("savepoint ", " does not exist", "3B001"),
    ("prepared statement ", " does not exist", "26000"),
    ("", " does not take (", "42883"),
    ("", " already exists", "42P07"),
    ("", "the column is NOT NULL", "23502"),
    ("", "Divide by zero", "22012"),
    ("", "Cannot cast", "22P02"),
    ("", " is not a valid ", "22P02"),
    ("", "(see --files)", "42501"),
    ("", "inside a transaction", "25001"),
    ("", "not supported", "0A000"),
];

#[derive(Debug)]
pub(super) enum Failure {
    /// The session goes on.
    Refused { code: &'static str, message: String, position: Option<usize> },
    /// It ends.
    Fatal { code: &'static str, message: String },
    /// The client has left.
    Gone,
}

impl Failure {
    pub(super) fn new(code: &'static str, message: impl ToString) -> Self {
        Self::Refused { code, message: message.to_string(), position: None }
    }

    pub(super) fn protocol(message: impl ToString) -> Self {
        Self::Fatal { code: "08P01", message: message.to_string() }
    }

    /// The error of a statement that comes after so many characters of the client's text.
    pub(super) fn in_statement(error: &Error, sql: &str, before: usize) -> Self {
        let message = error.to_string();
        let code = match error.kind() {
            ErrorKind::BadQuery => {
                let known = CODES.iter().find(|(start, middle, _)| {
                    message.starts_with(start) && message.contains(middle)
                });
                known.map_or("42000", |known| known.2)
            }
            ErrorKind::Unavailable => "58000",
            ErrorKind::Conflict => "40001",
            ErrorKind::Cancelled => "57014",
            ErrorKind::OutOfMemory => "53200",
            ErrorKind::Corrupt => "XX001",
            _ => "XX000",
        };
        let position =
            error.place(sql).map(|place| before + sql[..place.start].chars().count() + 1);
        Self::Refused { code, message, position }
    }

    /// What to tell the client, if the session can go on.
    pub(super) fn into_report(self) -> Outcome<ErrorResponse> {
        let Self::Refused { code, message, position } = self else { return Err(self) };
        let position = position.map(|position| (b'P', position.to_string()));
        Ok(ErrorResponse::new(fields("ERROR", code, &message).chain(position).collect()))
    }

    pub(super) fn into_fatal_report(self) -> Option<ErrorResponse> {
        let (Self::Refused { code, message, .. } | Self::Fatal { code, message }) = self else {
            return None;
        };
        Some(ErrorResponse::new(fields("FATAL", code, &message).collect()))
    }
}

pub(super) fn warning(message: &str) -> NoticeResponse {
    NoticeResponse::new(fields("WARNING", "01000", message).collect())
}

fn fields(severity: &str, code: &str, message: &str) -> impl Iterator<Item = (u8, String)> + use<> {
    // A zero would end the text early.
    let message = message[..message.floor_char_boundary(8000)].replace('\0', "\\0");
    [(b'S', severity.into()), (b'V', severity.into()), (b'C', code.into()), (b'M', message)]
        .into_iter()
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::in_statement(&error, "", 0)
    }
}

impl From<std::io::Error> for Failure {
    fn from(_: std::io::Error) -> Self {
        Self::Gone
    }
}

impl From<PgWireError> for Failure {
    fn from(error: PgWireError) -> Self {
        if matches!(error, PgWireError::IoError(_)) { Self::Gone } else { Self::protocol(error) }
    }
}

impl From<arrow::error::ArrowError> for Failure {
    fn from(error: arrow::error::ArrowError) -> Self {
        Self::new("22000", error)
    }
}

impl From<terrane_formats::Error> for Failure {
    fn from(error: terrane_formats::Error) -> Self {
        Self::new("22000", error)
    }
}

impl From<terrane_adts::Error> for Failure {
    fn from(error: terrane_adts::Error) -> Self {
        Self::new("22000", error)
    }
}
