//! Maps, judged by their pixels.

use std::path::Path;

use tiny_skia::Pixmap;

use crate::cluster::Cluster;
use crate::harness::Target;

// The ends of viridis, and the first two of Tableau's ten.
const LOW: Rgb = [68, 1, 84];
const HIGH: Rgb = [253, 231, 37];
const FIRST: Rgb = [78, 121, 167];
const SECOND: Rgb = [242, 142, 44];
const PAPER: Rgb = [255; 3];

type Rgb = [u8; 3];

struct Picture(Pixmap);

impl Picture {
    async fn of(database: &Target, folder: &Path, query: &str, options: &str) -> Self {
        let path = folder.join("map.png");
        database.run(&format!("COPY ({query}) TO '{}' {options}", path.display())).await;
        Self(Pixmap::load_png(path).unwrap())
    }

    fn at(&self, x: u32, y: u32) -> Rgb {
        let pixel = self.0.pixel(x, y).unwrap();
        [pixel.red(), pixel.green(), pixel.blue()]
    }

    /// The left, top, right and bottom of the frame, whose corners are its first and last long runs.
    fn frame(&self) -> [u32; 4] {
        let all = (0..self.0.height()).flat_map(|y| (0..self.0.width() - 40).map(move |x| (x, y)));
        let mut edges = all.filter(|&(x, y)| (x..x + 40).all(|x| self.at(x, y) == [120; 3]));
        let ((left, top), (right, bottom)) = (edges.next().unwrap(), edges.next_back().unwrap());
        [left, top, right + 39, bottom]
    }

    /// The colour so many hundredths across and down the map.
    fn inside(&self, across: u32, down: u32) -> Rgb {
        let [left, top, right, bottom] = self.frame();
        self.at(left + (right - left) * across / 100, top + (bottom - top) * down / 100)
    }

    fn has_in_legend(&self, colour: Rgb) -> bool {
        (self.frame()[2]..self.0.width())
            .any(|x| (0..self.0.height()).any(|y| self.at(x, y) == colour))
    }
}

const SHAPES: &str = "SELECT * FROM (VALUES
    (10, 'b', 'POLYGON((0 0, 40 0, 40 40, 0 40, 0 0), (10 10, 30 10, 30 30, 10 30, 10 10))'::geometry),
    (20, 'a', ST_MakeEnvelope(60, 60, 100, 100)), (NULL, 'a', ST_MakeEnvelope(60, 0, 100, 40)),
    (15, NULL, NULL)) AS t(depth, kind, geom)";

/// 1 in the north-west, 2 in the north-east, 3 in the south-west, and no value in the south-east.
const CELLS: &str =
    "SELECT ST_Composite(ST_Grid(0, 0, 2, 2, 1), x, y, 'max', v, -v, v * v) AS image
    FROM (VALUES (0.5, 1.5, 1), (1.5, 1.5, 2), (0.5, 0.5, 3)) AS t(x, y, v)";

async fn check(database: &Target, folder: &Path) {
    let draw =
        async |query: &str, options: &str| Picture::of(database, folder, query, options).await;
    let corners =
        |map: &Picture| [(20, 20), (80, 20), (7, 93), (80, 80)].map(|(x, y)| map.inside(x, y));

    let by_number = draw(SHAPES, "(WIDTH 500, HEIGHT 400)").await;
    assert_eq!((by_number.0.width(), by_number.0.height()), (500, 400));
    assert_eq!(corners(&by_number), [PAPER, HIGH, LOW, [200; 3]]);
    assert_eq!(by_number.inside(21, 79), PAPER, "a hole");
    assert!(by_number.has_in_legend(HIGH) && by_number.has_in_legend([200; 3]));
    let by_text = draw(SHAPES, "(WIDTH 500, COLOR kind, TITLE 'Größe')").await;
    assert_eq!(corners(&by_text), [PAPER, FIRST, SECOND, FIRST]);
    assert!(by_text.has_in_legend(FIRST) && by_text.has_in_legend(SECOND));
    let close =
        draw(SHAPES, "(WIDTH 500, BOUNDS '70, 70, 70.001, 70.001', MIN -5, MAX 3, LEGEND false)")
            .await;
    assert_eq!((corners(&close), close.has_in_legend(HIGH)), ([HIGH; 4], false));
    let lone = draw("SELECT ST_Point(500000, 0)", "(WIDTH 500)").await;
    assert_eq!(lone.inside(50, 50), FIRST);

    database.run(&format!("CREATE TABLE scene AS {CELLS}")).await;
    let ramp = draw("FROM scene", "(WIDTH 500)").await;
    assert!(
        matches!(corners(&ramp), [LOW, [30..36, 140..150, 135..145], HIGH, PAPER]),
        "{:?}",
        corners(&ramp)
    );
    let rgb = draw("FROM scene", "(WIDTH 500, BANDS '1,2,3')").await;
    assert_eq!(corners(&rgb), [[0, 255, 0], [128, 128, 96], [255, 0, 255], PAPER]);
    let both = draw(
        "SELECT *, ST_MakeEnvelope(0.1, 0.1, 1.9, 1.9, 4326), ST_Point(0.5, 1.5, 4326) FROM scene",
        "(WIDTH 500)",
    )
    .await;
    assert_eq!((both.inside(20, 20), both.inside(26, 26)), (LOW, [225, 87, 89]));

    let before = std::fs::read(folder.join("map.png")).unwrap();
    for (query, options, cause) in [
        ("SELECT 1", "", "a map needs a GEOMETRY"),
        ("SELECT 'POINT EMPTY'::geometry", "", "no shape or raster to draw"),
        ("SELECT *, ST_Point(1, 1, 3857) FROM scene", "", "3857"),
        ("FROM scene", "(BAND 4)", "there is no band 4"),
        (SHAPES, "(COLOR nope)", "the query has depth, kind"),
        (SHAPES, "(WIDTH 100000)", "64 to 8000"),
    ] {
        let error = database
            .error(&format!("COPY ({query}) TO '{}/map.png' {options}", folder.display()))
            .await;
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert_eq!(std::fs::read(folder.join("map.png")).unwrap(), before);
}

#[tokio::test]
async fn maps_show_each_value_in_its_place_embedded() {
    check(&Target::embedded(), tempfile::tempdir().unwrap().path()).await;
}

#[tokio::test]
async fn maps_show_each_value_in_its_place_on_a_cluster() {
    let folder = tempfile::tempdir().unwrap();
    check(&Cluster::start(2, Some(folder.path())).connect().await, folder.path()).await;
}

#[tokio::test]
async fn odd_extents_and_sizes_give_a_picture_or_an_error() {
    let (database, folder) = (Target::embedded(), tempfile::tempdir().unwrap());
    for shape in [
        "LINESTRING(0 0, 1e300 0)",
        "LINESTRING(-1.7e308 0, 1.7e308 1)",
        "LINESTRING(1e-300 0, 0 0)",
        "MULTIPOINT(1e15 1, 1e15 1.1)",
    ] {
        for options in [
            "WIDTH 64, HEIGHT 64",
            "HEIGHT 64, WIDTH 3000, TITLE 'x'",
            "WIDTH 64, BOUNDS '0 0 1 1'",
        ] {
            let sql = format!(
                "COPY (SELECT 1e308, '{shape}'::geometry) TO '{}/map.png' ({options})",
                folder.path().display()
            );
            if let Err(error) = database.execute(&sql).await {
                assert!(error.to_string().contains("too large to draw"), "{error} in {sql}");
            }
        }
    }
}
