//! Seeded shapes, against point location and overlay for each cell.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use terrane_adts::algorithm::Overlay;
use terrane_adts::geometry::{Body, Geometry, Kind, Vertex};
use terrane_adts::raster::{Grid, Rule, crop_window};
use terrane_adts::topology::{Location, Operand, Predicate};
use terrane_adts::{Coord, Rect};

use crate::{grid, view, weights};

/// North up, south up, rotated and sheared. The first two are exact in binary.
const TRANSFORMS: [[f64; 6]; 4] = [
    [-4.0, 0.5, 0.0, 9.0, 0.0, -0.25],
    [0.0, 1.0, 0.0, 0.0, 0.0, 2.0],
    [5.0, 0.8, 0.6, 3.0, 0.6, -0.8],
    [-70.3, -0.1, 0.03, 41.7, 0.0, -0.1],
];

fn vertex(grid: &Grid, x: f64, y: f64) -> Vertex {
    grid.transform.apply(Coord { x, y }).into()
}

fn stored(body: Body) -> Vec<u8> {
    Geometry::planar(body, 0).to_wkb()
}

fn block(grid: &Grid, x: f64, y: f64, width: f64, height: f64) -> Vec<u8> {
    let corners = [(0.0, 0.0), (width, 0.0), (width, height), (0.0, height), (0.0, 0.0)];
    stored(Body::Polygon(vec![corners.map(|(dx, dy)| vertex(grid, x + dx, y + dy)).to_vec()]))
}

fn cells(grid: &Grid) -> impl Iterator<Item = (f64, f64)> {
    (0..grid.height).flat_map(|y| (0..grid.width).map(move |x| (x as f64, y as f64)))
}

/// A ring around a point, either way round, with its vertices on multiples of `step`.
fn star(rng: &mut StdRng, grid: &Grid, middle: Coord, radius: f64, step: f64) -> Vec<Vertex> {
    let (count, direction) = (rng.random_range(3..12), if rng.random() { 1.0 } else { -1.0 });
    let corner = |index: i32| {
        let turn = (f64::from(index) + rng.random::<f64>()) / f64::from(count);
        let (sin, cos) = (turn * direction * std::f64::consts::TAU).sin_cos();
        let at = middle + Coord { x: cos, y: sin } * radius * rng.random_range(0.4..1.0);
        vertex(grid, (at.x / step).round() * step, (at.y / step).round() * step)
    };
    let mut ring: Vec<_> = (0..count).map(corner).collect();
    ring.push(ring[0]);
    ring
}

/// Valid polygons with and without holes, alone and together, in and around small grids.
fn cases(seed: u64, step: f64, transforms: &[[f64; 6]]) -> Vec<(Vec<u8>, Grid)> {
    let mut rng = StdRng::seed_from_u64(seed);
    let case = || {
        let transform = transforms[rng.random_range(0..transforms.len())];
        let grid = grid(rng.random_range(1..14), rng.random_range(1..14), transform);
        let kind = [Kind::MultiPolygon, Kind::GeometryCollection][rng.random_range(0..2)];
        let polygons = (0..rng.random_range(1..3)).map(|_| {
            let middle = Coord { x: rng.random_range(-2.0..14.0), y: rng.random_range(-2.0..14.0) };
            let radius = 2_f64.powf(rng.random_range(-1.0..5.0));
            let radii = &[radius, radius / 3.0][..rng.random_range(1..3)];
            Body::Polygon(radii.iter().map(|&r| star(&mut rng, &grid, middle, r, step)).collect())
        });
        (stored(Body::Collection(kind, polygons.collect())), grid)
    };
    let all = std::iter::repeat_with(case);
    all.filter(|(shape, _)| view(shape).validate().is_ok()).take(300).collect()
}

fn shared_part(a: &[u8], b: &[u8]) -> Vec<u8> {
    Overlay::Intersection.apply(view(a), view(b)).unwrap().to_wkb()
}

#[test]
fn center_takes_the_cells_whose_centres_are_inside() {
    let exact = cases(1, 0.5, &TRANSFORMS[..2]);
    for (shape, grid) in cases(2, 1e-9, &TRANSFORMS).into_iter().chain(exact) {
        for ((x, y), weight) in cells(&grid).zip(weights(&shape, &grid, Rule::Center)) {
            let centre = vertex(&grid, x + 0.5, y + 0.5).coord();
            let location = Operand::plain(view(&shape)).locate(centre);
            let agrees = (weight == 1.0) == (location == Location::Interior);
            assert!(agrees || location == Location::Boundary, "{x} {y} {}", view(&shape).to_wkt());
        }
    }
}

#[test]
fn touched_takes_the_cells_that_polygons_and_their_outlines_meet() {
    for (polygons, grid) in cases(3, 1e-9, &TRANSFORMS) {
        let rings = view(&polygons).sequences();
        let lines = rings.map(|ring| Body::LineString(ring.vertices().collect())).collect();
        let lines = stored(Body::Collection(Kind::MultiLineString, lines));
        assert_eq!(weights(&lines, &grid, Rule::Center), weights(&lines, &grid, Rule::Touched));
        assert!(weights(&lines, &grid, Rule::Weighted).iter().all(|&weight| weight == 0.0));
        for shape in [polygons, lines] {
            for ((x, y), weight) in cells(&grid).zip(weights(&shape, &grid, Rule::Touched)) {
                // GDAL straightens an edge by up to a hundredth of a cell.
                let margin = if weight == 1.0 { 0.01 } else { -0.01 };
                let side = 1.0 + 2.0 * margin;
                let cell = block(&grid, x - margin, y - margin, side, side);
                let [a, b] = [&shape, &cell].map(|wkb| Operand::plain(view(wkb)));
                let meets = Predicate::Intersects.holds(a, b).unwrap();
                assert_eq!(weight == 1.0, meets, "{x} {y} {}", view(&shape).to_wkt());
            }
        }
    }
}

#[test]
fn weights_are_the_areas_of_overlays() {
    for (shape, grid) in [cases(4, 1e-9, &TRANSFORMS), cases(5, 0.5, &TRANSFORMS[..2])].concat() {
        for ((x, y), weight) in cells(&grid).zip(weights(&shape, &grid, Rule::Weighted)) {
            let cell = block(&grid, x, y, 1.0, 1.0);
            let share = view(&shared_part(&shape, &cell)).area() / view(&cell).area();
            assert!((weight - share).abs() < 1e-9, "{x} {y} {}", view(&shape).to_wkt());
        }
    }
}

#[test]
fn the_crop_window_is_the_box_of_the_overlay() {
    for (shape, grid) in cases(6, 1e-9, &TRANSFORMS) {
        let footprint = block(&grid, 0.0, 0.0, grid.width as f64, grid.height as f64);
        let (part, to_cells) = (shared_part(&shape, &footprint), grid.transform.inverse().unwrap());
        let points = view(&part).sequences().flat_map(|coords| coords.iter());
        let rect: Rect = points.map(|point| to_cells.apply(point)).collect();
        let range = |low: f64, high: f64| (low + 1e-9) as usize..(high - 1e-9).ceil() as usize;
        let window = [range(rect.ymin, rect.ymax), range(rect.xmin, rect.xmax)];
        let expected = Ok((!rect.is_empty()).then_some(window));
        assert_eq!(crop_window(view(&shape), &grid), expected, "{}", view(&shape).to_wkt());
    }
}
