//! A stream as the input of one of DataFusion's operators.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use futures::stream;
use parking_lot::Mutex;

/// Rows as an operator of one partition, which runs once.
pub(super) fn source(rows: SendableRecordBatchStream) -> Result<Arc<dyn ExecutionPlan>> {
    let once = Once { schema: rows.schema(), rows: Mutex::new(Some(rows)) };
    Ok(Arc::new(StreamingTableExec::try_new(
        once.schema.clone(),
        vec![Arc::new(once)],
        None,
        [],
        false,
        None,
    )?))
}

struct Once {
    schema: SchemaRef,
    rows: Mutex<Option<SendableRecordBatchStream>>,
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Once")
    }
}

impl PartitionStream for Once {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        self.rows.lock().take().unwrap_or_else(|| {
            let twice = stream::iter([Err(internal_datafusion_err!("an input was read twice"))]);
            Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), twice))
        })
    }
}
