//! Reading NetCDF and Zarr through the public API.
#![cfg(test)]

mod classic;
mod conventions;
mod damage;
mod reference;
mod support;
mod zarr;
