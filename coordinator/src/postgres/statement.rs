//! What the protocol must know of a statement before it runs, and the rows of one that is running.

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use datafusion::sql::sqlparser::ast;
use pgwire::messages::data::{DataRow, FieldDescription, RowDescription};
use terrane_dataserver::classify;

use super::encode::Encoded;
use super::failure::{Failure, Outcome};
use super::types::Type;
use crate::Rows;
use crate::connection::Connection;
use crate::session::Session;
use crate::sql::{self, identifier, parse_with_parameters};
use crate::statements::named;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Kind {
    Empty,
    /// It gives rows, and changes nothing.
    Query,
    Begin,
    Commit,
    Rollback,
    /// It may name a statement that the protocol prepared.
    Deallocate(String),
    /// It cannot be part of a transaction.
    Maintenance,
    Other,
}

#[derive(Debug, Clone)]
pub(super) struct Statement {
    pub(super) sql: String,
    pub(super) kind: Kind,
    pub(super) parameters: usize,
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
            parse_with_parameters(&text)
                .map(|(statement, count)| (kind(&statement, &session), count))
        });
        match parsed.await {
            Ok((kind, parameters)) => Ok(Self { sql, kind, parameters, before }),
            Err(error) => Err(Failure::in_statement(&classify(&error), &sql, before)),
        }
    }

    /// One that the client did not send.
    pub(super) fn implied(sql: &str, kind: Kind) -> Self {
        Self { sql: sql.into(), kind, parameters: 0, before: 0 }
    }

    pub(super) fn failure(&self, error: &crate::Error) -> Failure {
        Failure::in_statement(error, &self.sql, self.before)
    }
}

fn kind(statement: &sql::Statement, session: &Session) -> Kind {
    use ast::Statement::*;
    match statement {
        sql::Statement::Empty => Kind::Empty,
        sql::Statement::Describe(_) => Kind::Query,
        sql::Statement::Maintenance(_) => Kind::Maintenance,
        sql::Statement::Standard(standard) => match &**standard {
            Query(query)
                if matches!(*query.body, ast::SetExpr::Update(_) | ast::SetExpr::Delete(_)) =>
            {
                Kind::Other
            }
            Query(_) | Explain { .. } | ShowTables { .. } | ShowVariable { .. } => Kind::Query,
            Execute { name: Some(name), .. } => match named::find(session, name) {
                Ok(prepared) => {
                    kind(&sql::Statement::Standard(Box::new(prepared.statement)), session)
                }
                Err(_) => Kind::Other,
            },
            StartTransaction { .. } => Kind::Begin,
            Commit { chain: false, .. } => Kind::Commit,
            Rollback { chain: false, savepoint: None } => Kind::Rollback,
            Deallocate { name, .. } => Kind::Deallocate(identifier(name)),
            _ => Kind::Other,
        },
        _ => Kind::Other,
    }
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

pub(super) fn description(schema: &Schema, is_binary: &[bool]) -> Outcome<RowDescription> {
    if schema.fields().len() > i16::MAX as usize {
        return Err(Failure::new("54011", "a result has at most 32,767 columns in this protocol"));
    }
    let fields = schema.fields().iter().zip(is_binary).map(|(field, &is_binary)| {
        let (name, oid) = (field.name().replace('\0', ""), Type::of(field.data_type()).oid());
        FieldDescription::new(name, 0, 0, oid, -1, -1, is_binary.into())
    });
    Ok(RowDescription::new(fields.collect()))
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
