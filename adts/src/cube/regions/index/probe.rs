//! Finding the index of a raster, and asking it for the cells in range.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::tree::{Found, Test, Tree};
use super::{Entry, IndexRef, page, segments};
use crate::cube::cache::Key;
use crate::cube::regions::codes::codes_within;
use crate::cube::regions::mask::{Mask, stride};
use crate::cube::regions::ranges::Condition;
use crate::cube::regions::search::MAX_POSITIONS;
use crate::cube::tile_map::{Address, Extent};
use crate::cube::{Op, PackId, Reader, decode};
use crate::{Error, Result};

/// Rough nanoseconds, for each segment of a node inside the window and of one across its edge.
const INSIDE_COST: f64 = 0.8;
const ACROSS_COST: f64 = 0.3;
/// Past this cost the pages outgrow the processor's caches, and the rest cost so many times as much.
const CACHED_COST: f64 = 2e6;
const UNCACHED_FACTOR: f64 = 5.0;
/// Pages that are pulled from another server in one request.
const PULLED_TOGETHER: usize = 128;

/// The entry that has each band.
type Directory = HashMap<Address, Arc<Entry>>;

/// A raster's index, and what a search wants of it.
pub(in crate::cube::regions) struct Probe {
    pack: PackId,
    entry: Arc<Entry>,
    /// `None` if a range holds no value of its band's type.
    tests: Option<Vec<Test>>,
    height: usize,
}

fn damaged() -> Error {
    Error::Damaged("an index of regions is malformed".into())
}

fn tile_map_of(condition: &Condition) -> Option<Address> {
    if let Op::Stored { map, .. } = condition.band.op { Some(map) } else { None }
}

impl Reader {
    /// Lets searches use an index, for the rasters whose tile maps are in these packs.
    pub fn offer_index(&self, packs: impl IntoIterator<Item = PackId>, index: IndexRef) {
        let mut offered = self.region_indexes.lock();
        for pack in packs {
            let known = offered.entry(pack).or_default();
            known.extend((!known.contains(&index)).then_some(index));
        }
    }

    fn directory(&self, IndexRef(address): IndexRef) -> Result<Arc<Directory>> {
        self.resources.cache.get_or_load(Key::Index(address), || {
            let (entries, _): (Vec<Entry>, _) = decode(&self.fetch(&[address])?.concat())?;
            let mut directory = Directory::new();
            for entry in entries.into_iter().map(Arc::new) {
                directory.extend(entry.bands.iter().map(|&band| (band, entry.clone())));
            }
            Ok((Arc::new(directory), 4 * address.extent.length))
        })
    }

    /// The indexes that have the band of any of these conditions.
    pub(in crate::cube::regions) fn probes(&self, conditions: &[Condition]) -> Result<Vec<Probe>> {
        let mut probes = Vec::<Probe>::new();
        for map in conditions.iter().filter_map(tile_map_of) {
            let offered = self.region_indexes.lock().get(&map.pack).cloned();
            for index in offered.into_iter().flatten() {
                if probes.iter().any(|probe| probe.pack == index.pack()) {
                    continue;
                }
                let Some(entry) = self.directory(index)?.get(&map).cloned() else { continue };
                let most_rows = MAX_POSITIONS / stride(conditions[0].band.shape[1]);
                if !(1..=most_rows).contains(&entry.stripe_rows) {
                    return Err(damaged());
                }
                let tests = conditions.iter().filter_map(|condition| {
                    let band = entry.position(condition)?;
                    let codes = codes_within(condition.band.cell_type, condition.range);
                    Some(codes.map(|codes| Test { band, codes }))
                });
                let (tests, height) = (tests.collect(), conditions[0].band.shape[0]);
                probes.push(Probe { pack: index.pack(), entry, tests, height });
            }
        }
        Ok(probes)
    }
}

impl Entry {
    fn position(&self, condition: &Condition) -> Option<usize> {
        let map = tile_map_of(condition)?;
        self.bands.iter().position(|band| *band == map)
    }
}

impl Probe {
    pub(in crate::cube::regions) fn stripe_rows(&self) -> usize {
        self.entry.stripe_rows
    }

    /// The conditions whose bands it has, or those whose bands it lacks.
    pub(in crate::cube::regions) fn conditions<'a>(
        &self,
        all: &'a [Condition],
        are_served: bool,
    ) -> Vec<&'a Condition> {
        all.iter().filter(|one| self.entry.position(one).is_some() == are_served).collect()
    }

    /// Whether these rows are one of its stripes, and that has a tree.
    pub(in crate::cube::regions) fn has_tree(&self, rows: &Range<usize>) -> bool {
        let step = self.stripe_rows();
        rows.start.is_multiple_of(step)
            && rows.end == self.height.min(rows.start + step)
            && matches!(self.entry.trees.get(rows.start / step), Some(Some(_)))
    }

    /// A stripe's tree and what has to be read of it, unless nothing has.
    fn search(&self, reader: &Reader, stripe: usize) -> Result<Option<(Arc<Tree>, Vec<Found>)>> {
        let (Some(tests), Some(&Some(extent))) = (&self.tests, self.entry.trees.get(stripe)) else {
            return Ok(None);
        };
        let address = Address { pack: self.pack, extent };
        let tree = reader.resources.cache.get_or_load(Key::Index(address), || {
            let (tree, _): (Tree, _) = decode(&reader.fetch(&[address])?.concat())?;
            let bytes = tree.heap_bytes() + 256;
            let is_sound = tree.is_sound(self.entry.bands.len());
            is_sound.then(|| (Arc::new(tree), bytes)).ok_or_else(damaged)
        })?;
        let found = tree.search(tests);
        Ok((!found.is_empty()).then_some((tree, found)))
    }

    /// About how many nanoseconds it takes to search some rows.
    pub(in crate::cube::regions) fn cost(
        &self,
        reader: &Reader,
        rows: &Range<usize>,
    ) -> Result<f64> {
        let first = rows.start / self.stripe_rows();
        let costs = reader.map(rows.end.div_ceil(self.stripe_rows()) - first, |later| {
            reader.check()?;
            let Some((tree, found)) = self.search(reader, first + later)? else { return Ok(0.0) };
            let each = found.iter().map(|found| {
                f64::from(tree.nodes[found.node].segments)
                    * if found.is_inside { INSIDE_COST } else { ACROSS_COST }
            });
            Ok(each.sum::<f64>())
        })?;
        let cost: f64 = costs.into_iter().sum();
        Ok(cost.min(CACHED_COST) + (cost - CACHED_COST).max(0.0) * UNCACHED_FACTOR)
    }

    /// The cells of a stripe that meet the conditions which it serves, unless none can.
    pub(in crate::cube::regions) fn mask(
        &self,
        reader: &Reader,
        rows: &Range<usize>,
        width: usize,
    ) -> Result<Option<Mask>> {
        let Some((tree, found)) = self.search(reader, rows.start / self.stripe_rows())? else {
            return Ok(None);
        };
        let tests = self.tests.as_deref().unwrap_or_default();
        let mut mask = Mask::empty(rows.len(), width);
        let extent =
            |found: Found| tree.merged_for(found).unwrap_or_else(|| tree.pages[found.node]);
        let mut paint = |found: Found, bytes: &[u8]| match tree.merged_for(found) {
            Some(_) => {
                segments::paint(bytes, tree.nodes[found.node].segments as usize, None, &mut mask)
            }
            None => page::paint(bytes, tree.bounds_of(found.node), tests, &mut mask),
        };
        if self.pack.server == reader.host.here() {
            for found in found {
                let Extent { offset, length, checksum } = extent(found);
                let bytes = reader.host.read_index(&self.pack, offset, length, checksum)?;
                paint(found, &bytes).ok_or_else(damaged)?;
            }
        } else {
            for some in found.chunks(PULLED_TOGETHER) {
                let addresses =
                    some.iter().map(|&one| Address { pack: self.pack, extent: extent(one) });
                let pulled = reader.fetch(&Vec::from_iter(addresses))?;
                let painted =
                    some.iter().zip(pulled).try_for_each(|(&it, bytes)| paint(it, &bytes));
                painted.ok_or_else(damaged)?;
            }
        }
        if mask.is_within(width) { Ok(Some(mask)) } else { Err(damaged()) }
    }
}
