//! A query that is cancelled, in any way, stops on the server.

use std::path::Path;
use std::process::Stdio;

use arrow_flight::sql::{ActionCancelQueryRequest, ProstMessageExt};
use arrow_flight::{Action, CancelFlightInfoRequest, CancelStatus};
use futures::{StreamExt, TryStreamExt};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use prost::Message;
use tokio::io::{AsyncBufReadExt, BufReader};

use super::standard::{flight_client, start};
use super::{ENDLESS, Served, assert_fails, eventually};
use crate::harness::binary;

const SILENT: &str = "SELECT max(value) FROM generate_series(1, 1000000000000)";

fn count_files(folder: &Path) -> usize {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.map(|path| if path.is_dir() { count_files(&path) } else { 1 }).sum()
}

/// A running query keeps the files of its snapshot, so a dropped table's go only when it stops.
async fn assert_stops<T>(
    served: &Served,
    begin: impl Future<Output = T>,
    stop: impl AsyncFnOnce(T),
) {
    served.rows("CREATE TABLE witness AS SELECT 1").await;
    let files = count_files(served.folder.path());
    let running = begin.await;
    served.rows("DROP TABLE witness").await;
    assert_eq!(count_files(served.folder.path()), files);
    stop(running).await;
    eventually(async || {
        served.rows("SELECT 1").await;
        count_files(served.folder.path()) < files
    })
    .await;
}

#[tokio::test]
async fn dropping_the_rows_stops_the_query() {
    let served = Served::new().await;
    let client = served.client().await;
    for sql in [ENDLESS, SILENT] {
        assert_stops(&served, client.execute(sql), async |response| drop(response.unwrap())).await;
    }
}

#[tokio::test]
async fn cancel_actions_stop_a_query_before_and_while_it_is_fetched() {
    let served = Served::new().await;
    let connect = || flight_client(&served);

    let stop = async |info: arrow_flight::FlightInfo| {
        let request = ActionCancelQueryRequest { info: info.encode_to_vec().into() };
        let action = Action::new("CancelQuery", request.as_any().encode_to_vec());
        connect().do_action(action).await.unwrap();
        let ticket = info.endpoint[0].ticket.clone().unwrap();
        assert_fails(connect().do_get(ticket).await, "cancelled");
    };
    assert_stops(&served, start(&mut connect(), SILENT), stop).await;

    let mut client = connect();
    let mut unread = None;
    let begin = async {
        let info = start(&mut client, ENDLESS).await;
        let ticket = info.endpoint[0].ticket.clone().unwrap();
        let mut messages = client.do_get(ticket).await.unwrap().into_inner();
        messages.next().await.unwrap().unwrap();
        (info, messages)
    };
    let stop = async |(info, messages)| {
        unread = Some(messages);
        let request = CancelFlightInfoRequest::new(info).encode_to_vec();
        let answer = connect().do_action(Action::new("CancelFlightInfo", request)).await;
        let answer = answer.unwrap().into_inner().next().await.unwrap().unwrap();
        let answer = arrow_flight::CancelFlightInfoResult::decode(answer.body).unwrap();
        assert_eq!(answer.status(), CancelStatus::Cancelled);
    };
    assert_stops(&served, begin, stop).await;
    assert_fails(unread.unwrap().try_collect::<Vec<_>>().await, "the query was cancelled");
}

#[tokio::test]
async fn a_shell_that_is_interrupted_or_killed_stops_its_query() {
    let served = Served::new().await;
    for signal in [Signal::SIGINT, Signal::SIGKILL] {
        let begin = async {
            let mut command = tokio::process::Command::new(binary());
            command.args(["--connect", &served.url, "--format", "csv", "-c", ENDLESS]);
            command.stdout(Stdio::piped()).stderr(Stdio::null()).kill_on_drop(true);
            let mut shell = command.spawn().unwrap();
            let mut lines = BufReader::new(shell.stdout.take().unwrap()).lines();
            assert_eq!(lines.next_line().await.unwrap().unwrap(), "value");
            (shell, lines)
        };
        let stop = async |(mut shell, _lines): (tokio::process::Child, _)| {
            kill(Pid::from_raw(shell.id().unwrap() as i32), signal).unwrap();
            assert!(!shell.wait().await.unwrap().success());
        };
        assert_stops(&served, begin, stop).await;
    }
}

#[tokio::test]
async fn progress_is_the_share_of_a_file_that_has_been_read() {
    let folder = tempfile::tempdir().unwrap();
    let served = Served::with(&terrane_client::Security::default(), &[folder.path()]).await;
    let client = terrane_client::Client::connect(&served.url, &Default::default()).await.unwrap();
    let file = format!("'{}/a.parquet'", folder.path().display());
    client.execute(&format!("COPY (FROM range(5000000)) TO {file}")).await.unwrap();
    assert_eq!(client.progress().await, Ok(None));
    let terrane_client::Outcome::Rows(mut rows) =
        client.execute(&format!("FROM {file}")).await.unwrap().outcome
    else {
        panic!()
    };
    let mut seen = 0;
    while seen < 1_000_000 {
        seen += futures::TryStreamExt::try_next(&mut rows).await.unwrap().unwrap().num_rows();
    }
    // Flow control lets the scan run only a little ahead.
    let share = client.progress().await.unwrap().unwrap();
    assert!((0.2..0.6).contains(&share), "{share}");
}
