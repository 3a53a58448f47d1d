use super::*;

const ESRI_WGS84: &str = r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;

fn esri_geographic(name: &str) -> String {
    format!(
        r#"GEOGCS["GCS_{name}",DATUM["D_{name}",SPHEROID["GRS_1980",6378137.0,298.257222101]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#
    )
}

fn transverse_mercator(name: &str, base: &str, meridian: f64) -> String {
    format!(
        r#"PROJCS["{name}",{base},PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",0.0],PARAMETER["Central_Meridian",{meridian}],PARAMETER["Scale_Factor",0.9996],PARAMETER["Latitude_Of_Origin",0.0],UNIT["Meter",1.0]]"#
    )
}

#[test]
fn codes_in_every_spelling() {
    for (text, srid) in [
        ("EPSG:3857", 3857),
        (" epsg:27700\n", 27700),
        ("2154", 2154),
        ("srid:5070", 5070),
        ("urn:ogc:def:crs:EPSG::32618", 32618),
        ("urn:ogc:def:crs:EPSG:6.6:4269", 4269),
        ("http://www.opengis.net/def/crs/EPSG/0/25832", 25832),
        ("OGC:CRS84", 4326),
        ("urn:ogc:def:crs:OGC:1.3:CRS84", 4326),
        ("ESRI:102100", 3857),
        (r#"{"id": {"authority": "OGC", "code": "CRS84"}}"#, 4326),
    ] {
        assert_eq!(identify(text), Ok(srid), "{text}");
    }
    for text in ["", "EPSG:", "EPSG:-1", "Mars", "ESRI:1", "{}", "POINT(1 2)"] {
        assert!(identify(text).is_err(), "{text}");
    }
}

#[test]
fn esri_wkt_is_matched_by_numbers_and_datum() {
    let (nad83, etrs89) = (esri_geographic("North_American_1983"), esri_geographic("ETRS_1989"));
    let web_mercator = format!(
        r#"PROJCS["WGS_1984_Web_Mercator_Auxiliary_Sphere",{ESRI_WGS84},PROJECTION["Mercator_Auxiliary_Sphere"],PARAMETER["False_Easting",0.0],PARAMETER["False_Northing",0.0],PARAMETER["Central_Meridian",0.0],PARAMETER["Standard_Parallel_1",0.0],PARAMETER["Auxiliary_Sphere_Type",0.0],UNIT["Meter",1.0]]"#
    );
    let long_island = format!(
        r#"PROJCS["NAD_1983_StatePlane_New_York_Long_Island_FIPS_3104_Feet",{nad83},PROJECTION["Lambert_Conformal_Conic"],PARAMETER["False_Easting",984250.0],PARAMETER["False_Northing",0.0],PARAMETER["Central_Meridian",-74.0],PARAMETER["Standard_Parallel_1",40.66666666666666],PARAMETER["Standard_Parallel_2",41.03333333333333],PARAMETER["Latitude_Of_Origin",40.16666666666666],UNIT["Foot_US",0.3048006096012192]]"#
    );
    for (text, srid) in [
        (ESRI_WGS84.to_owned(), 4326),
        (format!(r#"{ESRI_WGS84},VERTCS["EGM96",VDATUM["EGM96"],UNIT["Meter",1.0]]"#), 4326),
        (nad83.clone(), 4269),
        (etrs89.clone(), 4258),
        (transverse_mercator("WGS_1984_UTM_Zone_18N", ESRI_WGS84, -75.0), 32618),
        (transverse_mercator("my grid", &nad83, -75.0), 26918),
        (transverse_mercator("ETRS_1989_UTM_Zone_32N", &etrs89, 9.0), 25832),
        (transverse_mercator("zone", &esri_geographic("North_American_1983_HARN"), -81.0), 3747),
        (web_mercator, 3857),
        (long_island, 2263),
    ] {
        assert_eq!(identify(&text), Ok(srid), "{text}");
    }
}

#[test]
fn a_system_without_a_code_keeps_its_definition_and_its_srid() {
    // The name claims a zone that the numbers contradict.
    let text = transverse_mercator("WGS_1984_UTM_Zone_18N", ESRI_WGS84, -74.5);
    let srid = identify(&text).unwrap();
    assert!(srid >= FIRST_CUSTOM_SRID);
    assert_eq!(custom_definition(srid).as_deref(), Some(text.as_str()));
    assert_eq!(identify(&text.replace(',', ",\r\n  ")), Ok(srid));
    assert_eq!(identify(&projjson(srid).unwrap()), Ok(srid));
    assert!(identify(&esri_geographic("unknown")).unwrap() >= FIRST_CUSTOM_SRID);
    assert_eq!(custom_definition(4326), None);
}

#[test]
fn the_hash_is_fnv_1a() {
    assert_eq!(
        registry::custom_srid("a"),
        FIRST_CUSTOM_SRID + (0xaf63_dc4c_8601_ec8c_u64 % 1_000_000_000) as i32
    );
}

#[test]
fn projjson_is_recognised_without_its_id() {
    for srid in [
        4326, 4269, 3857, 3395, 32618, 27700, 2154, 2263, 3031, 3035, 5070, 28992, 2056, 5514, 5513,
    ] {
        let mut json: Value = serde_json::from_str(&projjson(srid).unwrap()).unwrap();
        assert_eq!(json.as_object_mut().unwrap().remove("id").unwrap()["code"], srid);
        assert_eq!(identify(&json.to_string()), Ok(srid));
    }
    assert_eq!(projjson(0), None);
    assert_eq!(projjson(999_999), None);
}

#[test]
fn cut_or_endless_wkt_is_refused() {
    let text = transverse_mercator("zone", ESRI_WGS84, 9.0);
    for end in 0..text.len() {
        assert!(identify(&text[..end]).is_err(), "{}", &text[..end]);
    }
    assert!(identify(&"GEOGCS[".repeat(100_000)).is_err());
}
