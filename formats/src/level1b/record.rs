//! The fields of one scan record.

use std::array::from_fn;
use std::collections::HashMap;

use terrane_adts::swath::{Calibration, Channel3, Line, TIE_POINTS, TIE_UNITS, TiePoint};

use super::header::Header;
use super::layout::{self, Generation, LineFlag, TIE_SCAN_ANGLE, u16_at, u32_at};
use super::time::Stamp;

pub(super) type Ties = [TiePoint; TIE_POINTS];

/// A whole record.
pub(super) struct Record<'a> {
    pub(super) header: &'a Header,
    pub(super) bytes: &'a [u8],
}

impl Record<'_> {
    pub(super) fn is_flagged(&self) -> bool {
        let generation = self.header.generation;
        let quality = u32_at(self.bytes, generation.offsets().quality);
        let flags = [LineFlag::Fatal, LineFlag::NoCalibration, LineFlag::NoLocation];
        flags.into_iter().any(|flag| quality & generation.mask(flag) != 0)
    }

    /// Milliseconds since 1970, unless the time is impossible.
    pub(super) fn time(&self) -> Option<i64> {
        let stamp = match self.header.generation {
            Generation::Pod => Stamp::pod(&self.bytes[2..]),
            Generation::Klm => Stamp::klm(&self.bytes[2..], 6),
        };
        stamp.to_unix().filter(|time| self.header.period.contains(time))
    }

    /// The tie points, unless some are missing or out of range. POD's have no view angle.
    pub(super) fn ties(&self) -> Option<Ties> {
        let (bytes, at) = (self.bytes, self.header.generation.offsets());
        let short = |at| u16_at(bytes, at) as i16;
        let ties: Ties = match self.header.generation {
            Generation::Pod if usize::from(bytes[layout::POD_TIE_COUNT]) < TIE_POINTS => {
                return None;
            }
            Generation::Pod => from_fn(|tie| TiePoint {
                lat: i32::from(short(at.ties + 4 * tie)) * (TIE_UNITS / 128),
                lon: i32::from(short(at.ties + 4 * tie + 2)) * (TIE_UNITS / 128),
                solar_zenith: i16::from(bytes[at.angles + tie]) * 50,
                view_zenith: 0,
            }),
            Generation::Klm => from_fn(|tie| TiePoint {
                lat: self.integer(at.ties + 8 * tie).saturating_mul(TIE_UNITS / 10_000),
                lon: self.integer(at.ties + 8 * tie + 4).saturating_mul(TIE_UNITS / 10_000),
                solar_zenith: short(at.angles + 6 * tie),
                view_zenith: short(at.angles + 6 * tie + 2),
            }),
        };
        let is_blank = ties.iter().all(|tie| tie.lon == 0 && tie.lat == 0);
        (!is_blank && ties.iter().all(TiePoint::is_on_earth)).then_some(ties)
    }

    pub(super) fn line(&self, time_ms: i64) -> Line {
        let channel3 = match (self.header.generation, u16_at(self.bytes, layout::KLM_STATE) & 3) {
            (Generation::Pod, _) | (_, 0) => Channel3::Thermal,
            (_, 1) => Channel3::Solar,
            _ => Channel3::Transition,
        };
        let calibration = from_fn(|channel| self.calibration(channel, channel3));
        Line { time: time_ms * 1000, number: u16_at(self.bytes, 0), channel3, calibration }
    }

    fn calibration(&self, channel: usize, channel3: Channel3) -> Calibration {
        let scaled = |at, units: f64| f64::from(self.integer(at)) / units;
        if self.header.generation == Generation::Pod {
            let at = layout::POD_CALIBRATION + 8 * channel;
            let intercept = scaled(at + 4, layout::POD_INTERCEPT_UNITS);
            Calibration::Linear([intercept, scaled(at, layout::POD_SLOPE_UNITS)])
        } else if channel < 2 || channel == 2 && channel3 == Channel3::Solar {
            let at = layout::KLM_SOLAR[channel];
            let gain = |at| [scaled(at + 4, 1e6), scaled(at, 1e7)];
            Calibration::DualGain {
                low: gain(at),
                high: gain(at + 8),
                limit: self.integer(at + 16),
            }
        } else {
            let at = layout::KLM_THERMAL[channel - 2];
            let units = if channel > 2 && self.header.version >= 3 { 1e7 } else { 1e6 };
            Calibration::Quadratic([scaled(at, 1e6), scaled(at + 4, 1e6), scaled(at + 8, units)])
        }
    }

    /// Unpacks the five counts of each pixel, by way of `samples`.
    pub(super) fn counts<'a>(&self, samples: &'a mut Vec<[u16; 3]>) -> &'a [[u16; 5]] {
        let pixels = self.header.sampling.pixels();
        let words = self.bytes[self.header.generation.offsets().counts..].as_chunks().0;
        samples.clear();
        samples.extend(words[..(pixels * 5).div_ceil(3)].iter().map(|word| {
            let word = u32::from_be_bytes(*word);
            [(word >> 20) as u16 & 1023, (word >> 10) as u16 & 1023, word as u16 & 1023]
        }));
        &samples.as_flattened().as_chunks().0[..pixels]
    }

    fn integer(&self, at: usize) -> i32 {
        u32_at(self.bytes, at) as i32
    }
}

/// View angles for POD's tie points, remembered by the satellite's height.
#[derive(Default)]
pub(super) struct ViewAngles(HashMap<u16, [i16; TIE_POINTS]>);

impl ViewAngles {
    /// The swath's width gives the height, and that gives the angles, both by the law of sines.
    pub(super) fn fill(&mut self, ties: &mut Ties) {
        const STEPS: f64 = 4096.0;
        let radians = |units| (f64::from(units) / f64::from(TIE_UNITS)).to_radians();
        let (right, left) = (ties[0], ties[TIE_POINTS - 1]);
        let (a, b) = (radians(right.lat).sin_cos(), radians(left.lat).sin_cos());
        let cosine = a.0 * b.0 + a.1 * b.1 * radians(right.lon - left.lon).cos();
        let scan = |tie: usize| (tie.abs_diff(TIE_POINTS / 2) as f64 * TIE_SCAN_ANGLE).to_radians();
        let radius = (scan(0) + cosine.clamp(-1.0, 1.0).acos() / 2.0).sin() / scan(0).sin();
        // Every AVHRR flew between 1.12 and 1.14 earth radii from the centre.
        let step = (radius.clamp(1.11, 1.15) * STEPS).round();
        let angles = self.0.entry(step as u16).or_insert_with(|| {
            from_fn(|tie| {
                ((step / STEPS * scan(tie).sin()).asin().to_degrees() * 100.0).round() as i16
            })
        });
        ties.iter_mut().zip(angles).for_each(|(tie, angle)| tie.view_zenith = *angle);
    }
}
