//! ESRI's codes for maps of the world, which PostGIS takes as SRIDs.

macro_rules! world {
    ($code:literal, $name:literal, $method:literal, $proj:literal) => {
        (
            $code,
            concat!("+proj=", $proj, " +datum=WGS84"),
            concat!(
                r#"PROJCS["World_"#,
                $name,
                r#"",GEOGCS["WGS 84",DATUM["WGS_1984","#,
                r#"SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],"#,
                r#"UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]],"#,
                r#"PROJECTION[""#,
                $method,
                r#""],UNIT["metre",1],"#,
                r#"AXIS["Easting",EAST],AXIS["Northing",NORTH],AUTHORITY["ESRI",""#,
                $code,
                r#""]]"#
            ),
        )
    };
}

const SYSTEMS: [(i32, &str, &str); 8] = [
    world!(54001, "Plate_Carree", "Equirectangular", "eqc"),
    world!(54004, "Mercator", "Mercator_1SP", "merc"),
    world!(54008, "Sinusoidal", "Sinusoidal", "sinu"),
    world!(54009, "Mollweide", "Mollweide", "moll"),
    world!(54030, "Robinson", "Robinson", "robin"),
    world!(54032, "Azimuthal_Equidistant", "Azimuthal_Equidistant", "aeqd"),
    world!(54034, "Cylindrical_Equal_Area", "Cylindrical_Equal_Area", "cea"),
    world!(54052, "Goode_Homolosine_Land", "Interrupted_Goode_Homolosine", "igh"),
];

/// The PROJ string and the WKT of a code.
pub(super) fn texts(code: i32) -> Option<(&'static str, &'static str)> {
    SYSTEMS.iter().find(|system| system.0 == code).map(|&(_, proj, wkt)| (proj, wkt))
}
