//! Why a statement failed, and what to do about it.

use serde::{Deserialize, Serialize};

/// The result of talking to a database.
pub type Result<T> = std::result::Result<T, Error>;

/// What to do about an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Correct the SQL, or the data that it reads.
    BadQuery,
    /// Something that the statement needs is busy, down or failing: try again.
    Unavailable,
    /// Another transaction changed the same rows or table first: run this one again.
    Conflict,
    /// Someone cancelled the statement, or it reached its timeout. It has changed nothing.
    Cancelled,
    /// Allow more memory, or ask for less.
    OutOfMemory,
    /// The database's own files are damaged: restore them.
    Corrupt,
    /// Terrane is at fault: report it.
    Bug,
}

/// A failure, with a message for people.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// An error of this kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// What to do about it.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The bytes of the failed statement that a syntax error or an unknown name is about.
    pub fn place(&self, sql: &str) -> Option<std::ops::Range<usize>> {
        crate::sql_text::place(&self.message, sql)
    }
}
