//! Recognising a file by its header record, which has no magic number.

use std::ops::RangeInclusive;

use terrane_adts::swath::{Sampling, Satellite};

use super::layout::{Generation, identify, u16_at};
use super::time::{DAY_MS, HOUR_MS, Stamp};
use crate::Result;
use crate::error::bail;

pub(crate) const NOT_LEVEL_1B: &str = "this is not an AVHRR file in NOAA's Level 1b format";

/// How far outside the header's period a line's time may be.
const SLACK_MS: i64 = 3 * HOUR_MS;

#[derive(Clone, Debug)]
pub(super) struct Header {
    /// The size of the archive header before it.
    pub(super) offset: usize,
    pub(super) generation: Generation,
    /// KLM's version of the format.
    pub(super) version: u16,
    pub(super) satellite: Satellite,
    pub(super) sampling: Sampling,
    pub(super) lines: u64,
    /// The times that lines can have, in milliseconds since 1970.
    pub(super) period: RangeInclusive<i64>,
}

pub(crate) fn recognises(start: &[u8]) -> bool {
    Header::find(start).is_some()
}

impl Header {
    /// Reads the start of a file, and refuses one whose counts are not packed in the usual way.
    pub(super) fn read(start: &[u8]) -> Result<Self> {
        let Some(header) = Self::find(start) else { bail!("{NOT_LEVEL_1B}") };
        if header.offset > 0 {
            let advice = "order all five channels, packed in 10 bits";
            let chosen = start[97..117].iter().filter(|mark| matches!(mark, b'Y' | 1)).count();
            match &start[117..119] {
                b"08" => bail!("Level 1b with 8-bit samples is not supported; {advice}"),
                b"16" => bail!("Level 1b with 16-bit samples is not supported; {advice}"),
                _ if (1..5).contains(&chosen) => {
                    bail!("Level 1b with a subset of {chosen} channels is not supported; {advice}")
                }
                _ => {}
            }
        }
        Ok(header)
    }

    fn find(start: &[u8]) -> Option<Self> {
        [0, 122, 512].into_iter().find_map(|offset| {
            let record = start.get(offset..offset + 130)?;
            // Cyrillic text in UTF-16 can pass for a POD header, but not for what precedes one.
            let may_be_pod =
                offset == 0 || matches!(&start[117..119], b"10" | b"08" | b"16" | b"  " | b"\0\0");
            Self::parse(record, offset, Generation::Klm)
                .or_else(|| Self::parse(record, offset, Generation::Pod).filter(|_| may_be_pod))
        })
    }

    fn parse(record: &[u8], offset: usize, generation: Generation) -> Option<Self> {
        let (id, kind, lines, first, last) = match generation {
            Generation::Pod => (
                u16::from(record[0]),
                u16::from(record[1] >> 4),
                u16_at(record, 8),
                Stamp::pod(&record[2..]),
                Stamp::pod(&record[10..]),
            ),
            Generation::Klm => (
                u16_at(record, 72),
                u16_at(record, 76),
                u16_at(record, 128),
                Stamp::klm(&record[84..], 4),
                Stamp::klm(&record[96..], 4),
            ),
        };
        let start = first.to_unix()?;
        let end = last.to_unix().filter(|end| (start..start + DAY_MS).contains(end));
        // POD's few bytes could start any file, so they need a period or a name to back them up.
        let is_named = |name: &[u8]| name[3] == name[8] && matches!(name[3], b'.' | 0x4b);
        let is_avhrr = match generation {
            Generation::Pod => matches!(kind, 1..=3) && (end.is_some() || is_named(&record[40..])),
            Generation::Klm => matches!(kind, 1..=4 | 13),
        };
        is_avhrr.then_some(Self {
            offset,
            generation,
            version: u16_at(record, 4),
            satellite: identify(generation, id, first.year.into())?,
            sampling: generation.sampling(kind == 2),
            lines: lines.into(),
            period: start - SLACK_MS..=end.unwrap_or(start + DAY_MS) + SLACK_MS,
        })
    }
}
