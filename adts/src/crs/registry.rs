//! The definitions that the catalog lacks, as this process has learned them.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, OnceLock};

use parking_lot::RwLock;

use super::FIRST_CUSTOM_SRID;
use crate::{Error, Result};

/// The first definition seen for each SRID.
static DEFINITIONS: LazyLock<RwLock<HashMap<i32, Arc<str>>>> = LazyLock::new(RwLock::default);
static DIRECTORY: OnceLock<Box<dyn Directory>> = OnceLock::new();

/// Where the processes of a cluster pool their definitions.
pub trait Directory: Send + Sync {
    /// The definition of an SRID that this process has not met.
    fn find(&self, srid: i32) -> Result<Option<String>>;
    /// Once this returns, the others can find the definition. It is called each time that the
    /// definition is identified, so before any value can carry its SRID.
    fn announce(&self, srid: i32, definition: &str) -> Result<()>;
}

/// Makes this process share its definitions from now on. Only the first call counts.
pub fn use_directory(directory: impl Directory + 'static) {
    let _ = DIRECTORY.set(Box::new(directory));
}

pub(super) fn add(srid: i32, definition: &str) -> Result<()> {
    let known = remember(srid, definition);
    if srid >= FIRST_CUSTOM_SRID && !significant_bytes(&known).eq(significant_bytes(definition)) {
        let cause = format!("two different coordinate systems both hash to SRID {srid}");
        return Err(Error::invalid(cause));
    }
    DIRECTORY.get().map_or(Ok(()), |directory| directory.announce(srid, &known))
}

pub(super) fn get(srid: i32) -> Result<Option<Arc<str>>> {
    let known = DEFINITIONS.read().get(&srid).cloned();
    match (known, DIRECTORY.get()) {
        (None, Some(directory)) => Ok(directory.find(srid)?.map(|text| remember(srid, &text))),
        (known, _) => Ok(known),
    }
}

fn remember(srid: i32, definition: &str) -> Arc<str> {
    Arc::clone(DEFINITIONS.write().entry(srid).or_insert_with(|| definition.into()))
}

/// FNV-1a. Stored data holds these SRIDs, so the hash must never change.
pub(super) fn custom_srid(definition: &str) -> i32 {
    let hash = significant_bytes(definition).fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    FIRST_CUSTOM_SRID + (hash % FIRST_CUSTOM_SRID as u64) as i32
}

fn significant_bytes(definition: &str) -> impl Iterator<Item = u8> {
    definition.bytes().filter(|byte| !byte.is_ascii_whitespace())
}
