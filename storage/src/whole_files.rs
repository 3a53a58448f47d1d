//! Data files as plain bytes: verifying one from end to end, and copying one to another store.

use std::io::ErrorKind;

use crc32fast::Hasher;

use crate::catalog::WholeFile;
use crate::{DiskFile, Error, Result, Store, pack};

/// A file is read and sent in pieces of this size.
const PIECE_BYTES: u64 = 4 << 20;

/// The checksum of a file so far.
#[derive(Debug)]
struct Tally {
    file: WholeFile,
    hasher: Hasher,
    offset: u64,
}

impl Tally {
    fn new(file: WholeFile) -> Self {
        let hasher = if file.id.is_pack { pack::hasher(file.id) } else { Hasher::new() };
        Self { file, hasher, offset: 0 }
    }

    fn add(&mut self, piece: &[u8]) {
        self.hasher.update(piece);
        self.offset += piece.len() as u64;
    }

    fn is_right(&self) -> bool {
        let expected = if self.file.id.is_pack { pack::RESIDUE } else { self.file.checksum };
        self.offset == self.file.bytes && self.hasher.clone().finalize() == expected
    }
}

impl WholeFile {
    /// The offsets of its pieces.
    pub fn pieces(&self) -> impl Iterator<Item = u64> + use<> {
        (0..self.bytes).step_by(PIECE_BYTES as usize)
    }
}

/// A copy that is being written.
#[derive(Debug)]
pub struct IncomingFile<'a> {
    store: &'a Store,
    handle: Box<dyn DiskFile>,
    tally: Tally,
}

impl Store {
    /// One of the [pieces](WholeFile::pieces) of a file, past the cache and unverified.
    pub fn read_piece(&self, file: &WholeFile, offset: u64) -> Result<Vec<u8>> {
        let name = file.id.name();
        let damaged = |cause: &str| Error::corrupt(&self.disk.describe(&name), cause);
        let failure = |error: std::io::Error| match error.kind() {
            ErrorKind::NotFound => damaged("it is missing"),
            _ => self.io_error(&name, error),
        };
        let handle = self.disk.open(&name).map_err(failure)?;
        match handle.size().map_err(failure)? {
            size if size < file.bytes => return Err(damaged("it is cut short")),
            size if size > file.bytes => return Err(damaged("it is longer than it was written")),
            _ => {}
        }
        let mut piece = vec![0; file.bytes.saturating_sub(offset).min(PIECE_BYTES) as usize];
        handle.read_at(offset, &mut piece).map(|()| piece).map_err(failure)
    }

    /// Fails unless every byte of a file is as it was written.
    pub fn verify(&self, file: &WholeFile) -> Result<()> {
        let mut tally = Tally::new(*file);
        for offset in file.pieces() {
            tally.add(&self.read_piece(file, offset)?);
        }
        let path = self.disk.describe(&file.id.name());
        tally
            .is_right()
            .then_some(())
            .ok_or_else(|| Error::corrupt(&path, "its checksum does not match"))
    }

    /// Starts a copy of another store's file. `None` if this store has it whole, and now synced.
    pub fn receive(&self, file: &WholeFile) -> Result<Option<IncomingFile<'_>>> {
        let (name, is_whole) = (file.id.name(), self.verify(file).is_ok());
        let handle =
            self.disk.open_or_create(&name).map_err(|error| self.io_error(&name, error))?;
        let incoming = IncomingFile { store: self, handle, tally: Tally::new(*file) };
        if is_whole { incoming.sync().map(|()| None) } else { Ok(Some(incoming)) }
    }
}

impl IncomingFile<'_> {
    /// Adds the next piece.
    pub fn write(&mut self, piece: &[u8]) -> Result<()> {
        let written = self.handle.write_at(self.tally.offset, piece);
        self.tally.add(piece);
        written.map_err(|error| self.store.io_error(&self.tally.file.id.name(), error))
    }

    fn sync(&self) -> Result<()> {
        let WholeFile { id, bytes, .. } = self.tally.file;
        let synced = self.handle.resize(bytes).and_then(|()| self.handle.sync());
        synced.and_then(|()| self.store.disk.sync()).map_err(|e| self.store.io_error(&id.name(), e))
    }

    /// Makes the copy durable. It fails if what came from `source` is not what was first written.
    pub fn finish(self, source: &str) -> Result<()> {
        self.sync()?;
        let name = format!("{} on {source}", self.tally.file.id.name());
        self.tally
            .is_right()
            .then_some(())
            .ok_or_else(|| Error::corrupt(&name, "its checksum does not match"))
    }
}
