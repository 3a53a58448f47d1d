//! Opening an SQLite file without changing it, and without trusting it.

use std::ffi::OsString;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use rusqlite::limits::Limit;
use rusqlite::{Connection, ErrorCode, OpenFlags};
use tempfile::TempPath;

use crate::error::bail;
use crate::layer::{MAX_ROW_BYTES, too_large};
use crate::source::Source;
use crate::{Error, Result};

pub(crate) const MAGIC: &[u8] = b"SQLite format 3\0";

/// A view may run this many instructions for each byte of the file, and may not run for ever.
const STEPS_PER_BYTE: u64 = 100;
const STEPS_PER_CHECK: u16 = 10_000;

#[derive(Debug)]
pub(super) struct Database {
    source: Source,
    /// The content, if the source is compressed or remote.
    unpacked: Option<TempPath>,
}

impl Database {
    pub(super) fn new(source: Source) -> Result<Self> {
        let start = source.start()?;
        if !start.starts_with(MAGIC) {
            bail!("this is not a GeoPackage: it lacks SQLite's header");
        }
        let database = Self { unpacked: source.unpack()?, source };
        // SQLite would fill a last page that is cut short with zeros. A size of 1 means 65,536.
        let page = start.get(16..18).map_or(0, |size| u64::from(size[0]) << 8);
        let page = if page == 0 { 1 << 16 } else { page };
        if database.path()?.metadata()?.len() % page != 0 {
            bail!("the file is truncated: it ends within a page");
        }
        Ok(database)
    }

    fn path(&self) -> Result<&Path> {
        self.unpacked.as_deref().map_or_else(|| self.source.unchanged_path(), Ok)
    }

    pub(super) fn connect(&self) -> Result<Connection> {
        let path = self.path()?;
        let log = pending_log(path);
        if let Some(log) = &log {
            self.source.origin().1.check(log)?;
        }
        // An immutable file needs no lock and leaves no files beside it, but its log is ignored.
        let uri = uri(path) + if log.is_none() { "?immutable=1" } else { "" };
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        let mut connection = Connection::open_with_flags(uri, flags)?;
        connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, MAX_ROW_BYTES as i32)?;
        connection.execute_batch("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON")?;
        let bytes = [Some(path), log.as_deref()].into_iter().flatten().map(size).sum::<u64>();
        let mut checks = (bytes + (1 << 20)) * STEPS_PER_BYTE / u64::from(STEPS_PER_CHECK);
        let is_spent = move || {
            checks = checks.saturating_sub(1);
            checks == 0
        };
        connection.progress_handler(STEPS_PER_CHECK.into(), Some(is_spent))?;
        Ok(connection)
    }
}

fn size(path: &Path) -> u64 {
    path.metadata().map_or(0, |metadata| metadata.len())
}

/// The log of changes that a program has not yet brought into this file, if there is one.
pub(crate) fn pending_log(path: &Path) -> Option<PathBuf> {
    let beside = |suffix: &str| OsString::from_iter([path.as_os_str(), suffix.as_ref()]).into();
    ["-wal", "-journal"].map(beside).into_iter().find(|log: &PathBuf| size(log) > 0)
}

fn uri(path: &Path) -> String {
    path.as_os_str().as_encoded_bytes().iter().fold("file:".into(), |mut uri: String, byte| {
        let _ = write!(uri, "%{byte:02x}");
        uri
    })
}

/// A table's or column's name for SQL.
pub(super) fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
                Self::new(format!("the file is truncated or damaged: {error}"))
            }
            Some(ErrorCode::TooBig) => too_large(),
            Some(ErrorCode::OperationInterrupted) => Self::new(
                "the layer is a view that takes far more work than the file's size explains",
            ),
            _ => Self::new(format!("SQLite: {error}")),
        }
    }
}
