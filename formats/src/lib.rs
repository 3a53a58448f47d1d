//! Readers and writers for the files that Terrane exchanges with other tools.
//!
//! [`Dataset`] reads the files that a path or glob names as one table, in splits that can be read
//! in parallel. [`FileWriter`] writes a file whole or not at all, and [`TextWriter`] streams rows
//! as text. Paths may be remote, and [`Map`] draws rows. To add a format, write a module that implements `Layer` and list it in `format.rs`.
//!
//! This crate is internal: programs use `terrane-coordinator` or `terrane-client`.

mod access;
mod cells;
mod csv;
mod dataset;
mod encoding;
mod error;
mod features;
mod flatgeobuf;
mod format;
mod geojson;
mod geopackage;
mod gridded;
mod layer;
mod level1b;
mod loader;
mod map;
mod names;
mod options;
mod parquet;
mod remote;
mod shapefile;
mod source;
mod system;
mod text;
mod union;
mod writer;

pub use access::FileAccess;
pub use dataset::{Dataset, FileBatch};
pub use error::{Error, Result};
pub use format::Format;
pub use gridded::geotiff::write_geotiff;
pub use gridded::{ArrayFile, RasterFile, reopen};
pub use level1b::{LineFlag, Simulation, SwathFile, SwathReport};
pub use loader::{Batches, Failure, Loader};
pub use map::{Map, MapOptions, Rgb, Sketch};
pub use options::{Content, DateOrder, ReadOptions};
pub use parquet::geoarrow::{ImportedColumn, exported_field};
pub use text::{CsvStyle, TextFormat, TextWriter, is_formula, to_text};
pub use writer::{FileWriter, WriteOptions};
