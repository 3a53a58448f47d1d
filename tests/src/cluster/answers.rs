//! A cluster gives the answers of the embedded database, and of brute force.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::Cluster;
use crate::brute_force::{JOIN_FORMS, closest_queries, conditions, filter, join};
use crate::harness::{Target, reference_data};
use crate::nearest;
use crate::scripts::run_scripts;
use crate::shapes::{Mix, random_table};
use crate::world::{check_figures, loads};

async fn scripts_pass_on(servers: usize) {
    run_scripts(async |scratch| {
        let cluster = Cluster::start(servers, Some(scratch));
        (cluster.connect().await, cluster)
    })
    .await;
}

#[tokio::test]
async fn scripts_pass_on_one_server() {
    scripts_pass_on(1).await;
}

#[tokio::test]
async fn scripts_pass_on_three_servers() {
    scripts_pass_on(3).await;
}

#[tokio::test]
async fn world_gives_the_known_figures_on_four_servers() {
    let Some(world) = reference_data("data/world") else { return };
    let cluster = Cluster::start(4, Some(&world));
    let database = cluster.connect().await;
    let spatial = |table: &str| {
        format!(
            "DECLUSTER BY SPATIAL (geom) {}",
            if table == "places" { "" } else { "ALONG places" }
        )
    };
    for statements in [loads(&world, |_| String::new()), loads(&world, spatial)] {
        for load in statements {
            database.run(&load).await;
        }
        check_figures(&database).await;
    }
}

const STRATEGIES: [&str; 4] = ["auto", "broadcast", "colocated", "repartition"];

/// Every scheme is on each side at least once.
const SCHEMES: [[&str; 2]; 7] = [
    ["SPATIAL (geom)", "SPATIAL (geom) ALONG a"],
    ["SPATIAL (geom)", "SPATIAL (geom) ALONG a"],
    ["SPATIAL (geom)", "SPATIAL (geom)"],
    ["ROUND ROBIN", "SPATIAL (geom)"],
    ["SPATIAL (geom)", "REPLICATION"],
    ["REPLICATION", "HASH (kind)"],
    ["HASH (id)", "ROUND ROBIN"],
];

/// Makes the tables of a seed, declustered by its schemes.
async fn tables(database: &Target, seed: usize) -> [Vec<crate::shapes::Row>; 2] {
    let rng = &mut StdRng::seed_from_u64(seed as u64);
    let [a, b] = SCHEMES[seed % SCHEMES.len()].map(|scheme| format!("DECLUSTER BY {scheme}"));
    let (a_size, mix) =
        if seed.is_multiple_of(2) { (120, Mix::Everything) } else { (300, Mix::Points) };
    [
        random_table(database, rng, ("a", &a), a_size, mix).await,
        random_table(database, rng, ("b", &b), 100, Mix::Everything).await,
    ]
}

/// More seeds than the usual few, for a longer run.
fn seeds() -> std::ops::Range<usize> {
    0..std::env::var("SEEDS").map_or(SCHEMES.len(), |count| count.parse().unwrap())
}

#[tokio::test]
async fn spatial_queries_equal_brute_force_under_every_scheme_and_strategy() {
    let cluster = Cluster::start(3, None);
    let (database, conditions) = (cluster.connect().await, conditions());
    let mut plans = String::new();
    for seed in seeds() {
        let (rng, [a, b]) =
            (&mut StdRng::seed_from_u64(seed as u64), tables(&database, seed).await);
        let closest = closest_queries(&a, &b);
        for strategy in STRATEGIES {
            database.run(&format!("SET join_strategy = '{strategy}'")).await;
            let mut queries: Vec<_> = (0..JOIN_FORMS)
                .map(|form| join(form, conditions.choose(rng).unwrap(), &a, &b))
                .collect();
            queries.extend(closest.choose_multiple(rng, 3).cloned());
            for condition in conditions.choose_multiple(rng, 2) {
                queries.push(filter(rng, condition, &a));
            }
            for (sql, expected) in queries {
                let plan = database.plan(&sql).await;
                assert_eq!(
                    database.sorted(&sql).await,
                    expected,
                    "seed {seed}, {strategy}: {sql}\n{plan}"
                );
                plans += &plan;
            }
        }
    }
    for way in
        ["co-located", "broadcast,", "repartitioned", "spatial semi-join", "broadcast targets"]
    {
        assert!(plans.contains(&format!("strategy={way}")), "no query ran as {way}");
    }
}

#[tokio::test]
async fn k_nearest_equals_brute_force_under_every_scheme() {
    let cluster = Cluster::start(3, None);
    let database = cluster.connect().await;
    for seed in seeds() {
        let (rng, [a, b]) =
            (&mut StdRng::seed_from_u64(seed as u64), tables(&database, seed).await);
        database
            .run(&format!("SET join_strategy = '{}'", STRATEGIES[seed % STRATEGIES.len()]))
            .await;
        for (sql, expected) in nearest::joins(rng, &a, &b).choose_multiple(rng, 10) {
            assert_eq!(&database.sorted(sql).await, expected, "seed {seed}: {sql}");
        }
        for _ in 0..6 {
            let (sql, expected) = nearest::search(rng, &b);
            assert_eq!(database.rows(&sql).await, expected, "seed {seed}: {sql}");
        }
    }
    nearest::check_blocks_read(&database, "DECLUSTER BY SPATIAL (geom)", 12).await;
}

/// A relation with the columns `id`, `kind` and `geom`, built of up to `depth` operators.
fn relation(rng: &mut StdRng, depth: usize) -> String {
    if depth == 0 {
        let bases = [
            "SELECT id, kind, geom FROM a",
            "SELECT id, kind, geom FROM b",
            "SELECT id, kind, geom FROM a WHERE id IN (3, 5)",
            "SELECT id, kind, geom FROM b WHERE kind = 1",
            "SELECT id, kind, geom FROM b WHERE geom && ST_Point(1e9, 1e9)",
            "SELECT id, kind, geom FROM a WHERE geom && make_box(ST_Point(3, 3), 6)",
            "SELECT value::INT AS id, nullif(value % 4, 3)::INT AS kind, ST_Point(value, 1) AS geom FROM range(9)",
        ];
        return format!("({})", bases.choose(rng).unwrap());
    }
    let (x, y) = (relation(rng, depth - 1), relation(rng, depth / 2));
    let join = ["INNER", "LEFT", "RIGHT", "FULL"].choose(rng).unwrap();
    let not = ["", "NOT"].choose(rng).unwrap();
    let on = [
        "x.id = y.id",
        "x.id % 50 = y.id AND x.kind = y.kind",
        "x.id BETWEEN y.id AND y.id + 1",
        "x.geom OVERLAPS y.geom AND x.id < y.id / 4",
    ];
    let on = on.choose(rng).unwrap();
    let query = match rng.random_range(0..14) {
        0..3 => format!(
            "SELECT coalesce(x.id, y.id) AS id, y.kind, coalesce(y.geom, x.geom) AS geom FROM {x} x {join} JOIN {y} y ON {on}"
        ),
        3 => format!("SELECT * FROM {x} x WHERE {not} EXISTS (SELECT 1 FROM {y} y WHERE {on})"),
        4 => format!(
            "SELECT * FROM {x} x WHERE kind = 0 OR {not} EXISTS (SELECT 1 FROM {y} y WHERE {on})"
        ),
        5 => format!(
            "SELECT * FROM {x} x WHERE id % 5 {not} IN (SELECT kind FROM {y} y WHERE id < 6)"
        ),
        6 => format!(
            "{x} {} {y}",
            ["UNION ALL", "UNION", "INTERSECT", "EXCEPT"].choose(rng).unwrap()
        ),
        7 => format!(
            "SELECT count(DISTINCT id)::INT AS id, kind, ST_Extent(geom) AS geom FROM {x} x GROUP BY kind"
        ),
        8 => format!(
            "SELECT count(*)::INT AS id, max(kind) AS kind, closest(geom, ST_Point(0, 0)) AS geom FROM {x} x"
        ),
        9 => format!(
            "SELECT rank() OVER (PARTITION BY kind ORDER BY id)::INT AS id, kind, geom FROM {x} x"
        ),
        10 => {
            format!("SELECT sum(id) OVER (ORDER BY kind)::INT % 100 AS id, kind, geom FROM {x} x")
        }
        11 => format!(
            "SELECT * FROM {x} x ORDER BY id DESC, kind, ST_AsText(geom) LIMIT 20 OFFSET {}",
            rng.random_range(0..3)
        ),
        12 => format!(
            "SELECT id, (SELECT max(kind) FROM {y} y WHERE y.id = x.id) AS kind, geom FROM {x} x WHERE id >= (SELECT min(kind) FROM b)"
        ),
        _ => format!(
            "SELECT x.id, y.kind, x.geom FROM {x} x CROSS JOIN (SELECT DISTINCT kind FROM {y} y) y"
        ),
    };
    format!("({query})")
}

fn query(rng: &mut StdRng) -> String {
    let depth = rng.random_range(1..4);
    let rows = relation(rng, depth);
    match rng.random_range(0..8) {
        0 => format!("SELECT count(*) FROM (SELECT * FROM {rows} t LIMIT 7) t"),
        1 => format!(
            "WITH RECURSIVE walk AS (SELECT id, 0 AS step FROM a WHERE id < 3 UNION ALL \
             SELECT t.id, step + 1 FROM walk JOIN (SELECT DISTINCT id FROM {rows} t) t ON t.id = walk.id + 2 WHERE step < 4) \
             SELECT * FROM walk ORDER BY 1, 2"
        ),
        _ => format!("SELECT id, kind, ST_AsText(geom) AS shape FROM {rows} t ORDER BY 1, 2, 3"),
    }
}

#[tokio::test]
async fn generated_queries_equal_the_embedded_database() {
    let cluster = Cluster::start(3, None);
    let (database, embedded) = (cluster.connect().await, Target::embedded());
    let (mut compared, mut asked) = (0, 0);
    for seed in seeds() {
        let rng = &mut StdRng::seed_from_u64(seed as u64);
        tables(&database, seed).await;
        tables(&embedded, seed).await;
        database.run("CREATE INDEX ON a (id)").await;
        for round in 0..24 {
            // Small tables would always be broadcast, and would never fill a stream's queue.
            let (threshold, batch_size) = [(1 << 20, 8192), (0, 8192), (0, 7)][round % 3];
            database
                .run(&format!(
                    "SET datafusion.optimizer.hash_join_single_partition_threshold = {threshold}"
                ))
                .await;
            database.run(&format!("SET datafusion.optimizer.hash_join_single_partition_threshold_rows = {threshold}")).await;
            database.run(&format!("SET datafusion.execution.batch_size = {batch_size}")).await;
            database.run(&format!("SET join_strategy = '{}'", STRATEGIES[round % 4])).await;
            let sql = query(rng);
            asked += 1;
            // DataFusion cannot plan every such nesting, embedded or not.
            let Ok(expected) = embedded.try_rows(&sql).await else { continue };
            let found =
                tokio::time::timeout(std::time::Duration::from_secs(60), database.try_rows(&sql))
                    .await;
            if found != Ok(Ok(expected.clone())) {
                panic!(
                    "seed {seed}, round {round}: {sql}\n{}\ngave {found:?}\nnot {expected:?}",
                    database.plan(&sql).await
                );
            }
            compared += 1;
        }
    }
    assert!(compared * 10 >= asked * 9, "only {compared} of {asked} queries ran");
}
