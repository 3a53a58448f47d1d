//! A cube: a shape, a cell type, and the operation that gives its cells.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::regions::Labelling;
use super::tile_map::Address;
use super::tiling::Tiling;
use super::{Block, Cell, CellType, Cells, Chunked, FileRef, Method, Packing, Window};
use crate::raster::{Formula, Span, Warp};
use crate::{Error, Result, with_cells};

const MAX_DIMENSIONS: usize = 32;
const MAX_CELLS: usize = 1 << 40;
/// The most in a tile or a file's chunk, which are read whole.
const MAX_TILE_CELLS: usize = 1 << 30;
/// Evaluation recurses once for each operation.
const MAX_DEPTH: usize = 200;
/// And it visits a shared input once for each use, so a short value could take for ever.
const MAX_STEPS: usize = 1 << 24;

/// Cells along any number of dimensions, computed when they are read.
#[derive(Debug, Serialize, Deserialize)]
pub struct Cube {
    pub(crate) shape: Vec<usize>,
    pub(crate) cell_type: CellType,
    pub(crate) nodata: Option<f64>,
    pub(crate) op: Op,
    #[serde(skip)]
    pub(crate) inputs: Vec<Arc<Cube>>,
    #[serde(skip)]
    depth: usize,
    #[serde(skip)]
    steps: usize,
}

/// The order of the variants is part of the stored format, in which only the first four occur.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Op {
    /// NaN is no value.
    Constant(f64),
    Inline(Arc<Block>),
    Stored {
        tile: Vec<usize>,
        map: Address,
        is_spread: bool,
    },
    /// The inputs one after another along the first dimension.
    Append,
    File {
        file: FileRef,
        chunk: Vec<usize>,
    },
    /// A part of the input from `origin`. Each axis is one of its dimensions, and whether reversed.
    View {
        origin: Vec<usize>,
        axes: Vec<(usize, bool)>,
    },
    /// Likewise of a plane, where only the input's cells in `spans` keep their values.
    Clip {
        origin: [usize; 2],
        spans: Arc<[Span]>,
    },
    /// Cells of a plane with new values, where NaN is none.
    Patch(Vec<([usize; 2], f64)>),
    /// The input's values, unpacked, in this cube's type.
    Convert(Packing),
    /// The input's stored numbers under another nodata.
    Redeclare,
    /// The input under a new first dimension, of length 1.
    Raise,
    Formula(String),
    /// Each cell from a square of this many of a plane's, or else from the one at its centre.
    Coarsen(usize, Option<Method>),
    /// Each cell from a line along this dimension.
    Reduce(usize, Method),
    /// Each cell from those of the planes, which start at these rows and columns.
    Mosaic(Vec<[usize; 2]>, Method),
    Warp(Box<Warp>),
    /// Each cell's own place along this dimension, from 1.
    Position(usize),
    /// The number of the region that each cell is in, where the inputs are within ranges.
    Labels(Arc<Labelling>),
}

impl Cube {
    pub(crate) fn new(
        shape: Vec<usize>,
        (cell_type, nodata): (CellType, Option<f64>),
        op: Op,
        inputs: Vec<Arc<Self>>,
    ) -> Result<Arc<Self>> {
        Self { shape, cell_type, nodata, op, inputs: Vec::new(), depth: 0, steps: 0 }.over(inputs)
    }

    /// Checks all that evaluation relies on, because a client can send any bytes as a value.
    pub(super) fn over(mut self, inputs: Vec<Arc<Self>>) -> Result<Arc<Self>> {
        self.depth = 1 + inputs.iter().map(|input| input.depth).max().unwrap_or(0);
        self.steps = 1 + inputs.iter().map(|input| input.steps).sum::<usize>();
        self.inputs = inputs;
        if self.shape.len() > MAX_DIMENSIONS || !is_at_most(&self.shape, MAX_CELLS) {
            return Err(Error::invalid(format!(
                "{:?} cells are too many: the limit is 2^40, in {MAX_DIMENSIONS} dimensions",
                self.shape
            )));
        }
        if self.depth > MAX_DEPTH {
            return Err(Error::invalid(format!(
                "more than {MAX_DEPTH} operations are stacked on one value: store a step in a table"
            )));
        }
        if self.steps > MAX_STEPS {
            return Err(Error::invalid(format!(
                "one value needs more than {MAX_STEPS} operations: store a step in a table"
            )));
        }
        if self.is_consistent() { Ok(Arc::new(self)) } else { Err(super::encoding::malformed()) }
    }

    fn is_consistent(&self) -> bool {
        let (shape, inputs) = (&self.shape[..], &self.inputs[..]);
        let is_tile = |tile: &[usize]| {
            tile.len() == shape.len() && !tile.contains(&0) && is_at_most(tile, MAX_TILE_CELLS)
        };
        let fits =
            |start: usize, length: usize, whole: usize| start <= whole && length <= whole - start;
        let keeps_type = inputs.iter().all(|input| input.cell_type == self.cell_type);
        let is_planar = shape.len() == 2 && inputs.iter().all(|input| input.shape.len() == 2);
        match (&self.op, inputs) {
            (Op::Constant(_), []) => true,
            (&Op::Position(along), []) => along < shape.len(),
            (Op::Inline(block), []) => {
                block.cells.cell_type() == self.cell_type && block.cells.len() == self.cell_count()
            }
            (Op::Stored { tile, .. } | Op::File { chunk: tile, .. }, []) => is_tile(tile),
            (Op::Append, _) => {
                keeps_type
                    && !shape.is_empty()
                    && inputs.iter().all(|part| part.shape.get(1..) == shape.get(1..))
                    && inputs.iter().map(|part| part.shape[0]).sum::<usize>() == shape[0]
            }
            (Op::View { origin, axes }, [input]) => {
                let lengths = |d| axes.iter().zip(shape).filter(move |(axis, _)| axis.0 == d);
                keeps_type
                    && (origin.len(), axes.len()) == (input.shape.len(), shape.len())
                    && axes.iter().all(|axis| axis.0 < origin.len())
                    && (0..origin.len()).all(|d| {
                        let length = lengths(d).next().map_or(1, |(_, &length)| length);
                        lengths(d).count() <= 1 && fits(origin[d], length, input.shape[d])
                    })
            }
            (Op::Clip { origin, spans }, [input]) => {
                keeps_type
                    && is_planar
                    && (0..2).all(|d| fits(origin[d], shape[d], input.shape[d]))
                    && spans.is_sorted_by(|a, b| (a.row, a.end) <= (b.row, b.start))
                    && spans.iter().all(|span| {
                        (origin[0]..origin[0] + shape[0]).contains(&(span.row as usize))
                            && (origin[1]..span.end as usize).contains(&(span.start as usize))
                            && span.end as usize <= origin[1] + shape[1]
                    })
            }
            (Op::Patch(_), [input]) => keeps_type && is_planar && input.shape == shape,
            (Op::Redeclare, [input]) => keeps_type && input.shape == shape,
            (Op::Raise, [input]) => keeps_type && shape.split_first() == Some((&1, &input.shape)),
            (Op::Convert(_), [input]) => input.shape == shape,
            (Op::Formula(text), _) => {
                inputs.iter().all(|input| input.shape == shape)
                    && Formula::parse(text).is_ok_and(|f| f.bands().len() == inputs.len())
            }
            (&Op::Coarsen(factor @ 1..=MAX_TILE_CELLS, method), [input]) => {
                (keeps_type || method.is_some())
                    && is_planar
                    && (0..2).all(|d| input.shape[d].div_ceil(factor) == shape[d])
            }
            (&Op::Reduce(along, _), [input]) => {
                let others = input.shape.iter().enumerate().filter(|(d, _)| *d != along);
                along < input.shape.len() && others.map(|(_, length)| length).eq(shape)
            }
            (Op::Mosaic(origins, _), _) => {
                is_planar
                    && origins.len() == inputs.len()
                    && (origins.iter().zip(inputs))
                        .all(|(at, input)| (0..2).all(|d| fits(at[d], input.shape[d], shape[d])))
            }
            (Op::Warp(_), [_]) => keeps_type && is_planar,
            (Op::Labels(labelling), _) => labelling.fits(self),
            _ => false,
        }
    }

    /// Cells that are in memory, in row-major order.
    pub fn inline(shape: Vec<usize>, block: Block, nodata: Option<f64>) -> Result<Arc<Self>> {
        let kind = (block.cells.cell_type(), nodata);
        Self::new(shape, kind, Op::Inline(Arc::new(block)), Vec::new())
    }

    /// The stored numbers of a file.
    pub fn of_file(file: FileRef, cells: &dyn Chunked, nodata: Option<f64>) -> Result<Arc<Self>> {
        let op = Op::File { file, chunk: cells.chunk_shape().to_vec() };
        Self::new(cells.shape().to_vec(), (cells.cell_type(), nodata), op, Vec::new())
    }

    /// An operation on this cube that keeps its cell type and nodata.
    pub(crate) fn derive(self: &Arc<Self>, shape: Vec<usize>, op: Op) -> Result<Arc<Self>> {
        Self::new(shape, self.kind(), op, vec![self.clone()])
    }

    /// The cells of a window.
    pub(crate) fn crop(self: &Arc<Self>, window: &[Range<usize>]) -> Result<Arc<Self>> {
        if window == self.whole() {
            return Ok(self.clone());
        }
        let origin = window.iter().map(|range| range.start).collect();
        let axes = (0..window.len()).map(|d| (d, false)).collect();
        self.derive(window.iter().map(Range::len).collect(), Op::View { origin, axes })
    }

    /// The cells at one position of the first dimension, without that dimension.
    pub fn layer(self: &Arc<Self>, position: usize) -> Result<Arc<Self>> {
        let origin = (0..self.shape.len()).map(|d| if d == 0 { position } else { 0 }).collect();
        let axes = (1..self.shape.len()).map(|d| (d, false)).collect();
        self.derive(self.shape.iter().skip(1).copied().collect(), Op::View { origin, axes })
    }

    /// The same values in another type, and with another number for no value.
    pub(crate) fn convert(self: &Arc<Self>, kind: (CellType, Option<f64>)) -> Result<Arc<Self>> {
        if (self.cell_type, self.nodata.map(f64::to_bits)) == (kind.0, kind.1.map(f64::to_bits)) {
            return Ok(self.clone());
        }
        Self::new(self.shape.clone(), kind, Op::Convert(Packing::default()), vec![self.clone()])
    }

    /// The values that these stored numbers stand for. Scaled ones are doubles.
    pub fn unpack(self: &Arc<Self>, packing: &Packing) -> Result<Arc<Self>> {
        let is_scaled = (packing.scale, packing.offset) != (1.0, 0.0);
        let is_declared = |missing: &f64| missing.is_nan() || Some(*missing) == self.nodata;
        if !is_scaled && packing.valid_range.is_none() && packing.missing.iter().all(is_declared) {
            return Ok(self.clone());
        }
        let kind = if is_scaled { (CellType::F64, None) } else { self.kind() };
        Self::new(self.shape.clone(), kind, Op::Convert(packing.clone()), vec![self.clone()])
    }

    /// A type that holds the values of all, and their nodata if they agree on it.
    pub(crate) fn common_kind(cubes: &[Arc<Self>]) -> (CellType, Option<f64>) {
        let kinds = cubes.iter().map(|cube| cube.kind());
        let common = kinds.reduce(|a, b| (a.0.common(b.0), a.1.filter(|_| a.1 == b.1)));
        common.unwrap_or((CellType::F64, None))
    }

    /// The length of each dimension.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The type of the cells.
    pub fn cell_type(&self) -> CellType {
        self.cell_type
    }

    /// The stored number that is declared to mean no value.
    pub fn nodata(&self) -> Option<f64> {
        self.nodata
    }

    /// Likewise, if the cell type can hold it.
    pub(crate) fn storable_nodata(&self) -> Option<f64> {
        fn held<T: Cell>(_: &[T], nodata: f64) -> bool {
            T::declared(nodata).is_some() || nodata.is_nan() && T::TYPE.is_float()
        }
        let none = Cells::filled(self.cell_type, 0.0, 0);
        self.nodata.filter(|&nodata| with_cells!(&none, values => held(values, nodata)))
    }

    pub(crate) fn kind(&self) -> (CellType, Option<f64>) {
        (self.cell_type, self.nodata)
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.shape.iter().product()
    }

    /// The size of the cells, uncompressed.
    pub fn byte_count(&self) -> usize {
        self.cell_count() * self.cell_type.bytes()
    }

    /// The window of all cells.
    pub fn whole(&self) -> Window {
        self.shape.iter().map(|&length| 0..length).collect()
    }

    /// The cells, if the value carries them itself.
    pub fn inline_cells(&self) -> Option<&Block> {
        if let Op::Inline(block) = &self.op { Some(block) } else { None }
    }

    /// The pieces that are cheapest to read: those that match the tiles underneath.
    pub(super) fn tiling(&self) -> Tiling {
        let shifted = |origin: &[usize], axes: &mut dyn Iterator<Item = usize>| {
            let Tiling { tile, phase, .. } = self.inputs[0].tiling();
            let (tile, phase) = axes.map(|d| (tile[d], (phase[d] + origin[d]) % tile[d])).unzip();
            Tiling { shape: self.shape.clone(), tile, phase }
        };
        match (&self.op, &self.inputs[..]) {
            (Op::Stored { tile, .. } | Op::File { chunk: tile, .. }, _) => {
                Tiling::new(&self.shape, tile)
            }
            (Op::View { origin, axes }, _) => shifted(origin, &mut axes.iter().map(|axis| axis.0)),
            (Op::Clip { origin, .. }, _) => shifted(origin, &mut (0..2)),
            (
                Op::Patch(_) | Op::Convert(_) | Op::Redeclare | Op::Formula(_) | Op::Mosaic(..),
                [first, ..],
            ) if first.shape == self.shape => first.tiling(),
            _ => Tiling::proportional(&self.shape, self.cell_type),
        }
    }
}

fn is_at_most(shape: &[usize], most: usize) -> bool {
    let cells = shape.iter().try_fold(1_usize, |cells, &length| cells.checked_mul(length.max(1)));
    cells.is_some_and(|cells| cells <= most)
}
