//! Rasters and arrays as a row holds them, which a client can send as parameters.

use terrane_adts::array::NdArray;
use terrane_adts::cube::{CellType, Method, RegionQuery};
use terrane_adts::geometry::Geometry;
use terrane_adts::raster::{Clipping, Raster, Resampling};

use crate::host::{Memory, read_corners};
use crate::samples::raster;

pub(super) fn run(input: &[u8]) {
    let reader = Memory::default().reader();
    if let Ok(raster) = Raster::from_bytes(input) {
        Raster::from_bytes(&raster.to_bytes().unwrap()).unwrap();
        drop((raster.to_string(), raster.grid().footprint(), NdArray::from_raster(&raster)));
        raster.bands().iter().take(3).for_each(|band| read_corners(&reader, band));
    }
    if let Ok(array) = NdArray::from_bytes(input) {
        drop((array.to_string(), array.to_raster()));
        read_corners(&reader, array.cells());
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let plain = raster(&[CellType::U8, CellType::F32], 3, 4);
    let zone = Geometry::parse("SRID=4326;POLYGON((0 10,2 10,0 8,0 10))").unwrap();
    let clipping = zone.view(|zone| Clipping::new(zone, plain.grid(), true)).unwrap();
    let regions = RegionQuery::new(&plain, &[Some(vec![Some(1.0), Some(0.0), Some(1.0)])]).unwrap();
    let rasters = [
        plain.add_band(CellType::I16, 3.0, None),
        plain.clip(&clipping),
        plain.window(1..3, 1..3),
        plain.set_nodata(1, Some(1.0)),
        plain.cast(Some(CellType::I64), Some(0.0)),
        plain.lower_resolution(2, Some(Method::Mean)),
        plain.warp(plain.grid().resized(2, 2).unwrap(), Resampling::Cubic),
        plain.warp(plain.grid().transformed(3857, None).unwrap(), Resampling::Nearest),
        Raster::map_algebra(&[&plain], "b1 + [rast.x] * b2"),
        Raster::mosaic(&[&plain, &plain], Method::Max).map(Option::unwrap),
        regions.labels(&Memory::default().reader(), None),
    ];
    let array = NdArray::from_raster(&plain).unwrap();
    let arrays = [
        array.slice(1, 1, 2),
        array.reduce(0, Method::Sum),
        array.raise("t"),
        array.append(&array),
    ];
    let rasters = rasters.into_iter().map(|raster| raster.unwrap().to_bytes().unwrap());
    rasters.chain(arrays.map(|array| array.unwrap().to_bytes().unwrap())).collect()
}
