//! What Terrane keeps on disk: a coordinator's catalog, and a data server's fragments and indexes.
//!
//! Data files never change. A server writes and syncs new ones, then one catalog commit makes them
//! visible. A file that no catalog version names is garbage.
//!
//! This crate is internal: programs use `terrane-coordinator` or `terrane-client`.

pub mod catalog;
pub mod placement;

mod cache;
mod disk;
mod error;
mod fragment;
mod identity;
mod pack;
mod store;
mod swath;
mod temp_file;
mod whole_files;

pub use disk::{Disk, DiskFile, Folder};
pub use error::{Error, Result};
pub use fragment::{FragmentReader, KeyRanges, check_storable};
pub use identity::Identity;
pub use pack::PackFile;
pub use store::{LoadId, Store};
pub use swath::SwathWriter;
pub use temp_file::TempFile;
pub use whole_files::IncomingFile;

/// The version of everything on disk. Files of a later version are refused.
pub const FORMAT_VERSION: u32 = 1;
