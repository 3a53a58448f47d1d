//! Batches in a temporary file, sorted into buckets.
//!
//! DataFusion's spill files would copy a shape once for each row that refers to it.

use std::sync::Arc;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::buffer::Buffer;
use arrow::compute::{concat_batches, take_record_batch};
use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::StreamDecoder;
use arrow::ipc::writer::StreamWriter;
use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, MetricBuilder, MetricType,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{FutureExt, StreamExt, stream};
use parking_lot::Mutex;
use terrane_storage::TempFile;

use super::compacted;

/// Small pieces are read together, up to about this much.
const READ_BYTES: usize = 1 << 20;
const READ_ROWS: usize = 8192;

/// One batch in the file.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Piece {
    offset: u64,
    pub(crate) bytes: usize,
    pub(crate) rows: usize,
}

/// Threads may share it.
#[derive(Debug)]
pub(crate) struct SpillFile {
    file: TempFile,
    pub(crate) schema: SchemaRef,
    buckets: Mutex<Vec<Vec<Piece>>>,
    written: Count,
}

impl SpillFile {
    pub(crate) fn create(
        schema: SchemaRef,
        buckets: usize,
        metrics: &ExecutionPlanMetricsSet,
    ) -> Result<Arc<Self>> {
        let counter =
            |name| MetricBuilder::new(metrics).with_type(MetricType::Summary).global_counter(name);
        counter("spill_files").add(1);
        Ok(Arc::new(Self {
            file: TempFile::create()?,
            schema,
            buckets: Mutex::new(vec![Vec::new(); buckets]),
            written: counter("bytes_spilled"),
        }))
    }

    pub(crate) fn write(&self, bucket: usize, batch: &RecordBatch) -> Result<()> {
        let mut writer = StreamWriter::try_new(Vec::new(), &self.schema)?;
        writer.write(&compacted(batch)?)?;
        let bytes = writer.into_inner()?;
        let offset = self.file.append(&bytes)?;
        self.written.add(bytes.len());
        self.buckets.lock()[bucket].push(Piece {
            offset,
            bytes: bytes.len(),
            rows: batch.num_rows(),
        });
        Ok(())
    }

    /// Writes some rows of a batch, if there are any.
    pub(crate) fn write_rows(
        &self,
        bucket: usize,
        batch: &RecordBatch,
        rows: Vec<u32>,
    ) -> Result<()> {
        match rows.len() {
            0 => Ok(()),
            all if all == batch.num_rows() => self.write(bucket, batch),
            _ => self.write(bucket, &take_record_batch(batch, &UInt32Array::from(rows))?),
        }
    }

    pub(crate) fn bucket_count(&self) -> usize {
        self.buckets.lock().len()
    }

    pub(crate) fn pieces(&self, bucket: usize) -> Vec<Piece> {
        self.buckets.lock()[bucket].clone()
    }

    /// Some pieces as one batch.
    pub(crate) fn read(&self, pieces: &[Piece]) -> Result<RecordBatch> {
        let mut batches = Vec::with_capacity(pieces.len());
        for piece in pieces {
            let bytes = self.file.read(piece.offset, piece.bytes)?;
            batches.extend(StreamDecoder::new().decode(&mut Buffer::from_vec(bytes))?);
        }
        match <[_; 1]>::try_from(batches) {
            Ok([only]) => Ok(only),
            Err(batches) => Ok(concat_batches(&self.schema, &batches)?),
        }
    }

    /// The rows of a bucket, a batch at a time.
    pub(crate) fn stream(self: &Arc<Self>, bucket: usize) -> SendableRecordBatchStream {
        let weight = |piece: &Piece| piece.bytes.max(piece.rows * (READ_BYTES / READ_ROWS));
        let (this, groups) = (self.clone(), grouped(self.pieces(bucket), READ_BYTES, weight));
        let batches = stream::iter(groups).then(move |pieces| {
            let this = this.clone();
            tokio::task::yield_now().map(move |()| this.read(&pieces))
        });
        Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), batches))
    }
}

/// Pieces in order, in groups that weigh at most `limit` unless they are of one.
pub(crate) fn grouped(
    pieces: Vec<Piece>,
    limit: usize,
    weight: impl Fn(&Piece) -> usize,
) -> Vec<Vec<Piece>> {
    let (mut groups, mut filled) = (Vec::<Vec<Piece>>::new(), 0);
    for piece in pieces {
        filled += weight(&piece);
        match groups.last_mut() {
            Some(group) if filled <= limit => group.push(piece),
            _ => {
                filled = weight(&piece);
                groups.push(vec![piece]);
            }
        }
    }
    groups
}
