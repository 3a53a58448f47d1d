//! Mollweide's projection and Goode's interrupted homolosine, on the unit sphere and in radians.
//! `proj4rs` lacks the second, and its Mollweide snaps latitudes beyond about 89° to the pole.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};
use std::sync::LazyLock;

/// Rounding must not push a point on the edge of a map off it.
const SLACK: f64 = 1e-10;
/// Where the sinusoidal and Mollweide parallels are equally long: 40° 44' 11.8".
const SEAM: f64 = (40.0 + 44.0 / 60.0 + 11.8 / 3600.0_f64).to_radians();
/// How far the Mollweide caps move towards the equator to meet the sinusoidal belt.
static CAP_OFFSET: LazyLock<f64> = LazyLock::new(|| mollweide(0.0, SEAM).1 - SEAM);

/// The western edge, central meridian and eastern edge of a lobe, in degrees.
type Lobe = [f64; 3];
const NORTH: &[Lobe] = &[[-180.0, -100.0, -40.0], [-40.0, 30.0, 180.0]];
const SOUTH: &[Lobe] =
    &[[-180.0, -160.0, -100.0], [-100.0, -60.0, -20.0], [-20.0, 20.0, 80.0], [80.0, 140.0, 180.0]];

pub(super) fn mollweide(longitude: f64, latitude: f64) -> (f64, f64) {
    // Solves t - sin t = goal for t = π - 2θ. The first guess is the cubic term of the series,
    // which keeps Newton's method quick at the poles, where the slope vanishes.
    let goal = 2.0 * PI * ((FRAC_PI_2 - latitude.abs()) / 2.0).sin().powi(2);
    let mut t = (6.0 * goal).cbrt();
    for _ in 0..if t < 1e-3 { 0 } else { 8 } {
        let (sin, cos) = t.sin_cos();
        let step = (t - sin - goal) / (1.0 - cos);
        t -= step;
        if step.abs() < 1e-9 {
            break;
        }
    }
    let (cos, sin) = (t / 2.0).sin_cos();
    (
        2.0 * SQRT_2 / PI * longitude * cos,
        if latitude == 0.0 { 0.0 } else { (SQRT_2 * sin).copysign(latitude) },
    )
}

pub(super) fn mollweide_inverse(x: f64, y: f64) -> Option<(f64, f64)> {
    if x * x / 8.0 + y * y / 2.0 > 1.0 + SLACK {
        return None;
    }
    let theta = (y / SQRT_2).clamp(-1.0, 1.0).asin();
    let longitude = (PI * x / (2.0 * SQRT_2 * theta.cos())).clamp(-PI, PI);
    Some((longitude, ((2.0 * theta + (2.0 * theta).sin()) / PI).clamp(-1.0, 1.0).asin()))
}

pub(super) fn goode(longitude: f64, latitude: f64) -> (f64, f64) {
    let [_, centre, _] = lobe(longitude, latitude);
    if latitude.abs() < SEAM {
        return (centre + (longitude - centre) * latitude.cos(), latitude);
    }
    let (x, y) = mollweide(longitude - centre, latitude);
    (centre + x, y - CAP_OFFSET.copysign(y))
}

pub(super) fn goode_inverse(x: f64, y: f64) -> Option<(f64, f64)> {
    let [west, centre, east] = lobe(x, y);
    let (offset, latitude) = match y.abs() < SEAM {
        true => ((x - centre) / y.cos(), y),
        false => mollweide_inverse(x - centre, y + CAP_OFFSET.copysign(y))?,
    };
    let longitude = centre + offset;
    let within = |west: f64, east: f64| (west - SLACK..=east + SLACK).contains(&longitude);
    // As in PROJ, both northern lobes reach past their common edge to show more of Greenland.
    let greenland = if centre < 0.0 { (-40_f64, -10_f64) } else { (-50.0, -40.0) };
    let is_repeated = latitude >= 60_f64.to_radians()
        && within(greenland.0.to_radians(), greenland.1.to_radians());
    (within(west, east) || is_repeated).then_some((longitude.clamp(-PI, PI), latitude))
}

/// The lobe, in radians, of a place or of a point on the map: the edges meet the equator alike.
fn lobe(x: f64, y: f64) -> Lobe {
    let lobes = if y >= 0.0 { NORTH } else { SOUTH };
    let found = lobes.iter().find(|lobe| x <= lobe[2].to_radians());
    found.unwrap_or(&lobes[lobes.len() - 1]).map(f64::to_radians)
}
