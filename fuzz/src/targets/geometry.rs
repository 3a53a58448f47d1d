//! WKB, EWKB, WKT and GeoJSON: what is accepted is canonical, and is written and read back alike.

use terrane_adts::geometry::{ByteOrder, Geometry, GeometryRef, is_canonical_wkb};

use crate::samples::{SHAPES, texts};

pub(super) fn run(input: &[u8]) {
    let from_wkb = Geometry::from_wkb(input);
    if is_canonical_wkb(input) {
        assert_eq!(from_wkb.as_ref().unwrap().view(|it| it.wkb().len()), input.len());
        check(GeometryRef::new(input, 0));
    }
    let from_text = str::from_utf8(input).ok().and_then(|text| Geometry::parse(text).ok());
    from_wkb.into_iter().chain(from_text).for_each(|shape| shape.view(check));
}

fn check(shape: GeometryRef<'_>) {
    assert!(is_canonical_wkb(shape.wkb()), "{}", shape.to_wkt());
    let again = Geometry::from_wkb(&shape.to_ewkb(ByteOrder::Big)).unwrap();
    assert_eq!((again.to_wkb().len(), again.srid), (shape.wkb().len(), shape.srid()));
    let vertices: usize = shape.sequences().map(|coords| coords.vertices().count()).sum();
    // An arc becomes many vertices, which are slow to print.
    if vertices < 300 {
        let text = shape.to_wkt();
        assert_eq!(again.view(|it| it.to_wkt()), text);
        // Only WKB may have a ring that is open or a line that is short.
        if let Ok(again) = Geometry::parse(&text) {
            assert_eq!(again.view(|it| it.to_wkt()), text);
        }
        drop((shape.to_geojson(None), shape.bounds()));
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = texts(&[
        "SRID=4326;CIRCULARSTRING(0 0,1 1,2 0)",
        "CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(0 0,1 1,2 0),(2 0,0 0)))",
        "MULTISURFACE(CURVEPOLYGON(CIRCULARSTRING(0 0,2 0,0 0)),((0 0,1 0,1 1,0 0)))",
        "TIN Z(((0 0 0,0 1 0,1 1 0,0 0 0)))",
        r#"{"type":"Point","coordinates":[1,2],"crs":{"type":"name","properties":{"name":"EPSG:3857"}}}"#,
    ]);
    for text in SHAPES {
        seeds.push(text.into());
        Geometry { srid: 4326, ..Geometry::parse(text).unwrap() }.view(|shape| {
            seeds.extend([shape.wkb().to_vec(), shape.to_ewkb(ByteOrder::Big)]);
            seeds.extend(
                [shape.to_geojson(None), shape.to_hex_ewkb(ByteOrder::Little)].map(Vec::from),
            );
        });
    }
    seeds
}
