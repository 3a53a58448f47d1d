//! `DoAction`: preparing statements, cancelling queries and ending sessions.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use arrow_flight::sql::{
    ActionCancelQueryResult, ActionCreatePreparedStatementResult, Command, ProstMessageExt,
};
use arrow_flight::{
    Action, CancelFlightInfoRequest, CancelFlightInfoResult, CancelStatus, FlightInfo,
};
use futures::{TryStreamExt, stream};
use prost::Message;
use terrane_adts::column::logical_bytes;
use terrane_client::wire;
use tonic::{Request, Status};
use uuid::Uuid;

use super::calls::{command, unsupported};
use super::remembered::{Limits, Remembered};
use super::{FlightSql, export, mistake};
use crate::{Result, Rows};

pub(super) const ACTIONS: [(&str, &str); 7] = [
    ("CreatePreparedStatement", "Checks a statement, and keeps it for running with parameters"),
    ("ClosePreparedStatement", "Forgets a prepared statement"),
    ("CancelFlightInfo", "Stops a query"),
    ("CancelQuery", "Stops a query, for older clients"),
    ("CloseSession", "Forgets the client's settings"),
    (wire::DESCRIBE_ACTION, "Gives a statement's parameters and columns in Terrane's own types"),
    (wire::PROGRESS_ACTION, "Gives the share of its input that the client's statement has read"),
];

const LIMITS: Limits =
    Limits { entries: 10_000, bytes: 256 << 20, idle: Duration::from_secs(24 * 60 * 60) };
/// So that no one statement pushes out most others.
const STATEMENT_BYTES: usize = LIMITS.bytes / 4;

/// Flight's `CloseSessionResult`, which `arrow-flight` lacks.
#[derive(Clone, PartialEq, Message)]
struct SessionClosed {
    #[prost(bool, tag = "1")]
    is_closed: bool,
}

impl FlightSql {
    /// Gives the encoded answer, if the action has one.
    pub(super) async fn act(
        &self,
        request: Request<Action>,
    ) -> std::result::Result<Option<Vec<u8>>, Status> {
        let Action { r#type: name, body } = request.get_ref().clone();
        Ok(Some(match name.as_str() {
            wire::DESCRIBE_ACTION => {
                let sql = std::str::from_utf8(&body).map_err(mistake)?;
                let described = self.sessions.of(&request)?.describe(sql).await?;
                let columns = described.columns.map(|(schema, _)| export::nullable(&schema));
                schemas(&described.parameters, columns)?.encode_to_vec()
            }
            wire::PROGRESS_ACTION => {
                let share =
                    self.sessions.known(&request).and_then(|known| known.session.progress());
                share.map(|share| share.to_string()).unwrap_or_default().into()
            }
            "CancelFlightInfo" => {
                let info = CancelFlightInfoRequest::decode(body).map_err(mistake)?.info;
                CancelFlightInfoResult::new(self.cancel(&info.unwrap_or_default())).encode_to_vec()
            }
            "CloseSession" => {
                self.sessions.close(&request);
                SessionClosed { is_closed: true }.encode_to_vec()
            }
            _ if ACTIONS.iter().all(|(known, _)| *known != name) => {
                return Err(Status::unimplemented(format!("the action {name} is not supported")));
            }
            _ => match command(&body)? {
                Command::ActionCreatePreparedStatementRequest(create) => {
                    let described = self.sessions.of(&request)?.describe(&create.query).await?;
                    let columns =
                        described.columns.map(|(schema, srids)| export::schema(&schema, &srids));
                    // JDBC takes a statement with no columns for an update.
                    let columns = columns.unwrap_or_else(Schema::empty);
                    let mut created =
                        schemas(&export::schema(&described.parameters, &[]), Some(columns))?;
                    created.prepared_statement_handle = self.prepared.create(create.query)?.into();
                    created.as_any().encode_to_vec()
                }
                Command::ActionClosePreparedStatementRequest(close) => {
                    self.prepared.0.remove(&close.prepared_statement_handle);
                    return Ok(None);
                }
                Command::ActionCancelQueryRequest(cancel) => {
                    // The two ways to cancel number their outcomes alike.
                    let result =
                        self.cancel(&FlightInfo::decode(cancel.info).map_err(mistake)?).into();
                    ActionCancelQueryResult { result }.as_any().encode_to_vec()
                }
                other => return Err(unsupported(&other)),
            },
        }))
    }

    fn cancel(&self, info: &FlightInfo) -> CancelStatus {
        let ticket = info.endpoint.first().and_then(|endpoint| endpoint.ticket.as_ref());
        match ticket.is_some_and(|ticket| self.tickets.cancel(ticket)) {
            true => CancelStatus::Cancelled,
            false => CancelStatus::NotCancellable,
        }
    }
}

fn schemas(
    parameters: &Schema,
    columns: Option<Schema>,
) -> Result<ActionCreatePreparedStatementResult> {
    let columns = columns.as_ref().map(export::schema_bytes).transpose()?;
    Ok(ActionCreatePreparedStatementResult {
        parameter_schema: export::schema_bytes(parameters)?.0,
        dataset_schema: columns.map(|columns| columns.0).unwrap_or_default(),
        ..Default::default()
    })
}

/// Only the text is kept, so each run sees the tables as they are then.
#[derive(Clone)]
pub(super) struct PreparedStatement {
    pub(super) sql: Arc<str>,
    bound: Option<(SchemaRef, Vec<RecordBatch>)>,
}

impl PreparedStatement {
    pub(super) fn parameters(&self) -> Option<Rows> {
        let (schema, batches) = self.bound.clone()?;
        Some(Rows::new(schema, stream::iter(batches.into_iter().map(Ok))))
    }
}

pub(super) struct PreparedStatements(Remembered<PreparedStatement>);

impl PreparedStatements {
    pub(super) fn new() -> Self {
        Self(Remembered::new(LIMITS))
    }

    fn create(&self, sql: String) -> Result<Vec<u8>> {
        let (handle, bytes) = (Uuid::new_v4().as_bytes().to_vec(), check_size(sql.len())?);
        self.0.insert(&handle, PreparedStatement { sql: sql.into(), bound: None }, bytes);
        Ok(handle)
    }

    pub(super) fn get(&self, handle: &[u8]) -> Result<PreparedStatement> {
        self.0.get(handle).ok_or_else(|| {
            mistake("the prepared statement is closed or has expired: prepare it again")
        })
    }

    /// Keeps parameters for the runs to come.
    pub(super) async fn bind(&self, handle: &[u8], parameters: Option<Rows>) -> Result<()> {
        let sql = self.get(handle)?.sql;
        let mut bytes = sql.len();
        // If these fail to arrive, the statement must not run with the last ones.
        self.0.insert(handle, PreparedStatement { sql: sql.clone(), bound: None }, bytes);
        let Some(mut rows) = parameters else { return Ok(()) };
        let mut batches = Vec::new();
        while let Some(batch) = rows.try_next().await? {
            let sizes = batch.columns().iter().map(|c| logical_bytes(c) + size_of_val(&**c));
            bytes = check_size(bytes + size_of::<RecordBatch>() + sizes.sum::<usize>())?;
            batches.push(batch);
        }
        self.0.insert(
            handle,
            PreparedStatement { sql, bound: Some((rows.schema(), batches)) },
            bytes,
        );
        Ok(())
    }
}

fn check_size(bytes: usize) -> Result<usize> {
    if bytes > STATEMENT_BYTES {
        return Err(mistake(format!(
            "a prepared query and its parameters may take {} MiB: run it as an update, or ingest the rows",
            STATEMENT_BYTES >> 20
        )));
    }
    Ok(bytes)
}
