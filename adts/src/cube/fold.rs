//! The operations that make each cell from many: lower resolution, reduction and mosaics.

use std::collections::BTreeMap;
use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};

use super::encoding::malformed;
use super::evaluate::shifted;
use super::remote::Request;
use super::tiling::{offset_in, overlap, runs};
use super::workers::at_once;
use super::{Block, CellType, Cells, Cube, Op, Reader, Window, cell_count, positions};
use crate::{Error, Result};

/// How many values become one. Cells with no value are skipped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum Method {
    Mean,
    Sum,
    Count,
    Min,
    Max,
    First,
    Last,
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "mean" | "avg" | "average" => Self::Mean,
            "sum" => Self::Sum,
            "count" => Self::Count,
            "min" => Self::Min,
            "max" => Self::Max,
            "first" => Self::First,
            "last" => Self::Last,
            _ => {
                return Err(Error::invalid(format!(
                    "'{name}' is no method: use 'mean', 'sum', 'count', 'min', 'max', 'first' or 'last'"
                )));
            }
        })
    }
}

impl Method {
    /// The cell type and nodata of the result, given those of the values.
    pub(crate) fn kind(self, given: (CellType, Option<f64>)) -> (CellType, Option<f64>) {
        match self {
            Self::Mean | Self::Sum => (CellType::F64, None),
            Self::Count => (CellType::U32, None),
            // Folding is in doubles, and the type must not claim more digits than it has.
            _ if given.0.bytes() == 8 => (CellType::F64, given.1),
            _ => given,
        }
    }
}

/// A running value and a count for each cell of a window.
pub(super) struct Fold {
    method: Method,
    values: Vec<f64>,
    counts: Vec<u32>,
}

/// Evaluates `$body` with `$step` as the method's function of the running value and a new one.
macro_rules! with_step {
    ($method:expr, $step:ident => $body:expr) => {
        match $method {
            Method::Mean | Method::Sum | Method::Count => with_step!(@ $step, |a: f64, b: f64| a + b, $body),
            Method::Min => with_step!(@ $step, |a: f64, b: f64| if a <= b { a } else { b }, $body),
            Method::Max => with_step!(@ $step, |a: f64, b: f64| if a >= b { a } else { b }, $body),
            Method::First => with_step!(@ $step, |a: f64, b: f64| if a.is_nan() { b } else { a }, $body),
            Method::Last => with_step!(@ $step, |_: f64, b: f64| b, $body),
        }
    };
    (@ $step:ident, $function:expr, $body:expr) => {{
        let $step = $function;
        $body
    }};
}

impl Fold {
    fn new(method: Method, count: usize) -> Self {
        let is_sum = matches!(method, Method::Mean | Method::Sum | Method::Count);
        Self {
            method,
            values: vec![if is_sum { 0.0 } else { f64::NAN }; count],
            counts: vec![0; count],
        }
    }

    /// Adds a number to each cell from `start` on. NaN is none.
    fn add_each(&mut self, start: usize, numbers: &[f64]) {
        let cells = self.values[start..].iter_mut().zip(&mut self.counts[start..]).zip(numbers);
        with_step!(self.method, step => cells.for_each(|((value, count), &number)| {
            *value = if number.is_nan() { *value } else { step(*value, number) };
            *count += u32::from(!number.is_nan());
        }));
    }

    /// Adds a group of numbers to each cell from `start` on.
    fn add_groups<'a>(&mut self, start: usize, groups: impl Iterator<Item = &'a [f64]>) {
        let cells = self.values[start..].iter_mut().zip(&mut self.counts[start..]).zip(groups);
        with_step!(self.method, step => cells.for_each(|((value, count), group)| {
            let present = group.iter().filter(|number| !number.is_nan());
            (*value, *count) = present.fold((*value, *count), |(v, n), &x| (step(v, x), n + 1));
        }));
    }

    pub(super) fn into_blocks(self) -> [Block; 2] {
        [Cells::F64(self.values), Cells::U32(self.counts)].map(|cells| Block { cells, valid: None })
    }

    fn merge(&mut self, [values, counts]: [Block; 2]) -> Result<()> {
        let (Cells::F64(values), Cells::U32(counts)) = (values.cells, counts.cells) else {
            return Err(malformed());
        };
        let cells =
            self.values.iter_mut().zip(&mut self.counts).zip(values.into_iter().zip(counts));
        with_step!(self.method, step => cells.for_each(|((value, count), (other, more))| {
            *value = if more == 0 { *value } else { step(*value, other) };
            *count += more;
        }));
        Ok(())
    }

    fn finish(mut self) -> Vec<f64> {
        for (value, &count) in self.values.iter_mut().zip(&self.counts) {
            *value = match self.method {
                Method::Count => count.into(),
                _ if count == 0 => f64::NAN,
                Method::Mean => *value / f64::from(count),
                _ => *value,
            };
        }
        self.values
    }
}

impl Cube {
    /// The windows of inputs, by their position, that are folded into a window.
    pub(super) fn folded_sources(&self, window: &[Range<usize>]) -> Vec<(usize, Window)> {
        match &self.op {
            Op::Coarsen(factor, _) => {
                let each = window.iter().zip(&self.inputs[0].shape);
                vec![(
                    0,
                    each.map(|(r, &all)| r.start * factor..(r.end * factor).min(all)).collect(),
                )]
            }
            Op::Reduce(along, _) => {
                let mut source = window.to_vec();
                source.insert(*along, 0..self.inputs[0].shape[*along]);
                vec![(0, source)]
            }
            Op::Mosaic(origins, _) => {
                let placed = origins.iter().zip(&self.inputs).enumerate();
                let parts = placed.filter_map(|(position, (origin, input))| {
                    let part = overlap(&shifted(&input.whole(), *origin), window)?;
                    let own = part.iter().zip(origin).map(|(r, at)| r.start - at..r.end - at);
                    Some((position, own.collect()))
                });
                parts.collect()
            }
            _ => Vec::new(),
        }
    }
}

impl Reader {
    pub(super) fn fold(&self, cube: &Arc<Cube>, window: &[Range<usize>]) -> Result<Block> {
        let fold = match cube.op {
            Op::Coarsen(factor, None) => return self.thin(cube, window, factor),
            Op::Coarsen(factor, Some(method)) => self.coarsen(cube, window, factor, method)?,
            Op::Reduce(along, method) => self.reduce(cube, window, along, method)?,
            Op::Mosaic(_, method)
                if method != Method::Count && cube.folded_sources(window).is_empty() =>
            {
                return Ok(Block::blank(cube.cell_type, cube.nodata, cell_count(window)));
            }
            _ => self.fold_mosaic(cube, window)?,
        };
        Ok(Block::of_numbers(cube.cell_type, cube.nodata, fold.finish()))
    }

    /// The cell at the centre of each square, or the last one where the edge cuts the square short.
    fn thin(&self, cube: &Cube, window: &[Range<usize>], factor: usize) -> Result<Block> {
        let input = &cube.inputs[0];
        let mut out = Block::blank(cube.cell_type, cube.nodata, cell_count(window));
        let (_, source) = cube.folded_sources(window).swap_remove(0);
        self.each(input, &source, |piece, block| {
            let picks = |d: usize| {
                let squares = piece[d].start / factor..piece[d].end.div_ceil(factor);
                let centres =
                    squares.map(move |at| (at, (at * factor + factor / 2).min(input.shape[d] - 1)));
                centres.filter(move |(_, centre)| piece[d].contains(centre))
            };
            for (row, from_row) in picks(0) {
                for (column, from_column) in picks(1) {
                    out.copy_run(
                        block,
                        offset_in(piece, [from_row, from_column]),
                        offset_in(window, [row, column]),
                        1,
                    );
                }
            }
        })?;
        Ok(out.simplified())
    }

    fn coarsen(
        &self,
        cube: &Cube,
        window: &[Range<usize>],
        factor: usize,
        method: Method,
    ) -> Result<Fold> {
        let mut fold = Fold::new(method, cell_count(window));
        let (_, source) = cube.folded_sources(window).swap_remove(0);
        self.each(&cube.inputs[0], &source, |piece, block| {
            let columns = &piece[1];
            let lead = (factor - columns.start % factor).min(columns.len());
            for (row, numbers) in piece[0].clone().zip(block.to_numbers().chunks(columns.len())) {
                let groups =
                    std::iter::once(&numbers[..lead]).chain(numbers[lead..].chunks(factor));
                fold.add_groups(offset_in(window, [row / factor, columns.start / factor]), groups);
            }
        })?;
        Ok(fold)
    }

    fn reduce(
        &self,
        cube: &Cube,
        window: &[Range<usize>],
        along: usize,
        method: Method,
    ) -> Result<Fold> {
        let mut fold = Fold::new(method, cell_count(window));
        let (_, source) = cube.folded_sources(window).swap_remove(0);
        self.each(&cube.inputs[0], &source, |piece, block| {
            let numbers = block.to_numbers();
            if along == window.len() {
                for (line, group) in
                    positions(piece[..along].to_vec()).zip(numbers.chunks(piece[along].len()))
                {
                    fold.add_groups(offset_in(window, line), std::iter::once(group));
                }
                return;
            }
            let (mut layer, mut target) = (piece.clone(), source.clone());
            for at in piece[along].clone() {
                (layer[along], target[along]) = (at..at + 1, at..at + 1);
                runs(&layer, [piece, &target], |from, to, length| {
                    fold.add_each(to, &numbers[from..][..length]);
                });
            }
        })?;
        Ok(fold)
    }

    /// A server that has several of the inputs folds those itself: an aggregate's local step.
    pub(super) fn fold_mosaic(&self, cube: &Cube, window: &[Range<usize>]) -> Result<Fold> {
        let Op::Mosaic(origins, method) = &cube.op else { return Err(malformed()) };
        let may_regroup =
            self.may_delegate.load(Relaxed) && !matches!(method, Method::First | Method::Last);
        let here = self.host.here();
        let mut by_server = BTreeMap::<u32, Vec<(usize, Window)>>::new();
        for (input, source) in cube.folded_sources(window) {
            let home = if may_regroup { self.home(&cube.inputs[input], &source)? } else { None };
            by_server.entry(home.unwrap_or(here)).or_default().push((input, source));
        }
        let (theirs, ours): (Vec<_>, Vec<_>) = by_server
            .into_iter()
            .partition(|(server, sources)| *server != here && sources.len() > 1);

        let mut fold = Fold::new(*method, cell_count(window));
        let partials = at_once(&theirs, |(server, sources)| {
            let (origins, inputs) =
                sources.iter().map(|(i, _)| (origins[*i], cube.inputs[*i].clone())).unzip();
            let share =
                Cube::new(cube.shape.clone(), cube.kind(), Op::Mosaic(origins, *method), inputs)?;
            self.ask(*server, &Request::Fold(window.to_vec()), &[share])
        })?;
        partials.into_iter().try_for_each(|partial| fold.merge(partial))?;
        for (input, source) in ours.into_iter().flat_map(|(_, sources)| sources) {
            self.each(&cube.inputs[input], &source, |piece, block| {
                let (numbers, placed) = (block.to_numbers(), shifted(piece, origins[input]));
                runs(&placed, [&placed, window], |from, to, length| {
                    fold.add_each(to, &numbers[from..][..length]);
                });
            })?;
        }
        Ok(fold)
    }
}
