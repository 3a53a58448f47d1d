//! The memory limit covers Terrane's own operators.

mod queueing;
mod spilling;

use std::num::NonZeroUsize;

use terrane_coordinator::{Database, ErrorKind, Resources};

use crate::harness::{Target, resources};

fn limited(bytes: usize) -> Target {
    let limited = Resources { memory_limit: Some(bytes), ..resources() };
    Target::Embedded(Database::temporary(limited).unwrap())
}

#[tokio::test]
async fn loads_shrink_to_the_limit_and_what_cannot_spill_fails_cleanly() {
    let database = limited(12 << 20);
    database.run("CREATE TABLE t AS SELECT value AS id, ST_Point(value, value) AS geom FROM range(300000)").await;
    let fragments: u32 =
        database.value("SELECT fragments FROM system.tables").await.parse().unwrap();
    assert!(fragments > 3, "{fragments} fragments");

    let join = |rows| {
        format!(
            "SELECT count(*) FROM (SELECT * FROM t WHERE id < 9) a JOIN (SELECT * FROM t WHERE id < {rows}) b ON ST_KNN(a.geom, b.geom, 2)"
        )
    };
    let error = database.error(&join(300_000)).await;
    assert_eq!(error.kind(), ErrorKind::OutOfMemory, "{error}");
    assert!(
        ["--memory-limit", "k-nearest join"].iter().all(|it| error.to_string().contains(it)),
        "{error}"
    );
    let error = database
        .error("SELECT max(n) FROM (SELECT geom, sum(id) OVER () + ST_X(geom) AS n FROM t)")
        .await;
    assert!(
        error.kind() == ErrorKind::OutOfMemory && error.to_string().contains("window"),
        "{error}"
    );
    // They have given their memory back.
    assert_eq!(database.value(&join(9000)).await, "18");
}

/// Four discs of 160 KB, each around 5,000 points: a copy for each match would be 3 GB.
async fn discs_and_points(limit: usize) -> Target {
    let database = limited(limit);
    database.run("CREATE TABLE discs AS SELECT value AS id, ST_Buffer(ST_Point(value * 10, 0), 2, 2500) AS geom FROM range(4)").await;
    database.run("CREATE TABLE points AS SELECT value AS id, ST_Point(value % 4 * 10, value / 2e4) AS geom FROM range(20000)").await;
    assert_eq!(database.value("SELECT min(ST_NPoints(geom)) FROM discs").await, "10001");
    database
}

#[tokio::test]
async fn large_shapes_are_not_copied_for_each_match() {
    let database = discs_and_points(48 << 20).await;
    let pairs = "FROM points p JOIN discs d ON ST_Intersects(p.geom, d.geom)";
    let nearest = |value| {
        format!("SELECT closest(d.geom, p.geom{value}) AS v FROM points p, discs d GROUP BY p.id")
    };
    for (sql, expected) in [
        (format!("SELECT count(*) + ST_NPoints(d.geom) {pairs} GROUP BY d.id, d.geom LIMIT 1"), "15001"),
        (format!("SELECT sum(ST_NPoints(geom)) FROM (SELECT DISTINCT d.geom {pairs})"), "40004"),
        (format!("SELECT count(DISTINCT d.geom) + count(DISTINCT p.id) {pairs}"), "20004"),
        (format!("SELECT max(n) FROM (SELECT count(*) OVER (PARTITION BY d.geom) AS n {pairs})"), "5000"),
        (format!("SELECT p.id {pairs} ORDER BY p.id, d.geom OFFSET 19999"), "19999"),
        (format!("SELECT count(geom) FROM (SELECT DISTINCT ON (p.id) d.geom {pairs})"), "20000"),
        (format!("SELECT sum(v) FROM ({})", nearest(", d.id")), "30000"),
        (format!("SELECT count(DISTINCT v) FROM ({})", nearest("")), "4"),
        (format!("SELECT count(DISTINCT v) FROM ({})", nearest(", d.geom")), "4"),
        (
            "SELECT min((SELECT count(*) FROM points p WHERE ST_Contains(d.geom, p.geom)) + ST_NPoints(d.geom)) FROM discs d".into(),
            "15001",
        ),
    ] {
        assert_eq!(database.value(&sql).await, expected, "{sql}");
    }
}

#[tokio::test]
async fn a_sort_that_spills_does_not_copy_a_shape_for_each_match() {
    let database = discs_and_points(24 << 20).await;
    let sorted = "SELECT p.id, r.value AS n, d.geom FROM (SELECT * FROM points, range(8)) r, points p, discs d \
                  WHERE r.id = p.id AND ST_Intersects(p.geom, d.geom) ORDER BY ST_NPoints(d.geom) - p.id, n OFFSET 159999";
    assert_eq!(
        database
            .rows(&format!("SELECT id, n, ST_XMax(geom), ST_NPoints(geom) FROM ({sorted})"))
            .await,
        [["0", "7", "2", "10001"]]
    );
    assert!(
        database.counter(&format!("VERBOSE {sorted}"), "SpillingSortExec", "spill_count").await > 0
    );
}

#[tokio::test]
async fn sorts_and_aggregates_spill_on_every_thread_at_once() {
    let database = limited(32 << 20);
    database.run("CREATE TABLE t AS SELECT value * 7919 % 400009 AS id, md5(value::text) AS note FROM range(400009)").await;
    let sorted = "SELECT id, length(note) FROM (SELECT * FROM t ORDER BY id DESC OFFSET 400008)";
    assert_eq!(database.rows(sorted).await, [["0", "32"]]);
    assert_eq!(
        database.value("SELECT count(*) FROM (SELECT max(id) FROM t GROUP BY note)").await,
        "400009"
    );
}

/// The groups alone are larger than the limit, so they pass through the disk with their shapes.
#[tokio::test]
async fn closest_keeps_repeated_shapes_through_a_spill() {
    let limited = Resources { memory_limit: Some(12 << 20), threads: NonZeroUsize::new(1) };
    let database = Target::Embedded(Database::temporary(limited).unwrap());
    let sql = "WITH discs AS (SELECT value AS id, ST_Buffer(ST_Point(value * 10, 0, 4326), 2, 100) AS geom FROM range(4)) \
               SELECT sum(id), sum(ST_SRID(shape)), count(DISTINCT shape) FROM ( \
               SELECT closest(d.geom, target, d.id) AS id, closest(d.geom, target) AS shape \
               FROM (SELECT value * 7919 % 60000 AS value, ST_Point(value % 4 * 10, 0, 4326) AS target FROM range(60000)), discs d GROUP BY value)";
    assert_eq!(database.rows(sql).await, [["90000", "259560000", "4"]]);
}

#[tokio::test]
async fn batches_are_small_only_where_their_shapes_are_copied() {
    let database = discs_and_points(48 << 20).await;
    let batches = async |value: &str| {
        let sql = format!(
            "SELECT {value} FROM points p JOIN discs d ON ST_Intersects(p.geom, d.geom) WHERE p.id < 1000"
        );
        database.execute(&sql).await.unwrap().collect().await.unwrap().len()
    };
    assert!(batches("d.geom").await > 30);
    assert!(batches("ST_SRID(ST_SetSRID(d.geom, 1))").await > 30);
    assert!(batches("ST_SRID(d.geom)").await < 10);
}
