//! From a new socket to a session. The password is the token, and any user and database name will do.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use futures::{SinkExt, StreamExt};
use pgwire::api::auth::protocol_negotiation;
use pgwire::api::{ClientInfo, PgWireConnectionState};
use pgwire::messages::startup::{
    Authentication, BackendKeyData, ParameterStatus, SecretKey, Startup,
};
use pgwire::messages::{PgWireBackendMessage as Answer, PgWireFrontendMessage as Message};
use pgwire::tokio::server::negotiate_tls;
use terrane_dataserver::classify;
use tokio::net::TcpStream;

use super::Server;
use super::dialogue::{Dialogue, Socket};
use super::failure::{Failure, Outcome};
use crate::connection::Connection;
use crate::statements::{POSTGRES_SETTINGS, assign};

const PATIENCE: Duration = Duration::from_secs(20);
/// What a client may send before it has logged in.
const STRANGER_BYTES: usize = 64 << 10;

pub(super) async fn serve(stream: TcpStream, server: Arc<Server>) {
    let negotiated =
        tokio::time::timeout(PATIENCE, negotiate_tls(stream, server.tls.clone())).await;
    let Ok(Ok(Some(mut socket))) = negotiated else { return };
    let connection = Connection::new(server.coordinator.clone(), server.files.clone());
    let [high, low] = <[u64; 2]>::from(uuid::Uuid::new_v4().as_u64_pair());
    // These bits of a UUID are all random.
    let key = [(high >> 33) as i32, low as i32];
    let ending = match tokio::time::timeout(
        PATIENCE,
        log_in(&mut socket, &server, &connection, key),
    )
    .await
    {
        Ok(Ok(())) => {
            server.sessions.lock().insert(key, Arc::downgrade(&connection.session));
            let ending = Dialogue::new(&mut socket, connection).run(server.stopping.clone()).await;
            server.sessions.lock().remove(&key);
            ending
        }
        Ok(Err(failure)) => failure,
        Err(_) => Failure::Gone,
    };
    if let Some(report) = ending.into_fatal_report() {
        let _ = tokio::time::timeout(PATIENCE, socket.send(Answer::ErrorResponse(report))).await;
    }
    let _ = tokio::time::timeout(PATIENCE, socket.close()).await;
}

async fn next(socket: &mut Socket) -> Outcome<Message> {
    let message = poll_fn(|context| match socket.poll_next_unpin(context) {
        Poll::Pending if socket.read_buffer().len() > STRANGER_BYTES => Poll::Ready(None),
        polled => polled,
    });
    Ok(message.await.ok_or(Failure::Gone)??)
}

async fn log_in(
    socket: &mut Socket,
    server: &Server,
    connection: &Connection,
    key: [i32; 2],
) -> Outcome {
    let startup = match next(socket).await? {
        Message::Startup(startup) => startup,
        Message::CancelRequest(request) => {
            cancel(server, request.pid, &request.secret_key);
            return Err(Failure::Gone);
        }
        _ => return Err(Failure::protocol("a connection starts with a startup message")),
    };
    if server.tls.is_some() && !socket.is_secure() {
        return Err(Failure::new(
            "28000",
            "this server needs TLS: connect with sslmode=verify-full",
        ));
    }
    protocol_negotiation(socket, &startup).await?;
    socket.set_state(PgWireConnectionState::AuthenticationInProgress);
    if server.security.token.is_some() {
        socket.send(Answer::Authentication(Authentication::CleartextPassword)).await?;
        let Message::PasswordMessageFamily(password) = next(socket).await? else {
            return Err(Failure::Gone);
        };
        if !server.security.admits(password.into_password()?.password.as_bytes()) {
            return Err(Failure::new(
                "28P01",
                "password authentication failed: the password is the server's token",
            ));
        }
    }
    apply_options(&startup, connection)?;
    socket.feed(Answer::Authentication(Authentication::Ok)).await?;
    for (name, value) in POSTGRES_SETTINGS {
        socket
            .feed(Answer::ParameterStatus(ParameterStatus::new(name.into(), value.into())))
            .await?;
    }
    socket
        .feed(Answer::BackendKeyData(BackendKeyData::new(key[0], SecretKey::I32(key[1]))))
        .await?;
    socket.set_state(PgWireConnectionState::ReadyForQuery);
    Ok(())
}

/// As in `options='-c statement_timeout=5s'`.
fn apply_options(startup: &Startup, connection: &Connection) -> Outcome {
    let words =
        startup.parameters.get("options").into_iter().flat_map(|all| all.split_whitespace());
    for word in words.filter(|word| *word != "-c") {
        let setting = word.strip_prefix("-c").or(word.strip_prefix("--")).unwrap_or(word);
        let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
        assign(&connection.session, name, value).map_err(|error| classify(&error))?;
    }
    Ok(())
}

fn cancel(server: &Server, first: i32, second: &SecretKey) {
    let Ok(second) = second.to_bytes()[..].try_into().map(i32::from_be_bytes) else { return };
    let session =
        server.sessions.lock().get(&[first, second]).and_then(|session| session.upgrade());
    if let Some(query) = session.and_then(|session| session.query.lock().upgrade()) {
        query.stop("the statement was cancelled by its client".into());
    }
}
