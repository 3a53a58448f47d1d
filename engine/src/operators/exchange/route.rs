//! The functions by which a split stream chooses each row's consumers.

use std::fmt;
use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch, UInt32Array, UInt64Array};
use arrow::compute::take_arrays;
use arrow::datatypes::{DataType, Field, FieldRef, Float64Type, Schema, SchemaRef, UInt32Type};
use datafusion::common::hash_utils::create_hashes;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_plan::repartition::REPARTITION_RANDOM_STATE;
use serde::{Deserialize, Serialize};
use terrane_adts::column::{SpatialColumn, compact};
use terrane_storage::catalog::{ServerId, Tiling, hash_buckets};

use super::MergeVerdicts;
use super::carried::batch_of;
use crate::OrFail;
use crate::declare::Shapes;
use crate::operators::join::{Located, evaluate};
use crate::operators::{Search, Side};

/// A tagged row ends with an id that all its copies share, and the number of those copies.
pub const TAG_COLUMNS: usize = 2;

/// The columns of a tag.
pub fn tag_fields() -> [FieldRef; TAG_COLUMNS] {
    [("copy_id", DataType::UInt64), ("copies", DataType::UInt32)]
        .map(|(name, of)| Arc::new(Field::new(name, of, true)))
}

/// Where rows go. The `keys` are those of the [`Routing`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Route {
    /// To the only consumer, each partition in its own lane.
    Gather,
    /// To the only consumer, which keeps the producers apart in order to merge their sorted rows.
    Merge,
    /// Evenly.
    RoundRobin,
    /// To every consumer.
    Broadcast,
    /// By the hash of the keys. A row's lane is the partition that DataFusion would give it.
    Hash,
    /// By the hash that tables are declustered with, of the one key.
    Buckets(Vec<ServerId>),
    /// To every server with a tile that the first key's box touches, grown by the other keys.
    Tiles(Tiling, Search),
    /// To the home of the one key's box, or else to the other servers with a tile that it touches.
    Stored {
        /// The table's.
        tiling: Tiling,
        /// Whether the rows are replicas.
        is_away: bool,
    },
    /// To every server with a tile within the distance that the second key gives. Without one, to all.
    Within(Tiling),
    /// To the output that the one key numbers, counting the lanes of each consumer in turn.
    Chosen,
    /// What the copies of one row have to say goes to one place. Other rows stay where they are.
    Verdicts(MergeVerdicts),
}

/// A route with all that it needs.
#[derive(Debug, Clone)]
pub struct Routing {
    /// Where rows go.
    pub route: Route,
    /// Expressions over the rows.
    pub keys: Vec<PhysicalExprRef>,
    /// The streams to each consumer.
    pub lanes: usize,
    /// Whether rows get a tag, so that what becomes of their copies can be brought together.
    pub is_tagged: bool,
}

impl Routing {
    /// A routing without keys or tags.
    pub fn new(route: Route, lanes: usize) -> Self {
        Self { route, keys: Vec::new(), lanes, is_tagged: false }
    }

    /// The columns that consumers receive.
    pub fn schema(&self, input: SchemaRef) -> SchemaRef {
        if !self.is_tagged {
            return input;
        }
        Arc::new(Schema::new(
            input.fields().iter().cloned().chain(tag_fields()).collect::<Vec<_>>(),
        ))
    }
}

impl fmt::Display for Routing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.route {
            Route::Gather => "gather",
            Route::Merge => "merge",
            Route::RoundRobin => "round_robin",
            Route::Broadcast => "broadcast",
            Route::Hash | Route::Buckets(_) => "hash",
            Route::Tiles(..) | Route::Stored { .. } => "tiles",
            Route::Within(_) => "tiles_within",
            Route::Chosen => "blocks",
            Route::Verdicts(_) => "row_id",
        })?;
        let keys: Vec<String> = self.keys.iter().map(ToString::to_string).collect();
        if keys.is_empty() { Ok(()) } else { write!(f, "({})", keys.join(", ")) }
    }
}

/// Routes the batches of one partition of one producer.
pub(super) struct Router {
    routing: Arc<Routing>,
    consumers: Arc<[ServerId]>,
    here: ServerId,
    partition: usize,
    schema: SchemaRef,
    /// Moves on with each batch. It starts anywhere, so that one-row loads spread too.
    turn: usize,
    next_id: u64,
}

impl Router {
    pub(super) fn new(
        routing: Arc<Routing>,
        consumers: Arc<[ServerId]>,
        here: ServerId,
        partition: usize,
        schema: SchemaRef,
    ) -> Self {
        let turn = usize::from(uuid::Uuid::new_v4().as_bytes()[0]);
        let next_id = (u64::from(here) << 50) | ((partition as u64) << 37);
        Self { routing, consumers, here, partition, schema, turn, next_id }
    }

    /// The rows for each output that gets any. Output `c * lanes + l` is lane `l` of consumer `c`.
    pub(super) fn split(&mut self, batch: &RecordBatch) -> Result<Vec<(usize, RecordBatch)>> {
        self.turn += 1;
        let outputs = self.rows_by_output(batch)?;
        let mut columns = batch.columns().to_vec();
        if self.routing.is_tagged {
            let mut copies = vec![0; batch.num_rows()];
            outputs.iter().flatten().for_each(|&row| copies[row as usize] += 1);
            let ids = self.next_id..self.next_id + batch.num_rows() as u64;
            self.next_id = ids.end;
            columns.push(Arc::new(UInt64Array::from_iter_values(ids)));
            columns.push(Arc::new(UInt32Array::from(copies)));
        }
        let wanted = outputs.into_iter().enumerate().filter(|(_, rows)| !rows.is_empty());
        let pieces = wanted.map(|(output, rows)| {
            let count = rows.len();
            let is_whole = count == batch.num_rows();
            let mut piece = if is_whole {
                columns.clone()
            } else {
                take_arrays(&columns, &UInt32Array::from(rows), None)?
            };
            if self.consumers[output / self.routing.lanes] != self.here {
                piece = piece.iter().map(compact).collect();
            }
            Ok((output, batch_of(&self.schema, &piece, count)?))
        });
        pieces.collect()
    }

    fn rows_by_output(&self, batch: &RecordBatch) -> Result<Vec<Vec<u32>>> {
        let Routing { route, keys, lanes, .. } = &*self.routing;
        let (rows, consumers) = (batch.num_rows(), self.consumers.len());
        let mut outputs = vec![Vec::new(); consumers * lanes];
        let mut send = |consumer: usize, lane: usize, row: usize| {
            outputs[consumer * lanes + lane % lanes].push(row as u32)
        };
        let mut buckets = Vec::new();
        match route {
            Route::Gather | Route::Merge => (0..rows).for_each(|row| send(0, self.partition, row)),
            Route::RoundRobin => {
                (0..rows).for_each(|row| {
                    send((self.turn + row * consumers / rows) % consumers, self.turn, row)
                });
            }
            Route::Broadcast => {
                (0..consumers).for_each(|to| (0..rows).for_each(|row| send(to, self.turn, row)))
            }
            Route::Hash => {
                let keys =
                    keys.iter().map(|key| evaluate(key, batch)).collect::<Result<Vec<_>>>()?;
                let mut hashes = vec![0; rows];
                create_hashes(&keys, REPARTITION_RANDOM_STATE.random_state(), &mut hashes)?;
                for (row, hash) in hashes.into_iter().enumerate() {
                    send((hash >> 40) as usize % consumers, (hash % *lanes as u64) as usize, row);
                }
            }
            Route::Buckets(servers) => {
                let consumer = self.consumers_of(servers)?;
                let buckets = hash_buckets(&evaluate(&keys[0], batch)?, servers.len()).or_fail()?;
                buckets
                    .into_iter()
                    .enumerate()
                    .for_each(|(row, bucket)| send(consumer[bucket], self.turn, row));
            }
            Route::Tiles(tiling, search) => {
                let consumer = self.consumers_of(&tiling.servers)?;
                let side =
                    Side { shape: keys[0].clone(), radii: keys[1..].to_vec(), keys: Vec::new() };
                for (row, bounds) in Located::new(*search, &side, batch)?.boxes.iter().enumerate() {
                    tiling.grid.touching(bounds, &mut buckets);
                    buckets.iter().for_each(|&bucket| send(consumer[bucket], self.turn, row));
                }
            }
            Route::Stored { tiling, is_away } => {
                let consumer = self.consumers_of(&tiling.servers)?;
                let boxes = SpatialColumn::new(&evaluate(&keys[0], batch)?).or_fail()?.boxes();
                for (row, bounds) in boxes.iter().enumerate() {
                    let home = tiling.grid.home(bounds).1;
                    if *is_away {
                        tiling.grid.touching(bounds, &mut buckets);
                        let away = buckets.iter().filter(|&&bucket| bucket != home);
                        away.for_each(|&bucket| send(consumer[bucket], self.turn, row));
                    } else {
                        send(consumer[home], self.turn, row);
                    }
                }
            }
            Route::Within(tiling) => {
                let consumer = self.consumers_of(&tiling.servers)?;
                let distances = evaluate(&keys[1], batch)?;
                let distances = distances.as_primitive::<Float64Type>();
                let shapes = Shapes::spatial(&evaluate(&keys[0], batch)?)?;
                for (row, bounds) in shapes.boxes().iter().enumerate() {
                    if distances.is_null(row) || bounds.is_empty() {
                        consumer.iter().for_each(|&to| send(to, self.turn, row));
                    } else {
                        tiling
                            .grid
                            .touching(&shapes.reach(bounds, distances.value(row)), &mut buckets);
                        buckets.iter().for_each(|&bucket| send(consumer[bucket], self.turn, row));
                    }
                }
            }
            Route::Chosen => {
                let chosen = evaluate(&keys[0], batch)?;
                for (row, &output) in
                    chosen.as_primitive::<UInt32Type>().values().iter().enumerate()
                {
                    send(output as usize / lanes % consumers, output as usize, row);
                }
            }
            Route::Verdicts(merge) => {
                let here = self.consumers_of(&[self.here])?[0];
                for (row, copy) in merge.copies(batch).enumerate() {
                    match copy {
                        Some((id, _)) => {
                            send(id as usize / 2 % consumers, id as usize / 2 / consumers, row)
                        }
                        None => send(here, self.partition, row),
                    }
                }
            }
        }
        Ok(outputs)
    }

    /// The position of each server among the consumers.
    fn consumers_of(&self, servers: &[ServerId]) -> Result<Vec<usize>> {
        let position = |server: &ServerId| {
            let position = self.consumers.iter().position(|consumer| consumer == server);
            position.ok_or_else(|| {
                internal_datafusion_err!("server {server} is owed rows, but runs no task")
            })
        };
        servers.iter().map(position).collect()
    }
}
