//! Small pieces of syntax tree, read and made.

use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgumentList, FunctionArguments, Ident, ObjectName,
    TableAlias, Value,
};
use terrane_dataserver::bad_query;

/// The name that an identifier stands for: as written if quoted, else in lower case.
pub(crate) fn identifier(ident: &Ident) -> String {
    if ident.quote_style.is_some() { ident.value.clone() } else { ident.value.to_ascii_lowercase() }
}

pub(super) fn name_parts(name: &ObjectName) -> Vec<String> {
    name.0.iter().map(|part| part.as_ident().map_or_else(|| part.to_string(), identifier)).collect()
}

/// The name of a user's table, view or index. They all live in the schema `public`.
pub(crate) fn table_name(name: &ObjectName) -> Result<String> {
    match &name_parts(name).iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [table] | ["public", table] | ["terrane", "public", table] => Ok((*table).to_owned()),
        _ => Err(bad_query(format!(
            "{name} is not in the schema public, the only one that holds tables"
        ))),
    }
}

pub(crate) fn quoted(name: impl Into<String>) -> Ident {
    Ident::with_quote('"', name)
}

pub(super) fn alias(name: impl Into<String>) -> TableAlias {
    TableAlias { explicit: true, name: quoted(name), columns: Vec::new(), at: None }
}

pub(super) fn is_text(expr: &Expr) -> bool {
    matches!(expr, Expr::Value(literal) if matches!(literal.value, Value::SingleQuotedString(_)))
}

pub(super) fn string(text: impl Into<String>) -> Expr {
    Expr::value(Value::SingleQuotedString(text.into()))
}

pub(crate) fn call(name: &str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    let args =
        arguments.into_iter().map(|argument| FunctionArg::Unnamed(argument.into())).collect();
    Expr::Function(Function {
        name: ObjectName::from(vec![Ident::new(name)]),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList {
            duplicate_treatment: None,
            args,
            clauses: Vec::new(),
        }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

/// Moves an expression out of the tree, for one that is built around it to take its place.
pub(super) fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}

/// The text of a literal or a bare word that gives an option its value.
pub(crate) fn option_value(value: &Expr) -> Result<String> {
    match value {
        Expr::Value(literal) => {
            Ok(literal.value.clone().into_string().unwrap_or_else(|| literal.to_string()))
        }
        Expr::Identifier(word) => Ok(word.value.clone()),
        other => super::number_text(other).ok_or_else(|| {
            bad_query(format!("{other} must be a constant, such as 'text' or 4326"))
        }),
    }
}
