//! GeoTIFF through the public API.
#![cfg(test)]

mod damage;
mod gdal;
mod reference;
mod support;
mod writer;
