//! A server whose packs are in memory, and that believes any checksum.

use std::sync::Arc;

use parking_lot::Mutex;
use terrane_adts::cube::{Chunked, Cube, FileRef, Host, PackId, PackWriter, Reader, Resources};
use terrane_adts::{Error, Result};
use terrane_formats::FileAccess;

/// The offset of a piece of a pack is its position in `pieces`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Memory {
    pub(crate) pieces: Arc<Mutex<Vec<Vec<u8>>>>,
    files: Option<FileAccess>,
}

impl Memory {
    pub(crate) fn with_files(files: FileAccess) -> Self {
        Self { files: Some(files), ..Self::default() }
    }

    pub(crate) fn with_pieces(pieces: Vec<Vec<u8>>) -> Self {
        Self { pieces: Arc::new(pieces.into()), files: None }
    }

    pub(crate) fn reader(&self) -> Arc<Reader> {
        Arc::new(Reader::new(Arc::new(self.clone()), Arc::new(Resources::new(16 << 20, 1))))
    }
}

impl Host for Memory {
    fn here(&self) -> u32 {
        1
    }

    fn file_server(&self) -> u32 {
        1
    }

    fn open(&self, file: &FileRef) -> Result<Arc<dyn Chunked>> {
        let access = self.files.as_ref().ok_or(Error::invalid("there are no files"))?;
        terrane_formats::reopen(file, access).map_err(|error| Error::invalid(error.to_string()))
    }

    fn read(&self, _: &PackId, offset: u64, _: usize, _: u32) -> Result<Vec<u8>> {
        self.pieces.lock().get(offset as usize).cloned().ok_or(Error::invalid("no such piece"))
    }

    fn create_pack(&self, _: [u8; 16]) -> Result<Box<dyn PackWriter>> {
        Ok(Box::new(self.clone()))
    }

    fn call(&self, _: u32, _: Vec<u8>) -> Result<Vec<u8>> {
        Err(Error::invalid("there is no other server"))
    }
}

impl PackWriter for Memory {
    fn id(&self) -> PackId {
        PackId { server: 1, name: [0; 32] }
    }

    fn append(&mut self, bytes: &[u8]) -> Result<u64> {
        let mut pieces = self.pieces.lock();
        pieces.push(bytes.to_vec());
        Ok(pieces.len() as u64 - 1)
    }

    fn finish(self: Box<Self>) -> Result<u64> {
        Ok(0)
    }
}

/// Reads the first few cells and the last, since a few bytes may rightly describe billions.
pub(crate) fn read_corners(reader: &Reader, cube: &Arc<Cube>) {
    let side = if cube.shape().len() > 4 { 1 } else { 3 };
    let first = Vec::from_iter(cube.shape().iter().map(|&length| 0..length.min(side)));
    let last = Vec::from_iter(cube.shape().iter().map(|&all| all.saturating_sub(side)..all));
    for window in [first, last] {
        if let Ok(block) = reader.read(cube, &window) {
            let count = window.iter().map(ExactSizeIterator::len).product::<usize>();
            assert_eq!((block.cells.cell_type(), block.cells.len()), (cube.cell_type(), count));
        }
    }
}
