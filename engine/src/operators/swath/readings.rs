//! From blocks to the readings that a query wants.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use arrow::array::{
    ArrayRef, AsArray, BooleanArray, NullArray, RecordBatch, RecordBatchOptions, UInt64Array,
};
use arrow::buffer::BooleanBuffer;
use arrow::compute::filter_record_batch;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExprRef, split_conjunction};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use terrane_adts::swath::{Bands, Block, Column, Counts, Navigation};
use terrane_storage::catalog::{BlockParts, BlockSummary, RowIds};

use super::condition::{Condition, all};
use super::rows::blocks_in;
use crate::OrFail;
use crate::operators::join::evaluate;
use crate::operators::{PerPartition, Step};

/// A sixth of a block, whose columns stay in the processor's cache.
const BATCH_LINES: usize = 34;

/// Decodes blocks, and computes only the columns that are asked for.
pub type ReadingsExec = PerPartition<Readings>;

/// Which readings are wanted, and which of their columns.
#[derive(Debug, Clone)]
pub struct Readings {
    projection: Arc<[usize]>,
    schema: SchemaRef,
    filters: Arc<[Filter]>,
}

#[derive(Debug)]
struct Filter {
    expression: PhysicalExprRef,
    condition: Condition,
    columns: Vec<usize>,
}

impl Readings {
    /// The position of the column of row ids, which follows those of a reading.
    pub const ROW_IDS: usize = Column::ALL.len();

    /// All columns that blocks can give.
    pub fn table_schema() -> SchemaRef {
        static SCHEMA: LazyLock<SchemaRef> = LazyLock::new(|| {
            let field = |(name, column): (&str, Column)| Field::new(name, column.data_type(), true);
            let ids = Field::new("$row", DataType::UInt64, true);
            Arc::new(Schema::new(Vec::from_iter(Column::ALL.map(field).into_iter().chain([ids]))))
        });
        SCHEMA.clone()
    }

    /// The filters are over all the table's columns.
    pub(crate) fn new(projection: Vec<usize>, filters: Vec<PhysicalExprRef>) -> Result<Self> {
        let filter = |expression: &PhysicalExprRef| Filter {
            expression: expression.clone(),
            condition: Condition::of(expression),
            columns: collect_columns(expression).iter().map(|column| column.index()).collect(),
        };
        Ok(Self {
            schema: Arc::new(Self::table_schema().project(&projection)?),
            projection: projection.into(),
            filters: filters.iter().flat_map(split_conjunction).map(filter).collect(),
        })
    }

    /// What it was made from.
    pub(crate) fn parts(&self) -> (Vec<usize>, impl Iterator<Item = &PhysicalExprRef>) {
        (self.projection.to_vec(), self.filters.iter().map(|filter| &filter.expression))
    }

    /// What an output column is.
    pub(super) fn column(&self, output: usize) -> Option<Column> {
        Some(Column::ALL.get(self.projection[output])?.1)
    }

    /// Whether some reading of a block may be wanted.
    pub(super) fn may_use(&self, block: &BlockSummary) -> bool {
        self.filters.is_empty()
            || block.boxes().any(|rect| {
                let verdicts =
                    self.filters.iter().map(|f| f.condition.on(block.satellite, block.time, &rect));
                all(verdicts) != Some(false)
            })
    }

    /// The parts of each block that have to be read.
    pub(super) fn needs(&self) -> BlockParts<bool> {
        let used = || self.projection.iter().chain(self.filters.iter().flat_map(|f| &f.columns));
        let used = || used().filter_map(|&column| Column::ALL.get(column));
        let needs = |bands| used().any(|(_, column)| column.bands() == Some(bands));
        [true, needs(Bands::Solar), needs(Bands::Thermal)]
    }

    fn of_block(
        self,
        summary: &BlockSummary,
        deleted: Option<RowIds>,
        [navigation, counts @ ..]: BlockParts<&[u8]>,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        let counts = counts.into_iter().filter(|bytes| !bytes.is_empty()).map(Counts::decode);
        let counts = counts.collect::<terrane_adts::Result<Vec<_>>>().or_fail()?;
        let block = Block::new(Navigation::decode(navigation).or_fail()?, counts).or_fail()?;
        let is_open =
            |&filter: &usize| self.filters[filter].condition.on_block(summary) != Some(true);
        let open = Vec::from_iter((0..self.filters.len()).filter(is_open));
        let (lines, first_id) = (block.navigation().lines().len(), summary.first_id);
        Ok((0..lines).step_by(BATCH_LINES).filter_map(move |first| {
            let lines = first..lines.min(first + BATCH_LINES);
            let id = |line: usize| first_id + (line * block.navigation().pixels().len()) as u64;
            let ids = id(lines.start)..id(lines.end);
            self.batch(&block, lines, ids, deleted.as_ref(), &open).transpose()
        }))
    }

    /// The readings on some lines that pass the `open` filters, unless there are none.
    fn batch(
        &self,
        block: &Block,
        lines: Range<usize>,
        ids: Range<u64>,
        deleted: Option<&RowIds>,
        open: &[usize],
    ) -> Result<Option<RecordBatch>> {
        let (navigation, open) = (block.navigation(), open.iter().map(|&at| &self.filters[at]));
        let rows = lines.len() * navigation.pixels().len();
        let mut readings = block.readings(lines);
        let mut kept = BooleanBuffer::new_set(rows);
        let known = open.clone().map(|filter| &filter.condition);
        let known = Vec::from_iter(known.filter(|it| !matches!(it, Condition::Unknown)));
        if !known.is_empty() {
            let satellite = navigation.satellite();
            let judge = |time, rect: &_| all(known.iter().map(|it| it.on(satellite, time, rect)));
            kept = readings.unrejected(&judge).or_fail()?;
        }
        if let Some(deleted) = deleted {
            kept = &kept & &deleted.lacks_range(ids.clone());
        }

        let mut columns = [const { None::<ArrayRef> }; Column::ALL.len()];
        let mut compute = |position: usize| -> Result<ArrayRef> {
            Ok(match columns.get_mut(position) {
                None => Arc::new(UInt64Array::from_iter_values(ids.clone())),
                Some(Some(column)) => column.clone(),
                Some(none) => {
                    none.insert(readings.column(Column::ALL[position].1).or_fail()?).clone()
                }
            })
        };
        for filter in open.filter(|filter| !filter.condition.is_exact()) {
            if kept.has_true() {
                kept = filter.narrow(kept, &mut compute)?;
            }
        }
        if !kept.has_true() {
            return Ok(None);
        }
        let columns =
            self.projection.iter().map(|&column| compute(column)).collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?;
        Ok(Some(filter_record_batch(&batch, &BooleanArray::new(kept, None))?))
    }
}

impl Filter {
    /// Those of the `kept` readings that pass.
    fn narrow(
        &self,
        kept: BooleanBuffer,
        compute: &mut dyn FnMut(usize) -> Result<ArrayRef>,
    ) -> Result<BooleanBuffer> {
        let unused: ArrayRef = Arc::new(NullArray::new(kept.len()));
        let mut columns = vec![unused; self.columns.iter().max().map_or(1, |last| last + 1)];
        for &position in &self.columns {
            columns[position] = compute(position)?;
        }
        let batch =
            RecordBatch::try_from_iter(Column::ALL.iter().map(|(name, _)| name).zip(columns))?;
        // A filter may fail on a reading that an earlier one was there to keep from it.
        let passes = evaluate(&self.expression, &batch).or_else(|_| {
            let selection = BooleanArray::new(kept.clone(), None);
            self.expression.evaluate_selection(&batch, &selection)?.into_array(kept.len())
        })?;
        let passes = arrow::compute::cast(&passes, &DataType::Boolean)?;
        let kept = &kept & passes.as_boolean().values();
        Ok(passes.nulls().map_or(kept.clone(), |known| &kept & known.inner()))
    }
}

impl Step for Readings {
    const NAME: &'static str = "ReadingsExec";

    fn schema(&self, _: SchemaRef) -> SchemaRef {
        self.schema.clone()
    }

    fn details(&self) -> String {
        let names = Vec::from_iter(self.schema.fields().iter().map(|field| field.name().as_str()));
        let filters = Vec::from_iter(self.filters.iter().map(|it| it.expression.to_string()));
        let filter = if filters.is_empty() { "" } else { ", filter=" };
        format!(": columns=[{}]{filter}{}", names.join(", "), filters.join(" AND "))
    }

    fn run(
        self,
        input: SendableRecordBatchStream,
        _: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let batches = input.map(move |blocks| -> Result<_> {
            let blocks = blocks?;
            let decoded = blocks_in(&blocks).map(|block| {
                block.and_then(|(summary, deleted, parts)| {
                    self.clone().of_block(&summary, deleted, parts)
                })
            });
            Ok(stream::iter(decoded.collect::<Result<Vec<_>>>()?.into_iter().flatten()))
        });
        batches.try_flatten().boxed()
    }
}
