//! Level 1b files, cut into blocks that wait in a temporary file for their places.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use arrow::array::RecordBatch;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use futures::{StreamExt, TryStreamExt, stream};
use terrane_adts::cube::Reader;
use terrane_adts::swath::{Bands, Bounds, Counts};
use terrane_engine::OrFail;
use terrane_engine::operators::block_row;
use terrane_formats::{FileAccess, SwathFile};
use terrane_storage::catalog::{BlockParts, BlockSummary};

use crate::execution::Execution;

#[derive(Debug)]
pub(super) struct Staged {
    space: Arc<Space>,
    /// In the order of the files.
    blocks: Vec<StagedBlock>,
}

#[derive(Debug)]
struct StagedBlock {
    summary: BlockSummary,
    /// The offset and the length of each part.
    parts: BlockParts<(u64, usize)>,
}

#[derive(Debug)]
struct Space {
    file: File,
    length: AtomicU64,
}

fn no_space(error: std::io::Error) -> DataFusionError {
    let folder = std::env::temp_dir();
    exec_datafusion_err!("cannot use a temporary file in {} (TMPDIR): {error}", folder.display())
}

impl Space {
    /// The blocks of a file, and what the user should know of it.
    fn cut(
        &self,
        path: &Path,
        access: &FileAccess,
        query: &Reader,
    ) -> Result<(Vec<StagedBlock>, Option<String>)> {
        let (mut file, mut staged) = (SwathFile::open(path, access).or_fail()?, Vec::new());
        for block in &mut file {
            query.check().or_fail()?;
            let block = block.or_fail()?;
            let counts = |bands| block.counts(bands).map(Counts::encode).unwrap_or_default();
            let encoded = [
                block.navigation().encode().or_fail()?,
                counts(Bands::Solar),
                counts(Bands::Thermal),
            ];
            let mut parts = BlockParts::<(u64, usize)>::default();
            for (part, bytes) in parts.iter_mut().zip(encoded) {
                *part = (self.length.fetch_add(bytes.len() as u64, Relaxed), bytes.len());
                self.file.write_all_at(&bytes, part.0).map_err(no_space)?;
            }
            staged.push(StagedBlock {
                summary: BlockSummary::of(block.navigation()).or_fail()?,
                parts,
            });
        }
        Ok((
            staged,
            file.report().warning().map(|warning| format!("{}: {warning}", path.display())),
        ))
    }
}

impl Staged {
    /// Reads the files, one on each thread, and calls `count` after each.
    pub(super) async fn read(
        execution: &Execution,
        files: &[PathBuf],
        mut count: impl FnMut(),
    ) -> Result<Self> {
        let space = Arc::new(Space {
            file: tempfile::tempfile().map_err(no_space)?,
            length: AtomicU64::new(0),
        });
        let cutting = stream::iter(files.to_vec()).map(|path| {
            let (space, session, query) =
                (space.clone(), execution.session.clone(), execution.reader.clone());
            SpawnedTask::spawn_blocking(move || space.cut(&path, &session.files, &query))
        });
        let (mut cut, mut blocks) =
            (cutting.buffered(execution.coordinator.compute.threads()), Vec::new());
        while let Some(file) = cut.try_next().await.or_fail()? {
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
        let mut bytes = parts.map(|(_, length)| vec![0; length]);
        for (bytes, (offset, _)) in bytes.iter_mut().zip(parts) {
            self.space.file.read_exact_at(bytes, *offset).map_err(no_space)?;
        }
        block_row(server as u32, summary, None, bytes)
    }
}
