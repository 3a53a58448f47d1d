//! What two transactions see of each other, and which of them commits.

use std::process::{Command, Stdio};

use futures::future::join_all;
use terrane_coordinator::ErrorKind;

use super::sessions;
use crate::cluster::eventually;
use crate::harness::{Target, binary};

const STATE: &str = "SELECT string_agg(id || ':' || n, ' ' ORDER BY id, n) FROM t";

/// Three rows, each in a fragment of its own.
async fn reset(database: &Target) {
    database.run("DROP TABLE IF EXISTS t, u").await;
    database.run("CREATE TABLE t (id BIGINT, n BIGINT) DECLUSTER BY REPLICATION").await;
    for id in 1..=3 {
        database.run(&format!("INSERT INTO t VALUES ({id}, 0)")).await;
    }
}

#[tokio::test]
async fn a_transaction_reads_its_snapshot_and_its_own_writes() {
    let (pairs, _cluster) = sessions(None).await;
    for [a, b] in pairs {
        reset(&a).await;
        a.run("BEGIN").await;
        b.run("UPDATE t SET n = 5 WHERE id = 1").await;
        a.run("DELETE FROM t WHERE id = 3").await;
        assert_eq!([a.value(STATE).await, b.value(STATE).await], ["1:0 2:0", "1:5 2:0 3:0"]);
        a.run("COMMIT").await;
        assert_eq!([a.value(STATE).await, b.value(STATE).await], ["1:5 2:0", "1:5 2:0"]);

        a.run("BEGIN").await;
        b.run("DROP TABLE t").await;
        b.run("VACUUM").await;
        assert_eq!(a.value(STATE).await, "1:5 2:0");
        a.run("COMMIT").await;
    }
}

/// What a transaction does, what others commit meanwhile, and the rows unless it must conflict.
const RACES: [(&str, &str, Option<&str>); 20] = [
    ("UPDATE t SET n = 1 WHERE id = 1", "UPDATE t SET n = 2 WHERE id = 1", None),
    ("UPDATE t SET n = 1 WHERE id = 1", "DELETE FROM t WHERE id = 1", None),
    ("DELETE FROM t WHERE id = 1", "VACUUM; UPDATE t SET n = 2 WHERE id = 1; VACUUM", None),
    ("UPDATE t SET n = 1 WHERE id = 1", "TRUNCATE t", None),
    ("UPDATE t SET n = 1 WHERE id = 1", "UPDATE t SET n = 2 WHERE id = 2", Some("1:1 2:2 3:0")),
    ("UPDATE t SET n = 1 WHERE id = 1", "DELETE FROM t WHERE id = 2; VACUUM", Some("1:1 3:0")),
    ("DELETE FROM t WHERE id > 1", "INSERT INTO t VALUES (4, 0); VACUUM", Some("1:0 4:0")),
    ("TRUNCATE t", "INSERT INTO t VALUES (4, 0); VACUUM", Some("4:0")),
    ("INSERT INTO t VALUES (4, 1)", "INSERT INTO t VALUES (4, 2)", Some("1:0 2:0 3:0 4:1 4:2")),
    ("INSERT INTO t VALUES (4, 1)", "CREATE INDEX ON t (id)", Some("1:0 2:0 3:0 4:1")),
    (
        "CREATE INDEX ON t (id)",
        "DELETE FROM t WHERE id = 1; INSERT INTO t VALUES (4, 2)",
        Some("2:0 3:0 4:2"),
    ),
    ("INSERT INTO t VALUES (4, 1)", "ALTER TABLE t ADD COLUMN more INT NOT NULL DEFAULT 1", None),
    ("INSERT INTO t VALUES (4, 1)", "DROP TABLE t; CREATE TABLE t (id BIGINT, n BIGINT)", None),
    ("DELETE FROM t WHERE id = 1", "ALTER TABLE t ADD COLUMN more INT", Some("2:0 3:0")),
    ("ALTER TABLE t ALTER n SET NOT NULL", "INSERT INTO t VALUES (4, NULL)", None),
    ("ALTER TABLE t DROP n; ALTER TABLE t ADD n INT DEFAULT 7", "VACUUM", Some("1:7 2:7 3:7")),
    ("CREATE OR REPLACE TABLE t AS SELECT * FROM t", "INSERT INTO t VALUES (4, 0)", None),
    ("CREATE TABLE u (id INT)", "CREATE VIEW u AS SELECT 1", None),
    ("CREATE TABLE u (id INT); CREATE INDEX same ON u (id)", "CREATE INDEX same ON t (id)", None),
    (
        "ALTER TABLE t RENAME TO u; CREATE VIEW v AS SELECT 1; DROP VIEW v; ALTER TABLE u RENAME TO t",
        "DELETE FROM t WHERE id = 2",
        Some("1:0 3:0"),
    ),
];

#[tokio::test]
async fn the_second_of_two_conflicting_writers_fails_and_all_others_commit() {
    let (pairs, _cluster) = sessions(None).await;
    for [a, b] in pairs {
        for (mine, theirs, expected) in RACES {
            reset(&a).await;
            a.run("BEGIN").await;
            for (session, script) in [(&a, mine), (&b, theirs)] {
                for sql in script.split(';') {
                    session.run(sql).await;
                }
            }
            let before = b.value(STATE).await;
            let committed = a.execute("COMMIT").await.map(drop).map_err(|error| error.kind());
            assert_eq!(
                committed,
                expected.map(drop).ok_or(ErrorKind::Conflict),
                "{mine} | {theirs}"
            );
            assert_eq!(a.value(STATE).await, expected.unwrap_or(&before), "{mine} | {theirs}");
            a.run("CHECK DATABASE").await;
            a.execute("DROP VIEW u").await.ok();
        }

        // A conflict that is certain already is reported at once.
        reset(&a).await;
        a.run("BEGIN").await;
        b.run("UPDATE t SET n = 2").await;
        assert_eq!(a.error("UPDATE t SET n = 1").await.kind(), ErrorKind::Conflict);
        a.run("ROLLBACK").await;
        assert_eq!(a.value(STATE).await, "1:2 2:2 3:2");
    }
}

#[tokio::test]
async fn racing_increments_are_each_counted_once() {
    let (pairs, _cluster) = sessions(None).await;
    for [a, _] in pairs {
        reset(&a).await;
        let outcomes =
            join_all((0..12).map(|_| a.execute("UPDATE t SET n = n + 1 WHERE id = 1"))).await;
        let errors = Vec::from_iter(outcomes.into_iter().filter_map(Result::err));
        assert!(
            errors.len() < 12 && errors.iter().all(|it| it.kind() == ErrorKind::Conflict),
            "{errors:?}"
        );
        assert_eq!(a.value(STATE).await, format!("1:{} 2:0 3:0", 12 - errors.len()));
    }
}

#[tokio::test]
async fn a_killed_client_s_transaction_is_rolled_back_and_keeps_no_files() {
    let ([_, [database, _]], cluster) = sessions(None).await;
    database.run("CREATE TABLE t (id BIGINT)").await;
    let mut shell = Command::new(binary());
    let shell =
        shell.args(["--connect", &cluster.process.url]).stdin(Stdio::piped()).stderr(Stdio::null());
    let mut shell = shell.spawn().unwrap();
    let script = b"BEGIN;\nINSERT INTO t VALUES (1);\n";
    std::io::Write::write_all(shell.stdin.as_mut().unwrap(), script).unwrap();
    eventually("the row is written", async || !cluster.data_files().is_empty()).await;
    shell.kill().unwrap();
    shell.wait().unwrap();
    eventually("its file is gone", async || {
        database.run("VACUUM").await;
        cluster.data_files().is_empty()
    })
    .await;
    assert_eq!(database.value("SELECT count(*) FROM t").await, "0");
}
