//! Cutting a stream of scan lines into blocks.

use super::{
    BLOCK_LINES, Bands, Block, Counts, Line, Navigation, Sampling, Satellite, TIE_POINTS, TiePoint,
};
use crate::{Error, Result};

/// Gathers whole scan lines, and gives a row of blocks for every [`BLOCK_LINES`] of them.
#[derive(Debug)]
pub struct BlockCutter {
    satellite: Satellite,
    sampling: Sampling,
    strips: Vec<(Navigation, Counts, Counts)>,
}

impl BlockCutter {
    /// A cutter with no lines yet.
    pub fn new(satellite: Satellite, sampling: Sampling) -> Self {
        Self { satellite, sampling, strips: Vec::new() }
    }

    /// Adds a line with the five 10-bit counts of each pixel, and gives the blocks that it fills.
    pub fn push(
        &mut self,
        line: &Line,
        ties: &[TiePoint; TIE_POINTS],
        counts: &[[u16; 5]],
    ) -> Result<Vec<Block>> {
        let (satellite, sampling) = (self.satellite, self.sampling);
        if counts.len() != sampling.pixels() {
            return Err(Error::invalid(format!("a scan line needs {} pixels", sampling.pixels())));
        } else if counts.as_flattened().iter().fold(0, |all, count| all | count) > 1023 {
            return Err(Error::invalid("a count must be below 1024"));
        } else if !ties.iter().all(TiePoint::is_on_earth) {
            return Err(Error::invalid("a tie point's longitude or latitude is out of range"));
        }
        for strip in self.strips.len()..sampling.strips() {
            let navigation = Navigation { satellite, sampling, strip, lines: vec![], ties: vec![] };
            self.strips.push((navigation, Counts::new(Bands::Solar), Counts::new(Bands::Thermal)));
        }
        for (navigation, solar, thermal) in &mut self.strips {
            navigation.lines.push(*line);
            navigation.ties.extend_from_slice(&ties[sampling.strip_ties(navigation.strip)]);
            solar.push(&counts[navigation.pixels()]);
            thermal.push(&counts[navigation.pixels()]);
        }
        Ok(if self.strips[0].0.lines.len() == BLOCK_LINES { self.flush() } else { Vec::new() })
    }

    /// The blocks of the lines that are left, however few.
    pub fn flush(&mut self) -> Vec<Block> {
        let block = |(navigation, solar, thermal)| Block {
            navigation,
            solar: Some(solar),
            thermal: Some(thermal),
        };
        self.strips.drain(..).map(block).collect()
    }
}
