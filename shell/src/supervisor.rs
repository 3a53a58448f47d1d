//! The main thread: it runs statements for the console's thread, and listens for signals.
//!
//! The database and the running query never leave this thread. So a signal can always cancel the
//! one and close the other, whatever the console is waiting for.

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arrow::array::Array;
use futures::future::{OptionFuture, pending};
use futures::{FutureExt, StreamExt, stream};
use nix::sys::termios::{SetArg, tcgetattr, tcsetattr};
use terrane_client::{Error, ErrorKind, Outcome, Response, Rows};
use terrane_formats::to_text;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{mpsc, oneshot};

use crate::backend::Backend;
use crate::failure::{Result, Stop};
use crate::output::progress;

/// How long the console has, after a fatal signal, to say that its output is incomplete.
const LAST_WORDS: Duration = Duration::from_millis(200);
const BEFORE_BAR: Duration = Duration::from_secs(1);
const BETWEEN_LOOKS: Duration = Duration::from_millis(300);

/// What Ctrl-C does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnInterrupt {
    Cancel,
    Exit,
}

/// The console's way to the database. Its calls block.
#[derive(Clone)]
pub(crate) struct Link {
    requests: mpsc::UnboundedSender<Request>,
    /// Remembers a Ctrl-C that falls between two statements of a script.
    interrupted: Arc<AtomicBool>,
}

struct Request {
    sql: String,
    reply: oneshot::Sender<terrane_client::Result<Response>>,
}

impl Link {
    pub(crate) fn execute(&self, sql: &str) -> terrane_client::Result<Response> {
        let (reply, response) = oneshot::channel();
        if self.was_interrupted() {
            return Err(interrupted());
        }
        self.requests.send(Request { sql: sql.to_owned(), reply }).map_err(|_| interrupted())?;
        response.blocking_recv().map_err(|_| interrupted())?
    }

    /// A query's rows as text, with NULL as nothing.
    pub(crate) fn cells<const COLUMNS: usize>(&self, sql: &str) -> Result<Vec<[String; COLUMNS]>> {
        let (mut rows, batches) =
            (Vec::new(), futures::executor::block_on(self.execute(sql)?.collect()));
        progress::hide();
        for batch in batches? {
            let columns =
                batch.columns().iter().map(to_text).collect::<terrane_formats::Result<Vec<_>>>()?;
            rows.extend((0..batch.num_rows()).map(|row| {
                std::array::from_fn(|at| {
                    let column = columns.get(at).filter(|column| column.is_valid(row));
                    column.map_or("", |column| column.value(row)).to_owned()
                })
            }));
        }
        Ok(rows)
    }

    pub(crate) fn was_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// Lets statements run again after a Ctrl-C.
    pub(crate) fn resume(&self) {
        self.interrupted.store(false, Ordering::Relaxed);
    }
}

fn interrupted() -> Error {
    Error::new(ErrorKind::Unavailable, "interrupted")
}

/// Opens the backend, runs `console` on a thread of its own, and closes the backend.
pub(crate) fn run(
    open: impl Future<Output = Result<Backend>>,
    on_interrupt: OnInterrupt,
    console: impl FnOnce(Link) -> ExitCode + Send + 'static,
) -> Result<ExitCode> {
    let cannot_start = |error| Stop::error(format!("cannot start: {error}"));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(cannot_start)?;
    let outcome = runtime.block_on(async {
        let terminal = tcgetattr(io::stdin()).ok().filter(|_| on_interrupt == OnInterrupt::Cancel);
        let signals = listen().map_err(cannot_start)?;
        let backend = open.await?;
        let (sender, mut requests) = mpsc::unbounded_channel();
        let was_interrupted = Arc::new(AtomicBool::new(false));
        let link = Link { requests: sender, interrupted: was_interrupted.clone() };
        let console = std::thread::Builder::new().spawn(|| console(link)).map_err(cannot_start)?;
        // Noted before `serve` is dropped: that wakes the console, which may at once `resume`.
        let mut signals = signals.inspect(|_| was_interrupted.store(true, Ordering::Relaxed));
        let fatal = loop {
            let signal = tokio::select! {
                () = serve(&backend, &mut requests) => break None,
                Some(signal) = signals.next() => signal,
            };
            progress::hide();
            if signal != SignalKind::interrupt() || on_interrupt == OnInterrupt::Exit {
                let _ = tokio::time::timeout(LAST_WORDS, requests.recv()).await;
                break Some(signal);
            }
        };
        backend.close().await;
        let Some(signal) = fatal else { return Ok(console.join().unwrap_or(ExitCode::FAILURE)) };
        // The line editor may have the terminal in raw mode.
        let _ = terminal.map(|modes| tcsetattr(io::stdin(), SetArg::TCSANOW, &modes));
        // Dying of the signal itself tells a calling script to stop too.
        let _ = signal_hook::low_level::emulate_default_handler(signal.as_raw_value());
        Ok(ExitCode::FAILURE)
    });
    runtime.shutdown_background();
    outcome
}

fn listen() -> io::Result<impl futures::Stream<Item = SignalKind> + Unpin> {
    // Under `nohup`, which leaves no stream on the terminal, a hangup must stay ignored.
    let has_terminal = io::stdin().is_terminal() || io::stderr().is_terminal();
    let hangup = has_terminal.then(SignalKind::hangup);
    let kinds = [SignalKind::interrupt(), SignalKind::terminate()].into_iter().chain(hangup);
    let streams = kinds.map(|kind| {
        let mut arrivals = signal(kind)?;
        Ok(stream::poll_fn(move |context| arrivals.poll_recv(context)).map(move |()| kind))
    });
    Ok(stream::select_all(streams.collect::<io::Result<Vec<_>>>()?))
}

/// Answers until the console ends. Dropping the future cancels the running statement.
async fn serve(backend: &Backend, requests: &mut mpsc::UnboundedReceiver<Request>) {
    while let Some(Request { sql, reply }) = requests.recv().await {
        let answering = async {
            let mut response = backend.execute(&sql).await;
            let relaying = match &mut response {
                Ok(Response { outcome: Outcome::Rows(rows), .. }) => Some(relay(rows)),
                _ => None,
            };
            let _ = reply.send(response);
            OptionFuture::from(relaying).await;
        };
        progress::allow();
        tokio::select! {
            () = answering => {}
            () = watch(backend).then(|()| pending()), if io::stderr().is_terminal() => {}
        }
    }
}

/// Moves the progress bar, once a statement has run for a while.
async fn watch(backend: &Backend) {
    tokio::time::sleep(BEFORE_BAR).await;
    while progress::show(backend.progress().await) {
        tokio::time::sleep(BETWEEN_LOOKS).await;
    }
}

/// Replaces `rows` by a stream that the returned future feeds. If that is dropped early, the
/// stream ends with an error.
fn relay(rows: &mut Rows) -> impl Future<Output = ()> + use<> {
    let (sender, receiver) = mpsc::channel::<Option<terrane_client::Result<_>>>(1);
    let relayed = stream::try_unfold(receiver, |mut receiver| async move {
        let batch = receiver.recv().await.ok_or_else(interrupted)?.transpose()?;
        Ok(batch.map(|batch| (batch, receiver)))
    });
    let mut original = std::mem::replace(rows, Rows::new(rows.schema(), relayed));
    async move {
        loop {
            let next = tokio::select! {
                next = original.next() => next,
                () = sender.closed() => return,
            };
            let is_last = !matches!(next, Some(Ok(_)));
            if sender.send(next).await.is_err() || is_last {
                return;
            }
        }
    }
}
