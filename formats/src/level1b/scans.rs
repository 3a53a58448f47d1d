//! The usable scan records of a file, one at a time.

use std::io::{self, ErrorKind, Read};

use terrane_adts::swath::Sampling;

use super::SwathReport;
use super::header::Header;
use super::record::{Record, Ties};
use crate::Result;
use crate::error::bail;
use crate::source::{Source, Stream};

pub(super) struct Scans {
    pub(super) header: Header,
    pub(super) report: SwathReport,
    stream: Stream,
    record: Vec<u8>,
}

impl Scans {
    pub(super) fn open(source: &Source) -> Result<Self> {
        let header = Header::read(&source.start()?)?;
        let (header_bytes, record_bytes) = header.generation.record_bytes(header.sampling);
        let mut stream = source.stream()?;
        match stream.read_exact(&mut vec![0; header.offset + header_bytes]) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                bail!("the file is cut off within its Level 1b header")
            }
            result => result?,
        }
        let report = SwathReport { promised: header.lines, ..SwathReport::default() };
        Ok(Self { header, report, stream, record: vec![0; record_bytes] })
    }

    /// The next usable record with its time and tie points. It is not called again after `None`.
    pub(super) fn next(&mut self) -> Result<Option<(Record<'_>, i64, Ties)>> {
        while self.report.lines() < self.header.lines && !self.report.is_cut_off {
            let read = self.stream.read_exact(&mut self.record);
            if self.unless_cut_off(read)?.is_none() {
                break;
            }
            let record = Record { header: &self.header, bytes: &self.record };
            match (record.time(), record.ties()) {
                _ if record.is_flagged() => self.report.flagged += 1,
                (None, _) => self.report.mistimed += 1,
                (_, None) => self.report.misplaced += 1,
                (Some(time), Some(ties)) => {
                    self.report.usable += 1;
                    let record = Record { header: &self.header, bytes: &self.record };
                    return Ok(Some((record, time, ties)));
                }
            }
        }
        self.finish().map(|()| None)
    }

    fn finish(&mut self) -> Result<()> {
        // Reading to the end verifies a compressed file's checksum.
        let rest = io::copy(&mut self.stream, &mut io::sink());
        let records = self.unless_cut_off(rest)?.unwrap_or(0) / self.record.len() as u64;
        let filler = u64::from(self.header.sampling == Sampling::PodGac) * (self.header.lines % 2);
        self.report.surplus = records.saturating_sub(filler);
        // Only an archive header states the packing. Without one, another packing shows as
        // records that start in the middle of lines.
        let SwathReport { usable, mistimed, .. } = self.report;
        if mistimed >= 4 && mistimed > 4 * usable {
            bail!(
                "most scan lines have impossible times: the file is damaged, or has a packing \
                 that is not supported (8-bit or 16-bit samples, or a subset of the channels)"
            );
        }
        Ok(())
    }

    fn unless_cut_off<T>(&mut self, read: io::Result<T>) -> Result<Option<T>> {
        match read {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                self.report.is_cut_off = true;
                Ok(None)
            }
            result => Ok(Some(result?)),
        }
    }
}
