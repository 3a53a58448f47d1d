//! Merging the states that several threads, or one at several times, have made of each tile.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::stream::BoxStream;
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use terrane_adts::composite::{Composite, TileState};
use terrane_storage::TempFile;

use super::{state_row, state_schema, states_in};
use crate::OrFail;
use crate::operators::Step;

/// Gives each tile of its partition once. States that do not fit in memory wait on disk.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct MergeTiles(pub Composite);

#[derive(Default)]
struct Tile {
    held: Option<TileState>,
    /// The offset and the length of each state that is on disk.
    spilled: Vec<(u64, usize)>,
}

struct Tiles {
    composite: Composite,
    by_number: BTreeMap<u32, Tile>,
    memory: MemoryReservation,
    spill: Option<TempFile>,
}

impl Tiles {
    fn add(&mut self, number: u32, bytes: &[u8]) -> Result<()> {
        let tile = self.by_number.entry(number).or_default();
        if tile.held.is_some() || self.memory.try_grow(self.composite.tile_bytes()).is_ok() {
            return tile.merge(&self.composite, number, bytes);
        }
        let file = match &mut self.spill {
            Some(spill) => spill,
            none => none.insert(TempFile::create()?),
        };
        tile.spilled.push((file.append(bytes)?, bytes.len()));
        Ok(())
    }

    fn next_state(&mut self) -> Result<Option<TileState>> {
        let Some((number, mut tile)) = self.by_number.pop_first() else { return Ok(None) };
        self.memory.shrink(tile.held.as_ref().map_or(0, |_| self.composite.tile_bytes()));
        if let Some(file) = &self.spill {
            for (offset, length) in std::mem::take(&mut tile.spilled) {
                tile.merge(&self.composite, number, &file.read(offset, length)?)?;
            }
        }
        Ok(tile.held)
    }
}

impl Tile {
    fn merge(&mut self, composite: &Composite, number: u32, bytes: &[u8]) -> Result<()> {
        let state = composite.state_of(number, bytes).or_fail()?;
        match &mut self.held {
            Some(held) => composite.merge(held, &state),
            none => *none = Some(state),
        }
        Ok(())
    }
}

impl Step for MergeTiles {
    const NAME: &'static str = "MergeTilesExec";

    fn schema(&self, _: SchemaRef) -> SchemaRef {
        state_schema()
    }

    fn run(
        self,
        mut input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let memory =
            MemoryConsumer::new("composite").with_can_spill(true).register(context.memory_pool());
        let mut tiles =
            Tiles { composite: self.0, by_number: BTreeMap::new(), memory, spill: None };
        let merged = async move {
            while let Some(batch) = input.try_next().await? {
                states_in(&batch).try_for_each(|(number, bytes)| tiles.add(number, bytes))?;
            }
            let states = std::iter::from_fn(move || tiles.next_state().transpose());
            Ok(stream::iter(states.map(|state| state_row(&state?))))
        };
        merged.try_flatten_stream().boxed()
    }
}
