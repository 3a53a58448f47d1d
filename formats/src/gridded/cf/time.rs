//! Times given as numbers of `units since epoch`.

use terrane_adts::array::CalendarTime;

use super::calendar::{Calendar, Date};
use crate::error::{bail, quote};
use crate::{Error, Result};

const SECOND: i64 = 1_000_000_000;
const DAY: i64 = 86_400 * SECOND;
/// A billion years, which keeps every year within 32 bits.
const MAX_NANOSECONDS: f64 = 3e25;

pub(super) fn has_epoch(units: &str) -> bool {
    units.to_ascii_lowercase().contains(" since ")
}

pub(super) fn decode(
    numbers: &[f64],
    units: &str,
    calendar: Option<&str>,
) -> Result<Vec<CalendarTime>> {
    let calendar = Calendar::named(calendar.unwrap_or_default())?;
    let lower = units.to_ascii_lowercase();
    let (unit, epoch) = lower.split_once(" since ").unwrap_or_default();
    let unit = nanoseconds_in(unit.trim(), calendar)?;
    let no_date = || Error::new(format!("{} has no valid date", quote(units)));
    let ((year, month, day), clock) = parse_epoch(epoch.trim()).ok_or_else(no_date)?;
    // History goes from 1 BC to AD 1, but climatologies that count from a year 0 mean to have one.
    let skips_zero = matches!(calendar, Calendar::Standard | Calendar::Julian) && year != 0;
    let year = year + i64::from(skips_zero && year < 0);
    let day = calendar.day_of((year, month, day)).ok_or_else(no_date)?;
    let epoch = i128::from(day) * i128::from(DAY) + i128::from(clock);

    let decode = |&number: &f64| {
        if number.is_nan() {
            bail!("one is missing");
        } else if (number * unit as f64).abs() > MAX_NANOSECONDS {
            bail!("{number:e} is out of range");
        }
        let part = (number.fract() * unit as f64).round() as i128;
        let mut time = (epoch + number as i128 * i128::from(unit) + part + 500).div_euclid(1000);
        // A fraction of a day that misses a second by a microsecond means that second.
        if unit >= SECOND && part != 0 {
            time += match time.rem_euclid(1_000_000) {
                1 => -1,
                999_999 => 1,
                _ => 0,
            };
        }
        let per_day = i128::from(DAY / 1000);
        let (year, month, day) = calendar.date_of(time.div_euclid(per_day) as i64);
        let year = (year - i64::from(skips_zero && year <= 0)) as i32;
        Ok(CalendarTime { year, month, day, microseconds: time.rem_euclid(per_day) as u64 })
    };
    numbers.iter().map(decode).collect()
}

fn nanoseconds_in(unit: &str, calendar: Calendar) -> Result<i64> {
    Ok(match unit.strip_suffix('s').filter(|stem| stem.len() > 1).unwrap_or(unit) {
        "nanosecond" | "ns" => 1,
        "microsecond" | "microsec" | "us" => 1000,
        "millisecond" | "millisec" | "msec" | "ms" => 1_000_000,
        "second" | "sec" | "s" => SECOND,
        "minute" | "min" => 60 * SECOND,
        "hour" | "hr" | "h" => 3600 * SECOND,
        "day" | "d" => DAY,
        "week" => 7 * DAY,
        "month" if calendar == Calendar::Days360 => 30 * DAY,
        "common_year" if calendar == Calendar::NoLeap => 365 * DAY,
        _ => bail!("the unit {} has no fixed length in this calendar", quote(unit)),
    })
}

/// The date, and the nanoseconds from its midnight in UTC, of such as `1992-10-8 15:15:42.5 -6:00`.
fn parse_epoch(text: &str) -> Option<(Date, i64)> {
    let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let (date, rest) = split_while(text, |c| c.is_ascii_digit() || c == '-');
    let mut fields = date.splitn(3, '-');
    let year = fields.next()?.parse::<u32>().ok().filter(|&year| year < 1_000_000)?;
    let mut next = || fields.next().map_or(Some(1), |field| field.parse::<u8>().ok());
    let date = (sign * i64::from(year), next()?, next()?);

    let is_clock = |c: char| c.is_ascii_digit() || c == ':' || c == '.';
    let (clock, zone) = split_while(rest.trim_start_matches([' ', 't', '_']), is_clock);
    let zone = zone.trim().trim_start_matches("utc").trim_start_matches("gmt");
    let zone = zone.trim_start_matches('z').trim();
    let (sign, zone) = zone.strip_prefix('-').map_or((1, zone), |rest| (-1, rest));
    let ahead = match zone.trim_start_matches('+') {
        packed if packed.len() > 2 && packed.bytes().all(|byte| byte.is_ascii_digit()) => {
            let (hours, minutes) = packed.split_at(packed.len() - 2);
            parse_clock(&format!("{hours}:{minutes}"))?
        }
        zone => parse_clock(zone)?,
    };
    Some((date, parse_clock(clock)? - sign * ahead))
}

fn parse_clock(text: &str) -> Option<i64> {
    let mut fields = text.split_terminator(':');
    let mut nanoseconds = 0;
    for ((unit, limit), field) in [(3600, 24.0), (60, 59.0), (1, 60.0)].into_iter().zip(&mut fields)
    {
        let value = field.parse::<f64>().ok().filter(|value| (0.0..=limit).contains(value))?;
        nanoseconds += (value * (unit * SECOND) as f64).round() as i64;
    }
    fields.next().is_none().then_some(nanoseconds)
}

fn split_while(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}
