//! The loops for plain points give what the general code gives for the same points with a height.

use crate::harness::Target;

/// On a lattice, so that many lie on edges and corners, in no order, and with a few empty.
const POINTS: &str = "SELECT value AS id, CASE WHEN value % 9000 = 8999 THEN 'POINT EMPTY'::geometry \
    ELSE ST_Point(value * 7919 % 401 / 4.0, value * 104729 % 397 / 4.0) END AS geom FROM range(60000)";

async fn database() -> Target {
    let database = Target::embedded();
    database.run(&format!("CREATE VIEW scattered AS {POINTS}")).await;
    database.run("CREATE TABLE sorted AS SELECT * FROM scattered").await;
    let raised = "coalesce(ST_PointZ(ST_X(geom), ST_Y(geom), 0), 'POINT Z EMPTY')";
    database
        .run(&format!("CREATE TABLE general AS SELECT id, {raised} AS geom FROM scattered"))
        .await;
    database
}

async fn assert_same(database: &Target, sql: &str) {
    let expected = database.sorted(&sql.replace('@', "general")).await;
    assert!(expected[0][0] != "0", "{sql} selects nothing");
    for table in ["scattered", "sorted"] {
        assert_eq!(database.sorted(&sql.replace('@', table)).await, expected, "{sql} on {table}");
    }
}

#[tokio::test]
async fn points_against_a_constant() {
    let database = database().await;
    let shapes = [
        "'POLYGON((10 10,90 10,50 80,10 10),(40 20,60 20,50 30,40 20))'::geometry",
        "'LINESTRING(0 0,100 100)'::geometry",
        "circle(ST_Point(50, 50), 25)",
        "ST_Point(0, 0)",
    ];
    for shape in shapes {
        let tests = [
            "geom && #",
            "ST_Intersects(#, geom)",
            "ST_Within(geom, #)",
            "ST_Covers(#, geom)",
            "ST_Contains(geom, #)",
            "ST_DWithin(geom, #, 2.5)",
        ];
        let sums =
            tests.map(|test| format!("sum(CASE WHEN {test} THEN id + 1 ELSE 0 END)")).join(", ");
        let sql =
            format!("SELECT {sums}, count(geom <-> #), max(geom <-> #), sum(ST_X(geom)) FROM @");
        assert_same(&database, &sql.replace('#', shape)).await;
    }
}

#[tokio::test]
async fn points_in_no_order_join_as_sorted_ones_do() {
    let database = database().await;
    let zones = "SELECT value AS zone, ST_Buffer(ST_Point(value % 8 * 12, value / 8 * 12), 3 + value % 7) AS geom FROM range(64) \
        UNION ALL SELECT 64, ST_MakeEnvelope(20, 20, 45, 30)";
    database.run(&format!("CREATE TABLE zones AS {zones}")).await;
    for condition in [
        "ST_Intersects(p.geom, z.geom)",
        "ST_Contains(z.geom, p.geom)",
        "ST_DWithin(p.geom, z.geom, 1)",
    ] {
        assert_same(
            &database,
            &format!(
                "SELECT sum(id), zone FROM @ p LEFT JOIN zones z ON {condition} GROUP BY zone"
            ),
        )
        .await;
    }
}

#[tokio::test]
async fn a_groups_hull_is_that_of_all_its_shapes() {
    let database = database().await;
    let mixed = "(SELECT * FROM sorted UNION ALL SELECT 3, 'LINESTRING(-5 0,0 -5)'::geometry UNION ALL SELECT 4, NULL)";
    let sql = |order: &str| {
        format!("SELECT id % 37, ST_ConvexHull(ST_Collect(geom {order})) FROM {mixed} GROUP BY 1")
    };
    assert!(database.plan(&sql("")).await.contains("st_convexhull_agg"));
    assert!(!database.plan(&sql("ORDER BY id")).await.contains("st_convexhull_agg"));
    assert_eq!(database.sorted(&sql("")).await, database.sorted(&sql("ORDER BY id")).await);
}
