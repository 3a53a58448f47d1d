//! `system.functions`: Terrane's, DataFusion's, the program's and the stored ones.

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::logical_expr::Documentation;

use super::Columns;
use crate::execution::Execution;

struct Function {
    name: String,
    kind: &'static str,
    signature: Option<String>,
    description: Option<String>,
    example: Option<terrane_engine::Example>,
}

pub(super) fn rows(execution: &Execution) -> Result<RecordBatch> {
    let mut rows: Vec<Function> = (terrane_engine::descriptions().into_iter())
        .map(|declared| Function {
            name: declared.name.to_lowercase(),
            kind: declared.kind,
            signature: Some(declared.signature),
            description: Some(declared.summary),
            example: Some(declared.example),
        })
        .collect();
    rows.extend(execution.coordinator.extensions.entries().iter().map(|entry| Function {
        name: entry.name.clone(),
        kind: entry.kind,
        signature: Some(entry.signature.clone()),
        description: Some(entry.summary.clone()),
        example: entry.example,
    }));
    // Only DataFusion's own functions carry its kind of documentation.
    let mut add = |name: &String, kind, help: Option<&Documentation>| {
        rows.extend(help.map(|help| Function {
            name: name.clone(),
            kind,
            signature: Some(help.syntax_example.clone()),
            description: Some(help.description.clone()),
            example: None,
        }));
    };
    let state = &execution.state;
    state.scalar_functions().iter().for_each(|(name, f)| add(name, "scalar", f.documentation()));
    state
        .aggregate_functions()
        .iter()
        .for_each(|(name, f)| add(name, "aggregate", f.documentation()));
    state.window_functions().iter().for_each(|(name, f)| add(name, "window", f.documentation()));
    rows.extend(execution.snapshot.functions.iter().map(|(name, stored)| {
        let parameters = stored.parameters.iter().map(|(name, of)| format!("{name} {of}"));
        let parameters = Vec::from_iter(parameters).join(", ");
        Function {
            name: name.clone(),
            kind: "scalar",
            signature: Some(format!("{name}({parameters}) -> {}", stored.result_type)),
            description: Some(format!("RETURN {}", stored.sql)),
            example: None,
        }
    }));
    rows.sort_by(|a, b| a.name.cmp(&b.name));
    Columns::of(rows)
        .text("name", |row| row.name.clone())
        .text("kind", |row| row.kind.into())
        .optional_text("signature", |row| row.signature.clone())
        .optional_text("description", |row| row.description.clone())
        .optional_text("example", |row| Some(format!("SELECT {}", row.example?.sql)))
        .optional_text("result", |row| Some(row.example?.result.into()))
        .finish()
}
