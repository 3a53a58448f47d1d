//! gRPC connections, the same for clients and between servers: the token, TLS, and noticing a peer
//! that has stopped answering.

mod gate;
mod listener;
mod peer;
mod status;

use std::net::SocketAddr;
use std::time::Duration;

use subtle::ConstantTimeEq;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::{HeaderValue, Request, Response, header};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity, Server, ServerTlsConfig};
use tower::ServiceExt;
use tower::util::BoxCloneSyncService;

pub use self::listener::Listener;
#[doc(hidden)]
pub use self::peer::Peer;
use crate::{Error, ErrorKind, Result};

/// A peer is pinged after this long a silence, and given up if it does not answer in time.
const PING_AFTER: Duration = Duration::from_secs(1);
const PING_PATIENCE: Duration = Duration::from_secs(4);
/// A client is given longer, since its program may be stopped in a debugger or be busy in one thread.
const CLIENT_PATIENCE: Duration = Duration::from_secs(60);
/// How far one stream's sender may run ahead of its reader.
const STREAM_WINDOW: u32 = 1 << 20;
/// As large as HTTP/2 allows, so that streams that are not being read never hold up the others.
const CONNECTION_WINDOW: u32 = (1 << 31) - 1;

/// A connection that is made on first use, and again after a failure.
#[doc(hidden)]
pub type Channel = BoxCloneSyncService<Request<Body>, Response<Body>, tonic::transport::Error>;

/// The secrets of a cluster. A client needs only the token and the authority.
#[derive(Clone, Default)]
pub struct Security {
    /// What every request must carry, as `authorization: Bearer TOKEN`.
    pub token: Option<String>,
    /// The PEM of the authority that signed the servers' certificates. With it, connections use TLS.
    pub authority: Option<Vec<u8>>,
    /// The PEMs of a server's certificate and of its key.
    pub identity: Option<(Vec<u8>, Vec<u8>)>,
    /// Lets a server listen beyond loopback without a token or TLS.
    pub insecure: bool,
}

impl std::fmt::Debug for Security {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Security").finish_non_exhaustive()
    }
}

fn mistake(message: String) -> Error {
    Error::new(ErrorKind::BadQuery, message)
}

fn cannot_listen(address: &str, cause: &dyn std::fmt::Display) -> Error {
    mistake(format!("cannot listen on {address}: {cause}"))
}

/// An error with its causes, which for the network say more than the error does.
#[doc(hidden)]
pub fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    let mut texts: Vec<String> = Vec::new();
    for cause in causes {
        let text = cause
            .downcast_ref::<Status>()
            .map_or_else(|| cause.to_string(), |s| s.message().to_owned());
        if !texts.iter().any(|earlier| earlier.contains(&text)) {
            texts.push(text);
        }
    }
    texts.join(": ")
}

impl Security {
    fn bearer(&self) -> Result<Option<HeaderValue>> {
        let Some(token) = &self.token else { return Ok(None) };
        let value =
            HeaderValue::try_from(format!("Bearer {token}")).ok().filter(|_| !token.is_empty());
        let mut value =
            value.ok_or_else(|| mistake("a token must be printable text, and not empty".into()))?;
        value.set_sensitive(true);
        Ok(Some(value))
    }

    /// A channel to `grpc://HOST:PORT`. Its work is done by the current Tokio runtime.
    #[doc(hidden)]
    pub fn channel(&self, url: &str) -> Result<Channel> {
        let invalid = |cause: String| mistake(format!("cannot connect to {url}: {cause}"));
        // A server without an authority trusts its own certificate, as a self-signed one needs.
        let authority =
            self.authority.as_ref().or(self.identity.as_ref().map(|(certificate, _)| certificate));
        let address =
            match (url.strip_prefix("grpc://"), url.strip_prefix("grpc+tls://"), authority) {
                (Some(address), _, None) => format!("http://{address}"),
                (Some(address), _, Some(_)) | (_, Some(address), Some(_)) => {
                    format!("https://{address}")
                }
                (_, Some(_), None) => {
                    return Err(invalid("TLS needs the certificate of an authority".into()));
                }
                _ => return Err(invalid("an address is written grpc://HOST:PORT".into())),
            };
        let mut endpoint = Endpoint::from_shared(address)
            .map_err(|error| invalid(describe(&error)))?
            .connect_timeout(PING_PATIENCE)
            .http2_keep_alive_interval(PING_AFTER)
            .keep_alive_timeout(PING_PATIENCE)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW);
        if let Some(authority) = authority {
            let tls = ClientTlsConfig::new()
                .ca_certificate(Certificate::from_pem(authority))
                .timeout(PING_PATIENCE);
            endpoint = endpoint.tls_config(tls).map_err(|error| invalid(describe(&error)))?;
        }
        let bearer = self.bearer()?;
        Ok(Channel::new(endpoint.connect_lazy().map_request(move |mut request: Request<Body>| {
            request
                .headers_mut()
                .extend(bearer.clone().map(|bearer| (header::AUTHORIZATION, bearer)));
            request
        })))
    }

    /// Whether `given` is the token, if there is one.
    #[doc(hidden)]
    pub fn admits(&self, given: &[u8]) -> bool {
        self.token.as_ref().is_none_or(|token| token.as_bytes().ct_eq(given).into())
    }

    /// Binds `HOST:PORT`, refusing to expose an unguarded server by accident.
    #[doc(hidden)]
    pub async fn bind(&self, address: &str) -> Result<(tokio::net::TcpListener, SocketAddr)> {
        let failed = |error: &dyn std::fmt::Display| cannot_listen(address, error);
        let mut candidates: Vec<SocketAddr> =
            tokio::net::lookup_host(address).await.map_err(|e| failed(&e))?.collect();
        candidates.sort_by_key(SocketAddr::is_ipv6);
        let is_guarded = self.token.is_some() && self.identity.is_some();
        if !(is_guarded
            || self.insecure
            || candidates.iter().all(|address| address.ip().is_loopback()))
        {
            return Err(failed(
                &"an address other than loopback needs a token and TLS, or --insecure",
            ));
        }
        let socket =
            tokio::net::TcpListener::bind(&candidates[..]).await.map_err(|e| failed(&e))?;
        let bound = socket.local_addr().map_err(|e| failed(&e))?;
        Ok((socket, bound))
    }

    /// A gRPC port at `HOST:PORT`. Beyond loopback that takes a token and TLS, or `insecure`.
    pub async fn listen(&self, address: &str) -> Result<Listener> {
        let mut server = Server::builder()
            .http2_keepalive_interval(Some(CLIENT_PATIENCE / 4))
            .http2_keepalive_timeout(Some(CLIENT_PATIENCE))
            .http2_max_pending_accept_reset_streams(Some(1 << 16))
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW);
        if let Some((certificate, key)) = &self.identity {
            let tls = ServerTlsConfig::new()
                .identity(Identity::from_pem(certificate, key))
                .timeout(PING_PATIENCE);
            server = server
                .tls_config(tls)
                .map_err(|error| cannot_listen(address, &describe(&error)))?;
        }
        let bearer = self.bearer()?;
        let (socket, address) = self.bind(address).await?;
        Ok(Listener {
            address,
            incoming: TcpIncoming::from(socket).with_nodelay(Some(true)),
            server,
            bearer,
        })
    }
}
