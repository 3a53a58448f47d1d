//! The benchmark's data: a world of features, scaled up, and rasters. One seed fixes all of it.

mod layers;
mod natural_earth;
mod rasters;
mod scale_up;
mod seeded;
mod shape;
mod tables;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use geo::{BoundingRect, Geometry, Intersects, Rect};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use serde_json::{Map, Value, json};

pub(crate) use self::layers::Table;
pub(crate) use self::rasters::{Rasters, Scene};
pub(crate) use self::shape::to_geo;
use crate::args::DataOptions;
use crate::constants::{self, LOUISVILLE, PHOENIX};
use crate::progress;

/// A row of a vector table. Its shape is a point, a multi-line or a multi-polygon.
#[derive(Debug, Clone)]
pub(crate) struct Feature {
    pub(crate) id: i64,
    pub(crate) kind: String,
    pub(crate) shape: Geometry,
    pub(crate) bounds: Rect,
    /// A place's name.
    pub(crate) name: String,
    /// The urban area that a place lies in.
    pub(crate) containing_face: Option<i64>,
}

impl Feature {
    /// `None` for an empty shape.
    fn new(kind: &str, shape: Geometry, name: &str) -> Option<Self> {
        let (kind, name, bounds) = (kind.into(), name.into(), shape.bounding_rect()?);
        Some(Self { id: 0, kind, shape, bounds, name, containing_face: None })
    }
}

/// The features of each table, in the order of [`Table::ALL`].
type World = [Vec<Feature>; 4];

/// The data, as files in a folder. The features are in memory too, for the brute force.
pub(crate) struct Data {
    pub(crate) scale: usize,
    /// Where the features came from, for the report.
    pub(crate) origin: &'static str,
    pub(crate) rasters: Rasters,
    world: World,
    folder: PathBuf,
}

impl Data {
    pub(crate) fn generate(options: &DataOptions, scale: usize, folder: &Path) -> Result<Self> {
        let (mut random, thin) = (SmallRng::seed_from_u64(options.seed), options.thin.get());
        let (mut world, origin) = match &options.world {
            Some(folder) => (natural_earth::read(folder)?, "Natural Earth"),
            None => (seeded::world(&mut random), "a seeded world (no Natural Earth files)"),
        };
        for features in &mut world {
            let mut position = 0;
            features.retain(|feature| {
                position += 1;
                position % thin == 0 || [PHOENIX, LOUISVILLE].contains(&feature.name.as_str())
            });
            scale_up::grow(features, scale, &mut random);
            features.iter_mut().zip(1..).for_each(|(feature, id)| feature.id = id);
        }
        find_containing_faces(&mut world);

        let rasters = Rasters::new(scale, thin, folder.join("raster"));
        let data = Self { scale, origin, rasters, world, folder: folder.into() };
        data.write().with_context(|| format!("cannot write the data in {}", folder.display()))?;
        Ok(data)
    }

    pub(crate) fn features(&self, table: Table) -> &[Feature] {
        &self.world[table as usize]
    }

    /// The table's GeoParquet file.
    pub(crate) fn file(&self, table: Table) -> PathBuf {
        self.folder.join(table.name()).with_extension("parquet")
    }

    fn write(&self) -> Result<()> {
        let bar = progress::bar("Generating", Table::ALL.len() + self.rasters.scenes.len());
        self.rasters.write(&bar)?;
        for table in Table::ALL {
            tables::write(table, self.features(table), &self.file(table))?;
            bar.inc(1);
        }
        Ok(fs::write(self.folder.join("manifest.json"), format!("{:#}\n", self.manifest()))?)
    }

    /// What another system needs to load the files and ask the same questions.
    fn manifest(&self) -> Value {
        let constants = constants::as_sql().map(|(name, sql)| (name.to_owned(), sql.into()));
        let Rasters { width, height, scenes, .. } = &self.rasters;
        let scenes = scenes.iter().map(|scene| {
            let file = format!("raster/{}", scene.file_name());
            json!({ "date": scene.date.to_string(), "channel": scene.channel, "file": file })
        });
        json!({
            "scale": self.scale,
            "origin": self.origin,
            "constants": Map::from_iter(constants),
            "width": width,
            "height": height,
            "rasters": Vec::from_iter(scenes),
        })
    }
}

fn find_containing_faces([places, _, _, land_cover]: &mut World) {
    let urban = land_cover.iter().filter(|cover| cover.kind == layers::URBAN);
    let mut areas: Vec<_> = urban.map(|area| (area.bounds, area)).collect();
    areas.sort_by(|a, b| a.0.min().x.total_cmp(&b.0.min().x));
    let widest = areas.iter().map(|(bounds, _)| bounds.width()).fold(0.0, f64::max);
    for place in places {
        let at = place.bounds.min();
        let [first, end] =
            [at.x - widest, at.x].map(|x| areas.partition_point(|area| area.0.min().x <= x));
        let near = areas[first..end].iter().filter(|(bounds, _)| bounds.intersects(&at));
        let mut around = near.filter(|(_, area)| area.shape.intersects(&at));
        place.containing_face = around.next().map(|(_, area)| area.id);
    }
}
