//! A query's one raster as a GeoTIFF.

use std::fs::File;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use terrane_adts::column::{Gridded, is_raster};
use terrane_adts::cube::Reader;
use terrane_adts::raster::Raster;

use super::geotiff::write_geotiff;
use crate::Result;
use crate::error::bail;

pub(crate) struct RasterWriter {
    file: File,
    column: usize,
    raster: Option<Arc<Raster>>,
}

impl RasterWriter {
    pub(crate) fn new(file: File, schema: &Schema) -> Result<Self> {
        let mut rasters =
            (0..schema.fields().len()).filter(|&i| is_raster(schema.field(i).data_type()));
        match (rasters.next(), rasters.next()) {
            (Some(column), None) => Ok(Self { file, column, raster: None }),
            _ => bail!("a GeoTIFF needs a query with exactly one RASTER column"),
        }
    }

    pub(crate) fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        for raster in Raster::from_column(batch.column(self.column))?.into_iter().flatten() {
            if self.raster.replace(raster).is_some() {
                bail!(
                    "a GeoTIFF holds one raster, but the query gives more: pick one, or join them with ST_Union"
                );
            }
        }
        Ok(())
    }

    pub(crate) fn finish(self, reader: Option<&Reader>) -> Result<()> {
        let (Some(raster), Some(reader)) = (self.raster, reader) else {
            bail!("the query gives no raster to write");
        };
        let raster = raster.uniform(reader)?;
        let Some(first) = raster.bands().first().filter(|band| band.cell_count() > 0) else {
            bail!("{raster} has no cells to write");
        };
        let read = |band: usize, rows, columns| {
            reader
                .read(&raster.bands()[band], &[rows, columns])
                .map(|block| Arc::unwrap_or_clone(block).cells)
        };
        write_geotiff(
            &self.file,
            raster.grid(),
            first.cell_type(),
            raster.bands().len(),
            first.nodata(),
            &read,
            reader.threads(),
        )
    }
}
