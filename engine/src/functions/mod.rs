//! The scalar functions, one family to a file.

mod arrays;
mod casts;
mod checked;
mod constructors;
mod encodings;
mod knn;
mod measures;
mod ordinates;
mod outlines;
mod overlays;
mod paradise;
mod parts;
mod planned;
mod points;
mod predicates;
mod properties;
mod raster;
mod srid;
mod transform;

pub use checked::checked_operator;
pub(crate) use checked::checked_operators;
pub use knn::{KNN, KNN_USAGE};
pub use planned::{IS_ONLY_ROW, SHAPE_KEY};
pub use predicates::{DISTANCE, DWITHIN, predicate_named};

use crate::declare::Declaration;

pub(crate) const FAMILIES: &[&[Declaration]] = &[
    casts::FUNCTIONS,
    constructors::FUNCTIONS,
    encodings::FUNCTIONS,
    knn::FUNCTIONS,
    measures::FUNCTIONS,
    ordinates::FUNCTIONS,
    outlines::FUNCTIONS,
    overlays::FUNCTIONS,
    paradise::FUNCTIONS,
    parts::FUNCTIONS,
    planned::FUNCTIONS,
    predicates::FUNCTIONS,
    properties::FUNCTIONS,
    srid::FUNCTIONS,
    transform::FUNCTIONS,
    // Last, so that a NULL or a text argument picks a geometry's form of a function.
    arrays::FUNCTIONS,
    raster::cells::FUNCTIONS,
    raster::construct::FUNCTIONS,
    raster::derive::FUNCTIONS,
    raster::georeference::FUNCTIONS,
    raster::resample::FUNCTIONS,
];
