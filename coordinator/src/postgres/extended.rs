//! The extended query protocol: a statement is parsed, bound to values as a portal, and executed.

use std::collections::HashMap;

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;
use pgwire::messages::data::{NoData, ParameterDescription};
use pgwire::messages::extendedquery::{
    Bind, BindComplete, CloseComplete, Execute, Parse, ParseComplete,
};
use pgwire::messages::response::CommandComplete;
use pgwire::messages::{PgWireBackendMessage as Answer, PgWireFrontendMessage as Message};

use super::decode;
use super::dialogue::{Dialogue, Started};
use super::failure::{Failure, Outcome};
use super::statement::{Cursor, Kind, Statement, column_types, formats};
use super::types::{Base, Type};
use crate::sql::parameter_name;
use crate::statements::Description;

const MOST_NAMES: usize = 10_000;
/// The numbers by which a client leaves a parameter's type to the server.
const UNKNOWN: [u32; 2] = [0, 705];

/// `None` is the unnamed one, which each new one replaces.
type Name = Option<String>;

#[derive(Default)]
pub(super) struct Named {
    statements: HashMap<Name, Prepared>,
    portals: HashMap<Name, Portal>,
}

#[derive(Clone)]
struct Prepared {
    statement: Statement,
    /// One for each parameter.
    oids: Vec<u32>,
    /// The types of its columns, once the client has been told them.
    promised: Option<Vec<Type>>,
}

struct Portal {
    prepared: Prepared,
    values: Option<RecordBatch>,
    codes: Vec<i16>,
    cursor: Option<Cursor>,
    has_ended: bool,
}

impl Named {
    pub(super) fn close_portals(&mut self) {
        self.portals.clear();
    }

    /// False if there is none of that name.
    pub(super) fn deallocate(&mut self, name: &str) -> bool {
        self.statements.remove(&Some(name.into())).is_some()
    }

    pub(super) fn deallocate_all(&mut self) {
        self.statements.retain(|name, _| name.is_none());
    }

    fn statement(&self, name: &Name) -> Outcome<Prepared> {
        self.statements
            .get(name)
            .cloned()
            .ok_or_else(|| missing("26000", "prepared statement", name))
    }

    fn take_portal(&mut self, name: &Name) -> Outcome<Portal> {
        self.portals.remove(name).ok_or_else(|| missing("34000", "portal", name))
    }
}

fn missing(code: &'static str, what: &str, name: &Name) -> Failure {
    Failure::new(code, format!("{what} \"{}\" does not exist", name.as_deref().unwrap_or_default()))
}

fn add<T>(all: &mut HashMap<Name, T>, name: Name, value: T) -> Outcome {
    match &name {
        Some(taken) if all.contains_key(&name) => {
            Err(Failure::new("42P05", format!("the name \"{taken}\" is in use")))
        }
        Some(_) if all.len() >= MOST_NAMES => Err(Failure::new(
            "54000",
            format!("a session has at most {MOST_NAMES} prepared statements or portals"),
        )),
        _ => {
            all.insert(name, value);
            Ok(())
        }
    }
}

impl Dialogue<'_> {
    pub(super) async fn extended(&mut self, message: Message) -> Outcome {
        match message {
            Message::Parse(parse) => self.parse(parse).await,
            Message::Bind(bind) => self.bind(bind).await,
            Message::Describe(what) if what.target_type == b'S' => {
                self.describe_statement(what.name).await
            }
            Message::Describe(what) => self.describe_portal(what.name).await,
            Message::Execute(execute) => self.execute_portal(execute).await,
            Message::Close(what) => {
                match what.target_type {
                    b'S' => drop(self.named.statements.remove(&what.name)),
                    _ => drop(self.named.portals.remove(&what.name)),
                }
                self.send(Answer::CloseComplete(CloseComplete::new())).await
            }
            _ => Err(Failure::protocol("this message is not expected here")),
        }
    }

    async fn parse(&mut self, Parse { name, query, type_oids: mut oids, .. }: Parse) -> Outcome {
        let statement = Statement::parse(&self.connection, query, 0).await?;
        oids.resize(oids.len().max(statement.parameters), 0);
        add(&mut self.named.statements, name, Prepared { statement, oids, promised: None })?;
        self.send(Answer::ParseComplete(ParseComplete::new())).await
    }

    /// Plans a statement, and settles the types of the parameters that its client left open.
    async fn describe(
        &mut self,
        Prepared { statement, oids, .. }: &mut Prepared,
    ) -> Outcome<Description> {
        let declared =
            oids.iter().map(|&oid| Type::from_oid(oid).map_or(DataType::Null, Type::arrow));
        let described = self.connection.describe_with(&statement.sql, declared.collect()).await;
        let described = described.map_err(|error| statement.failure(&error))?;
        for (position, oid) in oids.iter_mut().enumerate().filter(|(_, oid)| UNKNOWN.contains(oid))
        {
            let inferred = described.parameters.fields().get(position);
            *oid = Type::of(inferred.map_or(&DataType::Utf8, |field| field.data_type())).oid();
        }
        Ok(described)
    }

    async fn describe_statement(&mut self, name: Name) -> Outcome {
        let mut prepared = self.named.statement(&name)?;
        let columns = self.describe(&mut prepared).await?.columns;
        let answer = match &columns {
            Some((schema, _)) => Answer::RowDescription(
                prepared.statement.description(schema, &formats(&[], schema.fields().len())?)?,
            ),
            None if prepared.statement.kind == Kind::Query => {
                return Err(Failure::new(
                    "42P18",
                    "the query cannot be planned without its values: check it, and give each parameter a type, as in $1::int",
                ));
            }
            None => Answer::NoData(NoData::new()),
        };
        self.send(Answer::ParameterDescription(ParameterDescription::new(prepared.oids.clone())))
            .await?;
        prepared.promised = columns.map(|(schema, _)| column_types(&schema));
        self.named.statements.insert(name, prepared);
        self.send(answer).await
    }

    async fn bind(&mut self, bind: Bind) -> Outcome {
        let mut prepared = self.named.statement(&bind.statement_name)?;
        let (given, wanted) = (bind.parameters.len(), prepared.oids.len());
        if given != wanted {
            return Err(Failure::new(
                "08P01",
                format!("the statement takes {wanted} parameters, but got {given}"),
            ));
        }
        if prepared.oids.iter().any(|oid| UNKNOWN.contains(oid)) {
            self.describe(&mut prepared).await?;
        }
        let mut columns = Vec::new();
        let is_binary = formats(&bind.parameter_format_codes, given)?;
        for (position, is_binary) in
            is_binary.into_iter().enumerate().take(prepared.statement.parameters)
        {
            let (name, oid) = (parameter_name(position), prepared.oids[position]);
            let as_text = (!is_binary).then_some(Type { base: Base::Text, is_array: false });
            let of = Type::from_oid(oid).or(as_text);
            let of = of.ok_or_else(|| {
                Failure::new("0A000", format!("parameter {name}: the type {oid} is not supported"))
            })?;
            let value = decode::value(bind.parameters[position].as_deref(), of, is_binary);
            let column = value.and_then(|value| Ok(value.to_array()?));
            columns.push((
                name.clone(),
                column
                    .map_err(|cause| Failure::new("22P02", format!("parameter {name}: {cause}")))?,
                true,
            ));
        }
        let values = (!columns.is_empty())
            .then(|| RecordBatch::try_from_iter_with_nullable(columns))
            .transpose()?;
        let portal = Portal {
            prepared,
            values,
            codes: bind.result_column_format_codes,
            cursor: None,
            has_ended: false,
        };
        add(&mut self.named.portals, bind.portal_name, portal)?;
        self.send(Answer::BindComplete(BindComplete::new())).await
    }

    /// Starts a portal's statement, and gives its answer if that is not rows.
    async fn open(&mut self, portal: &mut Portal, is_last: bool) -> Outcome<Option<Answer>> {
        match self.start(&portal.prepared.statement, portal.values.take(), is_last).await? {
            Started::Done(answer) => return Ok(Some(answer)),
            Started::Rows(rows)
                if portal
                    .prepared
                    .promised
                    .as_ref()
                    .is_some_and(|types| *types != column_types(&rows.schema())) =>
            {
                return Err(Failure::new(
                    "0A000",
                    "cached plan must not change result type: prepare the statement again",
                ));
            }
            Started::Rows(rows) => portal.cursor = Some(Cursor::new(rows, &portal.codes)?),
        }
        Ok(None)
    }

    /// A query changes nothing, so it is started here rather than planned twice.
    async fn describe_portal(&mut self, name: Name) -> Outcome {
        let mut portal = self.named.take_portal(&name)?;
        if portal.prepared.statement.kind == Kind::Query && portal.cursor.is_none() {
            self.open(&mut portal, true).await?;
        }
        let answer = match &portal.cursor {
            Some(cursor) => Answer::RowDescription(
                portal.prepared.statement.description(&cursor.rows.schema(), &cursor.is_binary)?,
            ),
            None => Answer::NoData(NoData::new()),
        };
        self.named.portals.insert(name, portal);
        self.send(answer).await
    }

    async fn execute_portal(&mut self, Execute { name, max_rows, .. }: Execute) -> Outcome {
        let mut portal = self.named.take_portal(&name)?;
        if portal.cursor.is_none() {
            let is_last = self.is_last_of_batch().await?;
            if let Some(answer) = self.open(&mut portal, is_last).await? {
                return self.send(answer).await;
            }
        }
        let limit = usize::try_from(max_rows).ok().filter(|rows| *rows > 0).unwrap_or(usize::MAX);
        match portal.cursor.as_mut().filter(|_| !portal.has_ended) {
            Some(cursor) => portal.has_ended = self.fetch(cursor, limit).await?,
            None => {
                self.send(Answer::CommandComplete(CommandComplete::new("SELECT 0".into()))).await?
            }
        }
        self.named.portals.insert(name, portal);
        Ok(())
    }
}
