//! One GET, with its redirects and retries.

use std::ops::Range;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use ureq::http::StatusCode;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body};
use url::Url;

use super::Address;
use crate::{Error, FileAccess, Result};

const ATTEMPTS: u32 = 5;
/// It doubles after each attempt.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// How long a server may stay silent. That is tried twice at most.
const PATIENCE: Duration = Duration::from_secs(15);
const MAX_REDIRECTS: usize = 10;

pub(super) type Response = ureq::http::Response<Body>;

static AGENT: LazyLock<Agent> = LazyLock::new(|| {
    let trusted = rustls_native_certs::load_native_certs().certs;
    let trusted = Vec::from_iter(trusted.iter().map(|der| Certificate::from_der(der).to_owned()));
    #[expect(
        deprecated,
        reason = "the gRPC ports use ring too, and another provider would be a second C library"
    )]
    let tls = TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .root_certs(RootCerts::new_with_certs(&trusted));
    Agent::config_builder()
        .tls_config(tls.build())
        .user_agent(concat!("terrane/", env!("CARGO_PKG_VERSION")))
        .http_status_as_error(false)
        .max_redirects(0)
        .max_idle_connections(64)
        .max_idle_connections_per_host(32)
        .timeout_resolve(Some(PATIENCE))
        .timeout_connect(Some(PATIENCE))
        .timeout_per_read(Some(PATIENCE))
        .timeout_per_write(Some(PATIENCE))
        .build()
        .new_agent()
});

/// Why one attempt failed.
pub(super) enum Failure {
    /// Another may succeed.
    Passing(String),
    Silence,
    /// The server has no such file, or will not say so to this client.
    Absent(String),
    Final(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Final(error)
    }
}

impl From<ureq::Error> for Failure {
    fn from(error: ureq::Error) -> Self {
        use ureq::Error::{ConnectionFailed, HostNotFound, Io, Protocol, Timeout};
        let tls = |error: &dyn std::fmt::Display| {
            Self::Final(Error::new(format!(
                "TLS failed: {error} (SSL_CERT_FILE names the authorities to trust)"
            )))
        };
        match error {
            Timeout(_) => Self::Silence,
            ureq::Error::Rustls(cause) => tls(&cause),
            Io(cause) if cause.get_ref().is_some_and(|it| it.is::<rustls::Error>()) => tls(&cause),
            Io(cause) => Self::Passing(format!("the connection failed: {cause}")),
            Protocol(_) | ConnectionFailed | HostNotFound => {
                Self::Passing(format!("the connection failed: {error}"))
            }
            // The text of this one would show a signed URL.
            ureq::Error::BadUri(_) => Self::Final(Error::new("this is not a valid URL")),
            other => Self::Final(Error::new(other)),
        }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        ureq::Error::from(error).into()
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Passing(cause) => Self::new(format!("{cause} (tried {ATTEMPTS} times)")),
            Failure::Silence => {
                Self::new(format!("the server was silent for {} s", PATIENCE.as_secs()))
            }
            Failure::Absent(cause) => Self::new(cause),
            Failure::Final(error) => error,
        }
    }
}

pub(super) fn with_retries<T>(
    mut attempt: impl FnMut() -> Result<T, Failure>,
) -> Result<T, Failure> {
    let (mut tried, mut was_silent) = (1, false);
    loop {
        match attempt() {
            Err(Failure::Passing(_)) if tried < ATTEMPTS => {}
            Err(Failure::Silence) if !was_silent => was_silent = true,
            outcome => return outcome,
        }
        std::thread::sleep(FIRST_PAUSE * (1 << (tried - 1)));
        tried += 1;
    }
}

/// Sends one request, whatever the answer.
pub(super) fn send(url: &Url, range: Option<&Range<u64>>) -> Result<Response, Failure> {
    let mut request =
        AGENT.get(&url[..url::Position::AfterQuery]).header("accept-encoding", "identity");
    if let Some(range) = range {
        request = request.header("range", format!("bytes={}-{}", range.start, range.end - 1));
    }
    Ok(request.call()?)
}

/// The answer, and the URL that gave it. Each place that it is sent on to must be allowed too.
pub(super) fn follow(
    url: &Url,
    range: Option<&Range<u64>>,
    access: &FileAccess,
) -> Result<(Response, Url), Failure> {
    let refuse = |cause: String| Err(Failure::Final(Error::new(cause)));
    let mut url = url.clone();
    for _ in 0..=MAX_REDIRECTS {
        let response = send(&url, range)?;
        let Some(location) =
            header(&response, "location").filter(|_| response.status().is_redirection())
        else {
            return Ok((response, url));
        };
        let next =
            url.join(location).ok().filter(|next| ["https", url.scheme()].contains(&next.scheme()));
        let Some(next) = next else {
            return refuse(format!(
                "the server redirects to an address that is not {}://",
                url.scheme()
            ));
        };
        let address = Address::Web(next.clone());
        if !access.allows(&address) {
            return refuse(format!(
                "the server redirects to {}, which is not under a root that this server may access (see --files)",
                address.name()
            ));
        }
        url = next;
    }
    refuse(format!("the server redirects more than {MAX_REDIRECTS} times"))
}

pub(super) fn header<'a>(response: &'a Response, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}

/// What an answer without content means. `detail` is the server's own explanation.
pub(super) fn refusal(status: StatusCode, detail: &str) -> Failure {
    match status.as_u16() {
        404 | 410 => Failure::Absent(format!("no such file: the server answers {status}{detail}")),
        401 | 403 => {
            Failure::Absent(format!("access is denied: the server answers {status}{detail}"))
        }
        408 | 429 | 500 | 502..=504 => {
            Failure::Passing(format!("the server answers {status}{detail}"))
        }
        _ if status.is_client_error() => {
            Failure::Absent(format!("the server answers {status}{detail}"))
        }
        _ => Failure::Final(Error::new(format!("the server answers {status}{detail}"))),
    }
}
