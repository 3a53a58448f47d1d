//! Putting DataFusion's and Arrow's messages into the words of SQL.

use arrow::datatypes::DataType;
use terrane_adts::column::{circle_type, geography_type, geometry_type};
use terrane_engine::type_name;

/// How many letters a name may be off for another to be suggested.
const NEAR_MISS: usize = 2;

pub(crate) fn reword(message: &str) -> String {
    unknown_function(message)
        .or_else(|| unknown_column(message))
        .or_else(|| unplanned_expression(message))
        .or_else(|| wrong_arguments(message))
        .unwrap_or_else(|| with_sql_types(message))
}

/// DataFusion suggests the nearest name, however far that is.
fn unknown_function(message: &str) -> Option<String> {
    let (name, rest) = message.strip_prefix("Invalid function '")?.split_once('\'')?;
    let hint =
        near_name(name, rest.split('\'').nth(1).filter(|other| other.get(..1) == name.get(..1)));
    Some(format!("function {name} does not exist{hint}"))
}

/// DataFusion adds that names are case sensitive, which here only quoted ones are.
fn unknown_column(message: &str) -> Option<String> {
    let rest = message.strip_prefix("No field named ")?;
    let name = rest.lines().next()?.split(". ").next()?.trim_end_matches('.');
    let listed = rest
        .split_once("Valid fields are ")
        .map_or("", |(_, all)| all.trim_end().trim_end_matches('.'));
    let bare =
        |column: &'_ str| column.rsplit('.').next().unwrap_or(column).trim_matches('"').to_owned();
    let columns = Vec::from_iter(listed.split(", ").filter(|it| !it.is_empty()).map(bare));
    // A column of that very name is another table's, or needs its quotes.
    let same = listed.split(", ").find(|column| bare(column).eq_ignore_ascii_case(&bare(name)));
    let hint = match (same, near_name(&bare(name), columns.iter().map(String::as_str))) {
        (Some(column), _) => format!(": did you mean {column}?"),
        (None, hint) if hint.is_empty() && !listed.is_empty() => format!(": there are {listed}"),
        (None, hint) => hint,
    };
    Some(format!("column {name} does not exist{hint}"))
}

/// `: did you mean roads?` if one of `known` is a slip away from `name`, or else nothing.
pub fn near_name<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let wanted = name.to_lowercase();
    let allowed = if wanted.chars().count() > 5 { NEAR_MISS } else { 1 };
    let distances = known
        .into_iter()
        .map(|other| (strsim::osa_distance(&wanted, &other.to_lowercase()), other));
    let nearest = distances
        .filter(|&(distance, other)| {
            distance <= allowed && distance < wanted.len() && other != name
        })
        .min();
    nearest.map_or_else(String::new, |(_, other)| format!(": did you mean {other}?"))
}

/// DataFusion prints the expression's whole data structure.
fn unplanned_expression(message: &str) -> Option<String> {
    if message.contains("subquery can only be used in") && message.contains("[Sort") {
        return Some(
            "not supported: this subquery in ORDER BY: select it, and order by its name".to_owned(),
        );
    }
    let (_, dump) = message.split_once("Physical plan does not support logical expression ")?;
    let what = match dump.split(['(', ' ']).next()? {
        "Exists" | "InSubquery" | "ScalarSubquery" | "SetComparison" | "OuterReferenceColumn" => {
            "a subquery that uses its outer row in this way, or stands in this place: write a join"
        }
        "AggregateFunction" => "an aggregate in this place",
        "WindowFunction" => "a window function in this place",
        "Unnest" => "unnest in this place",
        _ => "this kind of expression in this place",
    };
    Some(format!("not supported: {what}"))
}

/// DataFusion starts with the failure of each signature, which it calls an internal error.
fn wrong_arguments(message: &str) -> Option<String> {
    let (_, call) =
        message.split_once("No function matches the given name and argument types '")?;
    let (name, given) = call.split_once("'. You might")?.0.split_once('(')?;
    Some(with_sql_types(&format!("{name} does not take ({given}")))
}

fn with_sql_types(message: &str) -> String {
    let mut message = message.to_owned();
    for spatial in [geometry_type(), geography_type(), circle_type()] {
        for spelling in [spatial.to_string(), format!("{spatial:?}")] {
            message = message.replace(&spelling, &type_name(&spatial));
        }
    }
    use DataType::*;
    let plain = [Boolean, Int8, Int16, Int32, Int64, UInt64, Float32, Float64, Date32];
    let plain = plain.into_iter().chain([Utf8, Utf8View, LargeUtf8, BinaryView]);
    let names: Vec<_> = plain.map(|plain| (plain.to_string(), type_name(&plain))).collect();
    // What is in quotes is the user's own, and `Int64(1)` is part of a column's name.
    let mut is_quoted = false;
    let words = message.split_inclusive(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let words = words.map(|piece| {
        let word = piece.trim_end_matches([' ', ',', ')', ']', '.', ':', '\n']);
        let known = names.iter().find(|(arrow, _)| arrow == word && !is_quoted);
        let is_apostrophe = !is_quoted && piece.len() > 1;
        is_quoted ^= piece.ends_with(['\'', '"']) && !is_apostrophe;
        known.map_or_else(|| piece.to_owned(), |(_, sql)| piece.replacen(word, sql, 1))
    });
    words.collect()
}
