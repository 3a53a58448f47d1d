//! Tables: their definitions, and the changes that need no file to be written.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use serde::{Deserialize, Serialize};
use terrane_adts::column::GeometryConstraint;
use terrane_adts::cube::Compression;
use uuid::Uuid;

use super::{Declustering, Fragment, RowIds, ServerId, WholeFile};

/// A table and its rows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Table {
    /// Its columns and indexes.
    pub definition: Arc<TableDefinition>,
    /// Its rows, oldest first.
    pub fragments: Vec<Arc<Fragment>>,
}

impl Table {
    /// Puts the fragments in order.
    pub fn new(definition: Arc<TableDefinition>, mut fragments: Vec<Arc<Fragment>>) -> Self {
        fragments.sort_by_cached_key(|it| (it.ids.first(), it.is_replica, it.server));
        Self { definition, fragments }
    }

    /// The number of rows.
    pub fn rows(&self) -> u64 {
        self.primaries().map(|fragment| fragment.live_rows()).sum()
    }

    /// Their ids.
    pub fn live_ids(&self) -> RowIds {
        RowIds::union(&Vec::from_iter(self.primaries().map(|fragment| fragment.live_ids())))
    }

    /// Deletes rows, and their replicas.
    pub fn delete(&mut self, ids: &RowIds) {
        if !ids.is_empty() {
            self.fragments = self.fragments.iter().filter_map(|it| it.without(ids)).collect();
        }
    }

    /// Every copy of every file, with the server that has it.
    pub fn copies(&self) -> impl Iterator<Item = (ServerId, WholeFile)> {
        let files = self.fragments.iter().flat_map(|fragment| fragment.files());
        files.flat_map(|(home, file)| self.definition.holders(home).map(move |at| (at, file)))
    }

    /// The servers that have some of it, or would be sent some of a load whatever others there are.
    pub fn servers(&self) -> BTreeSet<ServerId> {
        let TableDefinition { declustering, mirrors, .. } = &*self.definition;
        let named = declustering.servers().into_iter().flatten().chain(mirrors.keys());
        let named = named.chain(mirrors.values().flatten()).copied();
        named.chain(self.copies().map(|(server, _)| server)).collect()
    }

    /// Drops the indexes that `is_dropped` picks.
    pub fn drop_indexes(&mut self, is_dropped: impl Fn(&Index) -> bool) {
        let was = self.definition.clone();
        Arc::make_mut(&mut self.definition).indexes.retain(|index| !is_dropped(index));
        self.fragments.iter_mut().for_each(|it| it.drop_indexes(&was, &self.definition));
    }

    /// Gives an index another name.
    pub fn rename_index(&mut self, name: &str, to: &str) {
        let indexes = Arc::make_mut(&mut self.definition).indexes.iter_mut();
        indexes.filter(|index| index.name == name).for_each(|index| index.name = to.to_owned());
        for fragment in self.fragments.iter_mut().filter(|it| it.region_indexes.contains_key(name))
        {
            let parts = &mut Arc::make_mut(fragment).region_indexes;
            let part = parts.remove(name);
            parts.extend(part.map(|part| (to.to_owned(), part)));
        }
    }

    /// Drops a column that the table is not declustered by, and its indexes.
    pub fn drop_column(&mut self, position: usize) {
        self.drop_indexes(|index| index.column == position);
        let definition = Arc::make_mut(&mut self.definition);
        let dropped = definition.columns.remove(position);
        let indexed = definition.indexes.iter_mut().map(|index| &mut index.column);
        for column in indexed.chain(definition.declustering.column_mut()) {
            *column -= usize::from(*column > position);
        }
        for fragment in self.fragments.iter_mut().filter(|it| it.blocks.is_empty()) {
            Arc::make_mut(fragment).drop_column(position, &dropped.data_type);
        }
    }

    /// The fragments that together hold each row once.
    pub fn primaries(&self) -> impl Iterator<Item = &Arc<Fragment>> {
        self.fragments.iter().filter(|fragment| !fragment.is_replica)
    }
}

/// A table without its rows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TableDefinition {
    /// Tells this table from an earlier one of the same name.
    pub id: Uuid,
    /// The columns, in order.
    pub columns: Vec<Column>,
    /// The indexes made by `CREATE INDEX`.
    pub indexes: Vec<Index>,
    /// Which servers get a row.
    pub declustering: Declustering,
    /// How the tiles of its rasters and arrays are kept.
    pub tiles: TileOptions,
    /// How many copies of each file were asked for.
    pub copies: usize,
    /// For each server that may be a file's home, those that have further copies. Empty if none do.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub mirrors: BTreeMap<ServerId, Vec<ServerId>>,
    /// Whether the last column is that of [`Self::with_row_ids`]. Never so in the catalog.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_row_ids: bool,
}

/// How a table keeps tiles.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct TileOptions {
    /// How they are compressed.
    pub compression: Compression,
    /// Whether each value's are spread over all servers, and not kept beside its row.
    pub is_declustered: bool,
}

impl TableDefinition {
    /// A new table.
    pub fn new(columns: Vec<Column>, declustering: Declustering) -> Self {
        Self {
            id: Uuid::new_v4(),
            columns,
            indexes: Vec::new(),
            declustering,
            tiles: TileOptions::default(),
            copies: 1,
            mirrors: BTreeMap::new(),
            has_row_ids: false,
        }
    }

    /// The table as a statement sees it that changes or moves rows: their ids are a last column.
    pub fn with_row_ids(&self) -> Self {
        let mut name = "$row".to_owned();
        while self.columns.iter().any(|column| column.name.eq_ignore_ascii_case(&name)) {
            name.push('$');
        }
        let mut definition = Self { has_row_ids: true, ..self.clone() };
        definition.columns.push(Column::new(name, DataType::UInt64));
        definition
    }

    /// Whether a column is the one of [`Self::with_row_ids`].
    pub fn is_row_id(&self, column: usize) -> bool {
        self.has_row_ids && column + 1 == self.columns.len()
    }

    /// The servers that have a file with this home, itself first.
    pub fn holders(&self, home: ServerId) -> impl Iterator<Item = ServerId> {
        std::iter::once(home).chain(self.mirrors.get(&home).into_iter().flatten().copied())
    }

    /// Whether a fragment that was written for one definition fits the other.
    pub(crate) fn is_stored_like(&self, other: &Self) -> bool {
        (&self.columns, &self.declustering, &self.mirrors, self.copies)
            == (&other.columns, &other.declustering, &other.mirrors, other.copies)
    }

    /// The columns as Arrow fields. All admit NULL; `NOT NULL` is checked when rows are written.
    pub fn schema(&self) -> SchemaRef {
        let fields = self.columns.iter().map(|c| Field::new(&c.name, c.data_type.clone(), true));
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }

    /// Whether it is stored as blocks of satellite readings.
    pub fn is_swath(&self) -> bool {
        matches!(self.declustering, Declustering::Blocks { .. })
    }

    /// The columns that have a scalar index.
    pub fn keyed_columns(&self) -> BTreeSet<usize> {
        let columns = self.indexes.iter().map(|index| index.column);
        columns.filter(|&column| !self.columns[column].is_spatial()).collect()
    }
}

/// A column of a table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Column {
    /// Its name, as first spelled.
    pub name: String,
    /// Its Arrow type.
    #[serde(with = "super::arrow_type")]
    pub data_type: DataType,
    /// What a geometry column accepts.
    pub constraint: GeometryConstraint,
    /// Whether it accepts NULL.
    pub nullable: bool,
    /// The SQL expression for rows that leave it out.
    pub default: Option<String>,
    /// In a swath table, which of a reading's columns it is, unless it was added later.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reading: Option<usize>,
}

impl Column {
    /// A column that accepts any value of its type.
    pub fn new(name: impl Into<String>, data_type: DataType) -> Self {
        let constraint = GeometryConstraint::default();
        Self {
            name: name.into(),
            data_type,
            constraint,
            nullable: true,
            default: None,
            reading: None,
        }
    }

    /// Whether its values have a place, and so an R-tree.
    pub fn is_spatial(&self) -> bool {
        terrane_adts::column::is_spatial(&self.data_type)
    }
}

/// An index made by `CREATE INDEX`. On a spatial column it only names the R-tree that is there,
/// unless it is one of regions.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Index {
    /// Its name, unique in the database.
    pub name: String,
    /// The position of its column.
    pub column: usize,
    /// The bands, if it is a Tree-of-Regions. An empty list stands for all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub region_bands: Option<Vec<i64>>,
}
