//! k-nearest searches and joins against sorting all rows, and how little of a table they read.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use terrane_adts::geometry::Geometry;

use crate::brute_force::{TABLES, gap, tables};
use crate::harness::{Rows, Target};
use crate::shapes::{Mix, Row, random_wkt};

type Admits = fn(&Row, &Row) -> bool;

/// Conditions on the target `a` and the candidate `b`.
const CONDITIONS: [(&str, Admits); 8] = [
    ("true", |_, _| true),
    ("b.kind = 1", |_, b| b.kind == Some(1)),
    ("b.id % 37 = 5", |_, b| b.id % 37 == 5),
    ("b.id <> a.id", |a, b| a.id != b.id),
    ("b.kind = a.kind", |a, b| a.kind.is_some() && a.kind == b.kind),
    ("(a.id + b.id) % 13 = 0", |a, b| (a.id + b.id) % 13 == 0),
    ("ST_DWithin(a.geom, b.geom, a.radius)", |a, b| {
        gap(a, b).zip(a.radius).is_some_and(|(gap, radius)| gap <= radius)
    }),
    ("ST_Distance(a.geom, b.geom) < b.radius", |a, b| {
        gap(a, b).zip(b.radius).is_some_and(|(gap, radius)| gap < radius)
    }),
];

/// The admitted rows by distance with NULL last, and then by id.
fn ranked<'b>(a: &Row, b: &'b [Row], admits: Admits, ids_descend: bool) -> Vec<&'b Row> {
    let mut rows: Vec<&Row> = b.iter().filter(|b| admits(a, b)).collect();
    rows.sort_by_cached_key(|b| {
        (gap(a, b).map_or(u64::MAX, f64::to_bits), if ids_descend { !b.id } else { b.id })
    });
    rows
}

fn pairs<'b>(a: &[Row], is_outer: bool, partners: impl Fn(&Row) -> Vec<&'b Row>) -> Rows {
    let mut rows = Rows::new();
    for a in a {
        let mut ids: Vec<String> = partners(a).iter().map(|b| b.id.to_string()).collect();
        ids.extend((is_outer && ids.is_empty()).then(|| "NULL".into()));
        rows.extend(ids.into_iter().map(|id| vec![a.id.to_string(), id]));
    }
    rows.sort();
    rows
}

/// Each form of k-nearest join under each condition, and the rows that it must give.
pub(crate) fn joins(rng: &mut StdRng, a: &[Row], b: &[Row]) -> Vec<(String, Rows)> {
    let mut queries = Vec::new();
    for (condition, admits) in CONDITIONS {
        let (k, skip) = ([1, 2, 5, 20, 60][rng.random_range(0..5)], rng.random_range(1..4));
        let top = |skip: usize, k: usize| {
            move |a: &Row| ranked(a, b, admits, true).into_iter().skip(skip).take(k).collect()
        };
        let knn = |a: &Row| {
            let rows = ranked(a, b, admits, false).into_iter();
            rows.filter(|b| gap(a, b).is_some()).take(k).collect::<Vec<_>>()
        };
        let even = |mut rows: Vec<_>| {
            rows.retain(|b: &&Row| b.id.is_multiple_of(2));
            rows
        };
        let sorted =
            format!("SELECT b.id FROM b WHERE {condition} ORDER BY b.geom <-> a.geom, b.id DESC");
        let call = format!("ST_KNN(a.geom, b.geom, {k})");
        let forms = [
            (format!("a, LATERAL ({sorted} LIMIT {k}) b"), pairs(a, false, top(0, k))),
            (
                format!("a LEFT JOIN LATERAL ({sorted} LIMIT {k} OFFSET {skip}) b ON true"),
                pairs(a, true, top(skip, k)),
            ),
            (
                format!("a LEFT JOIN LATERAL ({sorted} LIMIT {k}) b ON b.id % 2 = 0"),
                pairs(a, true, |a| even(top(0, k)(a))),
            ),
            (
                format!("a LEFT JOIN LATERAL ({sorted} LIMIT {k}) b ON true WHERE b.id % 2 = 0"),
                pairs(a, false, |a| even(top(0, k)(a))),
            ),
            (format!("a JOIN b ON {call} AND {condition}"), pairs(a, false, knn)),
            (format!("b JOIN a ON {call} WHERE {condition}"), pairs(a, false, knn)),
            (format!("b, a WHERE {condition} AND {call}"), pairs(a, false, knn)),
            (format!("a LEFT JOIN b ON {call} AND {condition}"), pairs(a, true, knn)),
        ];
        queries.extend(forms.map(|(from, rows)| (format!("SELECT a.id, b.id FROM {from}"), rows)));
        queries
            .push((format!("SELECT a.id, ({sorted} LIMIT 1) FROM a"), pairs(a, true, top(0, 1))));
        queries.push((
            format!("SELECT * FROM (SELECT a.id, b.id AS near FROM a JOIN b ON {call} AND {condition}) WHERE near % 2 = 0"),
            pairs(a, false, |a| even(knn(a))),
        ));
    }
    queries
}

/// A search of `b` around a constant, and the rows that it must give, in order.
pub(crate) fn search(rng: &mut StdRng, b: &[Row]) -> (String, Rows) {
    let wkt = random_wkt(rng, Mix::Everything);
    let wkb = Some(Geometry::from_wkt(&wkt).unwrap().to_wkb());
    let target = Row { id: 0, kind: None, radius: None, wkb };
    let (condition, admits) = CONDITIONS[rng.random_range(0..3)];
    let (k, skip) = ([1, 3, 10, 95, 2000][rng.random_range(0..5)], rng.random_range(0..3));
    let rows = ranked(&target, b, admits, true).into_iter().skip(skip).take(k);
    let order = format!("geom <-> '{wkt}'::geometry, id DESC LIMIT {k} OFFSET {skip}");
    (
        format!("SELECT id FROM b WHERE {condition} ORDER BY {order}"),
        rows.map(|b| vec![b.id.to_string()]).collect(),
    )
}

#[tokio::test]
async fn k_nearest_equals_brute_force() {
    let database = Target::embedded();
    for seed in 0..TABLES.len() {
        let (rng, [a, b]) =
            (&mut StdRng::seed_from_u64(seed as u64), tables(&database, seed).await);
        for (sql, expected) in joins(rng, &a, &b) {
            assert_eq!(database.sorted(&sql).await, expected, "seed {seed}: {sql}");
            if seed == 0 {
                let plan = database.plan(&sql).await;
                let is_indexed =
                    plan.contains("NearestJoinExec") || plan.contains("SpatialJoinExec");
                assert!(is_indexed, "{sql}\n{plan}");
            }
        }
        for _ in 0..30 {
            let (sql, expected) = search(rng, &b);
            assert_eq!(database.rows(&sql).await, expected, "seed {seed}: {sql}");
        }
    }
}

/// Checks searches of a 400 by 400 grid against a sort key that no index can serve.
pub(crate) async fn check_blocks_read(database: &Target, clauses: &str, most: u64) {
    let select = "SELECT value AS id, ST_Point(value % 400, value / 400) AS geom, \
                  ST_Point(value * 7 % 400, value / 400) AS other FROM range(160000)";
    database.run(&format!("CREATE OR REPLACE TABLE grid {clauses} AS {select}")).await;
    let blocks = async |sql: &str| database.counter(sql, "table=grid", "blocks_read").await;
    let all = blocks("SELECT max(id) FROM grid").await;
    for sql in [
        "SELECT id FROM grid ORDER BY geom <-> ST_Point(10.5, 10.5)@, id LIMIT 5",
        "SELECT id, ST_Distance(ST_Point(-50, 900), geom) AS d FROM grid ORDER BY d@, id LIMIT 5 OFFSET 9",
        "SELECT id FROM grid WHERE id % 997 = 0 ORDER BY geom <-> ST_Point(10, 10)@, id LIMIT 2",
        "SELECT id FROM grid ORDER BY other <-> ST_Point(14, 0)@, id LIMIT 2",
        "SELECT id FROM grid ORDER BY geom <-> (SELECT ST_Point(max(value), 3) FROM range(9))@, id LIMIT 3",
        "SELECT min(geom <-> circle(ST_Point(-9, 3), 2)@) FROM grid",
    ] {
        let plain = sql.replace("geom <->", "0 + (geom <->").replace("other <->", "0 + (other <->");
        let plain = plain.replace("d@", "0 + d").replace('@', ")");
        let indexed = sql.replace('@', "");
        assert_eq!(database.rows(&indexed).await, database.rows(&plain).await, "{indexed}");
        let read = [blocks(&indexed).await, blocks(&plain).await];
        assert!(read[0] <= most && read[1] == all && all >= 20, "{indexed} read {read:?} of {all}");
    }
    let closest = "SELECT closest(geom, ST_Point(2.5, 1), id) FROM grid";
    assert_eq!(database.value(closest).await, "402");
    assert!(blocks(closest).await <= most);
}

#[tokio::test]
async fn searches_read_few_blocks() {
    check_blocks_read(&Target::embedded(), "", 4).await;
}
