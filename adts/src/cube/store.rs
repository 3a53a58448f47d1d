//! Copying cubes into packs of tiles, so that a stored value depends on nothing else.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::encoding::malformed;
use super::reader::batches;
use super::remote::Request;
use super::tile_map::{Address, Extent, Tile, TileMap};
use super::tiling::Tiling;
use super::workers::at_once;
use super::{Compression, Cube, Op, PackId, PackWriter, Reader, Window, cell_count, codec, encode};
use crate::Result;

/// A value with no more cells than this keeps them in its row.
const INLINE_BYTES: usize = 32 << 10;

/// Where and how a table keeps tiles.
#[derive(Debug, Clone)]
pub struct Destination {
    /// The statement that writes.
    pub load: [u8; 16],
    /// How tiles are compressed.
    pub compression: Compression,
    /// The servers that share each value's tiles. With none, they stay beside their row.
    pub servers: Vec<u32>,
    /// The packs that the table has already, and their sizes. A grown array keeps its tiles there.
    pub own_packs: BTreeMap<PackId, u64>,
}

/// The tiles of each cube that one server is to write.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Share {
    load: [u8; 16],
    compression: Compression,
    tiles: Vec<Vec<usize>>,
}

/// A pack, its size, and the tiles of each cube that were written to it.
type Written = (PackId, u64, Vec<Vec<Tile>>);

/// Stores values for one fragment. Threads may share it.
pub struct Storer {
    reader: Arc<Reader>,
    destination: Destination,
    pack: Mutex<Option<Box<dyn PackWriter>>>,
    /// The other packs that the values refer to.
    used: Mutex<BTreeMap<PackId, u64>>,
}

impl Storer {
    /// It starts a pack only when a value needs one.
    pub fn new(reader: Arc<Reader>, destination: Destination) -> Self {
        Self { reader, destination, pack: Mutex::default(), used: Mutex::default() }
    }

    /// Copies of the cubes of one value.
    pub fn store(&self, cubes: &[Arc<Cube>]) -> Result<Vec<Arc<Cube>>> {
        let is_small = cubes.iter().map(|cube| cube.byte_count()).sum::<usize>() <= INLINE_BYTES;
        let mut stored = Vec::with_capacity(cubes.len());
        let mut to_tile = Vec::new();
        for (position, cube) in cubes.iter().enumerate() {
            stored.push(match cube.op {
                Op::Constant(_) => cube.clone(),
                _ if is_small => self.reader.inlined(cube)?,
                Op::Append => {
                    let parts = cube.inputs.iter().map(|part| self.keep_or_store(part));
                    Cube::new(
                        cube.shape.clone(),
                        cube.kind(),
                        Op::Append,
                        parts.collect::<Result<_>>()?,
                    )?
                }
                _ => {
                    to_tile.push(position);
                    cube.clone()
                }
            });
        }
        let tiled = self.tile(&Vec::from_iter(to_tile.iter().map(|&at| cubes[at].clone())))?;
        to_tile.into_iter().zip(tiled).for_each(|(position, cube)| stored[position] = cube);
        Ok(stored)
    }

    fn keep_or_store(&self, part: &Arc<Cube>) -> Result<Arc<Cube>> {
        if let Op::Stored { map, .. } = &part.op {
            let tiles = self.reader.tile_map(part)?;
            let own = |pack: &PackId| Some((*pack, *self.destination.own_packs.get(pack)?));
            if let Some(packs) =
                tiles.packs.iter().chain([&map.pack]).map(own).collect::<Option<Vec<_>>>()
            {
                self.used.lock().extend(packs);
                return Ok(part.clone());
            }
        }
        self.tile(std::slice::from_ref(part))?.pop().ok_or_else(malformed)
    }

    fn append(&self, bytes: &[u8]) -> Result<Address> {
        let mut guard = self.pack.lock();
        let pack = match &mut *guard {
            Some(pack) => pack,
            none => none.insert(self.reader.host.create_pack(self.destination.load)?),
        };
        Ok(Address { pack: pack.id(), extent: Extent::append(&mut **pack, bytes)? })
    }

    fn tile(&self, cubes: &[Arc<Cube>]) -> Result<Vec<Arc<Cube>>> {
        let Destination { load, compression, servers, .. } = &self.destination;
        let here = self.reader.host.here();
        // Lone tiles would all go to the first server.
        let is_spread =
            servers.len() > 1 && cubes.iter().any(|cube| stored_tiling(cube).count() > 1);
        let servers = if is_spread { &servers[..] } else { &[here] };
        let mut shares: Vec<(u32, Share)> = (servers.iter())
            .map(|&server| {
                (
                    server,
                    Share {
                        load: *load,
                        compression: *compression,
                        tiles: vec![Vec::new(); cubes.len()],
                    },
                )
            })
            .collect();
        for (position, tiling) in cubes.iter().map(|cube| stored_tiling(cube)).enumerate() {
            for number in 0..tiling.count() {
                shares[turn(&tiling, number, servers.len())].1.tiles[position].push(number);
            }
        }
        shares.retain(|(_, share)| share.tiles.iter().any(|tiles| !tiles.is_empty()));

        let written = at_once(&shares, |(server, share)| {
            if *server != here {
                let (pack, size, tiles): Written =
                    self.reader.ask(*server, &Request::Store(share.clone()), cubes)?;
                self.used.lock().insert(pack, size);
                return Ok((pack, tiles));
            }
            let tiles = self
                .reader
                .write_tiles(cubes, share, &mut |bytes| Ok(self.append(bytes)?.extent))?;
            Ok((self.append(&[])?.pack, tiles))
        })?;
        let stored = cubes.iter().enumerate().map(|(position, cube)| {
            let mut tiles = Vec::new();
            for (pack, ((_, share), (_, written))) in shares.iter().zip(&written).enumerate() {
                let written = written.get(position).into_iter().flatten();
                tiles.extend(
                    share.tiles[position]
                        .iter()
                        .zip(written)
                        .map(|(n, tile)| (*n, Tile { pack, ..*tile })),
                );
            }
            tiles.sort_by_key(|(number, _)| *number);
            let map = TileMap {
                compression: *compression,
                packs: written.iter().map(|(pack, _)| *pack).collect(),
                tiles: tiles.into_iter().map(|(_, tile)| tile).collect(),
            };
            let map = self.append(&encode(&map, &[])?)?;
            let op = Op::Stored { tile: stored_tiling(cube).tile, map, is_spread };
            Cube::new(cube.shape.clone(), cube.kind(), op, Vec::new())
        });
        stored.collect()
    }

    /// Makes the values stored so far durable, and gives the packs that they need with their sizes.
    pub fn finish(&self) -> Result<BTreeMap<PackId, u64>> {
        let mut packs = std::mem::take(&mut *self.used.lock());
        if let Some(pack) = self.pack.lock().take() {
            packs.insert(pack.id(), pack.finish()?);
        }
        Ok(packs)
    }
}

fn stored_tiling(cube: &Cube) -> Tiling {
    Tiling::proportional(&cube.shape, cube.cell_type)
}

/// Which of the servers gets a tile. Neighbours in every direction go to different ones, and
/// rasters of one size and type agree, so that work on several needs no tile to move.
fn turn(tiling: &Tiling, number: usize, servers: usize) -> usize {
    let is_coprime =
        |step: &usize| (2..=*step).all(|n| !step.is_multiple_of(n) || !servers.is_multiple_of(n));
    let step = (servers.isqrt()..).find(is_coprime).unwrap_or(1);
    let place =
        tiling.window(number).into_iter().zip(&tiling.tile).map(|(range, tile)| range.start / tile);
    place.fold(0, |turn, at| (turn * step + at) % servers)
}

impl Reader {
    pub(super) fn store_share(&self, cubes: &[Arc<Cube>], share: &Share) -> Result<Written> {
        let mut pack = self.host.create_pack(share.load)?;
        let tiles =
            self.write_tiles(cubes, share, &mut |bytes| Extent::append(&mut *pack, bytes))?;
        Ok((pack.id(), pack.finish()?, tiles))
    }

    /// Takes the cubes in step, since a file's chunk may hold all of its bands.
    fn write_tiles(
        &self,
        cubes: &[Arc<Cube>],
        Share { compression, tiles, .. }: &Share,
        append: &mut dyn FnMut(&[u8]) -> Result<Extent>,
    ) -> Result<Vec<Vec<Tile>>> {
        let tilings: Vec<Tiling> = cubes.iter().map(|cube| stored_tiling(cube)).collect();
        let mut order: Vec<(usize, usize)> = Vec::new();
        for (position, (numbers, tiling)) in tiles.iter().zip(&tilings).enumerate() {
            if !numbers.is_sorted() || numbers.last().is_some_and(|&last| last >= tiling.count()) {
                return Err(malformed());
            }
            order.extend(numbers.iter().map(|&number| (number, position)));
        }
        order.sort_unstable();
        let order =
            order.into_iter().map(|(number, cube)| (cube, number, tilings[cube].window(number)));

        let mut written = vec![Vec::new(); cubes.len()];
        for batch in batches(order, |(.., window)| cell_count(window)) {
            for (position, cube) in cubes.iter().enumerate() {
                let own = batch.iter().filter(|(cube, ..)| *cube == position);
                let (numbers, windows): (Vec<usize>, Vec<Window>) =
                    own.map(|(_, n, w)| (*n, w.clone())).unzip();
                let tiles =
                    match self.copy_tiles(cube, &tilings[position], &numbers, *compression)? {
                        Some(copied) => copied,
                        None => self.encode_tiles(cube, &windows, *compression)?,
                    };
                for (bytes, compression, range) in tiles {
                    written[position].push(Tile {
                        pack: 0,
                        extent: append(&bytes)?,
                        compression,
                        range,
                    });
                }
            }
        }
        Ok(written)
    }

    fn encode_tiles(
        &self,
        cube: &Arc<Cube>,
        windows: &[Window],
        wanted: Compression,
    ) -> Result<Vec<Encoded>> {
        let blocks = self.read_all(cube, windows)?;
        self.map(blocks.len(), |i| {
            let (bytes, compression) = codec::encode(&blocks[i], cube.nodata, wanted);
            Ok((bytes, compression, blocks[i].statistics().range()))
        })
    }

    /// The stored bytes of tiles, if they are already as they are to be.
    fn copy_tiles(
        &self,
        cube: &Cube,
        tiling: &Tiling,
        numbers: &[usize],
        wanted: Compression,
    ) -> Result<Option<Vec<Encoded>>> {
        if !matches!(&cube.op, Op::Stored { tile, .. } if *tile == tiling.tile) {
            return Ok(None);
        }
        self.check()?;
        let map = self.tile_map(cube)?;
        if map.compression != wanted {
            return Ok(None);
        }
        let mut by_server = BTreeMap::<u32, Vec<usize>>::new();
        numbers
            .iter()
            .for_each(|&n| by_server.entry(map.address(n).pack.server).or_default().push(n));
        let mut copied = BTreeMap::new();
        for (server, numbers) in by_server {
            self.count_pulled(if server == self.host.here() { 0 } else { numbers.len() });
            let bytes = self.fetch(&Vec::from_iter(numbers.iter().map(|&n| map.address(n))))?;
            copied.extend(numbers.into_iter().zip(bytes));
        }
        let tiles = copied
            .into_iter()
            .map(|(n, bytes)| (bytes, map.tiles[n].compression, map.tiles[n].range));
        Ok(Some(tiles.collect()))
    }
}

/// A tile's bytes, their compression, and its least and greatest value.
type Encoded = (Vec<u8>, Compression, Option<(f64, f64)>);
