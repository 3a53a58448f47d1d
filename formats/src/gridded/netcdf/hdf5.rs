//! NetCDF-4. `netcdf-reader` makes out the variables, and `hdf5-reader` reads slices of them.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;

use hdf5_reader::error::Error as Hdf5Error;
use hdf5_reader::group::Group;
use hdf5_reader::storage::RangeRequestStorage;
use hdf5_reader::{Dataset, FilterRegistry, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem};
use netcdf_reader::nc4::groups::build_root_group;
use netcdf_reader::{NcGroup, NcMetadataMode};
use terrane_adts::cube::{CellType, Cells};
use terrane_adts::with_cells;

use super::btree::BTreeChunks;
use super::{describe, guarded, read_range};
use crate::error::bail;
use crate::gridded::cf::{Container, MAX_CHUNK_BYTES, Slabs, Variable};
use crate::gridded::zarr::Codec;
use crate::source::Source;
use crate::{Error, Result};

const MAX_GROUP_DEPTH: usize = 32;
/// Room for the largest chunk, even if compressing it made it grow.
const MAX_READ_BYTES: usize = MAX_CHUNK_BYTES + MAX_CHUNK_BYTES / 8;
/// Registered filters that are refused by name.
const UNSUPPORTED_FILTERS: [(u16, &str); 6] = [
    (307, "bzip2"),
    (32000, "LZF"),
    (32008, "bitshuffle"),
    (32013, "ZFP"),
    (32017, "SZ"),
    (32026, "Blosc2"),
];

pub(super) struct File {
    variables: Vec<Variable>,
    /// The address of each variable's dataset.
    addresses: Vec<u64>,
    datasets: HashMap<u64, Dataset>,
    hdf5: Arc<Hdf5File>,
    warning: Option<String>,
}

impl File {
    pub(super) fn open(source: Source) -> Result<Self> {
        let size = source.window()?.size();
        let storage = RangeRequestStorage::new(size, move |offset, length| {
            if length > MAX_READ_BYTES {
                return Err(Hdf5Error::ResourceLimit(format!("a block claims {length} bytes")));
            }
            read_range(&source, offset, length).map_err(|error| io::Error::other(error).into())
        });
        // A stored chunk belongs to just one of ours, so a cache would only hold memory. Without
        // resolvers, links to other files are not followed.
        let options = OpenOptions::default()
            .with_chunk_cache_bytes(0)
            .with_max_chunk_bytes(MAX_CHUNK_BYTES)
            .with_max_read_bytes(MAX_CHUNK_BYTES)
            .with_filter_registry(filters());
        let hdf5 =
            Hdf5File::from_storage_with_options(Arc::new(storage), options).map_err(cause)?;
        let claimed = hdf5.superblock().eof_address;
        if claimed > size {
            bail!("the file is truncated: it has {size} of {claimed} bytes");
        }
        let mut datasets = HashMap::new();
        collect(&hdf5.root_group().map_err(cause)?, 0, &mut HashSet::new(), &mut datasets)?;
        let (root, warning) = match build_root_group(&hdf5, NcMetadataMode::Strict) {
            Ok(root) => (root, None),
            Err(fault) => (
                build_root_group(&hdf5, NcMetadataMode::Lossy).map_err(Error::new)?,
                Some(format!("read as plain HDF5, with dimensions matched by length ({fault})")),
            ),
        };
        let (variables, addresses) = Default::default();
        let mut file = Self { variables, addresses, datasets, hdf5: Arc::new(hdf5), warning };
        file.add(&root, "");
        Ok(file)
    }

    fn add(&mut self, group: &NcGroup, path: &str) {
        for variable in &group.variables {
            self.variables.push(describe(variable, path, self.variables.len()));
            self.addresses.push(variable.data_offset);
        }
        group.groups.iter().for_each(|inner| self.add(inner, &format!("{path}{}/", inner.name)));
    }
}

/// Also makes sure that the groups are a tree: `netcdf-reader` would follow a cycle for ever.
fn collect(
    group: &Group,
    depth: usize,
    seen: &mut HashSet<u64>,
    datasets: &mut HashMap<u64, Dataset>,
) -> Result<()> {
    if depth > MAX_GROUP_DEPTH || !seen.insert(group.address()) {
        bail!("its groups link to one another, or nest more than {MAX_GROUP_DEPTH} deep");
    }
    let (groups, members) = group.members().map_err(cause)?;
    datasets.extend(members.into_iter().map(|dataset| (dataset.address(), dataset)));
    groups.iter().try_for_each(|inner| collect(inner, depth + 1, seen, datasets))
}

/// Whether an inner dimension may grow, but only so far. NetCDF never writes that, and
/// `hdf5-reader` would take such a dataset's chunks from the wrong places.
fn has_spare_room(dataset: &Dataset) -> bool {
    let limits = dataset.max_dims().unwrap_or_default();
    !limits.contains(&u64::MAX) && limits.iter().zip(dataset.shape()).skip(1).any(|(a, b)| a != b)
}

pub(super) fn filters() -> FilterRegistry {
    let mut registry = FilterRegistry::new();
    for (id, codec) in [(32001, Codec::Blosc), (32015, Codec::Zstd)] {
        let failed = |error: Error| Hdf5Error::DecompressionError(error.to_string());
        let decode = move |bytes: &[u8]| codec.decode(bytes, MAX_READ_BYTES).map_err(failed);
        registry.register(id, Box::new(move |_, bytes, _| decode(bytes)));
    }
    for (id, name) in UNSUPPORTED_FILTERS {
        registry.register(id, Box::new(|_, _, _| Err(Hdf5Error::UnsupportedFilter(name.into()))));
    }
    registry
}

pub(super) fn cause(error: Hdf5Error) -> Error {
    match error {
        Hdf5Error::Io(error) => error.into(),
        Hdf5Error::UnexpectedEof { .. } | Hdf5Error::OffsetOutOfBounds(_) => {
            Error::new(format!("the file is truncated or damaged: {error}"))
        }
        _ => Error::new(error),
    }
}

impl Container for File {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn slabs(&self, variable: &Variable, cell_type: CellType) -> Result<Box<dyn Slabs>> {
        let Some(dataset) = self.datasets.get(&self.addresses[variable.position]) else {
            bail!("it has no data")
        };
        if dataset.shape() == variable.shape
            && let Some(chunks) = BTreeChunks::open(&self.hdf5, dataset, cell_type)?
        {
            return Ok(Box::new(chunks));
        }
        if self.hdf5.superblock().version >= 3 && has_spare_room(dataset) {
            bail!("HDF5's newest chunk index is not supported with a larger maximum shape");
        }
        // A variable may have been written less far than others along an unlimited dimension.
        let dataset = dataset.clone().with_padded_shape(&variable.shape).map_err(cause)?;
        Ok(Box::new(Slices { dataset, cell_type }))
    }

    fn warning(&self) -> Option<String> {
        self.warning.clone()
    }
}

struct Slices {
    dataset: Dataset,
    cell_type: CellType,
}

impl Slabs for Slices {
    fn stored_chunk(&self) -> Option<Vec<usize>> {
        Some(self.dataset.chunks()?.into_iter().map(|length| length as usize).collect())
    }

    fn read(&self, origin: &[usize], extent: &[usize]) -> Result<Cells> {
        let ranges = origin.iter().zip(extent).map(|(&start, &length)| SliceInfoElem::Slice {
            start: start as u64,
            end: (start + length) as u64,
            step: 1,
        });
        let slice = SliceInfo { selections: ranges.collect() };
        let mut cells = Cells::filled(self.cell_type, 0.0, 0);
        with_cells!(&mut cells, values => {
            let array = guarded(|| self.dataset.read_slice(&slice).map_err(cause))?;
            *values = array.into_raw_vec_and_offset().0;
        });
        if cells.len() != extent.iter().product::<usize>() {
            bail!("the chunk at {origin:?} is damaged");
        }
        Ok(cells)
    }
}
