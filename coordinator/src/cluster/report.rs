//! A query's stages as `EXPLAIN` shows them.

use std::collections::BTreeMap;
use std::fmt::Write;

use datafusion::physical_plan::display::DisplayableExecutionPlan;
use datafusion::physical_plan::metrics::{Metric, MetricsSet};
use terrane_adts::cube::{SearchMethod, TileCounts};
use terrane_engine::operators::{COORDINATOR, OPERATOR_LABEL, SERVER_LABEL, TaskAddress};
use terrane_storage::catalog::ServerId;

use super::Query;

fn names(servers: impl IntoIterator<Item = ServerId>) -> String {
    let numbers: Vec<String> =
        servers.into_iter().filter(|&s| s != COORDINATOR).map(|s| s.to_string()).collect();
    match numbers.len() {
        0 => "coordinator".to_owned(),
        1 => format!("server {}", numbers[0]),
        _ => format!("servers {}", numbers.join(", ")),
    }
}

/// The sum of a counter of a task, or of the operator at a position in it.
fn count(metrics: &MetricsSet, name: &str, operator: Option<usize>) -> Option<usize> {
    let position = |metric: &Metric| {
        metric.labels().iter().find(|l| l.name() == OPERATOR_LABEL)?.value().parse().ok()
    };
    metrics
        .sum(|metric| metric.value().name() == name && position(metric) == operator)
        .map(|sum| sum.as_usize())
}

/// The stages from the last to the first, with what their tasks counted if they have run.
pub(crate) fn describe(query: &Query, counted: &[(TaskAddress, MetricsSet)]) -> String {
    let mut text = "Result on coordinator\n".to_owned();
    for line in DisplayableExecutionPlan::new(query.top.as_ref()).indent(true).to_string().lines() {
        let _ = writeln!(text, "  {line}");
    }
    for (index, stage) in query.stages.iter().enumerate().rev() {
        let (producers, consumers) = (
            names(stage.tasks.iter().map(|task| task.server)),
            names(stage.consumers.iter().copied()),
        );
        let _ = writeln!(
            text,
            "Stage {} on {producers}, split stream: {} to {consumers}",
            index + 1,
            stage.routing
        );
        let tasks: Vec<_> = counted.iter().filter(|(task, _)| task.stage == index + 1).collect();
        let counts = |metrics: &mut dyn Iterator<Item = &MetricsSet>, wanted: &[&str], operator| {
            let metrics: Vec<_> = metrics.collect();
            let counts = wanted.iter().filter_map(|name| {
                let total = metrics
                    .iter()
                    .filter_map(|metrics| count(metrics, name, operator))
                    .reduce(|a, b| a + b)?;
                Some(format!("{name}={total}"))
            });
            counts.collect::<Vec<_>>().join(", ")
        };
        for (task, metrics) in &tasks {
            let counts =
                counts(&mut [metrics].into_iter(), &["rows_out", "rows_sent", "bytes_sent"], None);
            let blocks = metrics.sum(|metric| metric.value().name() == "blocks_read");
            let blocks = blocks.map(|sum| format!(", blocks={}", sum.as_usize()));
            let _ = writeln!(
                text,
                "  {}: {counts}{}",
                names([task.server]),
                blocks.unwrap_or_default()
            );
        }
        let operators = DisplayableExecutionPlan::new(stage.plan.as_ref()).indent(true).to_string();
        // A text constant may break a line, but only an operator's line starts with its name.
        let mut position = 0;
        for line in operators.lines() {
            let is_operator = line
                .trim_start()
                .split([':', ',', '('])
                .next()
                .is_some_and(|name| name.ends_with("Exec"));
            let all = &mut tasks.iter().map(|(_, metrics)| metrics);
            let _ = match counts(
                all,
                &["output_rows", "blocks_read", "spill_files", "bytes_spilled"],
                Some(position),
            ) {
                counts if is_operator && !counts.is_empty() => {
                    writeln!(text, "  {line}, metrics=[{counts}]")
                }
                _ => writeln!(text, "  {line}"),
            };
            position += usize::from(is_operator);
        }
    }
    text
}

/// A line for each server that touched tiles, for the tasks or for the coordinator's own operators.
pub(crate) fn describe_tiles(
    mut all: BTreeMap<ServerId, TileCounts>,
    counted: &[(TaskAddress, MetricsSet)],
) -> String {
    for metric in counted.iter().flat_map(|(_, metrics)| metrics.iter()) {
        let server = metric.labels().iter().find(|label| label.name() == SERVER_LABEL);
        if let Some(server) = server.and_then(|label| label.value().parse().ok()) {
            let counts = all.entry(server).or_default();
            *match metric.value().name() {
                "tiles_read" => &mut counts.read,
                "index_searches" => &mut counts.index_searches,
                "scan_searches" => &mut counts.scan_searches,
                _ => &mut counts.pulled,
            } += metric.value().as_usize();
        }
    }
    let searches: [(SearchMethod, usize); 2] = [
        (SearchMethod::Index, all.values().map(|counts| counts.index_searches).sum()),
        (SearchMethod::Scan, all.values().map(|counts| counts.scan_searches).sum()),
    ];
    let searches = searches.into_iter().filter(|(_, rasters)| *rasters > 0);
    let searches = searches.map(|(method, rasters)| describe_searches(method.name(), rasters));
    let line = |(server, TileCounts { read, pulled, .. })| {
        format!("Tiles on {}: tiles_read={read}, tiles_pulled={pulled}\n", names([server]))
    };
    searches.chain(all.into_iter().map(line)).collect()
}

/// A line for the rasters whose regions are found by one method.
pub(crate) fn describe_searches(method: &str, rasters: usize) -> String {
    format!("Regions by {method}: rasters={rasters}\n")
}
