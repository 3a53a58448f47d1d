//! Seeded changes to a table of boxes, compared after each with a list in memory.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::sessions;
use crate::harness::{Target, setting};

/// A box from `x` to `x + width`, as high as all others.
#[derive(Clone, Copy)]
struct Row {
    id: i64,
    kind: i64,
    x: i64,
    width: i64,
}

type Condition = Box<dyn Fn(&Row) -> bool>;

/// Changes the model, and gives the same as SQL with the number of rows that it touches.
fn step(rows: &mut Vec<Row>, next_id: &mut i64, random: &mut StdRng) -> (String, Option<usize>) {
    let (kind, x) = (random.random_range(0..8), random.random_range(0..1000));
    let (condition, holds): (String, Condition) = match random.random_range(0..3) {
        0 => (format!("kind = {kind}"), Box::new(move |row| row.kind == kind)),
        1 => (
            format!("id % 8 = {kind} AND id > {x}"),
            Box::new(move |row| row.id % 8 == kind && row.id > x),
        ),
        _ => (
            format!("ST_Intersects(geom, ST_Point({x}, 0.5))"),
            Box::new(move |row| (row.x..=row.x + row.width).contains(&x)),
        ),
    };
    let count = rows.iter().filter(|row| holds(row)).count();
    match random.random_range(if rows.is_empty() { 0..1 } else { 0..8 }) {
        0 | 1 => {
            let count = if rows.is_empty() { 600 } else { random.random_range(1..40) };
            let ids = *next_id..*next_id + count;
            *next_id = ids.end;
            rows.extend(ids.clone().map(|id| Row {
                id,
                kind: id * 5 % 8,
                x: id * 37 % 1000,
                width: id % 90 + 1,
            }));
            let shape =
                "ST_MakeEnvelope(value * 37 % 1000, 0, value * 37 % 1000 + value % 90 + 1, 1)";
            let sql = format!(
                "INSERT INTO t SELECT value, value * 5 % 8, {shape} FROM range({}, {})",
                ids.start, ids.end
            );
            (sql, Some(count as usize))
        }
        2 | 3 => {
            rows.retain(|row| !holds(row));
            (format!("DELETE FROM t WHERE {condition}"), Some(count))
        }
        4..=6 => {
            let shift = random.random_range(-300..300);
            for row in rows.iter_mut().filter(|row| holds(row)) {
                (row.kind, row.x) = ((row.kind + 3) % 8, row.x + shift);
            }
            let values = format!("kind = (kind + 3) % 8, geom = ST_Translate(geom, {shift}, 0)");
            (format!("UPDATE t SET {values} WHERE {condition}"), Some(count))
        }
        _ => ("VACUUM".into(), None),
    }
}

/// A plain scan, the scalar index, the R-tree, and a join that reads any replicas.
async fn compare(database: &Target, rows: &[Row], context: &str) {
    let sum = |is_counted: &dyn Fn(&Row) -> bool| {
        rows.iter().filter(|row| is_counted(row)).map(|row| row.id + 1).sum::<i64>()
    };
    let meets = |a: &Row, b: &Row| a.x <= b.x + b.width && b.x <= a.x + a.width;
    let expected = [
        sum(&|_| true),
        sum(&|row| row.kind == 3),
        sum(&|row| row.x <= 600 && row.x + row.width >= 400),
        rows.iter().map(|a| sum(&|b| meets(a, b))).sum(),
    ];
    let parts = [
        "t b",
        "t b WHERE kind = 3",
        "t b WHERE geom && ST_MakeEnvelope(400, 0, 600, 1)",
        "t a JOIN t b ON a.geom && b.geom",
    ];
    let parts = parts.map(|from| format!("(SELECT coalesce(sum(b.id + 1), 0) FROM {from})"));
    let found = database.rows(&format!("SELECT {}", parts.join(", "))).await.concat();
    assert_eq!(found, expected.map(|sum| sum.to_string()), "{context}");
}

#[tokio::test]
async fn changes_agree_with_a_model_under_every_declustering() {
    let ([[embedded, _], [cluster, _]], _cluster) = sessions(None).await;
    let spreads = [
        "ROUND ROBIN",
        "HASH (kind)",
        "REPLICATION",
        "SPATIAL (geom)",
        "SPATIAL (geom) WITH (copies = 2)",
    ];
    let targets =
        spreads.map(|spread| (&cluster, spread)).into_iter().chain([(&embedded, spreads[3])]);
    for (number, (database, spread)) in targets.enumerate() {
        let (mut rows, mut next_id, mut random) =
            (Vec::new(), 0, StdRng::seed_from_u64(number as u64));
        database.run(&format!("CREATE OR REPLACE TABLE t (id BIGINT, kind BIGINT, geom GEOMETRY) DECLUSTER BY {spread}")).await;
        database.run("CREATE INDEX ON t (kind)").await;
        for round in 0..setting("STEPS", 8) {
            let before = rows.clone();
            let ending = [None, Some("COMMIT"), Some("ROLLBACK")][round as usize % 3];
            if ending.is_some() {
                database.run("BEGIN").await;
            }
            for _ in 0..2 {
                match step(&mut rows, &mut next_id, &mut random) {
                    (sql, Some(count)) => {
                        assert_eq!(database.count(&sql).await, count as u64, "{spread}: {sql}")
                    }
                    (sql, None) if ending.is_none() => database.run(&sql).await,
                    _ => {}
                }
            }
            compare(database, &rows, &format!("{spread}, round {round}")).await;
            if let Some(ending) = ending {
                database.run(ending).await;
                rows = if ending == "COMMIT" { rows } else { before };
            }
        }
        database.run("VACUUM").await;
        compare(database, &rows, spread).await;
        database.run("CHECK DATABASE").await;
    }
}
