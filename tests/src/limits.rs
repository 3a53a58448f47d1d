//! A statement that is too long or too deep is refused by the name of its limit, and one that is
//! merely large works.

use std::fmt::Write;

use terrane_client::{Error, ErrorKind, Security};
use tonic::codegen::{Bytes, http};
use tower::ServiceExt;

use crate::cluster::Cluster;
use crate::harness::Target;

const TABLE: &str = "CREATE TABLE t AS SELECT 1 AS a, 'x' AS s, ST_Point(1, 2) AS g";

fn nest(open: &str, middle: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + middle + &close.repeat(depth)
}

/// `pattern` for each number from 1, which stands for `#`, as `@` does for the one before.
fn numbered(pattern: &str, count: usize) -> String {
    let one = |n: usize| pattern.replace('#', &n.to_string()).replace('@', &(n - 1).to_string());
    (1..=count).map(one).collect()
}

fn select(value: String) -> String {
    format!("SELECT {value} FROM t")
}

async fn assert_refused(database: &Target, sql: &str, expected: &str) {
    let start = &sql[..sql.len().min(80)];
    let error = database.try_rows(sql).await.err().unwrap_or_else(|| panic!("{start} ran"));
    assert!(error.to_string().contains(expected), "{start}: {error}");
    assert_eq!(error.kind(), ErrorKind::BadQuery, "{start}: {error}");
}

async fn refuses_each_excess(database: &Target) {
    const MANY: usize = 20_000;
    let chain = |first: &str, link: &str, count| select(first.to_owned() + &link.repeat(count));
    let nested = |open, middle, close, depth| select(nest(open, middle, close, depth));
    let (nesting, links, doublings) = ("200 levels", "1000 operators", "12 levels");
    let ctes = numbered(", c# AS (SELECT * FROM c@ UNION SELECT * FROM c@)", 60);
    let collections = nest("GEOMETRYCOLLECTION(", "POINT(1 2)", ")", MANY);
    let json = nest(r#"{"type":"GeometryCollection","geometries":["#, "", "]}", MANY);
    let wkb = "010700000001000000".repeat(MANY);
    let formula = nest("(", "b1", ")", MANY);
    let cases = [
        (format!("SELECT '{}'", "x".repeat(32 << 20)), "33554432 bytes"),
        (nested("(", "a", ")", 201), nesting),
        (nested("abs(", "a", ")", MANY), nesting),
        (nested("[", "a", "]", MANY), nesting),
        (nested("CASE WHEN a = 2 THEN 1 ELSE ", "a", " END", 201), nesting),
        (nested("NOT ", "true", "", 900), nesting),
        (nested("- ", "a", "", 900), nesting),
        (nest("SELECT * FROM (", "SELECT 1", ")", 201), nesting),
        (chain("g", ".centroid()", 900), nesting),
        (chain("a", " + a", 1001), links),
        (chain("a", " + a", 100_000), links),
        (chain("a", " + a", 3000).replace(" FROM", " > 0 AND true FROM"), links),
        (chain("a", "::int", MANY), links),
        (chain("a", " IS NULL", MANY), links),
        (chain("true", " IS DISTINCT FROM true", MANY), links),
        (format!("CREATE TABLE u (a INT DEFAULT 1{})", " + 1".repeat(2000)), links),
        (format!("CREATE FUNCTION f() RETURNS INT RETURN 1{}", " + 1".repeat(3900)), links),
        (format!("INSERT INTO t (a) VALUES (1{})", " + 1".repeat(3900)), links),
        (chain("true", " AND true", MANY), "10000 ANDs"),
        (format!("SELECT 1{}", " UNION ALL SELECT 1".repeat(MANY)), "1000 UNIONs"),
        (format!("SELECT 1 FROM t{}", numbered(" JOIN t t# ON true", MANY)), "128 tables"),
        (format!("SELECT 1 FROM t{}", numbered(", t t#", 128)), "128 tables"),
        (chain("a", ", a", 4096), "4096 items"),
        (format!("SELECT 1 FROM t GROUP BY CUBE (a{})", numbered(", a + #", 40)), "12 columns"),
        (format!("WITH c0 AS (SELECT 1){ctes} SELECT * FROM c60"), "5000 tables"),
        (nested("(", "true", " BETWEEN false AND true)", 60), doublings),
        (nested("coalesce(", "a", ", 1)", 60), doublings),
        (chain("a", ".coalesce(1)", 60), doublings),
        (nested("CASE WHEN ", "a = 1", " THEN a = 2 ELSE a = 3 END", 60), doublings),
        (nest("SELECT a FROM t WHERE a IN (", "SELECT 1", ")", 60), doublings),
        (nest("SELECT * FROM ((", "+", "))", 60), doublings),
        (nested("CAST(", "+", " AS INT)", 60), "syntax error"),
        (chain("NULL::int", "[]", MANY), "32 levels"),
        (select(format!("NULL::{}", nest("ARRAY<", "INT", ">", MANY))), "32 levels"),
        (nested("[", "a", "]", 33), "32 levels"),
        (select(format!("arrow_cast(NULL, '{}')", nest("List(", "Int8", ")", MANY))), "32 levels"),
        (select(format!("'{collections}'::geometry")), "64 deep"),
        (select(format!("ST_GeomFromWKB(decode('{wkb}', 'hex'))")), "64 deep"),
        (select(format!("ST_GeomFromGeoJSON('{json}')")), "recursion limit"),
        (select(format!("ST_MapAlgebra(ST_Grid(0, 0, 1, 1, 1), '{formula}')")), "deeper than 200"),
    ];
    for (sql, limit) in cases {
        assert_refused(database, &sql, limit).await;
    }
    assert_eq!(database.value("SELECT count(*) FROM t").await, "1");
}

#[tokio::test]
async fn an_excess_is_refused_by_the_name_of_its_limit() {
    let database = Target::embedded();
    database.run(TABLE).await;
    refuses_each_excess(&database).await;
}

#[tokio::test]
async fn a_cluster_refuses_the_same_and_what_its_servers_cannot_decode() {
    let cluster = Cluster::start(1, None);
    let database = cluster.connect().await;
    database.run(TABLE).await;
    refuses_each_excess(&database).await;
    assert_eq!(database.value(&select(format!("a{}", " + a".repeat(40)))).await, "41");
    assert_refused(&database, &select(format!("a{}", " + a".repeat(150))), "45 levels").await;
    let conditions = numbered(" OR (a = # AND s = 'x')", 300);
    assert_eq!(database.value(&format!("SELECT a FROM t WHERE false{conditions}")).await, "1");

    // A message starts with its length, so the gigabytes need not be sent.
    let header = Bytes::from([&[0][..], &(1u32 << 31).to_be_bytes()].concat());
    let request = http::Request::post("/arrow.flight.protocol.FlightService/DoAction")
        .header("content-type", "application/grpc")
        .body(tonic::body::Body::new(http_body_util::Full::new(header)));
    let channel = Security::default().channel(&cluster.process.url).unwrap();
    let response = channel.oneshot(request.unwrap()).await.unwrap();
    let error = Error::from(tonic::Status::from_header_map(response.headers()).unwrap());
    assert_eq!(error.to_string(), "a message or a row exceeds the limit of 1073741824 bytes");
    assert_eq!(error.kind(), ErrorKind::BadQuery);
}

#[tokio::test]
async fn what_is_at_a_limit_works() {
    let database = Target::embedded();
    database.run(TABLE).await;
    let ors = numbered(" OR a + 1 = #", 400);
    let cases = [
        (select(nest("(", "a", ")", 200)), "1"),
        (select(nest("abs(", "a", ")", 100)), "1"),
        (select(nest("coalesce(NULL, ", "a", ")", 30)), "1"),
        (select(nest("CASE WHEN a = 2 THEN 0 ELSE ", "a", " END", 200)), "1"),
        (nest("SELECT * FROM (", "SELECT 1", ")", 200), "1"),
        (select(format!("a{}", " + a".repeat(1000))), "1001"),
        (format!("SELECT count(*) FROM t WHERE false{ors}"), "1"),
        (format!("SELECT count(*) FROM t WHERE false{ors} AND false AND true OR NULL"), "1"),
        (format!("SELECT count(*) FROM t WHERE true{}", numbered(" AND a + 76 <> #", 99)), "0"),
        (format!("SELECT count(*) FROM (SELECT 1{})", " UNION ALL SELECT 1".repeat(300)), "301"),
    ];
    for (sql, expected) in cases {
        assert_eq!(database.value(&sql).await, expected, "{}", &sql[..60]);
    }
}

#[tokio::test]
async fn long_lists_and_literals_work() {
    let database = Target::embedded();
    database.run("CREATE TABLE t (a BIGINT, g GEOMETRY)").await;
    let rows = numbered(", (#, 'POINT(# -1)')", 100_000);
    database.run(&format!("INSERT INTO t VALUES (0, NULL){rows}")).await;
    let listed = format!("SELECT count(g) FROM t WHERE a IN (0{})", numbered(", #0", 20_000));
    assert_eq!(database.value(&listed).await, "10000");
    let mut line = "LINESTRING(0 0".to_owned();
    (1..300_000).for_each(|n| write!(line, ", {n} {n}").unwrap());
    assert_eq!(database.value(&format!("SELECT ST_NPoints('{line})'::geometry)")).await, "300000");
}

#[tokio::test]
async fn views_and_functions_nest_and_expand_only_so_far() {
    let database = Target::embedded();
    let first_refusal = async |first: &str, pattern: &str| {
        database.run(first).await;
        for (made, sql) in numbered(pattern, 40).split_inclusive(';').enumerate() {
            if let Err(error) = database.execute(sql).await {
                return (made + 1, error.to_string());
            }
        }
        panic!("{pattern} has no limit");
    };
    let (made, error) =
        first_refusal("CREATE VIEW v0 AS SELECT 1", "CREATE VIEW v# AS SELECT * FROM v@;").await;
    assert!(made == 32 && error.contains("limit of 32 views and functions"), "{made}: {error}");
    let function = "CREATE FUNCTION f#(x INT) RETURNS INT RETURN f@(x);";
    let (made, error) =
        first_refusal("CREATE FUNCTION f0(x INT) RETURNS INT RETURN x", function).await;
    assert!(made == 32 && error.contains("limit of 32 views and functions"), "{made}: {error}");
    let doubling = "CREATE VIEW w# AS SELECT * FROM w@ UNION ALL SELECT * FROM w@;";
    let (_, error) = first_refusal("CREATE VIEW w0 AS SELECT 1", doubling).await;
    assert!(error.contains("limit of 20000 steps"), "{error}");
}
