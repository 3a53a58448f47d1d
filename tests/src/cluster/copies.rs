//! Two copies: the same answers without any one server, and servers that come and go.

use std::path::Path;

use terrane_client::ErrorKind;

use super::eventually;
use super::loose::LooseCluster;
use crate::harness::{Rows, Target};
use crate::swaths::passes;

/// Tables of every declustering and kind of value, with indexes and deleted rows.
pub(crate) async fn load_every_kind(database: &Target, orbits: &Path) {
    let script = format!(
        "CREATE TABLE zones DECLUSTER BY SPATIAL (geom) WITH (copies = 2) AS SELECT value AS id,
           ST_MakeEnvelope(value * 37 % 400, value * 91 % 300, value * 37 % 400 + 60, value * 91 % 300 + 40) AS geom FROM range(400);
         CREATE TABLE spots DECLUSTER BY SPATIAL (geom) ALONG zones WITH (copies = 2) AS
           SELECT value AS id, ST_Point(value * 7 % 401, value * 13 % 307) AS geom FROM range(2000);
         CREATE TABLE keyed DECLUSTER BY HASH (id) WITH (copies = 2) AS SELECT value AS id, 'n' || value % 9 AS name FROM range(900);
         CREATE INDEX ON keyed (name);
         CREATE TABLE kinds DECLUSTER BY REPLICATION AS SELECT 'n' || value AS name, value AS weight FROM range(9);
         CREATE TABLE scenes WITH (copies = 2) AS SELECT value AS id, ST_MapAlgebra(data, 'b1 + ' || value) AS data FROM range(4),
           (SELECT nd_to_raster(nd_array(list(value % 400 + value / 4000 ORDER BY value), [150, 400], ['y', 'x'])) AS data FROM range(60000));
         CREATE INDEX ON scenes USING regions (data);
         CREATE TABLE spread WITH (copies = 2, tiles = 'declustered') AS SELECT * FROM scenes WHERE id = 1;
         CREATE SWATH TABLE avhrr WITH (copies = 2);
         COPY avhrr FROM '{}/*.l1b';
         CREATE FUNCTION half(x DOUBLE) RETURNS DOUBLE RETURN x / 2;
         CREATE VIEW named AS SELECT id, weight FROM keyed JOIN kinds USING (name);
         DELETE FROM zones WHERE id % 5 = 0;
         DELETE FROM kinds WHERE weight = 2;
         DELETE FROM avhrr WHERE pixel % 3 = 0 AND line < 50",
        orbits.display()
    );
    for sql in script.split(';') {
        database.run(sql).await;
    }
}

pub(crate) async fn answers(database: &Target) -> Vec<Rows> {
    let mut answers = Vec::new();
    for sql in [
        "SELECT * FROM keyed WHERE id = 77 OR name = 'n4'",
        "SELECT count(*), sum(z.id * s.id) FROM zones z JOIN spots s ON ST_Intersects(z.geom, s.geom)",
        "SELECT count(*), count(b.id) FROM zones a LEFT JOIN zones b ON a.geom && b.geom AND a.id = b.id + 1",
        "SELECT s.id, closest(z.geom, s.geom, z.id) FROM spots s, zones z WHERE s.id < 40 GROUP BY s.id, s.geom",
        "SELECT weight, half(sum(id)), (SELECT count(*) FROM kinds) FROM named GROUP BY weight",
        "SELECT id, ST_Mean(data), cardinality(ST_Regions(data, [[1, 20, 22]])) FROM scenes",
        "SELECT ST_Mean(average(data)), (SELECT ST_Mean(lower_res(data, 2)) FROM spread) FROM scenes",
        "SELECT count(*), sum(count4) FROM avhrr",
        "SELECT ST_Count(ST_Composite(ST_Grid(-180, -90, 180, 90, 1), lon, lat, 'max', count1)) FROM avhrr",
    ] {
        answers.push(database.sorted(sql).await);
    }
    answers
}

async fn loaded(orbits: &Path) -> (LooseCluster, Target, Vec<Rows>) {
    let (cluster, embedded) = (LooseCluster::start(3, Some(orbits)), Target::embedded());
    let database = cluster.connect().await;
    futures::join!(load_every_kind(&database, orbits), load_every_kind(&embedded, orbits));
    (cluster, database, answers(&embedded).await)
}

#[tokio::test]
async fn reads_give_the_same_answers_with_any_one_server_dead_or_frozen() {
    let orbits = passes(2, 210);
    let (mut cluster, database, expected) = loaded(orbits.path()).await;
    database.run("CREATE TABLE once AS SELECT * FROM range(9)").await;
    for server in 1..=3 {
        cluster.kill(server);
        assert_eq!(answers(&database).await, expected, "without server {server}");
        for needs_it in
            ["SELECT count(*) FROM once", "UPDATE keyed SET name = 'x'", "CHECK DATABASE"]
        {
            let error = database.error(needs_it).await;
            assert_eq!(error.kind(), ErrorKind::Unavailable, "{error}");
            assert!(error.to_string().contains(&format!("server {server} ")), "{error}");
        }
        cluster.launch(server);
    }
    cluster.signal("STOP", 2);
    assert_eq!(answers(&database).await, expected, "with a frozen server");
    cluster.signal("CONT", 2);
    eventually("it is back", async || database.execute("CHECK DATABASE").await.is_ok()).await;
}

#[tokio::test]
async fn a_query_that_loses_a_server_before_its_first_row_starts_again() {
    let mut cluster = LooseCluster::start(3, None);
    let (database, watcher) = (cluster.connect().await, cluster.connect().await);
    database.run("CREATE TABLE t AS SELECT value AS id FROM range(9000)").await;
    database.run("ALTER TABLE t SET (copies = 2)").await;
    let kill = async {
        let tasks = "SELECT tasks FROM system.servers WHERE id = 2";
        eventually("it runs", async || watcher.value(tasks).await != "0").await;
        cluster.kill(2);
    };
    let slow = "SELECT count(*) FROM t a, t b WHERE (a.id + b.id) % 9000 = 0";
    assert_eq!(futures::join!(database.value(slow), kill).0, "9000");
    // Rows that may go anywhere go where both copies can.
    assert_eq!(database.count("INSERT INTO t SELECT * FROM range(9)").await, 9);
    cluster.launch(2);
    database.run("CHECK DATABASE").await;
}

#[tokio::test]
async fn rebalancing_and_draining_keep_every_answer_and_every_copy() {
    let orbits = passes(2, 210);
    let (mut cluster, database, expected) = loaded(orbits.path()).await;
    let reader = cluster.connect().await;
    let under_reads = async |sql: &str| {
        let ((), meanwhile) = futures::join!(database.run(sql), answers(&reader));
        assert_eq!(meanwhile, expected, "during {sql}");
        database.run("CHECK DATABASE").await;
    };
    // A few rows that are dealt round robin may miss a server.
    let holders = "SELECT DISTINCT table_name, server FROM system.fragments WHERE table_name NOT IN ('scenes', 'spread')";

    // One server is lost for good, and two new ones join.
    cluster.kill(2);
    std::fs::remove_dir_all(cluster.folder(2)).unwrap();
    (4..=5).for_each(|server| cluster.launch(server));
    under_reads("ALTER CLUSTER REBALANCE").await;
    assert_eq!(database.rows(holders).await.len(), 5 * 4);
    let join = "SELECT count(*) FROM zones z JOIN spots s ON z.geom && s.geom";
    assert!(database.plan(join).await.contains("co-located"));

    // Two files of a server are damaged, and then all the others.
    database.run("VACUUM").await;
    let files = cluster.data_files(4);
    std::fs::write(&files[0], b"junk").unwrap();
    std::fs::remove_file(&files[1]).unwrap();
    let error = database.error("CHECK DATABASE").await;
    assert!(
        files[..2].iter().all(|file| error.to_string().contains(file.to_str().unwrap())),
        "{error}"
    );
    files[2..].iter().for_each(|file| std::fs::write(file, b"junk").unwrap());
    database.run("ALTER CLUSTER REBALANCE").await;
    database.run("CHECK DATABASE").await;

    under_reads("ALTER CLUSTER DRAIN 1").await;
    database.run("ALTER CLUSTER REBALANCE").await;
    eventually("the drained server is empty", async || {
        database.run("VACUUM").await;
        cluster.data_files(1).is_empty()
    })
    .await;
    cluster.kill(1);
    let statuses = database.rows("SELECT status FROM system.servers").await;
    assert_eq!(statuses.concat(), ["drained", "down", "up", "up", "up"]);
    database.run("UPDATE zones SET id = id").await;
    cluster.kill(3);
    assert_eq!(answers(&database).await, expected);
}

#[tokio::test]
async fn rebalancing_mends_a_replicated_table_from_any_sound_server() {
    let cluster = LooseCluster::start(3, None);
    let database = cluster.connect().await;
    let rows = "SELECT value AS id, nd_array(range(value, value + 90000), [300, 300], ['y', 'x']) AS data FROM";
    database.run(&format!("CREATE TABLE t DECLUSTER BY REPLICATION AS {rows} range(3)")).await;
    database.run(&format!("INSERT INTO t {rows} range(3, 5)")).await;
    database.run("DELETE FROM t WHERE id = 1").await;
    let damage = |server| {
        cluster.data_files(server).iter().for_each(|file| std::fs::write(file, b"junk").unwrap());
    };
    for damaged in [[1, 2], [2, 3], [1, 3]] {
        damaged.into_iter().for_each(damage);
        assert_eq!(database.error("CHECK DATABASE").await.kind(), ErrorKind::Corrupt);
        database.run("ALTER CLUSTER REBALANCE").await;
        database.run("CHECK DATABASE").await;
        let found = database.sorted("SELECT id, nd_value(data, [300, 300]) - id FROM t").await;
        assert_eq!(found, ["0", "2", "3", "4"].map(|id| [id, "89999"]), "{damaged:?}");
    }
    (1..=3).for_each(damage);
    assert_eq!(database.error("ALTER CLUSTER REBALANCE").await.kind(), ErrorKind::Corrupt);
}

#[tokio::test]
async fn a_restarted_coordinator_has_its_servers_and_refuses_the_rest_of_a_transaction() {
    let mut cluster = LooseCluster::start(2, None);
    let database = cluster.connect().await;
    for sql in
        ["CREATE TABLE t AS SELECT * FROM range(10)", "BEGIN", "DELETE FROM t WHERE value < 5"]
    {
        database.run(sql).await;
    }
    cluster.kill(0);
    cluster.launch(0);
    eventually("the client is told", async || {
        database
            .error("INSERT INTO t VALUES (100)")
            .await
            .to_string()
            .contains("the transaction is aborted")
    })
    .await;
    database.run("ROLLBACK").await;
    assert_eq!(database.value("SELECT sum(value) FROM t").await, "45");

    database.run("ALTER CLUSTER DRAIN 2").await;
    assert!(
        database.error("ALTER CLUSTER DRAIN 1").await.to_string().contains("no server to hold")
    );
    assert_eq!(database.rows("SELECT rows FROM system.servers").await.concat(), ["10", "0"]);
}
