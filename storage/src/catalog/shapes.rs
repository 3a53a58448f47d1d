//! What the catalog knows of where a fragment's shapes are.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use terrane_adts::index::Grid;
use terrane_adts::{Coord, Rect};

/// What a fragment's spatial column holds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ShapeSummary {
    /// Boxes that together hold all values: one, or one for each tile of a spatial declustering.
    /// They are the bits of the edges, because JSON has no infinities.
    covers: Vec<[u64; 4]>,
    /// The centres of a few values, evenly spread over the rows.
    sample: Vec<[f32; 2]>,
    /// The SRIDs that occur.
    pub srids: BTreeSet<i32>,
}

impl ShapeSummary {
    const SAMPLE_SIZE: usize = 64;

    pub(crate) fn new(boxes: &[Rect], grid: Option<&Grid>, srids: BTreeSet<i32>) -> Self {
        let mut covers = Vec::new();
        for bounds in boxes {
            let tile = grid.map_or(0, |grid| grid.home(bounds).0);
            covers.resize(covers.len().max(tile + 1), Rect::EMPTY);
            covers[tile] = covers[tile].union(bounds);
        }
        let covers = covers.iter().filter(|cover| !cover.is_empty());
        let centers =
            boxes.iter().step_by(boxes.len().div_ceil(Self::SAMPLE_SIZE).max(1)).map(Rect::center);
        Self {
            covers: covers.map(|c| [c.xmin, c.ymin, c.xmax, c.ymax].map(f64::to_bits)).collect(),
            sample: centers
                .map(|c| [c.x as f32, c.y as f32])
                .filter(|c| c.iter().all(|n| n.is_finite()))
                .collect(),
            srids,
        }
    }

    /// Boxes that together hold all values.
    pub fn covers(&self) -> impl Iterator<Item = Rect> {
        let edges = self.covers.iter().map(|cover| cover.map(f64::from_bits));
        edges.map(|[xmin, ymin, xmax, ymax]| Rect::new(xmin, ymin, xmax, ymax))
    }

    /// The box of all values.
    pub fn bounds(&self) -> Rect {
        self.covers().fold(Rect::EMPTY, |all, cover| all.union(&cover))
    }

    /// Where a few of the values are.
    pub fn sample(&self) -> impl ExactSizeIterator<Item = Coord> {
        self.sample.iter().map(|&[x, y]| Coord { x: x.into(), y: y.into() })
    }
}
