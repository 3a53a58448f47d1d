//! Reading a stored table, through its indexes where they help.
//!
//! An index only ever spares work: the scan returns *at least* the wanted rows, and the filter or
//! join above it decides. It hears what is wanted in four ways: from the query's own filters,
//! from the keys that a hash join has collected, from the boxes that a spatial join has, and from a
//! limit on rows in order of distance.

mod nearest;
mod rows;
mod selection;
mod source;

use std::fmt;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, Statistics, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::DynamicFilterPhysicalExpr;
use datafusion::physical_plan::filter_pushdown::{
    ChildPushdownResult, FilterPushdownPhase, FilterPushdownPropagation,
};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricBuilder, MetricType, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
};
use futures::{StreamExt, stream};
use terrane_adts::column::holds_cubes;
use terrane_storage::catalog::{Declustering, Fragment, ServerId, Table, TableDefinition};

pub use self::nearest::NearestRows;
use self::rows::{PartitionRows, Turn};
pub(crate) use self::selection::Windows;
use self::selection::{Selection, keyed_column};
pub(crate) use self::source::indexed_scan;
pub use self::source::{source_scan, uncast};
use crate::{LocalServer, offer_region_indexes};

/// The share of a table that an indexed filter is assumed to select, until it has run.
const INDEXED_SHARE: u64 = 100;

/// Scans the fragments of a table that are on the server where it runs.
#[derive(Debug, Clone)]
pub struct TableScanExec {
    pub(super) name: String,
    table: Arc<Table>,
    /// Those of the table's that are to be read.
    fragments: Vec<Arc<Fragment>>,
    pub(super) projection: Arc<[usize]>,
    pub(super) filters: Vec<PhysicalExprRef>,
    pub(super) nearest: Option<NearestRows>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl TableScanExec {
    /// Rows that fail one of `filters` may be left out, but need not be.
    pub fn new(
        name: String,
        table: Arc<Table>,
        projection: Vec<usize>,
        mut filters: Vec<PhysicalExprRef>,
        partitions: usize,
    ) -> Result<Self> {
        filters.retain(|f| is_dynamic(f) || Selection::of([f], &table.definition).is_some());
        let fragments = table.primaries().cloned().collect();
        let schema = Arc::new(table.definition.schema().project(&projection)?);
        let properties = super::unordered(schema, partitions);
        let metrics = ExecutionPlanMetricsSet::new();
        Ok(Self {
            name,
            table,
            fragments,
            projection: projection.into(),
            filters,
            nearest: None,
            properties,
            metrics,
        })
    }

    /// May leave out all but these rows. `None` if their column has no R-tree.
    pub fn nearest(self, rows: NearestRows) -> Option<Self> {
        let is_indexed = self.table.definition.columns[self.table_column(rows.column)].is_spatial();
        is_indexed.then(|| Self { nearest: Some(rows), ..self })
    }

    /// Reads the fragments that `wanted` picks, replicas included, unless the filters rule them out.
    pub fn reading(&self, wanted: impl Fn(&Fragment) -> bool) -> Self {
        let definition = &self.table.definition;
        let selection = Selection::of(self.filters.iter().filter(|f| !is_dynamic(f)), definition);
        let may_match = |fragment: &Fragment| {
            !selection.as_ref().is_some_and(|s| s.skips(fragment, definition))
        };
        let fragments = self.table.fragments.iter().filter(|f| wanted(f) && may_match(f));
        Self { fragments: fragments.cloned().collect(), ..self.clone() }
    }

    /// The part of this scan that falls to one server, as `host` can do it: from its copies of that
    /// server's files, or from its own rows of a replicated table. `None` if it has neither.
    pub fn on_server(&self, server: ServerId, host: ServerId) -> Option<Self> {
        let (mut scan, table) = (self.clone(), &self.table.definition);
        scan.fragments.retain(|fragment| fragment.server == server);
        if scan.fragments.is_empty() || table.holders(server).any(|holder| holder == host) {
            return Some(scan);
        }
        let own = self.table.fragments.iter().filter(|fragment| fragment.server == host);
        scan.fragments = own
            .map(|it| {
                let mut relabelled = Fragment::clone(it);
                relabelled.server = server;
                Arc::new(relabelled)
            })
            .collect();
        matches!(&table.declustering, Declustering::Replication { servers } if servers.contains(&host))
            .then_some(scan)
    }

    /// The name of its table.
    pub fn table_name(&self) -> &str {
        &self.name
    }

    /// Reads every fragment, replicas included.
    pub(super) fn of_whole_table(self) -> Self {
        Self { fragments: self.table.fragments.clone(), ..self }
    }

    /// The fragments to be read.
    pub fn fragments(&self) -> &[Arc<Fragment>] {
        &self.fragments
    }

    pub(super) fn rows(&self) -> u64 {
        self.fragments.iter().map(|fragment| fragment.live_rows()).sum()
    }

    /// The table, with all its fragments.
    pub fn table(&self) -> &Arc<Table> {
        &self.table
    }

    /// The position in the table of an output column.
    fn table_column(&self, output: usize) -> usize {
        self.projection[output]
    }

    fn projected_bytes(&self, fragments: &[Arc<Fragment>]) -> u64 {
        // Rows with rasters are heavy, for all their few bytes: wherever they go, tiles must follow.
        let TableDefinition { columns, tiles, .. } = &*self.table.definition;
        let has_tiles = !tiles.is_declustered
            && self.projection.iter().any(|&c| holds_cubes(&columns[c].data_type));
        let packs =
            fragments.iter().filter(|_| has_tiles).flat_map(|f| &f.packs).map(|pack| pack.bytes);
        fragments
            .iter()
            .flat_map(|f| {
                self.projection.iter().filter_map(|&column| f.column_bytes.get(column).copied())
            })
            .chain(packs)
            .sum()
    }

    fn local_fragments(&self, server: &LocalServer) -> Result<Vec<Arc<Fragment>>> {
        match self.fragments.iter().find(|fragment| fragment.server != server.id) {
            Some(foreign) => {
                internal_err!("server {} was sent server {}'s scan", server.id, foreign.server)
            }
            None => Ok(self.fragments.clone()),
        }
    }
}

pub(super) fn is_dynamic(filter: &PhysicalExprRef) -> bool {
    filter.downcast_ref::<DynamicFilterPhysicalExpr>().is_some()
}

impl DisplayAs for TableScanExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let table = &self.table.definition;
        let names: Vec<&str> =
            self.projection.iter().map(|&c| table.columns[c].name.as_str()).collect();
        let fragments = self.fragments.len();
        write!(
            f,
            "TableScanExec: table={}, columns=[{}], fragments={fragments}",
            self.name,
            names.join(", ")
        )?;
        if let Some(NearestRows { column, count, .. }) = &self.nearest {
            write!(f, ", nearest_rtree={}, k={count}", names[*column])?;
        }
        let (dynamic, fixed): (Vec<_>, Vec<_>) =
            self.filters.iter().partition(|filter| is_dynamic(filter));
        if let Some(selection) = Selection::of(fixed, table) {
            selection.describe(table, f)?;
        }
        let keys = dynamic.iter().flat_map(|filter| filter.children());
        keys.filter_map(|key| keyed_column(key, table))
            .try_for_each(|(column, _)| write!(f, ", join_index={}", table.columns[column].name))
    }
}

impl ExecutionPlan for TableScanExec {
    fn name(&self) -> &str {
        "TableScanExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&PhysicalExprRef) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        super::visit_all(&self.filters, visit)
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    /// The next round of a recursive query must not use the keys of this round's join.
    fn reset_state(self: Arc<Self>) -> Result<Arc<dyn ExecutionPlan>> {
        let mut scan = Self::clone(&self);
        scan.filters.retain(|filter| !is_dynamic(filter));
        Ok(Arc::new(scan))
    }

    fn handle_child_pushdown_result(
        &self,
        _: FilterPushdownPhase,
        offered: ChildPushdownResult,
        _: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn ExecutionPlan>>> {
        let mut scan = self.clone();
        for filter in
            offered.parent_filters.iter().map(|offer| &offer.filter).filter(|f| is_dynamic(f))
        {
            if filter.exists(|part| Ok(keyed_column(part, &self.table.definition).is_some()))? {
                scan.filters.push(filter.clone());
            }
        }
        let unhandled = FilterPushdownPropagation::all_unsupported(offered);
        let has_changed = scan.filters.len() > self.filters.len();
        Ok(if has_changed { unhandled.with_updated_node(Arc::new(scan) as _) } else { unhandled })
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let server = LocalServer::of(&context)?;
        let fragments = self.local_fragments(&server)?;
        offer_region_indexes(context.session_config().options(), &fragments);
        let partitions = self.properties.partitioning.partition_count();
        let rows = fragments.iter().map(|fragment| fragment.rows).sum();
        let mut reader = PartitionRows {
            store: server.store.clone(),
            table: self.table.definition.clone(),
            projection: self.projection.clone(),
            schema: self.schema(),
            selection: None,
            turn: Turn::for_table(rows, self.projected_bytes(&fragments), partitions),
            partition,
            partitions,
            blocks_read: MetricBuilder::new(&self.metrics)
                .with_type(MetricType::Summary)
                .counter("blocks_read", partition),
        };
        let output = BaselineMetrics::new(&self.metrics, partition);
        let (filters, nearest) = (self.filters.clone(), self.nearest.clone());
        // A hash join has its keys only by the time it first asks for rows.
        let batches = stream::once(async move {
            let windows = context.session_config().get_extension::<Windows>();
            let windows = windows.map(|windows| Selection::Windows(Windows::clone(&windows)));
            let parts = Selection::of(&filters, &reader.table).into_iter().chain(windows);
            reader.selection = Some(Selection::All(parts.collect()));
            match nearest {
                None => stream::iter(reader.read(fragments)).boxed(),
                // One search has one bound, and so reads fewer blocks than several would.
                Some(wanted) if partition == 0 => nearest::batches(reader, &wanted, fragments),
                Some(_) => stream::empty().boxed(),
            }
        });
        let batches = batches.flatten().map(move |batch| batch.record_output(&output));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let (rows, bytes) = (self.rows(), self.projected_bytes(&self.fragments));
        let is_filtered = self.filters.iter().any(|filter| !is_dynamic(filter));
        let partitions =
            args.partition().map_or(1, |_| self.properties.partitioning.partition_count());
        let share = partitions as u64 * if is_filtered { INDEXED_SHARE } else { 1 };
        let mut statistics = Statistics::new_unknown(&self.schema());
        statistics.num_rows = match share {
            1 => Precision::Exact(rows as usize),
            _ => Precision::Inexact(rows.div_ceil(share) as usize),
        };
        statistics.total_byte_size = Precision::Inexact(bytes.div_ceil(share) as usize);
        if let Some(nearest) = &self.nearest {
            statistics.num_rows = Precision::Inexact(nearest.count.min(rows as usize));
        }
        Ok(Arc::new(statistics))
    }
}
