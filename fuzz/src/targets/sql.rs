//! Terrane's statements, its dialect, and its rewriting and binding of queries. Nothing is run.

use std::sync::LazyLock;

use futures::executor::block_on;
use terrane_coordinator::{Database, Resources};

use crate::samples::texts;

static DATABASE: LazyLock<Database> = LazyLock::new(|| {
    let resources = Resources { threads: Some(std::num::NonZeroUsize::MIN), ..Default::default() };
    let database = Database::temporary(resources).unwrap();
    for sql in [
        r#"CREATE TABLE t (a BIGINT, "Name" TEXT, g GEOMETRY, r RASTER, n NUMERIC(9, 2), l INT[])"#,
        "CREATE VIEW v AS SELECT a AS \"A\", g FROM t",
        "CREATE FUNCTION f(x DOUBLE) RETURNS DOUBLE RETURN x + 1",
    ] {
        block_on(database.execute(sql)).unwrap();
    }
    database
});

pub(super) fn run(input: &[u8]) {
    let Ok(sql) = str::from_utf8(input) else { return };
    if let Err(error) = block_on(DATABASE.check_sql(sql)) {
        assert!(!error.to_string().starts_with("internal error: an operator failed"), "{error}");
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    texts(&[
        "CREATE OR REPLACE TABLE u (a INT NOT NULL DEFAULT 1, g POINT) DECLUSTER BY SPATIAL (g) ALONG t",
        "CREATE TABLE IF NOT EXISTS u DECLUSTER BY HASH (a) WITH (copies = 2) AS FROM t",
        "CREATE SWATH TABLE s WITH (clustering => 'hilbert', flag)",
        "COPY t (a, g) FROM 'a.csv' WITH CSV HEADER DELIMITER AS ';'",
        "COPY (FROM v) TO 'a.fgb' (layer 'x', srid -1)",
        "COPY t (a) TO 'a.csv'",
        "DESCRIBE SELECT * EXCLUDE (r) REPLACE (a + 1 AS a) FROM t",
        "SHOW COLUMNS FROM v",
        "INSERT INTO t (a, g) VALUES (?, geometry 'POINT(1 2)'), (DEFAULT, ?::geography)",
        "UPDATE t SET a = $1 FROM v WHERE t.a = v.a",
        "DELETE FROM t USING v WHERE t.g OVERLAPS v.g",
        "ALTER TABLE t ADD COLUMN b INT DEFAULT 1",
        "ALTER CLUSTER DRAIN 2; VACUUM t",
        "BACKUP TO 'b'",
        "CHECK DATABASE",
        "SELECT t.g.buffer(1).area(), name.upper(), r.clip(g).lower_res(8), f(n * 1.10) FROM t",
        "SELECT (ST_SummaryStats(r)).*, (ST_Dump(g)).geom, l[1], '\\x01'::bytea FROM t",
        "SELECT * FROM t JOIN v USING (a) NATURAL JOIN (SELECT 1 AS name) SEMI JOIN v w ON w.g && t.g",
        "SELECT a FROM t UNION ALL BY NAME FROM v ORDER BY 1 LIMIT $2",
        "WITH RECURSIVE c(x) AS (VALUES (1) UNION SELECT x + 1 FROM c) SELECT x FROM c, generate_series(1, 2) s",
        "SELECT arg_min(a, n), ST_Union(g), first(a) FILTER (WHERE 5 > g <-> g) FROM t GROUP BY ALL",
        "SELECT sum(a) OVER w FROM t WINDOW w AS (ORDER BY a ROWS 1 PRECEDING) QUALIFY rank() OVER (w) = 1",
        "SELECT * FROM t, LATERAL ST_Dump(g) d, unnest(l) WITH ORDINALITY u(x, i), read_csv('a', srid => 1)",
        "SELECT ST_Buffer(g, radius => 1), CASE WHEN g = 'POINT(1 2)' THEN TIMESTAMP '2020-01-01 10:00' END FROM t",
        "SELECT 1 FROM t WHERE a IS NOT DISTINCT FROM 1 OR n IN (1.5, 2) AND EXISTS (FROM v) AND a = ANY (SELECT 1)",
    ])
}
