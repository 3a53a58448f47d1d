//! Custom coordinate systems reach every process that needs them, and outlast it.

use std::process::Command;

use super::{Cluster, Process, connect, eventually};
use crate::harness::{Target, binary};

/// Only the data servers see the whole of each definition.
const PROJECT: &str = "CREATE TABLE maps AS SELECT id,
    ST_Transform(g, '+proj=igh +x_0=' || (id % 2 * 1000)) AS g FROM places";
const BACK: &str = "SELECT count(*) FROM maps
    WHERE ST_DWithin(ST_Transform(g, 4326), ST_Point(id, 50, 4326), 1e-9)";

async fn add_places(database: &Target) {
    let places = "SELECT value AS id, ST_Point(value, 50, 4326) AS g FROM range(100)";
    database.run(&format!("CREATE TABLE places AS {places}")).await;
}

#[tokio::test]
async fn definitions_made_on_servers_survive_a_restart() {
    let Cluster { process, folder } = Cluster::start(3, None);
    let database = connect(&process).await;
    add_places(&database).await;
    database.run(PROJECT).await;
    drop(process);

    let process = Cluster::start_in(folder.path(), 3, None);
    let database = connect(&process).await;
    assert_eq!(database.value(BACK).await, "100");
    let file = folder.path().join("map.parquet").display().to_string();
    database.run(&format!("COPY (SELECT g FROM maps WHERE id = 7) TO '{file}'")).await;
    // A process that has only the file to go by.
    let sql = format!("SELECT round(ST_X(ST_Transform(g, 4326)) * 1e6)::int AS x FROM '{file}'");
    let output = Command::new(binary()).args(["--format", "jsonl", "-c", &sql]).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout).replace(' ', "").trim(), r#"{"x":7000000}"#);
}

#[tokio::test]
async fn a_restarted_coordinator_is_told_again() {
    let folder = tempfile::tempdir().unwrap();
    let start = |role: &str, arguments: &[&str]| {
        let mut command = Command::new(binary());
        Process::start(command.arg(role).arg(folder.path().join(role)).args(arguments))
    };
    let coordinator = start("coordinator", &["--listen", "127.0.0.1:0"]);
    let url = coordinator.url.clone();
    let restart = || start("coordinator", &["--listen", url.trim_start_matches("grpc://")]);
    let start_server = || start("dataserver", &["--listen", "127.0.0.1:0", "--coordinator", &url]);
    let server = start_server();
    let database = connect(&coordinator).await;
    add_places(&database).await;
    // The server announces the definitions, and no table keeps them.
    database.rows(PROJECT.trim_start_matches("CREATE TABLE maps AS")).await;
    drop(coordinator);

    let coordinator = restart();
    let database = connect(&coordinator).await;
    eventually("the table is made", async || database.execute(PROJECT).await.is_ok()).await;
    drop((server, coordinator));

    let (coordinator, _server) = (restart(), start_server());
    assert_eq!(connect(&coordinator).await.value(BACK).await, "100");
}
