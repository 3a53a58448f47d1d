//! Why reading or writing the database's own files failed.

use std::fmt::Display;

use crate::FORMAT_VERSION;

/// The result of a storage operation.
pub type Result<T> = std::result::Result<T, Error>;

/// A storage failure.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Another process has the folder open.
    #[error("the database in {0} is in use by another process")]
    Locked(String),
    /// The operating system refused.
    #[error("{0}: {1}")]
    Io(String, std::io::Error),
    /// A file does not hold what was written to it.
    #[error("{0} is damaged: {1}")]
    Corrupt(String, String),
    /// A later Terrane wrote the file.
    #[error(
        "{0} has format version {1}, but this Terrane reads up to {FORMAT_VERSION}: upgrade it"
    )]
    TooNew(String, u32),
    /// Another writer came first.
    #[error("{0}: run the transaction again")]
    Conflict(String),
    /// The request cannot be met as it stands.
    #[error("{0}")]
    Invalid(String),
}

impl Error {
    pub(crate) fn corrupt(file: &str, cause: impl Display) -> Self {
        Self::Corrupt(file.to_owned(), cause.to_string())
    }

    pub(crate) fn unstorable(cause: impl Display) -> Self {
        Self::Invalid(format!("cannot store the data: {cause}"))
    }
}

pub(crate) fn check_version(file: &str, version: u32) -> Result<()> {
    if version > FORMAT_VERSION { Err(Error::TooNew(file.to_owned(), version)) } else { Ok(()) }
}
