//! What a geographic or projected system means, however it was spelled.

use super::method::{Method, Role};

pub(super) const DEGREE: Unit<'static> =
    Unit { name: "degree", size: std::f64::consts::PI / 180.0 };
pub(super) const METRE: Unit<'static> = Unit { name: "metre", size: 1.0 };

/// A unit, with its size in radians or metres.
#[derive(Debug, Clone, Copy)]
pub(super) struct Unit<'a> {
    pub(super) name: &'a str,
    pub(super) size: f64,
}

impl Unit<'_> {
    pub(super) fn is(self, other: Unit<'_>) -> bool {
        close(self.size, other.size, 1e-10 * other.size)
    }

    /// An angle of this unit in degrees, unrounded when it is in degrees already.
    pub(super) fn to_degrees(self, angle: f64) -> f64 {
        if self.is(DEGREE) { angle } else { angle * self.size / DEGREE.size }
    }
}

#[derive(Debug)]
pub(super) struct Crs<'a> {
    pub(super) name: &'a str,
    pub(super) base: Geographic<'a>,
    pub(super) projection: Option<Projection<'a>>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Geographic<'a> {
    pub(super) name: &'a str,
    pub(super) datum: &'a str,
    pub(super) ellipsoid: &'a str,
    /// In metres.
    pub(super) semi_major: f64,
    /// Zero for a sphere.
    pub(super) inverse_flattening: f64,
    pub(super) meridian_name: &'a str,
    /// In degrees east of Greenwich.
    pub(super) meridian: f64,
    pub(super) unit: Unit<'a>,
}

#[derive(Debug)]
pub(super) struct Projection<'a> {
    /// The method as the definition spells it.
    pub(super) name: &'a str,
    /// Absent when the method, or one of its parameters, is not known here.
    pub(super) method: Option<&'static Method>,
    pub(super) parameters: Vec<Parameter<'a>>,
    pub(super) unit: Unit<'a>,
}

#[derive(Debug)]
pub(super) struct Parameter<'a> {
    pub(super) name: &'a str,
    pub(super) role: Option<Role>,
    /// In degrees or metres.
    pub(super) value: f64,
}

impl<'a> Projection<'a> {
    pub(super) fn new(name: &'a str, parameters: Vec<Parameter<'a>>, unit: Unit<'a>) -> Self {
        let mut projection = Self { name, method: None, parameters, unit };
        projection.method = Method::of(&projection);
        projection
    }

    pub(super) fn given(&self, role: Role) -> Option<f64> {
        self.parameters.iter().find(|p| p.role == Some(role)).map(|p| p.value)
    }

    /// A parameter's value, or the one that dialects mean by leaving it out.
    pub(super) fn value(&self, role: Role) -> f64 {
        let fallback = match role {
            Role::Scale => Some(1.0),
            Role::Parallel1 => self.given(Role::Latitude),
            Role::Parallel2 => self.given(Role::Parallel1),
            Role::GridAngle => self.given(Role::Azimuth),
            _ => None,
        };
        self.given(role).or(fallback).unwrap_or(0.0)
    }

    fn same_as(&self, other: &Self) -> bool {
        let (Some(method), Some(other_method)) = (self.method, other.method) else { return false };
        let agrees = |role: Role, other_role: Role| {
            close(self.value(role), other.value(other_role), role.tolerance())
        };
        let swapped =
            agrees(Role::Parallel1, Role::Parallel2) && agrees(Role::Parallel2, Role::Parallel1);
        method.name == other_method.name
            && self.unit.is(other.unit)
            && method.parameters.iter().all(|&(role, _)| {
                agrees(role, role) || swapped && matches!(role, Role::Parallel1 | Role::Parallel2)
            })
    }
}

impl Crs<'_> {
    /// Whether all numbers agree. Datums, which differ only by name, are not compared.
    pub(super) fn same_numbers(&self, other: &Self) -> bool {
        let (a, b) = (&self.base, &other.base);
        close(a.semi_major, b.semi_major, 1e-3)
            && close(a.inverse_flattening, b.inverse_flattening, 5e-7)
            && close(a.meridian, b.meridian, 1e-7)
            && match (&self.projection, &other.projection) {
                (None, None) => a.unit.is(b.unit),
                (Some(a), Some(b)) => a.same_as(b),
                _ => false,
            }
    }
}

fn close(a: f64, b: f64, tolerance: f64) -> bool {
    (a - b).abs() <= tolerance
}

/// A name's letters and digits in lower case: dialects differ in the rest.
pub(super) fn simplify(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}
