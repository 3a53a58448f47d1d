//! `system.queries`: the statements that are running, in every session.

use std::sync::Arc;
use std::time::UNIX_EPOCH;

use arrow::array::{RecordBatch, TimestampMicrosecondArray};
use datafusion::common::Result;

use super::Columns;
use crate::execution::Execution;
use crate::queries::State;

pub(super) fn rows(execution: &Execution) -> Result<RecordBatch> {
    let queries = execution.coordinator.queries.list();
    let starts = queries.iter().map(|query| query.started_at.duration_since(UNIX_EPOCH).ok());
    let starts =
        TimestampMicrosecondArray::from_iter(starts.map(|it| Some(it?.as_micros() as i64)));
    let state = |state| match state {
        State::Queued => "queued",
        State::Running | State::Stopped(_) => "running",
        State::Committing => "committing",
    };
    Columns::of(queries)
        .count("id", |query| query.id)
        .text("state", |query| state(query.state()).into())
        .with("started", Arc::new(starts))
        .number("seconds", |query| Some(query.started.elapsed().as_secs_f64()))
        .number("progress", |query| query.progress.lock().share())
        .text("sql", |query| query.text.clone())
        .finish()
}
