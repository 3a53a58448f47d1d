//! Arrow Flight SQL, by which clients reach the coordinator.
//!
//! | Call | What happens |
//! |---|---|
//! | `GetFlightInfo` | The statement runs. A query's rows wait behind a ticket (`tickets`) |
//! | `DoGet` | They are streamed as GeoArrow (`export`), as fast as the client reads |
//! | `DoPut` | An update, a bulk load, or the parameters of a prepared statement (`import`) |
//! | `DoExchange` | All of that in one call and in Terrane's own types, for `terrane-client` |
//! | `DoAction` | Preparing and cancelling (`actions`) |
//!
//! A call that is dropped takes its statement with it, which is how a client cancels. This
//! implements `FlightService` itself, because `FlightSqlService` has no room for `GetSchema`.

mod actions;
mod calls;
mod catalog;
mod export;
mod import;
mod remembered;
mod server_info;
mod sessions;
mod tickets;

use std::sync::Arc;

use arrow_flight::flight_service_server::{FlightService, FlightServiceServer};
use arrow_flight::{
    Action, ActionType, Criteria, Empty, FlightData, FlightDescriptor, FlightInfo,
    HandshakeRequest, HandshakeResponse, PollInfo, PutResult, SchemaResult, Ticket,
};
use futures::stream::BoxStream;
use futures::{Stream, StreamExt, TryStreamExt, stream};
use terrane_client::wire;
use terrane_formats::FileAccess;
use tonic::{Request, Response, Status, Streaming};

use crate::coordinator::Coordinator;
use crate::{Error, ErrorKind, Result};
use actions::PreparedStatements;
use sessions::Sessions;
use tickets::Tickets;

/// The service, whose clients' SQL may touch `files`.
pub(crate) fn service(
    coordinator: Arc<Coordinator>,
    files: FileAccess,
) -> FlightServiceServer<FlightSql> {
    let service = FlightSql {
        sessions: Sessions::new(coordinator, files),
        tickets: Tickets::new(),
        prepared: PreparedStatements::new(),
    };
    FlightServiceServer::new(service).max_decoding_message_size(wire::MAX_MESSAGE_BYTES)
}

pub(crate) struct FlightSql {
    sessions: Sessions,
    tickets: Tickets,
    prepared: PreparedStatements,
}

fn mistake(message: impl ToString) -> Error {
    Error::new(ErrorKind::BadQuery, message.to_string())
}

type Reply<T> = std::result::Result<Response<T>, Status>;
type Replies<T> = BoxStream<'static, std::result::Result<T, Status>>;

fn streamed<T>(items: impl Stream<Item = Result<T>> + Send + 'static) -> Reply<Replies<T>> {
    Ok(Response::new(items.map_err(Status::from).boxed()))
}

fn listed<T: Send + 'static>(items: impl IntoIterator<Item = T>) -> Reply<Replies<T>> {
    streamed(stream::iter(Vec::from_iter(items)).map(Ok))
}

#[async_trait::async_trait]
impl FlightService for FlightSql {
    type HandshakeStream = Replies<HandshakeResponse>;
    type ListFlightsStream = Replies<FlightInfo>;
    type DoGetStream = Replies<FlightData>;
    type DoPutStream = Replies<PutResult>;
    type DoExchangeStream = Replies<FlightData>;
    type DoActionStream = Replies<arrow_flight::Result>;
    type ListActionsStream = Replies<ActionType>;

    /// The listener has checked the token already.
    async fn handshake(
        &self,
        _: Request<Streaming<HandshakeRequest>>,
    ) -> Reply<Self::HandshakeStream> {
        listed([HandshakeResponse::default()])
    }

    async fn list_flights(&self, _: Request<Criteria>) -> Reply<Self::ListFlightsStream> {
        listed([])
    }

    async fn get_flight_info(&self, request: Request<FlightDescriptor>) -> Reply<FlightInfo> {
        let connection = self.sessions.of(&request)?;
        let _caller = sessions::Caller::of(&request, &connection);
        Ok(Response::new(self.start(&connection, request.into_inner()).await?))
    }

    async fn poll_flight_info(&self, request: Request<FlightDescriptor>) -> Reply<PollInfo> {
        Ok(self.get_flight_info(request).await?.map(|info| PollInfo::new().with_info(info)))
    }

    async fn get_schema(&self, request: Request<FlightDescriptor>) -> Reply<SchemaResult> {
        let connection = self.sessions.of(&request)?;
        let schema = self.schema(&connection, request.get_ref()).await?;
        Ok(Response::new(SchemaResult { schema: export::schema_bytes(&schema)?.0 }))
    }

    async fn do_get(&self, request: Request<Ticket>) -> Reply<Self::DoGetStream> {
        streamed(wire::encode(self.tickets.redeem(request.get_ref())?))
    }

    async fn do_put(&self, request: Request<Streaming<FlightData>>) -> Reply<Self::DoPutStream> {
        let connection = self.sessions.of(&request)?;
        let _caller = sessions::Caller::of(&request, &connection);
        let answer = self.put(&connection, request.into_inner()).await?;
        listed([PutResult { app_metadata: answer.into() }])
    }

    async fn do_exchange(
        &self,
        request: Request<Streaming<FlightData>>,
    ) -> Reply<Self::DoExchangeStream> {
        let connection = self.sessions.of(&request)?;
        if let Some(is_inside) = request.metadata().get(wire::TRANSACTION_HEADER) {
            connection.session.reconcile(is_inside == "1");
        }
        let caller = sessions::Caller::of(&request, &connection);
        let answer = calls::exchange(&connection, request.into_inner()).await;
        let mut reply = answer.and_then(|response| streamed(wire::encode_response(response)));
        let headers = reply.as_mut().map_or_else(Status::metadata_mut, Response::metadata_mut);
        headers.insert(wire::TRANSACTION_HEADER, u16::from(caller.is_in_transaction()).into());
        reply
    }

    async fn do_action(&self, request: Request<Action>) -> Reply<Self::DoActionStream> {
        listed(self.act(request).await?.map(arrow_flight::Result::new))
    }

    async fn list_actions(&self, _: Request<Empty>) -> Reply<Self::ListActionsStream> {
        listed(actions::ACTIONS.map(|(name, description)| ActionType {
            r#type: name.into(),
            description: description.into(),
        }))
    }
}
