//! Reads one fragment: which rows its indexes select, and the blocks that hold them.

use std::ops::{ControlFlow, Range};
use std::sync::{Arc, OnceLock};

use arrow::array::{ArrayRef, AsArray, UInt64Array, new_null_array};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::{DataType, UInt64Type};
use terrane_adts::Rect;
use terrane_adts::index::Overlap;

use super::block_reader::BlockReader;
use super::key_index::{self, KeyRanges};
use super::spatial_index::SpatialIndex;
use crate::catalog::{FileColumn, Fragment, RowIdsBuilder, Sieve, StoredFile, TableDefinition};
use crate::{Error, LoadId, Result, Store};

/// An open fragment.
#[derive(Debug)]
pub struct FragmentReader {
    store: Arc<Store>,
    fragment: Arc<Fragment>,
    blocks: BlockReader,
    /// For each column of the table.
    sources: Vec<Source>,
    /// The file's column of ids, if it has one.
    ids: Option<usize>,
    deleted: OnceLock<Sieve>,
}

#[derive(Debug)]
enum Source {
    File(usize),
    /// It was added to the table later, and is NULL here.
    Added(DataType),
    RowIds,
}

impl FragmentReader {
    /// Opens a fragment of `table`.
    pub fn open(
        store: &Arc<Store>,
        table: &TableDefinition,
        fragment: &Arc<Fragment>,
    ) -> Result<Self> {
        let columns = fragment.file_columns();
        let types = || {
            let types = columns.iter().map(|column| match column {
                FileColumn::At(position) => table.columns[*position].data_type.clone(),
                FileColumn::Dropped(data_type) => data_type.clone(),
            });
            types.chain(fragment.stores_ids.then_some(DataType::UInt64)).collect()
        };
        let mut sources = Vec::from_iter(table.columns.iter().enumerate().map(|(at, column)| {
            if table.is_row_id(at) {
                Source::RowIds
            } else {
                Source::Added(column.data_type.clone())
            }
        }));
        for (stored, column) in columns.iter().enumerate() {
            if let FileColumn::At(position) = column {
                sources[*position] = Source::File(stored);
            }
        }
        let blocks = BlockReader::open(store, fragment.data, types)?;
        Ok(Self {
            store: store.clone(),
            fragment: fragment.clone(),
            blocks,
            sources,
            ids: fragment.stores_ids.then_some(columns.len()),
            deleted: OnceLock::new(),
        })
    }

    /// The number of blocks.
    pub fn block_count(&self) -> usize {
        self.blocks.block_count()
    }

    /// The rows that a block holds.
    pub fn block_rows(&self, block: usize) -> Range<usize> {
        self.blocks.block_rows(block)
    }

    /// One column of one block.
    pub fn column(&self, block: usize, column: usize) -> Result<ArrayRef> {
        match &self.sources[column] {
            Source::File(stored) => self.blocks.column(block, *stored),
            Source::Added(of) => Ok(new_null_array(of, self.block_rows(block).len())),
            Source::RowIds => self.row_ids(block),
        }
    }

    fn counted_ids(&self, rows: Range<usize>) -> Range<u64> {
        let first = self.fragment.ids.first().unwrap_or(0);
        first + rows.start as u64..first + rows.end as u64
    }

    fn row_ids(&self, block: usize) -> Result<ArrayRef> {
        match self.ids {
            Some(column) => self.blocks.column(block, column),
            None => Ok(Arc::new(UInt64Array::from_iter_values(
                self.counted_ids(self.block_rows(block)),
            ))),
        }
    }

    /// Narrows a mask over some `rows` of a block to those that are not deleted. `None` is all.
    pub fn undeleted(
        &self,
        block: usize,
        rows: Range<usize>,
        mask: Option<BooleanBuffer>,
    ) -> Result<Option<BooleanBuffer>> {
        let deleted = &self.fragment.deleted;
        if deleted.is_empty() || mask.as_ref().is_some_and(|mask| !mask.has_true()) {
            return Ok(mask);
        }
        let live = if self.fragment.stores_ids {
            let ids =
                self.row_ids(block)?.slice(rows.start - self.block_rows(block).start, rows.len());
            self.deleted
                .get_or_init(|| deleted.sieve())
                .lacks(ids.as_primitive::<UInt64Type>().values())
        } else {
            deleted.lacks_range(self.counted_ids(rows))
        };
        Ok(Some(mask.map_or(live.clone(), |mask| &mask & &live)))
    }

    /// Fails unless the file has the rows and the R-trees that the catalog says it has.
    pub fn verify_contents(&self) -> Result<()> {
        for &column in self.fragment.shapes.keys() {
            self.spatial_index(column)?;
        }
        let mut ids = RowIdsBuilder::default();
        for block in 0..self.block_count() {
            ids.extend(self.row_ids(block)?.as_primitive::<UInt64Type>().values());
        }
        if self.blocks.rows() as u64 == self.fragment.rows && ids.finish() == self.fragment.ids {
            return Ok(());
        }
        let path = self.store.disk.describe(&self.fragment.data.id.name());
        Err(Error::corrupt(&path, "its rows are not those that the catalog lists"))
    }

    fn spatial_index(&self, column: usize) -> Result<Arc<SpatialIndex>> {
        match self.sources[column] {
            Source::File(stored) => self.blocks.spatial_index(stored),
            _ => Err(Error::Invalid("a column that was added later has no R-tree".into())),
        }
    }

    /// A mask with at least the rows whose box in a spatial column `judge` wants.
    pub fn select_boxes(
        &self,
        column: usize,
        judge: &dyn Fn(&Rect) -> Overlap,
    ) -> Result<BooleanBuffer> {
        Ok(self.spatial_index(column)?.select(self.blocks.rows(), judge))
    }

    /// Visits each block that has a box whose `gap` is within `limit` once, the nearest first. `visit`
    /// answers with a new limit, or with a reason to stop, which is returned.
    pub fn nearest_blocks<B>(
        &self,
        column: usize,
        gap: &dyn Fn(&Rect) -> f64,
        mut limit: f64,
        visit: &mut dyn FnMut(usize) -> ControlFlow<B, f64>,
    ) -> Result<Option<B>> {
        let mut unvisited: Vec<_> =
            (0..self.block_count()).map(|b| (b, self.block_rows(b))).collect();
        let search = self.spatial_index(column)?.nearest(gap, limit, |rows| {
            let at = unvisited.partition_point(|(_, block)| block.end <= rows.start);
            while unvisited.get(at).is_some_and(|(_, block)| block.start < rows.end) {
                match visit(unvisited.remove(at).0) {
                    ControlFlow::Continue(shorter) => limit = shorter,
                    ControlFlow::Break(reason) => return Err(Some(reason)),
                }
            }
            if unvisited.is_empty() { Err(None) } else { Ok(limit) }
        });
        Ok(search.err().flatten())
    }

    /// A mask of the rows whose key is in one of the ranges, if the column has an index here.
    pub fn select_keys(&self, column: usize, ranges: &KeyRanges) -> Result<Option<BooleanBuffer>> {
        let select =
            |file: &StoredFile| key_index::select(&self.store, *file, self.blocks.rows(), ranges);
        self.fragment.key_indexes.get(&column).map(select).transpose()
    }

    /// Writes a scalar index on a column, and returns the fragment with it.
    pub fn with_key_index(&self, load: LoadId, column: usize) -> Result<Fragment> {
        let blocks = (0..self.block_count()).map(|block| self.column(block, column));
        let blocks = blocks.collect::<Result<Vec<_>>>()?;
        let keys = arrow::compute::concat(&blocks.iter().map(AsRef::as_ref).collect::<Vec<_>>());
        let file = key_index::write(&self.store, load, &keys.map_err(Error::unstorable)?)?;
        let mut fragment = Fragment::clone(&self.fragment);
        fragment.key_indexes.insert(column, file);
        Ok(fragment)
    }
}
