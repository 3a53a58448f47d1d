//! The fuzz targets, on their seeds, on what fuzzing has found, and on seeded damage.

use std::fs;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use terrane_fuzz::{TARGETS, Target};

use crate::harness::repository;

fn assert_survives(target: &Target, input: &[u8], case: &str) {
    let outcome = std::panic::catch_unwind(|| (target.run)(input));
    assert!(outcome.is_ok(), "{} fails on {case}", target.name);
}

#[test]
fn what_fuzzing_has_found_stays_fixed() {
    let mut replayed = 0;
    for entry in fs::read_dir(repository().join("fuzz/findings")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        let target = TARGETS.iter().find(|target| name.starts_with(target.name)).unwrap();
        assert_survives(target, &fs::read(&path).unwrap(), name);
        replayed += 1;
    }
    assert!(replayed > 0);
}

#[test]
fn each_target_survives_its_seeds_whole_cut_and_damaged() {
    let random = &mut StdRng::seed_from_u64(1);
    for target in TARGETS {
        let seeds = (target.seeds)();
        seeds.iter().for_each(|seed| assert_survives(target, seed, "a seed"));
        for seed in seeds.iter().cycle().take(150) {
            let (at, byte) = (random.random_range(0..seed.len()), random.random());
            let mut damaged = seed.clone();
            damaged[at] = byte;
            assert_survives(target, &damaged, &format!("a seed with {byte} at {at}"));
            assert_survives(target, &seed[..at], &format!("a seed cut at {at}"));
        }
    }
}
