//! Statistics of a cube, or of many zones on a plane, decoding each tile once for all of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::reader::{batches, is_within};
use super::remote::Request;
use super::tiling::{Tiling, offset_in};
use super::{Cube, Op, Reader, Statistics, Window, cell_count};
use crate::Result;
use crate::raster::{Cover, Span};

/// The jobs that are handed out at a time.
const ROUND: usize = 4096;

/// One window's share of the work.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Job {
    window: Window,
    /// Each zone's number, and its cells in the window. `None` is all cells.
    zones: Vec<(usize, Option<Cover>)>,
}

impl Job {
    pub(super) fn fits(&self, cube: &Cube) -> bool {
        let holds = |cover: &Cover| {
            let [rows, columns] = &self.window[..] else { return false };
            extent(cover).all(|Span { row, start, end }| {
                rows.contains(&(row as usize))
                    && (columns.start..end as usize).contains(&(start as usize))
                    && end as usize <= columns.end
            })
        };
        is_within(&self.window, cube) && self.zones.iter().flat_map(|(_, cover)| cover).all(holds)
    }
}

/// All cells of a cover, whole or not.
fn extent(cover: &Cover) -> impl Iterator<Item = Span> {
    let partly = cover.fractions.iter();
    let partly = partly.map(|&(row, start, _)| Span { row, start, end: start.saturating_add(1) });
    cover.spans.iter().copied().chain(partly)
}

/// A zone's cells, by the number of their tile.
fn cut(tiling: &Tiling, spans: &[Span], fractions: &[(u32, u32, f64)]) -> BTreeMap<usize, Cover> {
    let mut parts = BTreeMap::<usize, Cover>::new();
    let tile = |row: u32, column: u32| tiling.number_of(&[row as usize, column as usize]);
    let tile_end = |column: u32| {
        column as usize + tiling.tile[1] - (column as usize + tiling.phase[1]) % tiling.tile[1]
    };
    for &Span { row, mut start, end } in spans {
        while start < end {
            let stop = tile_end(start).min(end as usize) as u32;
            parts.entry(tile(row, start)).or_default().spans.push(Span { row, start, end: stop });
            start = stop;
        }
    }
    let mut rest = fractions;
    while let Some(&(row, start, _)) = rest.first() {
        let columns = start as usize..tile_end(start);
        let is_beside =
            |cell: &&(u32, u32, f64)| cell.0 == row && columns.contains(&(cell.1 as usize));
        let run;
        (run, rest) = rest.split_at(rest.iter().take_while(is_beside).count());
        parts.entry(tile(row, start)).or_default().fractions.extend_from_slice(run);
    }
    parts
}

impl Reader {
    /// The statistics of all cells that have a value.
    pub fn statistics(&self, cube: &Arc<Cube>) -> Result<Statistics> {
        let mut all = [Statistics::default()];
        if let Op::Clip { spans, .. } = &cube.op {
            let input = &cube.inputs[0];
            self.summarize_zones(input, vec![cut(&input.tiling(), spans, &[])], &mut all)?;
        } else {
            let (tiling, whole) = (cube.tiling(), cube.whole());
            let jobs = tiling.pieces(&whole).map(|window| Job { window, zones: vec![(0, None)] });
            self.summarize(cube, jobs, &mut all)?;
        }
        Ok(all[0])
    }

    /// The statistics of a plane under each of `count` covers.
    pub(crate) fn zonal(
        &self,
        plane: &Arc<Cube>,
        count: usize,
        cover: impl Fn(usize) -> Result<Cover> + Sync,
    ) -> Result<Vec<Statistics>> {
        let tiling = plane.tiling();
        let zones = self.map(count, |zone| {
            self.check()?;
            cover(zone).map(|cover| cut(&tiling, &cover.spans, &cover.fractions))
        })?;
        let mut all = vec![Statistics::default(); count];
        self.summarize_zones(plane, zones, &mut all)?;
        Ok(all)
    }

    fn summarize_zones(
        &self,
        plane: &Arc<Cube>,
        zones: Vec<BTreeMap<usize, Cover>>,
        all: &mut [Statistics],
    ) -> Result<()> {
        let mut by_tile = BTreeMap::<usize, Vec<_>>::new();
        for (zone, parts) in zones.into_iter().enumerate() {
            for (tile, cover) in parts {
                by_tile.entry(tile).or_default().push((zone, Some(cover)));
            }
        }
        let tiling = plane.tiling();
        let jobs = by_tile.into_iter().map(|(tile, zones)| {
            let mut window = tiling.window(tile);
            // A stored tile is at hand whole, but computed cells cost one by one.
            if !plane.is_tiled() {
                let [mut rows, mut columns] = [0, 1].map(|d| window[d].end..window[d].start);
                for span in zones.iter().flat_map(|(_, cover)| cover).flat_map(extent) {
                    rows = rows.start.min(span.row as usize)..rows.end.max(span.row as usize + 1);
                    columns =
                        columns.start.min(span.start as usize)..columns.end.max(span.end as usize);
                }
                window = vec![rows, columns];
            }
            Job { window, zones }
        });
        self.summarize(plane, jobs, all)
    }

    /// Merges in the order of the jobs, so that the number of threads changes no digit.
    fn summarize(
        &self,
        cube: &Arc<Cube>,
        mut jobs: impl Iterator<Item = Job>,
        all: &mut [Statistics],
    ) -> Result<()> {
        loop {
            let round: Vec<Job> = jobs.by_ref().take(ROUND).collect();
            if round.is_empty() {
                return Ok(());
            }
            let results = self.where_tiles_are(
                cube,
                &round,
                |job| &job.window,
                |server, jobs| {
                    if server == self.host.here() {
                        return self.summarize_here(cube, jobs);
                    }
                    let request = Request::Summarize(jobs.iter().copied().cloned().collect());
                    self.ask(server, &request, std::slice::from_ref(cube))
                },
            )?;
            for (job, results) in round.iter().zip(results) {
                job.zones.iter().zip(results).for_each(|((zone, _), part)| all[*zone].merge(&part));
            }
        }
    }

    pub(super) fn summarize_here(
        &self,
        cube: &Arc<Cube>,
        jobs: &[&Job],
    ) -> Result<Vec<Vec<Statistics>>> {
        let mut results = Vec::with_capacity(jobs.len());
        for jobs in batches(jobs.iter(), |job| cell_count(&job.window)) {
            self.prefetch(cube, &Vec::from_iter(jobs.iter().map(|job| job.window.clone())))?;
            results.extend(self.map(jobs.len(), |i| self.run(cube, jobs[i]))?);
        }
        Ok(results)
    }

    fn run(&self, cube: &Arc<Cube>, Job { window, zones }: &Job) -> Result<Vec<Statistics>> {
        let block = self.evaluate(cube, window)?;
        let at = |row: u32, column: u32| offset_in(window, [row as usize, column as usize]);
        let summarize = |cover: &Option<Cover>| {
            let Some(Cover { spans, fractions }) = cover else { return block.statistics() };
            let runs = spans.iter().map(|span| at(span.row, span.start)..at(span.row, span.end));
            let mut statistics = Statistics::of_runs(&block, &Vec::from_iter(runs));
            let mut weighted = Vec::with_capacity(fractions.len());
            for &(row, column, share) in fractions.iter().filter(|(.., share)| *share > 0.0) {
                weighted.extend(block.get(at(row, column)).map(|value| (value, share)));
            }
            statistics.merge(&Statistics::of_weighted(&weighted));
            statistics
        };
        Ok(zones.iter().map(|(_, cover)| summarize(cover)).collect())
    }
}

impl super::Block {
    pub(super) fn statistics(&self) -> Statistics {
        Statistics::of_runs(self, std::slice::from_ref(&(0..self.cells.len())))
    }
}
