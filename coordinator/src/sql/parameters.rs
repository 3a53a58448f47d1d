//! Parameters, written `$1` or `?`.
//!
//! A value never becomes text. `$1` becomes a call of a function that only this statement has, and
//! that the optimizer folds to the value. Unlike DataFusion's placeholders, it has its type while
//! the query is planned, and works wherever a constant does.

use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, ScalarValue};
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, Volatility,
};
use datafusion::sql::sqlparser::ast::{self, Value, VisitMut, visit_expressions_mut};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use terrane_adts::column::geometry_type;
use terrane_dataserver::bad_query;

use super::ast::call;
use super::dialect::tokenize;
use super::parse::{Copy, Statement, parse_tokens};

/// As in PostgreSQL.
const MAX_PARAMETERS: usize = 65535;

/// A statement, and the number of parameters that it takes.
pub(crate) fn parse_with_parameters(sql: &str) -> Result<(Statement, usize)> {
    let (mut tokens, mut marks) = (Vec::new(), 0);
    for token in tokenize(sql.trim_start_matches('\u{feff}'))? {
        if !has_question_mark(&token.token) {
            tokens.push(token);
            continue;
        }
        // PostgreSQL's dialect reads `<?` and `?-` as operators.
        for (position, part) in token.to_string().split('?').enumerate() {
            if position > 0 {
                marks += 1;
                tokens
                    .push(TokenWithSpan::new(Token::Placeholder(format!("${marks}")), token.span));
            }
            tokens.extend(
                tokenize(part)?.into_iter().map(|t| TokenWithSpan::new(t.token, token.span)),
            );
        }
    }
    let (mut count, mut uses) = (0, 0);
    for token in &tokens {
        let Token::Placeholder(name) = &token.token else { continue };
        let invalid =
            || bad_query(format!("{name} is no parameter: write $1 to ${MAX_PARAMETERS}, or ?"));
        count = count.max(parameter_position(name).ok_or_else(invalid)? + 1);
        uses += 1;
    }
    if marks > 0 && marks < uses {
        return Err(bad_query("write parameters either as ? or as $1, not both ways"));
    }
    let mut statement = parse_tokens(tokens)?;
    if matches!(&statement, Statement::Standard(it) if matches!(**it, ast::Statement::Prepare { .. }))
    {
        return Ok((statement, 0));
    }
    let mut usable = 0;
    if uses > 0 {
        visit_parameters(&mut statement, |_, _| usable += 1);
    }
    if usable < uses {
        return Err(bad_query(
            "a parameter can stand only for a value in a query, an INSERT, an UPDATE or a DELETE",
        ));
    }
    Ok((statement, count))
}

fn has_question_mark(token: &Token) -> bool {
    use Token::*;
    match token {
        CustomBinaryOperator(text) => text.contains('?'),
        Question | QuestionAnd | QuestionPipe | QuestionMarkDash | QuestionMarkSharp => true,
        QuestionMarkDashVerticalBar | QuestionMarkDoubleVerticalBar => true,
        _ => false,
    }
}

/// 0 for `$1`.
fn parameter_position(name: &str) -> Option<usize> {
    let number: usize = name.strip_prefix('$')?.parse().ok()?;
    number.checked_sub(1).filter(|&position| position < MAX_PARAMETERS)
}

pub(crate) fn parameter_name(position: usize) -> String {
    format!("${}", position + 1)
}

/// The position of the parameter that an expression is.
pub(crate) fn as_parameter(expr: &ast::Expr) -> Option<usize> {
    let ast::Expr::Value(literal) = expr else { return None };
    let Value::Placeholder(name) = &literal.value else { return None };
    parameter_position(name)
}

/// Leaves out what is stored as text, such as a view or a default, since no value lasts that long.
fn visit_parameters(statement: &mut Statement, visit: impl FnMut(&mut ast::Expr, usize)) {
    use ast::Statement::{Delete, Explain, Insert, Query, Update};
    match statement {
        Statement::CreateTable(create) => visit_parameters_in(&mut create.query, visit),
        Statement::Copy(Copy::To { query, path: Some(_), .. }) | Statement::Describe(query) => {
            visit_parameters_in(query, visit);
        }
        Statement::Standard(inner)
            if matches!(**inner, Query(_) | Insert(_) | Update(_) | Delete(_) | Explain { .. }) =>
        {
            visit_parameters_in(inner, visit);
        }
        _ => {}
    }
}

pub(crate) fn visit_parameters_in(
    tree: &mut impl VisitMut,
    mut visit: impl FnMut(&mut ast::Expr, usize),
) {
    let _ = visit_expressions_mut(tree, |expr| {
        if let Some(position) = as_parameter(expr) {
            visit(expr, position);
        }
        ControlFlow::<()>::Continue(())
    });
}

/// Gives a statement's parameters their values, in the state that will plan it.
pub(crate) fn bind_parameters(
    statement: &mut Statement,
    values: Vec<ScalarValue>,
    state: &mut SessionState,
) -> Result<()> {
    visit_parameters(statement, |expr, position| *expr = call(&parameter_name(position), []));
    for (position, value) in values.into_iter().enumerate() {
        state.register_udf(Arc::new(named_value(parameter_name(position), value)))?;
    }
    Ok(())
}

/// A function of no arguments that gives `value`. Plans print its name, however large the value.
pub(crate) fn named_value(name: String, value: ScalarValue) -> ScalarUDF {
    Parameter { name, value, signature: Signature::nullary(Volatility::Immutable) }.into()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Parameter {
    name: String,
    value: ScalarValue,
    signature: Signature,
}

impl ScalarUDFImpl for Parameter {
    fn name(&self) -> &str {
        &self.name
    }

    fn schema_name(&self, _: &[Expr]) -> Result<String> {
        Ok(self.name.clone())
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.value.data_type())
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(self.value.clone().into())
    }
}

/// Fills in the unknown `types` from how a query that was planned without values uses them.
pub(crate) fn infer_parameter_types(query: &LogicalPlan, types: &mut [DataType]) -> Result<()> {
    let mut suggest = |expr: &Expr, suggested: &DataType| {
        let Expr::Placeholder(placeholder) = expr else { return };
        let slot = parameter_position(&placeholder.id).and_then(|position| types.get_mut(position));
        if let Some(slot) = slot.filter(|slot| slot.is_null()) {
            *slot = suggested.clone();
        }
    };
    query.apply_with_subqueries(|plan| {
        let schema = merge_schema(&plan.inputs());
        let type_of = |expr: &Expr| expr.get_type(&schema).unwrap_or(DataType::Null);
        plan.apply_expressions(|expr| {
            if let LogicalPlan::Limit(_) = plan {
                suggest(expr, &DataType::Int64);
            }
            expr.apply(|expr| {
                match expr {
                    Expr::Placeholder(_) => suggest(expr, &type_of(expr)),
                    Expr::Cast(cast) => suggest(&cast.expr, &type_of(expr)),
                    // `x = ANY($1)`
                    Expr::ScalarFunction(f) if f.name() == "array_has" && f.args.len() == 2 => {
                        suggest(&f.args[0], &DataType::new_list(type_of(&f.args[1]), true));
                    }
                    Expr::ScalarFunction(f)
                        if terrane_engine::scalar_function(f.name()).is_ok() =>
                    {
                        let given: Vec<DataType> = f.args.iter().map(type_of).collect();
                        for (argument, wanted) in f.args.iter().zip(f.func.coerce_types(&given)?) {
                            // Our functions leave only their spatial arguments as they come.
                            suggest(
                                argument,
                                &if wanted.is_null() { geometry_type() } else { wanted },
                            );
                        }
                    }
                    _ => {}
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    Ok(())
}
