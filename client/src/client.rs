//! A session with a coordinator.
//!
//! Each statement is one `DoExchange` call: a Flight SQL command and any rows go up, and the answer
//! comes down in Terrane's own types. The standard calls would take two or three round trips.

use std::ops::Range;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use arrow_flight::flight_service_client::FlightServiceClient;
use arrow_flight::sql::{
    ActionCreatePreparedStatementResult, Any, CommandStatementIngest, CommandStatementQuery,
    ProstMessageExt, TableDefinitionOptions, TableExistsOption, TableNotExistOption,
};
use arrow_flight::{Action, FlightData, FlightDescriptor, HandshakeRequest, IpcMessage};
use futures::channel::oneshot;
use futures::stream::BoxStream;
use futures::{Stream, StreamExt, TryStreamExt, stream};
use prost::Message;
use terrane_adts::column::Gridded;
use terrane_adts::raster::Raster;
use tonic::metadata::{AsciiMetadataValue, MetadataValue};
use tonic::{Code, Request};

use crate::transport::{Channel, Security};
use crate::wire::{self, unreadable};
use crate::{Error, ErrorKind, Outcome, Response, Result, Rows};

/// A session with a database. Clones share its connection, its settings and its transaction, and can
/// run statements at the same time. A broken connection is made again for the next statement,
/// but ends a transaction.
///
/// ```no_run
/// # use terrane_client::{Client, Security};
/// # async fn example() -> terrane_client::Result<()> {
/// let client = Client::connect("grpc://127.0.0.1:5480", &Security::default()).await?;
/// let batches = client.execute("SELECT sum(geom.length()) FROM roads").await?.collect().await?;
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone)]
pub struct Client {
    service: FlightServiceClient<Channel>,
    url: Arc<str>,
    session: AsciiMetadataValue,
    has_settings: Arc<AtomicBool>,
    is_in_transaction: Arc<AtomicBool>,
}

/// What [`Client::ingest`] does with its table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IngestMode {
    /// Makes it, and fails if it exists.
    Create,
    /// Adds to it, matching columns by name, and fails if it is missing.
    Append,
    /// Makes it, in place of any that exists.
    Replace,
    /// Adds to it, or makes it if it is missing.
    CreateOrAppend,
}

impl Client {
    /// Connects to `grpc://HOST:PORT`, and fails at once if the address, the token or the
    /// certificate is wrong. The current Tokio runtime does the connection's work.
    pub async fn connect(url: &str, security: &Security) -> Result<Self> {
        let mut service = FlightServiceClient::new(security.channel(url)?)
            .max_decoding_message_size(wire::MAX_MESSAGE_BYTES);
        if let Err(status) = service.handshake(stream::iter([HandshakeRequest::default()])).await {
            let (code, error) = (status.code(), Error::from(status));
            let advice = match (code, error.kind(), &security.authority) {
                (Code::Unimplemented, ..) => "it is not a coordinator",
                (
                    Code::Unknown | Code::Internal | Code::Cancelled,
                    ErrorKind::Unavailable,
                    None,
                ) => "; if the server uses TLS, its authority's certificate is needed",
                _ => "",
            };
            return Err(Error::new(
                error.kind(),
                format!("cannot connect to {url}: {error}{advice}"),
            ));
        }
        let session = uuid::Uuid::new_v4().to_string().parse().map_err(unreadable)?;
        Ok(Self {
            service,
            url: url.into(),
            session,
            has_settings: Arc::default(),
            is_in_transaction: Arc::default(),
        })
    }

    /// Runs one statement. Outside `BEGIN`, a change is on disk when this returns. Dropping the
    /// future, or the rows, cancels the statement, unless it has committed already.
    pub async fn execute(&self, sql: &str) -> Result<Response> {
        self.exchange(statement(sql), None).await
    }

    /// The share of its input that the session's running statement has read, where that is known.
    pub async fn progress(&self) -> Result<Option<f64>> {
        let request = self.request(Action::new(wire::PROGRESS_ACTION, ""));
        Ok(String::from_utf8_lossy(&self.act(request).await?.body).parse().ok())
    }

    /// Checks a statement that has parameters, written `$1`, `$2`... or `?`.
    pub async fn prepare(&self, sql: &str) -> Result<Prepared> {
        let answer =
            self.act(self.request(Action::new(wire::DESCRIBE_ACTION, sql.to_owned()))).await?;
        let schemas =
            ActionCreatePreparedStatementResult::decode(answer.body).map_err(unreadable)?;
        let read = |bytes| Schema::try_from(IpcMessage(bytes)).map(Arc::new).map_err(unreadable);
        let columns = Some(schemas.dataset_schema).filter(|bytes| !bytes.is_empty());
        Ok(Prepared {
            client: self.clone(),
            sql: sql.to_owned(),
            parameters: read(schemas.parameter_schema)?,
            columns: columns.map(read).transpose()?,
        })
    }

    /// Streams rows into the table of exactly this name, and returns how many. All are loaded or
    /// none: an error in `rows`, or dropping the future, leaves the database as it was. Geometry
    /// may be Terrane's own type or GeoArrow.
    pub async fn ingest(&self, table: &str, mode: IngestMode, rows: Rows) -> Result<u64> {
        let (if_missing, if_exists) = match mode {
            IngestMode::Create => (TableNotExistOption::Create, TableExistsOption::Fail),
            IngestMode::Append => (TableNotExistOption::Fail, TableExistsOption::Append),
            IngestMode::Replace => (TableNotExistOption::Create, TableExistsOption::Replace),
            IngestMode::CreateOrAppend => (TableNotExistOption::Create, TableExistsOption::Append),
        };
        let options =
            TableDefinitionOptions { if_not_exist: if_missing.into(), if_exists: if_exists.into() };
        let command = CommandStatementIngest {
            table: table.to_owned(),
            table_definition_options: Some(options),
            ..Default::default()
        };
        match self.exchange(command.as_any(), Some(rows)).await?.outcome {
            Outcome::Done(crate::Status { rows: Some(count), .. }) => Ok(count),
            _ => Err(unreadable("a load gave no count of its rows")),
        }
    }

    /// Fetches the cells of some rows and columns, counted from 0, of a raster from a result. Each
    /// band of the answer has its [`inline_cells`](terrane_adts::cube::Cube::inline_cells). This
    /// works until the raster's file is gone or its row is changed or vacuumed, and always within the
    /// transaction that read it.
    pub async fn fetch_window(
        &self,
        raster: &Raster,
        rows: Range<usize>,
        columns: Range<usize>,
    ) -> Result<Raster> {
        let refused =
            |error: terrane_adts::Error| Error::new(ErrorKind::BadQuery, error.to_string());
        let window =
            raster.window(rows, columns).and_then(|window| Raster::to_column(&[Some(&window)]));
        let window =
            RecordBatch::try_from_iter([("$1", window.map_err(refused)?)]).map_err(unreadable)?;
        let answer = self.exchange(statement("SELECT with_cells($1)"), Some(window.into())).await?;
        let rasters =
            answer.collect().await?.first().map(|batch| Raster::from_column(batch.column(0)));
        let fetched = rasters.transpose().map_err(refused)?.into_iter().flatten().flatten().next();
        fetched.map(Arc::unwrap_or_clone).ok_or_else(|| unreadable("no raster came back"))
    }

    async fn act(&self, action: Request<Action>) -> Result<arrow_flight::Result> {
        let answer =
            async { self.service.clone().do_action(action).await?.into_inner().message().await };
        Ok(answer.await.map_err(|status| failure(&self.url, status))?.unwrap_or_default())
    }

    fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        request.metadata_mut().insert(wire::SESSION_HEADER, self.session.clone());
        if self.has_settings.load(Ordering::Relaxed) {
            request.metadata_mut().insert(wire::HAS_SETTINGS_HEADER, MetadataValue::from(1));
        }
        request
    }

    async fn exchange(&self, command: Any, rows: Option<Rows>) -> Result<Response> {
        let descriptor = FlightDescriptor::new_cmd(command.encode_to_vec());
        let first = stream::iter([Ok(FlightData::new().with_descriptor(descriptor))]);
        let messages = first.chain(stream::iter(rows.map(wire::encode)).flatten()).boxed();
        let (report, reported) = oneshot::channel();
        let mut request = self.request(Upload { messages, report: Some(report) });
        let is_inside = u16::from(self.is_in_transaction.load(Ordering::Relaxed));
        request.metadata_mut().insert(wire::TRANSACTION_HEADER, is_inside.into());
        let (mut service, url) = (self.service.clone(), self.url.clone());
        let answer = tokio::select! {
            Ok(error) = reported => return Err(error),
            answer = service.do_exchange(request) => answer,
        };
        let headers = answer.as_ref().map_or_else(tonic::Status::metadata, |it| it.metadata());
        if let Some(is_inside) = headers.get(wire::TRANSACTION_HEADER) {
            self.is_in_transaction.store(is_inside == "1", Ordering::Relaxed);
        }
        let answer = answer.map_err(|status| failure(&url, status))?;
        let messages = answer.into_inner().map_err(move |status| failure(&url, status));
        let response = wire::decode_response(messages).await?;
        if matches!(&response.outcome, Outcome::Done(status) if status.command == "SET") {
            self.has_settings.store(true, Ordering::Relaxed);
        }
        Ok(response)
    }
}

fn statement(sql: &str) -> Any {
    CommandStatementQuery { query: sql.to_owned(), transaction_id: None }.as_any()
}

fn failure(url: &str, status: tonic::Status) -> Error {
    let is_from_server = std::error::Error::source(&status).is_none();
    match Error::from(status) {
        error if is_from_server => error,
        error => Error::new(error.kind(), format!("the connection to {url} failed: {error}")),
    }
}

/// The messages of a request. After a failure it never ends, since the server would commit what
/// it has; the caller is told, and drops the call.
struct Upload {
    messages: BoxStream<'static, Result<FlightData>>,
    report: Option<oneshot::Sender<Error>>,
}

impl Stream for Upload {
    type Item = FlightData;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<FlightData>> {
        match ready!(self.messages.poll_next_unpin(context)).transpose() {
            Ok(message) => Poll::Ready(message),
            Err(error) => {
                self.messages = stream::pending().boxed();
                let _ = self.report.take().map(|report| report.send(error));
                Poll::Pending
            }
        }
    }
}

/// A statement with parameters. The server keeps nothing for it, so it never expires.
#[derive(Debug, Clone)]
pub struct Prepared {
    client: Client,
    sql: String,
    parameters: SchemaRef,
    columns: Option<SchemaRef>,
}

impl Prepared {
    /// The type that suits each parameter, which is text where the statement gives no hint.
    pub fn parameters(&self) -> SchemaRef {
        self.parameters.clone()
    }

    /// The columns that parameters of those types give. `None` if the statement is not a query, or
    /// cannot be planned without its values.
    pub fn columns(&self) -> Option<SchemaRef> {
        self.columns.clone()
    }

    /// Runs the statement with one column for each parameter, in order. An `INSERT` takes any
    /// number of rows and commits them together; other statements take one.
    pub async fn execute(&self, parameters: impl Into<Rows>) -> Result<Response> {
        self.client.exchange(statement(&self.sql), Some(parameters.into())).await
    }
}
