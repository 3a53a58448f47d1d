//! How the catalog names data files.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::ServerId;
use crate::LoadId;

/// Any data file, with what it takes to tell a whole copy of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct WholeFile {
    /// Its name.
    pub id: FileId,
    /// Its length.
    pub bytes: u64,
    /// The CRC-32 of it all. A pack ends with its own instead.
    pub(crate) checksum: u32,
}

/// A file of tiles.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Pack {
    /// The server that wrote it.
    pub server: ServerId,
    /// Its name.
    pub id: FileId,
    /// Its length.
    pub bytes: u64,
}

/// A data file, with what it takes to verify it. Its footer has the checksums of all the rest.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredFile {
    /// Its name.
    pub id: FileId,
    /// Its length.
    pub bytes: u64,
    pub(crate) checksum: u32,
    pub(crate) footer_offset: u64,
    pub(crate) footer_checksum: u32,
}

/// The name of a data file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FileId {
    pub(crate) load: LoadId,
    pub(crate) unique: Uuid,
    pub(crate) is_pack: bool,
}

impl FileId {
    pub(crate) fn new(load: LoadId) -> Self {
        Self { load, unique: Uuid::new_v4(), is_pack: false }
    }

    /// The name in the server's folder.
    pub fn name(&self) -> String {
        let extension = if self.is_pack { "pack" } else { "fragment" };
        format!("{}-{}.{extension}", self.load.0.simple(), self.unique.simple())
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        let pack = name.strip_suffix(".pack");
        let (load, unique) = pack.or(name.strip_suffix(".fragment"))?.split_once('-')?;
        Some(Self {
            load: LoadId(load.parse().ok()?),
            unique: unique.parse().ok()?,
            is_pack: pack.is_some(),
        })
    }
}
