//! `.map`: the last result, drawn in the terminal.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use futures::TryStreamExt;
use futures::executor::block_on_stream;
use parking_lot::Mutex;
use terrane_adts::column::{is_raster, is_spatial};
use terrane_client::{Outcome, Rows};
use terrane_formats::{Map, MapOptions};

use crate::failure::{Result, Stop};
use crate::output::{Screen, print_sketch};
use crate::session::Session;

/// A larger result is not kept, and its query runs again.
const KEPT_BYTES: usize = 16 << 20;
/// The cells a side at which a raster is fetched.
const RASTER_SIDE: usize = 300;
const PLAIN_SCREEN: Screen = Screen { columns: 80, rows: 28 };
/// For the legend and the prompt.
const SPARE_ROWS: usize = 4;

pub(crate) struct LastResult {
    sql: String,
    schema: SchemaRef,
    batches: Arc<Mutex<Option<Vec<RecordBatch>>>>,
}

impl LastResult {
    /// Gives the same rows, and keeps them as they pass if they could be drawn.
    pub(crate) fn of(sql: &str, rows: Rows) -> (Self, Rows) {
        let schema = rows.schema();
        let is_drawable = schema.fields().iter().any(|field| is_spatial(field.data_type()));
        let batches = Arc::new(Mutex::new(is_drawable.then(Vec::new)));
        let (kept, mut bytes) = (batches.clone(), 0);
        let passing = rows.inspect_ok(move |batch| {
            let mut kept = kept.lock();
            if let Some(batches) = &mut *kept {
                batches.push(batch.clone());
                bytes += batch.get_array_memory_size();
            }
            kept.take_if(|_| bytes > KEPT_BYTES);
        });
        (Self { sql: sql.into(), schema: schema.clone(), batches }, Rows::new(schema, passing))
    }

    /// The query, with each raster shrunk and carrying its cells, since a row only refers to them.
    fn query_with_cells(&self) -> Option<String> {
        let rasters = self.schema.fields().iter().filter(|field| is_raster(field.data_type()));
        let shrunk = Vec::from_iter(rasters.map(|field| {
            let name = format!("\"{}\"", field.name().replace('"', "\"\""));
            let side = |size: &str| format!("greatest(1, least(ST_{size}({name}), {RASTER_SIDE}))");
            format!(
                "with_cells(ST_Resize({name}, {}, {})) AS {name}",
                side("Width"),
                side("Height")
            )
        }));
        (!shrunk.is_empty())
            .then(|| format!("SELECT * REPLACE ({}) FROM ({}\n)", shrunk.join(", "), self.sql))
    }
}

/// Each word is a column to colour by, or an option of `COPY ... TO 'map.png'` as `name=value`.
pub(crate) fn draw(session: &Session, words: &str) -> Result {
    let last = session
        .last
        .as_ref()
        .ok_or_else(|| Stop::error(".map draws the last result: run a query first"))?;
    let mut options = MapOptions::default();
    for word in words.split_whitespace() {
        let (name, value) = word.split_once('=').unwrap_or(("color", word));
        if !options.set(name, value)? {
            return Err(Stop::error(
                "usage: .map [COLUMN] [ramp=NAME] [min=N] [max=N] [bands=3,2,1] [bounds=W,S,E,N]",
            ));
        }
    }
    let mut map = Map::new(&last.schema, options)?;
    match (last.query_with_cells(), &*last.batches.lock()) {
        (None, Some(batches)) => batches.iter().try_for_each(|batch| map.add(batch))?,
        (with_cells, _) => {
            if let Outcome::Rows(rows) =
                session.link.execute(with_cells.as_ref().unwrap_or(&last.sql))?.outcome
            {
                if rows.schema().fields().len() != last.schema.fields().len() {
                    return Err(Stop::error("the query's columns have changed: run it again"));
                }
                block_on_stream(rows).try_for_each(|batch| Result::Ok(map.add(&batch?)?))?;
            }
        }
    }
    let Screen { columns, rows } = session.screen.unwrap_or(PLAIN_SCREEN);
    print_sketch(&map.sketch(columns as u32, 2 * rows.saturating_sub(SPARE_ROWS).max(4) as u32)?)
}
