//! Serving at a bound port.

use super::describe;
use super::gate::{Gate, Gated};
use super::peer::PeerSocket;
use crate::{Error, ErrorKind, Result};
use futures::TryStreamExt;
use http_body_util::BodyExt;
use std::net::SocketAddr;
use std::time::Duration;
use subtle::ConstantTimeEq;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::{HeaderValue, Request};
use tonic::service::{InterceptorLayer, Routes};
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tower::layer::layer_fn;
use tower::util::MapRequestLayer;

/// How long a server that stops waits for its last answers to be read.
const FAREWELL: Duration = Duration::from_millis(300);

/// A bound port.
#[derive(Debug)]
pub struct Listener {
    pub(super) address: SocketAddr,
    pub(super) incoming: TcpIncoming,
    pub(super) server: Server,
    pub(super) bearer: Option<HeaderValue>,
}

impl Listener {
    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves `routes` and the gRPC health check, all guarded by the token, until the port fails or
    /// `stop` comes. Running calls then have a few seconds to finish.
    #[doc(hidden)]
    pub async fn serve(self, routes: Routes, stop: impl Future<Output = ()>) -> Result<()> {
        let Self { incoming, server, bearer, .. } = self;
        let incoming = incoming.map_ok(PeerSocket::from);
        let guard = InterceptorLayer::new(move |request: tonic::Request<()>| {
            let given =
                request.metadata().get("authorization").map_or(&[][..], |given| given.as_bytes());
            match bearer.as_ref().is_none_or(|bearer| bearer.as_bytes().ct_eq(given).into()) {
                true => Ok(request),
                false => Err(Status::unauthenticated("the token is missing or wrong")),
            }
        });
        let (gate, (health, health_service)) =
            (Gate::new(), tonic_health::server::health_reporter());
        let gated = layer_fn({
            let gate = gate.clone();
            move |service| Gated(gate.clone(), service)
        });
        let mut server =
            server.layer(guard).layer(gated).layer(MapRequestLayer::new(fail_if_cancelled));
        let (hang_up, hung_up) = tokio::sync::oneshot::channel();
        let wind_down = async {
            stop.await;
            tracing::info!("shutting down");
            health.set_service_status("", ServingStatus::NotServing).await;
            gate.close().await;
            let _ = hang_up.send(());
            tokio::time::sleep(FAREWELL).await;
        };
        let serving = server
            .add_routes(routes.add_service(health_service))
            .serve_with_incoming_shutdown(incoming, async { _ = hung_up.await });
        let served = tokio::select! { served = serving => served, () = wind_down => Ok(()) };
        served.map_err(|error| Error::new(ErrorKind::Unavailable, describe(&error)))
    }
}

/// Tonic takes a cancelled upload for a complete one, which would commit part of a load.
fn fail_if_cancelled(request: Request<Body>) -> Request<Body> {
    if !request.uri().path().starts_with("/arrow.flight.protocol.FlightService/") {
        return request;
    }
    let broken =
        |cause: Status| Status::unavailable(format!("the upload broke off: {}", describe(&cause)));
    request.map(|body| Body::new(body.map_err(broken)))
}
