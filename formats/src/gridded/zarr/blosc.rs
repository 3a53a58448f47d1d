//! Blosc 1: blocks that are shuffled, split into streams and compressed.
//!
//! A header of 16 bytes is followed by each block's offset. A block is one stream, or one for each
//! byte of a cell, and a stream starts with its length. The crates for Blosc wrap its C library.

use std::io::Read;

use flate2::bufread::ZlibDecoder;

use super::codec::damaged;
use crate::Result;
use crate::error::bail;

const HEADER_BYTES: usize = 16;
const BYTE_SHUFFLED: u8 = 1;
const UNCOMPRESSED: u8 = 2;
const BIT_SHUFFLED: u8 = 4;
const UNSPLIT: u8 = 16;

pub(super) fn decode(bytes: &[u8], limit: usize) -> Result<Vec<u8>> {
    let cut_short = || damaged("its Blosc data ends early");
    let part = |at: usize, length| bytes.get(at..at + length).ok_or_else(cut_short);
    let number = |at: usize| {
        let field = bytes.get(at..).and_then(<[u8]>::first_chunk).ok_or_else(cut_short);
        field.map(|field| u32::from_le_bytes(*field) as usize)
    };
    let (size, block_size, packed_size) = (number(4)?, number(8)?, number(12)?);
    let (version, flags, width) = (bytes[0], bytes[2], usize::from(bytes[3]));
    if version > 2 {
        bail!("version {version} of the Blosc format is not supported");
    } else if packed_size > bytes.len() {
        return Err(cut_short());
    } else if size > limit || block_size == 0 || width == 0 {
        return Err(damaged("its Blosc header gives impossible sizes"));
    } else if flags & UNCOMPRESSED != 0 {
        return Ok(part(HEADER_BYTES, size)?.into());
    }
    let mut plain = vec![0; size];
    let mut shuffled = vec![0; block_size.min(size)];
    for (at, block) in plain.chunks_mut(block_size).enumerate() {
        let may_split = width <= 16 && block_size / width >= 128 && block.len() == block_size;
        let streams = if may_split && flags & UNSPLIT == 0 { width } else { 1 };
        let shuffled = &mut shuffled[..block.len()];
        let mut position = number(HEADER_BYTES + 4 * at)?;
        for stream in shuffled.chunks_mut(block.len() / streams) {
            let packed = part(position + 4, number(position)?)?;
            position += 4 + packed.len();
            decompress(flags >> 5, packed, stream)?;
        }
        match flags & (BYTE_SHUFFLED | BIT_SHUFFLED) {
            0 => block.copy_from_slice(shuffled),
            BIT_SHUFFLED => unshuffle_bits(shuffled, width, block),
            _ => unshuffle(shuffled, width, block),
        }
    }
    Ok(plain)
}

fn decompress(compressor: u8, packed: &[u8], plain: &mut [u8]) -> Result<()> {
    if packed.len() == plain.len() {
        plain.copy_from_slice(packed);
        return Ok(());
    }
    let count = match compressor {
        0 => blosclz(packed, plain).unwrap_or(0),
        1 => lz4_flex::block::decompress_into(packed, plain).map_err(damaged)?,
        2 => snap::raw::Decoder::new().decompress(packed, plain).map_err(damaged)?,
        3 => {
            // Reading on to the end is what verifies the checksum.
            let mut decoder = ZlibDecoder::new(packed);
            decoder.read_exact(plain).map_err(damaged)?;
            plain.len() + decoder.read(&mut [0]).map_err(damaged)?
        }
        4 => zstd::bulk::decompress_to_buffer(packed, plain).map_err(damaged)?,
        _ => bail!("Blosc's compressor number {compressor} is not supported"),
    };
    if count == plain.len() { Ok(()) } else { Err(damaged("a Blosc block has the wrong size")) }
}

/// Blosc's own compressor. A control byte announces up to 32 literal bytes or a copy of earlier
/// ones, whose length and distance go on in further bytes when their bits are all set.
fn blosclz(packed: &[u8], plain: &mut [u8]) -> Option<usize> {
    const NEAR: usize = 8191;
    let mut input = packed.iter().map(|&byte| usize::from(byte));
    let (mut control, mut written) = (input.next()? & 31, 0);
    loop {
        if control < 32 {
            for byte in plain.get_mut(written..=written + control)? {
                *byte = input.next()? as u8;
            }
            written += control + 1;
        } else {
            let (mut length, mut goes_on) = ((control >> 5) + 2, control >> 5 == 7);
            while goes_on {
                let more = input.next()?;
                (length, goes_on) = (length + more, more == 255);
            }
            let mut distance = (control & 31) << 8 | input.next()?;
            if distance == NEAR {
                distance += input.next()? << 8 | input.next()?;
            }
            let span = plain.get_mut(written.checked_sub(distance + 1)?..written + length)?;
            (0..length).for_each(|at| span[at + distance + 1] = span[at]);
            written += length;
        }
        let Some(next) = input.next() else { return Some(written) };
        control = next;
    }
}

/// Undoes the gathering of every cell's first byte, then every second byte, and so on.
pub(super) fn unshuffle(shuffled: &[u8], width: usize, plain: &mut [u8]) {
    let count = shuffled.len() / width;
    let (planes, rest) = shuffled.split_at(count * width);
    plain[planes.len()..].copy_from_slice(rest);
    for (byte, plane) in planes.chunks_exact(count.max(1)).enumerate() {
        plain.chunks_exact_mut(width).zip(plane).for_each(|(cell, &value)| cell[byte] = value);
    }
}

/// The same for bits. A block is left as it is unless its cells come in eights.
fn unshuffle_bits(shuffled: &[u8], width: usize, plain: &mut [u8]) {
    plain.copy_from_slice(shuffled);
    let count = shuffled.len() / width;
    if !count.is_multiple_of(8) {
        return;
    }
    for (eight, cells) in plain.chunks_exact_mut(8 * width).enumerate() {
        for byte in 0..width {
            let rows = std::array::from_fn(|bit| shuffled[(8 * byte + bit) * (count / 8) + eight]);
            // Transposes 8 by 8 bits, by swapping the corners of ever larger squares.
            let mut bits = u64::from_le_bytes(rows);
            for (shift, mask) in
                [(7, 0x00aa_00aa_00aa_00aa), (14, 0xcccc_0000_cccc), (28, 0xf0f0_f0f0)]
            {
                let swapped = (bits ^ bits >> shift) & mask;
                bits ^= swapped ^ swapped << shift;
            }
            for (cell, value) in bits.to_le_bytes().into_iter().enumerate() {
                cells[cell * width + byte] = value;
            }
        }
    }
}
