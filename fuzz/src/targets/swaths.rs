//! Level 1b files, and the blocks that they are stored as.
//!
//! An input is a file, or else a block: the length of its navigation, that, and its counts.

use terrane_adts::swath::{Bands, Block, Column, Counts, Navigation, Satellite};
use terrane_formats::{FileAccess, Simulation, SwathFile};

use crate::bundle::{MARK, bundle};

const FILE: &str = "orbit";

pub(super) fn run(input: &[u8]) {
    if input.starts_with(MARK) {
        let bytes = input.strip_prefix(&bundle(&[(FILE, &[])])[..]).unwrap_or_default();
        // What a load stores must be readable.
        blocks(bytes).iter().step_by(4).for_each(|it| check(&decode(&encode(it)).unwrap()));
    } else if let Some(block) = decode(input) {
        check(&block);
    }
}

fn blocks(bytes: &[u8]) -> Vec<Block> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let Ok(mut swath) = SwathFile::open(file.path(), &FileAccess::Any) else { return Vec::new() };
    let blocks = swath.by_ref().map_while(Result::ok).collect();
    drop(format!("{:?}", swath.report()));
    blocks
}

fn encode(block: &Block) -> Vec<u8> {
    let navigation = block.navigation().encode().unwrap();
    let counts = block.counts(Bands::Solar).unwrap().encode();
    [&(navigation.len() as u16).to_le_bytes(), &navigation[..], &counts].concat()
}

fn decode(bytes: &[u8]) -> Option<Block> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (navigation, counts) = rest.split_at_checked(u16::from_le_bytes(*length).into())?;
    Block::new(Navigation::decode(navigation).ok()?, Counts::decode(counts)).ok()
}

fn check(block: &Block) {
    use Column::*;
    let lines = 0..block.navigation().lines().len();
    drop(block.navigation().bounds(lines.clone()));
    let mut readings = block.readings(lines);
    for column in
        [Satellite, Time, Location, Count(2), Calibrated(1), Calibrated(3), Ndvi, ViewZenith]
    {
        drop(readings.column(column));
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let kinds = [(7, false, false), (14, true, true), (16, false, true), (19, true, false)];
    let seeds = kinds.map(|(noaa, is_lac, has_archive_header)| {
        let year = if noaa == 7 {
            13
        } else if noaa == 19 {
            40
        } else {
            31
        };
        let simulation = Simulation::new(Satellite::Noaa(noaa), year * 31_557_600_000, 2);
        let mut bytes = Vec::new();
        Simulation { is_lac, has_archive_header, ..simulation }.write(&mut bytes).unwrap();
        [bundle(&[(FILE, &bytes)]), encode(&blocks(&bytes)[0])]
    });
    seeds.concat()
}
