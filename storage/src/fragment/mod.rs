//! Fragments: a table's rows in Hilbert order, with an R-tree per spatial column and a sorted
//! file per scalar index.

mod block_reader;
mod block_writer;
mod key_index;
mod layout;

mod reader;
mod spatial_index;
mod writer;

pub use block_writer::check_storable;
pub use key_index::KeyRanges;
pub use reader::FragmentReader;
