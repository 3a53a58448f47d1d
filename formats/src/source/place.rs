//! Finding a file, on a disk or at a URL.

use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use crate::error::bail;
use crate::remote::{Address, Object, is_url};
use crate::{FileAccess, Result};

/// Where a file is, and what it was like when it was first opened.
#[derive(Debug, Clone)]
pub(super) enum Place {
    Local { resolved: PathBuf, size: u64, modified: Option<SystemTime> },
    Remote(Arc<Object>),
}

impl Place {
    pub(super) fn find(path: &Path, access: &FileAccess) -> Result<Self> {
        if is_url(path) {
            return Ok(Self::Remote(Arc::new(Object::open(
                Address::parse(&path.to_string_lossy())?,
                access,
            )?)));
        }
        let resolved = access.check(path)?;
        let metadata = fs::metadata(&resolved)?;
        if metadata.is_dir() {
            bail!("this is a folder; name a file in it, or several with a glob such as *.parquet");
        } else if !metadata.is_file() {
            bail!("this is not a regular file; pipes and devices cannot be read");
        }
        Ok(Self::Local { resolved, size: metadata.len(), modified: metadata.modified().ok() })
    }

    pub(super) fn name(&self, path: &Path) -> String {
        match self {
            Self::Local { .. } => path.to_string_lossy().into(),
            Self::Remote(object) => object.address.name(),
        }
    }
}

/// A number that changes when the file or folder does.
pub(crate) fn version(path: &Path, access: &FileAccess) -> Result<u64> {
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    if is_url(path) {
        let object = Object::open(Address::parse(&path.to_string_lossy())?, access)?;
        return Ok(hasher.hash_one((object.size, &object.tag)));
    }
    let metadata = fs::metadata(access.check(path)?)?;
    Ok(hasher.hash_one((metadata.len(), metadata.modified().ok())))
}
