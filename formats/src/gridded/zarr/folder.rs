//! The files of a store. Each is checked on its own, since any may be a link to somewhere else.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::error::bail;
use crate::{Error, FileAccess, Result};

const MAX_METADATA_BYTES: usize = 32 << 20;

#[derive(Clone)]
pub(super) struct Folder {
    path: PathBuf,
    access: FileAccess,
}

/// An open file of a store.
pub(super) struct Object {
    file: File,
    pub(super) size: u64,
}

impl Folder {
    pub(super) fn new(path: &Path, access: &FileAccess) -> Self {
        Self { path: path.into(), access: access.clone() }
    }

    pub(super) fn inner(&self, name: &str) -> Self {
        Self::new(&self.path.join(name), &self.access)
    }

    pub(super) fn resolved(&self) -> Result<PathBuf> {
        self.access.check(&self.path)
    }

    /// A file's name for messages.
    pub(super) fn name_of(&self, key: &str) -> String {
        self.path.join(key).to_string_lossy().trim_end_matches('/').into()
    }

    pub(super) fn folders(&self) -> Result<Vec<String>> {
        let mut folders = Vec::new();
        for name in self.access.list(&self.path)? {
            if self.access.check(&self.path.join(&name))?.is_dir() {
                folders.push(name.to_string_lossy().into());
            }
        }
        Ok(folders)
    }

    /// The file of this name, if there is one.
    pub(super) fn file(&self, key: &str) -> Result<Option<Object>> {
        let path = self.access.check(&self.path.join(key))?;
        match fs::metadata(&path) {
            Ok(found) if found.is_file() => {
                Ok(Some(Object { file: File::open(path)?, size: found.len() }))
            }
            Ok(_) => bail!("this is not a regular file"),
            // A store that has gone must not pass for one with no chunks written.
            Err(error) if error.kind() == ErrorKind::NotFound && self.path.is_dir() => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    pub(super) fn json(&self, key: &str) -> Result<Option<Value>> {
        let read = || {
            let Some(mut object) = self.file(key)? else { return Ok(None) };
            let text = quote_non_finite(&object.read(0, object.size, MAX_METADATA_BYTES)?);
            let invalid = |error| Error::new(format!("the metadata is not valid JSON: {error}"));
            serde_json::from_slice(&text).map(Some).map_err(invalid)
        };
        read().map_err(|error: Error| error.in_file(&self.name_of(key)))
    }
}

impl Object {
    pub(super) fn read(&mut self, offset: u64, length: u64, limit: usize) -> Result<Vec<u8>> {
        if offset.checked_add(length).is_none_or(|end| end > self.size) {
            bail!("the file is truncated");
        } else if length > limit as u64 {
            bail!("it has {length} bytes, where at most {limit} are expected");
        }
        let mut bytes = vec![0; length as usize];
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

/// Python writes `NaN` and `Infinity` bare, which JSON does not allow.
fn quote_non_finite(mut rest: &[u8]) -> Vec<u8> {
    let (mut quoted, mut in_string) = (Vec::with_capacity(rest.len()), false);
    while let Some(&byte) = rest.first() {
        let mut words = [&b"NaN"[..], b"Infinity", b"-Infinity"].into_iter();
        if !in_string && let Some(word) = words.find(|word| rest.starts_with(word)) {
            quoted.extend([b"\"", word, b"\""].concat());
            rest = &rest[word.len()..];
        } else {
            in_string ^= byte == b'"';
            let (taken, after) = rest.split_at(rest.len().min(1 + usize::from(byte == b'\\')));
            quoted.extend(taken);
            rest = after;
        }
    }
    quoted
}
