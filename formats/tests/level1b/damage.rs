//! Files that are cut off, corrupt or of another kind.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use terrane_formats::Simulation;

use crate::support::{bytes, pass, read_bytes};

/// Where the scans of a POD GAC file with an archive header start, and the size of each.
const FIRST: usize = 122 + 6440;
const RECORD: usize = 3220;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_cut_off_file_gives_its_whole_lines() {
    let file = bytes(&pass(14, 4));
    for end in (0..file.len()).step_by(211) {
        let result = read_bytes(&file[..end]);
        assert_eq!(result.is_ok(), end >= FIRST, "{end}");
        if let Ok(table) = result {
            let lines = (end - FIRST) / RECORD;
            assert_eq!(table["lon"].len(), lines * 409);
            assert!(table.warnings[0].contains(&format!("cut off after {lines} of its 4")));
        }
    }
    let packed = gzip(&bytes(&pass(16, 100)));
    let table = read_bytes(&packed[..packed.len() / 2]).unwrap();
    assert!((40 * 409..60 * 409).contains(&table["lon"].len()), "{}", table["lon"].len());
    assert!(table.warnings[0].contains("cut off"));
}

#[test]
fn a_wrong_checksum_is_an_error() {
    let mut packed = gzip(&bytes(&pass(16, 40)));
    let at = packed.len() - 6;
    packed[at] ^= 1;
    assert!(read_bytes(&packed).unwrap_err().contains("checksum"));
}

#[test]
fn impossible_lines_are_left_out_and_counted() {
    let mut file = bytes(&pass(14, 8));
    let mut set = |line: usize, at: usize, value: &[u8]| {
        file[FIRST + line * RECORD + at..][..value.len()].copy_from_slice(value);
    };
    set(0, 2, &(1_u16 << 9 | 366).to_be_bytes());
    set(1, 2, &(9_u16 << 9 | 80).to_be_bytes());
    set(2, 4, &86_400_000_u32.to_be_bytes());
    set(3, 104, &(91_i16 * 128).to_be_bytes());
    set(4, 52, &[50]);
    // A gap before a line is no fault of the line.
    set(5, 8, &[0x20]);
    file.extend([0; 2 * RECORD]);
    let table = read_bytes(&file).unwrap();
    assert_eq!(table["lon"].len(), 3 * 409);
    let warning = "left out 5 of 8 scan lines: 3 with an impossible time, 2 without a valid \
                   position; ignored 2 records after the header's 8 lines";
    assert!(table.warnings[0].ends_with(warning), "{:?}", table.warnings);
}

#[test]
fn other_packings_and_files_are_refused_by_name() {
    for noaa in [14, 16] {
        for (at, text, cause) in [(117, "08", "8-bit"), (117, "16", "16-bit"), (98, "NN", "subset")]
        {
            let mut file = bytes(&pass(noaa, 2));
            file[at..at + 2].copy_from_slice(text.as_bytes());
            assert!(read_bytes(&file).unwrap_err().contains(cause));
        }
    }
    let file = bytes(&Simulation { has_archive_header: false, ..pass(16, 20) });
    let wider = file.chunks(4608).flat_map(|record| [record, &[0; 1024]].concat());
    assert!(read_bytes(&Vec::from_iter(wider)).unwrap_err().contains("packing"));
    let text = format!("\u{feff}{}", "а".repeat(9000));
    let text = Vec::from_iter(text.encode_utf16().flat_map(u16::to_be_bytes));
    for other in [&b"lon,lat\n1,2\n"[..], &text, &[0; 20_000], b"II*\0\x08\0\0\0"] {
        assert!(read_bytes(other).unwrap_err().contains("orbit: this is not an AVHRR file"));
    }
}

#[test]
fn changed_bytes_never_give_a_position_off_the_earth() {
    let mut state = 1_u64;
    let mut below = |limit: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % limit
    };
    for (noaa, first, record) in [(14, FIRST, RECORD), (16, 512 + 4608, 4608)] {
        let (original, mut read) = (bytes(&pass(noaa, 3)), 0);
        for _ in 0..200 {
            let mut file = original.clone();
            for _ in 0..8 {
                file[below(650)] = below(256) as u8;
                file[first + below(3) * record + below(1100)] = below(256) as u8;
            }
            let Ok(table) = read_bytes(&file) else { continue };
            assert!(table["lon"].iter().all(|lon| (-180.0..180.0).contains(lon)));
            assert!(table["lat"].iter().all(|lat| lat.abs() <= 90.0));
            read += 1;
        }
        assert!(read > 50);
    }
}
