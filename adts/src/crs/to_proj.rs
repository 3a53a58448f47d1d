//! PROJ strings from the model.

use super::method::Role;
use super::model::{Crs, Projection, simplify};
use crate::{Error, Result};

pub(super) fn convert(crs: &Crs<'_>) -> Result<String> {
    let base = &crs.base;
    let figure = match base.inverse_flattening {
        0.0 => format!("+R={}", base.semi_major),
        inverse => format!("+a={} +rf={inverse}", base.semi_major),
    };
    let method = crs.projection.as_ref().map_or(Ok("longlat".into()), projection)?;
    Ok(format!("+proj={method} {figure} +pm={}", base.meridian))
}

fn projection(projection: &Projection<'_>) -> Result<String> {
    let method = projection.method.filter(|method| !method.proj.is_empty());
    let method = method.ok_or_else(|| unsupported(projection))?;
    let value = |role| projection.value(role);
    let is_swiss = method.proj == "omerc"
        && [Role::Azimuth, Role::GridAngle].iter().all(|role| (value(*role) - 90.0).abs() < 1e-9);
    let proj = if is_swiss { "somerc" } else { method.proj };
    let mut text = proj.to_owned();
    for &(role, _) in method.parameters {
        let number = match (proj, role) {
            ("eqc", Role::Parallel1) => projection.given(role).unwrap_or(0.0),
            _ => value(role),
        };
        text += &format!(" +{}={number}", parameter_name(proj, role));
    }
    let has = |role| method.parameters.iter().any(|(known, _)| *known == role);
    match proj {
        "lcc" if !has(Role::Parallel1) => text += &format!(" +lat_1={}", value(Role::Latitude)),
        "stere" if !has(Role::Latitude) => {
            text += &format!(" +lat_0={}", 90_f64.copysign(value(Role::Parallel1)));
        }
        "eqc" => text += &format!(" +lat_0={}", value(Role::Latitude)),
        _ => {}
    }
    Ok(format!("{text} +to_meter={}", projection.unit.size))
}

/// What a PROJ method calls a parameter.
pub(super) fn parameter_name(proj: &str, role: Role) -> &'static str {
    match role {
        Role::Latitude => "lat_0",
        Role::Longitude if proj.starts_with("omerc") => "lonc",
        Role::Longitude => "lon_0",
        Role::Parallel1 if matches!(proj, "lcc" | "aea" | "eqdc") => "lat_1",
        Role::Parallel1 => "lat_ts",
        Role::Parallel2 => "lat_2",
        Role::Azimuth => "alpha",
        Role::GridAngle => "gamma",
        Role::Scale => "k_0",
        Role::Easting => "x_0",
        Role::Northing => "y_0",
        Role::Height => "h",
    }
}

/// Whether the catalog's PROJ string only resembles this method.
pub(super) fn lacks_proj_form(projection: &Projection<'_>) -> bool {
    simplify(projection.name).ends_with("belgium")
}

pub(super) fn unsupported(projection: &Projection<'_>) -> Error {
    let odd = projection.parameters.iter().find(|p| p.role.is_none() && p.value != 0.0);
    let with = odd.map(|p| format!(" with the parameter '{}'", p.name)).unwrap_or_default();
    Error::invalid(format!("the projection '{}'{with} is not supported", projection.name))
}
