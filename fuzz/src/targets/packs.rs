//! Tiles, tile maps and the Tree-of-Regions, behind their checksums.
//!
//! An input's first byte picks a stored raster, its second a piece of that raster's packs, and the
//! rest takes the place of that piece.

use std::sync::LazyLock;

use terrane_adts::cube::{
    CellType, Compression, Destination, IndexRef, IndexWriter, RegionQuery, SearchMethod, Storer,
};
use terrane_adts::raster::Raster;

use crate::host::{Memory, read_corners};
use crate::samples::raster;

struct Stored {
    raster: Raster,
    index: IndexRef,
    pieces: Vec<Vec<u8>>,
    /// The pieces before this one are tiles and their maps.
    first_of_index: usize,
}

static STORED: LazyLock<[Stored; 3]> = LazyLock::new(|| {
    [
        store(&[CellType::I16], Compression::Lzw),
        store(&[CellType::F32, CellType::U8], Compression::Zstd),
        store(&[CellType::U8], Compression::None),
    ]
});

fn store(types: &[CellType], compression: Compression) -> Stored {
    let (plain, memory) = (raster(types, 130, 260), Memory::default());
    let reader = memory.reader();
    let (servers, own_packs) = Default::default();
    let storer =
        Storer::new(reader.clone(), Destination { load: [0; 16], compression, servers, own_packs });
    let raster = Raster::new(*plain.grid(), storer.store(plain.bands()).unwrap()).unwrap();
    let first_of_index = memory.pieces.lock().len();
    let writer = IndexWriter::new(&reader, [0; 16], &[]);
    writer.add(&raster).unwrap();
    let (index, _) = writer.finish().unwrap().unwrap();
    let pieces = memory.pieces.lock().clone();
    Stored { raster, index, pieces, first_of_index }
}

pub(super) fn run(input: &[u8]) {
    let [which, piece, bytes @ ..] = input else { return };
    let Stored { raster, index, pieces, first_of_index } =
        &STORED[usize::from(*which) % STORED.len()];
    let (mut changed, piece) = (pieces.clone(), usize::from(*piece) % pieces.len());
    changed[piece] = bytes.to_vec();
    let reader = Memory::with_pieces(changed).reader();
    reader.offer_index([index.pack()], *index);
    let search = |low: f64, high: f64, method| {
        let query = RegionQuery::new(raster, &[Some(vec![Some(1.0), Some(low), Some(high)])]);
        drop(query.unwrap().regions(&reader, false, Some(method)));
    };
    if piece < *first_of_index {
        read_corners(&reader, &raster.bands()[0]);
        search(55.0, 56.0, SearchMethod::Scan);
    } else {
        // The second range takes whole nodes.
        search(0.0, if which & 4 == 0 { 4.0 } else { 30.0 }, SearchMethod::Index);
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let each = STORED.iter().zip(0..).flat_map(|(stored, which)| {
        stored
            .pieces
            .iter()
            .zip(0..)
            .map(move |(bytes, piece)| [&[which, piece], &bytes[..]].concat())
    });
    each.collect()
}
