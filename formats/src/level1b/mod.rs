//! AVHRR swaths in NOAA's Level 1b format. No maintained crate reads it.
//!
//! A file is an optional archive header, a header record, and one record of fixed size per scan
//! line. There are two generations: POD up to NOAA-14, and KLM since. [`SwathFile`] streams either
//! as blocks, and [`Simulation`] writes them.

mod file;
mod header;
mod layer;
mod layout;
mod record;
mod report;
mod scans;
mod simulator;
mod time;

pub use file::SwathFile;
pub(crate) use header::{NOT_LEVEL_1B, recognises};
pub(crate) use layer::open;
pub use layout::LineFlag;
pub use report::SwathReport;
pub use simulator::Simulation;
