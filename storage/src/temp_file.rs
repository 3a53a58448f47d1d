//! Bytes that wait on disk. The file has no name, so not even a crash leaves it.

use std::fs::File;
use std::io::{self, Result};
use std::os::unix::fs::FileExt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// An append-only file in `TMPDIR`, which threads may share.
#[derive(Debug)]
pub struct TempFile {
    file: File,
    length: AtomicU64,
}

fn failure(error: io::Error) -> io::Error {
    let folder = std::env::temp_dir();
    io::Error::other(format!(
        "cannot use a temporary file in {} (TMPDIR): {error}",
        folder.display()
    ))
}

impl TempFile {
    /// An empty one.
    pub fn create() -> Result<Self> {
        Ok(Self { file: tempfile::tempfile().map_err(failure)?, length: AtomicU64::new(0) })
    }

    /// The bytes appended so far.
    pub fn size(&self) -> u64 {
        self.length.load(Relaxed)
    }

    /// Gives the offset of the bytes.
    pub fn append(&self, bytes: &[u8]) -> Result<u64> {
        let offset = self.length.fetch_add(bytes.len() as u64, Relaxed);
        self.file.write_all_at(bytes, offset).map(|()| offset).map_err(failure)
    }

    /// Bytes that have been appended.
    pub fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        if length as u64 > self.size() {
            return Err(failure(io::ErrorKind::UnexpectedEof.into()));
        }
        let mut bytes = vec![0; length];
        self.file.read_exact_at(&mut bytes, offset).map(|()| bytes).map_err(failure)
    }
}
