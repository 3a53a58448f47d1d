//! `CREATE SWATH TABLE`, and `COPY` into one.
//!
//! A block's place depends on where all the others are, which is known only once the files have
//! been read. So a load cuts them into a temporary file, places the blocks, and then sends each
//! server its own in their order.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{Result, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use terrane_adts::column::GeometryConstraint;
use terrane_adts::crs::WGS84;
use terrane_adts::swath::{self, Bounds};
use terrane_dataserver::bad_query;
use terrane_engine::OrFail;
use terrane_engine::operators::block_schema;
use terrane_formats::SwathFile;
use terrane_storage::catalog::{Column, Declustering, Fragment, ServerId, Table, TableDefinition};
use terrane_storage::placement::{Ordering, Spreading, cluster, decluster};

use super::decluster::apply_options;
use super::staging::Staged;
use crate::execution::Execution;
use crate::loading::{Ids, Load};
use crate::progress::Progress;
use crate::sql::CopyOptions;

/// So many are placed at a time, which for orbits is nine days and 5 GB of temporary space.
const FILES_PER_ROUND: usize = 128;

pub(super) fn definition(execution: &Execution, options: &CopyOptions) -> Result<TableDefinition> {
    let (mut spreading, mut ordering, mut common): (_, _, CopyOptions) = Default::default();
    for given @ (option, value) in options {
        match option.as_str() {
            "declustering" => spreading = value.parse().or_fail()?,
            "clustering" => ordering = value.parse().or_fail()?,
            "copies" => common.push(given.clone()),
            _ => {
                return Err(bad_query(format!(
                    "{option} is not an option of a swath table: there are clustering, copies and declustering"
                )));
            }
        }
    }
    let columns = swath::Column::ALL.into_iter().enumerate().map(|(position, (name, of))| {
        let mut column = Column { reading: Some(position), ..Column::new(name, of.data_type()) };
        if of == swath::Column::Location {
            column.constraint = GeometryConstraint::with_srid(WGS84);
        }
        column
    });
    let mut table =
        TableDefinition::new(columns.collect(), Declustering::Blocks { spreading, ordering });
    apply_options(execution, &mut table, &common).map(|()| table)
}

/// Adds the blocks of Level 1b files to a table, and returns the number of readings.
pub(super) async fn load(
    execution: &Execution,
    name: &str,
    table: &Table,
    path: &str,
) -> Result<u64> {
    let files = SwathFile::find(path, &execution.session.files).or_fail()?;
    let load = Load::new(execution, &table.definition);
    let mut fragments = table.fragments.clone();
    let (mut done, all) = (0, files.len());
    for files in files.chunks(FILES_PER_ROUND) {
        let count = || {
            done += 1;
            execution.report(Progress::Files { done, all });
        };
        let staged = Arc::new(Staged::read(execution, files, count).await?);
        let order =
            place_blocks(&table.definition, &fragments, staged.bounds(), &load.servers).await?;
        let source = vec![Arc::new(Placed { staged, order, schema: block_schema() }) as _];
        let blocks = StreamingTableExec::try_new(block_schema(), source, None, [], false, None)?;
        fragments.extend(load.blocks(Arc::new(blocks), Ids::New).await?);
    }
    let readings = fragments[table.fragments.len()..].iter().map(|fragment| fragment.rows).sum();
    execution.change_table(name, |table| table.fragments = fragments)?;
    Ok(readings)
}

/// Each new block with the position of its server, in the order to send them.
pub(crate) async fn place_blocks(
    table: &TableDefinition,
    settled: &[Arc<Fragment>],
    new: Vec<Bounds>,
    servers: &[ServerId],
) -> Result<Vec<(usize, usize)>> {
    let Declustering::Blocks { spreading, ordering } = table.declustering else {
        return internal_err!("only a swath table has blocks");
    };
    let (placed, disks) = (placed(settled.iter(), servers), servers.len());
    SpawnedTask::spawn_blocking(move || place(&placed, &new, disks, (spreading, ordering)))
        .await
        .or_fail()
}

/// The blocks of fragments, each with the position of its server.
fn placed<'a>(
    fragments: impl Iterator<Item = &'a Arc<Fragment>>,
    servers: &[ServerId],
) -> Vec<(Bounds, usize)> {
    let blocks = fragments.filter_map(|fragment| {
        let disk = servers.iter().position(|&server| server == fragment.server)?;
        Some(fragment.blocks.iter().map(move |block| (block.summary.bounds(), disk)))
    });
    blocks.flatten().collect()
}

/// Servers take turns, so all write at once.
fn place(
    placed: &[(Bounds, usize)],
    new: &[Bounds],
    disks: usize,
    (spreading, ordering): (Spreading, Ordering),
) -> Vec<(usize, usize)> {
    let mut by_disk = BTreeMap::<usize, Vec<usize>>::new();
    for (block, disk) in decluster(spreading, placed, new, disks).into_iter().enumerate() {
        by_disk.entry(disk).or_default().push(block);
    }
    let mut ranked = Vec::new();
    for (disk, blocks) in by_disk {
        let order =
            cluster(ordering, &Vec::from_iter(blocks.iter().map(|&block| new[block].clone())));
        ranked.extend(order.into_iter().enumerate().map(|(rank, at)| (rank, disk, blocks[at])));
    }
    ranked.sort_unstable();
    ranked.into_iter().map(|(_, disk, block)| (block, disk)).collect()
}

#[derive(Debug)]
struct Placed {
    staged: Arc<Staged>,
    order: Vec<(usize, usize)>,
    schema: SchemaRef,
}

impl PartitionStream for Placed {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let mut stream = RecordBatchReceiverStreamBuilder::new(block_schema(), 4);
        let (sender, staged, order) = (stream.tx(), self.staged.clone(), self.order.clone());
        stream.spawn_blocking(move || {
            let mut rows = order.into_iter().map(|(block, disk)| staged.row(block, disk));
            // The receiver is gone only if the load has failed or was cancelled.
            rows.all(|row| sender.blocking_send(row).is_ok());
            Ok(())
        });
        stream.build()
    }
}
