//! A sort of wide rows, or of rows that share large shapes as a join's do.
//!
//! When DataFusion's sort spills, it copies a shape for each row that refers to it: 800 GB for a
//! million matches on one large polygon. So the sort is given a short token for such a shape, and
//! the shape is put back afterwards. It also holds several batches for each run that it merges, so
//! it is given a batch size that suits the width of the rows.

use std::collections::HashMap;
use std::fmt;
use std::future::ready;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryViewArray, RecordBatch, StructArray, make_view,
};
use arrow::buffer::Buffer;
use bytes::Bytes;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalExprRef, PhysicalSortExpr};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::stream::BoxStream;
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use parking_lot::Mutex;
use terrane_adts::column::slices;
use terrane_adts::column::{is_geometry, logical_bytes};

use super::source::source;
use super::{allowance, compacted};
use crate::operators::{Visitor, exactly};

/// A shape gets a token once its repeats in one batch come to this much.
const REPEATED_BYTES: usize = 64 << 10;
const BATCH_BYTES: usize = 1 << 20;
/// A token is this byte, with which no WKB begins, and a number.
const TOKEN: u8 = 0xff;

type Plan = Arc<dyn ExecutionPlan>;

/// Runs the sort below it.
#[derive(Debug)]
pub struct SpillingSortExec {
    sort: Plan,
    started: Arc<Mutex<Vec<Plan>>>,
}

#[derive(Debug)]
struct Shapes {
    by_number: Vec<Bytes>,
    numbers: HashMap<Bytes, u32>,
    memory: MemoryReservation,
    allowance: usize,
}

impl Shapes {
    /// `None` once there is no room for more.
    fn token(&mut self, shape: &[u8]) -> Option<u128> {
        let number = self.numbers.get(shape).copied().or_else(|| {
            (self.memory.size() + shape.len() <= self.allowance).then_some(())?;
            self.memory.try_grow(shape.len()).ok()?;
            let (number, shape) = (self.by_number.len() as u32, Bytes::copy_from_slice(shape));
            self.numbers.insert(shape.clone(), number);
            self.by_number.push(shape);
            Some(number)
        })?;
        Some(make_view(&[&[TOKEN][..], &number.to_le_bytes()].concat(), 0, 0))
    }

    fn take_out(&mut self, shapes: &BinaryViewArray) -> Result<BinaryViewArray> {
        let (mut repeats, mut views) =
            (HashMap::<u128, (usize, Option<u128>)>::new(), shapes.views().to_vec());
        let is_large = |&row: &usize| shapes.is_valid(row) && shapes.value(row).len() > 64;
        let large = Vec::from_iter((0..shapes.len()).filter(is_large));
        for &row in &large {
            let (shape, (bytes, token)) =
                (shapes.value(row), repeats.entry(views[row]).or_default());
            if *bytes >= REPEATED_BYTES && *bytes - shape.len() < REPEATED_BYTES {
                *token = self.token(shape);
            }
            *bytes += shape.len();
        }
        large.into_iter().for_each(|row| views[row] = repeats[&views[row]].1.unwrap_or(views[row]));
        Ok(BinaryViewArray::try_new(
            views.into(),
            shapes.data_buffers().to_vec(),
            shapes.nulls().cloned(),
        )?)
    }

    fn put_back(&self, shapes: &BinaryViewArray) -> Result<BinaryViewArray> {
        let (mut views, mut buffers) = (shapes.views().to_vec(), shapes.data_buffers().to_vec());
        let mut restored = HashMap::new();
        for (view, shape) in views.iter_mut().zip(shapes) {
            if let Some(&[TOKEN, a, b, c, d]) = shape {
                *view = *restored.entry(*view).or_insert_with(|| {
                    let shape = &self.by_number[u32::from_le_bytes([a, b, c, d]) as usize];
                    buffers.push(Buffer::from(shape.clone()));
                    make_view(shape, buffers.len() as u32 - 1, 0)
                });
            }
        }
        Ok(BinaryViewArray::try_new(views.into(), buffers, shapes.nulls().cloned())?)
    }
}

/// The batch with the WKB of each column of shapes replaced.
fn map_shapes(
    batch: &RecordBatch,
    mut map: impl FnMut(&BinaryViewArray) -> Result<BinaryViewArray>,
) -> Result<RecordBatch> {
    let columns = batch.columns().iter().map(|column| -> Result<ArrayRef> {
        if !is_geometry(column.data_type()) {
            return Ok(column.clone());
        }
        let (fields, mut parts, nulls) = column.as_struct().clone().into_parts();
        parts[0] = Arc::new(map(parts[0].as_binary_view())?);
        Ok(Arc::new(StructArray::try_new(fields, parts, nulls)?))
    });
    Ok(RecordBatch::try_new(batch.schema(), columns.collect::<Result<_>>()?)?)
}

impl SpillingSortExec {
    /// Whether a sort keeps all its rows, which have text or shapes in them, but no shape as a key.
    pub fn suits(sort: &SortExec) -> bool {
        let schema = sort.schema();
        let is_shape =
            |key: &PhysicalSortExpr| key.expr.data_type(&schema).is_ok_and(|it| is_geometry(&it));
        sort.fetch().is_none()
            && schema.fields().iter().any(|field| !field.data_type().is_primitive())
            && !sort.expr().iter().any(is_shape)
    }

    /// `sort` is one that this [suits](Self::suits).
    pub fn new(sort: Plan) -> Self {
        Self { sort, started: Arc::default() }
    }
}

/// A sort's input, with its computed keys as further columns since they may need the shapes.
fn keyed(sort: &SortExec) -> Result<(ProjectionExec, Vec<PhysicalSortExpr>)> {
    let column = |at: usize, name: &str| Arc::new(Column::new(name, at)) as PhysicalExprRef;
    let fields = sort.schema().fields().clone();
    let mut columns = Vec::from_iter(
        fields.iter().enumerate().map(|(at, it)| (column(at, it.name()), it.name().clone())),
    );
    let keys = Vec::from_iter(sort.expr().iter().map(|key| {
        if key.expr.is::<Column>() {
            return key.clone();
        }
        let name = format!("$key{}", columns.len());
        let computed = PhysicalSortExpr::new(column(columns.len(), &name), key.options);
        columns.push((key.expr.clone(), name));
        computed
    }));
    Ok((ProjectionExec::try_new(columns, sort.input().clone())?, keys))
}

/// One partition in order. `started` gets the sort that does the work.
async fn sorted(
    plan: Plan,
    partition: usize,
    context: Arc<TaskContext>,
    started: Arc<Mutex<Vec<Plan>>>,
) -> Result<BoxStream<'static, Result<RecordBatch>>> {
    let lost = || internal_datafusion_err!("a sort was replaced");
    let (input, keys) = keyed(plan.downcast_ref().ok_or_else(lost)?)?;
    let shapes = Arc::new(Mutex::new(Shapes {
        by_number: Vec::new(),
        numbers: HashMap::new(),
        memory: MemoryConsumer::new("the shapes of a sort").register(context.memory_pool()),
        allowance: allowance(&context) / 2 / plan.properties().partitioning.partition_count(),
    }));
    let tokens = shapes.clone();
    // The shapes that get no token are copied now, so that the sort is charged for what it will spill.
    let rows = input.execute(partition, context.clone())?.map(move |batch| -> Result<_> {
        let batch = map_shapes(&batch?, |all| tokens.lock().take_out(all))?;
        Ok(stream::iter(slices(batch, BATCH_BYTES))
            .map(|it| compacted(&map_shapes(&it, |all| Ok(all.gc()))?)))
    });
    let mut rows = rows.try_flatten().try_filter(|batch| ready(batch.num_rows() > 0)).boxed();
    let Some(first) = rows.try_next().await? else { return Ok(stream::empty().boxed()) };

    let bytes: usize = first.columns().iter().map(|column| logical_bytes(column)).sum();
    let config = context.session_config().clone();
    let batch_size = (BATCH_BYTES * first.num_rows() / bytes.max(1)).clamp(1, config.batch_size());
    let narrow = TaskContext::default().with_session_config(config.with_batch_size(batch_size));
    let rows = RecordBatchStreamAdapter::new(input.schema(), stream::iter([Ok(first)]).chain(rows));
    let sort =
        Arc::new(SortExec::new(LexOrdering::new(keys).ok_or_else(lost)?, source(Box::pin(rows))?));
    started.lock().push(sort.clone());
    let schema = plan.schema();
    let batches =
        sort.execute(0, Arc::new(narrow.with_runtime(context.runtime_env())))?.map(move |batch| {
            let batch = RecordBatch::try_new(
                schema.clone(),
                batch?.columns()[..schema.fields().len()].to_vec(),
            )?;
            map_shapes(&compacted(&batch)?, |all| shapes.lock().put_back(all))
        });
    Ok(batches.boxed())
}

impl DisplayAs for SpillingSortExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for SpillingSortExec {
    fn name(&self) -> &str {
        "SpillingSortExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.sort.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.sort]
    }

    fn apply_expressions(&self, _: &mut Visitor<'_>) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        exactly(children).map(|[sort]| Arc::new(Self::new(sort)) as Plan)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = sorted(self.sort.clone(), partition, context, self.started.clone());
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches.try_flatten_stream())))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        let mut all = MetricsSet::new();
        for own in self.started.lock().iter().filter_map(|sort| sort.metrics()) {
            own.iter().for_each(|metric| all.push(metric.clone()));
        }
        Some(all)
    }
}
