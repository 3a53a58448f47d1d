//! Where the cells are: from the file's tags, or else from a world file beside it.

use terrane_adts::raster::Affine;

use super::directory::Directory;
use super::geokeys::{self, GeoKeys};
use super::{metadata, tag};
use crate::error::bail;
use crate::source::Source;
use crate::{Error, Result};

const PIXEL_IS_POINT: u16 = 2;

pub(super) fn read(
    directory: &Directory,
    keys: &GeoKeys,
    source: &Source,
    warnings: &mut Vec<String>,
) -> Result<Option<Affine>> {
    let terms = match from_tags(directory, warnings)? {
        Some(terms) if keys.code(geokeys::RASTER_TYPE) == Some(PIXEL_IS_POINT) => {
            Some(centre_to_corner(terms))
        }
        Some(terms) => Some(terms),
        None => from_world_file(source)?,
    };
    if terms.is_some_and(|terms| !terms.iter().all(|term| term.is_finite())) {
        bail!("the position or size of its cells is not a finite number");
    }
    if terms.is_none() && directory.has(tag::TIE_POINTS) {
        warnings.push("it is placed only by control points, which are not used".into());
    }
    Ok(terms.map(Affine))
}

fn from_tags(directory: &Directory, warnings: &mut Vec<String>) -> Result<Option<[f64; 6]>> {
    if let [width, height, ..] = directory.doubles(tag::PIXEL_SCALE)?[..]
        && let [column, row, _, x, y, _, ..] = directory.doubles(tag::TIE_POINTS)?[..]
        && width != 0.0
        && height != 0.0
    {
        if height < 0.0 {
            warnings.push("its negative cell height is taken to mean north up, as in GDAL".into());
        }
        let height = -height.abs();
        return Ok(Some([x - column * width, width, 0.0, y - row * height, 0.0, height]));
    }
    let matrix = directory.doubles(tag::TRANSFORMATION)?;
    Ok((matrix.len() == 16).then(|| [3, 0, 1, 7, 4, 5].map(|index| matrix[index])))
}

fn from_world_file(source: &Source) -> Result<Option<[f64; 6]>> {
    for extension in ["tfw", "tifw", "tiffw", "wld"] {
        let Some(file) = source.sidecar(extension)? else { continue };
        let text = file.start().map_err(|error| error.in_file(file.name()))?;
        let text = String::from_utf8_lossy(&text);
        let words = text.trim_start_matches('\u{feff}').split_whitespace();
        let numbers: Vec<f64> = words.map_while(metadata::number).collect();
        let [a, d, b, e, x, y, ..] = numbers[..] else {
            return Err(Error::new("a world file must hold six numbers").in_file(file.name()));
        };
        return Ok(Some(centre_to_corner([x, a, b, y, d, e])));
    }
    Ok(None)
}

fn centre_to_corner([x, a, b, y, d, e]: [f64; 6]) -> [f64; 6] {
    [x - (a + b) / 2.0, a, b, y - (d + e) / 2.0, d, e]
}
