//! The choice of operators.

mod composites;
mod join_condition;
mod nearest_scans;
mod pair_order;
mod region_lists;
mod sanity;
mod spatial_joins;
mod unindexed;

pub use composites::CompositeStrategy;
pub(crate) use composites::with_composites;
pub(crate) use nearest_scans::NearestScans;
pub(crate) use pair_order::PairOrder;
pub(crate) use region_lists::unnest_regions_in_place;
pub(crate) use sanity::Sanity;
pub(crate) use spatial_joins::{SpatialJoins, is_key_type};
pub(crate) use unindexed::unindexed_spatial_joins;
