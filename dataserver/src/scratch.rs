//! Packs that last for one query.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use terrane_adts::cube::{PackId, PackWriter};
use terrane_adts::{Error, Result};
use terrane_storage::TempFile;
use uuid::Uuid;

/// Those of all queries, since another server's pull does not say which query it is for.
static OPEN: Mutex<BTreeMap<PackId, Arc<TempFile>>> = Mutex::new(BTreeMap::new());

/// One query's packs, which close when it is dropped.
#[derive(Debug, Default)]
pub(crate) struct Scratch(Mutex<Vec<PackId>>);

struct Writer {
    id: PackId,
    file: Arc<TempFile>,
}

fn failure(error: std::io::Error) -> Error {
    Error::Unavailable(error.to_string())
}

/// The first half of a stored pack's name is its load's, which is never zero.
pub(crate) fn is_scratch(pack: &PackId) -> bool {
    pack.name[..16] == [0; 16]
}

pub(crate) fn read(pack: &PackId, offset: u64, length: usize) -> Result<Vec<u8>> {
    let gone =
        || Error::invalid("a composite's cells lasted only for its query: store it in a table");
    let file = OPEN.lock().get(pack).cloned().ok_or_else(gone)?;
    file.read(offset, length).map_err(failure)
}

impl Scratch {
    pub(crate) fn create(&self, server: u32) -> Result<Box<dyn PackWriter>> {
        let mut id = PackId { server, name: [0; 32] };
        id.name[16..].copy_from_slice(Uuid::new_v4().as_bytes());
        let file = Arc::new(TempFile::create().map_err(failure)?);
        self.0.lock().push(id);
        OPEN.lock().insert(id, file.clone());
        Ok(Box::new(Writer { id, file }))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        self.0.get_mut().iter().for_each(|id| drop(OPEN.lock().remove(id)));
    }
}

impl PackWriter for Writer {
    fn id(&self) -> PackId {
        self.id
    }

    fn append(&mut self, bytes: &[u8]) -> Result<u64> {
        self.file.append(bytes).map_err(failure)
    }

    fn finish(self: Box<Self>) -> Result<u64> {
        Ok(self.file.size())
    }
}
