//! The [`Client`] of a Terrane database, and what one answers, whether it is embedded or remote.

#[doc(hidden)]
pub mod sql_text;
pub mod transport;
#[doc(hidden)]
pub mod wire;

mod client;
mod error;
mod response;

pub use client::{Client, IngestMode, Prepared};
pub use error::{Error, ErrorKind, Result};
pub use response::{Outcome, Response, Rows, Status};
pub use transport::Security;
