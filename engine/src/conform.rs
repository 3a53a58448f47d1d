//! Fitting rows to a table's columns, or saying exactly which value does not fit.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, new_null_array};
use arrow::compute::{CastOptions, can_cast_types, cast, cast_with_options, unary};
use arrow::datatypes::{DataType, Float64Type, SchemaRef};
use arrow::util::display::array_value_to_string;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion::physical_plan::PhysicalExpr;
use terrane_adts::Circle;
use terrane_adts::column::{
    circle_array, is_circle, is_geography, is_geometry, is_ndarray, is_spatial,
};
use terrane_storage::catalog::{Column, TableDefinition};

use crate::declare::to_geometry;
use crate::{column_type_name, type_name};

/// Makes rows of a table from other rows: fills in defaults, casts, and checks constraints.
#[derive(Debug)]
pub struct Conformer {
    table: Arc<TableDefinition>,
    schema: SchemaRef,
    sources: Vec<Arc<dyn PhysicalExpr>>,
}

/// Why a batch does not fit.
#[derive(Debug)]
pub struct Misfit {
    /// The position of the first offending row in its batch, unless the whole column is at fault.
    pub row: Option<usize>,
    /// The column, the value and the cause.
    pub message: String,
}

impl From<Misfit> for DataFusionError {
    fn from(misfit: Misfit) -> Self {
        exec_datafusion_err!("{}", misfit.message)
    }
}

impl Misfit {
    fn at(row: usize, cause: impl ToString) -> Self {
        Self { row: Some(row), message: cause.to_string() }
    }
}

impl Conformer {
    /// `sources` has an expression over the incoming rows for each column of `table`.
    pub fn new(table: Arc<TableDefinition>, sources: Vec<Arc<dyn PhysicalExpr>>) -> Self {
        Self { schema: table.schema(), table, sources }
    }

    /// The schema of the table.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The table.
    pub fn table(&self) -> &Arc<TableDefinition> {
        &self.table
    }

    /// The expression for each column.
    pub(crate) fn sources(&self) -> &[Arc<dyn PhysicalExpr>] {
        &self.sources
    }

    /// The batch as rows of the table. The outer error is a failure to compute a default.
    pub fn apply(&self, batch: &RecordBatch) -> Result<std::result::Result<RecordBatch, Misfit>> {
        let mut columns = Vec::with_capacity(self.sources.len());
        for (source, column) in self.sources.iter().zip(&self.table.columns) {
            match fit(&source.evaluate(batch)?.into_array(batch.num_rows())?, column) {
                Ok(array) => columns.push(array),
                Err(Misfit { row, message }) => {
                    let message = format!("column {}: {message}", column.name);
                    return Ok(Err(Misfit { row, message }));
                }
            }
        }
        Ok(Ok(RecordBatch::try_new(self.schema(), columns)?))
    }
}

fn fit(array: &ArrayRef, column: &Column) -> std::result::Result<ArrayRef, Misfit> {
    let (given, wanted) = (array.data_type(), &column.data_type);
    let fitted = if is_geometry(wanted) {
        let shapes = to_geometry(array).and_then(|shapes| match is_geography(wanted) {
            true => column.constraint.apply_to_geography(&shapes),
            false => column.constraint.apply(&shapes),
        });
        shapes.map_err(|(row, error)| Misfit::at(row, error))?
    } else if given == wanted {
        array.clone()
    } else if given.is_null() {
        new_null_array(wanted, array.len())
    } else if is_circle(wanted) && given.is_string() {
        parse_circles(array)?
    } else if [given, wanted].iter().any(|of| is_spatial(of) || is_ndarray(of))
        || !can_cast_types(given, wanted)
    {
        let (given, wanted) = (type_name(given), column_type_name(column));
        return Err(Misfit {
            row: None,
            message: format!("a {given} cannot be stored as {wanted}"),
        });
    } else {
        convert(array, wanted)?
    };
    let nulls = fitted.logical_nulls().filter(|_| !column.nullable);
    match nulls.and_then(|nulls| nulls.iter().position(|is_valid| !is_valid)) {
        Some(row) => Err(Misfit::at(row, "the value is NULL, but the column is NOT NULL")),
        None => Ok(fitted),
    }
}

fn parse_circles(array: &ArrayRef) -> std::result::Result<ArrayRef, Misfit> {
    let texts = convert(array, &DataType::Utf8View)?;
    let circles = texts.as_string_view().iter().enumerate().map(|(row, text)| {
        text.map(Circle::parse).transpose().map_err(|error| Misfit::at(row, error))
    });
    Ok(circle_array(&circles.collect::<std::result::Result<Vec<_>, _>>()?))
}

fn convert(array: &ArrayRef, wanted: &DataType) -> std::result::Result<ArrayRef, Misfit> {
    let whole_column =
        |error: arrow::error::ArrowError| Misfit { row: None, message: error.to_string() };
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    // Arrow cuts off fractions, where SQL's assignment rounds them.
    let rounded: ArrayRef = if array.data_type().is_floating() && wanted.is_integer() {
        let floats = cast(array, &DataType::Float64).map_err(whole_column)?;
        Arc::new(unary::<Float64Type, _, Float64Type>(floats.as_primitive(), f64::round))
    } else if array.data_type().is_decimal() && wanted.is_integer() {
        cast_with_options(array, &DataType::Decimal256(76, 0), &strict).map_err(whole_column)?
    } else {
        array.clone()
    };
    cast_with_options(&rounded, wanted, &strict).map_err(|error| {
        let fails =
            |&row: &usize| cast_with_options(&rounded.slice(row, 1), wanted, &strict).is_err();
        let Some(row) = (0..array.len()).find(fails) else { return whole_column(error) };
        let value: String =
            array_value_to_string(array, row).unwrap_or_default().chars().take(60).collect();
        Misfit::at(row, format!("'{value}' is not a valid {}", type_name(wanted)))
    })
}
