//! Packs: the files that hold tiles, tile maps and swath blocks, one after another behind a short header.
//!
//! A pack has no index. Whatever refers to a piece of it has that piece's place and checksum. Its
//! last four bytes are the CRC-32 of its name and of all before them, for checking it whole.

use std::sync::Arc;

use terrane_adts::cube::PackId;
use uuid::Uuid;

use crate::cache::Part;
use crate::catalog::{FileId, ServerId};
use crate::{DiskFile, Error, FORMAT_VERSION, LoadId, Result, Store};

const MAGIC: &[u8; 8] = b"TERRPACK";
/// The bytes of the header and of the last checksum.
pub(crate) const OVERHEAD: u64 = 16;
/// The CRC-32 of any bytes that end with their own.
pub(crate) const RESIDUE: u32 = 0x2144_df1c;

/// A pack's checksum before its first byte.
pub(crate) fn hasher(id: FileId) -> crc32fast::Hasher {
    crc32fast::Hasher::new_with_initial(crc32fast::hash(id.name().as_bytes()))
}

/// A pack that is being written. It is garbage unless a fragment that names it is committed.
#[derive(Debug)]
pub struct PackFile {
    id: FileId,
    file: Box<dyn DiskFile>,
    size: u64,
    hasher: crc32fast::Hasher,
}

impl FileId {
    /// The file of a pack.
    pub fn of_pack(pack: &PackId) -> Self {
        let (halves, _) = pack.name.as_chunks();
        Self { load: LoadId::from(halves[0]), unique: Uuid::from_bytes(halves[1]), is_pack: true }
    }

    /// This pack on a server, as values refer to it.
    pub fn as_pack(&self, server: ServerId) -> PackId {
        let mut name = [0; 32];
        name.copy_from_slice([self.load.into(), self.unique.into_bytes()].as_flattened());
        PackId { server, name }
    }
}

impl From<[u8; 16]> for LoadId {
    fn from(bytes: [u8; 16]) -> Self {
        Self(Uuid::from_bytes(bytes))
    }
}

impl From<LoadId> for [u8; 16] {
    fn from(load: LoadId) -> Self {
        load.0.into_bytes()
    }
}

impl PackFile {
    /// Its name.
    pub fn id(&self) -> FileId {
        self.id
    }
}

impl Store {
    /// Starts a pack.
    pub fn create_pack(&self, load: LoadId) -> Result<PackFile> {
        let id = FileId { is_pack: true, ..FileId::new(load) };
        let file = self
            .disk
            .open_or_create(&id.name())
            .map_err(|error| self.io_error(&id.name(), error))?;
        let mut pack = PackFile { id, file, size: 0, hasher: hasher(id) };
        self.append_to_pack(&mut pack, &[&MAGIC[..], &FORMAT_VERSION.to_le_bytes()].concat())?;
        Ok(pack)
    }

    /// Adds bytes to a pack, and returns their offset.
    pub fn append_to_pack(&self, pack: &mut PackFile, bytes: &[u8]) -> Result<u64> {
        let offset = pack.size;
        pack.file.write_at(offset, bytes).map_err(|error| self.io_error(&pack.id.name(), error))?;
        pack.size += bytes.len() as u64;
        pack.hasher.update(bytes);
        Ok(offset)
    }

    /// Makes a pack durable, and returns its size.
    pub fn finish_pack(&self, mut pack: PackFile) -> Result<u64> {
        let checksum = pack.hasher.clone().finalize();
        self.append_to_pack(&mut pack, &checksum.to_le_bytes())?;
        let synced = pack.file.sync().and_then(|()| self.disk.sync());
        synced.map(|()| pack.size).map_err(|error| self.io_error(&pack.id.name(), error))
    }

    /// A page of an index in a pack, through the cache.
    pub fn read_page(
        &self,
        id: FileId,
        offset: u64,
        length: usize,
        checksum: u32,
    ) -> Result<Arc<Vec<u8>>> {
        let read = || Ok((self.read_pack(id, offset, length, checksum)?, length));
        self.cache.get_or_load((id.unique, Part::Page { offset }), read)
    }

    /// Bytes of a pack, which must have this CRC-32.
    pub fn read_pack(
        &self,
        id: FileId,
        offset: u64,
        length: usize,
        checksum: u32,
    ) -> Result<Vec<u8>> {
        let name = id.name();
        let damaged = |cause: &str| Error::corrupt(&self.disk.describe(&name), cause);
        let file = self.disk.open(&name).map_err(|error| match error.kind() {
            std::io::ErrorKind::NotFound => damaged("it is missing, or its table has been dropped"),
            _ => self.io_error(&name, error),
        })?;
        let size = file.size().map_err(|error| self.io_error(&name, error))?;
        if offset.saturating_add(length as u64) > size {
            return Err(damaged("it is cut short"));
        }
        let mut bytes = vec![0; length];
        file.read_at(offset, &mut bytes).map_err(|error| self.io_error(&name, error))?;
        if crc32fast::hash(&bytes) == checksum {
            Ok(bytes)
        } else {
            Err(damaged("a tile or block fails its checksum"))
        }
    }
}
