//! Terrane's data server: it owns fragments, and runs the operator trees that read and write them.
//!
//! This crate is internal: programs use `terrane-coordinator` or `terrane-client`.

pub mod control;
pub mod extend;

mod blame;
mod compute;
mod directory;
mod failure;
mod files;
mod node;
mod peers;
mod planner;
mod pool;
mod resources;
mod scratch;
mod serve;
mod server;
mod share;
mod task;
mod tiles;
mod wording;

pub use compute::{Compute, Threads};
pub use directory::{find_crs, learn_crs};
pub use failure::{bad_query, classify};
pub use files::{Damage, copy_file};
pub use node::{Node, Role};
pub use planner::Planner;
pub use resources::Resources;
pub use serve::{Progress, ServerOptions, serve_data};
pub use server::DataServer;
pub use share::StandIns;
pub use task::StartedTask;
pub use wording::near_name;
