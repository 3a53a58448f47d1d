//! Results as Markdown tables, and as lines of JSON.

use serde_json::{Value, json};

use crate::trial::{Measurement, Results, Run};
use crate::work::imbalance;

const UNKNOWN: &str = "-";

/// What sets a trial apart from the others of its experiment.
pub(crate) fn label(results: &Results) -> String {
    let Results { scale, servers, .. } = results;
    let (plural, tiles) = (if *servers == 1 { "" } else { "s" }, results.declusters_tiles);
    format!(
        "{servers} server{plural}, scale {scale}{}",
        if tiles { ", tiles declustered" } else { "" }
    )
}

pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        ..0.1 => format!("{:.1} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// One trial's times, and how its work was spread if that was measured.
pub(crate) fn of_trial(results: &Results) -> String {
    let explains = results.measurements.iter().any(|measured| measured.work.is_some());
    let mut header = vec!["Query", "Rows", "First", "Warm"];
    if explains {
        header.extend([
            "Busiest CPU",
            "CPU / mean",
            "Rows / mean",
            "Coordinator",
            "Sent",
            "Pulled",
        ]);
    }
    let rows = results.measurements.iter().map(|measured| {
        let warm = (measured.runs.len() > 1).then(|| duration(measured.typical().seconds));
        let first = duration(measured.runs[0].seconds);
        let mut cells =
            vec![Some(name(measured)), Some(measured.rows.to_string()), Some(first), warm];
        if let Some(work) = &measured.work {
            let cpu = server_cpu(measured.typical());
            let ratio = |amounts| imbalance(amounts).map(|ratio| format!("{ratio:.2}"));
            cells.extend([
                cpu.iter().copied().reduce(f64::max).map(duration),
                ratio(cpu),
                ratio(&work.rows),
                coordinator_share(measured.typical()).map(|share| format!("{:.0}%", share * 100.0)),
                work.bytes_sent.map(size),
                work.tiles_pulled.map(|tiles| tiles.to_string()),
            ]);
        }
        cells.into_iter().map(|cell| cell.unwrap_or_else(|| UNKNOWN.into())).collect()
    });
    let table = table(header.into_iter().map(String::from).collect(), rows);

    let mut notes = vec![format!("Rows replicated: {:.1}%.", results.replicated_share * 100.0)];
    notes.extend(results.disk_bytes.map(|bytes| format!("On disk: {}.", size(bytes))));
    if let Some([coordinator, servers @ ..]) = results.peak_bytes.as_deref() {
        let (coordinator, server) =
            (size(*coordinator), size(servers.iter().copied().fold(0, u64::max)));
        notes.push(format!(
            "Peak memory: {coordinator} in the coordinator, {server} in a data server."
        ));
    }
    let heading =
        format!("{}, on {}. All answers agree with brute force.", label(results), results.origin);
    format!("{heading}\n\n{table}\n{}\n", notes.join(" "))
}

/// The trials side by side, each with the first's time over its own.
pub(crate) fn comparison(trials: &[Results]) -> String {
    let Some(base) = trials.first() else { return String::new() };
    let rows = base.measurements.iter().enumerate().map(|(position, first)| {
        let times = trials.iter().map(|trial| trial.measurements[position].typical().seconds);
        let cell =
            |seconds| format!("{} ({:.2}x)", duration(seconds), first.typical().seconds / seconds);
        [name(first)].into_iter().chain(times.map(cell)).collect()
    });
    table(["Query".to_owned()].into_iter().chain(trials.iter().map(label)).collect(), rows)
}

/// A line for each query. Query 1's has the figures of the whole trial as well.
pub(crate) fn json_lines(results: &Results) -> impl Iterator<Item = Value> {
    results.measurements.iter().enumerate().map(move |(position, measured)| {
        let (label, run) = (measured.script.label, measured.typical());
        let mut line = json!({
            "query": label.parse::<u8>().map_or_else(|_| label.into(), Value::from),
            "rows": measured.rows,
            "seconds": run.seconds,
            "first_seconds": measured.runs[0].seconds,
            "scale": results.scale,
            "servers": results.servers,
            "digest": measured.digest,
        });
        if let Some(work) = &measured.work {
            line["tiles_declustered"] = results.declusters_tiles.into();
            line["server_cpu_seconds"] = server_cpu(run).into();
            line["coordinator_cpu_seconds"] = run.cpu_seconds.first().copied().into();
            line["server_rows"] = work.rows.clone().into();
            line["bytes_sent"] = work.bytes_sent.into();
            line["tiles_pulled"] = work.tiles_pulled.into();
        }
        if position == 0 {
            line["world"] = results.origin.into();
            line["replicated_share"] = results.replicated_share.into();
            line["disk_bytes"] = results.disk_bytes.into();
            line["peak_bytes"] = results.peak_bytes.clone().into();
        }
        line
    })
}

pub(crate) fn name(measured: &Measurement) -> String {
    format!("{}. {}", measured.script.label, measured.script.title())
}

fn server_cpu(run: &Run) -> &[f64] {
    run.cpu_seconds.get(1..).unwrap_or_default()
}

fn coordinator_share(run: &Run) -> Option<f64> {
    let total: f64 = run.cpu_seconds.iter().sum();
    run.cpu_seconds.first().filter(|_| total > 0.0).map(|own| own / total)
}

fn size(bytes: u64) -> String {
    match bytes {
        ..1_000_000 => format!("{:.1} kB", bytes as f64 / 1e3),
        _ => format!("{:.1} MB", bytes as f64 / 1e6),
    }
}

/// The first column is set left, and the others right.
fn table(header: Vec<String>, rows: impl Iterator<Item = Vec<String>>) -> String {
    let mut rows: Vec<_> = [header].into_iter().chain(rows).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).fold(3, usize::max);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let rule = widths
        .iter()
        .enumerate()
        .map(|(column, width)| "-".repeat(width - 1) + if column == 0 { "-" } else { ":" });
    rows.insert(1, rule.collect());
    let line = |row: &Vec<String>| {
        let cells =
            row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| match column {
                0 => format!("{cell:<width$}"),
                _ => format!("{cell:>width$}"),
            });
        format!("| {} |\n", cells.collect::<Vec<_>>().join(" | "))
    };
    rows.iter().map(line).collect()
}
