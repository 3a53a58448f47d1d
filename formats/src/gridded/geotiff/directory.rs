//! The chain of image directories, each a list of tags. Nothing is allocated for a value before
//! it is known to lie within the file.

use std::collections::BTreeMap;
use std::io::Read;
use std::ops::Range;

use super::{recognises, tag};
use crate::Result;
use crate::error::bail;
use crate::source::Window;

/// Directories after the first are only checked, and no real file has this many overviews.
const MAX_DIRECTORIES: usize = 64;
const MAX_VALUES: u64 = 1 << 25;

#[derive(Debug)]
pub(super) struct Directory {
    file: Window,
    pub(super) is_big_endian: bool,
    entries: BTreeMap<u16, Entry>,
}

#[derive(Debug)]
struct Entry {
    kind: u16,
    value_bytes: usize,
    count: u64,
    position: u64,
}

impl Directory {
    pub(super) fn read_all(file: &Window) -> Result<Vec<Self>> {
        if file.size() == 0 {
            bail!("the file is empty");
        }
        let magic = read_at(file, 0, 4)?;
        if !recognises(&magic) {
            bail!("this is not a TIFF file");
        }
        let is_big_endian = magic[0] == b'M';
        let word = if magic.contains(&43) { 8 } else { 4 };
        let mut position = unsigned(&read_at(file, word, word)?, is_big_endian);
        let (mut directories, mut seen) = (Vec::new(), Vec::new());
        while position != 0 && directories.len() < MAX_DIRECTORIES {
            if seen.contains(&position) {
                bail!("the file is damaged: its image directories form a loop");
            }
            seen.push(position);
            let mut directory = Self { file: file.clone(), is_big_endian, entries: [].into() };
            position = directory.read_entries(position, word as usize)?;
            directories.push(directory);
        }
        Ok(directories)
    }

    /// Returns the position of the next directory. A `word` is the size of an offset.
    fn read_entries(&mut self, position: u64, word: usize) -> Result<u64> {
        let number = |bytes: &[u8]| unsigned(bytes, self.is_big_endian);
        let (count_bytes, entry_bytes) = (if word == 8 { 8 } else { 2 }, 4 + 2 * word);
        let count = number(&read_at(&self.file, position, count_bytes)?);
        if count > u16::MAX.into() {
            bail!("the file is damaged: an image directory claims {count} tags");
        }
        let start = position + count_bytes;
        let bytes = read_at(&self.file, start, count * entry_bytes as u64 + word as u64)?;
        let (entries, next) = bytes.split_at(bytes.len() - word);
        for (index, entry) in entries.chunks_exact(entry_bytes).enumerate() {
            let (tag, kind) = (number(&entry[..2]) as u16, number(&entry[2..4]) as u16);
            let Some(value_bytes) = tag::value_bytes(kind) else { continue };
            let count = number(&entry[4..4 + word]);
            let length = count.saturating_mul(value_bytes as u64);
            let position = match length <= word as u64 {
                true => start + (index * entry_bytes + 4 + word) as u64,
                false => number(&entry[4 + word..]),
            };
            check_within(&self.file, position, length, format_args!("tag {tag}"))?;
            self.entries.entry(tag).or_insert(Entry { kind, value_bytes, count, position });
        }
        Ok(number(next))
    }

    pub(super) fn has(&self, tag: u16) -> bool {
        self.entries.contains_key(&tag)
    }

    /// A tag's values as they are stored. An absent tag has none.
    pub(super) fn bytes(&self, tag: u16) -> Result<Vec<u8>> {
        let Some(entry) = self.entries.get(&tag) else { return Ok(Vec::new()) };
        if entry.count > MAX_VALUES {
            bail!("tag {tag} claims {} values, which is too many", entry.count);
        }
        read_at(&self.file, entry.position, entry.count * entry.value_bytes as u64)
    }

    pub(super) fn text(&self, tag: u16) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.bytes(tag)?).trim_end_matches('\0').into())
    }

    pub(super) fn integers(&self, tag: u16) -> Result<Vec<u64>> {
        let Some(entry) = self.entries.get(&tag) else { return Ok(Vec::new()) };
        if matches!(entry.kind, tag::ASCII | 5 | 10 | tag::FLOAT | tag::DOUBLE) {
            bail!("the file is damaged: tag {tag} does not hold whole numbers");
        }
        self.words(tag, entry)
    }

    pub(super) fn integer(&self, tag: u16) -> Result<Option<u64>> {
        Ok(self.integers(tag)?.first().copied())
    }

    pub(super) fn doubles(&self, tag: u16) -> Result<Vec<f64>> {
        let Some(entry) = self.entries.get(&tag) else { return Ok(Vec::new()) };
        let convert: fn(u64) -> f64 = match entry.kind {
            tag::DOUBLE => f64::from_bits,
            tag::FLOAT => |bits| f32::from_bits(bits as u32).into(),
            _ => bail!("the file is damaged: tag {tag} does not hold floating-point numbers"),
        };
        Ok(self.words(tag, entry)?.into_iter().map(convert).collect())
    }

    fn words(&self, tag: u16, entry: &Entry) -> Result<Vec<u64>> {
        let number = |bytes| unsigned(bytes, self.is_big_endian);
        Ok(self.bytes(tag)?.chunks_exact(entry.value_bytes).map(number).collect())
    }

    /// Where each strip or tile is in the file. One that a sparse file leaves out is empty.
    pub(super) fn blocks(&self) -> Result<Vec<Range<u64>>> {
        let (offsets, counts) = match self.has(tag::TILE_OFFSETS) {
            true => (tag::TILE_OFFSETS, tag::TILE_BYTE_COUNTS),
            false => (tag::STRIP_OFFSETS, tag::STRIP_BYTE_COUNTS),
        };
        let block = |(offset, count)| {
            if count == 0 {
                return Ok(0..0);
            }
            check_within(&self.file, offset, count, format_args!("a block of cells"))?;
            Ok(offset..offset + count)
        };
        self.integers(offsets)?.into_iter().zip(self.integers(counts)?).map(block).collect()
    }
}

fn check_within(file: &Window, start: u64, length: u64, what: std::fmt::Arguments) -> Result<()> {
    let (end, size) = (start.saturating_add(length), file.size());
    if end > size {
        bail!("the file is truncated or damaged: it has {size} bytes, but {what} ends at {end}");
    }
    Ok(())
}

pub(super) fn read_at(file: &Window, start: u64, length: u64) -> Result<Vec<u8>> {
    check_within(file, start, length, format_args!("its header"))?;
    let mut bytes = vec![0; length as usize];
    file.at(start).read_exact(&mut bytes)?;
    Ok(bytes)
}

fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let append = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
    if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
}
