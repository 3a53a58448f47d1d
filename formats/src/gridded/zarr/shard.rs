//! Shards: files of many chunks, with an index of where each one lies.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::Value;

use super::Codec;
use super::folder::Object;
use super::layout::named;
use crate::Result;
use crate::error::{bail, quote};

/// An offset and a length.
const ENTRY_BYTES: usize = 16;
/// The most that one index may take, and all cached ones together.
const MAX_INDEX_BYTES: usize = 32 << 20;

pub(super) struct Shards {
    /// How many chunks a shard has along each dimension.
    counts: Vec<usize>,
    index_bytes: usize,
    is_index_first: bool,
    is_big_endian: bool,
    has_checksum: bool,
    indexes: Mutex<HashMap<String, Arc<Vec<u8>>>>,
}

impl Shards {
    pub(super) fn parse(settings: &Value, shard: &[usize], chunk: &[usize]) -> Result<Self> {
        let divides = |(&shard, &chunk): (&usize, &usize)| shard > 0 && shard.is_multiple_of(chunk);
        if shard.len() != chunk.len() || !shard.iter().zip(chunk).all(divides) {
            bail!("chunks of {chunk:?} cells do not divide shards of {shard:?}");
        }
        let counts: Vec<usize> = shard.iter().zip(chunk).map(|(all, one)| all / one).collect();
        let entries = counts.iter().fold(ENTRY_BYTES, |all, &count| all.saturating_mul(count));
        if entries > MAX_INDEX_BYTES {
            bail!("it claims shards of {counts:?} chunks, which is too large");
        }
        let (mut is_big_endian, mut has_checksum) = (false, false);
        for (name, settings) in settings["index_codecs"].as_array().into_iter().flatten().map(named)
        {
            match name {
                "bytes" => is_big_endian = settings["endian"] == "big",
                "crc32c" if !has_checksum => has_checksum = true,
                _ => bail!("the codec {} is not supported for a shard's index", quote(name)),
            }
        }
        Ok(Self {
            counts,
            index_bytes: entries + 4 * usize::from(has_checksum),
            is_index_first: settings["index_location"] == "start",
            is_big_endian,
            has_checksum,
            indexes: Mutex::default(),
        })
    }

    /// Which shard holds a chunk.
    pub(super) fn shard_of(&self, chunk: &[usize]) -> Vec<usize> {
        chunk.iter().zip(&self.counts).map(|(at, count)| at / count).collect()
    }

    /// The offset and length of a chunk in its shard, unless it was not written.
    pub(super) fn locate(
        &self,
        key: &str,
        shard: &mut Object,
        chunk: &[usize],
    ) -> Result<Option<(u64, u64)>> {
        let entry = chunk.iter().zip(&self.counts).fold(0, |all, (at, n)| all * n + at % n);
        let index = self.index(key, shard)?;
        let number = if self.is_big_endian { u64::from_be_bytes } else { u64::from_le_bytes };
        let [offset, length] = [0, 1].map(|field| number(index.as_chunks().0[2 * entry + field]));
        Ok(Some((offset, length)).filter(|&place| place != (u64::MAX, u64::MAX)))
    }

    fn index(&self, key: &str, shard: &mut Object) -> Result<Arc<Vec<u8>>> {
        let cache = || self.indexes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(index) = cache().get(key) {
            return Ok(index.clone());
        }
        let length = self.index_bytes as u64;
        let offset = if self.is_index_first { 0 } else { shard.size.saturating_sub(length) };
        let mut index = shard.read(offset, length, self.index_bytes)?;
        if self.has_checksum {
            index = Codec::Crc32c.decode(&index, self.index_bytes)?;
        }
        let (index, mut cache) = (Arc::new(index), cache());
        if cache.len() * self.index_bytes.max(1024) >= MAX_INDEX_BYTES {
            cache.clear();
        }
        cache.insert(key.into(), index.clone());
        Ok(index)
    }
}
