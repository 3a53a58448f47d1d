use rand::Rng;
use terrane_adts::Circle;
use terrane_adts::geometry::{Dims, Geometry, MAX_NESTING};

use crate::random::Random;
use crate::{Stored, ewkt, shape};

#[test]
fn lenient_spellings_give_standard_text() {
    for (text, expected) in [
        ("  point (  -1   .5 ) ", "POINT(-1 0.5)"),
        ("POINT(1e2 2.E-2 3)", "POINT Z (100 0.02 3)"),
        ("POINT(1 2 3 4)", "POINT ZM (1 2 3 4)"),
        ("POINTM(1 2 3)", "POINT M (1 2 3)"),
        ("pointz empty", "POINT Z EMPTY"),
        ("MultiPoint(1 2, (3 4), EMPTY)", "MULTIPOINT((1 2),(3 4),EMPTY)"),
        ("MULTILINESTRING(EMPTY,(1 2,3 4))", "MULTILINESTRING(EMPTY,(1 2,3 4))"),
        ("GEOMETRYCOLLECTIONM(POINT(1 2 3))", "GEOMETRYCOLLECTION M (POINT M (1 2 3))"),
        ("GEOMETRYCOLLECTION(POINT EMPTY)", "GEOMETRYCOLLECTION(POINT EMPTY)"),
        (r#"{"coordinates":[[1,2],[3,4,5,6]],"type":"LineString"}"#, "LINESTRING Z (1 2 0,3 4 5)"),
        (r#" {"type":"Polygon","bbox":[0,0,0,0],"coordinates":[[]]}"#, "POLYGON EMPTY"),
    ] {
        assert_eq!(shape(text).get().to_wkt(), expected);
    }
    let points = shape("srid=2154; MULTIPOINT M ((1 2 3),(4 5 6))");
    assert_eq!(points.get().to_ewkt(15), "SRID=2154;MULTIPOINTM(1 2 3,4 5 6)");
}

#[test]
fn numbers_are_shortest_and_then_rounded_half_to_even() {
    for (number, decimals, expected) in [
        ("65.000", 15, "65"),
        ("0.30000000000000004", 15, "0.3"),
        ("-27.747000000000003", 15, "-27.747000000000003"),
        ("9.996", 2, "10"),
        ("0.125", 2, "0.12"),
        ("0.375", 2, "0.38"),
        ("2.5", 0, "2"),
        ("-0.001", 2, "0"),
        ("0.00000002", 15, "0.00000002"),
        ("1.25e-9", 15, "1.25e-9"),
        ("999999999999999", 15, "999999999999999"),
        ("1.26e15", 1, "1.3e+15"),
        ("1.26e308", 1, "1.3e+308"),
        ("1.76e308", 1, "1.76e+308"),
        ("-1.7976931348623157e308", 15, "-1.7976931348623157e+308"),
    ] {
        let point = shape(&format!("POINT({number} 0)"));
        assert_eq!(point.get().to_rounded_wkt(decimals), format!("POINT({expected} 0)"));
    }
}

#[test]
fn errors_quote_the_value_and_say_where() {
    for (text, cause) in [
        ("POINT(1 north)", "expected a number, but found 'north)' at position 9"),
        ("POINT(1 2", "expected ')', but the text ends at position 10"),
        ("POINT(1 2) é", "expected nothing more, but found 'é' at position 12"),
        ("POINT Z (1 2)", "expected 3 numbers in a point, but found 2"),
        ("LINESTRING(1 2,1 2 3)", "expected 2 numbers in a point, but found 3"),
        ("LINESTRING(1 2)", "at least 2 points"),
        ("POLYGON((0 0,1 0,0 0))", "at least 4 points"),
        ("POLYGON((0 0,1 0,1 1,0 1))", "must end where it starts"),
        ("GEOMETRYCOLLECTION(POINT(1 2),POINT Z(1 2 3))", "differ in Z or M"),
        ("SRID=abc;POINT(1 2)", "expected an SRID"),
        ("", "expected POINT"),
        ("01010", "Odd number of digits"),
        ("0101", "ends too soon"),
        (r#"{"type":"Point","coordinates":[1]}"#, "at least 2 numbers at line 1 column 33"),
        (r#"{"type":"Point","coordinates":[[1,2]]}"#, "not those of a Point"),
        (r#"{"type":"Feature"}"#, "'Feature' is not a geometry type"),
    ] {
        let message = Geometry::parse(text).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains(&format!("'{text}'")), "{message}");
    }
    assert!(Geometry::parse(&"ö".repeat(1000)).unwrap_err().to_string().chars().count() < 250);
}

#[test]
fn text_reads_back_exactly() {
    let mut random = Random::new(1);
    for _ in 0..1000 {
        let geometry = random.wild();
        let stored = Stored::new(&geometry);
        let view = stored.get();
        assert_eq!(Geometry::from_wkt(&view.to_rounded_wkt(25)).unwrap().to_wkb(), stored.wkb);
        let extended = Geometry::parse(&ewkt(&geometry)).unwrap();
        assert_eq!((&extended.body, extended.srid), (&geometry.body, geometry.srid));

        let json = Stored::new(&Geometry::from_geojson(&view.to_geojson(None)).unwrap());
        let without_m = view.force_dims(Dims { m: false, ..view.dims() }, Default::default());
        assert!(json.get().vertices().eq(Stored::new(&without_m.unwrap()).get().vertices()));
        assert_eq!(json.get().kind(), view.kind());
        assert_eq!(json.srid, if geometry.srid == 0 { 4326 } else { geometry.srid });
    }
}

#[test]
fn geojson_names_its_crs() {
    let with_crs = |name: &str| {
        let crs = format!(r#"{{"type":"name","properties":{{"name":"{name}"}}}}"#);
        format!(r#"{{"type":"Point","crs":{crs},"coordinates":[1.23,2]}}"#)
    };
    assert_eq!(shape("SRID=3857;POINT(1.234 2)").get().to_geojson(Some(2)), with_crs("EPSG:3857"));
    assert_eq!(shape(&with_crs("urn:ogc:def:crs:EPSG::27700")).srid, 27700);
    assert_eq!(shape(&with_crs("urn:ogc:def:crs:OGC:1.3:CRS84")).srid, 4326);
    assert!(Geometry::parse(&with_crs("local grid")).is_err());
}

#[test]
fn text_cut_short_is_an_error() {
    let mut random = Random::new(2);
    for _ in 0..1000 {
        let stored = Stored::new(&random.wild());
        for text in [stored.get().to_ewkt(3), stored.get().to_geojson(Some(3))] {
            let start = &text[..random.rng.random_range(0..text.len())];
            assert!(Geometry::parse(start).is_err(), "{start}");
            assert!(Geometry::parse(&format!("{start}€")).is_err(), "{start}");
        }
    }
}

#[test]
fn nesting_is_limited() {
    let wkt = |n: usize| format!("{}POINT(1 2){}", "GEOMETRYCOLLECTION(".repeat(n), ")".repeat(n));
    let collection = r#"{"type":"GeometryCollection","geometries":["#;
    let json = |n: usize| collection.repeat(n) + &"]}".repeat(n);
    assert!(Geometry::parse(&wkt(MAX_NESTING)).is_ok() && Geometry::parse(&json(60)).is_ok());
    for depth in [MAX_NESTING + 1, 50_000] {
        assert!(Geometry::parse(&wkt(depth)).is_err() && Geometry::parse(&json(depth)).is_err());
    }
}

#[test]
fn circles_read_back() {
    let circle = Circle::parse(" srid=4326; circle( 1.5  -2 ,0.25 )").unwrap();
    assert_eq!(circle.to_string(), "SRID=4326;CIRCLE(1.5 -2, 0.25)");
    for bad in ["CIRCLE(1 2)", "CIRCLE(1 2, -1)", "POINT(1 2)", "CIRCLE(1 2, 3) x"] {
        assert!(Circle::parse(bad).is_err(), "{bad}");
    }
}
