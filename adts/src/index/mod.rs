//! Ways to organise space: an order, the R-tree packed in it, and tiles to share among servers.

mod grid;
mod hilbert;
mod least;
mod rtree;

pub use grid::{Grid, Weighted};
pub use hilbert::hilbert_order;
pub use least::LeastDistances;
pub use rtree::{Overlap, RTree};
