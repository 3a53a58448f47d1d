//! Why an operation on a value failed.

/// The result of an operation on a value.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure, whose text says what to correct.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A value is malformed, or is not one that the operation accepts.
    #[error("{0}")]
    Invalid(String),
    /// Two values are in different coordinate systems.
    #[error("mixed SRIDs: {0} and {1} (ST_SetSRID labels a value with its coordinate system)")]
    MixedSrids(i32, i32),
    /// A server or a disk that has tiles does not answer.
    #[error("{0}")]
    Unavailable(String),
    /// A stored tile is not as it was written.
    #[error("{0}")]
    Damaged(String),
}

impl Error {
    /// A malformed or unacceptable value.
    #[cold]
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid(message.into())
    }
}

/// The SRID that two values share.
#[inline]
pub fn common_srid(a: i32, b: i32) -> Result<i32> {
    if a == b { Ok(a) } else { Err(Error::MixedSrids(a, b)) }
}
