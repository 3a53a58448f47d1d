//! Ties, as `rasterio.features.rasterize` breaks them with GDAL 3.10.

use terrane_adts::raster::Rule;

use crate::{grid, weights, wkb};

/// Each line has a shape, then its cells on a north-up and a south-up grid, each without and with
/// `all_touched`. The rows of a mask have a `/` between them.
const RECORDED: &str = include_str!("gdal.txt");

#[test]
fn ties_fall_as_in_gdal() {
    let grids = [[0.0, 1.0, 0.0, 4.0, 0.0, -1.0], [0.0, 1.0, 0.0, 0.0, 0.0, 1.0]];
    assert!(RECORDED.lines().count() > 10);
    for line in RECORDED.lines() {
        let (text, masks) = line.split_once(" | ").unwrap();
        let found = grids.map(|transform| {
            [Rule::Center, Rule::Touched].map(|rule| {
                let cells = weights(&wkb(text), &grid(4, 4, transform), rule);
                let mark = |&weight: &f64| if weight == 1.0 { '#' } else { '.' };
                let rows = cells.chunks(4).map(|row| row.iter().map(mark).collect::<String>());
                rows.collect::<Vec<_>>().join("/")
            })
        });
        assert_eq!(found.concat().join(" "), masks, "{text}");
    }
}
