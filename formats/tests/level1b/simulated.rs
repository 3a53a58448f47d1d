//! Simulated files, read back.

use terrane_adts::swath::Satellite;
use terrane_formats::{Dataset, FileAccess, LineFlag, ReadOptions, Simulation, SwathFile};

use crate::support::{START_MS, bytes, kilometres, pass, read_bytes};

#[test]
fn every_kind_of_file_round_trips() {
    for kind in 0..8 {
        let (noaa, is_lac, has_archive_header) = ([14, 16][kind & 1], kind & 2 > 0, kind & 4 > 0);
        let flagged =
            vec![(1, LineFlag::Fatal), (5, LineFlag::NoCalibration), (6, LineFlag::NoLocation)];
        let gaps = vec![8..10, 12..13];
        let simulation = Simulation { is_lac, has_archive_header, flagged, gaps, ..pass(noaa, 14) };
        let file = bytes(&simulation);
        let table = read_bytes(&file).unwrap();
        assert_eq!(table.satellite, format!("noaa{noaa}"));
        assert!(table.warnings[0].ends_with("left out 3 of 11 scan lines: 3 flagged as unusable"));
        let (pixels, rate) = if is_lac { (2048, 6.0) } else { (409, 2.0) };
        assert_eq!(table["line"].len(), 8 * pixels);

        let gac_nadir = if noaa == 14 { 204.0 } else { 204.5 };
        let (nadir, step) = if is_lac { (1024.0, 0.0541) } else { (gac_nadir, 0.2705) };
        let stored = [1, 2, 3, 4, 5, 6, 7, 10, 11, 13, 14];
        let (archive, first, record, counts_at) = match (noaa, is_lac) {
            (14, false) => (122, 6440, 3220, 448),
            (14, true) => (122, 14800, 14800, 448),
            (_, false) => (512, 4608, 4608, 1264),
            (_, true) => (512, 15872, 15872, 1264),
        };
        let scans = &file[first + if has_archive_header { archive } else { 0 }..];
        let counts = [1, 2, 3, 4, 5].map(|channel| &table[&format!("count{channel}")]);
        for (row, (&line, &pixel)) in table["line"].iter().zip(&table["pixel"]).enumerate() {
            assert!(![1.0, 5.0, 6.0].contains(&line));
            let index = stored.iter().position(|number| f64::from(*number) == line).unwrap();
            for (channel, counts) in counts.iter().enumerate() {
                let sample = pixel as usize * 5 + channel;
                let word = scans[index * record + counts_at + sample / 3 * 4..].first_chunk();
                let wanted = u32::from_be_bytes(*word.unwrap()) >> (20 - sample % 3 * 10) & 1023;
                assert_eq!(counts[row], f64::from(wanted));
            }
            let elapsed = table["time"][row] / 1000.0 - START_MS as f64;
            assert!((elapsed - (line - 1.0) * 1000.0 / rate).abs() < 1.0);
            assert!((table["ch2"][row] - (counts[1][row] - 40.0) / 10.0).abs() < 1e-4);
            let scan = ((pixel - nadir) * step).abs().to_radians();
            let view = (7221.0 / 6371.0 * scan.sin()).asin().to_degrees();
            assert!((table["view_zenith"][row] - view).abs() < 0.2, "{kind}: pixel {pixel}");
        }
    }
}

#[test]
fn lac_and_gac_see_the_same_ground() {
    let nadir = |is_lac, pixel| {
        let table = read_bytes(&bytes(&Simulation { is_lac, ..pass(14, 1) })).unwrap();
        let row = table["pixel"].iter().position(|found| *found == pixel).unwrap();
        [table["lon"][row], table["lat"][row]]
    };
    for gac in [0.0, 101.0, 204.0, 408.0] {
        assert!(kilometres(nadir(false, gac), nadir(true, gac * 5.0 + 4.0)) < 0.2);
    }
}

#[test]
fn an_orbit_has_day_and_night_land_and_sea_and_both_poles() {
    let step = Simulation::ORBIT_MS / 60;
    let tables = Vec::from_iter((0..60).map(|index| {
        let start_ms = START_MS + index * step;
        read_bytes(&bytes(&Simulation { start_ms, ..pass(16, 1) })).unwrap()
    }));
    let any = |name: &str, test: fn(f64) -> bool| {
        tables.iter().any(|table| table[name].iter().any(|value| test(*value)))
    };
    assert!(any("lat", |lat| lat > 85.0) && any("lat", |lat| lat < -85.0));
    assert!(any("ndvi", |ndvi| ndvi < -0.2) && any("ch1", |albedo| albedo > 30.0));
    for table in &tables {
        let mut readings = table["solar_zenith"].iter().zip(&table["count2"]);
        assert!(readings.all(|(sun, count)| *sun < 91.0 || *count < 43.0));
    }
    assert!(any("solar_zenith", |sun| sun > 120.0) && any("solar_zenith", |sun| sun < 40.0));
    assert_eq!(bytes(&pass(16, 2)), bytes(&pass(16, 2)));
    assert_ne!(bytes(&pass(16, 2)), bytes(&Simulation { seed: 1, ..pass(16, 2) }));
    assert!(Simulation::new(Satellite::TirosN, START_MS, 1).write(Vec::new()).is_err());
}

#[test]
fn a_file_streams_as_blocks_whatever_its_name() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("NSS.GHRR.NJ.GC");
    std::fs::write(&path, bytes(&pass(14, 409))).unwrap();
    let mut file = SwathFile::open(&path, &FileAccess::Any).unwrap();
    let sizes = Vec::from_iter(file.by_ref().map(|block| block.unwrap().navigation().readings()));
    assert_eq!(sizes, [204 * 204, 204 * 205, 204 * 204, 204 * 205, 204, 205]);
    assert_eq!((file.report().usable, file.report().warning()), (409, None));
    let table = Dataset::open(path.to_str().unwrap(), &ReadOptions::default(), &FileAccess::Any);
    assert_eq!(table.unwrap().row_count(), Some(409 * 409));
}
