//! Indexes give the answers of a full scan, and read less.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::harness::Target;

/// A 400 by 400 grid of points, in 20 blocks, and a second point in another order.
async fn grid() -> Target {
    let database = Target::embedded();
    let select = "SELECT value AS id, ST_Point(value % 400, value / 400) AS geom, \
                  ST_Point(value * 7 % 400, value / 400) AS other FROM range(160000)";
    database.run(&format!("CREATE TABLE grid AS {select}")).await;
    database.run("CREATE INDEX ON grid (id)").await;
    database.run("CREATE TABLE few AS SELECT value::INT AS id, make_box(ST_Point(value, value), 1) AS geom FROM range(3, 6)").await;
    database
}

#[tokio::test]
async fn indexes_read_only_what_they_select() {
    let database = grid().await;
    let blocks = async |sql: &str| database.counter(sql, "table=grid", "blocks_read").await;
    let all = blocks("SELECT max(id) FROM grid").await;
    for (from, expected) in [
        ("grid WHERE ST_Intersects(geom, make_box(ST_Point(10, 10), 4))", "25"),
        ("grid WHERE ST_DWithin(ST_Point(10, 10), geom, 1)", "5"),
        ("grid WHERE ST_Within(geom, circle(ST_Point(10, 10), 1.5))", "9"),
        ("grid WHERE other && make_box(ST_Point(14, 0), 1)", "1"),
        ("grid WHERE geom && (SELECT geom FROM few WHERE id = 3)", "1"),
        ("grid WHERE geom && ST_Expand((SELECT geom FROM few WHERE id = 3), 2 - 1)", "9"),
        ("grid WHERE geom && CASE 1 + 1 WHEN 2 THEN ST_Point(3, 3) ELSE ST_Point(-1, 0) END", "1"),
        ("grid WHERE ST_Point(3, 3) IS NULL OR geom && ST_Point(3, 3)", "1"),
        ("(SELECT geom, ST_Point(3, 3) AS at FROM grid) WHERE geom && make_box(at, 2)", "9"),
        ("grid WHERE id = 77", "1"),
        ("grid WHERE id BETWEEN 5 AND 9", "5"),
        ("grid WHERE id IN (1, 2, 3, 4, 5, -6)", "5"),
        ("grid JOIN few ON grid.id = few.id", "3"),
        ("grid WHERE id IN (SELECT id FROM few)", "3"),
        ("grid JOIN few ON ST_Contains(few.geom, grid.geom)", "3"),
        ("few LEFT JOIN grid ON ST_DWithin(few.geom, grid.geom, 0.5)", "15"),
    ] {
        let sql = format!("SELECT count(*) FROM {from}");
        assert_eq!(database.value(&sql).await, expected, "{sql}");
        let read = blocks(&sql).await;
        assert!(read <= 4 && all >= 20, "{sql} read {read} of {all} blocks");
    }
}

#[tokio::test]
async fn scalar_indexes_equal_full_scans() {
    let (database, rng) = (Target::embedded(), &mut StdRng::seed_from_u64(3));
    let rows = |start| {
        format!(
            "SELECT value AS id, nullif(value * 37 % 101, 5)::INT AS n, 'k' || value % 97 AS s, \
         CASE value % 50 WHEN 0 THEN -0.0 WHEN 1 THEN 'NaN'::DOUBLE ELSE value % 13 - 6 END AS x \
         FROM range({start}, {start} + 20000)"
        )
    };
    for table in ["plain", "keyed"] {
        database.run(&format!("CREATE TABLE {table} AS {}", rows(0))).await;
        for column in ["n", "s", "x"].iter().filter(|_| table == "keyed") {
            database.run(&format!("CREATE INDEX ON keyed ({column})")).await;
        }
        database.run(&format!("INSERT INTO {table} {}", rows(20000))).await;
    }
    let mut comparison = || {
        let op = ["=", "<", "<=", ">", ">="][rng.random_range(0..5)];
        let number: i64 = rng.random_range(-2..104);
        match rng.random_range(0..7) {
            0 => format!("n {op} {number}"),
            1 => format!("{number} {op} n"),
            2 => format!("n {op} {}", [5_000_000_000_i64, -5_000_000_000][number as usize % 2]),
            3 => format!("s {op} 'k{number}'"),
            4 => format!("x {op} {}", ["0", "-0.0", "2.5", "'NaN'::DOUBLE"][number as usize % 4]),
            5 => format!("n IN ({number}, 7, 8, NULL, 9000000000)"),
            _ => format!("n {op} {number}.5"),
        }
    };
    for round in 0..120 {
        let condition = format!("{} {} {}", comparison(), ["AND", "OR"][round % 2], comparison());
        let answer = async |table| {
            database.rows(&format!("SELECT count(*), sum(id) FROM {table} WHERE {condition}")).await
        };
        assert_eq!(answer("keyed").await, answer("plain").await, "{condition}");
    }
}

#[tokio::test]
async fn a_join_of_all_pairs_holds_its_few_large_shapes() {
    let database = Target::embedded();
    database.run("CREATE TABLE spots AS SELECT ST_Point(value, 0) AS geom FROM range(50)").await;
    let disc = "ST_Buffer(ST_Point(value * 10, 0), 1, 2000)";
    database.run(&format!("CREATE TABLE discs AS SELECT {disc} AS geom FROM range(2)")).await;
    for (sql, expected) in [
        ("SELECT round(max(ST_Distance(s.geom, d.geom))) FROM spots s, discs d", "48"),
        ("SELECT count(*) FROM spots s, discs d WHERE ST_Distance(s.geom, d.geom) > 37.5", "12"),
    ] {
        assert_eq!(database.value(sql).await, expected);
        let plan = database.plan(sql).await;
        assert!(plan.find("table=discs").unwrap() < plan.find("table=spots").unwrap(), "{plan}");
    }
}
