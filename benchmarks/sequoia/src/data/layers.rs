//! The Natural Earth layers behind each table, with the figures that the seeded world imitates.

pub(super) const URBAN: &str = "urban area";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Table {
    Places,
    Roads,
    Drainage,
    LandCover,
}

impl Table {
    pub(crate) const ALL: [Self; 4] = [Self::Places, Self::Roads, Self::Drainage, Self::LandCover];

    pub(crate) fn name(self) -> &'static str {
        ["populated_places", "roads", "drainage", "land_cover"][self as usize]
    }
}

/// West, south, east and north.
pub(super) type Extent = [f64; 4];

const GLOBE: Extent = [-130.0, -40.0, 150.0, 66.0];
const ARCTIC: Extent = [-145.0, 55.0, 92.0, 82.0];
const NORTH_AMERICA: Extent = [-130.0, 24.0, -67.0, 68.0];
const US: Extent = [-122.0, 29.0, -72.0, 47.0];
const EUROPE: Extent = [0.0, 35.0, 55.0, 67.0];

pub(super) struct Layer {
    pub(super) file: &'static str,
    pub(super) table: Table,
    /// The type of its rows, unless each has its own.
    pub(super) kind: &'static str,
    pub(super) rows: usize,
    /// The median and the mean number of points in a shape.
    pub(super) points: [f64; 2],
    /// The median side of a shape's box, in degrees.
    pub(super) size: f64,
    pub(super) extent: Extent,
}

pub(super) const PLACES: &str = "ne_10m_populated_places_simple";
pub(super) const ROADS: &str = "ne_10m_roads_usa";
pub(super) const REGIONS: &str = "ne_10m_geography_regions_polys";

#[rustfmt::skip]
pub(super) const LAYERS: [Layer; 14] = {
    use Table::*;
    const fn layer(
        file: &'static str, table: Table, kind: &'static str,
        rows: usize, points: [f64; 2], size: f64, extent: Extent,
    ) -> Layer {
        Layer { file, table, kind, rows, points, size, extent }
    }
    [
        layer(PLACES,                                  Places,    "town",     7322, [1.0, 1.0],     0.0,  GLOBE),
        layer(ROADS,                                   Roads,     "road",     7417, [7.0, 10.3],    0.22, US),
        layer("ne_10m_railroads_north_america",        Roads,     "railway",  1127, [41.0, 59.0],   0.89, US),
        layer("ne_10m_rivers_lake_centerlines",        Drainage,  "river",    1454, [119.0, 176.0], 2.22, GLOBE),
        layer("ne_10m_rivers_north_america",           Drainage,  "stream",   5260, [11.0, 16.6],   0.35, NORTH_AMERICA),
        layer("ne_10m_rivers_europe",                  Drainage,  "stream",   1334, [45.0, 50.0],   1.0,  EUROPE),
        layer("ne_10m_lakes",                          LandCover, "lake",     1354, [51.0, 103.0],  0.4,  GLOBE),
        layer("ne_10m_lakes_north_america",            LandCover, "lake",     1200, [20.0, 26.0],   0.22, NORTH_AMERICA),
        layer("ne_10m_lakes_europe",                   LandCover, "lake",     767,  [20.0, 23.0],   0.15, EUROPE),
        layer("ne_50m_urban_areas",                    LandCover, URBAN,      2143, [13.0, 17.0],   0.22, GLOBE),
        layer("ne_10m_parks_and_protected_lands_area", LandCover, "park",     61,   [70.0, 115.0],  0.84, NORTH_AMERICA),
        layer("ne_10m_glaciated_areas",                LandCover, "glacier",  1886, [41.0, 127.0],  0.24, ARCTIC),
        layer("ne_10m_minor_islands",                  LandCover, "island",   2795, [10.0, 12.7],   0.03, GLOBE),
        layer(REGIONS,                                 LandCover, "region",   1034, [39.0, 250.0],  3.31, GLOBE),
    ]
};
