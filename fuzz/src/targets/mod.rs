//! The targets. Those that read outside files differ only in their seeds.

#[cfg(feature = "coordinator")]
mod copy_lines;
mod cubes;
mod fragments;
mod geometry;
mod grid_files;
mod languages;
mod packs;
#[cfg(feature = "coordinator")]
mod postgres;
#[cfg(feature = "coordinator")]
mod sql;
mod swaths;
mod table_files;

use crate::bundle;

/// Some parsers, and inputs that they accept.
#[derive(Debug)]
pub struct Target {
    /// What `fuzz/run` knows it by.
    pub name: &'static str,
    /// Parses the bytes, and uses what comes of them.
    pub run: fn(&[u8]),
    /// Makes inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// All targets.
pub const TARGETS: &[Target] = &[
    Target { name: "geometry", run: geometry::run, seeds: geometry::seeds },
    Target { name: "languages", run: languages::run, seeds: languages::seeds },
    Target { name: "cubes", run: cubes::run, seeds: cubes::seeds },
    Target { name: "packs", run: packs::run, seeds: packs::seeds },
    Target { name: "fragments", run: fragments::run, seeds: fragments::seeds },
    Target { name: "swaths", run: swaths::run, seeds: swaths::seeds },
    Target { name: "geotiff", run: bundle::read, seeds: grid_files::geotiffs },
    Target { name: "arrays", run: bundle::read, seeds: grid_files::arrays },
    Target { name: "shapefile", run: bundle::read, seeds: table_files::shapefiles },
    Target { name: "containers", run: bundle::read, seeds: table_files::containers },
    Target { name: "text", run: bundle::read, seeds: table_files::text },
    #[cfg(feature = "coordinator")]
    Target { name: "lines", run: copy_lines::run, seeds: copy_lines::seeds },
    #[cfg(feature = "coordinator")]
    Target { name: "postgres", run: postgres::run, seeds: postgres::seeds },
    #[cfg(feature = "coordinator")]
    Target { name: "sql", run: sql::run, seeds: sql::seeds },
];
