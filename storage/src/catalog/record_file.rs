//! The `redb` file that holds the records, and the checks that tell a damaged one.

use super::records::{Change, Record, changes};
use super::{FileId, Fragment, Relation, Snapshot, Table};
use crate::error::check_version;
use crate::{Disk, DiskFile, Error, FORMAT_VERSION, Identity, Result};
use redb::{ReadableDatabase, ReadableTable};
use std::collections::HashMap;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use uuid::Uuid;

const FILE: &str = "catalog.redb";
const VERSION: redb::TableDefinition<(), u32> = redb::TableDefinition::new("format_version");
/// Each value is the CRC-32 of a [`Record`]'s JSON, and that JSON.
const RECORDS: redb::TableDefinition<&str, (u32, &[u8])> = redb::TableDefinition::new("records");
/// The sum of the [`digest`]s of all records.
const DIGEST: redb::TableDefinition<(), u64> = redb::TableDefinition::new("digest");

#[derive(Debug)]
pub(super) struct RecordFile {
    pub(super) database: redb::Database,
    pub(super) path: String,
}

impl RecordFile {
    /// `redb` reads some pages before it can verify them, and may panic on a damaged one.
    pub(super) fn open(disk: &dyn Disk) -> Result<(Self, Snapshot)> {
        let opened = catch_unwind(AssertUnwindSafe(|| Self::open_trusting(disk)));
        opened.unwrap_or_else(|_| Err(Error::corrupt(&disk.describe(FILE), "a page is malformed")))
    }

    fn open_trusting(disk: &dyn Disk) -> Result<(Self, Snapshot)> {
        let path = disk.describe(FILE);
        let io = |error| Error::Io(path.clone(), error);
        let names = disk.list().map_err(io)?;
        if Identity::is_among(&names) {
            return Err(Error::Invalid(format!(
                "{} is a data server's folder: connect to its coordinator",
                disk.describe("")
            )));
        }
        // Starting afresh here would turn every data file into garbage.
        let has_data = names.iter().any(|name| FileId::from_name(name).is_some());
        let lost = || Error::corrupt(&path, "it is missing or empty, though data files are there");
        if has_data && !names.iter().any(|name| name == FILE) {
            return Err(lost());
        }
        let file = disk.open_or_create(FILE).map_err(io)?;
        if is_unfinished(&*file).map_err(io)? {
            if has_data {
                return Err(lost());
            }
            file.resize(0).map_err(io)?;
        }
        let mut database = redb::Builder::new()
            .set_cache_size(4 << 20)
            .create_with_backend(Backend(file))
            .map_err(|error| failure(&path, error.into()))?;
        // Otherwise `redb` trusts the pages of a file that was closed cleanly.
        database.check_integrity().map_err(|error| failure(&path, error.into()))?;
        let records = Self { database, path: path.clone() };

        match records.version().map_err(|error| failure(&path, error))? {
            Some(version) => check_version(&path, version)?,
            None if has_data => return Err(lost()),
            None => {
                records.store(&[]).map_err(|error| failure(&path, error))?;
                disk.sync().map_err(io)?;
            }
        }
        let snapshot = records.read()?;
        Ok((records, snapshot))
    }

    fn version(&self) -> std::result::Result<Option<u32>, redb::Error> {
        match self.database.begin_read()?.open_table(VERSION) {
            Err(redb::TableError::TableDoesNotExist(_)) => Ok(None),
            table => Ok(table?.get(())?.map(|version| version.value())),
        }
    }

    pub(super) fn read(&self) -> Result<Snapshot> {
        let load = || -> std::result::Result<Vec<(u32, Vec<u8>)>, redb::Error> {
            let (transaction, mut values, mut sum) =
                (self.database.begin_read()?, Vec::new(), 0_u64);
            for entry in transaction.open_table(RECORDS)?.iter()? {
                let (key, value) = entry?;
                sum = sum.wrapping_add(digest(key.value(), value.value().0));
                values.push((value.value().0, value.value().1.to_vec()));
            }
            match transaction.open_table(DIGEST)?.get(())?.map(|stored| stored.value()) {
                Some(stored) if stored == sum => Ok(values),
                _ => Err(redb::Error::Corrupted(
                    "its records are not those that were written".into(),
                )),
            }
        };
        let mut snapshot = Snapshot::default();
        let mut fragments = HashMap::<Uuid, Vec<Arc<Fragment>>>::new();
        // Keys sort so that fragments come before their tables.
        for (checksum, json) in load().map_err(|error| failure(&self.path, error))? {
            if crc32fast::hash(&json) != checksum {
                return Err(Error::corrupt(&self.path, "a checksum does not match"));
            }
            match serde_json::from_slice(&json).map_err(|e| Error::corrupt(&self.path, e))? {
                Record::Fragment { table, fragment } => {
                    fragments.entry(table).or_default().push(fragment);
                }
                Record::Table { name, definition } => {
                    let fragments = fragments.remove(&definition.id).unwrap_or_default();
                    let table = Arc::new(Table::new(definition, fragments));
                    snapshot.relations.insert(name, Relation::Table(table));
                }
                Record::Cluster(cluster) => snapshot.cluster = Some(cluster),
                Record::Function { name, function } => {
                    snapshot.functions.insert(name, function);
                }
                Record::View { name, view } => {
                    snapshot.relations.insert(name, Relation::View(view));
                }
                Record::CoordinateSystem { srid, definition } => {
                    snapshot.coordinate_systems.insert(srid, definition);
                }
            }
        }
        Ok(snapshot)
    }

    pub(super) fn write(&self, before: &Snapshot, after: &Snapshot) -> Result<()> {
        match changes(before, after)? {
            none if none.is_empty() => Ok(()),
            changes => self.store(&changes).map_err(|error| failure(&self.path, error)),
        }
    }

    fn store(&self, changes: &[Change]) -> std::result::Result<(), redb::Error> {
        let mut transaction = self.database.begin_write()?;
        // Otherwise damage to the last commit would pass for a torn write, and undo it in silence.
        transaction.set_two_phase_commit(true);
        transaction.open_table(VERSION)?.insert((), FORMAT_VERSION)?;
        let (mut table, mut digests) =
            (transaction.open_table(RECORDS)?, transaction.open_table(DIGEST)?);
        let mut sum = digests.get(())?.map_or(0, |sum| sum.value());
        for (key, json) in changes {
            let old = match json {
                Some(json) => {
                    let checksum = crc32fast::hash(json);
                    sum = sum.wrapping_add(digest(key, checksum));
                    table.insert(key.as_str(), (checksum, json.as_slice()))?
                }
                None => table.remove(key.as_str())?,
            };
            sum = sum.wrapping_sub(old.map_or(0, |old| digest(key, old.value().0)));
        }
        digests.insert((), sum)?;
        drop((table, digests));
        Ok(transaction.commit()?)
    }
}

/// Whether a file is empty, or a crash cut its making short: `redb` writes its mark last, and until
/// then nothing but its header.
fn is_unfinished(file: &dyn DiskFile) -> io::Result<bool> {
    const MARK_BYTES: usize = 9;
    const HEADER_BYTES: usize = 4096;
    let read = |length: u64| {
        let mut bytes = vec![0; length as usize];
        file.read_at(0, &mut bytes).map(|()| bytes)
    };
    let size = file.size()?;
    Ok(read(size.min(MARK_BYTES as u64))?.iter().all(|&byte| byte == 0)
        && read(size)?.iter().skip(HEADER_BYTES).all(|&byte| byte == 0))
}

/// A record's part of the sum by which one that is lost, stale or misfiled is noticed.
fn digest(key: &str, checksum: u32) -> u64 {
    u64::from(crc32fast::hash(key.as_bytes())) << 32 | u64::from(checksum)
}

fn failure(path: &str, error: redb::Error) -> Error {
    use io::ErrorKind::{InvalidData, UnexpectedEof};
    match error {
        redb::Error::Io(error) if ![InvalidData, UnexpectedEof].contains(&error.kind()) => {
            Error::Io(path.to_owned(), error)
        }
        redb::Error::PreviousIo => Error::Io(path.to_owned(), io::Error::other("a write failed")),
        other => Error::corrupt(path, other),
    }
}

#[derive(Debug)]
struct Backend(Box<dyn DiskFile>);

type BackendResult<T> = std::result::Result<T, redb::BackendError>;

impl redb::StorageBackend for Backend {
    fn len(&self) -> BackendResult<u64> {
        self.0.size().map_err(redb::BackendError::Io)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> BackendResult<()> {
        self.0.read_at(offset, out).map_err(redb::BackendError::Io)
    }

    fn set_len(&self, len: u64) -> BackendResult<()> {
        self.0.resize(len).map_err(redb::BackendError::Io)
    }

    fn sync_data(&self) -> BackendResult<()> {
        self.0.sync().map_err(redb::BackendError::Io)
    }

    fn write(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        self.0.write_at(offset, data).map_err(redb::BackendError::Io)
    }
}
