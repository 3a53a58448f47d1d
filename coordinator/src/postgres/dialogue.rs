//! One client's messages, its simple queries, and its transactions.
//!
//! As in PostgreSQL, statements that arrive together commit together: those of one simple query, or
//! those before one `Sync`. A lone statement commits by itself, so it can be retried after a conflict.

use std::collections::VecDeque;
use std::pin::pin;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{SinkExt, StreamExt, TryFutureExt, TryStreamExt, stream};
use pgwire::messages::extendedquery::PortalSuspended;
use pgwire::messages::response::{
    CommandComplete, EmptyQueryResponse, ReadyForQuery, TransactionStatus,
};
use pgwire::messages::{PgWireBackendMessage as Answer, PgWireFrontendMessage as Message};
use pgwire::tokio::server::{MaybeTls, PgWireMessageServerCodec};
use terrane_client::sql_text;
use tokio::sync::watch;
use tokio_util::codec::Framed;

use super::extended::Named;
use super::failure::{Failure, Outcome, warning};
use super::statement::{Cursor, Kind, Statement};
use crate::connection::Connection;
use crate::session::Block;
use crate::statements::Request;
use crate::{Response, Rows, Status};

/// How many messages are read before the first is answered.
const READ_AHEAD: usize = 64;

pub(super) type Socket = Framed<MaybeTls, PgWireMessageServerCodec<()>>;

pub(super) struct Dialogue<'a> {
    socket: &'a mut Socket,
    inbox: VecDeque<Message>,
    pub(super) connection: Connection,
    pub(super) named: Named,
    /// Whether the open transaction is one that the client did not begin.
    is_implicit: bool,
}

pub(super) enum Started {
    Rows(Rows),
    Done(Answer),
}

impl<'a> Dialogue<'a> {
    pub(super) fn new(socket: &'a mut Socket, connection: Connection) -> Self {
        Self {
            socket,
            inbox: VecDeque::new(),
            connection,
            named: Named::default(),
            is_implicit: false,
        }
    }

    /// Answers until the session ends, and says why it did.
    pub(super) async fn run(mut self, mut stopping: watch::Receiver<()>) -> Failure {
        let answering = async {
            self.finish().await?;
            loop {
                let message = tokio::select! {
                    message = self.next() => message?,
                    _ = stopping.changed() => return Outcome::<()>::Err(Failure::Fatal { code: "57P01", message: "the server is shutting down".into() }),
                };
                self.answer(message).await?;
            }
        };
        answering.await.err().unwrap_or(Failure::Gone)
    }

    pub(super) async fn next(&mut self) -> Outcome<Message> {
        match self.inbox.pop_front() {
            Some(message) => Ok(message),
            None => Ok(self.socket.next().await.ok_or(Failure::Gone)??),
        }
    }

    pub(super) async fn send(&mut self, answer: Answer) -> Outcome {
        Ok(self.socket.feed(answer).await?)
    }

    pub(super) async fn flush(&mut self) -> Outcome {
        Ok(self.socket.flush().await?)
    }

    async fn answer(&mut self, message: Message) -> Outcome {
        match message {
            Message::Terminate(_) => Err(Failure::Gone),
            Message::Flush(_) => self.flush().await,
            // The rest of a `COPY` that has failed.
            Message::CopyData(_) | Message::CopyDone(_) | Message::CopyFail(_) => Ok(()),
            Message::Sync(_) => self.finish().await,
            Message::Query(query) => {
                if let Err(failure) = self.simple_query(&query.query).await {
                    self.refuse(failure).await?;
                }
                self.finish().await
            }
            other => {
                let Err(failure) = self.extended(other).await else { return Ok(()) };
                self.refuse(failure).await?;
                self.flush().await?;
                while !matches!(self.next().await?, Message::Sync(_)) {}
                self.finish().await
            }
        }
    }

    /// Reports an error, which fails the transaction.
    async fn refuse(&mut self, failure: Failure) -> Outcome {
        let session = &self.connection.session;
        session.transaction().inspect(|open| session.fail(&Arc::downgrade(open)));
        self.send(Answer::ErrorResponse(failure.into_report()?)).await
    }

    fn status(&self) -> TransactionStatus {
        match *self.connection.session.block.lock() {
            Block::Outside => TransactionStatus::Idle,
            Block::Open(_) => TransactionStatus::Transaction,
            Block::Failed(_) | Block::Lost => TransactionStatus::Error,
        }
    }

    /// Ends an implicit transaction, and asks for more.
    async fn finish(&mut self) -> Outcome {
        if let Err(failure) = self.end_implicit().await {
            self.refuse(failure).await?;
        }
        let status = self.status();
        if status == TransactionStatus::Idle {
            self.named.close_portals();
        }
        Ok(self.socket.send(Answer::ReadyForQuery(ReadyForQuery::new(status))).await?)
    }

    async fn end_implicit(&mut self) -> Outcome {
        if std::mem::take(&mut self.is_implicit) {
            let sql = if self.status() == TransactionStatus::Error { "ROLLBACK" } else { "COMMIT" };
            self.execute(&Statement::implied(sql), None).await?;
        }
        Ok(())
    }

    async fn simple_query(&mut self, text: &str) -> Outcome {
        let (mut statements, mut counted) = (Vec::new(), (0, 0));
        for (start, sql) in sql_text::statements(text) {
            counted = (start, counted.1 + text[counted.0..start].chars().count());
            statements.push(Statement::parse(&self.connection, sql, counted.1).await?);
        }
        if statements.is_empty() {
            return self.send(Answer::EmptyQueryResponse(EmptyQueryResponse::new())).await;
        }
        for (number, statement) in (1..).zip(&statements) {
            let is_last = number == statements.len();
            match self.start(statement, None, is_last).await? {
                Started::Rows(rows) => {
                    let mut cursor = Cursor::new(rows, &[])?;
                    self.send(Answer::RowDescription(
                        statement.description(&cursor.rows.schema(), &cursor.is_binary)?,
                    ))
                    .await?;
                    self.fetch(&mut cursor, usize::MAX).await?;
                }
                Started::Done(answer) => {
                    // Success is not reported before the commit.
                    if is_last {
                        self.end_implicit().await?;
                    }
                    self.send(answer).await?;
                }
            }
        }
        Ok(())
    }

    /// Whether the client's `Sync` comes before any other statement, or any wait for an answer.
    pub(super) async fn is_last_of_batch(&mut self) -> Outcome<bool> {
        loop {
            let decides = |it: &&Message| {
                matches!(
                    it,
                    Message::Sync(_) | Message::Flush(_) | Message::Execute(_) | Message::Query(_)
                )
            };
            match self.inbox.iter().find(decides) {
                Some(next) => return Ok(matches!(next, Message::Sync(_))),
                None if self.inbox.len() >= READ_AHEAD => return Ok(false),
                None => self.inbox.push_back(self.socket.next().await.ok_or(Failure::Gone)??),
            }
        }
    }

    /// Runs a statement, with PostgreSQL's leniency about transactions that are or are not open.
    pub(super) async fn start(
        &mut self,
        statement: &Statement,
        values: Option<RecordBatch>,
        is_last: bool,
    ) -> Outcome<Started> {
        use TransactionStatus::{Error, Idle, Transaction};
        let done = |tag: &str| {
            Ok(Started::Done(Answer::CommandComplete(CommandComplete::new(tag.into()))))
        };
        let (status, was_implicit) = (self.status(), self.is_implicit);
        self.is_implicit &= !matches!(
            statement.kind,
            Kind::Begin { has_modes: false } | Kind::Commit | Kind::Rollback
        );
        match (&statement.kind, status) {
            (Kind::Empty, _) => {
                return Ok(Started::Done(Answer::EmptyQueryResponse(EmptyQueryResponse::new())));
            }
            (Kind::Begin { has_modes: true }, Transaction) => {
                return Err(Failure::new(
                    "25001",
                    "a transaction is open already, and its modes cannot change",
                ));
            }
            (Kind::Begin { .. }, Transaction) if was_implicit => return done("BEGIN"),
            (Kind::Begin { .. }, Transaction) => {
                return self.warn("a transaction is open already").await.and(done("BEGIN"));
            }
            (Kind::Commit, Idle) => {
                return self.warn("there is no transaction to commit").await.and(done("COMMIT"));
            }
            (Kind::Commit, Error) => {
                self.warn("the transaction is rolled back, because an earlier statement failed")
                    .await?;
                return self.execute(&Statement::implied("ROLLBACK"), None).await;
            }
            (Kind::Deallocate(name), Idle | Transaction) if self.named.deallocate(name) => {
                return done("DEALLOCATE");
            }
            (Kind::Other | Kind::CopyIn(..), Idle) if !is_last => {
                self.execute(&Statement::implied("BEGIN"), None).await?;
                self.is_implicit = true;
            }
            _ => {}
        }
        match &statement.kind {
            Kind::CopyIn(into, form) => self.copy_in(into, form).await,
            Kind::CopyOut(form) => self.copy_out(statement, form).await,
            _ => self.execute(statement, values).await,
        }
    }

    async fn warn(&mut self, message: &str) -> Outcome {
        self.send(Answer::NoticeResponse(warning(message))).await
    }

    async fn execute(
        &mut self,
        statement: &Statement,
        values: Option<RecordBatch>,
    ) -> Outcome<Started> {
        let parameters = values.map(|row| {
            Box::pin(RecordBatchStreamAdapter::new(row.schema(), stream::iter([Ok(row)]))) as _
        });
        self.submit(statement, Request::Sql { sql: statement.sql.clone(), parameters }).await
    }

    pub(super) async fn submit(
        &mut self,
        statement: &Statement,
        request: Request,
    ) -> Outcome<Started> {
        let connection = self.connection.clone();
        let running = connection.run(request).map_err(|error| statement.failure(&error));
        let (response, _) = self.attend(running).await?;
        self.started(response).await
    }

    pub(super) async fn started(&mut self, response: Response) -> Outcome<Started> {
        for message in &response.warnings {
            self.warn(message).await?;
        }
        Ok(match response.outcome {
            crate::Outcome::Rows(rows) => Started::Rows(rows),
            crate::Outcome::Done(status) => {
                if let "DEALLOCATE ALL" | "DISCARD ALL" = status.command.as_str() {
                    self.named.deallocate_all();
                }
                Started::Done(Answer::CommandComplete(CommandComplete::new(tag(status))))
            }
        })
    }

    /// Sends at most `limit` rows, and says whether the query has ended.
    pub(super) async fn fetch(&mut self, cursor: &mut Cursor, limit: usize) -> Outcome<bool> {
        let mut sent = 0;
        while sent < limit {
            if let Some(row) = cursor.next_held() {
                self.send(Answer::DataRow(row)).await?;
                sent += 1;
            } else if let Some(batch) = self.attend(cursor.rows.try_next().err_into()).await? {
                cursor.hold(&batch)?;
            } else {
                return self
                    .send(Answer::CommandComplete(CommandComplete::new(format!("SELECT {sent}"))))
                    .await
                    .map(|()| true);
            }
        }
        self.send(Answer::PortalSuspended(PortalSuspended::new())).await.map(|()| false)
    }

    /// Waits for `work`, and drops it, which cancels it, if the client goes away meanwhile.
    pub(super) async fn attend<T>(&mut self, work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
        let mut work = pin!(work);
        loop {
            tokio::select! {
                biased;
                outcome = &mut work => return outcome,
                message = self.socket.next(), if self.inbox.len() < READ_AHEAD => self.inbox.push_back(message.ok_or(Failure::Gone)??),
            }
        }
    }
}

fn tag(Status { command, rows }: Status) -> String {
    match (command.as_str(), rows) {
        ("INSERT", Some(rows)) => format!("INSERT 0 {rows}"),
        ("UPDATE" | "DELETE" | "COPY", Some(rows)) => format!("{command} {rows}"),
        ("CREATE TABLE", Some(rows)) => format!("SELECT {rows}"),
        ("ROLLBACK TO", _) => "ROLLBACK".into(),
        _ => command,
    }
}
