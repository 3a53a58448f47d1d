//! Terrane as a library: the coordinator, and the embeddable [`Database`].
//!
//! A statement is parsed (`sql::parse`), its names are bound to one snapshot of the catalog
//! (`sql::bind`), DataFusion and `terrane-optimizer` plan it, and data servers run it. One that
//! writes has them write new files (`loading`), and its `transaction` ends with one commit of the catalog.

mod admission;
mod changes;
mod cluster;
mod connection;
mod coordinator;
mod database;
mod execution;
mod flight;
mod garbage;
mod loading;
mod maintenance;
mod postgres;
mod progress;
mod queries;
mod servers;
mod session;
mod sql;
mod statements;
mod system;
mod transaction;

pub use cluster::{ClientOptions, serve};
pub use database::Database;
#[doc(hidden)]
pub use postgres::{echo_lines, echo_parameter};
pub use terrane_client::{Error, ErrorKind, Outcome, Response, Result, Rows, Status};
pub use terrane_dataserver::{Progress, Resources, ServerOptions, extend, serve_data};
pub use terrane_formats::FileAccess;
