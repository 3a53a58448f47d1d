//! Where a stored cube's tiles are. The map lies in a pack too, and a row holds only its address.

use serde::{Deserialize, Serialize};

use super::{Compression, PackId, PackWriter};
use crate::Result;

/// Some bytes of a pack.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Address {
    pub(super) pack: PackId,
    pub(super) extent: Extent,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Extent {
    pub(super) offset: u64,
    pub(super) length: usize,
    /// CRC-32.
    pub(super) checksum: u32,
}

impl Extent {
    pub(super) fn append(pack: &mut dyn PackWriter, bytes: &[u8]) -> Result<Self> {
        Ok(Self {
            offset: pack.append(bytes)?,
            length: bytes.len(),
            checksum: crc32fast::hash(bytes),
        })
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct TileMap {
    /// What the table asked for. A tile that it did not help is raw.
    pub(super) compression: Compression,
    pub(super) packs: Vec<PackId>,
    /// In row-major order.
    pub(super) tiles: Vec<Tile>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Tile {
    /// A position in [`TileMap::packs`].
    pub(super) pack: usize,
    pub(super) extent: Extent,
    pub(super) compression: Compression,
    /// The least and greatest value, unless no cell has one.
    pub(super) range: Option<(f64, f64)>,
}

impl TileMap {
    pub(super) fn address(&self, number: usize) -> Address {
        let tile = &self.tiles[number];
        Address { pack: self.packs[tile.pack], extent: tile.extent }
    }
}
