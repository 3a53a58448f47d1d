//! A fuzz target for each family of parsers, with seeds that Terrane's own writers make.
//!
//! A target takes any bytes. It panics only if a parser does, or if what one accepts is unsound.

// A panic is how a target reports.
#![allow(clippy::panic, clippy::unwrap_used)]

mod bundle;
mod host;
mod samples;
mod targets;

pub use targets::{TARGETS, Target};
