//! Counting days in the CF calendars. Years are astronomical: the one before 1 is 0.

use crate::Result;
use crate::error::{bail, quote};

/// A year, a month and a day.
pub(super) type Date = (i64, u8, u8);

const LAST_JULIAN: Date = (1582, 10, 4);
const FIRST_GREGORIAN: Date = (1582, 10, 15);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Calendar {
    /// Julian until October 1582, and Gregorian since.
    Standard,
    Gregorian,
    Julian,
    NoLeap,
    AllLeap,
    Days360,
}

impl Calendar {
    pub(super) fn named(name: &str) -> Result<Self> {
        Ok(match &*name.to_ascii_lowercase() {
            "" | "standard" | "gregorian" => Self::Standard,
            "proleptic_gregorian" => Self::Gregorian,
            "julian" => Self::Julian,
            "noleap" | "no_leap" | "365_day" => Self::NoLeap,
            "all_leap" | "366_day" => Self::AllLeap,
            "360_day" => Self::Days360,
            _ => bail!("the calendar {} is not supported", quote(name)),
        })
    }

    /// The days since the calendar's origin, if it has this date.
    pub(super) fn day_of(self, date: Date) -> Option<i64> {
        let (year, month, day) = date;
        match self {
            Self::Standard if date <= LAST_JULIAN => Self::Julian.day_of(date),
            Self::Standard => Self::Gregorian.day_of(date).filter(|_| date >= FIRST_GREGORIAN),
            _ => {
                let lengths = self.month_lengths(year);
                let (length, before) = lengths.get(..month.into())?.split_last()?;
                let start = self.year_start(year) + before.iter().sum::<i64>();
                (1..=*length).contains(&day.into()).then(|| start + i64::from(day) - 1)
            }
        }
    }

    pub(super) fn date_of(self, day: i64) -> Date {
        if self == Self::Standard {
            let date = Self::Gregorian.date_of(day);
            return if date >= FIRST_GREGORIAN { date } else { Self::Julian.date_of(day) };
        }
        let cycle = self.year_start(400) - self.year_start(0);
        let mut year = (day * 400).div_euclid(cycle) + 1;
        while self.year_start(year) > day {
            year -= 1;
        }
        let (mut month, mut rest) = (1, day - self.year_start(year));
        for length in self.month_lengths(year) {
            if rest < length {
                break;
            }
            (month, rest) = (month + 1, rest - length);
        }
        (year, month, rest as u8 + 1)
    }

    fn year_start(self, year: i64) -> i64 {
        let multiples_before = |of: i64| (year + of - 1).div_euclid(of);
        let julian = 365 * year + multiples_before(4);
        match self {
            // Two days earlier, so that a day has the same number in both calendars.
            Self::Julian => julian - 2,
            Self::Standard | Self::Gregorian => {
                julian - multiples_before(100) + multiples_before(400)
            }
            Self::NoLeap => 365 * year,
            Self::AllLeap => 366 * year,
            Self::Days360 => 360 * year,
        }
    }

    fn month_lengths(self, year: i64) -> [i64; 12] {
        match self.year_start(year + 1) - self.year_start(year) {
            360 => [30; 12],
            days => [31, days - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31],
        }
    }
}
