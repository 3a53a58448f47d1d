//! Joins through the disk give the answers of those in memory.

use std::process::Command;

use super::limited;
use crate::cluster::{Process, connect};
use crate::harness::{Target, binary};

const LIMIT: usize = 6 << 20;

/// Small boxes and points, with NULLs, empty shapes, a few that cover all, and a heap on one spot.
pub(super) async fn load(database: &Target) {
    let shape = |size: u32| {
        format!(
            "CASE WHEN value % 97 = 0 THEN NULL WHEN value % 89 = 0 THEN 'SRID=4326;POLYGON EMPTY'::geometry
                  WHEN value % 9001 = {size} THEN ST_MakeEnvelope(-1, -1, 40, 40, 4326)
                  WHEN value % 3 = 0 AND {size} = 1 THEN ST_Point(79.5, 79.5, 4326)
                  WHEN value % 2 = 0 THEN ST_Point(x, y, 4326) ELSE ST_MakeEnvelope(x, y, x + {size} / 7.0, y + 0.2, 4326) END"
        )
    };
    for (table, rows, size) in [("a", 20_000, 1), ("b", 24_000, 2)] {
        let spots = format!(
            "SELECT value, value * 7919 % 7001 / 90.0 AS x, value * {size}04729 % 6997 / 90.0 AS y FROM range({rows})"
        );
        let columns = format!(
            "value AS id, nullif(value * {size} % 15000, 5) AS key, repeat('x', 60) || value AS note, {} AS geom",
            shape(size)
        );
        database.run(&format!("CREATE TABLE {table} AS SELECT {columns} FROM ({spots})")).await;
    }
    database.run("INSERT INTO b VALUES (-1, 0, '', ST_Point(79.5, 79.5, 4326))").await;
}

pub(super) fn join(kind: &str, condition: &str) -> String {
    format!(
        "SELECT count(*), sum(a.id), sum(b.id), sum(length(a.note || b.note)) FROM a {kind} JOIN b ON {condition}"
    )
}

fn queries() -> Vec<String> {
    let mut queries = Vec::new();
    for condition in ["ST_Intersects(a.geom, b.geom)", "a.key = b.key AND a.note < b.note"] {
        queries.extend(["", "LEFT", "RIGHT", "FULL"].map(|kind| join(kind, condition)));
        for [outer, inner] in [["a", "b"], ["b", "a"]] {
            let exists = format!("EXISTS (SELECT 1 FROM {inner} WHERE {condition})");
            let tests =
                [exists.clone(), format!("NOT {exists}"), format!("id % 5 = 0 OR {exists}")];
            queries.extend(
                tests.map(|test| format!("SELECT count(*), sum(id) FROM {outer} WHERE {test}")),
            );
        }
    }
    queries.extend([
        join("FULL", "ST_DWithin(a.geom, b.geom, a.id % 4 / 10.0) AND (a.id + b.id) % 3 > 0"),
        join("LEFT", "a.geom && b.geom AND a.id % 3 = b.id % 3"),
        join("", "ST_DWithin(ST_Centroid(a.geom)::geography, ST_Centroid(b.geom)::geography, 9000)"),
        "SELECT sum(id) FROM (SELECT closest(b.geom, a.geom, b.id) AS id FROM a, b WHERE a.id < 300 AND b.id % 9001 <> 2 GROUP BY a.id, a.geom)".into(),
    ]);
    queries
}

#[tokio::test]
async fn every_kind_of_join_spills_and_gives_the_unlimited_answer() {
    let (unlimited, tight) = (Target::embedded(), limited(LIMIT));
    futures::join!(load(&unlimited), load(&tight));
    for sql in queries() {
        assert_eq!(tight.rows(&sql).await, unlimited.rows(&sql).await, "{sql}");
        assert!(tight.counter(&sql, "JoinExec", "spill_files").await > 0, "{sql}");
    }
    // No box of one system meets any of the other.
    let mixed = join("", "ST_Intersects(a.geom, ST_SetSRID(ST_Translate(b.geom, 900, 0), 3857))");
    assert!(tight.error(&mixed).await.to_string().contains("3857"));
}

#[tokio::test]
async fn joins_spill_on_a_cluster_under_each_strategy() {
    let (unlimited, folder) = (Target::embedded(), tempfile::tempdir().unwrap());
    let mut command = Command::new(binary());
    command.arg("cluster").arg(folder.path()).args([
        "--servers=2",
        "--threads=2",
        "--listen=127.0.0.1:0",
    ]);
    let process = Process::start(command.arg(format!("--memory-limit={LIMIT}")));
    let cluster = connect(&process).await;
    futures::join!(load(&unlimited), load(&cluster));
    for (number, sql) in queries().iter().enumerate().filter(|(number, _)| number % 3 == 0) {
        cluster
            .run(&format!("SET join_strategy = '{}'", ["repartition", "broadcast"][number % 2]))
            .await;
        assert_eq!(cluster.rows(sql).await, unlimited.rows(sql).await, "{sql}");
    }
    assert!(cluster.counter(&join("", "a.geom && b.geom"), "JoinExec", "spill_files").await > 0);
}
