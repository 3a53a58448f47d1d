//! Queries that do not fit together take turns.

use futures::future::join_all;
use futures::{StreamExt, TryStreamExt};
use terrane_coordinator::Outcome;

use super::limited;
use crate::cluster::eventually;
use crate::harness::Target;

/// Holds over half of the pool, and cannot spill.
const HUNGRY: &str =
    "FROM (SELECT * FROM t WHERE id < 20000) a JOIN t b ON ST_KNN(a.geom, b.geom, 2)";

async fn loaded() -> Target {
    let database = limited(16 << 20);
    database
        .run("CREATE TABLE t AS SELECT value AS id, ST_Point(value, 0) AS geom FROM range(70000)")
        .await;
    database
}

#[tokio::test]
async fn queries_that_each_fit_alone_all_succeed_at_once() {
    let (database, sql) = (loaded().await, format!("SELECT count(*) {HUNGRY}"));
    assert_eq!(join_all((0..6).map(|_| database.value(&sql))).await, ["40000"; 6]);
}

#[tokio::test]
async fn a_hungry_query_queues_while_the_pool_is_spent_and_a_small_one_does_not() {
    let database = loaded().await;
    let endless = "SELECT b.id FROM range(10000000000) a JOIN t b ON ST_KNN(ST_Point(a.value % 9, 0), b.geom, 1)";
    let Outcome::Rows(mut rows) = database.execute(endless).await.unwrap().outcome else {
        panic!("no rows")
    };
    rows.next().await.unwrap().unwrap();
    let watch = async {
        let queued = "SELECT count(*) FROM system.queries WHERE state = 'queued'";
        eventually("it is queued", async || database.value(queued).await == "1").await;
        let id = database.value("SELECT min(id) FROM system.queries").await;
        database.run(&format!("CANCEL {id}")).await;
    };
    let sql = format!("SELECT count(*) {HUNGRY}");
    let (first, second, ()) =
        futures::join!(rows.try_for_each(async |_| Ok(())), database.value(&sql), watch);
    assert!(first.is_err());
    assert_eq!(second, "40000");
}
