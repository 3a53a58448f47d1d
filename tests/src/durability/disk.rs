//! A disk in memory that fails on cue, and can then lose whatever was not synced.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex};

use rand::Rng;
use rand::rngs::StdRng;
use terrane_storage::{Disk, DiskFile};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Failure {
    /// This change and all later ones fail.
    PowerCut,
    /// This one alone fails, though it may have been made.
    Glitch,
    /// From here on no file can grow or be made, and a write that tries is made in part.
    FullDisk,
}

#[derive(Debug, Default, Clone)]
struct Content {
    written: Vec<u8>,
    synced: Vec<u8>,
    /// The writes since the last sync.
    pending: Vec<(usize, Vec<u8>)>,
    has_synced_name: bool,
}

#[derive(Debug, Default)]
struct Files {
    by_name: BTreeMap<String, Arc<Content>>,
    /// Those that are removed, until the folder is synced.
    removed: BTreeMap<String, Arc<Content>>,
    changes: usize,
    /// What happens, and at which change.
    plan: Option<(Failure, usize)>,
}

#[derive(Debug, Default, Clone)]
pub(super) struct FragileDisk(Arc<Mutex<Files>>);

#[derive(Debug)]
struct FragileFile(FragileDisk, String);

fn write(bytes: &mut Vec<u8>, offset: usize, piece: &[u8]) {
    bytes.resize(bytes.len().max(offset + piece.len()), 0);
    bytes[offset..offset + piece.len()].copy_from_slice(piece);
}

impl FragileDisk {
    /// Lets `changes` more succeed.
    pub(super) fn fail(&self, failure: Failure, changes: usize) {
        let mut files = self.0.lock().unwrap();
        files.plan = Some((failure, files.changes + changes));
    }

    /// Ends the failure, and gives whether it had been reached.
    pub(super) fn mend(&self) -> bool {
        let mut files = self.0.lock().unwrap();
        files.plan.take().is_some_and(|(_, at)| files.changes > at)
    }

    /// What a crash leaves: all that was synced, and of the rest nothing, or pieces chosen by `luck`.
    pub(super) fn after_crash(&self, mut luck: Option<&mut StdRng>) -> Self {
        let mut survives = || luck.as_mut().is_some_and(|luck| luck.random());
        let files = self.0.lock().unwrap();
        let mut by_name = BTreeMap::new();
        for (name, content) in files.by_name.iter().chain(&files.removed) {
            if !content.has_synced_name && !survives() {
                continue;
            }
            let mut bytes = content.synced.clone();
            if survives() {
                bytes.resize(content.written.len(), 0);
            }
            for (offset, piece) in &content.pending {
                for (sector, part) in piece.chunks(512).enumerate() {
                    let at = offset + sector * 512;
                    if survives() && at + part.len() <= bytes.len() {
                        write(&mut bytes, at, part);
                    }
                }
            }
            let left = Content {
                written: bytes.clone(),
                synced: bytes,
                pending: Vec::new(),
                has_synced_name: true,
            };
            by_name.insert(name.clone(), Arc::new(left));
        }
        Self(Arc::new(Mutex::new(Files { by_name, ..Files::default() })))
    }

    /// `change` is told whether it may do only a part.
    fn change(&self, takes_space: bool, change: impl FnOnce(&mut Files, bool)) -> io::Result<()> {
        let mut files = self.0.lock().unwrap();
        let number = files.changes;
        files.changes += 1;
        match files.plan {
            Some((Failure::PowerCut, at)) if number >= at => Err(io::Error::other("no power")),
            Some((Failure::Glitch, at)) if number == at => {
                change(&mut files, number.is_multiple_of(2));
                Err(io::Error::other("a glitch"))
            }
            Some((Failure::FullDisk, at)) if number >= at && takes_space => {
                change(&mut files, true);
                Err(io::ErrorKind::StorageFull.into())
            }
            _ => {
                change(&mut files, false);
                Ok(())
            }
        }
    }
}

impl Disk for FragileDisk {
    fn open(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        match self.0.lock().unwrap().by_name.contains_key(name) {
            true => Ok(Box::new(FragileFile(self.clone(), name.into()))),
            false => Err(io::ErrorKind::NotFound.into()),
        }
    }

    fn open_or_create(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        self.change(self.open(name).is_err(), |files, is_cut| {
            if !is_cut {
                files.by_name.entry(name.into()).or_default();
            }
        })?;
        self.open(name)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.change(false, |files, is_cut| {
            let removed = (!is_cut).then(|| files.by_name.remove_entry(name)).flatten();
            files.removed.extend(removed);
        })
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.0.lock().unwrap().by_name.keys().cloned().collect())
    }

    fn sync(&self) -> io::Result<()> {
        self.change(false, |files, is_cut| {
            if !is_cut {
                files.removed.clear();
                files.by_name.values_mut().for_each(|it| Arc::make_mut(it).has_synced_name = true);
            }
        })
    }

    fn describe(&self, name: &str) -> String {
        name.into()
    }
}

impl FragileFile {
    fn content(&self) -> io::Result<Arc<Content>> {
        self.0.0.lock().unwrap().by_name.get(&self.1).cloned().ok_or(io::ErrorKind::NotFound.into())
    }

    fn change(&self, size: u64, change: impl FnOnce(&mut Content, bool)) -> io::Result<()> {
        self.0.change(size > self.size()?, |files, is_cut| {
            if let Some(content) = files.by_name.get_mut(&self.1) {
                change(Arc::make_mut(content), is_cut);
            }
        })
    }
}

impl DiskFile for FragileFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.content()?.written.len() as u64)
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let content = self.content()?;
        let bytes = content.written.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        // A file may have holes, so any write can need space.
        self.change(u64::MAX, |content, is_cut| {
            let bytes = if is_cut { &bytes[..bytes.len() / 2] } else { bytes };
            write(&mut content.written, offset as usize, bytes);
            content.pending.push((offset as usize, bytes.to_vec()));
        })
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        self.change(size, |content, is_cut| {
            if !is_cut {
                content.written.resize(size as usize, 0);
            }
        })
    }

    fn sync(&self) -> io::Result<()> {
        self.change(0, |content, is_cut| {
            if !is_cut {
                content.synced = content.written.clone();
                content.pending.clear();
            }
        })
    }
}
