//! `COPY FROM STDIN` and `COPY TO STDOUT`, whose rows travel as lines of text on the connection.

mod batches;
mod form;

use std::pin::pin;

use arrow::array::RecordBatch;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{TryFutureExt, TryStreamExt, stream};
use pgwire::messages::copy::{CopyData, CopyDone, CopyInResponse, CopyOutResponse};
use pgwire::messages::response::CommandComplete;
use pgwire::messages::{PgWireBackendMessage as Answer, PgWireFrontendMessage as Message};
use terrane_dataserver::bad_query;
use tokio::sync::mpsc;

pub(super) use self::batches::Batcher;
pub(super) use self::form::Form;
use super::dialogue::{Dialogue, Started};
use super::encode::Encoded;
use super::failure::{Failure, Outcome};
use super::statement::{Statement, column_count, column_types};
use super::types::Base;
use crate::statements::{IfExists, Ingest, Request};

/// Where the lines of a `COPY FROM STDIN` go.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Destination {
    pub(super) table: String,
    /// Selects the columns to fill.
    pub(super) query: String,
}

/// `None` marks the end, so that rows which merely stop coming are never committed.
type Batches = mpsc::Sender<Option<RecordBatch>>;

impl Dialogue<'_> {
    pub(super) async fn copy_in(&mut self, into: &Destination, form: &Form) -> Outcome<Started> {
        let connection = self.connection.clone();
        let described = self.attend(connection.describe(&into.query).err_into()).await?;
        let (columns, _) = described.columns.ok_or_else(|| Failure::new("XX000", "no columns"))?;
        let (count, batcher) = (column_count(&columns)?, Batcher::new(&columns, form.clone()));
        let (sender, receiver) = mpsc::channel(1);
        let rows = stream::try_unfold(receiver, |mut receiver| async move {
            let batch: Option<_> =
                receiver.recv().await.ok_or_else(|| bad_query("the COPY was abandoned"))?;
            Ok(batch.map(|batch| (batch, receiver)))
        });
        let mut loading = pin!(connection.run(Request::Ingest(Ingest {
            table: into.table.clone(),
            may_create: false,
            if_exists: IfExists::Append,
            rows: Box::pin(RecordBatchStreamAdapter::new(batcher.schema(), rows)),
            srids: Vec::new(),
        })));
        let in_text = vec![0; count as usize];
        self.send(Answer::CopyInResponse(CopyInResponse::new(0, count, in_text))).await?;
        self.flush().await?;
        // Feeding goes first, so that the `Sync` that came with the statement is always passed over.
        let failed_early = tokio::select! {
            biased;
            fed = self.feed(batcher, sender) => fed.map(|()| None)?,
            loaded = &mut loading => Some(loaded),
        };
        let (mut response, _) = match failed_early {
            Some(loaded) => loaded?,
            None => self.attend(loading.err_into()).await?,
        };
        if let crate::Outcome::Done(status) = &mut response.outcome {
            status.command = "COPY".into();
        }
        self.started(response).await
    }

    /// Reads to the client's last line, or until the load has failed and takes no more.
    async fn feed(&mut self, mut batcher: Batcher, batches: Batches) -> Outcome {
        loop {
            match self.next().await? {
                Message::CopyData(CopyData { data, .. }) => {
                    let mut unread = &data[..];
                    while let Some(batch) = batcher.read(&mut unread)? {
                        if batches.send(Some(batch)).await.is_err() {
                            return Ok(());
                        }
                    }
                }
                Message::CopyDone(_) => {
                    for last in [Some(batcher.finish()?), None] {
                        let _ = batches.send(last).await;
                    }
                    return Ok(());
                }
                Message::CopyFail(failure) => {
                    let message = format!("the client gave up its COPY: {}", failure.message);
                    return Err(Failure::new("57014", message));
                }
                Message::Flush(_) | Message::Sync(_) => {}
                _ => return Err(Failure::protocol("this message is not expected during a COPY")),
            }
        }
    }

    pub(super) async fn copy_out(
        &mut self,
        statement: &Statement,
        form: &Form,
    ) -> Outcome<Started> {
        let request = Request::CopyToClient(statement.sql.clone());
        let mut rows = match self.submit(statement, request).await? {
            Started::Rows(rows) => rows,
            done => return Ok(done),
        };
        let (count, types) = (column_count(&rows.schema())?, column_types(&rows.schema()));
        let (is_binary, mut sent) = (vec![false; count as usize], 0);
        let in_text = vec![0; is_binary.len()];
        self.send(Answer::CopyOutResponse(CopyOutResponse::new(0, count, in_text))).await?;
        if form.has_header {
            let fields = statement.description(&rows.schema(), &is_binary)?.fields;
            self.send_line(
                form.line(fields.into_iter().map(|it| Some(form.guarded(it.name.into())))),
            )
            .await?;
        }
        while let Some(batch) = self.attend(rows.try_next().err_into()).await? {
            let encoded = Encoded::new(&batch, &is_binary)?;
            for row in 0..batch.num_rows() {
                let values = encoded.values(row).zip(&types).map(|(value, of)| {
                    if of.base == Base::Text { value.map(|it| form.guarded(it)) } else { value }
                });
                self.send_line(form.line(values)).await?;
            }
            sent += batch.num_rows();
        }
        self.send(Answer::CopyDone(CopyDone::new())).await?;
        Ok(Started::Done(Answer::CommandComplete(CommandComplete::new(format!("COPY {sent}")))))
    }

    async fn send_line(&mut self, line: Vec<u8>) -> Outcome {
        self.send(Answer::CopyData(CopyData::new(line.into()))).await
    }
}
