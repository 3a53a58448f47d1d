//! Level 1b files, cut into blocks that wait in a temporary file for their places.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::common::runtime::SpawnedTask;
use futures::{StreamExt, TryStreamExt, stream};
use terrane_adts::cube::Reader;
use terrane_adts::swath::{Bands, Bounds, Counts};
use terrane_engine::OrFail;
use terrane_engine::operators::block_row;
use terrane_formats::{FileAccess, SwathFile};
use terrane_storage::TempFile;
use terrane_storage::catalog::{BlockParts, BlockSummary};

use crate::execution::Execution;

#[derive(Debug)]
pub(super) struct Staged {
    space: Arc<TempFile>,
    /// In the order of the files.
    blocks: Vec<StagedBlock>,
}

#[derive(Debug)]
struct StagedBlock {
    summary: BlockSummary,
    /// The offset and the length of each part.
    parts: BlockParts<(u64, usize)>,
}

/// The blocks of a file, and what the user should know of it.
fn cut(
    space: &TempFile,
    path: &Path,
    access: &FileAccess,
    query: &Reader,
) -> Result<(Vec<StagedBlock>, Option<String>)> {
    let (mut file, mut staged) = (SwathFile::open(path, access).or_fail()?, Vec::new());
    for block in &mut file {
        query.check().or_fail()?;
        let block = block.or_fail()?;
        let counts = |bands| block.counts(bands).map(Counts::encode).unwrap_or_default();
        let encoded =
            [block.navigation().encode().or_fail()?, counts(Bands::Solar), counts(Bands::Thermal)];
        let mut parts = BlockParts::<(u64, usize)>::default();
        for (part, bytes) in parts.iter_mut().zip(encoded) {
            *part = (space.append(&bytes)?, bytes.len());
        }
        staged
            .push(StagedBlock { summary: BlockSummary::of(block.navigation()).or_fail()?, parts });
    }
    Ok((staged, file.report().warning().map(|warning| format!("{}: {warning}", path.display()))))
}

impl Staged {
    /// Reads the files, one on each thread, and calls `count` after each.
    pub(super) async fn read(
        execution: &Execution,
        files: &[PathBuf],
        mut count: impl FnMut(),
    ) -> Result<Self> {
        let space = Arc::new(TempFile::create()?);
        let cutting = stream::iter(files.to_vec()).map(|path| {
            let (space, session, query) =
                (space.clone(), execution.session.clone(), execution.reader.clone());
            SpawnedTask::spawn_blocking(move || cut(&space, &path, &session.files, &query))
        });
        let (mut done, mut blocks) =
            (cutting.buffered(execution.coordinator.compute.threads()), Vec::new());
        while let Some(file) = done.try_next().await.or_fail()? {
            let (staged, warning) = file?;
            blocks.extend(staged);
            count();
            warning.into_iter().for_each(|warning| execution.warn(warning));
        }
        Ok(Self { space: space.clone(), blocks })
    }

    pub(super) fn bounds(&self) -> Vec<Bounds> {
        self.blocks.iter().map(|block| block.summary.bounds()).collect()
    }

    /// A block, addressed to the server at a position.
    pub(super) fn row(&self, block: usize, server: usize) -> Result<RecordBatch> {
        let StagedBlock { summary, parts } = &self.blocks[block];
        let mut bytes = BlockParts::<Vec<u8>>::default();
        for (bytes, &(offset, length)) in bytes.iter_mut().zip(parts) {
            *bytes = self.space.read(offset, length)?;
        }
        block_row(server as u32, summary, None, bytes)
    }
}
