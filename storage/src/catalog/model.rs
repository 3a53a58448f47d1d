//! What the catalog records. Its types are stored as JSON, so their field names are format.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Column, FileId, Table};

/// A data server's number, from 1. The server of an embedded database is 1.
pub type ServerId = u32;

/// One version of the catalog.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Snapshot {
    /// Tables and views, by name.
    pub relations: BTreeMap<String, Relation>,
    /// The definitions of stored coordinate systems that have no EPSG code, by SRID.
    pub coordinate_systems: BTreeMap<i32, Arc<str>>,
    /// What `CREATE FUNCTION` has made, by name.
    pub functions: BTreeMap<String, Arc<Function>>,
    /// The data servers, unless the database is embedded.
    pub cluster: Option<Arc<Cluster>>,
}

/// The data servers that have registered with a coordinator.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Cluster {
    /// Tells this cluster's servers from another's.
    pub id: Uuid,
    /// The servers, by number.
    pub members: BTreeMap<ServerId, Member>,
}

/// A data server, as it last registered.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// Kept in its folder, so that it is known again at another address.
    pub identity: Uuid,
    /// Where it listens.
    pub url: String,
    /// How many threads run its queries.
    pub threads: usize,
    /// Whether it takes rows.
    #[serde(default)]
    pub duty: Duty,
}

/// What part a server has in storing tables.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Duty {
    /// New tables and loads use it.
    #[default]
    Active,
    /// It was down when the cluster was rebalanced, and gets nothing until it is back.
    Absent,
    /// Its rows are being moved to others.
    Draining,
    /// It has no rows, and no commit may give it any.
    Drained,
}

impl Snapshot {
    /// The tables, by name.
    pub fn tables(&self) -> impl Iterator<Item = (&String, &Arc<Table>)> {
        self.relations.iter().filter_map(|(name, relation)| match relation {
            Relation::Table(table) => Some((name, table)),
            Relation::View(_) => None,
        })
    }

    /// A table under whatever name it has now.
    pub fn table_by_id(&self, id: Uuid) -> Option<(&String, &Arc<Table>)> {
        self.tables().find(|(_, table)| table.definition.id == id)
    }

    pub(super) fn files(&self) -> impl Iterator<Item = FileId> {
        let fragments = self.tables().flat_map(|(_, table)| &table.fragments);
        fragments.flat_map(|fragment| fragment.files().map(|(_, file)| file.id))
    }
}

/// Something that can be queried by name.
#[derive(Debug, Clone, PartialEq)]
pub enum Relation {
    /// Stored rows.
    Table(Arc<Table>),
    /// A stored query.
    View(Arc<View>),
}

/// A query whose names are looked up each time it runs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct View {
    /// The query.
    pub sql: String,
    /// Names for its first columns, where the view gives them.
    pub column_names: Vec<String>,
}

/// An expression with a name and parameters.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Function {
    /// The name of each parameter, and its type as SQL.
    pub parameters: Vec<(String, String)>,
    /// The type of the result, as SQL.
    pub result_type: String,
    /// The same, as a column would have it.
    pub result: Column,
    /// The expression, whose names are looked up each time it is used.
    pub sql: String,
}
