//! Finding the pairs that pass a test: boxes through the R-tree, then the exact shapes.
//!
//! Stored points come in Hilbert order, so a run of them fills a small box. One search serves the
//! whole run, and if that box is wholly inside or outside a polygon, so is every point in it.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::Ordering::Relaxed;

use datafusion::common::JoinType;
use terrane_adts::topology::{EdgeIndex, Operand};
use terrane_adts::{Rect, Result};

use super::atlas::{Atlas, Partners};
use super::build::BuildSide;
use super::probe::{Pairs, Probe};
use super::spec::JoinSpec;
use crate::operators::Test;

const LONG_RUN: usize = 256;
const SHORT_RUN: usize = 16;
/// A run near more shapes than this is split.
const RUN_CANDIDATES: usize = 12;

pub(super) struct PassingPairs<'a> {
    build: &'a BuildSide,
    probe: &'a mut Probe,
    test: Test,
    build_first: bool,
    /// Whether one partner is all that a row of the build side, or of the probe side, needs.
    one_suffices: [bool; 2],
    has_keys: bool,
    /// Whether each probe row reaches no farther than its own box.
    has_no_radius: bool,
    is_all_points: bool,
    pairs: Pairs,
    tests: usize,
}

impl<'a> PassingPairs<'a> {
    pub(super) fn new(
        spec: &JoinSpec,
        build: &'a BuildSide,
        probe: &'a mut Probe,
        test: Test,
        build_first: bool,
    ) -> Self {
        use JoinType::*;
        let one_suffices = [[LeftSemi, LeftAnti, LeftMark], [RightSemi, RightAnti, RightMark]]
            .map(|types| spec.residual.is_none() && types.contains(&spec.join_type));
        let has_keys = !spec.probe.keys.is_empty();
        Self {
            is_all_points: probe.located.shapes.points().is_some(),
            has_no_radius: spec.probe.radii.is_empty(),
            build,
            probe,
            test,
            build_first,
            one_suffices,
            has_keys,
            pairs: Pairs::default(),
            tests: 0,
        }
    }

    /// The pairs of the rows from `next` on, until there are about `limit` or much work is done.
    pub(super) fn find(mut self, next: &mut usize, limit: usize) -> Result<Pairs> {
        let rows = self.probe.matched.len();
        let mut candidates = Vec::new();
        while *next < rows && self.pairs.len() < limit && self.tests < 8 * limit {
            let run = *next..rows.min(*next + LONG_RUN);
            let is_points =
                !self.has_keys && !self.test.matches_empties() && self.are_points(run.clone());
            if is_points && self.search_run(run.clone())? {
                *next = run.end;
                continue;
            }
            let mut atlas = None;
            for start in run.clone().step_by(SHORT_RUN) {
                let short = start..run.end.min(start + SHORT_RUN);
                if let Some(atlas) = atlas {
                    self.look_up(atlas, short.clone(), &mut candidates)?;
                } else if !(is_points && self.search_run(short.clone())?) {
                    short.clone().try_for_each(|row| self.search_row(row, &mut candidates))?;
                    atlas = (is_points && self.has_no_radius)
                        .then(|| self.build.atlas(LONG_RUN / 8))
                        .flatten();
                }
                *next = short.end;
                if self.pairs.len() >= limit {
                    break;
                }
            }
        }
        Ok(self.pairs)
    }

    /// Whether a build shape passes with every point of a box, or with none.
    fn verdict(&self, shape: Operand<'_>, area: &Rect) -> Option<bool> {
        let Test::Predicate(predicate) = self.test else { return None };
        predicate.for_point_at(shape.locate_box(area)?, !self.build_first)
    }

    fn look_up(
        &mut self,
        atlas: &Atlas,
        run: Range<usize>,
        candidates: &mut Vec<usize>,
    ) -> Result<()> {
        for row in run {
            let Rect { xmin: x, ymin: y, .. } = self.probe.located.boxes[row];
            let passes =
                |candidate: usize, area: &Rect| self.verdict(self.build.shape(candidate)?, area);
            match atlas.partners((x, y).into(), self.build, &passes) {
                Partners::None => {}
                Partners::Only(candidate) => self.accept(candidate, row),
                Partners::AtMost(candidate) => {
                    if let Some(shape) =
                        self.build.shape(candidate).filter(|_| !self.is_settled(candidate))
                        && self.build.located.boxes[candidate]
                            .intersects(&self.probe.located.boxes[row])
                        && self.holds(candidate, shape, row, None)?
                    {
                        self.accept(candidate, row);
                    }
                }
                Partners::Unknown => self.search_row(row, candidates)?,
            }
        }
        Ok(())
    }

    fn are_points(&self, mut run: Range<usize>) -> bool {
        let located = &self.probe.located;
        self.is_all_points
            || run.all(|row| {
                located.boxes[row].is_empty()
                    || located.plain(row).and_then(|s| s.as_point()).is_some()
            })
    }

    fn window(&self, run: Range<usize>) -> Rect {
        self.probe.located.boxes[run].iter().fold(Rect::EMPTY, |all, bounds| all.union(bounds))
    }

    /// Does a run of points with one search, unless it is near too many shapes.
    fn search_run(&mut self, run: Range<usize>) -> Result<bool> {
        let window = self.window(run.clone());
        let (mut candidates, mut count) = ([0; RUN_CANDIDATES], 0);
        let search = self.build.tree.search(&window, self.build.tree.leaves(), |leaf| {
            let Some(slot) = candidates.get_mut(count) else { return ControlFlow::Break(()) };
            *slot = self.build.rows[leaf] as usize;
            count += 1;
            ControlFlow::Continue(())
        });
        if search.is_break() {
            return Ok(false);
        }
        for &candidate in &candidates[..count] {
            if let Some(shape) = self.build.shape(candidate) {
                self.test_run(candidate, shape, run.clone(), &window)?;
            }
        }
        Ok(true)
    }

    fn test_run(
        &mut self,
        candidate: usize,
        shape: Operand<'_>,
        run: Range<usize>,
        window: &Rect,
    ) -> Result<()> {
        let reach = self.build.located.boxes[candidate];
        if !reach.intersects(window) || self.is_settled(candidate) {
            return Ok(());
        }
        self.tests += 1;
        let verdict = self.verdict(shape, window);
        match verdict {
            Some(false) => {}
            None if run.len() > SHORT_RUN => {
                for start in run.clone().step_by(SHORT_RUN) {
                    let short = start..run.end.min(start + SHORT_RUN);
                    self.test_run(candidate, shape, short.clone(), &self.window(short))?;
                }
            }
            _ => {
                for row in run {
                    if reach.intersects(&self.probe.located.boxes[row])
                        && !(self.one_suffices[1] && self.probe.matched[row])
                        && self.build.answers_for(candidate, &self.probe.located.boxes[row])
                        && (verdict.is_some() || self.holds(candidate, shape, row, None)?)
                    {
                        self.accept(candidate, row);
                    }
                }
            }
        }
        Ok(())
    }

    fn search_row(&mut self, row: usize, candidates: &mut Vec<usize>) -> Result<()> {
        let (build, bounds) = (self.build, self.probe.located.boxes[row]);
        candidates.clear();
        for leaves in self.probe.leaves(build, row) {
            let _ = build.tree.search(&bounds, leaves.clone(), |leaf| {
                candidates.push(build.rows[leaf] as usize);
                ControlFlow::<()>::Continue(())
            });
        }
        let edges = EdgeIndex::default();
        let edges = (candidates.len() > 1).then_some(&edges);
        for &candidate in candidates.iter() {
            if let Some(shape) = build.shape(candidate).filter(|_| !self.is_settled(candidate))
                && build.answers_for(candidate, &bounds)
                && self.holds(candidate, shape, row, edges)?
            {
                self.accept(candidate, row);
                if self.one_suffices[1] {
                    break;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn is_settled(&self, candidate: usize) -> bool {
        self.one_suffices[0] && self.build.matched[candidate].load(Relaxed)
    }

    #[inline]
    fn holds(
        &mut self,
        candidate: usize,
        shape: Operand<'_>,
        row: usize,
        edges: Option<&EdgeIndex>,
    ) -> Result<bool> {
        self.tests += 1;
        let Some(probing) = self.probe.located.shapes.get(row, edges) else { return Ok(false) };
        let radius = self.build.located.radius(candidate) + self.probe.located.radius(row);
        let (a, b) = if self.build_first { (shape, probing) } else { (probing, shape) };
        self.test.holds(a, b, radius)
    }

    #[inline]
    fn accept(&mut self, candidate: usize, row: usize) {
        match self.one_suffices {
            [true, _] => self.build.matched[candidate].store(true, Relaxed),
            [_, true] => self.probe.matched[row] = true,
            _ => self.pairs.push(candidate, row),
        }
    }
}
