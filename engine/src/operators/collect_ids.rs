//! Gathering the ids of the rows that a `DELETE` has found, where they are found.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use terrane_storage::catalog::{RowIds, RowIdsBuilder};

use super::Step;
use crate::OrFail;

/// Turns a partition of row ids into one row, which has them as a set.
#[derive(Debug, Clone, Copy)]
pub struct CollectIds;

impl Step for CollectIds {
    const NAME: &'static str = "CollectIdsExec";

    fn schema(&self, _: SchemaRef) -> SchemaRef {
        Arc::new(Schema::new(vec![Field::new("ids", DataType::Utf8, false)]))
    }

    fn run(
        self,
        mut input: SendableRecordBatchStream,
        _: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let collected = async move {
            let mut ids = RowIdsBuilder::default();
            while let Some(batch) = input.try_next().await? {
                ids.extend(batch.column(0).as_primitive::<UInt64Type>().values());
            }
            let set = StringArray::from(vec![serde_json::to_string(&ids.finish()).or_fail()?]);
            Ok(RecordBatch::try_new(self.schema(input.schema()), vec![Arc::new(set)])?)
        };
        stream::once(collected).boxed()
    }
}

/// The sets in a batch of [`CollectIds`]'s output.
pub fn collected_ids(batch: &RecordBatch) -> Result<Vec<RowIds>> {
    let rows = batch.column(0).as_string::<i32>().iter().flatten();
    rows.map(|json| serde_json::from_str(json).or_fail()).collect()
}
