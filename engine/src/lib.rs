//! Terrane's SQL functions and physical operators: the algorithms of the lower crates, adapted to
//! Arrow batches and DataFusion.
//!
//! This crate is internal: programs use `terrane-coordinator` or `terrane-client`.

pub mod aggregates;
pub mod functions;
pub mod operators;

mod clustering;
mod conform;
mod declare;
mod error;
mod region_indexes;
mod registry;
mod server;
mod tiles;
mod type_name;

pub use conform::{Conformer, Misfit};
pub use declare::{Description, Example};
pub use error::OrFail;
pub use functions::gives_rows;
pub use region_indexes::{build_region_index, offer_region_indexes};
pub use registry::{Form, descriptions, forms, scalar_function, unfolded_function, with_functions};
pub use server::LocalServer;
pub use tiles::{CancelOnDrop, TileAccess};
pub use type_name::{column_type_name, type_name};
