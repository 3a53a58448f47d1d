//! A swath table is changed as a plain table of the same readings is.

use super::{both, load, passes};

#[tokio::test]
async fn readings_are_deleted_updated_and_altered_like_rows() {
    let folder = passes(3, 210);
    let (databases, _cluster) = both(folder.path()).await;
    for database in databases {
        load(&database, folder.path()).await;
        let blocks = "SELECT count(*), (SELECT bytes FROM system.tables WHERE name = 'avhrr') FROM system.blocks";
        let loaded = database.rows(blocks).await.concat();
        let mut column = "count1";
        for change in [
            "DELETE FROM @ WHERE satellite = 'noaa19'",
            "DELETE FROM @ WHERE view_zenith > 50 OR pixel % 7 = line % 5",
            "UPDATE @ SET count1 = 0, lon = 1 WHERE line = 30 AND pixel > 200",
            "VACUUM @",
            "ALTER TABLE @ DROP COLUMN ch2, ADD COLUMN flag INT",
            "ALTER TABLE @ RENAME COLUMN count1 TO red",
            "UPDATE @ SET flag = 1 WHERE line = 30 AND pixel < 250",
            "DELETE FROM @ WHERE red = 0 AND flag IS NULL",
        ] {
            column = if change.contains("red") { "red" } else { column };
            let mut answers = Vec::new();
            for table in ["avhrr", "plain"] {
                database.run(&change.replace('@', table)).await;
                let composite = format!(
                    "ST_Count(ST_Composite(ST_Grid(-180, -90, 180, 90, 1), lon, lat, 'max', {column}))"
                );
                let sums = format!(
                    "SELECT count(*), sum({column}), sum(count4), sum(pixel * line) FROM {table}"
                );
                let sql = format!(
                    "SELECT *, (SELECT {composite} FROM {table}) FROM ({sums} WHERE line < 100 AND {column} < 900)"
                );
                answers.push(database.rows(&sql).await);
            }
            assert_eq!(answers[0], answers[1], "after {change}");
        }
        // The blocks of one pass of three are gone, and so are their bytes.
        let left = database.rows(blocks).await.concat();
        let share =
            |at: usize| left[at].parse::<f64>().unwrap() / loaded[at].parse::<f64>().unwrap();
        assert!(share(0) < 0.7 && share(1) < 0.8, "{left:?} of {loaded:?}");

        database.run("ALTER TABLE avhrr RENAME TO orbits").await;
        database.run("TRUNCATE orbits").await;
        database.run(&format!("COPY orbits FROM '{}/00.l1b'", folder.path().display())).await;
        assert_eq!(
            database.rows("SELECT count(red), count(flag) FROM orbits").await,
            [["85890", "0"]]
        );
        database.run("CHECK DATABASE").await;
    }
}
