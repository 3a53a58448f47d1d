//! Times as the format gives them: a year, a day of the year and a millisecond of the day.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime};

use super::layout::{u16_at, u32_at};

pub(super) const HOUR_MS: i64 = 3_600_000;
pub(super) const DAY_MS: i64 = 24 * HOUR_MS;

#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    pub(super) year: u16,
    pub(super) day: u16,
    pub(super) ms: u32,
}

impl Stamp {
    /// Reads POD's six bytes.
    pub(super) fn pod(bytes: &[u8]) -> Self {
        let date = u16_at(bytes, 0);
        let year = match date >> 9 {
            year @ ..=75 => 2000 + year,
            year => 1900 + year,
        };
        Self { year, day: date & 511, ms: u32_at(bytes, 2) & 0x7ff_ffff }
    }

    pub(super) fn to_pod(self) -> Vec<u8> {
        let date = ((self.year % 100) << 9) | self.day;
        [&date.to_be_bytes()[..], &self.ms.to_be_bytes()].concat()
    }

    /// Reads KLM's year and day, and the milliseconds that are `ms_at` bytes after the year.
    pub(super) fn klm(bytes: &[u8], ms_at: usize) -> Self {
        Self { year: u16_at(bytes, 0), day: u16_at(bytes, 2), ms: u32_at(bytes, ms_at) }
    }

    pub(super) fn to_klm(self, ms_at: usize) -> Vec<u8> {
        let mut bytes = [self.year.to_be_bytes(), self.day.to_be_bytes()].concat();
        bytes.resize(ms_at, 0);
        bytes.extend(self.ms.to_be_bytes());
        bytes
    }

    /// Milliseconds since 1970, if this is a time at which there could be an AVHRR.
    pub(super) fn to_unix(self) -> Option<i64> {
        let date = NaiveDate::from_yo_opt(self.year.into(), self.day.into())?;
        let is_possible = (1978..=2075).contains(&self.year) && i64::from(self.ms) < DAY_MS;
        let midnight = date.and_time(NaiveTime::MIN).and_utc().timestamp_millis();
        is_possible.then_some(midnight + i64::from(self.ms))
    }

    /// The inverse of [`Self::to_unix`].
    pub(super) fn from_unix(ms: i64) -> Option<Self> {
        let date = DateTime::from_timestamp_millis(ms)?;
        let (year, day) = (date.year().try_into().ok()?, date.ordinal() as u16);
        let stamp = Self { year, day, ms: ms.rem_euclid(DAY_MS) as u32 };
        stamp.to_unix().map(|_| stamp)
    }
}
