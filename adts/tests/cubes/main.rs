//! Tiled, compressed and declustered cells give what plain loops over a vector give.

#![allow(clippy::panic, clippy::unwrap_used)]

mod host;
mod regions;

use std::sync::Arc;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use terrane_adts::array::{Dimension, NdArray};
use terrane_adts::cube::{
    Block, CellType, Cells, Compression, Cube, Destination, Method, Reader, Storer,
};
use terrane_adts::geometry::{Geometry, GeometryRef};
use terrane_adts::raster::{Affine, Clipping, Grid, Raster, Resampling};

use self::host::Server;

const METHODS: [Method; 7] = [
    Method::Mean,
    Method::Sum,
    Method::Count,
    Method::Min,
    Method::Max,
    Method::First,
    Method::Last,
];

/// Smooth or noisy values, some cells without one, stored on server 1 or over three.
fn stored(
    random: &mut StdRng,
    cluster: &Server,
    shape: &[usize],
    cell_type: CellType,
) -> (Arc<Cube>, Vec<Option<f64>>) {
    let (count, noise) = (shape.iter().product(), [1.0, 1e4][random.random_range(0..2)]);
    let numbers =
        (0..count).map(|at| (at / 50 % 90) as f64 + (random.random::<f64>() - 0.3) * noise);
    let (cells, nodata) =
        (Cells::nearest(cell_type, numbers.collect()), random.random_bool(0.5).then_some(7.0));
    let mut block = Block::new(cells, nodata);
    if random.random_bool(0.5) {
        block.valid = Some((0..count).map(|at| block.is_valid(at) && at % 1000 > 99).collect());
    }
    let values = (0..count).map(|at| block.get(at)).collect();
    let destination = Destination {
        load: [0; 16],
        compression: [Compression::None, Compression::Lzw, Compression::Zstd]
            [random.random_range(0..3)],
        servers: if random.random_bool(0.5) { vec![1, 2, 3] } else { Vec::new() },
        own_packs: Default::default(),
    };
    let storer = Storer::new(cluster.reader(1), destination);
    let cube =
        storer.store(&[Cube::inline(shape.to_vec(), block, nodata).unwrap()]).unwrap().remove(0);
    storer.finish().unwrap();
    (cube, values)
}

fn raster(band: Arc<Cube>, left: f64) -> Raster {
    let (height, width) = (band.shape()[0], band.shape()[1]);
    let grid = Grid { width, height, transform: Affine([left, 1.0, 0.0, 0.0, 0.0, 1.0]), srid: 0 };
    Raster::from_bytes(&Raster::new(grid, vec![band]).unwrap().to_bytes().unwrap()).unwrap()
}

fn fold(method: Method, values: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    let values: Vec<f64> = values.flatten().collect();
    let (all, count) = (values.iter().copied(), values.len() as f64);
    match method {
        Method::Count => Some(count),
        Method::Sum => all.reduce(|a, b| a + b),
        Method::Mean => all.reduce(|a, b| a + b).map(|sum| sum / count),
        Method::Min => all.reduce(f64::min),
        Method::Max => all.reduce(f64::max),
        Method::First => values.first().copied(),
        Method::Last => values.last().copied(),
    }
}

#[track_caller]
fn assert_near(found: Option<f64>, expected: Option<f64>, what: &str) {
    let is_near = found
        .zip(expected)
        .map_or(found == expected, |(a, b)| (a - b).abs() <= 1e-9 * b.abs().max(1.0));
    assert!(is_near, "{what}: {found:?}, not {expected:?}");
}

#[track_caller]
fn assert_cells(
    reader: &Reader,
    cube: &Arc<Cube>,
    expected: impl Iterator<Item = Option<f64>>,
    what: &str,
) {
    let (block, expected) = (reader.read(cube, &cube.whole()).unwrap(), Vec::from_iter(expected));
    assert_eq!(block.cells.len(), expected.len(), "{what}");
    expected.iter().enumerate().for_each(|(at, value)| assert_near(block.get(at), *value, what));

    let (statistics, all) = (reader.statistics(cube).unwrap(), || expected.iter().copied());
    assert_near(Some(statistics.count), fold(Method::Count, all()), what);
    assert_near(statistics.sum(), fold(Method::Sum, all()), what);
    assert_near(statistics.range().map(|range| range.0), fold(Method::Min, all()), what);
    assert_near(statistics.range().map(|range| range.1), fold(Method::Max, all()), what);
    let mean = fold(Method::Mean, all());
    let variance = fold(Method::Mean, all().map(|value| Some((value? - mean?).powi(2))));
    assert_near(statistics.deviation(), variance.map(f64::sqrt), what);
}

fn cells(height: usize, width: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..height).flat_map(move |row| (0..width).map(move |column| (row, column)))
}

#[test]
fn rasters_of_every_type_survive_storing_clipping_and_folding() {
    for (seed, cell_type) in CellType::ALL.into_iter().enumerate() {
        let (random, cluster) = (&mut StdRng::seed_from_u64(seed as u64), Server::default());
        let (height, width) = (random.random_range(300..500), random.random_range(400..700));
        let (band, values) = stored(random, &cluster, &[height, width], cell_type);
        let (first, reader) = (raster(band, 0.0), cluster.reader(random.random_range(0..3)));
        let at = |row: usize, column: usize| {
            (row < height && column < width).then(|| values[row * width + column]).flatten()
        };
        assert_cells(&reader, &first.bands()[0], values.iter().copied(), "stored");

        let triangle =
            Geometry::parse("POLYGON((20.2 10.2,380.1 10.2,20.2 370.1,20.2 10.2))").unwrap();
        let wkb = triangle.to_wkb();
        let clipping = Clipping::new(GeometryRef::new(&wkb, 0), first.grid(), false).unwrap();
        let inside = cells(height, width)
            .map(|(r, c)| at(r, c).filter(|_| r >= 10 && c >= 20 && r + c < 390));
        assert_cells(&reader, &first.clip(&clipping).unwrap().bands()[0], inside, "clip");

        let (method, factor) = (METHODS[seed % 5], random.random_range(2..40));
        let square = |(r, c)| {
            fold(method, cells(factor, factor).map(|(y, x)| at(r * factor + y, c * factor + x)))
        };
        let lower = first.lower_resolution(factor as i64, Some(method)).unwrap();
        assert_cells(
            &reader,
            &lower.bands()[0],
            cells(height.div_ceil(factor), width.div_ceil(factor)).map(square),
            "lower",
        );

        let finer = first.window(50..250, 100..300).unwrap();
        let finer =
            finer.warp(finer.grid().resized(600, 400).unwrap(), Resampling::Nearest).unwrap();
        assert_cells(
            &reader,
            &finer.bands()[0],
            cells(400, 600).map(|(r, c)| at(50 + r / 2, 100 + c / 3)),
            "warp",
        );

        let (other, others) = stored(random, &cluster, &[height, width], cell_type);
        let (second, method) = (raster(other, 150.0), METHODS[seed % 7]);
        let other = |row: usize, column: usize| others[row * width + column.checked_sub(150)?];
        let mosaic = Raster::mosaic(&[&first, &second, &first], method).unwrap().unwrap();
        let folded = cells(height, width + 150)
            .map(|(r, c)| fold(method, [at(r, c), other(r, c), at(r, c)].into_iter()));
        assert_cells(&reader, &mosaic.bands()[0], folded, "mosaic");

        let difference = Raster::map_algebra(&[&first, &second], "b1 - b2").unwrap();
        let expected =
            cells(height, width - 150).map(|(r, c)| Some(at(r, c + 150)? - other(r, c + 150)?));
        assert_cells(&reader, &difference.bands()[0], expected, "algebra");

        let uniform = first.clip(&clipping).unwrap().uniform(&reader).unwrap();
        let band = &uniform.bands()[0];
        let marked =
            Block::new(reader.read(band, &band.whole()).unwrap().cells.clone(), band.nodata());
        let kept = cells(height, width)
            .map(|(r, c)| at(r, c).filter(|_| r >= 10 && c >= 20 && r + c < 390));
        assert!((0..marked.cells.len()).map(|at| marked.get(at)).eq(kept), "uniform {cell_type:?}");
    }
}

#[test]
fn arrays_slice_reduce_and_append_along_any_dimension() {
    for seed in 0..7 {
        let (random, cluster) = (&mut StdRng::seed_from_u64(seed), Server::default());
        let shape =
            [random.random_range(4..30), random.random_range(40..90), random.random_range(50..120)];
        let (cube, values) = stored(random, &cluster, &shape, CellType::F32);
        let array = NdArray::new(["t", "y", "x"].map(Dimension::plain).into(), 0, cube).unwrap();
        let (reader, layer) = (cluster.reader(seed as u32 % 3), shape[1] * shape[2]);

        let grown = array.append(&array.slice(0, 2, 3).unwrap()).unwrap();
        assert_cells(
            &reader,
            grown.cells(),
            values.iter().chain(&values[layer..3 * layer]).copied(),
            "append",
        );

        for along in 0..3 {
            let (method, step) = (
                METHODS[(seed as usize + along) % 7],
                shape[along + 1..].iter().product::<usize>(),
            );
            let starts = (0..values.len()).filter(|at| at / step % shape[along] == 0);
            let lines = starts
                .map(|start| fold(method, (1..shape[along]).map(|at| values[start + at * step])));
            let reduced =
                array.slice(along, 2, shape[along] as i64).unwrap().reduce(along, method).unwrap();
            assert_cells(&reader, reduced.cells(), lines, "reduce");
        }
    }
}

#[test]
fn a_forged_value_is_refused_or_read_but_never_panics() {
    let (random, cluster) = (&mut StdRng::seed_from_u64(0), Server::default());
    let first = raster(stored(random, &cluster, &[150, 130], CellType::I16).0, 0.0);
    let wkb = Geometry::parse("POLYGON((2 1,9 1,2 8,2 1))").unwrap().to_wkb();
    let clipped =
        first.clip(&Clipping::new(GeometryRef::new(&wkb, 0), first.grid(), true).unwrap()).unwrap();
    let both = Raster::mosaic(&[&clipped, &first.window(0..9, 0..9).unwrap()], Method::Max)
        .unwrap()
        .unwrap();
    let lower = Raster::map_algebra(&[&both], "b1 + 1").unwrap().lower_resolution(2, None).unwrap();
    let bytes = lower
        .warp(lower.grid().resized(7, 7).unwrap(), Resampling::Cubic)
        .unwrap()
        .to_bytes()
        .unwrap();

    let mut accepted = 0;
    for _ in 0..20_000 {
        let mut forged = bytes.clone();
        for _ in 0..random.random_range(1..3) {
            forged[random.random_range(0..bytes.len())] =
                [0, 1, 2, 3, random.random()][random.random_range(0..5)];
        }
        for band in Raster::from_bytes(&forged).iter().flat_map(Raster::bands) {
            accepted += usize::from(cluster.reader(1).statistics(band).is_ok());
        }
    }
    assert!((1..20_000).contains(&accepted));
}

#[test]
fn a_value_that_doubles_its_work_at_each_step_is_refused_early() {
    let cells = Block::new(Cells::U8(vec![1]), None);
    let one = raster(Cube::inline(vec![1, 1], cells, None).unwrap(), 0.0);
    let doubled = (0..60).try_fold(one, |it, _| Raster::map_algebra(&[&it, &it], "b1 + b2"));
    assert!(doubled.unwrap_err().to_string().contains("more than 16777216 operations"));
}
