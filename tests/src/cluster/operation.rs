//! What an operator relies on: the log, the health check, and a clean stop.

use std::fs::File;
use std::path::Path;
use std::process::Command;

use futures::{StreamExt, TryStreamExt};
use terrane_client::{Client, ErrorKind, Outcome, Rows, Security};
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::{Process, eventually, signal};
use crate::harness::{Target, binary};

const TOKEN: &str = "a-secret-token";
const TABLE: &str = "CREATE TABLE t AS SELECT value AS n FROM range(100000)";
const ENDLESS: &str = "SELECT a.n FROM t a, t b";

fn security() -> Security {
    Security { token: Some(TOKEN.into()), ..Security::default() }
}

/// Starts a server in `folder/name`, which logs to `folder/log`.
fn start(folder: &Path, kind: &str, name: &str, arguments: &[&str]) -> Process {
    let log = File::options().create(true).append(true).open(folder.join("log")).unwrap();
    let mut command = Command::new(binary());
    command.current_dir(folder).env("TERRANE_TOKEN", TOKEN).env("TERRANE_LOG", "trace").stderr(log);
    Process::start(command.args([kind, name, "--listen", "127.0.0.1:0"]).args(arguments))
}

fn log(folder: &Path) -> String {
    std::fs::read_to_string(folder.join("log")).unwrap()
}

async fn connect(process: &Process) -> Target {
    Target::Remote(Client::connect(&process.url, &security()).await.unwrap().into())
}

async fn health(url: &str, security: &Security) -> Result<ServingStatus, Code> {
    let mut client = HealthClient::new(security.channel(url).unwrap());
    let answer = client.check(HealthCheckRequest::default()).await;
    answer.map(|answer| answer.get_ref().status()).map_err(|status| status.code())
}

async fn started(database: &Target, sql: &str) -> Rows {
    let Outcome::Rows(mut rows) = database.execute(sql).await.unwrap().outcome else { panic!() };
    rows.next().await.unwrap().unwrap();
    rows
}

/// Sends SIGTERM, and waits for the health check to say so.
async fn terminate(process: &Process) {
    let mut client = HealthClient::new(security().channel(&process.url).unwrap());
    let changes = client.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
    let mut changes = changes.map(|change| change.unwrap().status());
    assert_eq!(changes.next().await, Some(ServingStatus::Serving));
    signal("TERM", &process.child.id().to_string());
    assert_eq!(changes.next().await, Some(ServingStatus::NotServing));
}

async fn assert_exits_cleanly(process: &mut Process) {
    eventually("the server exits", async || process.child.try_wait().unwrap().is_some()).await;
    assert_eq!(process.child.wait().unwrap().code(), Some(0));
}

fn assert_shutting_down<T>(outcome: terrane_client::Result<T>) {
    let error = outcome.err().unwrap();
    assert!(error.to_string().contains("the server is shutting down"), "{error}");
    assert_eq!(error.kind(), ErrorKind::Unavailable);
}

#[tokio::test]
async fn a_stopping_coordinator_finishes_short_statements_and_fails_the_others() {
    let folder = tempfile::tempdir().unwrap();
    let mut coordinator = start(folder.path(), "coordinator", "c", &[]);
    let server = start(folder.path(), "dataserver", "s", &["--coordinator", &coordinator.url]);
    for url in [&coordinator.url, &server.url] {
        assert_eq!(health(url, &security()).await, Ok(ServingStatus::Serving));
        assert_eq!(health(url, &Security::default()).await, Err(Code::Unauthenticated));
    }
    let database = connect(&coordinator).await;
    database.run(TABLE).await;
    // It is more than the connection holds, so it still runs.
    let short = started(&database, "SELECT value FROM range(600000)").await;
    let endless = started(&database, ENDLESS).await;

    terminate(&coordinator).await;
    assert_shutting_down(database.execute("DROP TABLE t").await);
    let last = short.try_collect::<Vec<_>>().await.unwrap().pop().unwrap();
    assert!(format!("{last:?}").contains("599999"));
    assert_shutting_down(endless.try_for_each(async |_| Ok(())).await);
    assert_exits_cleanly(&mut coordinator).await;
    assert!(log(folder.path()).contains("INFO c: stopped"), "{}", log(folder.path()));

    // redb repairs a file that was not closed.
    let catalog = redb::Builder::new()
        .set_repair_callback(|repair| repair.abort())
        .open_read_only(folder.path().join("c/catalog.redb"));
    catalog.unwrap();
}

#[tokio::test]
async fn a_stopping_data_server_fails_its_queries_and_the_log_tells() {
    let folder = tempfile::tempdir().unwrap();
    let coordinator = start(folder.path(), "coordinator", "c", &[]);
    let mut server = start(folder.path(), "dataserver", "s", &["--coordinator", &coordinator.url]);
    let database = connect(&coordinator).await;
    database.run(TABLE).await;
    let forging = "SELECT (n || chr(10) || 'forged' || chr(27) || chr(13))::INT FROM t";
    database.try_rows(forging).await.unwrap_err();
    let endless = started(&database, ENDLESS).await;

    terminate(&server).await;
    assert_shutting_down(database.try_rows("SELECT sum(n) FROM t").await);
    assert_shutting_down(endless.try_for_each(async |_| Ok(())).await);
    assert_exits_cleanly(&mut server).await;
    drop(coordinator);

    let log = log(folder.path());
    let events = [
        "INFO c: starting",
        "INFO c: server 1 has registered",
        "INFO s: ready at grpc://",
        "DEBUG s: a task failed",
        "INFO s: shutting down",
        "WARN c: server 1 (grpc://",
        "INFO s: stopped",
        "\\nforged",
    ];
    events.iter().for_each(|event| assert!(log.contains(event), "no {event} in\n{log}"));
    assert!(!log.contains(TOKEN) && !log.contains(['\x1b', '\r']) && !log.contains("\nforged"));
}

#[tokio::test]
async fn a_cluster_stops_its_servers_in_order_and_keeps_its_rows() {
    let folder = tempfile::tempdir().unwrap();
    let mut cluster = start(folder.path(), "cluster", "db", &["--servers", "2"]);
    connect(&cluster).await.run(TABLE).await;
    signal("TERM", &cluster.child.id().to_string());
    assert_exits_cleanly(&mut cluster).await;
    let log = log(folder.path());
    let stopped = ["coordinator", "server-1", "server-2", "db"]
        .map(|name| log.find(&format!("{name}: stopped")).unwrap_or_else(|| panic!("{log}")));
    assert!(stopped[1..3].iter().all(|at| (stopped[0]..stopped[3]).contains(at)), "{log}");

    let cluster = start(folder.path(), "cluster", "db", &["--servers", "2"]);
    assert_eq!(connect(&cluster).await.value("SELECT count(*) FROM t").await, "100000");
}
