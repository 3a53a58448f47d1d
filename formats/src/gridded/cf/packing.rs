//! The attributes that say which stored numbers are values, and what values they are.

use terrane_adts::cube::{CellType, Packing};

use super::{Attribute, Variable};
use crate::Result;
use crate::error::{bail, quote};

const SIGNED_AND_UNSIGNED: [(CellType, CellType); 4] = [
    (CellType::I8, CellType::U8),
    (CellType::I16, CellType::U16),
    (CellType::I32, CellType::U32),
    (CellType::I64, CellType::U64),
];

/// The type that the stored bits are meant as, and how to unpack them.
pub(super) fn read(
    variable: &Variable,
    stored: CellType,
    warnings: &mut Vec<String>,
) -> Result<(CellType, Packing)> {
    let meant = meant_type(variable, stored);
    let factor = |key: &str, default: f64| match variable.numbers(key)[..] {
        [number] if number.is_finite() => Ok(number),
        [] if !variable.attributes.contains_key(key) => Ok(default),
        _ => bail!("its {key} is not one finite number"),
    };
    let (scale, offset) = (factor("scale_factor", 1.0)?, factor("add_offset", 0.0)?);

    let mut declared = variable.numbers("_FillValue");
    let default_fill = variable.default_fill.filter(|_| declared.is_empty() && meant == stored);
    declared.extend(variable.numbers("missing_value").into_iter().chain(default_fill));
    let mut missing: Vec<f64> = Vec::new();
    for cell in declared.into_iter().filter_map(|number| as_cell(number, stored, meant)) {
        if !missing.iter().any(|known| known.total_cmp(&cell).is_eq()) {
            missing.push(cell);
        }
    }

    // Floats that bound packed integers are in unpacked units in some files and not in others.
    let is_packed = !meant.is_float() && (scale, offset) != (1.0, 0.0);
    let mut bounds = |key: &str, count: usize| {
        let is_float = matches!(variable.attributes.get(key)?, Attribute::Floats(_));
        let cells = variable.numbers(key).into_iter().map(|it| as_cell(it, stored, meant));
        let cells = cells
            .collect::<Option<Vec<f64>>>()
            .filter(|cells| cells.len() == count && cells.is_sorted() && !cells[0].is_nan());
        let cells = cells.filter(|_| !(is_packed && is_float));
        if cells.is_none() {
            let name = quote(&variable.name);
            warnings.push(format!("the {key} of {name} is ignored: it does not fit the cells"));
        }
        cells
    };
    let valid_range = bounds("valid_range", 2).map(|both| (both[0], both[1])).or_else(|| {
        let [least, most] = ["valid_min", "valid_max"].map(|key| Some(bounds(key, 1)?[0]));
        least.or(most).map(|_| (least.unwrap_or(f64::NEG_INFINITY), most.unwrap_or(f64::INFINITY)))
    });
    Ok((meant, Packing { scale, offset, missing, valid_range }))
}

/// Classic NetCDF has only signed integers, and marks the others with `_Unsigned`.
fn meant_type(variable: &Variable, stored: CellType) -> CellType {
    let pair = SIGNED_AND_UNSIGNED.into_iter().find(|pair| pair.0 == stored || pair.1 == stored);
    match (pair, variable.text("_Unsigned").map(str::to_ascii_lowercase).as_deref()) {
        (Some((_, unsigned)), Some("true")) => unsigned,
        (Some((signed, _)), Some("false")) => signed,
        _ => stored,
    }
}

/// The cell that an attribute's number stands for, if there is one.
fn as_cell(number: f64, stored: CellType, meant: CellType) -> Option<f64> {
    let holds = |of: CellType| (of.range().0..=of.range().1).contains(&number);
    match meant {
        CellType::F64 => Some(number),
        CellType::F32 => Some(f64::from(number as f32)),
        _ if number.fract() != 0.0 => None,
        _ if holds(meant) => Some(number),
        _ => holds(stored).then(|| number - 256f64.powi(meant.bytes() as i32).copysign(number)),
    }
}
