//! Indexed filters, joins and `closest` against loops over every pair of rows.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use terrane_adts::Circle;
use terrane_adts::geometry::Geometry;
use terrane_adts::topology::{Operand, Predicate, distance, relate};

use crate::harness::{Rows, Target};
use crate::shapes::{Mix, Row, random_table, random_wkt};

pub(crate) type Test = Box<dyn Fn(&Row, &Row) -> Option<bool> + Send + Sync>;

pub(crate) fn gap(a: &Row, b: &Row) -> Option<f64> {
    distance(a.shape()?, b.shape()?).unwrap()
}

fn holds(predicate: Predicate, a: &Row, b: &Row) -> Option<bool> {
    Some(predicate.holds(a.shape()?, b.shape()?).unwrap())
}

/// Conditions on rows `a` and `b`, in SQL and in Rust. NULL may stand for false.
pub(crate) fn conditions() -> Vec<(String, Test)> {
    use Predicate::*;
    let named = [
        Intersects,
        Contains,
        ContainsProperly,
        Within,
        Covers,
        CoveredBy,
        Touches,
        Crosses,
        Overlaps,
        Equals,
    ];
    let mut conditions: Vec<(String, Test)> = Vec::new();
    for predicate in named {
        conditions.push((
            format!("ST_{predicate:?}(a.geom, b.geom)"),
            Box::new(move |a, b| holds(predicate, a, b)),
        ));
    }
    let mut add = |sql: &str, test: fn(&Row, &Row) -> Option<bool>| {
        conditions.push((sql.into(), Box::new(test)))
    };
    add("ST_Within(b.geom, a.geom)", |a, b| holds(Within, b, a));
    add("a.geom && b.geom", |a, b| holds(BoxesIntersect, a, b));
    add("a.geom OVERLAPS b.geom", |a, b| holds(Intersects, a, b));
    add("NOT ST_Disjoint(a.geom, b.geom)", |a, b| holds(Intersects, a, b));
    add("ST_DWithin(a.geom, b.geom, 2)", |a, b| Some(gap(a, b)? <= 2.0));
    add("ST_DWithin(a.geom, b.geom, a.radius)", |a, b| Some(gap(a, b)? <= a.radius?));
    add("ST_DWithin(a.geom, b.geom, b.radius)", |a, b| Some(gap(a, b)? <= b.radius?));
    add("ST_DWithin(a.geom, b.geom, a.radius + b.kind)", |a, b| {
        Some(gap(a, b)? <= a.radius? + f64::from(b.kind?))
    });
    add("ST_Distance(a.geom, b.geom) < 2", |a, b| Some(gap(a, b)? < 2.0));
    add("ST_Distance(a.geom, b.geom) <= a.radius - 1", |a, b| Some(gap(a, b)? <= a.radius? - 1.0));
    add("1 >= a.geom <-> b.geom", |a, b| Some(gap(a, b)? <= 1.0));
    add("ST_Distance(a.geom, b.geom) BETWEEN 1 AND 2", |a, b| {
        Some((1.0..=2.0).contains(&gap(a, b)?))
    });
    add("ST_Intersects(a.geom, b.geom) AND a.id < b.id", |a, b| {
        Some(holds(Intersects, a, b)? && a.id < b.id)
    });
    add("a.kind = b.kind AND ST_DWithin(a.geom, b.geom, 1)", |a, b| {
        Some(a.kind? == b.kind? && gap(a, b)? <= 1.0)
    });
    add("ST_Distance(a.geom, b.geom) < a.radius::numeric(5, 1)", |a, b| {
        Some(gap(a, b)? < a.radius?)
    });
    add("ST_Distance(a.geom, b.geom) <= 2::numeric(5, 1)", |a, b| Some(gap(a, b)? <= 2.0));
    add("a.radius - 1 = -(1 - b.radius) AND ST_DWithin(a.geom, b.geom, 1)", |a, b| {
        Some(a.radius? == b.radius? && gap(a, b)? <= 1.0)
    });
    add("(a.kind IS NOT DISTINCT FROM b.kind) AND ST_DWithin(a.geom, b.geom, 1)", |a, b| {
        Some(a.kind == b.kind && gap(a, b)? <= 1.0)
    });
    add("(ST_Contains(a.geom, b.geom) OR ST_Distance(b.geom, a.geom) = b.radius)", |a, b| {
        Some(holds(Contains, a, b)? || gap(a, b)? == b.radius?)
    });
    add("ST_Relate(a.geom, b.geom, 'F**T*****')", |a, b| {
        Some(relate(a.shape()?, b.shape()?).unwrap().matches("F**T*****").unwrap())
    });
    add("ST_Within(a.geom, circle(ST_Point(b.id % 9, b.kind), b.radius))", |a, b| {
        let center = ((b.id % 9) as f64, f64::from(b.kind?)).into();
        Some(
            Within
                .holds(a.shape()?, Operand::circle(Circle::new(center, b.radius?, 0).unwrap()))
                .unwrap(),
        )
    });
    conditions
}

pub(crate) const JOIN_FORMS: usize = 8;

/// One of the forms of joining `a` and `b`, and the rows that it must give, in order.
pub(crate) fn join(
    form: usize,
    (condition, test): &(String, Test),
    a: &[Row],
    b: &[Row],
) -> (String, Rows) {
    let meets = |a: &Row, b: &Row| test(a, b) == Some(true);
    let ids = |a: Option<&Row>, b: Option<&Row>| {
        [a, b].map(|r| r.map_or("NULL".into(), |r| r.id.to_string())).to_vec()
    };
    let pairs =
        || a.iter().flat_map(|a| b.iter().filter(|b| meets(a, b)).map(|b| ids(Some(a), Some(b))));
    let of_a = |matched| a.iter().filter(move |a| b.iter().any(|b| meets(a, b)) == matched);
    let lone_a = || of_a(false).map(|a| ids(Some(a), None));
    let lone_b = || b.iter().filter(|b| !a.iter().any(|a| meets(a, b))).map(|b| ids(None, Some(b)));
    let joined = |kind: &str| format!("SELECT a.id, b.id FROM a {kind} JOIN b ON {condition}");
    let exists = |before: &str| {
        format!(
            "SELECT a.id, NULL FROM a WHERE {before} EXISTS (SELECT 1 FROM b WHERE {condition})"
        )
    };
    let (sql, mut rows): (String, Rows) = match form {
        0 => (joined("INNER"), pairs().collect()),
        1 => (joined("LEFT"), pairs().chain(lone_a()).collect()),
        2 => (joined("RIGHT"), pairs().chain(lone_b()).collect()),
        3 => (joined("FULL"), pairs().chain(lone_a()).chain(lone_b()).collect()),
        4 => (format!("SELECT a.id, b.id FROM b, a WHERE {condition}"), pairs().collect()),
        5 => (exists(""), of_a(true).map(|a| ids(Some(a), None)).collect()),
        6 => (exists("NOT"), lone_a().collect()),
        _ => {
            let kept = of_a(true).chain(of_a(false).filter(|a| a.id % 5 == 0));
            (exists("a.id % 5 = 0 OR"), kept.map(|a| ids(Some(a), None)).collect())
        }
    };
    rows.sort();
    (sql, rows)
}

/// Ways to ask for the row of `b` closest to each of `a`, and the rows that they must give.
pub(crate) fn closest_queries(a: &[Row], b: &[Row]) -> Vec<(String, Rows)> {
    let query = |from: &str, by_kind: bool, is_outer: bool, admits: fn(&Row, &Row) -> bool| {
        let mut rows = Rows::new();
        for a in a {
            let mut groups = BTreeMap::<Option<i32>, Vec<&Row>>::new();
            for b in b.iter().filter(|b| admits(a, b)) {
                groups.entry(b.kind.filter(|_| by_kind)).or_default().push(b);
            }
            if is_outer {
                groups.entry(None).or_default();
            }
            for group in groups.values() {
                let measured =
                    group.iter().filter_map(|b| Some((gap(a, b)?.to_bits(), &b.wkb, b.id)));
                rows.push(vec![
                    a.id.to_string(),
                    measured.min().map_or("NULL".into(), |(.., id)| id.to_string()),
                ]);
            }
        }
        rows.sort();
        let groups = if by_kind { "a.id, b.kind" } else { "a.id, a.geom" };
        (format!("SELECT a.id, closest(b.geom, a.geom, b.id) FROM {from} GROUP BY {groups}"), rows)
    };
    let every = query("a LEFT JOIN b ON true", false, true, |_, _| true).1;
    let of_kind = query("a LEFT JOIN b ON b.kind = 1", false, true, |_, b| b.kind == Some(1)).1;
    let gaps = |b: &[Row]| {
        let least = |a| b.iter().filter_map(|b| gap(a, b)).min_by(f64::total_cmp);
        let mut rows: Rows = a
            .iter()
            .map(|a| vec![a.id.to_string(), least(a).map_or("NULL".into(), |gap| gap.to_string())])
            .collect();
        rows.sort();
        rows
    };
    let unless_b_is_empty = |rows: Rows| if b.is_empty() { Rows::new() } else { rows };
    let (closest, distance) = ("closest(b.geom, a.geom, b.id)", "ST_Distance(a.geom, b.geom)");
    vec![
        (format!("SELECT a.id, (SELECT {closest} FROM b) FROM a"), every.clone()),
        (format!("SELECT a.id, x.id FROM a, LATERAL (SELECT {closest} AS id FROM b) x"), every),
        (
            format!(
                "SELECT first_value(a.id), {closest} FILTER (WHERE b.kind = 1) FROM a, b GROUP BY a.id"
            ),
            unless_b_is_empty(of_kind),
        ),
        (
            format!("SELECT a.id, min({distance}) FROM b, a GROUP BY a.id"),
            unless_b_is_empty(gaps(b)),
        ),
        (format!("SELECT a.id, (SELECT min({distance}) FROM b) FROM a"), gaps(b)),
        (format!("SELECT a.id, (SELECT {distance} FROM b ORDER BY 1 LIMIT 1) FROM a"), gaps(b)),
        query("a, b WHERE b.id IN (SELECT value * 3 FROM range(1000))", false, false, |_, b| {
            b.id % 3 == 0
        }),
        query(
            "a, b WHERE NOT EXISTS (SELECT 1 FROM range(5) WHERE value = a.id)",
            false,
            false,
            |a, _| a.id >= 5,
        ),
        query("a, b", false, false, |_, _| true),
        query("b, a", true, false, |_, _| true),
        query("a, b WHERE b.kind = 1", false, false, |_, b| b.kind == Some(1)),
        query("a JOIN b ON a.kind = b.kind", false, false, |a, b| {
            a.kind.is_some() && a.kind == b.kind
        }),
        query("a, b WHERE a.id % 7 = 1 + b.id % 11 OR a.id = b.id", false, false, |a, b| {
            a.id % 7 == 1 + b.id % 11 || a.id == b.id
        }),
        query("a LEFT JOIN b ON a.id > b.id + 10", false, true, |a, b| a.id > b.id + 10),
    ]
}

/// Sizes that make either side the indexed one, and reach the paths for runs of points.
pub(crate) const TABLES: [[(usize, Mix); 2]; 4] = [
    [(70, Mix::Everything), (50, Mix::Everything)],
    [(9, Mix::Everything), (900, Mix::Points)],
    [(600, Mix::Points), (40, Mix::Everything)],
    [(12, Mix::Everything), (0, Mix::Points)],
];

pub(crate) async fn tables(database: &Target, seed: usize) -> [Vec<Row>; 2] {
    let (rng, [(a, a_mix), (b, b_mix)]) = (&mut StdRng::seed_from_u64(seed as u64), TABLES[seed]);
    [
        random_table(database, rng, ("a", ""), a, a_mix).await,
        random_table(database, rng, ("b", ""), b, b_mix).await,
    ]
}

#[tokio::test]
async fn joins_equal_brute_force() {
    let database = Target::embedded();
    for seed in 0..TABLES.len() {
        let [a, b] = tables(&database, seed).await;
        for (number, condition) in conditions().iter().enumerate() {
            for form in (0..JOIN_FORMS).filter(|form| seed == 0 || (form + number + seed) % 2 == 0)
            {
                let (sql, expected) = join(form, condition, &a, &b);
                assert_eq!(database.sorted(&sql).await, expected, "seed {seed}: {sql}");
                if seed == 0 {
                    let plan = database.plan(&sql).await;
                    assert!(plan.contains("SpatialJoinExec"), "{sql}\n{plan}");
                }
            }
        }
    }
}

#[tokio::test]
async fn closest_equals_brute_force() {
    let database = Target::embedded();
    for seed in 0..TABLES.len() {
        let [a, b] = tables(&database, seed).await;
        for (sql, expected) in closest_queries(&a, &b) {
            assert_eq!(database.sorted(&sql).await, expected, "seed {seed}: {sql}");
            let plan = database.plan(&sql).await;
            assert!(plan.contains("NearestJoinExec") || b.is_empty(), "{sql}\n{plan}");
        }
    }
}

/// A filter on table `a` against one constant row, and the rows that it must give.
pub(crate) fn filter(
    rng: &mut StdRng,
    (condition, test): &(String, Test),
    a: &[Row],
) -> (String, Rows) {
    let wkt = random_wkt(rng, Mix::Everything);
    let (id, radius) = (rng.random_range(0..50), f64::from(rng.random_range(0..4)));
    let b = Row {
        id,
        kind: Some(1),
        radius: Some(radius),
        wkb: Some(Geometry::from_wkt(&wkt).unwrap().to_wkb()),
    };
    let condition =
        condition.replace("b.geom", &format!("'{wkt}'::geometry")).replace("b.id", &id.to_string());
    let condition = condition.replace("b.kind", "1").replace("b.radius", &radius.to_string());
    let mut rows: Rows =
        a.iter().filter(|a| test(a, &b) == Some(true)).map(|a| vec![a.id.to_string()]).collect();
    rows.sort();
    (format!("SELECT a.id FROM a WHERE {condition}"), rows)
}

#[tokio::test]
async fn filters_equal_brute_force() {
    let (database, rng) = (Target::embedded(), &mut StdRng::seed_from_u64(7));
    for mix in [Mix::Points, Mix::Everything] {
        let a = random_table(&database, rng, ("a", ""), 700, mix).await;
        database.run("CREATE INDEX ON a (kind)").await;
        for condition in conditions().iter().cycle().take(160) {
            let (sql, expected) = filter(rng, condition, &a);
            assert_eq!(database.sorted(&sql).await, expected, "{sql}");
        }
    }
}
