//! The small languages: coordinate systems, map algebra, options, and the shell's scripts.

use terrane_adts::algorithm::{BufferStyle, Repair};
use terrane_adts::column::GeometryConstraint;
use terrane_adts::crs::{self, Transformer};
use terrane_adts::geography::Spheroid;
use terrane_adts::raster::Formula;
use terrane_adts::{Circle, Coord, Rect};
use terrane_client::{Error, ErrorKind, sql_text};

use crate::samples::texts;

pub(super) fn run(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    if let Ok(srid) = crs::identify(text) {
        drop((crs::projjson(srid).map(|json| crs::identify(&json)), crs::describe(srid)));
        for (from, to) in [(crs::WGS84, srid), (srid, crs::WGS84)] {
            drop(Transformer::between(from, to).map(|it| it.point(Coord { x: 10.0, y: 50.0 })));
        }
    }
    if let Ok(formula) = Formula::parse(text) {
        let inputs = vec![&[0.0, -2.5, f64::NAN][..]; formula.bands().len()];
        assert_eq!(formula.evaluate(&inputs, 3).len(), 3);
    }
    drop((Circle::parse(text), Spheroid::parse(text), Rect::from_geohash(text, None)));
    drop((BufferStyle::parse(text), Repair::parse(text)));
    drop((GeometryConstraint::parse(text), GeometryConstraint::parse_geography(text)));

    let pieces = sql_text::pieces(text);
    assert_eq!(String::from_iter(pieces.into_iter().map(|(range, _)| &text[range])), *text);
    for (start, sql) in sql_text::statements(text) {
        assert!(text[start..].starts_with(&sql));
        Error::new(ErrorKind::BadQuery, sql).place(text).inspect(|place| _ = &text[place.clone()]);
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = texts(&[
        "urn:ogc:def:crs:EPSG::27700",
        "+proj=lcc +lat_1=33 +lat_2=45 +lon_0=-96 +x_0=1 +ellps=GRS80 +towgs84=1,2,3 +units=ft",
        "+proj=igh +R=6371000 +pm=paris +axis=wsu",
        "+proj=utm +zone=33 +south +datum=WGS84",
        r#"PROJCS["a",GEOGCS["b",DATUM["c",SPHEROID["d",6378137,298.3],TOWGS84[1,2,3,0,0,0,1]],PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],PARAMETER["Central_Meridian",9],PARAMETER["Scale_Factor",0.9],UNIT["Meter",1],AXIS["E",EAST]]"#,
        r#"COMPOUNDCRS["a",GEOGCRS["b",DATUM["c",ELLIPSOID["d",6378137,0,LENGTHUNIT["metre",1]]],CS[ellipsoidal,2],AXIS["lat",north],ANGLEUNIT["degree",0.0174532925199433]],VERTCRS["e"],ID["EPSG",9518]]"#,
        "CASE WHEN [rast1.val] > 0 AND NOT b2 BETWEEN 1 AND 2 THEN (b2 - b1) / 2 ^ -1 ELSE NULL END",
        "greatest(abs(b1) % 3, round(sqrt(b2), 1), coalesce(b3, 1e-3))::int",
        "SRID=4326;CIRCLE(1 2, 3)",
        r#"SPHEROID["GRS 1980",6378137,298.257222101]"#,
        "u4pruydqqvj",
        "quad_segs=8 endcap=flat join=mitre mitre_limit=2 side=left",
        "method=structure keepcollapsed=false",
        "GEOMETRY(MULTIPOLYGONZ, 4326)",
        ".timer on\nSELECT 'a;', E'\\';', $x$;$x$, \"b\" /* /* ; */ */ -- c\n; SELECT 2",
    ]);
    seeds
        .extend([2154, 4326, 27700].map(|srid| {
            crs::projjson(srid).unwrap().replace("\"id\"", "\"unknown\"").into_bytes()
        }));
    seeds
}
