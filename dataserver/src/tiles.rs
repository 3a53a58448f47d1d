//! This process as the host of a query's reader: its packs, its outside files, and its peers.

use std::sync::Arc;

use terrane_adts::cube::{Chunked, FileRef, Host, PackId, PackWriter, Reader, Resources};
use terrane_adts::{Error, Result};
use terrane_client::ErrorKind;
use terrane_engine::LocalServer;
use terrane_engine::operators::COORDINATOR;
use terrane_formats::FileAccess;
use terrane_storage::PackFile;
use terrane_storage::catalog::FileId;

use crate::scratch::{self, Scratch};
use crate::share::Share;
use crate::{DataServer, Node, StandIns};

#[derive(Debug)]
pub(crate) struct TileHost {
    /// Unless this is a cluster's coordinator.
    data: Option<Arc<LocalServer>>,
    /// Unless this is a cluster's data server.
    files: Option<FileAccess>,
    peers: Peers,
    scratch: Scratch,
}

/// Where the tiles of other servers are.
#[derive(Debug)]
pub(crate) enum Peers {
    /// The database is embedded. It has them all, if it is a cluster's backup.
    None(Arc<Resources>),
    /// Without stand-ins of its own, the host goes by those that its node has at the time.
    Cluster(Arc<Node>, Option<StandIns>),
}

impl TileHost {
    pub(crate) fn new(data: Option<DataServer>, files: Option<FileAccess>, peers: Peers) -> Self {
        Self { data: data.map(|data| data.0), files, peers, scratch: Scratch::default() }
    }

    /// The error for what a stand-in cannot do, if this is one.
    fn absence(&self, what: &str) -> Option<Error> {
        let is_standing_in =
            matches!(&self.peers, Peers::Cluster(node, _) if node.id() != self.here());
        is_standing_in
            .then(|| Error::Unavailable(format!("server {} is down, and {what}", self.here())))
    }

    fn unreadable(&self, error: terrane_storage::Error) -> Error {
        let is_missing = matches!(&error, terrane_storage::Error::Corrupt(_, cause) if cause.contains("missing"));
        let absence = self.absence("has the only copy of a raster or array").filter(|_| is_missing);
        absence.unwrap_or_else(|| of_storage(error))
    }

    fn data(&self) -> Result<&Arc<LocalServer>> {
        self.data.as_ref().ok_or_else(|| Error::invalid("the coordinator has no tiles"))
    }
}

fn of_storage(error: terrane_storage::Error) -> Error {
    match error {
        terrane_storage::Error::Corrupt(..) => Error::Damaged(error.to_string()),
        _ => Error::Unavailable(error.to_string()),
    }
}

impl Host for TileHost {
    fn here(&self) -> u32 {
        self.data.as_ref().map_or(COORDINATOR, |data| data.id)
    }

    fn file_server(&self) -> u32 {
        if matches!(self.peers, Peers::Cluster(..)) { COORDINATOR } else { self.here() }
    }

    fn open(&self, file: &FileRef) -> Result<Arc<dyn Chunked>> {
        let access = self
            .files
            .as_ref()
            .ok_or_else(|| Error::invalid("a data server opens no outside files"))?;
        terrane_formats::reopen(file, access).map_err(|error| Error::invalid(error.to_string()))
    }

    fn read(&self, pack: &PackId, offset: u64, length: usize, checksum: u32) -> Result<Vec<u8>> {
        if scratch::is_scratch(pack) {
            return scratch::read(pack, offset, length);
        }
        self.data()?
            .store
            .read_pack(FileId::of_pack(pack), offset, length, checksum)
            .map_err(|error| self.unreadable(error))
    }

    fn read_index(
        &self,
        pack: &PackId,
        offset: u64,
        length: usize,
        checksum: u32,
    ) -> Result<Arc<Vec<u8>>> {
        self.data()?
            .store
            .read_page(FileId::of_pack(pack), offset, length, checksum)
            .map_err(|error| self.unreadable(error))
    }

    fn create_pack(&self, load: [u8; 16]) -> Result<Box<dyn PackWriter>> {
        self.absence("is to store tiles").map_or(Ok(()), Err)?;
        let server = self.data()?.clone();
        let (_running, file) = (server.writes.clone(), server.store.create_pack(load.into()));
        Ok(Box::new(Pack { file: file.map_err(of_storage)?, server, _running }))
    }

    fn create_scratch(&self) -> Result<Box<dyn PackWriter>> {
        self.scratch.create(self.here())
    }

    fn call(&self, server: u32, request: Vec<u8>) -> Result<Vec<u8>> {
        let (node, stand_ins) = match &self.peers {
            Peers::Cluster(node, own) => (node, own.clone().unwrap_or_else(|| node.stand_ins())),
            Peers::None(resources) => {
                // Outside files are this host's to open, whichever number it goes by.
                let data = DataServer(self.data()?.clone()).acting_as(server);
                let host =
                    Self::new(Some(data), self.files.clone(), Peers::None(resources.clone()));
                return Reader::new(Arc::new(host), resources.clone()).answer(&request);
            }
        };
        node.ask_for_tiles(Share { server, stand_ins }, request).map_err(|error| {
            match error.kind() {
                ErrorKind::BadQuery => Error::invalid(error.to_string()),
                ErrorKind::Corrupt => Error::Damaged(error.to_string()),
                _ => Error::Unavailable(error.to_string()),
            }
        })
    }
}

struct Pack {
    file: PackFile,
    server: Arc<LocalServer>,
    _running: Arc<()>,
}

impl PackWriter for Pack {
    fn id(&self) -> PackId {
        self.file.id().as_pack(self.server.id)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<u64> {
        self.server.store.append_to_pack(&mut self.file, bytes).map_err(of_storage)
    }

    fn finish(self: Box<Self>) -> Result<u64> {
        self.server.store.finish_pack(self.file).map_err(of_storage)
    }
}
