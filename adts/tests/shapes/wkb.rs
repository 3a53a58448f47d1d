use rand::Rng;
use terrane_adts::Rect;
use terrane_adts::geometry::{
    Body, ByteOrder, Geometry, GeometryRef, MAX_NESTING, Vertex, is_canonical_wkb,
};

use crate::random::Random;
use crate::{Stored, ewkt, shape};

#[test]
fn known_encodings_are_read_and_written() {
    let (one, two, three) = ("000000000000f03f", "0000000000000040", "0000000000000840");
    let point = shape("SRID=4326;POINT(1 2 3)");
    for (bytes, expected) in [
        (point.get().to_iso_wkb(ByteOrder::Little), format!("01e9030000{one}{two}{three}")),
        (point.get().to_ewkb(ByteOrder::Little), format!("01010000a0e6100000{one}{two}{three}")),
        (
            point.get().to_ewkb(ByteOrder::Big),
            "00a0000001000010e63ff000000000000040000000000000004008000000000000".into(),
        ),
    ] {
        assert_eq!(hex::encode(&bytes), expected);
        assert_eq!(Geometry::from_wkb(&bytes).unwrap().to_wkb(), point.wkb);
    }
    let mixed_orders = format!("0000000004000000010101000000{one}{two}");
    assert_eq!(ewkt(&Geometry::parse(&mixed_orders).unwrap()), "MULTIPOINT(1 2)");
}

#[test]
fn every_form_reads_back() {
    let mut random = Random::new(1);
    for _ in 0..500 {
        let geometry = random.wild();
        let stored = Stored::new(&geometry);
        assert!(is_canonical_wkb(&stored.wkb));
        assert_eq!(stored.get().to_geometry().unwrap(), geometry);
        for order in [ByteOrder::Big, ByteOrder::Little] {
            let (iso, extended) = (stored.get().to_iso_wkb(order), stored.get().to_ewkb(order));
            assert_eq!(Geometry::from_wkb(&iso).unwrap(), Geometry { srid: 0, ..geometry.clone() });
            assert_eq!(Geometry::from_wkb(&extended).unwrap(), geometry);
            assert_eq!(is_canonical_wkb(&extended), extended == stored.wkb);
        }
    }
}

fn vertices_of(body: &Body) -> Vec<Vertex> {
    match body {
        Body::Point(point) => point.iter().copied().collect(),
        Body::LineString(line) => line.clone(),
        Body::Polygon(rings) => rings.concat(),
        Body::Collection(_, members) => members.iter().flat_map(vertices_of).collect(),
    }
}

#[test]
fn the_view_agrees_with_the_tree() {
    let mut random = Random::new(2);
    for _ in 0..500 {
        let geometry = random.wild();
        let stored = Stored::new(&geometry);
        let (view, vertices) = (stored.get(), vertices_of(&geometry.body));
        assert_eq!((view.kind(), view.dims()), (geometry.body.kind(), geometry.dims));
        assert_eq!(view.vertices().collect::<Vec<_>>(), vertices);
        assert_eq!(view.is_empty(), vertices.is_empty());
        assert_eq!(view.bounds(), vertices.iter().map(Vertex::coord).collect::<Rect>());
        let members: Vec<_> = view.members().map(|it| it.to_geometry().unwrap().body).collect();
        match geometry.body {
            Body::Collection(_, expected) => assert_eq!(members, expected),
            Body::Point(point) => assert_eq!(view.as_point(), point.map(|it| it.coord())),
            _ => assert!(members.is_empty() && view.as_point().is_none()),
        }
    }
}

/// Runs the readers that must survive damaged bytes.
fn read_everything(bytes: &[u8]) {
    let view = GeometryRef::new(bytes, 0);
    assert!(view.vertex_count() * 16 <= bytes.len());
    let _ = (view.bounds(), view.area(), view.centroid(), view.to_wkt(), view.to_geojson(None));
    let _ = (view.to_ewkb(ByteOrder::Big), view.validate(), view.is_simple(), view.convex_hull());
}

#[test]
fn truncated_or_padded_bytes_are_an_error() {
    let mut random = Random::new(3);
    for _ in 0..60 {
        let stored = Stored::new(&random.wild());
        for whole in [stored.get().to_ewkb(ByteOrder::Big), stored.wkb] {
            for bytes in (0..whole.len()).map(|length| &whole[..length]) {
                assert!(Geometry::from_wkb(bytes).is_err() && !is_canonical_wkb(bytes));
                read_everything(bytes);
            }
            let padded = [&whole[..], &[0]].concat();
            assert!(Geometry::from_wkb(&padded).is_err() && !is_canonical_wkb(&padded));
        }
    }
}

#[test]
fn corrupt_bytes_are_canonical_only_if_they_parse() {
    let mut random = Random::new(4);
    let mut refused = 0;
    for _ in 0..5000 {
        let mut bytes = random.wild().to_wkb();
        for _ in 0..3 {
            let position = random.rng.random_range(0..bytes.len());
            bytes[position] = [0, 1, 7, 255, random.rng.random()][random.rng.random_range(0..5)];
        }
        read_everything(&bytes);
        if Geometry::from_wkb(&bytes).is_err() {
            assert!(!is_canonical_wkb(&bytes));
            refused += 1;
        }
    }
    assert!(refused > 1000);
}

/// GEOS refuses the same holes, and writes the same bytes for a polygon of empty rings.
#[test]
fn empty_rings_are_dropped_but_holes_need_a_shell() {
    let triangle = shape("POLYGON((0 0,1 0,1 1,0 0))").wkb;
    let (full, empty) = (&triangle[9..], &[0; 4][..]);
    let polygon = |rings: &[&[u8]]| {
        [&[1, 3, 0, 0, 0, rings.len() as u8, 0, 0, 0], &rings.concat()[..]].concat()
    };
    for (bytes, expected) in [
        (polygon(&[empty]), polygon(&[])),
        (polygon(&[empty, empty]), polygon(&[])),
        (polygon(&[full, empty]), polygon(&[full])),
    ] {
        assert!(!is_canonical_wkb(&bytes));
        assert_eq!(Geometry::from_wkb(&bytes).unwrap().to_wkb(), expected);
    }
    assert!(!is_canonical_wkb(&polygon(&[empty, full])));
    let built = Geometry {
        body: Body::Polygon(vec![Vec::new()]),
        ..Geometry::from_wkb(&triangle).unwrap()
    };
    assert_eq!(built.to_wkb(), polygon(&[]));
    let line = |ring: &[u8]| [&[1, 2, 0, 0, 0], ring].concat();
    for refused in [
        Geometry::from_wkb(&polygon(&[empty, full])),
        Geometry::from_wkb(&[vec![1, 10, 0, 0, 0, 2, 0, 0, 0], line(empty), line(full)].concat()),
        Geometry::parse(
            r#"{"type":"MultiPolygon","coordinates":[[[],[[0,0],[1,0],[1,1],[0,0]]]]}"#,
        ),
    ] {
        assert!(refused.unwrap_err().to_string().contains("outer ring is empty"));
    }
}

#[test]
fn nesting_is_limited() {
    let nested = |depth: usize| {
        [[1, 7, 0, 0, 0, 1, 0, 0, 0].repeat(depth), shape("POINT(1 2)").wkb].concat()
    };
    assert!(Geometry::from_wkb(&nested(MAX_NESTING)).is_ok());
    for depth in [MAX_NESTING + 1, 100_000] {
        assert!(Geometry::from_wkb(&nested(depth)).is_err() && !is_canonical_wkb(&nested(depth)));
    }
}
