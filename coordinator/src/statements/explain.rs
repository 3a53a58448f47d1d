//! `EXPLAIN`: a query's operators, one to a row.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::common::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::display::DisplayableExecutionPlan;
use datafusion::physical_plan::metrics::MetricType;
use futures::TryStreamExt;

use super::Effect;
use crate::execution::Execution;

/// A constant shape prints as the hex of its WKB, of which this much is kept.
const SHAPE_DIGITS: usize = 16;

pub(super) async fn explain(
    execution: &Execution,
    query: LogicalPlan,
    analyze: bool,
    verbose: bool,
) -> Result<Effect> {
    let planned = execution.plan_for_reader(query).await?;
    let mut text = if verbose {
        format!("{}\n\n", planned.logical()?.display_indent())
    } else {
        String::new()
    };
    let mut counted = Vec::new();
    let servers = &execution.coordinator.servers;
    if let Some(fleet) = servers.fleet() {
        let context = servers.context(&execution.state)?;
        let query = fleet.place(&planned.physical, &execution.snapshot, &context)?;
        if analyze {
            let mut running = query.start(&fleet.node, context).await?;
            while running.next_batch().await?.is_some() {}
            counted = running.metrics().await?;
        }
        text += &crate::cluster::describe(&query, &counted);
    } else if analyze {
        let mut batches = execution.start(planned.physical.clone())?;
        while batches.try_next().await?.is_some() {}
        let detail = [MetricType::Summary].into_iter().chain(verbose.then_some(MetricType::Dev));
        let display = DisplayableExecutionPlan::with_metrics(planned.physical.as_ref());
        text += &display.set_metric_types(detail.collect()).indent(true).to_string();
    } else {
        text += &DisplayableExecutionPlan::new(planned.physical.as_ref()).indent(true).to_string();
    }
    if analyze {
        text += &crate::cluster::describe_tiles(execution.reader.counts(), &counted);
    } else {
        text += &super::regions::planned_searches(execution, &planned.logical()?).await?;
    }
    let lines: ArrayRef =
        Arc::new(StringArray::from(text.lines().map(shorten_shapes).collect::<Vec<_>>()));
    Ok(Effect::batch(RecordBatch::try_from_iter([("plan", lines)])?))
}

fn shorten_shapes(line: &str) -> String {
    let pieces = line.split("{wkb:").enumerate().map(|(position, piece)| {
        let digits = piece.bytes().take_while(u8::is_ascii_hexdigit).count();
        match position > 0 && digits > SHAPE_DIGITS {
            true => format!("{}...{}", &piece[..SHAPE_DIGITS], &piece[digits..]),
            false => piece.to_owned(),
        }
    });
    pieces.collect::<Vec<_>>().join("{wkb:")
}
