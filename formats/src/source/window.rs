//! A cursor over an open file, local or remote. Its clones share the file and not the position.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use crate::remote::Object;

/// What the runs that are read side by side may fetch ahead, in all.
const RUN_BYTES: u64 = 16 << 20;

#[derive(Debug, Clone)]
pub(crate) struct Window {
    content: Content,
    position: u64,
    size: u64,
}

#[derive(Debug, Clone)]
enum Content {
    Local(Arc<File>),
    Remote {
        object: Arc<Object>,
        /// It doubles while this cursor reads on, so that a scan takes few requests.
        ahead: u64,
        runs: Arc<[Range<u64>]>,
    },
}

impl Window {
    pub(super) fn new(file: File, size: u64) -> Self {
        Self { content: Content::Local(Arc::new(file)), position: 0, size }
    }

    pub(super) fn remote(object: Arc<Object>) -> Self {
        Self {
            size: object.size,
            content: Content::Remote { object, ahead: 0, runs: [].into() },
            position: 0,
        }
    }

    pub(crate) fn size(&self) -> u64 {
        self.size
    }

    /// Another cursor, at this position.
    pub(crate) fn at(&self, position: u64) -> Self {
        Self { position, ..self.clone() }
    }

    /// Tells it that these ranges will be read through, so a remote file fetches them in large pieces.
    pub(crate) fn expecting(mut self, ranges: impl Iterator<Item = Range<u64>>) -> Self {
        if let Content::Remote { runs, .. } = &mut self.content {
            *runs = ranges.collect();
        }
        self
    }
}

impl Read for Window {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.position;
        let count = match &mut self.content {
            Content::Local(file) => read_at(file, buffer, position)?,
            Content::Remote { object, ahead, runs } => {
                let run = runs.iter().find(|run| run.contains(&position));
                let wanted = run
                    .map_or(*ahead, |run| (run.end - position).min(RUN_BYTES / runs.len() as u64));
                let (count, fetched) = object.read_at(buffer, position, wanted)?;
                // What is left of one large read is no sign of a scan.
                if fetched > 0 && count == buffer.len() {
                    *ahead = 2 * fetched;
                }
                count
            }
        };
        self.position += count as u64;
        Ok(count)
    }
}

pub(crate) fn read_at(file: &File, buffer: &mut [u8], position: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, buffer, position);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, buffer, position);
}

impl Seek for Window {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.size.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        if let Content::Remote { ahead, .. } = &mut self.content {
            *ahead = 0;
        }
        Ok(self.position)
    }
}
