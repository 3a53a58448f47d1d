//! Having the servers write a table's files. None is part of it until a commit names it.
//!
//! Rows go to their home servers and get their ids. Those that the declustering also wants elsewhere
//! are then read back, ids and all, and written there as replicas. Last, each server's mirrors copy
//! its new files. A failure at any step fails the whole write.

mod mirrors;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_plan::ExecutionPlan;
use futures::TryStreamExt;
use terrane_dataserver::bad_query;
use terrane_engine::operators::{
    PerPartition, TableScanExec, Write, WriteBlocks, WriteTarget, written_fragments,
};
use terrane_storage::catalog::{
    Declustering, Fragment, Pack, RowIds, ServerId, Table, TableDefinition,
};

pub(crate) use self::mirrors::choose_mirrors;
use crate::execution::Execution;
use crate::servers::server_ids;

type Plan = Arc<dyn ExecutionPlan>;

/// What becomes of the ids of the rows that are written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ids {
    /// They have none yet.
    New,
    /// They come with those of the rows that they replace, and get others.
    Replaced,
    /// They come with their own.
    Kept,
}

/// One statement's writes to one table.
pub(crate) struct Load<'a> {
    execution: &'a Execution,
    table: Arc<TableDefinition>,
    /// The servers that may be the home of its files, where the declustering leaves that open.
    pub(crate) servers: Vec<ServerId>,
    /// The table as it is, whose packs a grown array may go on using.
    earlier: Option<&'a Table>,
}

impl<'a> Load<'a> {
    pub(crate) fn new(execution: &'a Execution, table: &Arc<TableDefinition>) -> Self {
        let mut servers = Vec::from_iter(table.mirrors.keys().copied());
        let down = execution.coordinator.servers.down();
        let is_up = |home: &ServerId| table.holders(*home).all(|holder| !down.contains(&holder));
        if servers.is_empty() {
            servers = server_ids(&execution.snapshot);
        } else if servers.iter().any(is_up) {
            servers.retain(is_up);
        }
        Self { execution, table: table.clone(), servers, earlier: None }
    }

    pub(crate) fn beside(self, earlier: Option<&'a Table>) -> Self {
        Self { earlier, ..self }
    }

    async fn run(&self, write: Plan) -> Result<Vec<Fragment>> {
        let (mut written, mut fragments) = (self.execution.start(write)?, Vec::new());
        while let Some(batch) = written.try_next().await? {
            fragments.extend(written_fragments(&batch)?);
        }
        Ok(fragments)
    }

    /// One step of a write. Unless `ids` are new, the rows have the schema of `with_row_ids`.
    pub(crate) async fn write(
        &self,
        rows: Plan,
        ids: Ids,
        target: WriteTarget,
    ) -> Result<Vec<Fragment>> {
        let earlier = self.earlier.iter().flat_map(|table| &table.fragments);
        let own_packs: Vec<Pack> = earlier.flat_map(|fragment| &fragment.packs).copied().collect();
        let write = Write {
            table: if ids == Ids::New {
                self.table.clone()
            } else {
                Arc::new(self.table.with_row_ids())
            },
            load: self.execution.transaction.will_write()?,
            target,
            keeps_ids: ids == Ids::Kept,
            servers: self.servers.clone(),
            own_packs,
        };
        self.run(Arc::new(PerPartition::new(rows, write))).await
    }

    /// Writes rows wherever the table has them. It gives the fragments, and any ids that came with the rows.
    pub(crate) async fn rows(&self, rows: Plan, ids: Ids) -> Result<(Vec<Arc<Fragment>>, RowIds)> {
        let mut written = self.write(rows, ids, WriteTarget::Home).await?;
        let given = RowIds::union(written.iter().map(|fragment| &fragment.ids));
        if ids != Ids::New && given.len() != written.iter().map(|it| it.rows).sum::<u64>() {
            return Err(bad_query("the statement gives several new versions of one row"));
        }
        let mut fragments = self.numbered(std::mem::take(&mut written), ids);
        let reaching =
            Vec::from_iter(fragments.iter().filter(|it| self.needs_replicas(it)).cloned());
        if !reaching.is_empty() {
            let partitions = self.execution.state.config().target_partitions();
            let again = scan_with_ids("", &self.table, &reaching, partitions)?;
            for mut replica in self.write(again, Ids::Kept, WriteTarget::Replicas).await? {
                replica.is_replica = true;
                fragments.push(Arc::new(replica));
            }
        }
        self.mirror(&fragments).await?;
        Ok((fragments, given))
    }

    /// Writes swath blocks, each on the one of `self.servers` that its row names.
    pub(crate) async fn blocks(&self, blocks: Plan, ids: Ids) -> Result<Vec<Arc<Fragment>>> {
        let load = self.execution.transaction.will_write()?;
        let write = PerPartition::new(blocks, WriteBlocks { load, servers: self.servers.clone() });
        let fragments = self.numbered(self.run(Arc::new(write)).await?, ids);
        self.mirror(&fragments).await.map(|()| fragments)
    }

    fn numbered(&self, mut fragments: Vec<Fragment>, ids: Ids) -> Vec<Arc<Fragment>> {
        if ids != Ids::Kept {
            fragments.iter_mut().for_each(|it| self.execution.coordinator.catalog.number(it));
        }
        fragments.into_iter().map(Arc::new).collect()
    }

    /// Whether some of a fragment's rows may belong on other servers too.
    fn needs_replicas(&self, fragment: &Fragment) -> bool {
        match &self.table.declustering {
            Declustering::Replication { servers } => servers.len() > 1,
            Declustering::Spatial { column, tiling, .. } => {
                let mut buckets = Vec::new();
                fragment.shapes.get(column).into_iter().flat_map(|it| it.covers()).any(|cover| {
                    tiling.grid.touching(&cover, &mut buckets);
                    buckets.len() > 1
                })
            }
            _ => false,
        }
    }
}

/// Every row of some fragments, be they replicas or not.
pub(crate) fn scan(
    name: &str,
    table: Arc<TableDefinition>,
    fragments: &[Arc<Fragment>],
    partitions: usize,
) -> Result<Plan> {
    let mut fragments = fragments.to_vec();
    fragments
        .iter_mut()
        .filter(|it| it.is_replica)
        .for_each(|it| Arc::make_mut(it).is_replica = false);
    let columns = Vec::from_iter(0..table.columns.len());
    let table = Arc::new(Table { definition: table, fragments });
    Ok(Arc::new(TableScanExec::new(name.to_owned(), table, columns, Vec::new(), partitions)?))
}

pub(crate) fn scan_with_ids(
    name: &str,
    table: &TableDefinition,
    fragments: &[Arc<Fragment>],
    partitions: usize,
) -> Result<Plan> {
    scan(name, Arc::new(table.with_row_ids()), fragments, partitions)
}
