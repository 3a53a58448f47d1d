//! `COPY`, from files into a table and from a query into a file.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::{Ident, ObjectName, Query};
use futures::TryStreamExt;
use terrane_adts::column::{holds_cubes, is_geometry};
use terrane_dataserver::bad_query;
use terrane_engine::OrFail;
use terrane_engine::operators::FileScanExec;
use terrane_formats::{FileWriter, ReadOptions, WriteOptions};
use terrane_storage::catalog::Column;

use super::header::open_for;
use super::load::{append, conformer, target_columns};
use super::{Effect, swaths};
use crate::changes::stored_table;
use crate::execution::Execution;
use crate::sql::{CopyOptions, Relations, declared_srids, find_column, output_columns, table_name};

pub(super) async fn from_file(
    execution: &Execution,
    table: &ObjectName,
    listed: &[Ident],
    path: String,
    options: &CopyOptions,
) -> Result<Effect> {
    let name = table_name(table)?;
    let table = stored_table(&execution.snapshot, &name)?;
    if table.definition.is_swath() {
        if !(listed.is_empty() && options.is_empty()) {
            return Err(bad_query(format!("{name} is a swath table: its COPY takes only a path")));
        }
        let readings = swaths::load(execution, &name, table, &path).await?;
        return Ok(Effect::wrote("COPY", readings));
    }
    let mut read = ReadOptions { all_text: true, ..ReadOptions::default() };
    options.iter().try_for_each(|(option, value)| read.set(option, value)).or_fail()?;

    let targets = target_columns(&name, &table.definition, listed)?;
    let wanted: Vec<&Column> =
        targets.iter().map(|&target| &table.definition.columns[target]).collect();
    let dataset = open_for(execution, &path, read, &wanted)?;
    let projection = match_columns(execution, &path, &dataset.schema(), &wanted)?;
    let conformer =
        conformer(execution, &table.definition, &dataset.schema().project(&projection)?, &targets)?;
    let scan =
        FileScanExec::new(path, dataset, projection, execution.state.config().target_partitions())?;
    let count = append(execution, &name, table, Arc::new(scan.conforming(conformer))).await?;
    Ok(Effect::wrote("COPY", count))
}

/// For each wanted column, the file's column of that name. The one column of geometries, of rasters
/// or of arrays is matched whatever it is called.
/// If the names do not fit but the number does, they go by position.
fn match_columns(
    execution: &Execution,
    path: &str,
    file: &Schema,
    wanted: &[&Column],
) -> Result<Vec<usize>> {
    let names: Vec<&str> = file.fields().iter().map(|field| field.name().as_str()).collect();
    let mut found = Vec::new();
    for column in wanted {
        let of = &column.data_type;
        let is_alike = |other: &DataType| other == of || (is_geometry(other) && is_geometry(of));
        let alike: Vec<usize> =
            (0..names.len()).filter(|&i| is_alike(file.field(i).data_type())).collect();
        let is_only = alike.len() == 1
            && wanted.iter().filter(|other| is_alike(&other.data_type)).count() == 1;
        let only_shape = (is_only && (is_geometry(of) || holds_cubes(of))).then(|| alike[0]);
        found.push(only_shape.or(find_column(&names, &Ident::new(&column.name))?));
    }
    let Some(missing) = found.iter().position(Option::is_none) else {
        let found: Vec<usize> = found.into_iter().flatten().collect();
        let unused: Vec<&str> =
            (0..names.len()).filter(|i| !found.contains(i)).map(|i| names[i]).collect();
        if !unused.is_empty() {
            execution
                .warn(format!("these columns of {path} are not loaded: {}", unused.join(", ")));
        }
        return Ok(found);
    };
    // Position must not overrule a name, or two columns would be swapped without a word.
    if names.len() == wanted.len()
        && found.iter().enumerate().all(|(i, found)| found.is_none_or(|found| found == i))
    {
        return Ok((0..names.len()).collect());
    }
    Err(bad_query(format!(
        "{path} has no column {}, only {}: list the columns to fill, as in COPY t (a, b) FROM ...",
        wanted[missing].name,
        names.join(", ")
    )))
}

pub(super) async fn to_file(
    execution: &Execution,
    query: Box<Query>,
    path: &str,
    options: &CopyOptions,
) -> Result<Effect> {
    let mut write = WriteOptions::default();
    options.iter().try_for_each(|(option, value)| write.set(option, value)).or_fail()?;
    let query = Relations::new(execution).plan_query(query)?;
    write.srids = declared_srids(&query);
    let columns = output_columns(&query);
    let mut batches = execution.start(execution.plan_for_reader(query).await?.physical)?;
    let given = batches.schema();
    let fields = columns
        .iter()
        .zip(given.fields())
        .map(|(c, f)| Field::new(&c.name, f.data_type().clone(), true));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));

    let mut file = FileWriter::create(path, &write, schema.clone(), &execution.session.files)
        .or_fail()?
        .reading_with(execution.reader.clone());
    let mut rows = 0;
    while let Some(batch) = batches.try_next().await? {
        rows += batch.num_rows() as u64;
        file.write(&RecordBatch::try_new(schema.clone(), batch.columns().to_vec())?).or_fail()?;
    }
    file.finish().or_fail()?;
    Ok(Effect::wrote("COPY", rows))
}
