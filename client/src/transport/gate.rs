//! Winding a server's calls down. Tonic's own shutdown refuses connections, and then waits for ever.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::sync::watch;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::{HeaderMap, Request, Response};
use tonic::codegen::{Bytes, Service};

/// How long running calls have to finish.
const GRACE: Duration = Duration::from_secs(3);
/// The methods that start a statement or a task. The others serve those that run already.
const NEW_WORK: [&str; 6] =
    ["GetFlightInfo", "PollFlightInfo", "GetSchema", "DoPut", "DoExchange", "CoordinatorChannel"];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Phase {
    Open,
    Draining,
    Closed,
}

/// Each running call holds a receiver, which is how they are counted.
#[derive(Debug, Clone)]
pub(super) struct Gate(watch::Sender<Phase>);

impl Gate {
    pub(super) fn new() -> Self {
        Self(watch::Sender::new(Phase::Open))
    }

    /// Refuses new work, lets running calls finish for a while, and then fails them.
    pub(super) async fn close(&self) {
        self.0.send_replace(Phase::Draining);
        if tokio::time::timeout(GRACE, self.0.closed()).await.is_err() {
            tracing::warn!(calls = self.0.receiver_count(), "ending the calls that still run");
        }
        self.0.send_replace(Phase::Closed);
    }
}

fn shutting_down() -> Status {
    Status::unavailable("the server is shutting down: try again when it is back")
}

/// A service behind a gate.
#[derive(Clone)]
pub(super) struct Gated<S>(pub(super) Gate, pub(super) S);

impl<S> Service<Request<Body>> for Gated<S>
where
    S: Service<Request<Body>, Response = Response<Body>, Future: Send + 'static, Error: 'static>,
{
    type Response = Response<Body>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response<Body>, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.1.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let (service, method) = request.uri().path().rsplit_once('/').unwrap_or_default();
        if service == "/grpc.health.v1.Health" {
            return self.1.call(request).boxed();
        }
        let mut phase = self.0.0.subscribe();
        let now = *phase.borrow();
        if now == Phase::Closed || now == Phase::Draining && NEW_WORK.contains(&method) {
            return async { Ok(shutting_down().into_http()) }.boxed();
        }
        // If the gate is gone, then only the port was closed, and connections go on.
        let mut closed = async move {
            if phase.wait_for(|phase| *phase == Phase::Closed).await.is_err() {
                std::future::pending().await
            }
        }
        .boxed();
        let response = self.1.call(request);
        async move {
            let response = tokio::select! {
                biased;
                response = response => response?,
                () = &mut closed => return Ok(shutting_down().into_http()),
            };
            Ok(response.map(|body| Body::new(UntilClosed(Some((body, closed))))))
        }
        .boxed()
    }
}

/// A response that ends in an error when the gate closes, so that it is never taken for whole.
struct UntilClosed(Option<(Body, BoxFuture<'static, ()>)>);

impl http_body::Body for UntilClosed {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<http_body::Frame<Bytes>, Status>>> {
        let Some((body, closed)) = &mut self.0 else { return Poll::Ready(None) };
        if closed.poll_unpin(context).is_pending() {
            return Pin::new(body).poll_frame(context);
        }
        self.0 = None;
        let mut trailers = HeaderMap::new();
        let written = shutting_down().add_header(&mut trailers);
        Poll::Ready(Some(written.map(|()| http_body::Frame::trailers(trailers))))
    }

    fn is_end_stream(&self) -> bool {
        self.0.as_ref().is_none_or(|(body, _)| body.is_end_stream())
    }
}
