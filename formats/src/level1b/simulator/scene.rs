//! The invented earth. Smooth fields are sampled at the tie points only, and interpolated between.

use std::array::from_fn;

use terrane_adts::swath::{Sampling, TIE_POINTS};

use super::orbit::{Scan, Vector, dot};
use crate::level1b::time::DAY_MS;

/// The count of channels 1 and 2 in the dark.
pub(super) const DARK_COUNT: f32 = 40.0;
/// Percent albedo per count in channels 1 and 2.
pub(super) const ALBEDO_PER_COUNT: f32 = 0.1;

/// The finaliser of SplitMix64.
#[inline]
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// A sum of ever shorter and weaker waves, each with a direction and a phase. It spans about -1 to 1.
struct Field([(Vector, f64); 8]);

impl Field {
    fn new(seed: u64, frequency: f64) -> Self {
        let random = |index: usize| {
            let bits = mix(mix(seed).wrapping_add(index as u64 + 1));
            bits as f64 / u64::MAX as f64 * 2.0 - 1.0
        };
        Self(from_fn(|wave| {
            let frequency = frequency * 1.6_f64.powi(wave as i32);
            (from_fn(|axis| random(4 * wave + axis) * frequency), random(4 * wave + 3))
        }))
    }

    fn at(&self, point: Vector, drift: f64) -> f32 {
        let (mut sum, mut strength) = (0.0, 0.5);
        for (direction, phase) in &self.0 {
            // Two parabolas stand in for a sine. The offset keeps the phase positive.
            let turns = dot(*direction, point) + phase + drift + 1024.0;
            let x = (turns - f64::from(turns as i32)) * 2.0 - 1.0;
            sum += strength * 4.0 * x * (1.0 - x.abs());
            strength *= 0.75;
        }
        sum as f32
    }
}

pub(super) struct Scene {
    seed: u64,
    height: Field,
    plants: Field,
    cloud: Field,
    /// For each pixel, the tie point before it and how far it is to the next.
    places: Vec<(usize, f32)>,
}

impl Scene {
    pub(super) fn new(seed: u64, sampling: Sampling) -> Self {
        let place = |pixel| {
            let position = sampling.tie_position(pixel);
            let before = (position as usize).min(TIE_POINTS - 2);
            (before, (position - before as f64) as f32)
        };
        Self {
            seed,
            height: Field::new(seed, 0.7),
            plants: Field::new(seed ^ (1 << 62), 1.5),
            cloud: Field::new(seed ^ (1 << 63), 2.5),
            places: (0..sampling.pixels()).map(place).collect(),
        }
    }

    /// Gives each pixel of a line its five counts.
    pub(super) fn observe(&self, scan: &Scan, time_ms: i64, counts: &mut [[u16; 5]]) {
        let drift = time_ms as f64 / DAY_MS as f64 * 0.37;
        let ties = scan.ties.map(|tie| {
            let (height, plants) = (self.height.at(tie, 0.0), self.plants.at(tie, 0.0));
            let (sun, polar) = (dot(tie, scan.sun) as f32, (tie[2] * tie[2]) as f32);
            [height, plants, self.cloud.at(tie, drift), sun, polar]
        });
        let line_seed = mix(self.seed ^ time_ms as u64);
        for (pixel, (counts, &(before, share))) in counts.iter_mut().zip(&self.places).enumerate() {
            let (a, b) = (&ties[before], &ties[before + 1]);
            let field = |index: usize| a[index] + share * (b[index] - a[index]);
            let land = ((field(0) - 0.2) * 200.0).clamp(0.0, 1.0);
            let green = (0.7 + field(1) - field(4)).clamp(0.0, 1.0);
            let cloud = ((field(2) - 0.1) * 3.0).clamp(0.0, 1.0);
            let sun = field(3).clamp(0.0, 1.0);
            let reflected = |sea: f32, soil: f32, leaf: f32| {
                let ground = sea + land * (soil + green * (leaf - soil) - sea);
                DARK_COUNT + (ground + cloud * (70.0 - ground)) * sun * (1.0 / ALBEDO_PER_COUNT)
            };
            let cold = 380.0 + 300.0 * field(4) + 250.0 * cloud - 120.0 * land * sun;
            let noise = mix(line_seed.wrapping_add(pixel as u64));
            let count = |value: f32, channel: u32| {
                (value as i32 + (noise >> (2 * channel) & 3) as i32 - 1).clamp(0, 1023) as u16
            };
            *counts = [
                count(reflected(4.0, 25.0, 5.0), 0),
                count(reflected(2.0, 30.0, 40.0), 1),
                count(650.0 + 0.35 * cold, 2),
                count(cold, 3),
                count(cold - 15.0, 4),
            ];
        }
    }
}
