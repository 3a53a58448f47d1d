//! Small values that seeds are made of.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BinaryViewArray, BooleanArray, Date32Array, Float64Array, Int64Array, RecordBatch,
    StringViewArray, TimestampMicrosecondArray,
};
use terrane_adts::column::geometry_array;
use terrane_adts::cube::{Block, CellType, Cells, Cube};
use terrane_adts::geometry::Geometry;
use terrane_adts::raster::{Affine, Grid, Raster};

pub(crate) const SHAPES: [&str; 8] = [
    "POINT(1 2)",
    "LINESTRING Z(0 0 1,1 1 2,2.5 -1e3 3)",
    "POLYGON((0 0,4 0,4 4,0 4,0 0),(1 1,1 2,2 2,1 1))",
    "MULTIPOINT M(1 2 3,4 5 6)",
    "MULTILINESTRING((0 0,1 1),(2 2,3 3))",
    "MULTIPOLYGON(((0 0,1 0,1 1,0 0)),((5 5,6 5,6 6,5 5)))",
    "GEOMETRYCOLLECTION(POINT EMPTY,GEOMETRYCOLLECTION(LINESTRING(0 0,1 1)))",
    "POLYGON EMPTY",
];

pub(crate) fn texts(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|text| text.as_bytes().to_vec()).collect()
}

/// A row for each of these shapes, with a column of each common type.
pub(crate) fn table(shapes: &[&str]) -> RecordBatch {
    let count = shapes.len() as i64;
    let numbers = || 0..count;
    let wkb = shapes.iter().map(|text| Geometry::parse(text).unwrap().to_wkb());
    let shapes =
        geometry_array(BinaryViewArray::from_iter_values(wkb), vec![4326; shapes.len()].into());
    let names = numbers().map(|n| (n != 1).then(|| format!("Ély, \"{n}\"")));
    let columns: [(&str, ArrayRef); 7] = [
        ("id", Arc::new(Int64Array::from_iter_values(numbers()))),
        ("geom", shapes.unwrap()),
        ("name", Arc::new(StringViewArray::from_iter(names))),
        ("size", Arc::new(Float64Array::from_iter_values(numbers().map(|n| n as f64 / 4.0)))),
        ("open", Arc::new(BooleanArray::from_iter(numbers().map(|n| Some(n % 2 == 0))))),
        ("day", Arc::new(Date32Array::from_iter_values(numbers().map(|n| n as i32 * 400)))),
        ("at", Arc::new(TimestampMicrosecondArray::from_iter_values(numbers().map(|n| n << 45)))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

/// Terraces with some cells of no value.
pub(crate) fn cells(cell_type: CellType, count: usize) -> Cells {
    Cells::nearest(cell_type, (0..count).map(|at| (at / 5 % 9 + at / 700) as f64).collect())
}

pub(crate) fn raster(types: &[CellType], height: usize, width: usize) -> Raster {
    let band = |cell_type: &CellType| {
        let block = Block::new(cells(*cell_type, height * width), Some(7.0));
        Cube::inline(vec![height, width], block, Some(7.0)).unwrap()
    };
    let transform = Affine([0.0, 0.5, 0.0, 10.0, 0.0, -0.5]);
    Raster::new(Grid { width, height, transform, srid: 4326 }, types.iter().map(band).collect())
        .unwrap()
}
