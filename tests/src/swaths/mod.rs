//! Swath tables and composites, embedded and on three servers.

mod changes;
mod composites;
mod loading;
mod pruning;
mod reference;

use std::path::Path;

use tempfile::TempDir;
use terrane_adts::swath::Satellite;
use terrane_formats::Simulation;

use crate::cluster::Cluster;
use crate::harness::Target;

/// 1983-07-10 23:59 and 2010-07-11 00:02.
const STARTS_MS: [i64; 2] = [426_729_540_000, 1_278_806_520_000];

/// An embedded database and a cluster, which may read the files in `folder`.
async fn both(folder: &Path) -> ([Target; 2], Cluster) {
    let cluster = Cluster::start(3, Some(folder));
    ([Target::embedded(), cluster.connect().await], cluster)
}

/// Short passes at intervals along the orbits of two satellites, which take in both poles and the
/// antimeridian, by day and by night.
pub(crate) fn passes(count: i64, lines: u16) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for pass in 0..count {
        let which = (pass % 2) as usize;
        let start = STARTS_MS[which] + pass * Simulation::ORBIT_MS * 9 / 8;
        let file = std::fs::File::create(folder.path().join(format!("{pass:02}.l1b"))).unwrap();
        let simulation = Simulation::new(Satellite::Noaa([7, 19][which]), start, lines);
        simulation.write(std::io::BufWriter::new(file)).unwrap();
    }
    folder
}

/// Loads the files as the swath table `avhrr`, and as the plain table `plain`.
async fn load(database: &Target, folder: &Path) {
    let files = folder.join("*.l1b").display().to_string();
    database.run("CREATE SWATH TABLE avhrr").await;
    database.run(&format!("COPY avhrr FROM '{files}'")).await;
    let columns = "satellite, time, line, pixel, lon, lat, count1, count4, ch2, ndvi, view_zenith";
    database
        .run(&format!("CREATE TABLE plain AS SELECT {columns} FROM read_avhrr('{files}')"))
        .await;
}
