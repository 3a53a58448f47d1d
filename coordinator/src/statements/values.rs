//! The rows of `INSERT ... VALUES`, where each value goes to its column's type by itself.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringViewBuilder};
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::sql::sqlparser::ast::{self, Expr, Query, Select, SelectItem, SetExpr, Value};
use terrane_storage::catalog::{Column, TableDefinition};

use crate::sql::{cast, decimal, number_text, parse_expression, read_as_bytes};

const BATCH_ROWS: usize = 8192;

/// The rows as text, if all their values are literals. Planning them would take far longer than
/// storing them.
pub(super) fn literal_rows(
    query: &Query,
    table: &TableDefinition,
    targets: &[usize],
) -> Result<Option<Arc<dyn ExecutionPlan>>> {
    let SetExpr::Values(values) = &*query.body else { return Ok(None) };
    let width = values.rows.first().map_or(0, |row| row.content.len());
    let is_plain = query.with.is_none() && query.order_by.is_none();
    let is_plain = is_plain && query.limit_clause.is_none() && query.fetch.is_none();
    if !is_plain
        || !(1..=targets.len()).contains(&width)
        || values.rows.iter().any(|row| row.content.len() != width)
    {
        return Ok(None);
    }
    let mut batches = Vec::new();
    for rows in values.rows.chunks(BATCH_ROWS) {
        let mut columns: Vec<(String, ArrayRef, bool)> = Vec::new();
        for (position, &target) in targets[..width].iter().enumerate() {
            let (column, mut texts) = (&table.columns[target], StringViewBuilder::new());
            for row in rows {
                match text_for(&row.content[position], &column.data_type) {
                    Some(text) => texts.append_option(text),
                    None => return Ok(None),
                }
            }
            columns.push((column.name.clone(), Arc::new(texts.finish()), true));
        }
        batches.push(RecordBatch::try_from_iter_with_nullable(columns)?);
    }
    let schema = batches[0].schema();
    Ok(Some(MemorySourceConfig::try_new_exec(&[batches], schema, None)?))
}

/// The text, or NULL, that converts to the literal's value in a column of this type.
fn text_for(value: &Expr, column: &DataType) -> Option<Option<String>> {
    if let Some(number) = number_text(value) {
        return match column {
            _ if column.is_floating() || column.is_string() => Some(Some(number)),
            _ if number.contains(['e', 'E']) => None,
            _ if column.is_integer() => rounded(&number).map(Some),
            _ => column.is_decimal().then_some(Some(number)),
        };
    }
    let Expr::Value(literal) = value else { return None };
    match &literal.value {
        Value::Null => Some(None),
        Value::Boolean(flag) if *column == DataType::Boolean => Some(Some(flag.to_string())),
        Value::SingleQuotedString(text) if !column.is_binary() => Some(Some(text.clone())),
        _ => None,
    }
}

/// The nearest whole number, with halves going away from zero.
fn rounded(number: &str) -> Option<String> {
    let Some((whole, fraction)) = number.split_once('.') else { return Some(number.to_owned()) };
    let away = if whole.starts_with('-') { -1 } else { 1 };
    let carry = if fraction >= "5" { away } else { 0 };
    Some(whole.parse::<i128>().ok()?.checked_add(carry)?.to_string())
}

pub(super) fn is_default(value: &Expr) -> bool {
    matches!(value, Expr::Identifier(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case("default"))
}

pub(super) fn default_of(column: &Column) -> Result<Expr> {
    parse_expression(column.default.as_deref().unwrap_or("NULL"))
}

/// Keeps all the digits of a value that is just a number.
pub(super) fn keep_number_exact(value: &mut Expr, column: &DataType) -> Result<()> {
    if number_text(value).is_some() { keep_exact(value, column) } else { Ok(()) }
}

/// Likewise for the numbers that `INSERT ... SELECT` selects, up to its first wildcard.
pub(super) fn keep_selected_exact(
    select: &mut Select,
    table: &TableDefinition,
    targets: &[usize],
) -> Result<()> {
    for (item, &target) in select.projection.iter_mut().zip(targets) {
        let (SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. }) = item else {
            break;
        };
        let column = &table.columns[target].data_type;
        if column.is_numeric() {
            keep_number_exact(expr, column)?;
        }
    }
    Ok(())
}

/// Keeps a value out of the type that its column of `VALUES` has in common, which may be a double.
pub(super) fn keep_exact(value: &mut Expr, column: &DataType) -> Result<()> {
    let exact = match column {
        DataType::Int64 => ast::DataType::BigInt(None),
        DataType::UInt64 => ast::DataType::BigIntUnsigned(None),
        DataType::Decimal128(digits, scale) | DataType::Decimal256(digits, scale) => {
            decimal(u64::from(*digits), i64::from(*scale))
        }
        _ if column.is_binary() => return read_as_bytes(value),
        _ => {
            if let Some(number) = number_text(value).filter(|_| column.is_string()) {
                *value = Expr::value(Value::SingleQuotedString(number));
            }
            return Ok(());
        }
    };
    *value = cast(value.clone(), exact);
    Ok(())
}
