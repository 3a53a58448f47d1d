//! How an image is cut into blocks and encoded, checked so that decoding can trust it.

use std::ops::Range;

use super::compression::Compression;
use super::directory::Directory;
use super::samples::{Predictor, Samples};
use super::tag;
use crate::Result;
use crate::error::bail;

/// A compressed block is decoded whole, so this bounds the memory of one read.
const MAX_BLOCK_BYTES: usize = 1 << 30;
/// Lower, since nothing in the file vouches for the size of a block that is left out.
const MAX_ABSENT_BLOCK_BYTES: usize = 64 << 20;

const PHOTOMETRIC_YCBCR: u64 = 6;

#[derive(Debug)]
pub(super) struct Layout {
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) bands: usize,
    pub(super) is_tiled: bool,
    pub(super) block_width: usize,
    pub(super) block_height: usize,
    pub(super) samples: Samples,
    pub(super) compression: Compression,
    /// Whether each stored byte has its bits in reverse order.
    pub(super) has_reversed_bits: bool,
    /// By plane, row and column.
    pub(super) blocks: Vec<Range<u64>>,
}

impl Layout {
    pub(super) fn read(directory: &Directory, warnings: &mut Vec<String>) -> Result<Self> {
        let size = |tag, name: &str, default: Option<u64>, most: i32| match directory
            .integer(tag)?
            .or(default)
        {
            Some(size) if (1..=most as u64).contains(&size) => Ok(size as usize),
            Some(size) => bail!("the header claims a {name} of {size}, which cannot be right"),
            None => bail!("the file is damaged: its header gives no {name}"),
        };
        let width = size(tag::WIDTH, "width", None, i32::MAX)?;
        let height = size(tag::HEIGHT, "height", None, i32::MAX)?;
        let bands = size(tag::SAMPLES_PER_PIXEL, "band count", Some(1), u16::MAX.into())?;
        let is_tiled = directory.has(tag::TILE_WIDTH);
        let (block_width, block_height) = if is_tiled {
            let side = |tag, name| size(tag, name, None, i32::MAX);
            (side(tag::TILE_WIDTH, "tile width")?, side(tag::TILE_HEIGHT, "tile height")?)
        } else {
            let rows = directory.integer(tag::ROWS_PER_STRIP)?.filter(|rows| *rows > 0);
            (width, rows.unwrap_or(u64::MAX).min(height as u64) as usize)
        };

        let photometric = directory.integer(tag::PHOTOMETRIC)?;
        let is_ycbcr = photometric == Some(PHOTOMETRIC_YCBCR);
        let compression = Compression::read(directory, is_ycbcr)?;
        let is_jpeg = matches!(compression, Compression::Jpeg { .. });
        let predictor = match directory.integer(tag::PREDICTOR)? {
            Some(code) if compression.takes_predictor() => Predictor::from_code(code)?,
            _ => Predictor::None,
        };
        let per_pixel =
            if directory.integer(tag::PLANAR_CONFIGURATION)? == Some(2) { 1 } else { bands };
        let samples = Samples::read(directory, per_pixel, predictor)?;
        if is_jpeg && samples.bits != 8 {
            bail!("JPEG compression of {}-bit samples is not supported", samples.bits);
        }
        if is_jpeg && !matches!(per_pixel, 1 | 3 | 4) {
            bail!("JPEG compression of {per_pixel} interleaved bands is not supported");
        }
        let is_rgb = is_ycbcr && is_jpeg && per_pixel == 3;
        if is_ycbcr && !is_rgb && directory.integers(tag::YCBCR_SUBSAMPLING)? != [1, 1] {
            bail!("subsampled YCbCr is supported only with JPEG compression and interleaved bands");
        }
        if matches!(photometric, Some(5 | 6 | 8..=10)) && !is_rgb {
            warnings.push("the bands are CMYK, YCbCr or Lab, and are not converted to RGB".into());
        }

        let layout = Self {
            width,
            height,
            bands,
            is_tiled,
            block_width,
            block_height,
            samples,
            compression,
            has_reversed_bits: !is_jpeg && directory.integer(tag::FILL_ORDER)? == Some(2),
            blocks: directory.blocks()?,
        };
        layout.check_blocks()?;
        Ok(layout)
    }

    /// The position in `blocks` of the one that holds a cell.
    pub(super) fn block_index(&self, band: usize, row: usize, column: usize) -> usize {
        let (down, across) = self.block_counts();
        let plane = band / self.samples.per_pixel;
        (plane * down + row / self.block_height) * across + column / self.block_width
    }

    fn block_counts(&self) -> (usize, usize) {
        (self.height.div_ceil(self.block_height), self.width.div_ceil(self.block_width))
    }

    /// The size of one row of a block in the file, before compression.
    pub(super) fn stored_row_bytes(&self) -> usize {
        (self.block_width * self.samples.per_pixel * self.samples.bits).div_ceil(8)
    }

    /// The size of one row of a block as cells.
    pub(super) fn row_bytes(&self) -> usize {
        self.block_width * self.samples.per_pixel * self.samples.cell_type.bytes()
    }

    /// Whether any rows of a block can be read without those before.
    pub(super) fn can_cut_blocks(&self) -> bool {
        !self.is_tiled && matches!(self.compression, Compression::None)
    }

    fn check_blocks(&self) -> Result<()> {
        let Self { width, height, block_width, block_height, .. } = *self;
        let (down, across) = self.block_counts();
        let needed = (down * across).saturating_mul(self.bands / self.samples.per_pixel);
        if self.blocks.len() < needed {
            bail!(
                "the header claims {width} by {height} cells, which take {needed} blocks, but the \
                 file lists {}",
                self.blocks.len()
            );
        }
        let block_bytes = self.row_bytes().saturating_mul(block_height);
        let least_read = if self.can_cut_blocks() { self.row_bytes() } else { block_bytes };
        let is_sparse = self.blocks[..needed].iter().any(Range::is_empty);
        if least_read > MAX_BLOCK_BYTES || is_sparse && block_bytes > MAX_ABSENT_BLOCK_BYTES {
            bail!(
                "the header claims blocks of {block_width} by {block_height} cells, which are too \
                 large to read; if that is right, write the file again with smaller tiles"
            );
        }
        for (index, block) in self.blocks[..needed].iter().enumerate() {
            let rows = block_height.min(height - index / across % down * block_height);
            let (stored, wanted) = (block.end - block.start, rows * self.stored_row_bytes());
            if stored != 0 && stored.saturating_mul(self.compression.best_ratio()) < wanted as u64 {
                bail!(
                    "the header claims {block_width} by {rows} cells for a block of only {stored} \
                     bytes"
                );
            }
        }
        Ok(())
    }
}
