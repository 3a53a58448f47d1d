//! Finding and decoding an array's chunks.

use terrane_adts::cube::Cells;

use super::folder::Folder;
use super::layout::Layout;
use crate::Result;
use crate::error::bail;
use crate::gridded::cf::{Tiled, cells_from_bytes};

pub(super) struct Array {
    folder: Folder,
    layout: Layout,
}

impl Array {
    pub(super) fn new(folder: Folder, layout: Layout) -> Self {
        Self { folder, layout }
    }

    fn read_file(&self, key: &str, index: &[usize]) -> Result<Option<Cells>> {
        let Layout { chunk_bytes, codecs, shards, fill, is_big_endian, .. } = &self.layout;
        let Some(mut object) = self.folder.file(key)? else { return Ok(None) };
        let place = match shards {
            Some(shards) => shards.locate(key, &mut object, index)?,
            None => Some((0, object.size)),
        };
        let Some((offset, length)) = place else { return Ok(None) };
        // Compressing noise makes it a little larger.
        let limit = chunk_bytes + chunk_bytes / 4 + 4096;
        let mut bytes = object.read(offset, length, limit)?;
        for codec in codecs.iter().rev() {
            bytes = codec.decode(&bytes, limit)?;
        }
        if bytes.len() != *chunk_bytes {
            bail!(
                "the chunk is truncated or damaged: it has {} bytes, not {chunk_bytes}",
                bytes.len()
            );
        }
        Ok(Some(cells_from_bytes(fill.cell_type(), &bytes, *is_big_endian)))
    }
}

impl Tiled for Array {
    fn chunk(&self) -> &[usize] {
        &self.layout.chunk
    }

    fn fill(&self) -> &Cells {
        &self.layout.fill
    }

    fn order(&self) -> Vec<usize> {
        self.layout.order.clone()
    }

    fn decode(&self, index: &[usize]) -> Result<Option<Cells>> {
        let key = match &self.layout.shards {
            Some(shards) => self.layout.key(&shards.shard_of(index)),
            None => self.layout.key(index),
        };
        self.read_file(&key, index).map_err(|error| error.in_file(&self.folder.name_of(&key)))
    }
}
