//! An image directory and the header that points to it, in little-endian order.

use std::collections::BTreeMap;

use crate::gridded::geotiff::tag;

/// Room for the header of either kind of TIFF.
pub(super) const HEADER_BYTES: usize = 16;

/// The type and the bytes of each tag's values.
#[derive(Default)]
pub(super) struct Tags(BTreeMap<u16, (u16, Vec<u8>)>);

impl Tags {
    pub(super) fn integers(&mut self, tag: u16, kind: u16, values: impl IntoIterator<Item = u64>) {
        let size = tag::value_bytes(kind).unwrap_or(1);
        let bytes = values.into_iter().flat_map(|value| value.to_le_bytes().into_iter().take(size));
        self.0.insert(tag, (kind, bytes.collect()));
    }

    pub(super) fn shorts(&mut self, tag: u16, values: &[u16]) {
        self.integers(tag, tag::SHORT, values.iter().map(|value| u64::from(*value)));
    }

    pub(super) fn doubles(&mut self, tag: u16, values: &[f64]) {
        self.integers(tag, tag::DOUBLE, values.iter().map(|value| value.to_bits()));
    }

    pub(super) fn text(&mut self, tag: u16, text: &str) {
        self.0.insert(tag, (tag::ASCII, [text.as_bytes(), &[0]].concat()));
    }

    /// The header, and the directory with its values for writing at `position`.
    pub(super) fn encode(&self, position: u64, is_big: bool) -> (Vec<u8>, Vec<u8>) {
        let (magic, count_bytes, word): (&[u8], _, _) =
            if is_big { (b"II+\0\x08\0\0\0", 8, 8) } else { (b"II*\0", 2, 4) };
        let number = |value: u64, size: usize| value.to_le_bytes()[..size].to_vec();
        // Everything starts at an even position.
        let mut directory = vec![0; position as usize % 2];
        let start = position + directory.len() as u64;
        let values_start = start + (count_bytes + self.0.len() * (4 + 2 * word) + word) as u64;
        let mut values = Vec::new();
        directory.extend(number(self.0.len() as u64, count_bytes));
        for (tag, (kind, bytes)) in &self.0 {
            let count = bytes.len() / tag::value_bytes(*kind).unwrap_or(1);
            directory.extend([tag.to_le_bytes(), kind.to_le_bytes()].as_flattened());
            directory.extend(number(count as u64, word));
            if bytes.len() <= word {
                directory.extend(bytes.iter().copied().chain([0; 8]).take(word));
            } else {
                directory.extend(number(values_start + values.len() as u64, word));
                values.extend(bytes);
                values.resize(values.len().next_multiple_of(2), 0);
            }
        }
        directory.extend(number(0, word));
        directory.extend(values);
        ([magic, &number(start, word)].concat(), directory)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gridded::geotiff::directory::Directory;
    use crate::source::Source;
    use crate::{FileAccess, ReadOptions};

    #[test]
    fn a_bigtiff_directory_holds_offsets_beyond_4_gb() {
        let mut tags = Tags::default();
        tags.integers(tag::TILE_OFFSETS, tag::LONG8, [16, 5 << 30]);
        tags.shorts(tag::BITS_PER_SAMPLE, &[8, 8, 8]);
        let (header, directory) = tags.encode(17, true);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, [header, vec![0], directory].concat()).unwrap();
        let source = Source::open(file.path(), &ReadOptions::default(), &FileAccess::Any).unwrap();
        let read = Directory::read_all(&source.window().unwrap()).unwrap();
        assert_eq!(read[0].integers(tag::TILE_OFFSETS).unwrap(), [16, 5 << 30]);
        assert_eq!(read[0].integers(tag::BITS_PER_SAMPLE).unwrap(), [8, 8, 8]);
    }
}
