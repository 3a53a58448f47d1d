//! Each query's answer, by plain loops over the generated data and `geo`'s algorithms. Nothing
//! here uses an index, or any of Terrane's predicates or raster operations.

pub(crate) mod rasters;
pub(crate) mod vectors;
