//! Empty, vast and malformed shapes and grids.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use terrane_adts::geometry::{Body, Geometry, Vertex};
use terrane_adts::raster::{Affine, Cover, Rule, crop_window};

use crate::{RULES, grid, view, weights, wkb};

const PLAIN: [f64; 6] = Affine::IDENTITY.0;

#[test]
fn empty_and_distant_shapes_cover_nothing() {
    let grid = grid(2, 2, PLAIN);
    for text in [
        "POINT EMPTY",
        "GEOMETRYCOLLECTION(POLYGON EMPTY)",
        "LINESTRING(-1e15 5, 1e15 6)",
        "POLYGON((1e30 0, 2e30 0, 2e30 1e30, 1e30 0))",
        "POLYGON((-9 -9, 9 -9, 9 9, -9 9, -9 -9), (-1 -1, 3 -1, 3 3, -1 3, -1 -1))",
    ] {
        let shape = wkb(text);
        assert_eq!(RULES.map(|rule| weights(&shape, &grid, rule)), [[0.0; 4]; 3], "{text}");
        assert_eq!(crop_window(view(&shape), &grid), Ok(None), "{text}");
    }
}

#[test]
fn a_vast_triangle_cuts_the_grid_where_a_small_one_does() {
    let grid = grid(5, 4, [0.3, 1.0, 0.0, 4.1, 0.0, -1.0]);
    let triangle = |r: f64| wkb(&format!("POLYGON((1.2 0.7, {r:e} 0.7, {r:e} {r:e}, 1.2 0.7))"));
    let small = wkb("POLYGON((1.2 0.7, 11.2 0.7, 11.2 10.7, 1.2 0.7))");
    for (size, rule) in [1e12, 1e30, 1e300].into_iter().flat_map(|s| RULES.map(|rule| (s, rule))) {
        let [found, expected] = [&triangle(size), &small].map(|shape| weights(shape, &grid, rule));
        assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-9), "{size} {rule:?}");
        assert_eq!(crop_window(view(&triangle(size)), &grid), Ok(Some([0..4, 0..5])));
    }
    let half = wkb("POLYGON((-1e40 -1e40, 1e40 -1e40, 1e40 1e40, -1e40 -1e40))");
    assert_eq!(weights(&half, &crate::grid(2, 2, PLAIN), Rule::Weighted), [0.5, 1.0, 0.0, 0.5]);
}

#[test]
fn any_numbers_give_a_well_formed_cover_within_the_window() {
    let mut rng = StdRng::seed_from_u64(7);
    let numbers =
        [0.0, 0.5, 1.0, 2.5, 3.0, 1e-300, 2e9, 3e9, 1e19, f64::MAX, f64::INFINITY, f64::NAN];
    for _ in 0..20_000 {
        let scale = [1.0, -0.5, 1e-150, 1e150][rng.random_range(0..4)];
        let skew = if rng.random() { 0.0 } else { scale / 2.0 };
        let (grid, is_ring) = (grid(3, 3, [0.0, scale, skew, 0.0, -skew, scale]), rng.random());
        let count = rng.random_range(1..7);
        let mut number =
            || numbers[rng.random_range(0..12)] * if rng.random() { 1.0 } else { -1.0 };
        let path: Vec<_> = (0..count).map(|_| Vertex::xy(number(), number())).collect();
        let body = if is_ring { Body::Polygon(vec![path]) } else { Body::LineString(path) };
        let shape = Geometry::planar(body, 0).to_wkb();
        let [centres, ..] = RULES.map(|rule| weights(&shape, &grid, rule));
        let [rows, columns] = crop_window(view(&shape), &grid).unwrap().unwrap_or_default();
        assert!(rows.end <= 3 && columns.end <= 3);
        for cell in (0..9).filter(|&cell| is_ring && centres[cell] == 1.0) {
            let is_kept = rows.contains(&(cell / 3)) && columns.contains(&(cell % 3));
            assert!(is_kept, "{grid:?} {}", view(&shape).to_wkt());
        }
    }
}

#[test]
fn a_box_along_inexact_borders_takes_no_slivers() {
    let grid = grid(6, 6, [-3.3, 0.1, 0.0, 7.7, 0.0, -0.1]);
    let shape = wkb("POLYGON((-3.2 7.6, -2.9 7.6, -2.9 7.3, -3.2 7.3, -3.2 7.6))");
    let inside = |cell: usize| (1..4).contains(&(cell / 6)) && (1..4).contains(&(cell % 6));
    let expected: Vec<_> = (0..36).map(|cell| f64::from(inside(cell))).collect();
    RULES.into_iter().for_each(|rule| assert_eq!(weights(&shape, &grid, rule), expected));
    assert_eq!(crop_window(view(&shape), &grid), Ok(Some([1..4, 1..4])));
    let touching = wkb("POLYGON((-3.45 7.3, -3.45 7.6, -3.3 7.65, -3.45 7.3))");
    assert_eq!(crop_window(view(&touching), &grid), Ok(Some([0..1, 0..1])));
}

#[test]
fn points_and_lines_have_windows() {
    let window = |text| crop_window(view(&wkb(text)), &grid(4, 4, PLAIN)).unwrap();
    assert_eq!(window("MULTIPOINT(0.5 1.5, 2 2, 9 9)"), Some([1..3, 0..3]));
    assert_eq!(window("POINT(4 4)"), Some([3..4, 3..4]));
    assert_eq!(window("LINESTRING(-10 -7.5, 10 12.5)"), Some([2..4, 0..2]));
}

#[test]
fn impossible_grids_are_refused() {
    let shape = wkb("POLYGON((0 0, 2e9 0, 2e9 2e9, 0 0))");
    for rule in RULES {
        let error = |grid| Cover::of(view(&shape), &grid, rule).unwrap_err().to_string();
        assert!(error(grid(2, 2, [0.0; 6])).contains("no area"));
        assert!(error(grid(1 << 40, 2, PLAIN)).contains("too large"));
        assert!(error(grid(1 << 30, 1 << 30, PLAIN)).contains("outline crosses more than"));
        assert_eq!(Cover::of(view(&shape), &grid(0, 5, PLAIN), rule), Ok(Cover::default()));
    }
}
