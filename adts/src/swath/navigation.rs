//! The part of a block that says when, where and how its readings were taken.

use std::ops::Range;

use super::{BLOCK_LINES, Line, Sampling, Satellite, TIE_POINTS, TiePoint, after_version, damaged};
use crate::{Error, Result};

const VERSION: u8 = 1;
const TIE_BYTES: usize = 12;

/// Everything about a block but its counts.
#[derive(Clone, Debug, PartialEq)]
pub struct Navigation {
    pub(super) satellite: Satellite,
    pub(super) sampling: Sampling,
    /// Which of the blocks that lie side by side this is.
    pub(super) strip: usize,
    pub(super) lines: Vec<Line>,
    /// For each line, the tie points that the block's pixels need.
    pub(super) ties: Vec<TiePoint>,
}

impl Navigation {
    /// The satellite that took the readings.
    pub fn satellite(&self) -> Satellite {
        self.satellite
    }

    /// The lines, in the order of their file. There is at least one.
    pub fn lines(&self) -> &[Line] {
        &self.lines
    }

    /// The pixels of each line that the block holds.
    pub fn pixels(&self) -> Range<usize> {
        self.sampling.strip_pixels(self.strip)
    }

    /// The number of readings.
    pub fn readings(&self) -> usize {
        self.lines.len() * self.pixels().len()
    }

    pub(super) fn select(&self, lines: &Range<usize>) -> Result<&[Line]> {
        self.lines.get(lines.clone()).ok_or_else(|| {
            Error::invalid(format!("a block of {} lines has no lines {lines:?}", self.lines.len()))
        })
    }

    /// The tie points of each of these lines, which must exist.
    pub(super) fn ties_of(&self, lines: Range<usize>) -> std::slice::ChunksExact<'_, TiePoint> {
        let count = self.sampling.strip_ties(self.strip).len();
        self.ties[lines.start * count..lines.end * count].chunks_exact(count)
    }

    /// An angle in degrees at every reading. It is interpolated linearly, since a cubic would
    /// magnify the half-degree steps of older files. `at` is told each tie point's place in the scan.
    pub(super) fn angles(
        &self,
        lines: Range<usize>,
        at: impl Fn(usize, &TiePoint) -> f64,
    ) -> Vec<f64> {
        let first = self.sampling.strip_ties(self.strip).start;
        let place = |pixel| {
            let position = self.sampling.tie_position(pixel);
            let before = (position as usize).min(TIE_POINTS - 2);
            (before - first, position - before as f64)
        };
        let places: Vec<_> = self.pixels().map(place).collect();
        let (mut out, mut known) = (Vec::with_capacity(lines.len() * places.len()), Vec::new());
        for ties in self.ties_of(lines) {
            known.clear();
            known.extend(ties.iter().enumerate().map(|(index, tie)| at(first + index, tie) / 100.));
            out.extend(places.iter().map(|&(before, share)| {
                (known[before] + share * (known[before + 1] - known[before])).abs().min(180.0)
            }));
        }
        out
    }

    /// The stored form: a version, the lines, and the tie points at a fixed size each.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let head = (self.satellite, self.sampling, self.strip, &self.lines);
        let mut bytes = postcard::to_extend(&head, vec![VERSION])
            .map_err(|error| Error::invalid(format!("cannot encode a swath block: {error}")))?;
        bytes.reserve_exact(self.ties.len() * TIE_BYTES);
        for tie in &self.ties {
            bytes.extend_from_slice(&tie.lon.to_le_bytes());
            bytes.extend_from_slice(&tie.lat.to_le_bytes());
            bytes.extend_from_slice(&tie.solar_zenith.to_le_bytes());
            bytes.extend_from_slice(&tie.view_zenith.to_le_bytes());
        }
        Ok(bytes)
    }

    /// Reads what [`Self::encode`] wrote.
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let bytes = after_version(bytes, VERSION, "navigation")?;
        let ((satellite, sampling, strip, lines), rest) =
            postcard::take_from_bytes::<(Satellite, Sampling, usize, Vec<Line>)>(bytes)
                .map_err(|_| damaged("navigation"))?;
        if strip >= sampling.strips()
            || !(1..=BLOCK_LINES).contains(&lines.len())
            || rest.len() != lines.len() * sampling.strip_ties(strip).len() * TIE_BYTES
        {
            return Err(damaged("navigation"));
        }
        let ties = rest.as_chunks::<TIE_BYTES>().0.iter().map(|b| TiePoint {
            lon: i32::from_le_bytes([b[0], b[1], b[2], b[3]]),
            lat: i32::from_le_bytes([b[4], b[5], b[6], b[7]]),
            solar_zenith: i16::from_le_bytes([b[8], b[9]]),
            view_zenith: i16::from_le_bytes([b[10], b[11]]),
        });
        let ties: Vec<_> = ties.collect();
        if !ties.iter().all(TiePoint::is_on_earth) {
            return Err(damaged("navigation"));
        }
        Ok(Self { satellite, sampling, strip, lines, ties })
    }
}
