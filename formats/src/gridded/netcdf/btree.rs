//! HDF5 chunks that a version 1 B-tree indexes, which is how NetCDF-4 stores them.
//!
//! `hdf5-reader` walks the whole tree for each slice, so a scan would take quadratic time. Here the
//! tree is walked once, when the first chunk is wanted.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use hdf5_reader::btree_v1::{BTreeV1Key, collect_btree_v1_leaves_storage};
use hdf5_reader::filters::apply_pipeline_with_limit;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::filter_pipeline::FilterDescription;
use hdf5_reader::messages::layout::DataLayout;
use hdf5_reader::{ByteOrder, Dataset, Datatype, FilterRegistry, Hdf5File};
use terrane_adts::cube::{CellType, Cells};

use super::guarded;
use super::hdf5::{cause, filters};
use crate::Result;
use crate::error::bail;
use crate::gridded::cf::{Tiled, cells_from_bytes, chunk_bytes};

pub(super) struct BTreeChunks {
    file: Arc<Hdf5File>,
    root: u64,
    chunk: Vec<usize>,
    fill: Cells,
    is_big_endian: bool,
    pipeline: Vec<FilterDescription>,
    registry: FilterRegistry,
    places: OnceLock<Result<HashMap<Vec<usize>, Place>>>,
}

struct Place {
    address: u64,
    length: u32,
    /// A bit for each filter that this chunk did not pass through.
    skipped: u32,
}

impl BTreeChunks {
    /// The dataset's chunks, if it has such a tree.
    pub(super) fn open(
        file: &Arc<Hdf5File>,
        dataset: &Dataset,
        of: CellType,
    ) -> Result<Option<Self>> {
        let (mut root, mut pipeline) = (None, Vec::new());
        for message in &file.get_or_parse_header(dataset.address()).map_err(cause)?.messages {
            match message {
                HdfMessage::DataLayout(message) => {
                    if let DataLayout::Chunked { address, chunk_indexing: None, .. } =
                        message.layout
                    {
                        root = Some(address);
                    }
                }
                HdfMessage::FilterPipeline(message) => pipeline = message.filters.clone(),
                // It may stand for a pipeline, and only `hdf5-reader` can resolve it.
                HdfMessage::Shared(_) => return Ok(None),
                _ => {}
            }
        }
        let is_written =
            |&root: &u64| !Cursor::is_undefined_offset(root, file.superblock().offset_size);
        let (Some(root), Some(chunk)) = (root.filter(is_written), dataset.chunks()) else {
            return Ok(None);
        };
        let is_big_endian = matches!(
            dataset.dtype(),
            Datatype::FixedPoint { byte_order: ByteOrder::BigEndian, .. }
                | Datatype::FloatingPoint { byte_order: ByteOrder::BigEndian, .. }
        );
        let mut fill = dataset.fill_value().and_then(|it| it.value.clone()).unwrap_or_default();
        fill.resize(of.bytes(), 0);
        Ok(Some(Self {
            file: file.clone(),
            root,
            chunk: chunk.into_iter().map(|length| length as usize).collect(),
            fill: cells_from_bytes(of, &fill, is_big_endian),
            is_big_endian,
            pipeline,
            registry: filters(),
            places: OnceLock::new(),
        }))
    }

    fn walk(&self) -> Result<HashMap<Vec<usize>, Place>> {
        let (storage, sizes) = (self.file.storage(), self.file.superblock());
        let (offset_size, length_size) = (sizes.offset_size, sizes.length_size);
        let rank = Some(self.chunk.len() as u32);
        let leaves = collect_btree_v1_leaves_storage(
            storage,
            self.root,
            offset_size,
            length_size,
            rank,
            &[],
            None,
        );
        let mut places = HashMap::new();
        for (key, address) in leaves.map_err(cause)? {
            let BTreeV1Key::RawData { chunk_size: length, filter_mask: skipped, offsets } = key
            else {
                bail!("the index of its chunks is damaged")
            };
            let axes = offsets.iter().map(|&offset| offset as usize).zip(&self.chunk);
            let index = axes.clone().map(|(offset, length)| offset / length).collect();
            let is_aligned = axes.into_iter().all(|(offset, length)| offset % length == 0);
            if !is_aligned || places.insert(index, Place { address, length, skipped }).is_some() {
                bail!("the index of its chunks is damaged");
            }
        }
        Ok(places)
    }
}

impl Tiled for BTreeChunks {
    fn chunk(&self) -> &[usize] {
        &self.chunk
    }

    fn fill(&self) -> &Cells {
        &self.fill
    }

    fn decode(&self, index: &[usize]) -> Result<Option<Cells>> {
        let places = self.places.get_or_init(|| guarded(|| self.walk()));
        let Some(place) = places.as_ref().map_err(Clone::clone)?.get(index) else {
            return Ok(None);
        };
        let of = self.fill.cell_type();
        let size = chunk_bytes(&self.chunk, of)?;
        let bytes = guarded(|| {
            let stored = self
                .file
                .storage()
                .read_range(place.address, place.length as usize)
                .map_err(cause)?;
            let (registry, limit) = (Some(&self.registry), Some(size + 1));
            apply_pipeline_with_limit(
                stored.as_ref(),
                &self.pipeline,
                place.skipped,
                of.bytes(),
                registry,
                limit,
            )
            .map_err(cause)
        })?;
        if bytes.len() != size {
            bail!("a chunk is damaged: it has {} bytes, not {size}", bytes.len());
        }
        Ok(Some(cells_from_bytes(of, &bytes, self.is_big_endian)))
    }
}
