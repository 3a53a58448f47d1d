//! Charging the pool for the rows that DataFusion's unbounded window keeps, which it does not do.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::StreamExt;
use futures::stream::BoxStream;

use super::{compacted, unseen_bytes};
use crate::operators::Step;

/// Passes rows to a window, and fails once all so far would not fit.
#[derive(Debug, Clone, Copy)]
pub struct HoldWindow;

impl Step for HoldWindow {
    const NAME: &'static str = "HoldWindowExec";
    const CHANGES_NOTHING: bool = true;

    fn run(
        self,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let (memory, mut buffers) =
            (MemoryConsumer::new("window").register(context.memory_pool()), HashSet::new());
        let charged = input.map(move |batch| {
            let batch = compacted(&batch?)?;
            memory.try_grow(unseen_bytes(&batch, &mut buffers)).map(|()| batch)
        });
        charged.boxed()
    }
}
