//! A data server's files, and what the coordinator may ask about them.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::prelude::SessionConfig;
use terrane_adts::cube::Reader;
use terrane_engine::{LocalServer, OrFail, build_region_index};
use terrane_formats::FileAccess;
use terrane_storage::catalog::{FileId, Fragment, Index, ServerId, Table};
use terrane_storage::{Disk, FragmentReader, LoadId, Store};

use crate::tiles::{Peers, TileHost};
use crate::{Compute, Resources};

/// One data server. It knows nothing of tables: each request describes what it touches.
#[derive(Debug, Clone)]
pub struct DataServer(pub(crate) Arc<LocalServer>);

impl DataServer {
    /// A server over the data files of `disk`.
    pub fn new(id: ServerId, disk: Arc<dyn Disk>, resources: &Resources) -> Self {
        let store = Arc::new(Store::new(disk, resources.cache_bytes()));
        Self(Arc::new(LocalServer { id, store, writes: Arc::default() }))
    }

    /// Lets operators that run under `config` reach this server's files.
    pub fn admit(&self, config: &mut SessionConfig) {
        config.set_extension(self.0.clone());
    }

    /// A reader for one query of an embedded database, which may open `files`.
    pub fn reader(&self, compute: &Compute, files: FileAccess) -> Arc<Reader> {
        let peers = Peers::None(compute.tiles.clone());
        let host = TileHost::new(Some(self.clone()), Some(files), peers);
        Arc::new(Reader::new(Arc::new(host), compute.tiles.clone()))
    }

    /// The same files, under the number of a server whose share they include.
    pub(crate) fn acting_as(&self, id: ServerId) -> Self {
        let LocalServer { store, writes, .. } = &*self.0;
        match id == self.0.id {
            true => self.clone(),
            false => {
                Self(Arc::new(LocalServer { id, store: store.clone(), writes: writes.clone() }))
            }
        }
    }

    /// Every data file, garbage included, and whether a write may yet add more. A cancelled write
    /// still finishes the file that it is at.
    pub fn files(&self) -> Result<(Vec<FileId>, bool)> {
        let is_writing = Arc::strong_count(&self.0.writes) > 1;
        Ok((self.0.store.files().or_fail()?, is_writing))
    }

    /// Deletes garbage.
    pub fn remove(&self, files: &[FileId]) -> Result<()> {
        self.0.store.remove(files).or_fail()
    }

    /// Writes a scalar index, or one of regions, for each fragment of `table`, and returns them with it.
    pub async fn index(
        &self,
        table: &Table,
        index: &Index,
        cells: &Reader,
        load: LoadId,
    ) -> Result<Vec<Fragment>> {
        let mut indexed = Vec::new();
        for fragment in &table.fragments {
            let reader =
                FragmentReader::open(&self.0.store, &table.definition, fragment).or_fail()?;
            indexed.push(if index.region_bands.is_some() {
                let mut fragment = Fragment::clone(fragment);
                let column = (0..reader.block_count())
                    .map(|block| reader.column(block, index.column).or_fail());
                build_region_index(&mut fragment, index, column, cells, load)?;
                fragment
            } else {
                reader.with_key_index(load, index.column).or_fail()?
            });
            tokio::task::yield_now().await;
        }
        Ok(indexed)
    }
}
