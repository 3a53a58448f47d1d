//! Further copies of a table's files, for `WITH (copies = n)`.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use datafusion::common::Result;
use terrane_storage::catalog::{Declustering, Fragment, ServerId, Snapshot, TableDefinition};

use super::Load;

/// For each of `servers`, the others that are to copy its files: those that do so for the tables
/// of `existing`, and then the next in a ring. A join needs one stand-in for all its tables.
pub(crate) fn choose_mirrors(
    table: &TableDefinition,
    servers: &[ServerId],
    existing: &Snapshot,
) -> BTreeMap<ServerId, Vec<ServerId>> {
    let is_everywhere = matches!(table.declustering, Declustering::Replication { .. });
    if table.copies.min(servers.len()) < 2 || is_everywhere && !table.tiles.is_declustered {
        return BTreeMap::new();
    }
    let choose = |(position, &home): (usize, &ServerId)| {
        let usual = existing.tables().filter_map(|(_, other)| other.definition.mirrors.get(&home));
        let usual = usual.max_by_key(|mirrors| mirrors.len()).into_iter().flatten();
        let ring = servers[position + 1..].iter().chain(&servers[..position]);
        let mut seen = HashSet::new();
        let candidates = usual.chain(ring).filter(|it| servers.contains(it) && seen.insert(**it));
        (home, candidates.copied().take(table.copies - 1).collect())
    };
    servers.iter().enumerate().map(choose).collect()
}

impl Load<'_> {
    /// Has the mirrors of each file's home copy it.
    pub(crate) async fn mirror(&self, fragments: &[Arc<Fragment>]) -> Result<()> {
        if self.table.mirrors.is_empty() {
            return Ok(());
        }
        let present: HashSet<_> = self.earlier.iter().flat_map(|table| table.copies()).collect();
        let files = fragments.iter().flat_map(|fragment| fragment.files());
        let copies = files.flat_map(|(home, file)| {
            self.table.holders(home).skip(1).map(move |mirror| ([home, mirror], file))
        });
        let lacking = copies.filter(|&([_, mirror], file)| !present.contains(&(mirror, file)));
        self.execution.coordinator.servers.copy(lacking.collect()).await
    }
}
