//! A query's shapes and rasters as a picture.
//!
//! Rows are gathered in a `scene`, since the extent and the range of values are known only at the
//! end. Then `cells` and `shapes` are painted through a `view`, and a `sheet` adds axes and legend.

mod cells;
mod colours;
mod lettering;
mod options;
mod scene;
mod shapes;
mod sheet;
mod view;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use terrane_adts::cube::Reader;
use tiny_skia::Pixmap;

use self::colours::Key;
pub use self::colours::Rgb;
pub use self::options::MapOptions;
use self::scene::Scene;
use self::sheet::Sheet;
use self::view::View;
use crate::{Error, Result};

/// A map that rows are being added to.
pub struct Map {
    scene: Scene,
    options: MapOptions,
}

/// A small map without lettering, as for a terminal.
#[derive(Debug)]
pub struct Sketch {
    /// The rows of pixels, from the north. Those with nothing on them are `None`.
    pub rows: Vec<Vec<Option<Rgb>>>,
    /// Each part of the legend: its title, and its colours with what they stand for.
    pub legend: Vec<(String, Vec<(Rgb, String)>)>,
}

impl Map {
    /// A map of rows with these columns, of which one at least must be spatial.
    pub fn new(schema: &Schema, options: MapOptions) -> Result<Self> {
        Ok(Self { scene: Scene::new(schema, &options)?, options })
    }

    /// Adds rows.
    pub fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        self.scene.add(batch)
    }

    /// Draws it within this many pixels. Its rasters must carry their cells.
    pub fn sketch(&self, width: u32, height: u32) -> Result<Sketch> {
        let (pixels, keys) =
            self.paint(&self.view()?.within(width, height), shapes::SKETCH, None)?;
        let colour = |pixel: &tiny_skia::PremultipliedColorU8| {
            let pixel = pixel.demultiply();
            (pixel.alpha() >= 64).then(|| [pixel.red(), pixel.green(), pixel.blue()])
        };
        let rows = pixels.pixels().chunks(pixels.width() as usize);
        Ok(Sketch {
            rows: rows.map(|row| row.iter().map(colour).collect()).collect(),
            legend: keys.into_iter().map(|key| (key.title.clone(), key.swatches())).collect(),
        })
    }

    pub(crate) fn to_png(&self, reader: Option<&Reader>) -> Result<Vec<u8>> {
        let has_legend = self.options.has_legend && self.scene.has_legend();
        let sheet = Sheet::lay_out(self.view()?, &self.options, has_legend)?;
        let pen = shapes::Pen::for_print(sheet.scale());
        let (pixels, keys) = self.paint(&sheet.view, pen, reader)?;
        sheet.compose(&pixels, &keys)?.encode_png().map_err(Error::new)
    }

    fn view(&self) -> Result<View> {
        let (extent, srid) = self.scene.extent()?;
        View::of(self.options.bounds.unwrap_or(extent), srid)
    }

    fn paint(
        &self,
        view: &View,
        pen: shapes::Pen,
        reader: Option<&Reader>,
    ) -> Result<(Pixmap, Vec<Key>)> {
        let mut pixels = blank(view.width, view.height)?;
        let mut keys =
            Vec::from_iter(cells::paint(&mut pixels, view, &self.scene, &self.options, reader)?);
        keys.extend(shapes::paint(&mut pixels, view, &self.scene, &self.options, pen));
        Ok((pixels, keys))
    }
}

fn blank(width: u32, height: u32) -> Result<Pixmap> {
    Pixmap::new(width, height).ok_or_else(|| Error::new("the picture has no room for a map"))
}
