//! GDAL's two tags: nodata, and the XML that holds each band's scale and offset.

use terrane_adts::cube::{CellType, Packing};

use super::directory::Directory;
use super::layout::Layout;
use super::tag;
use crate::Result;
use crate::error::{bail, quote};

pub(super) fn packings(directory: &Directory, layout: &Layout) -> Result<Vec<Packing>> {
    let missing = missing(directory.text(tag::GDAL_NODATA)?.trim(), layout.samples.cell_type)?;
    let mut bands = vec![Packing { missing, ..Packing::default() }; layout.bands];
    // <Item name="SCALE" sample="0" role="scale">0.01</Item>
    for item in directory.text(tag::GDAL_METADATA)?.split("<Item").skip(1) {
        let Some((attributes, content)) = item.split_once('>') else { continue };
        let sample = attribute(attributes, "sample").and_then(|text| text.parse::<usize>().ok());
        let Some(band) = sample.and_then(|sample| bands.get_mut(sample)) else { continue };
        let (role, term) = match attribute(attributes, "role") {
            Some(role @ "scale") => (role, &mut band.scale),
            Some(role @ "offset") => (role, &mut band.offset),
            _ => continue,
        };
        let text = content.split('<').next().unwrap_or_default().trim();
        match number(text) {
            Some(value) if value.is_finite() => *term = value,
            _ => bail!("a band's {role} is {}, which is not a number", quote(text)),
        }
    }
    Ok(bands)
}

fn attribute<'a>(attributes: &'a str, name: &str) -> Option<&'a str> {
    let mut parts = attributes.split(['"', '\'']);
    parts.find(|part| part.trim().strip_suffix('=').is_some_and(|key| key.trim() == name))?;
    parts.next()
}

fn missing(text: &str, cell_type: CellType) -> Result<Vec<f64>> {
    if text.is_empty() || text.eq_ignore_ascii_case("none") {
        return Ok(Vec::new());
    }
    let Some(nodata) = number(text) else {
        bail!("the nodata value is {}, which is not a number", quote(text));
    };
    if cell_type != CellType::F32 {
        return Ok(vec![nodata]);
    }
    // The type's extreme is often printed with too few digits, as -3.40282e+38.
    let extreme = f64::from(f32::MAX).copysign(nodata);
    let means_extreme = (nodata / extreme - 1.0).abs() < 2e-6;
    let rounded = f64::from(nodata as f32);
    Ok(match means_extreme {
        true if rounded.abs() < extreme.abs() => vec![rounded, extreme],
        true => vec![extreme],
        false => vec![if rounded.is_finite() { rounded } else { nodata }],
    })
}

/// Also with a decimal comma, and as old Windows programs print what is not finite.
pub(super) fn number(text: &str) -> Option<f64> {
    match text.trim_start_matches('-') {
        "1.#QNAN" | "1.#SNAN" | "1.#IND" => Some(f64::NAN),
        _ => text.replace("1.#INF", "inf").replace(',', ".").parse().ok(),
    }
}
