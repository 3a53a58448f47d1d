//! What CF attributes mean.

use serde_json::{Value, json};
use terrane_adts::array::{Axis, CalendarTime, Coordinates};
use terrane_adts::crs::custom_definition;
use terrane_adts::cube::Packing;
use terrane_formats::{ArrayFile, FileAccess};

use crate::support::{Folder, fails, merged, shorts, stored};

fn coordinate(folder: &Folder, name: &str, value: f64, attributes: Value) {
    let attributes = merged(json!({"_ARRAY_DIMENSIONS": [name]}), attributes);
    folder.array(name, &[1], json!({"dtype": "<f8", "fill_value": 0}), attributes);
    folder.put(&format!("{name}/0"), value.to_le_bytes());
}

fn time(units: &str, calendar: &str, value: f64) -> ArrayFile {
    let folder = Folder::new();
    coordinate(&folder, "t", value, json!({"units": units, "calendar": calendar}));
    folder.open("t").unwrap()
}

#[test]
fn times_are_those_that_cftime_gives() {
    let cases = [
        ("days since 1582-10-04", "standard", 1.0, (1582, 10, 15, 0.0)),
        ("days since 1582-10-04", "proleptic_gregorian", 1.0, (1582, 10, 5, 0.0)),
        ("days since 1900-02-28", "julian", 1.0, (1900, 2, 29, 0.0)),
        ("days since 2000-01-01", "noleap", 1519.0, (2004, 3, 1, 0.0)),
        ("days since 2001-01-01", "all_leap", 59.5, (2001, 2, 29, 43_200.0)),
        ("months since 2000-01-30", "360_day", 13.0, (2001, 2, 30, 0.0)),
        ("seconds since 1992-10-8 21:15:42.5 -06:00", "standard", 0.0, (1992, 10, 9, 11_742.5)),
        ("days since 1-1-1", "standard", -1.0, (-1, 12, 31, 0.0)),
        ("hours since 1-1-1 00:00:0.0", "standard", 17_067_072.0, (1948, 1, 1, 0.0)),
        ("days since 1970-01-01T00:00:00Z", "standard", 19e3 + 1.0 / 24.0, (2022, 1, 8, 3600.0)),
        ("hour since 0000-01-01 00:00:00", "standard", 366.0, (0, 1, 16, 21_600.0)),
    ];
    for (units, calendar, value, (year, month, day, seconds)) in cases {
        let expected = CalendarTime { year, month, day, microseconds: (seconds * 1e6) as u64 };
        let found = time(units, calendar, value).dimensions.remove(0).coordinates;
        assert_eq!(found, Some(Coordinates::Times(vec![expected])), "{units} in {calendar}");
    }
}

#[test]
fn times_that_cannot_be_decoded_stay_numbers_with_a_warning() {
    for (units, calendar, value, cause) in [
        ("months since 2000-01-01", "standard", 1.0, "'months'"),
        ("days since 1582-10-10", "standard", 1.0, "no valid date"),
        ("days since 2000-01-01", "lunar", 1.0, "'lunar'"),
        ("days since 2000-01-01", "standard", 1e300, "out of range"),
    ] {
        let file = time(units, calendar, value);
        assert_eq!(file.dimensions[0].coordinates, Some(Coordinates::Numbers(vec![value])));
        assert!(file.warning.unwrap().contains(cause));
    }
}

#[test]
fn packing_follows_the_attributes() {
    let folder = Folder::new();
    let open = |attributes| {
        let attributes = merged(json!({"_ARRAY_DIMENSIONS": ["n"]}), attributes);
        folder.array("v", &[2], json!({"fill_value": -1}), attributes);
        folder.put("v/0", shorts([-2, 5]));
        folder.open("v")
    };
    let file = open(json!({"scale_factor": 0.5, "add_offset": 3, "missing_value": [7, -1, 0.5],
        "_Unsigned": "true", "valid_range": [1, -3]}));
    let (missing, valid_range) = (vec![65_535.0, 7.0], Some((1.0, 65_533.0)));
    let file = file.unwrap();
    assert_eq!(file.packing, Packing { scale: 0.5, offset: 3.0, missing, valid_range });
    assert_eq!(stored(&file).unwrap(), [65_534.0, 5.0]);

    let bounded = open(json!({"valid_min": 0})).unwrap();
    assert_eq!(bounded.packing.valid_range, Some((0.0, f64::INFINITY)));
    let unpacked = open(json!({"scale_factor": 0.01, "valid_range": [150.0, 350.0]})).unwrap();
    assert_eq!(unpacked.packing.valid_range, None);
    assert!(unpacked.warning.unwrap().contains("valid_range"));
    fails(open(json!({"scale_factor": "tenths"})), &["'v'", "scale_factor"]);
}

#[test]
fn axes_and_coordinate_systems_are_recognised() {
    let folder = Folder::new();
    let open = |x: Value, y: Value, mapping: Value| {
        coordinate(&folder, "i", 0.0, x);
        coordinate(&folder, "j", 0.0, y);
        folder.array("crs", &[], json!({}), mapping);
        let attributes = json!({"_ARRAY_DIMENSIONS": ["i", "j"], "grid_mapping": "crs"});
        folder.array("v", &[1, 1], json!({}), attributes);
        let file = folder.open("v").unwrap();
        let axes: Vec<_> = file.dimensions.iter().map(|dimension| dimension.axis).collect();
        assert_eq!(axes, [Some(Axis::X), Some(Axis::Y)]);
        file
    };
    let (east, north) = (json!({"units": "degrees_E"}), json!({"standard_name": "latitude"}));
    assert_eq!(open(east, north, json!({})).srid, 4326);
    assert_eq!(ArrayFile::variables(folder.path(), &FileAccess::Any).unwrap(), ["v"]);

    let projected = |units: &str, mapping| {
        open(json!({"axis": "X", "units": units}), json!({"axis": "Y", "units": units}), mapping)
    };
    assert_eq!(projected("m", json!({"epsg_code": "EPSG:27700"})).srid, 27700);
    assert_eq!(projected("km", json!({"epsg_code": "EPSG:27700"})).srid, 0);
    let cone = json!({"grid_mapping_name": "lambert_conformal_conic", "standard_parallel": [25, 60],
        "longitude_of_central_meridian": -100, "latitude_of_projection_origin": 42.5,
        "false_easting": 2, "earth_radius": 6_371_000});
    assert_eq!(
        &*custom_definition(projected("km", cone).srid).unwrap(),
        "+proj=lcc +lat_1=25 +lat_2=60 +lon_0=-100 +lat_0=42.5 +x_0=2000 +a=6371000 +b=6371000 +units=km"
    );
    let rotated = projected("degrees", json!({"grid_mapping_name": "rotated_latitude_longitude"}));
    assert_eq!(rotated.srid, 0);
    assert!(rotated.warning.unwrap().contains("rotated_latitude_longitude"));
}
