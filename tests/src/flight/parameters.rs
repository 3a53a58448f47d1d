//! Prepared statements.

use arrow::array::{Float64Array, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::DataType;
use terrane_adts::column::{geometry_type, point_array};
use terrane_client::{Client, Result};

use super::{Served, assert_fails, batch, column, rows};
use crate::harness::{Rows, text_rows};

async fn run(client: &Client, sql: &str, parameters: RecordBatch) -> Result<Rows> {
    text_rows(client.prepare(sql).await?.execute(parameters).await?).await
}

fn numbers(values: impl IntoIterator<Item = i64>) -> RecordBatch {
    batch([("n", column(Int64Array::from_iter_values(values)))])
}

#[tokio::test]
async fn parameters_work_wherever_constants_do() {
    let served = Served::new().await;
    let client = served.client().await;
    for (sql, wanted) in [
        ("SELECT $1, $1 + 1", "3 4"),
        ("SELECT count(*) FROM range(9) WHERE value<?", "3"),
        ("SELECT ?-1, '?' AS \"?\" -- ?", "2 ?"),
        ("SELECT value FROM range(9) ORDER BY 1 LIMIT $1 OFFSET $1", "3 4 5"),
        ("SELECT max(value) FROM generate_series(1, $1)", "3"),
        ("SELECT value % $1, count(*) FROM range(6) GROUP BY value % $1 ORDER BY 1", "0 2 1 2 2 2"),
        ("SELECT (SELECT max(value) + $1 FROM range($1)), [$1][1]", "5 3"),
        ("SELECT lag(value, $1) OVER (ORDER BY value) FROM range(4)", "NULL NULL NULL 0"),
        ("VALUES (ST_Point($1, 1).x())", "3"),
    ] {
        let found = run(&client, sql, numbers([3])).await;
        assert_eq!(found.map(|rows| rows.concat().join(" ")).as_deref(), Ok(wanted), "{sql}");
    }
}

#[tokio::test]
async fn text_stays_a_value() {
    let served = Served::new().await;
    let text = "'); DROP TABLE t; -- $1 ? \\";
    let parameters = batch([("text", column(StringArray::from(vec![text])))]);
    assert_eq!(run(&served.client().await, "SELECT ?", parameters).await.unwrap(), [[text]]);
}

#[tokio::test]
async fn types_are_inferred_and_a_shape_uses_the_index() {
    let served = Served::new().await;
    let client = served.client().await;
    let create = "CREATE TABLE t AS SELECT value AS id, ST_SetSRID(ST_Point(value, 0), 4326) AS geom FROM range(99)";
    client.execute(create).await.unwrap();
    let sql = "SELECT id, $5 FROM t WHERE ST_DWithin(geom, $1, $2) AND id <> $3 LIMIT $4";
    let prepared = client.prepare(sql).await.unwrap();
    let types = |schema: arrow::datatypes::SchemaRef| -> Vec<DataType> {
        schema.fields().iter().map(|field| field.data_type().clone()).collect()
    };
    use DataType::{Float64, Int64, Utf8View};
    assert_eq!(types(prepared.parameters()), [geometry_type(), Float64, Int64, Int64, Utf8View]);
    assert_eq!(types(prepared.columns().unwrap()), [Int64, Utf8View]);
    let insert = client.prepare("INSERT INTO t (geom, id) VALUES (?, ?)").await.unwrap();
    assert_eq!(
        (types(insert.parameters()), insert.columns()),
        (vec![geometry_type(), Int64], None)
    );

    let point = point_array(&vec![7.0].into(), &vec![0.0].into(), 4326).unwrap();
    let parameters = batch([("g", point), ("d", column(Float64Array::from(vec![1.5])))]);
    let sql = "SELECT id FROM t WHERE ST_DWithin(geom, $1, $2) ORDER BY id";
    assert_eq!(run(&client, sql, parameters.clone()).await.unwrap(), [["6"], ["7"], ["8"]]);
    let spelled = sql.replace("$1", "'SRID=4326;POINT(7 0)'::geometry").replace("$2", "1.5");
    assert_eq!(
        run(&client, &format!("EXPLAIN {sql}"), parameters).await.unwrap(),
        rows(&client, &format!("EXPLAIN {spelled}")).await
    );
}

#[tokio::test]
async fn many_rows_are_inserted_together_or_not_at_all() {
    let served = Served::new().await;
    let client = served.client().await;
    for (sql, rows_each) in [
        ("INSERT INTO t VALUES ($1, 7, ST_Point($1, 0))", 1),
        ("INSERT INTO t VALUES ($1, DEFAULT, ST_Point($1, 0))", 1),
        ("INSERT INTO t (geom, id) VALUES (ST_Point($1, 0), $1), (ST_Point($1, 1), $1)", 2),
        ("INSERT INTO t (id, geom) SELECT $1, ST_Point($1, value) FROM range(3)", 3),
    ] {
        let create = "CREATE OR REPLACE TABLE t (id TINYINT, seven INT DEFAULT 7, geom POINT)";
        client.execute(create).await.unwrap();
        assert_fails(run(&client, sql, numbers([1, 2, 300, 4])).await, "'300' is not a valid");
        run(&client, sql, numbers([])).await.unwrap();
        run(&client, sql, numbers(1..=20)).await.unwrap();
        let totals = rows(&client, "SELECT sum(id), sum(seven), sum(geom.x()) FROM t").await;
        assert_eq!(totals, [[210, 140, 210].map(|sum| (sum * rows_each).to_string())], "{sql}");
    }
}

#[tokio::test]
async fn misuse_is_refused() {
    let served = Served::new().await;
    let client = served.client().await;
    for (sql, wanted) in [
        ("SELECT $1, $2", "takes 2 parameters, but got 1"),
        ("SELECT 1", "takes 0 parameters, but got 1"),
        ("SELECT $1, ?", "not both"),
        ("SELECT $0", "$0 is no parameter"),
        ("SELECT $99999999999", "is no parameter"),
        ("SELECT $1 FROM missing", "missing does not exist"),
        ("CREATE VIEW v AS SELECT $1", "only for a value in a query"),
        ("CREATE TABLE t (a INT DEFAULT $1)", "only for a value in a query"),
    ] {
        assert_fails(run(&client, sql, numbers([1])).await, wanted);
    }
    assert_fails(
        run(&client, "SELECT $1", numbers([1, 2])).await,
        "only INSERT, UPDATE and DELETE",
    );
}

#[tokio::test]
async fn updates_and_deletes_run_for_each_row_of_parameters_and_commit_together() {
    let served = Served::new().await;
    let client = served.client().await;
    client.execute("CREATE TABLE t AS SELECT value AS id, 0.0 AS x FROM range(5)").await.unwrap();
    let update = client.prepare("UPDATE t SET x = $1 WHERE id = $2").await.unwrap();
    let types =
        Vec::from_iter(update.parameters().fields().iter().map(|it| it.data_type().clone()));
    assert_eq!(types, [DataType::Float64, DataType::Int64]);

    run(&client, "UPDATE t SET x = x + 1 WHERE id >= ?", numbers([2, 3, 3])).await.unwrap();
    run(&client, "DELETE FROM t WHERE id = ?", numbers([0])).await.unwrap();
    run(&client, "DELETE FROM t WHERE id = 4 / ?", numbers([1, 0])).await.unwrap_err();
    let left = run(&client, "SELECT x FROM t WHERE id < ? ORDER BY id", numbers([9])).await;
    assert_eq!(left.unwrap().concat(), ["0", "1", "3", "3"]);
}
