//! The README's first command. The figures for shapes are those that shapely 2.2 finds in the same files.

use crate::support::{Sandbox, count_files};

const ANSWERS: &str = "\
largest_in_africa,square_degrees,latitude
Algeria,213.6,28.2
Dem. Rep. Congo,189.5,-2.9
Sudan,156.4,16.0
around_the_alps,population,geom
Milan,2945000,POINT(9.2031 45.4719)
Stuttgart,2944700,POINT(9.2 48.78)
Turin,1652000,POINT(7.668 45.0723)
country,cities
China,316
United States of America,279
India,189
Russia,156
Brazil,139
within_two_degrees_of_brussels,population
The Hague,1406000
Lille,1044000
Amsterdam,1031000
city,closest_river
Budapest,Danube
Cairo,Nile
Kinshasa,Congo
Paris,Seine
Phnom Penh,Mekong
river,countries
Zambezi,7
Danube,6
Chari,5
seen_from_orbit,cells,simulated_ndvi
Algeria,958.0,0.28
Libya,474.0,0.61
Niger,168.0,0.09
plan
";

#[test]
fn the_tour_gives_the_right_answers_and_leaves_nothing_behind() {
    let sandbox = Sandbox::new();
    let run = sandbox.run(&["demo", "--format", "csv"]);
    assert!(run.rows().contains(ANSWERS), "{}", run.stdout);
    assert!(run.stdout.contains("SpatialJoin") && run.stdout.contains('█'), "{}", run.stdout);
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    assert_eq!((sandbox.temporary_files(), count_files(&sandbox.path(""))), (0, 0));
}

#[test]
fn the_tour_can_be_kept_and_replaces_no_file() {
    let sandbox = Sandbox::new();
    sandbox.run(&["demo", "."]).rows();
    assert_eq!(
        sandbox.run(&["world", "--format", "csv", "-c", "SELECT count(*) AS n FROM rivers"]).rows(),
        "n\n348\n"
    );
    sandbox.write("examples/tour.sql", "mine");
    assert!(sandbox.run(&["demo", "."]).error().contains("another file has that name"));
    assert_eq!(std::fs::read(sandbox.path("examples/tour.sql")).unwrap(), b"mine");
}

#[test]
fn bash_completes_with_the_printed_script() {
    let script = Sandbox::new().run(&["completions", "bash"]).rows().to_owned()
        + "COMP_WORDS=(terrane cluster --pg); COMP_CWORD=2; _terrane terrane --pg cluster; echo $COMPREPLY";
    let run = std::process::Command::new("bash").args(["-c", &script]).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&run.stdout), "--pg-listen\n");
}
