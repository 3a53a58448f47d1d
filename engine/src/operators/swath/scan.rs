//! Reading the blocks that the index selects, ahead of the operators that use them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::{
    ExecutionPlanMetricsSet, MetricBuilder, MetricType, MetricsSet,
};
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
};
use serde::{Deserialize, Serialize};
use terrane_adts::Rect;
use terrane_adts::crs::WGS84;
use terrane_adts::index::{Overlap, hilbert_order};
use terrane_storage::catalog::{BlockParts, FileId, Piece, RowIds, ServerId, SwathBlock, Table};

use super::{Readings, block_row, block_schema};
use crate::operators::scan::Windows;
use crate::operators::{Visitor, unordered};
use crate::{LocalServer, OrFail};

/// The blocks that each partition may have read before they are wanted.
const READ_AHEAD: usize = 4;
/// A partition takes this many neighbours on disk at a turn, if there are enough for all.
const TURN_BLOCKS: usize = 8;
/// An owner gets this many regions, since blocks near a pole cost more than others.
const REGIONS_PER_OWNER: usize = 8;
/// But no region is cut smaller than this, or most of its tiles would be on its border.
const LEAST_REGION_BLOCKS: usize = 64;

/// The blocks that a query reads, in order.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct BlockVisits {
    table: String,
    /// The servers with further copies of each one's files.
    mirrors: BTreeMap<ServerId, Vec<ServerId>>,
    stored_blocks: usize,
    needs: BlockParts<bool>,
    fragments: Vec<(ServerId, BlockParts<FileId>)>,
    visits: Vec<Visit>,
    partitions: usize,
    is_by_region: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Visit {
    fragment: usize,
    /// The thread that is to work on it, counting those of each server in turn.
    owner: usize,
    block: SwathBlock,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    deleted: Option<RowIds>,
}

impl BlockVisits {
    pub(super) fn new(name: String, table: &Table, readings: &Readings, partitions: usize) -> Self {
        let (mut fragments, mut visits) = (Vec::new(), Vec::new());
        for fragment in table.primaries() {
            let wanted = fragment.blocks.iter().filter(|block| readings.may_use(&block.summary));
            let visit = |block: SwathBlock| {
                let deleted = Some(&fragment.deleted).filter(|all| !all.is_empty());
                let deleted = deleted.map(|all| all.within(block.summary.ids()));
                let deleted = deleted.filter(|own| !own.is_empty());
                Visit { fragment: fragments.len(), owner: 0, block, deleted }
            };
            visits.extend(wanted.cloned().map(visit));
            fragments.extend(fragment.block_packs().map(|packs| (fragment.server, packs)));
        }
        let stored_blocks = table.primaries().map(|fragment| fragment.blocks.len()).sum();
        let needs = readings.needs();
        Self {
            table: name,
            mirrors: table.definition.mirrors.clone(),
            stored_blocks,
            needs,
            fragments,
            visits,
            partitions,
            is_by_region: false,
        }
        .in_turns()
    }

    fn in_turns(mut self) -> Self {
        let turn = (self.visits.len() / (16 * self.partitions)).clamp(1, TURN_BLOCKS);
        self.visits.iter_mut().enumerate().for_each(|(at, visit)| visit.owner = at / turn);
        self
    }

    fn server(&self, visit: &Visit) -> ServerId {
        self.fragments[visit.fragment].0
    }
}

/// Gives a row for each block that is on the server where it runs.
#[derive(Debug, Clone)]
pub struct BlockScanExec {
    blocks: Arc<BlockVisits>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl BlockScanExec {
    pub(crate) fn new(blocks: BlockVisits) -> Self {
        let properties = unordered(block_schema(), blocks.partitions);
        Self { blocks: Arc::new(blocks), properties, metrics: ExecutionPlanMetricsSet::new() }
    }

    pub(crate) fn visits(&self) -> &BlockVisits {
        &self.blocks
    }

    fn keeping(&self, is_kept: impl Fn(&Visit) -> bool) -> BlockVisits {
        let mut blocks = BlockVisits::clone(&self.blocks);
        blocks.visits.retain(is_kept);
        blocks
    }

    /// Whole blocks of a table for [`WriteBlocks`](super::WriteBlocks): each by its position among
    /// all, with its owner.
    pub fn moving(name: String, table: &Table, order: &[(usize, usize)]) -> Result<Self> {
        let all = BlockVisits::new(name, table, &Readings::new(Vec::new(), Vec::new())?, 1);
        let visits =
            order.iter().map(|&(block, owner)| Visit { owner, ..all.visits[block].clone() });
        Ok(Self::new(BlockVisits { visits: visits.collect(), needs: [true; 3], ..all }))
    }

    /// The part of this scan that falls to one server. `None` if `host` lacks its files.
    pub fn on_server(&self, server: ServerId, host: ServerId) -> Option<Self> {
        let share = self.keeping(|visit| self.blocks.server(visit) == server);
        let is_mirror = share.mirrors.get(&server).is_some_and(|mirrors| mirrors.contains(&host));
        (server == host || is_mirror || share.visits.is_empty()).then(|| Self::new(share))
    }

    /// The name of its table.
    pub fn table_name(&self) -> &str {
        &self.blocks.table
    }

    /// Without the blocks that lie wholly outside a box.
    pub fn meeting(&self, window: &Rect) -> Self {
        let meets = |visit: &Visit| visit.block.summary.boxes().any(|rect| rect.intersects(window));
        Self::new(self.keeping(meets).in_turns())
    }

    /// Cuts the earth along the Hilbert curve into regions with equally many blocks, and gives each
    /// thread of each server its own, to be worked through in order.
    pub fn by_region(&self) -> Self {
        let (visits, owners) =
            (&self.blocks.visits, self.servers().len().max(1) * self.blocks.partitions);
        let place = |visit: &Visit| visit.block.summary.boxes().next().unwrap_or(Rect::EMPTY);
        let order = hilbert_order(&Vec::from_iter(visits.iter().map(place)));
        let rounds = (visits.len() / (owners * LEAST_REGION_BLOCKS)).clamp(1, REGIONS_PER_OWNER);
        let mut taken = vec![0; owners];
        let mut ranked = Vec::from_iter(order.iter().enumerate().map(|(along, &visit)| {
            let owner = along * owners * rounds / visits.len() % owners;
            taken[owner] += 1;
            (taken[owner], Visit { owner, ..visits[visit as usize].clone() })
        }));
        // Every owner's first block comes before any one's second, so that all are kept busy.
        ranked.sort_by_key(|(rank, _)| *rank);
        let visits = ranked.into_iter().map(|(_, visit)| visit).collect();
        Self::new(BlockVisits { visits, is_by_region: true, ..self.keeping(|_| false) })
    }

    /// Whether blocks are to go to their owners, wherever they are stored.
    pub fn is_by_region(&self) -> bool {
        self.blocks.is_by_region
    }

    /// The servers that have blocks to read.
    pub fn servers(&self) -> Vec<ServerId> {
        let servers = self.blocks.visits.iter().map(|visit| self.blocks.server(visit));
        Vec::from_iter(BTreeSet::from_iter(servers))
    }

    /// The number of readings in its blocks.
    pub fn readings(&self) -> u64 {
        self.blocks.visits.iter().map(|visit| visit.block.summary.readings()).sum()
    }

    /// How many blocks it reads at most.
    pub fn block_count(&self) -> usize {
        self.blocks.visits.len()
    }

    /// The number of bytes that it reads.
    pub fn bytes(&self) -> u64 {
        let pieces =
            self.blocks.visits.iter().flat_map(|it| it.block.pieces.iter().zip(self.blocks.needs));
        pieces.filter(|(_, is_needed)| *is_needed).map(|(piece, _)| u64::from(piece.1)).sum()
    }
}

impl DisplayAs for BlockScanExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let BlockVisits { table, stored_blocks, needs, visits, .. } = &*self.blocks;
        let bands =
            ["none", "1-2", "3-5", "1-5"][usize::from(needs[1]) + 2 * usize::from(needs[2])];
        let blocks = visits.len();
        write!(f, "BlockScanExec: table={table}, blocks={blocks} of {stored_blocks}, bands={bands}")
    }
}

impl ExecutionPlan for BlockScanExec {
    fn name(&self) -> &str {
        "BlockScanExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(&self, _: &mut Visitor<'_>) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (server, blocks) = (LocalServer::of(&context)?, self.blocks.clone());
        if let Some(foreign) = self.servers().into_iter().find(|&holder| holder != server.id) {
            return internal_err!("server {} was sent server {foreign}'s blocks", server.id);
        }
        let counter = |name| {
            MetricBuilder::new(&self.metrics)
                .with_type(MetricType::Summary)
                .counter(name, partition)
        };
        let (blocks_read, bytes_read) = (counter("blocks_read"), counter("bytes_read"));
        let mut stream = RecordBatchReceiverStreamBuilder::new(block_schema(), READ_AHEAD);
        let sender = stream.tx();
        // The boxes of a spatial join's other side. Another SRID is left for the join to report.
        let windows = context.session_config().get_extension::<Windows>();
        let windows = windows.filter(|windows| windows.srids.iter().all(|&srid| srid == WGS84));
        let may_join = move |visit: &&Visit| {
            let meets = |it: &Windows| {
                visit.block.summary.boxes().any(|rect| it.boxes.overlap(&rect) != Overlap::None)
            };
            windows.as_deref().is_none_or(meets)
        };
        stream.spawn_blocking(move || {
            let own = blocks.visits.iter().filter(|it| it.owner % blocks.partitions == partition);
            for visit in own.filter(may_join) {
                let mut parts = BlockParts::<Vec<u8>>::default();
                for part in (0..parts.len()).filter(|&part| blocks.needs[part]) {
                    let (pack, Piece(offset, length, checksum)) =
                        (blocks.fragments[visit.fragment].1[part], visit.block.pieces[part]);
                    parts[part] = server
                        .store
                        .read_pack(pack, offset, length as usize, checksum)
                        .or_fail()?;
                    bytes_read.add(length as usize);
                }
                blocks_read.add(1);
                if sender
                    .blocking_send(block_row(
                        visit.owner as u32,
                        &visit.block.summary,
                        visit.deleted.as_ref(),
                        parts,
                    ))
                    .is_err()
                {
                    break;
                }
            }
            Ok(())
        });
        Ok(stream.build())
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    /// Counts readings, since that is what the operators above will see.
    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let share = args.partition().map_or(1, |_| self.blocks.partitions);
        let num_rows = Precision::Inexact(self.readings() as usize / share);
        Ok(Arc::new(Statistics { num_rows, ..Statistics::new_unknown(&self.schema()) }))
    }
}
