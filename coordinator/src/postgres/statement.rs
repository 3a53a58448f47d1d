//! What the protocol must know of a statement before it runs, and the rows of one that is running.

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use datafusion::common::Result;
use datafusion::sql::sqlparser::ast;
use pgwire::messages::data::{DataRow, FieldDescription, RowDescription};
use terrane_dataserver::classify;

use super::copy::{Destination, Form};
use super::encode::Encoded;
use super::failure::{Failure, Outcome};
use super::types::Type;
use crate::Rows;
use crate::connection::Connection;
use crate::session::Session;
use crate::sql::{self, identifier, parse_with_parameters, table_name};
use crate::statements::named;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Kind {
    Empty,
    /// It gives rows, and changes nothing.
    Query,
    Begin {
        has_modes: bool,
    },
    Commit,
    Rollback,
    /// It may name a statement that the protocol prepared.
    Deallocate(String),
    /// It cannot be undone, so it starts no implicit transaction.
    Immediate,
    CopyIn(Destination, Form),
    CopyOut(Form),
    Other,
}

#[derive(Debug, Clone)]
pub(super) struct Statement {
    pub(super) sql: String,
    pub(super) kind: Kind,
    pub(super) parameters: usize,
    /// For each item that it selects, PostgreSQL's name for it if that is not Terrane's.
    names: Vec<Option<String>>,
    /// How many characters of the client's text precede it.
    before: usize,
}

impl Statement {
    pub(super) async fn parse(
        connection: &Connection,
        sql: String,
        before: usize,
    ) -> Outcome<Self> {
        let (text, session) = (sql.clone(), connection.session.clone());
        // The coordinator's threads have the stack for a deep statement.
        let parsed = connection.coordinator.compute.run(async move {
            let (statement, count) = parse_with_parameters(&text)?;
            Ok((kind(&statement, &session)?, count, names(&statement)))
        });
        match parsed.await {
            Ok((kind, parameters, names)) => Ok(Self { sql, kind, parameters, names, before }),
            Err(error) => Err(Failure::in_statement(&classify(&error), &sql, before)),
        }
    }

    /// One that the client did not send.
    pub(super) fn implied(sql: &str) -> Self {
        Self { sql: sql.into(), kind: Kind::Other, parameters: 0, names: Vec::new(), before: 0 }
    }

    pub(super) fn description(
        &self,
        schema: &Schema,
        is_binary: &[bool],
    ) -> Outcome<RowDescription> {
        let count = column_count(schema)? as usize;
        let fields =
            schema.fields().iter().zip(is_binary).enumerate().map(|(at, (field, &is_binary))| {
                // A wildcard moves the items after it.
                let own = self
                    .names
                    .get(at)
                    .filter(|_| self.names.len() == count)
                    .and_then(Option::as_ref);
                let (name, oid) = (
                    own.unwrap_or(field.name()).replace('\0', ""),
                    Type::of(field.data_type()).oid(),
                );
                FieldDescription::new(name, 0, 0, oid, -1, -1, is_binary.into())
            });
        Ok(RowDescription::new(fields.collect()))
    }

    pub(super) fn failure(&self, error: &crate::Error) -> Failure {
        Failure::in_statement(error, &self.sql, self.before)
    }
}

pub(super) fn column_count(schema: &Schema) -> Outcome<i16> {
    let too_many = |_| Failure::new("54011", "a row has at most 32,767 columns in this protocol");
    schema.fields().len().try_into().map_err(too_many)
}

/// PostgreSQL calls `count(*)` just `count`, and its clients' programs rely on that.
fn names(statement: &sql::Statement) -> Vec<Option<String>> {
    fn name(expr: &ast::Expr) -> Option<String> {
        match expr {
            ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_) => None,
            ast::Expr::Nested(expr) => name(expr),
            ast::Expr::Cast { expr, .. } => match &**expr {
                ast::Expr::Identifier(column) => Some(identifier(column)),
                ast::Expr::CompoundIdentifier(path) => path.last().map(identifier),
                other => name(other),
            },
            ast::Expr::Function(call) => call.name.0.last()?.as_ident().map(identifier),
            ast::Expr::CompoundFieldAccess { access_chain, .. } => match access_chain.last()? {
                ast::AccessExpr::Dot(last) => name(last),
                ast::AccessExpr::Subscript(_) => None,
            },
            _ => Some("?column?".into()),
        }
    }
    let query = match statement {
        sql::Statement::Copy(sql::Copy::To { query, .. }) => query,
        sql::Statement::Standard(standard) if let ast::Statement::Query(query) = &**standard => {
            query
        }
        _ => return Vec::new(),
    };
    let items = query.body.as_select().into_iter().flat_map(|select| &select.projection);
    items
        .map(|item| if let ast::SelectItem::UnnamedExpr(expr) = item { name(expr) } else { None })
        .collect()
}

fn kind(statement: &sql::Statement, session: &Session) -> Result<Kind> {
    use ast::Statement::*;
    Ok(match statement {
        sql::Statement::Copy(sql::Copy::From { table, columns, path: None, options }) => {
            let query = sql::select_columns(table, columns);
            Kind::CopyIn(Destination { table: table_name(table)?, query }, Form::new(options)?)
        }
        sql::Statement::Copy(sql::Copy::To { path: None, options, .. }) => {
            Kind::CopyOut(Form::new(options)?)
        }
        sql::Statement::Empty => Kind::Empty,
        sql::Statement::Describe(_) => Kind::Query,
        sql::Statement::Maintenance(_) | sql::Statement::Cancel(_) => Kind::Immediate,
        sql::Statement::Standard(standard) => match &**standard {
            Query(query)
                if matches!(*query.body, ast::SetExpr::Update(_) | ast::SetExpr::Delete(_)) =>
            {
                Kind::Other
            }
            Query(_) | Explain { .. } | ShowTables { .. } | ShowVariable { .. } => Kind::Query,
            Execute { name: Some(name), .. } => match named::find(session, name) {
                Ok(prepared) => {
                    kind(&sql::Statement::Standard(Box::new(prepared.statement)), session)?
                }
                Err(_) => Kind::Other,
            },
            Set(_) | Reset(_) | Prepare { .. } | Discard { .. } => Kind::Immediate,
            StartTransaction { modes, .. } => Kind::Begin { has_modes: !modes.is_empty() },
            Commit { chain: false, .. } => Kind::Commit,
            Rollback { chain: false, savepoint: None } => Kind::Rollback,
            Deallocate { name, .. } => Kind::Deallocate(identifier(name)),
            _ => Kind::Other,
        },
        _ => Kind::Other,
    })
}

/// Whether each of `count` values is in binary form: no code means text, and one code holds for all.
pub(super) fn formats(codes: &[i16], count: usize) -> Outcome<Vec<bool>> {
    match codes {
        [] | [_] => Ok(vec![codes == [1]; count]),
        _ if codes.len() == count => Ok(codes.iter().map(|code| *code == 1).collect()),
        _ => Err(Failure::new(
            "08P01",
            format!("there are {} formats for {count} values", codes.len()),
        )),
    }
}

pub(super) fn column_types(schema: &Schema) -> Vec<Type> {
    schema.fields().iter().map(|field| Type::of(field.data_type())).collect()
}

/// A running query, whose client may take a few rows at a time.
pub(super) struct Cursor {
    pub(super) rows: Rows,
    pub(super) is_binary: Vec<bool>,
    /// The batch at hand, and those of its rows that are still to be sent.
    held: Option<(Encoded, std::ops::Range<usize>)>,
}

impl Cursor {
    pub(super) fn new(rows: Rows, codes: &[i16]) -> Outcome<Self> {
        Ok(Self { is_binary: formats(codes, rows.schema().fields().len())?, rows, held: None })
    }

    pub(super) fn hold(&mut self, batch: &RecordBatch) -> Outcome {
        self.held = Some((Encoded::new(batch, &self.is_binary)?, 0..batch.num_rows()));
        Ok(())
    }

    pub(super) fn next_held(&mut self) -> Option<DataRow> {
        let (batch, left) = self.held.as_mut()?;
        left.next().map(|row| batch.row(row))
    }
}
