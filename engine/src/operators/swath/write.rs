//! Writing blocks into new fragments.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use terrane_storage::catalog::ServerId;
use terrane_storage::{LoadId, SwathWriter};

use super::rows::blocks_in;
use crate::operators::Step;
use crate::operators::write::{fragment_rows, fragment_schema};
use crate::{LocalServer, OrFail};

/// About 1.4 GB, and a record of 1 MB in the catalog.
const FRAGMENT_BLOCKS: usize = 4096;

/// Writes blocks, in their order, on the server where it runs, and describes the fragments.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct WriteBlocks {
    /// The statement that the files belong to.
    pub load: LoadId,
    /// The servers that write, in order. A block's owner is a position among them.
    pub servers: Vec<ServerId>,
}

impl Step for WriteBlocks {
    const NAME: &'static str = "WriteBlocksExec";

    fn schema(&self, _: SchemaRef) -> SchemaRef {
        fragment_schema()
    }

    fn run(
        self,
        mut input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let written = async move {
            let server = LocalServer::of(&context)?;
            let _running = server.writes.clone();
            let (mut fragments, mut open) = (Vec::new(), None);
            while let Some(batch) = input.try_next().await? {
                for block in blocks_in(&batch) {
                    let (summary, _, parts) = block?;
                    let start = || SwathWriter::create(&server.store, self.load);
                    let mut writer = open.take().map_or_else(start, Ok).or_fail()?;
                    match writer.add(summary, parts).or_fail()? {
                        FRAGMENT_BLOCKS => fragments.push(writer.finish(server.id).or_fail()?),
                        _ => open = Some(writer),
                    }
                }
            }
            fragments.extend(open.map(|writer| writer.finish(server.id)).transpose().or_fail()?);
            fragment_rows(&fragments)
        };
        stream::once(written).boxed()
    }
}
