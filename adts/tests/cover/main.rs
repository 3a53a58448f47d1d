//! The cells that shapes cover, against brute force and GDAL's recorded answers.

#![cfg(test)]

mod brute_force;
mod extremes;
mod gdal;

use terrane_adts::geometry::{Geometry, GeometryRef};
use terrane_adts::raster::{Affine, Cover, Grid, Rule};

const RULES: [Rule; 3] = [Rule::Center, Rule::Touched, Rule::Weighted];

fn grid(width: usize, height: usize, transform: [f64; 6]) -> Grid {
    Grid { width, height, transform: Affine(transform), srid: 0 }
}

fn wkb(text: &str) -> Vec<u8> {
    Geometry::parse(text).unwrap().to_wkb()
}

fn view(wkb: &[u8]) -> GeometryRef<'_> {
    GeometryRef::new(wkb, 0)
}

/// The weight of every cell, row by row, from a cover that must keep all its promises.
fn weights(shape: &[u8], grid: &Grid, rule: Rule) -> Vec<f64> {
    let Cover { spans, fractions } = Cover::of(view(shape), grid, rule).unwrap();
    assert!(spans.array_windows().all(|[a, b]| (a.row, a.end) < (b.row, b.start)), "{spans:?}");
    assert!(fractions.array_windows().all(|[a, b]| (a.0, a.1) < (b.0, b.1)), "{fractions:?}");
    assert!(rule == Rule::Weighted || fractions.is_empty());
    assert!(spans.iter().all(|span| span.start < span.end));
    assert!(fractions.iter().all(|&(_, _, share)| 0.0 < share && share < 1.0));
    let whole = spans.iter().flat_map(|s| (s.start..s.end).map(|column| (s.row, column, 1.0)));
    let mut rows = vec![vec![0.0; grid.width]; grid.height];
    for (row, column, share) in whole.chain(fractions) {
        assert_eq!(std::mem::replace(&mut rows[row as usize][column as usize], share), 0.0);
    }
    rows.concat()
}

#[test]
fn rules_are_named_in_any_case() {
    assert_eq!(["Center", "TOUCHED", "weighted"].map(|name| name.parse()), RULES.map(Ok));
    assert_eq!("centre".parse(), Ok(Rule::Center));
    assert!("all".parse::<Rule>().unwrap_err().to_string().contains("unknown rule 'all'"));
}
