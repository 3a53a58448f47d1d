//! `system.blocks`: the index of every swath table, from which a query can be previewed.

use std::sync::Arc;

use arrow::array::{RecordBatch, TimestampMicrosecondArray};
use datafusion::common::Result;
use terrane_adts::Rect;
use terrane_adts::column::GeometryBuilder;
use terrane_adts::crs::WGS84;
use terrane_adts::geometry::{Body, Geometry, Kind};
use terrane_storage::catalog::{BlockSummary, Fragment, SwathBlock};

use super::Columns;
use crate::execution::Execution;

struct Row<'a> {
    table: &'a str,
    fragment: (&'a Fragment, u64),
    block: &'a SwathBlock,
    position: u64,
    deleted: u64,
    bounds: Rect,
}

pub(super) fn rows(execution: &Execution) -> Result<RecordBatch> {
    let mut rows = Vec::new();
    for (table, stored) in execution.snapshot.tables() {
        for fragment in stored.fragments.iter().map(Arc::as_ref).zip(1..) {
            rows.extend(fragment.0.blocks.iter().zip(1..).map(|(block, position)| {
                let bounds = block.summary.boxes().fold(Rect::EMPTY, |all, rect| all.union(&rect));
                let deleted = fragment.0.deleted.within(block.summary.ids()).len();
                Row { table, fragment, block, position, deleted, bounds }
            }));
        }
    }
    let [start, end] = [0, 1].map(|end| {
        TimestampMicrosecondArray::from_iter_values(
            rows.iter().map(|row| row.block.summary.time[end]),
        )
    });
    let mut footprints = GeometryBuilder::with_capacity(rows.len());
    rows.iter().for_each(|row| footprints.push(&footprint(&row.block.summary)));
    Columns::of(rows)
        .text("table_name", |row| row.table.into())
        .count("server", |row| row.fragment.0.server.into())
        .count("fragment", |row| row.fragment.1)
        .count("block", |row| row.position)
        .text("satellite", |row| row.block.summary.satellite.to_string())
        .with("start_time", Arc::new(start))
        .with("end_time", Arc::new(end))
        .count("lines", |row| row.block.summary.size[0].into())
        .count("pixels", |row| row.block.summary.size[1].into())
        .count("readings", |row| row.block.summary.readings() - row.deleted)
        .count("bytes", |row| row.block.pieces.iter().map(|piece| u64::from(piece.1)).sum())
        .number("xmin", |row| Some(row.bounds.xmin))
        .number("ymin", |row| Some(row.bounds.ymin))
        .number("xmax", |row| Some(row.bounds.xmax))
        .number("ymax", |row| Some(row.bounds.ymax))
        .with("geom", footprints.finish())
        .finish()
}

fn footprint(block: &BlockSummary) -> Geometry {
    let boxes = block.boxes().map(Body::rectangle);
    Geometry::planar(Body::Collection(Kind::MultiPolygon, boxes.collect()), WGS84)
}
