//! How functions and operators reach the cells of rasters and arrays.

use std::any::Any;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, make_array};
use datafusion::common::config::{ConfigEntry, ConfigExtension, ConfigOptions, ExtensionOptions};
use datafusion::common::{Result, internal_datafusion_err, plan_err};
use terrane_adts::array::NdArray;
use terrane_adts::column::{Gridded, holds_cubes, is_ndarray, is_raster};
use terrane_adts::cube::{Reader, Storer};
use terrane_adts::raster::Raster;

use crate::OrFail;

/// A query's reader on this server. It travels among the options, which are all of a session that
/// DataFusion shows to a function.
#[derive(Debug, Clone)]
pub struct TileAccess(pub Arc<Reader>);

impl TileAccess {
    pub(crate) fn reader(options: &ConfigOptions) -> Result<&Arc<Reader>> {
        let access = options.extensions.get::<Self>();
        Ok(&access.ok_or_else(|| internal_datafusion_err!("cells are needed outside a query"))?.0)
    }
}

impl ConfigExtension for TileAccess {
    const PREFIX: &'static str = "tiles";
}

impl ExtensionOptions for TileAccess {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn cloned(&self) -> Box<dyn ExtensionOptions> {
        Box::new(self.clone())
    }

    fn set(&mut self, key: &str, _: &str) -> Result<()> {
        plan_err!("{key} is no setting")
    }

    fn entries(&self) -> Vec<ConfigEntry> {
        Vec::new()
    }
}

/// Stops a reader when dropped. Dropping a query cannot, while its thread is inside one long call.
#[derive(Debug)]
pub struct CancelOnDrop(pub Arc<Reader>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// A column with every raster and array in it, at any depth, replaced by a stored copy.
pub(crate) fn stored(column: &ArrayRef, reader: &Reader, storer: &Storer) -> Result<ArrayRef> {
    fn copies<T: Gridded>(
        column: &ArrayRef,
        reader: &Reader,
        storer: &Storer,
    ) -> terrane_adts::Result<ArrayRef> {
        let values = T::from_column(column)?;
        let copies = reader.map(values.len(), |row| {
            values[row]
                .as_ref()
                .map(|value| value.with_cubes(storer.store(value.cubes())?))
                .transpose()
        })?;
        T::to_column(&Vec::from_iter(copies.iter().map(Option::as_ref)))
    }
    match column.data_type() {
        given if is_raster(given) => copies::<Raster>(column, reader, storer).or_fail(),
        given if is_ndarray(given) => copies::<NdArray>(column, reader, storer).or_fail(),
        given if holds_cubes(given) => {
            // A slice of a list still has the items of the rows that it left out.
            let all = arrow::array::UInt32Array::from_iter_values(0..column.len() as u32);
            let data = arrow::compute::take(column, &all, None)?.to_data();
            let parts = data
                .child_data()
                .iter()
                .map(|part| Ok(stored(&make_array(part.clone()), reader, storer)?.to_data()));
            let parts = parts.collect::<Result<_>>()?;
            Ok(make_array(data.into_builder().child_data(parts).build()?))
        }
        _ => Ok(column.clone()),
    }
}
