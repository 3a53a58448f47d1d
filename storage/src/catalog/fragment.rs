//! A fragment's record. Its files never change: what is deleted or dropped is only noted here.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};
use terrane_adts::cube::IndexRef;

use super::{
    FileId, Pack, RowIds, ServerId, ShapeSummary, StoredFile, SwathBlock, TableDefinition,
    WholeFile,
};

/// An immutable piece of a table, on one server.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Fragment {
    /// Its home. Those that mirror that server for the table have its files too.
    pub server: ServerId,
    /// Whether its rows are further copies of rows that other servers have.
    pub is_replica: bool,
    /// The rows and their R-trees, or a swath table's pack of navigation.
    pub data: StoredFile,
    /// The number of rows, with those that are deleted.
    pub rows: u64,
    /// Their ids.
    pub ids: RowIds,
    /// Whether the file's last column has the ids. Otherwise they go up by one from row to row.
    pub stores_ids: bool,
    /// The ids of those that are deleted.
    #[serde(default, skip_serializing_if = "RowIds::is_empty")]
    pub deleted: RowIds,
    /// About how much memory each column takes once decoded, but for those added since.
    pub column_bytes: Vec<u64>,
    /// What has become of each column of the file. Empty until one is dropped.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) file_columns: Vec<FileColumn>,
    /// What each spatial column holds, by position.
    pub shapes: BTreeMap<usize, ShapeSummary>,
    /// The scalar indexes, by the position of their column.
    pub key_indexes: BTreeMap<usize, StoredFile>,
    /// The files with the tiles of its rasters and arrays, or a swath table's two packs of counts.
    pub packs: Vec<Pack>,
    /// A swath table's index of blocks, in their order on disk.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub blocks: Vec<SwathBlock>,
    /// The Trees-of-Regions, by the name of their index. Each is one of the packs.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub region_indexes: BTreeMap<String, IndexRef>,
    /// The SRIDs of its values in any column and at any depth, whose definitions must be kept.
    pub srids: BTreeSet<i32>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum FileColumn {
    /// The table's column at this position.
    At(usize),
    Dropped(#[serde(with = "super::arrow_type")] DataType),
}

impl Fragment {
    /// A fragment of `rows` rows that have no ids yet.
    pub(crate) fn new(server: ServerId, data: StoredFile, rows: u64) -> Self {
        Self {
            server,
            is_replica: false,
            data,
            rows,
            ids: RowIds::default(),
            stores_ids: false,
            deleted: RowIds::default(),
            column_bytes: Vec::new(),
            file_columns: Vec::new(),
            shapes: BTreeMap::new(),
            key_indexes: BTreeMap::new(),
            packs: Vec::new(),
            blocks: Vec::new(),
            region_indexes: BTreeMap::new(),
            srids: BTreeSet::new(),
        }
    }

    /// Gives its rows the ids from `first` on.
    pub(super) fn number_from(&mut self, mut first: u64) {
        self.ids = RowIds::range(first..first + self.rows);
        for block in &mut self.blocks {
            block.summary.first_id = first;
            first += block.summary.readings();
        }
    }

    /// The number of rows that are not deleted.
    pub fn live_rows(&self) -> u64 {
        self.rows - self.deleted.len()
    }

    /// Their ids.
    pub fn live_ids(&self) -> RowIds {
        self.ids.without(&self.deleted)
    }

    /// What is left once these rows are deleted, if anything is.
    pub fn without(self: &Arc<Self>, ids: &RowIds) -> Option<Arc<Self>> {
        let more = self.ids.among(ids).without(&self.deleted);
        if more.is_empty() {
            return Some(self.clone());
        }
        let mut left = Self::clone(self);
        left.deleted = RowIds::union([&self.deleted, &more]);
        let emptied = left.blocks.extract_if(.., |block| left.deleted.covers(block.summary.ids()));
        let emptied = RowIds::of_ranges(emptied.map(|block| block.summary.ids()));
        (left.ids, left.deleted) = (left.ids.without(&emptied), left.deleted.without(&emptied));
        left.rows -= emptied.len();
        (left.live_rows() > 0).then(|| Arc::new(left))
    }

    /// Without what a scan has no use for, and would be long to send.
    pub fn for_reading(self: &Arc<Self>) -> Arc<Self> {
        match self.stores_ids {
            true => Arc::new(Self { ids: RowIds::default(), ..Self::clone(self) }),
            false => self.clone(),
        }
    }

    /// The share of its files that writing it again would free. A swath's blocks stay whole.
    pub fn waste(&self) -> f64 {
        if self.blocks.is_empty() {
            return self.deleted.len() as f64 / self.rows as f64;
        }
        let listed: u64 = self.blocks.iter().map(|block| u64::from(block.pieces[0].1)).sum();
        1.0 - listed as f64 / self.data.bytes.saturating_sub(crate::pack::OVERHEAD) as f64
    }

    /// Whether its file has a column that the table no longer has.
    pub fn has_dropped_columns(&self) -> bool {
        !self.file_columns.is_empty()
    }

    /// The columns of its file, but for that of ids.
    pub(crate) fn file_columns(&self) -> Vec<FileColumn> {
        match self.file_columns.is_empty() {
            true => (0..self.column_bytes.len()).map(FileColumn::At).collect(),
            false => self.file_columns.clone(),
        }
    }

    /// Forgets a column of the table, and moves up those after it.
    pub(super) fn drop_column(&mut self, position: usize, data_type: &DataType) {
        fn shift<T>(by_column: &mut BTreeMap<usize, T>, dropped: usize) {
            let later = by_column.split_off(&dropped).into_iter();
            by_column.extend(later.filter(|it| it.0 > dropped).map(|(at, it)| (at - 1, it)));
        }
        shift(&mut self.shapes, position);
        shift(&mut self.key_indexes, position);
        if position < self.column_bytes.len() {
            let renumbered = self.file_columns().into_iter().map(|column| match column {
                FileColumn::At(at) if at == position => FileColumn::Dropped(data_type.clone()),
                FileColumn::At(at) => FileColumn::At(at - usize::from(at > position)),
                dropped => dropped,
            });
            self.file_columns = renumbered.collect();
            self.column_bytes.remove(position);
        }
    }

    /// Lets go of the indexes that it has under the definition `was`, and that `now` lacks.
    pub(super) fn drop_indexes(self: &mut Arc<Self>, was: &TableDefinition, now: &TableDefinition) {
        for index in was.indexes.iter().filter(|index| !now.indexes.contains(index)) {
            let (fragment, keyed) = (Arc::make_mut(self), now.keyed_columns());
            fragment.key_indexes.retain(|column, _| keyed.contains(column));
            fragment.remove_region_index(&index.name);
        }
    }

    /// Records its part of an index of regions, which is a pack of this many bytes.
    pub fn add_region_index(&mut self, name: &str, index: IndexRef, bytes: u64) {
        self.remove_region_index(name);
        self.region_indexes.insert(name.to_owned(), index);
        self.packs.push(Pack {
            server: index.pack().server,
            id: FileId::of_pack(&index.pack()),
            bytes,
        });
    }

    /// Lets go of its part of an index of regions.
    fn remove_region_index(&mut self, name: &str) {
        if let Some(index) = self.region_indexes.remove(name) {
            self.packs.retain(|pack| pack.id != FileId::of_pack(&index.pack()));
        }
    }

    /// All its files, each with its home.
    pub fn files(&self) -> impl Iterator<Item = (ServerId, WholeFile)> {
        let own = std::iter::once(&self.data).chain(self.key_indexes.values());
        let own = own.map(|&StoredFile { id, bytes, checksum, .. }| {
            (self.server, WholeFile { id, bytes, checksum })
        });
        let pack = |&Pack { server, id, bytes }| (server, WholeFile { id, bytes, checksum: 0 });
        own.chain(self.packs.iter().map(pack))
    }

    /// The size of one copy of its files.
    pub fn bytes(&self) -> u64 {
        self.files().map(|(_, file)| file.bytes).sum()
    }
}
