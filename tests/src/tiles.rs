//! Which tiles are read, pulled, kept and freed.

use std::path::{Path, PathBuf};

use terrane_adts::column::Gridded;
use terrane_adts::raster::Raster;
use terrane_coordinator::{Database, ErrorKind};

use crate::cluster::{Cluster, eventually};
use crate::harness::{Target, reference_data, resources};

/// 2% of the world. ETOPO5 is stored in 12 x 12 tiles of 360 x 181 cells, and this touches 2 x 3.
const BOX: &str = "ST_MakeEnvelope(5, 20, 45, 52.4, 4326)";
const TOUCHED: u64 = 6;
const ALL: u64 = 144;

fn packs(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let nested = entries.flat_map(|path| if path.is_dir() { packs(&path) } else { vec![path] });
    nested.filter(|path| path.extension().is_some_and(|extension| extension == "pack")).collect()
}

fn pack_bytes(folder: &Path) -> u64 {
    packs(folder).iter().map(|pack| pack.metadata().map_or(0, |file| file.len())).sum()
}

async fn tiles(database: &Target, sql: &str) -> [u64; 2] {
    [
        database.counter(sql, "Tiles on", "tiles_read").await,
        database.counter(sql, "Tiles on", "tiles_pulled").await,
    ]
}

#[tokio::test]
async fn a_clip_reads_only_the_tiles_that_it_touches() {
    let Some(relief) = reference_data("data/rasters/etopo5.tif") else { return };
    let (database, file) = (Target::embedded(), format!("'{}'", relief.display()));
    database.run(&format!("CREATE TABLE relief AS SELECT data FROM {file}")).await;

    assert_eq!(tiles(&database, "SELECT data.average() FROM relief").await, [ALL, 0]);
    for value in [
        "data.clip(@).average()",
        "data.clip(@).lower_res(8).average()",
        "ST_MapAlgebra(data, 'b1 * 2').clip(@).average()",
    ] {
        let sql = format!("SELECT {} FROM relief", value.replace('@', BOX));
        assert_eq!(tiles(&database, &sql).await, [TOUCHED, 0], "{value}");
    }
    // The file's own tiles are 256 x 256.
    assert_eq!(
        tiles(&database, &format!("SELECT data.clip({BOX}).average() FROM {file}")).await,
        [9, 0]
    );
    let unread = database.plan(&format!("ANALYZE SELECT data.clip({BOX}) FROM relief")).await;
    assert!(!unread.contains("tiles_read"), "{unread}");
}

#[tokio::test]
async fn other_servers_pull_only_what_they_need_and_declustered_tiles_stay() {
    let Some(relief) = reference_data("data/rasters/etopo5.tif") else { return };
    let cluster = Cluster::start(3, relief.parent());
    let database = cluster.connect().await;
    database.run(&format!("CREATE TABLE relief AS SELECT data FROM '{}'", relief.display())).await;
    database.run(&format!("CREATE TABLE zones DECLUSTER BY HASH (id) AS SELECT value AS id, {BOX} AS geom FROM range(30)")).await;

    // The one raster is sent to the zones, on all three servers, and two of those lack its tiles.
    database.run("SET join_strategy = 'broadcast'").await;
    let join = "SELECT DISTINCT (ST_ZonalStats(data, geom)).sum FROM relief JOIN zones ON data OVERLAPS geom";
    assert_eq!(tiles(&database, join).await, [3 * TOUCHED, 2 * TOUCHED]);
    // Where either side could move, the zones do.
    let product = join.replace("JOIN zones ON data OVERLAPS geom", ", zones");
    assert_eq!(tiles(&database, &product).await, [TOUCHED, 0]);
    let sum = database.value(join).await;

    database
        .run(
            "CREATE TABLE spread WITH (tiles = 'declustered') AS SELECT data FROM relief, range(4)",
        )
        .await;
    for value in ["data", "average(data)", "ST_MapAlgebra(data, data, 'b1 - b2')"] {
        let sql = format!("SELECT ST_Mean({value}) FROM spread");
        assert_eq!(tiles(&database, &sql).await, [4 * ALL, 0], "{value}");
        for server in 1..=3 {
            assert_eq!(
                database.counter(&sql, &format!("Tiles on server {server}"), "tiles_read").await,
                4 * ALL / 3
            );
        }
    }
    database.run("DROP TABLE relief").await;
    assert_eq!(
        database
            .value(&format!("SELECT (ST_SummaryStats(average(data).clip({BOX}))).sum FROM spread"))
            .await,
        sum
    );

    database.run("DROP TABLE spread").await;
    eventually("the tiles are deleted", async || {
        database.rows("SELECT 1").await;
        packs(cluster.folder.path()).is_empty()
    })
    .await;
}

/// 600 x 500 cells, of which the one in column `c` and row `r`, from 0, is `600 r + c`.
const NUMBERED: &str = "nd_array(range(300000), [500, 600], ['y', 'x'])";

#[tokio::test]
async fn a_client_fetches_a_window_of_a_result() {
    let cluster = Cluster::start(2, None);
    let database = cluster.connect().await;
    let Target::Remote(client) = &database else { unreachable!() };
    database
        .run(&format!(
            "CREATE TABLE t WITH (tiles = 'declustered') AS SELECT nd_to_raster({NUMBERED}) AS data"
        ))
        .await;
    let rows = client
        .execute("SELECT ST_MapAlgebra(data, 'nullif(b1, 60200)') FROM t")
        .await
        .unwrap()
        .collect()
        .await
        .unwrap();
    let raster = Raster::from_column(rows[0].column(0)).unwrap().remove(0).unwrap();
    assert!(raster.to_bytes().unwrap().len() < 500, "no cells came with the row");

    let window = client.fetch_window(&raster, 100..400, 200..450).await.unwrap();
    let cells = window.bands()[0].inline_cells().unwrap();
    let expected =
        (100..400).flat_map(|row| (200..450).map(move |column| f64::from(600 * row + column)));
    assert!(
        (0..cells.cells.len())
            .map(|at| cells.get(at))
            .eq(expected.map(|n| Some(n).filter(|&n| n != 60200.0)))
    );
    assert!(
        client
            .fetch_window(&raster, 0..501, 0..1)
            .await
            .unwrap_err()
            .to_string()
            .contains("not within")
    );
}

#[tokio::test]
async fn an_array_grows_without_rewriting_its_tiles_and_queries_leave_none() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Target::Embedded(Database::open(folder.path(), resources()).unwrap());
    let database = open();
    database
        .run(&format!("CREATE TABLE t WITH (compression = 'none') AS SELECT {NUMBERED} AS data"))
        .await;
    let (first, before) = (packs(folder.path()), pack_bytes(folder.path()));
    assert!(before > 8 * 300_000);

    database.run("CREATE OR REPLACE TABLE t WITH (compression = 'none') AS SELECT nd_append(data, nd_slice(data, 1, 1, 50)) AS data FROM t").await;
    let grown = pack_bytes(folder.path());
    assert!(first[0].exists() && grown - before < before / 8, "{before} became {grown}");

    database
        .rows("SELECT nd_reduce(data, 'x') FROM t WHERE (nd_stats(nd_reduce(data, 'y'))).max > 0")
        .await;
    drop(database);
    assert_eq!(open().value("SELECT nd_value(data, [550, 600]) FROM t").await, "29999");
    assert_eq!(pack_bytes(folder.path()), grown);
}

#[tokio::test]
async fn compression_saves_space_and_a_damaged_tile_is_an_error() {
    let mut sizes = Vec::new();
    for compression in ["none", "lzw", "zstd"] {
        let folder = tempfile::tempdir().unwrap();
        let database = Target::Embedded(Database::open(folder.path(), resources()).unwrap());
        database
            .run(&format!(
                "CREATE TABLE t WITH (compression = '{compression}') AS SELECT {NUMBERED} AS data"
            ))
            .await;
        sizes.push(pack_bytes(folder.path()));

        let pack = packs(folder.path()).remove(0);
        let mut bytes = std::fs::read(&pack).unwrap();
        bytes[100] ^= 1;
        std::fs::write(&pack, bytes).unwrap();
        let error = database.try_rows("SELECT nd_stats(data) FROM t").await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt, "{error}");
        assert!(error.to_string().contains(pack.file_name().unwrap().to_str().unwrap()), "{error}");
    }
    assert!(sizes[1] < sizes[0] / 2 && sizes[2] < sizes[0] / 2, "{sizes:?}");
}

#[tokio::test]
async fn an_array_is_cut_by_the_times_of_its_file() {
    let Some(winds) = reference_data("data/rasters/monthly_navy_winds.nc") else { return };
    let database = Target::embedded();
    let during = |bounds| {
        format!(
            "SELECT nd_shape(nd_during(data, {bounds}))[1] FROM read_array('{}', 'UWND')",
            winds.display()
        )
    };
    for (bounds, months) in [
        ("'1982-6', '1983-8'", "15"),
        ("'1983', '1983'", "12"),
        ("DATE '1982-02-01', '1982-04-01T00:00:00Z'", "2"),
    ] {
        assert_eq!(database.value(&during(bounds)).await, months, "{bounds}");
    }
    assert!(
        database
            .try_rows(&during("'1982/06', '1983'"))
            .await
            .unwrap_err()
            .to_string()
            .contains("no time")
    );
}
