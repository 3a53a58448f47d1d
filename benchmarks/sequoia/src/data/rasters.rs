//! World images of relief, seasons and noise. Each is a file of 16-bit cells, little-endian, in
//! rows from the north-west corner.

use std::f64::consts::TAU;
use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::thread;

use anyhow::{Context, Result, anyhow};
use chrono::{Datelike, NaiveDate};
use indicatif::ProgressBar;
use rand::rngs::SmallRng;
use rand::{Rng, RngCore, SeedableRng};
use terrane_adts::raster::{Affine, Grid};

use crate::constants::SRID;

const CHANNELS: usize = 4;
/// The rows at scale 1. There are twice as many columns.
const BASE_HEIGHT: usize = 360;
const CHANNEL_STEP: f64 = 2000.0;
const RELIEF_RANGE: f64 = 2000.0;
const SEASON_SWING: f64 = 600.0;

/// A row of the raster table, without its cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Scene {
    pub(crate) date: NaiveDate,
    pub(crate) channel: i32,
}

impl Scene {
    pub(super) fn file_name(&self) -> String {
        format!("{}-{}.u16", self.date, self.channel)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Rasters {
    pub(crate) width: usize,
    pub(crate) height: usize,
    /// By date.
    pub(crate) scenes: Vec<Scene>,
    folder: PathBuf,
}

impl Rasters {
    /// Three dates a month for two years, of which one in `thin` is kept.
    pub(super) fn new(scale: usize, thin: usize, folder: PathBuf) -> Self {
        let height = (BASE_HEIGHT as f64 * (scale as f64).sqrt()).round() as usize;
        let dates = [1988, 1989].into_iter().flat_map(|year| {
            let date = move |n: u32| NaiveDate::from_ymd_opt(year, 1 + n / 3, 1 + n % 3 * 10);
            (0..36).step_by(thin).filter_map(date)
        });
        // The channels take turns to be first, or round robin could give one server a whole channel.
        let scenes = dates.enumerate().flat_map(|(turn, date)| {
            (turn..turn + CHANNELS).map(move |n| Scene { date, channel: (n % CHANNELS) as i32 + 1 })
        });
        Self { width: 2 * height, height, scenes: scenes.collect(), folder }
    }

    /// The side of a cell, in degrees.
    pub(crate) fn cell(&self) -> f64 {
        180.0 / self.height as f64
    }

    pub(crate) fn grid(&self) -> Grid {
        let transform = Affine([-180.0, self.cell(), 0.0, 90.0, 0.0, -self.cell()]);
        Grid { width: self.width, height: self.height, transform, srid: SRID }
    }

    /// Whole rows of a scene's cells.
    pub(crate) fn read(&self, scene: Scene, rows: Range<usize>) -> Result<Vec<u16>> {
        let path = self.folder.join(scene.file_name());
        let (mut cells, start) = (vec![0; rows.len() * self.width], 2 * rows.start * self.width);
        File::open(&path)
            .and_then(|file| file.read_exact_at(bytemuck::cast_slice_mut(&mut cells), start as u64))
            .with_context(|| format!("cannot read {}", path.display()))?;
        Ok(cells)
    }

    pub(super) fn write(&self, bar: &ProgressBar) -> Result<()> {
        fs::create_dir_all(&self.folder)?;
        let relief = self.relief();
        let write_all = |scenes: &[Scene]| -> Result<()> {
            for &scene in scenes {
                let cells = self.cells(scene, &relief);
                fs::write(self.folder.join(scene.file_name()), bytemuck::cast_slice(&cells))?;
                bar.inc(1);
            }
            Ok(())
        };
        let share = self.scenes.len().div_ceil(thread::available_parallelism()?.get());
        thread::scope(|scope| {
            let parts = self.scenes.chunks(share).map(|part| scope.spawn(|| write_all(part)));
            let mut writers = parts.collect::<Vec<_>>().into_iter();
            writers
                .try_for_each(|writer| writer.join().map_err(|_| anyhow!("a writer panicked"))?)
        })
    }

    /// The ground under all scenes. Each cell is that of scale 1 which it lies in, perturbed by as
    /// much as neighbours differ there, so that a larger raster compresses no better.
    fn relief(&self) -> Vec<u16> {
        let (base, mut random) = (base_relief(), SmallRng::seed_from_u64(0));
        let perturbation = if self.height == BASE_HEIGHT { 0 } else { 16 };
        let base_of = |position: usize| position * BASE_HEIGHT / self.height;
        let cells = (0..self.height * self.width).map(|at| {
            let cell = base[base_of(at / self.width) * 2 * BASE_HEIGHT + base_of(at % self.width)];
            cell + random.random_range(0..=perturbation)
        });
        cells.collect()
    }

    fn cells(&self, Scene { date, channel }: Scene, relief: &[u16]) -> Vec<u16> {
        let mut random =
            SmallRng::seed_from_u64(date.num_days_from_ce() as u64 * 8 + channel as u64);
        let summer = (TAU * (f64::from(date.ordinal()) - 200.0) / 365.0).cos();
        let (mut cells, mut noise) = (Vec::with_capacity(relief.len()), vec![0_u8; self.width]);
        for (row, ground) in relief.chunks(self.width).enumerate() {
            let latitude = 90.0 - (row as f64 + 0.5) * self.cell();
            let season = SEASON_SWING * summer * latitude.to_radians().sin();
            let level = (CHANNEL_STEP * f64::from(channel) + season) as u16;
            random.fill_bytes(&mut noise);
            // Nothing wraps, but a checked sum would not be vectorized in a dev build.
            let cell = |(ground, noise): (&u16, &u8)| {
                ground.wrapping_add(level).wrapping_add(u16::from(noise % 8))
            };
            cells.extend(ground.iter().zip(&noise).map(cell));
        }
        cells
    }
}

/// Fractal noise: random heights on finer and finer lattices, each half as tall as the last.
fn base_relief() -> Vec<u16> {
    let (width, mut random) = (2 * BASE_HEIGHT, SmallRng::seed_from_u64(1));
    let (mut heights, mut amplitude) = (vec![0.0; width * BASE_HEIGHT], RELIEF_RANGE);
    for spacing in [120, 60, 30, 15, 8, 4, 2] {
        amplitude /= 2.0;
        let across = width / spacing + 1;
        let knots: Vec<f64> = (0..across * across).map(|_| random.random()).collect();
        for (at, height) in heights.iter_mut().enumerate() {
            let (row, column) = (at / width, at % width);
            let [down, right] = [row, column].map(|n| (n % spacing) as f64 / spacing as f64);
            let along = |knot: usize| knots[knot] * (1.0 - right) + knots[knot + 1] * right;
            let corner = row / spacing * across + column / spacing;
            *height += amplitude * (along(corner) * (1.0 - down) + along(corner + across) * down);
        }
    }
    heights.into_iter().map(|height| height as u16).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The cells in a scene, and the bits that an ideal coder of differences needs for each.
    fn size_and_entropy(scale: usize) -> (f64, f64) {
        let rasters = Rasters::new(scale, 1, PathBuf::new());
        let cells = rasters.cells(rasters.scenes[0], &rasters.relief());
        let mut counts = vec![0.0_f64; 1 << 16];
        cells.windows(2).for_each(|two| counts[usize::from(two[1].wrapping_sub(two[0]))] += 1.0);
        let size = cells.len() as f64;
        let shares = counts.into_iter().filter(|count| *count > 0.0).map(|count| count / size);
        (size, shares.map(|share| -share * share.log2()).sum())
    }

    #[test]
    fn a_scaled_raster_has_that_many_times_the_cells_and_compresses_no_better() {
        let (base_size, base_entropy) = size_and_entropy(1);
        assert_eq!(base_size, 720.0 * 360.0);
        for scale in [2, 8] {
            let (size, entropy) = size_and_entropy(scale);
            assert!((size / base_size / scale as f64 - 1.0).abs() < 0.01);
            assert!((0.0..1.0).contains(&(entropy - base_entropy)), "{entropy}, {base_entropy}");
        }
    }
}
