//! Which dimensions are the map's X and Y.

use terrane_adts::array::{Axis, Coordinates, Dimension};

use super::Variable;

/// What the X and Y coordinates are measured in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Plane {
    /// Longitude and latitude, by their units or standard names.
    Degrees,
    /// Longitude and latitude, to judge by their names alone.
    LikelyDegrees,
    Kilometres,
    Other,
}

/// Marks at most one dimension as X and one as Y. `scales` are their coordinate variables.
pub(super) fn assign(dimensions: &mut [Dimension], scales: &[Option<&Variable>]) -> Plane {
    let [x, y] = [Axis::X, Axis::Y].map(|axis| {
        let candidates = dimensions.iter().zip(scales).enumerate().filter_map(|(at, pair)| {
            let (dimension, scale) = pair;
            let is_time = matches!(dimension.coordinates, Some(Coordinates::Times(_)));
            let (certainty, plane) = evidence(axis, &dimension.name, *scale)?;
            (dimension.axis.is_none() && !is_time).then_some((certainty, at, plane))
        });
        let (_, at, plane) = candidates.max_by_key(|&(certainty, at, _)| (certainty, at))?;
        dimensions[at].axis = Some(axis);
        Some(plane)
    });
    match (x, y) {
        (Some(x), Some(y)) if x == y => x,
        (Some(Plane::Degrees), Some(Plane::LikelyDegrees))
        | (Some(Plane::LikelyDegrees), Some(Plane::Degrees)) => Plane::LikelyDegrees,
        (Some(only), None) | (None, Some(only)) => only,
        _ => Plane::Other,
    }
}

/// How certain it is that a dimension is this axis, and what it is then measured in.
fn evidence(axis: Axis, name: &str, scale: Option<&Variable>) -> Option<(u8, Plane)> {
    let (letter, compass, [short, long]) = match axis {
        Axis::X => ("x", "east", ["lon", "longitude"]),
        Axis::Y => ("y", "north", ["lat", "latitude"]),
    };
    let text = |key| scale.and_then(|it| it.text(key)).unwrap_or_default().to_ascii_lowercase();
    let (name, units, standard) = (name.to_ascii_lowercase(), text("units"), text("standard_name"));
    let direction = units.strip_prefix("degree").map(|it| it.trim_start_matches(['s', '_', ' ']));
    let is_rotated = standard.strip_prefix("grid_") == Some(long);
    let is_directed = direction.is_some_and(|it| it == compass || it == &compass[..1]);
    if !is_rotated && (is_directed || standard == long) {
        return Some((2, Plane::Degrees));
    }
    let is_named_degrees = name == short || name == long || axis == Axis::X && name == "long";
    let may_be_degrees = scale.is_some() && (units.is_empty() || units.starts_with("deg"));
    let plane = match () {
        () if units == "km" || units.starts_with("kilomet") => Plane::Kilometres,
        () if is_named_degrees && may_be_degrees && !is_rotated => Plane::LikelyDegrees,
        () => Plane::Other,
    };
    let declared = text("axis");
    if declared == letter || is_rotated || standard.starts_with(&format!("projection_{letter}_")) {
        return Some((1, plane));
    }
    let usual = [letter.into(), format!("r{short}"), format!("{compass}ing")];
    let is_undeclared = declared.is_empty() && direction.is_none_or(str::is_empty);
    (is_undeclared && (is_named_degrees || usual.contains(&name))).then_some((0, plane))
}
