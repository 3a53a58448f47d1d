//! How a table's rows are spread over data servers: rows map to buckets, and buckets to servers.

use std::sync::Arc;

use arrow::array::{Array, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type};
use serde::{Deserialize, Serialize};
use terrane_adts::index::Grid;
use uuid::Uuid;

use super::ServerId;
use crate::placement::{Ordering, Spreading};
use crate::{Error, Result};

/// Which servers get a row. Where there are `servers`, bucket `i` is on the `i`th.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub enum Declustering {
    /// Each load shares its rows evenly among all servers.
    #[default]
    RoundRobin,
    /// By [`hash_buckets`] of a column.
    Hash {
        /// The column's position.
        column: usize,
        /// The server of each bucket.
        servers: Vec<ServerId>,
    },
    /// Every row is on each of these servers. The first has the primary copy.
    Replication {
        /// The servers.
        servers: Vec<ServerId>,
    },
    /// A row is in every bucket that its box touches. Its home has the primary copy.
    Spatial {
        /// The column's position.
        column: usize,
        /// The tiles and their servers.
        tiling: Tiling,
        /// Shared by the tables that were declustered `ALONG` each other.
        family: Uuid,
    },
    /// A swath table's: each load places its blocks among those that the servers have.
    Blocks {
        /// Which server gets a block.
        spreading: Spreading,
        /// The order of a load's blocks on a server.
        ordering: Ordering,
    },
}

/// A grid whose buckets are on servers. Tables with equal tilings are co-located.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Tiling {
    /// The bucket of each position.
    pub grid: Arc<Grid>,
    /// The server of each bucket.
    pub servers: Vec<ServerId>,
}

impl Declustering {
    /// The servers that hold the table, unless that is whichever there are.
    pub fn servers(&self) -> Option<&[ServerId]> {
        match self {
            Self::RoundRobin | Self::Blocks { .. } => None,
            Self::Hash { servers, .. } | Self::Replication { servers } => Some(servers),
            Self::Spatial { tiling, .. } => Some(&tiling.servers),
        }
    }

    /// The position of the column that decides where a row goes.
    pub fn column(&self) -> Option<usize> {
        match self {
            Self::Hash { column, .. } | Self::Spatial { column, .. } => Some(*column),
            _ => None,
        }
    }

    pub(super) fn column_mut(&mut self) -> Option<&mut usize> {
        match self {
            Self::Hash { column, .. } | Self::Spatial { column, .. } => Some(column),
            _ => None,
        }
    }

    /// The same on other servers. A tiling then has one tile, until it is fitted to rows.
    pub fn over(&self, servers: Vec<ServerId>) -> Self {
        match *self {
            Self::RoundRobin | Self::Blocks { .. } => self.clone(),
            Self::Hash { column, .. } => Self::Hash { column, servers },
            Self::Replication { .. } => Self::Replication { servers },
            Self::Spatial { column, family, .. } => {
                let grid = Arc::new(Grid::balancing(Vec::new(), 1));
                Self::Spatial { column, tiling: Tiling { grid, servers }, family }
            }
        }
    }

    /// The tiling, if the table is declustered by this column.
    pub fn tiling_of(&self, wanted: usize) -> Option<&Tiling> {
        match self {
            Self::Spatial { column, tiling, .. } if *column == wanted => Some(tiling),
            _ => None,
        }
    }

    /// Whether a column of this type can decide a row's bucket: equal values must have equal bytes.
    pub fn can_hash(data_type: &DataType) -> bool {
        data_type.is_string()
            || data_type.is_binary()
            || data_type.is_integer()
            || matches!(data_type, DataType::Date32 | DataType::Timestamp(..))
    }
}

/// The bucket of each key. Stored rows depend on this function, so it is part of the format.
pub fn hash_buckets(keys: &dyn Array, buckets: usize) -> Result<Vec<usize>> {
    let bucket = |bytes: &[u8]| {
        // A CRC alone is linear, and would send regular keys to few buckets.
        let mixed = u64::from(crc32fast::hash(bytes)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        ((mixed * buckets as u64) >> 32) as usize
    };
    if keys.data_type().is_string() || keys.data_type().is_binary() {
        let keys = cast(keys, &DataType::BinaryView).map_err(Error::unstorable)?;
        return Ok(keys.as_binary_view().iter().map(|key| key.map_or(0, bucket)).collect());
    }
    let keys = cast(keys, &DataType::Int64).map_err(Error::unstorable)?;
    Ok(keys
        .as_primitive::<Int64Type>()
        .iter()
        .map(|key| key.map_or(0, |key| bucket(&key.to_le_bytes())))
        .collect())
}
