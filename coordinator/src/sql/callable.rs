//! Whether SQL can reach a function that a program has added.

use datafusion::common::Result;
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::Expr;
use terrane_dataserver::bad_query;

use super::from_items::READERS;
use super::parse::parse_expression;
use super::rewrite::rewrite;

/// Refuses a name that is no function's, but that the parser or a rewrite gives a meaning to.
pub(crate) fn check_callable(name: &str, state: &SessionState) -> Result<()> {
    let stays_a_call = parse_expression(&format!("{name}(a, b)")).is_ok_and(|mut call| {
        rewrite(&mut call, state).is_ok()
            && matches!(call, Expr::Function(function) if function.name.to_string() == name)
    });
    if stays_a_call && !READERS.iter().any(|reader| reader.0 == name) {
        return Ok(());
    }
    Err(bad_query(format!("cannot add {name}: the name has a meaning in SQL already")))
}
