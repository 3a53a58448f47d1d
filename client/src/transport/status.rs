//! Errors as gRPC statuses, and back.

use super::describe;
use crate::wire::oversized;
use crate::{Error, ErrorKind};
use tonic::{Code, Status};

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let code = match error.kind() {
            ErrorKind::BadQuery => Code::InvalidArgument,
            ErrorKind::Unavailable => Code::Unavailable,
            ErrorKind::Conflict => Code::Aborted,
            ErrorKind::Cancelled => Code::Cancelled,
            ErrorKind::OutOfMemory => Code::ResourceExhausted,
            ErrorKind::Corrupt => Code::DataLoss,
            ErrorKind::Bug => Code::Internal,
        };
        // The message travels in a header, whose size is limited.
        let message = error.to_string();
        Self::new(code, &message[..message.floor_char_boundary(2000)])
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        // Only a failure of the connection itself has a source.
        let kind = match (status.code(), std::error::Error::source(&status)) {
            (Code::InvalidArgument | Code::Unauthenticated | Code::Unimplemented, None) => {
                ErrorKind::BadQuery
            }
            (Code::OutOfRange, None) => return oversized(),
            (Code::Aborted, None) => ErrorKind::Conflict,
            (Code::Cancelled, None) => ErrorKind::Cancelled,
            (Code::ResourceExhausted, None) => ErrorKind::OutOfMemory,
            (Code::DataLoss, None) => ErrorKind::Corrupt,
            (Code::Internal, None) => ErrorKind::Bug,
            _ => ErrorKind::Unavailable,
        };
        Self::new(kind, describe(&status))
    }
}
