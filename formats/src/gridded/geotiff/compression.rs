//! From the stored bytes of a block to its rows.

use std::fmt::Display;
use std::io::Read;

use flate2::{Decompress, FlushDecompress, Status};
use weezl::decode::Configuration;
use weezl::{BitOrder, LzwStatus};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::directory::Directory;
use super::layout::Layout;
use super::tag;
use crate::error::bail;
use crate::{Error, Result};

/// Some writers fill a strip to its nominal height, even beyond that of the image.
const MAX_SURPLUS: usize = 64 << 20;

#[derive(Debug)]
pub(super) enum Compression {
    None,
    Lzw,
    Deflate,
    Zstd,
    PackBits,
    Jpeg { tables: Vec<u8>, is_ycbcr: bool },
}

impl Compression {
    pub(super) fn read(directory: &Directory, is_ycbcr: bool) -> Result<Self> {
        let code = directory.integer(tag::COMPRESSION)?.unwrap_or(1);
        let name = match code {
            1 => return Ok(Self::None),
            5 => return Ok(Self::Lzw),
            7 => return Ok(Self::Jpeg { tables: directory.bytes(tag::JPEG_TABLES)?, is_ycbcr }),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            50000 => return Ok(Self::Zstd),
            2..=4 | 32771 => "CCITT fax",
            6 => "old-style JPEG",
            32909 => "PixarLog",
            33003 | 33005 | 34712 => "JPEG 2000",
            34661 => "JBIG",
            34676 | 34677 => "SGI LogLuv",
            34887 => "LERC",
            34925 => "LZMA",
            50001 => "WebP",
            50002 | 52546 => "JPEG XL",
            _ => "an unknown",
        };
        bail!(
            "{name} compression (code {code}) is not supported; write the file again with \
             Deflate, LZW, ZSTD, PackBits or JPEG"
        )
    }

    pub(super) fn takes_predictor(&self) -> bool {
        matches!(self, Self::Lzw | Self::Deflate | Self::Zstd)
    }

    /// No stored byte can stand for more bytes than this.
    pub(super) fn best_ratio(&self) -> u64 {
        match self {
            Self::None => 1,
            Self::PackBits => 64,
            Self::Deflate => 1032,
            Self::Lzw | Self::Jpeg { .. } => 4096,
            Self::Zstd => 32768,
        }
    }
}

/// Fills `rows` with the first rows of a block.
pub(super) fn decompress(layout: &Layout, mut stored: &[u8], rows: &mut [u8]) -> Result<()> {
    let written = match &layout.compression {
        Compression::None => stored.read(rows)?,
        Compression::Lzw => lzw(stored, rows)?,
        Compression::Deflate => inflate(stored, rows, layout)?,
        Compression::PackBits => unpack_runs(stored, rows),
        Compression::Jpeg { tables, is_ycbcr } => jpeg(tables, *is_ycbcr, stored, rows, layout)?,
        Compression::Zstd => {
            let mut decoder = zstd::Decoder::with_buffer(stored)?;
            decoder.read_exact(rows).map_err(|error| invalid("ZSTD", error))?;
            rows.len()
        }
    };
    if written < rows.len() {
        bail!("it holds {written} bytes of cells instead of {}", rows.len());
    }
    Ok(())
}

fn invalid(codec: &str, cause: impl Display) -> Error {
    Error::new(format_args!("invalid {codec} data: {cause}"))
}

fn lzw(mut stored: &[u8], rows: &mut [u8]) -> Result<usize> {
    // Before TIFF 6 the codes were packed from the low bit, which shows in the opening clear code.
    let configuration = match stored {
        [0, second, ..] if second & 1 == 1 => Configuration::new(BitOrder::Lsb, 8),
        _ => Configuration::with_tiff_size_switch(BitOrder::Msb, 8),
    };
    let mut decoder = configuration.with_yield_on_full_buffer(true).build();
    let mut written = 0;
    while written < rows.len() {
        let step = decoder.decode_bytes(stored, &mut rows[written..]);
        stored = &stored[step.consumed_in..];
        written += step.consumed_out;
        if !matches!(step.status.map_err(|error| invalid("LZW", error))?, LzwStatus::Ok) {
            break;
        }
    }
    Ok(written)
}

fn inflate(stored: &[u8], rows: &mut [u8], layout: &Layout) -> Result<usize> {
    let mut decoder = Decompress::new(true);
    let mut step = |out: &mut [u8]| -> Result<(Status, usize)> {
        let rest = &stored[decoder.total_in() as usize..];
        let status = decoder.decompress(rest, out, FlushDecompress::None);
        Ok((status.map_err(|error| invalid("Deflate", error))?, decoder.total_out() as usize))
    };
    let (mut status, written) = step(rows)?;
    // The checksum comes after the rows that pad a tile at the lower edge.
    let (mut total, most) =
        (written, layout.block_height * layout.stored_row_bytes() + MAX_SURPLUS);
    while status == Status::Ok && total <= most {
        (status, total) = step(&mut [0; 16 << 10])?;
    }
    if status != Status::StreamEnd {
        return Err(invalid("Deflate", "it does not end where the block does"));
    }
    Ok(written)
}

/// PackBits: a signed count, then either that many bytes or one byte to repeat.
fn unpack_runs(mut stored: &[u8], rows: &mut [u8]) -> usize {
    let mut written = 0;
    while let [count, rest @ ..] = stored {
        let count = *count as i8;
        let length = (usize::from(count.unsigned_abs()) + 1).min(rows.len() - written);
        let run = &mut rows[written..written + length];
        let used = match (count, rest) {
            (i8::MIN, _) => {
                stored = rest;
                continue;
            }
            (..0, [byte, ..]) => {
                run.fill(*byte);
                1
            }
            (0.., _) if rest.len() >= length => {
                run.copy_from_slice(&rest[..length]);
                length
            }
            _ => break,
        };
        stored = &rest[used..];
        written += length;
    }
    written
}

fn jpeg(
    tables: &[u8],
    is_ycbcr: bool,
    stored: &[u8],
    rows: &mut [u8],
    layout: &Layout,
) -> Result<usize> {
    // The shared tables are a JPEG of their own: drop its end marker, and the block's start marker.
    let whole = match (tables.strip_suffix(b"\xff\xd9"), stored.strip_prefix(b"\xff\xd8")) {
        (Some(tables), Some(block)) => [tables, block].concat(),
        _ => stored.to_vec(),
    };
    let options = DecoderOptions::default().set_max_width(1 << 16).set_max_height(1 << 16);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&whole), options);
    decoder.decode_headers().map_err(|error| invalid("JPEG", error))?;
    let (Some(info), Some(input)) = (decoder.info(), decoder.input_colorspace()) else {
        bail!("its JPEG header is incomplete");
    };
    let (width, height) = (usize::from(info.width), usize::from(info.height));
    // A last strip may be as tall as the others would be, and both are rounded to whole blocks.
    if width != layout.block_width
        || height > 2 * layout.block_height + 16
        || usize::from(info.components) != layout.samples.per_pixel
    {
        bail!("its JPEG has {} bands of {width} by {height} cells", info.components);
    }
    // The TIFF tag says what the components are, whatever the JPEG suggests.
    let output = if is_ycbcr && info.components == 3 { ColorSpace::RGB } else { input };
    let options = options.jpeg_set_out_colorspace(output).set_strict_mode(true);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&whole), options);
    let pixels = decoder.decode().map_err(|error| invalid("JPEG", error))?;
    Ok(pixels.as_slice().read(rows)?)
}
