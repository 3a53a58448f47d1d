//! Transformations against the answers of PROJ 9.5, without grid files.

use super::{Transformer, WGS84, identify, projjson};
use crate::Coord;

/// A system, a longitude and latitude on WGS 84, and where PROJ puts them.
#[rustfmt::skip]
const CASES: &[(&str, [f64; 2], [f64; 2])] = &[
    ("32633", [15.5, 50.0], [535833.459, 5538750.478]),
    ("2263", [-73.98, 40.75], [989791.457, 212522.519]),
    ("5070", [-100.0, 40.0], [-338390.588, 1894100.14]),
    ("3035", [20.0, 45.0], [5108146.574, 2484861.202]),
    ("3413", [-40.0, 75.0], [142401.981, -1627662.093]),
    ("3395", [100.0, -30.0], [11131949.079, -3482189.085]),
    ("3857", [10.0, -90.0], [1113194.908, -242528680.944]),
    ("6933", [140.0, -35.0], [13508079.235, -4198673.821]),
    ("8857", [-60.0, 20.0], [-5583015.297, 2543374.082]),
    ("ESRI:54030", [120.0, 33.0], [10771282.499, 3529492.507]),
    ("ESRI:54009", [-170.0, 89.5], [-762580.848, 9011008.486]),
    ("ESRI:54008", [100.0, 60.0], [5580000.157, 6654072.819]),
    ("ESRI:54052", [-70.0, -50.0], [-7439802.634, -5536683.825]),
    ("4087", [30.0, 30.0], [3339584.724, 3339584.724]),
    ("3376", [116.0, 5.0], [701050.315, 553884.893]),
    ("2056", [8.5, 47.3], [2680270.551, 1239333.17]),
    ("28992", [5.0, 52.0], [128410.085, 445806.509]),
    ("5514", [14.4, 50.1], [-744125.863, -1041424.275]),
    ("5513", [14.4, 50.1], [1041424.275, 744125.863]),
    ("3068", [13.4, 52.5], [24691.764, 19232.025]),
    ("27700", [-1.0, 52.0], [468748.556, 233978.339]),
    ("31467", [9.0, 50.0], [3500074.525, 5540407.107]),
    ("23030", [-3.7, 40.4], [440707.182, 4472597.435]),
    ("27572", [2.5, 47.0], [612431.424, 2222249.759]),
    ("4807", [3.0, 45.0], [0.73713247, 50.00002386]),
    ("2053", [29.0, -26.0], [-0.0, 2876834.573]),
    ("30731", [3.0, 36.0], [500067.02, 3983645.232]),
    ("26912", [-111.0, 40.0], [500000.0, 4427757.219]),
    ("+proj=igh", [100.0, 60.0], [7879532.237, 6539970.862]),
    ("+proj=igh", [-30.0, -20.0], [-3540986.326, -2226389.816]),
    ("+proj=aeqd +lat_0=40 +lon_0=-100", [10.0, 50.0], [5061273.321, 6100413.457]),
    ("+proj=ortho +lat_0=40", [10.0, 50.0], [713323.114, 1145796.904]),
    ("+proj=geos +h=35786023 +lon_0=-75 +sweep=x", [-60.0, 30.0], [1384660.292, 3073407.134]),
    ("+proj=utm +zone=32 +ellps=intl +towgs84=-87,-98,-121", [9.0, 50.0], [500083.151, 5538832.534]),
    ("+proj=mill", [3.0, 45.0], [333585.156, 5369767.387]),
];

fn transform(from: &str, to: &str, point: [f64; 2]) -> Option<Coord> {
    let transformer = Transformer::between(identify(from).unwrap(), identify(to).unwrap());
    transformer.unwrap().point(point.into())
}

fn assert_near(found: Option<Coord>, [x, y]: [f64; 2], tolerance: f64, what: &str) {
    let is_near = found.is_some_and(|at| (at.x - x).hypot(at.y - y) <= tolerance);
    assert!(is_near, "{what}: {found:?}, not {x} {y}");
}

#[test]
fn agrees_with_proj_there_and_back() {
    for &(system, place, point) in CASES {
        let tolerance = if system == "4807" { 1e-7 } else { 0.01 };
        assert_near(transform("4326", system, place), point, tolerance, system);
        assert_near(
            transform(system, "4326", point),
            place,
            1e-7 / place[1].to_radians().cos(),
            system,
        );
    }
}

#[test]
fn a_system_means_the_same_as_projjson() {
    for &(system, place, point) in CASES.iter().filter(|case| case.0 != "4807") {
        let srid = identify(system).unwrap();
        let text = projjson(srid).unwrap();
        assert_eq!(identify(&text), Ok(srid), "{system}");
        // Without its code and its origin, and moved so that the catalog has no match.
        let mut json: serde_json::Value = serde_json::from_str(&text).unwrap();
        json.as_object_mut().unwrap().retain(|key, _| key != "id" && key != "remarks");
        let parameters = json.pointer_mut("/conversion/parameters").and_then(|p| p.as_array_mut());
        let is_easting = |p: &&mut serde_json::Value| p["name"] == "False easting";
        let Some(easting) = parameters.and_then(|all| all.iter_mut().find(is_easting)) else {
            continue;
        };
        easting["value"] = (easting["value"].as_f64().unwrap() + 0.02).into();
        assert_near(transform("4326", &json.to_string(), place), point, 0.1, system);
    }
}

#[test]
fn esri_wkt_without_a_code_is_transformed_on_its_datum() {
    let grid = r#"PROJCS["Site",GEOGCS["GCS_OSGB_1936",DATUM["D_OSGB_1936",SPHEROID["Airy_1830",6377563.396,299.3249646]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",0.0],PARAMETER["False_Northing",0.0],PARAMETER["Central_Meridian",-2.0],PARAMETER["Scale_Factor",0.9996012717],PARAMETER["Latitude_Of_Origin",49.0],UNIT["Foot",0.3048]]"#;
    let national = transform("4326", "27700", [-1.0, 52.0]).unwrap();
    let feet = [(national.x - 400_000.0) / 0.3048, (national.y + 100_000.0) / 0.3048];
    assert_near(transform("4326", grid, [-1.0, 52.0]), feet, 0.001, "a site grid");
}

#[test]
fn points_off_a_map_have_no_image() {
    for (system, point) in [
        ("+proj=igh", [-4_450_000.0, 6_000_000.0]),
        ("+proj=igh", [-2_226_000.0, -3_000_000.0]),
        ("+proj=igh", [3_300_000.0, 9_000_000.0]),
        ("ESRI:54009", [17_000_000.0, 8_000_000.0]),
        ("ESRI:54008", [15_000_000.0, 7_000_000.0]),
        ("ESRI:54030", [16_000_000.0, 8_000_000.0]),
        ("ESRI:54032", [21_000_000.0, 0.0]),
        ("8857", [17_000_000.0, 8_000_000.0]),
        ("6933", [0.0, 8_000_000.0]),
        ("4087", [0.0, 11_000_000.0]),
        ("32633", [500_000.0, 45_000_000.0]),
        ("4269", [0.0, 91.0]),
        ("4269", [f64::NAN, 0.0]),
    ] {
        assert_eq!(transform(system, "4326", point), None, "{system} {point:?}");
    }
    let hemisphere = Transformer::between(WGS84, identify("+proj=ortho").unwrap()).unwrap();
    let mut points = [Coord { x: 0.0, y: 0.0 }, Coord { x: 120.0, y: 0.0 }];
    hemisphere.points(&mut points);
    assert!(points[0] == Coord::zero() && points[1].x.is_nan() && points[1].y.is_nan());
}

#[test]
fn the_edges_of_world_maps_come_back() {
    for system in ["+proj=igh", "ESRI:54008", "ESRI:54009", "8857", "6933", "3857"] {
        for place in [[-180.0, -60.0], [180.0, 0.0], [180.0, 45.0], [-40.0, 70.0], [80.0, -10.0]] {
            let point = transform("4326", system, place).unwrap();
            assert_near(transform(system, "4326", point.into()), place, 1e-6, system);
        }
    }
}

#[test]
fn what_cannot_be_computed_is_refused() {
    for (system, cause) in [
        ("0", "SRID 0"),
        ("987654", "SRID 987654: it is not a known"),
        ("4978", "neither a geographic nor a projected"),
        ("27200", "+proj=nzmg is not supported"),
        ("31300", "Belgium' is not supported"),
        ("+proj=longlat +ellps=clrk66 +nadgrids=./conus", "grid files"),
        ("+proj=merc +init=./file:1", "+init is not supported"),
        ("+proj=aeqd +guam", "+guam is not supported"),
        ("+proj=merc +lon_0=nan", "invalid value"),
        ("+proj=merc +datum=moon", "+datum=moon"),
        ("+proj=merc +to_meter=0", "must be positive"),
    ] {
        let error = Transformer::between(WGS84, identify(system).unwrap()).unwrap_err();
        assert!(error.to_string().contains(cause), "{system}: {error}");
    }
}
