//! Options, scripts and errors.

use crate::support::{HANG, Sandbox};

#[test]
fn commands_and_files_run_in_the_order_given() {
    let sandbox = Sandbox::new();
    sandbox.write("two.sql", "SELECT 2 AS n");
    let (one, three) = ("-- a comment first\nSELECT 1 AS n;", "SELECT 3 AS n; SELECT 4 AS n");
    let run = sandbox.run(&["-c", one, "-f", "two.sql", "--format", "csv", "-c", three]);
    assert_eq!(run.rows(), "n\n1\nn\n2\nn\n3\nn\n4\n");
}

#[test]
fn the_splitter_and_the_parser_agree_on_quotes() {
    let sql =
        r#"SELECT 'a'';' AS "x;", E'\';' AS e, /* /* ; */ ' */ $q$;$$'$q$ AS d, '\' AS b; -- '"#;
    let run = Sandbox::new().run(&["--format", "jsonl", "-c", sql]);
    assert_eq!(run.rows().trim_end(), r#"{"x;":"a';","e":"';","d":";$$'","b":"\\"}"#);
}

#[test]
fn status_and_times_go_to_stderr() {
    let sql = "CREATE TABLE t (n INT); INSERT INTO t VALUES (1), (2); SELECT sum(n) AS s FROM t";
    let run = Sandbox::new().run(&["--timer", "--format", "jsonl", "-c", sql]);
    assert_eq!(run.rows(), "{\"s\":3}\n");
    assert!(run.stderr.contains("INSERT: 2 rows\n"), "{}", run.stderr);
    let times =
        run.stderr.lines().filter_map(|line| line.strip_prefix("Time: ")?.strip_suffix(" s"));
    let decimals: Vec<usize> = times.map(|time| time.split_once('.').unwrap().1.len()).collect();
    assert_eq!(decimals, [6, 6, 6]);
}

#[test]
fn the_first_error_stops_a_script_and_names_its_line() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "bad.sql",
        "\u{feff}SELECT 1 AS n;\r\n\r\n-- x\r\nSELECT * FROM nowhere;\r\nSELECT 2",
    );
    let run = sandbox.run(&["--format", "csv", "-f", "bad.sql", "-c", "SELECT 3"]);
    assert!(
        run.error().starts_with("bad.sql: line 4: ") && run.error().contains("nowhere"),
        "{run:?}"
    );
    assert_eq!(run.stdout, "n\n1\n");
    assert_eq!(sandbox.temporary_files(), 0);
}

#[test]
fn scripts_that_cannot_be_read_are_errors() {
    let sandbox = Sandbox::new();
    sandbox.write("latin1.sql", b"SELECT 1;\nSELECT 'caf\xe9';");
    sandbox.write("open.sql", "SELECT 1;\n/* SELECT 2;");
    sandbox.write("loop.sql", ".read loop.sql");
    for (file, message) in [
        ("missing.sql", "cannot read the script missing.sql"),
        ("tmp", "cannot read the script tmp"),
        ("latin1.sql", "latin1.sql: line 2: the script is not UTF-8"),
        ("open.sql", "open.sql: line 2: "),
        ("loop.sql", "loop.sql: line 1: scripts read each other"),
    ] {
        let run = sandbox.run(&["-f", file]);
        assert!(run.error().starts_with(message), "{run:?}");
    }
}

#[test]
fn a_program_can_drive_a_pipe_statement_by_statement() {
    let sandbox = Sandbox::new();
    let mut shell = sandbox.start(&["--format", "jsonl"]);
    let lines = shell.stdout_lines();
    for n in 0..3 {
        shell.send(&format!("SELECT {n} AS n;"));
        assert_eq!(lines.recv_timeout(HANG).unwrap(), format!("{{\"n\":{n}}}"));
    }
    shell.send("SELECT 9 AS last");
    shell.0.stdin = None;
    assert_eq!(lines.recv_timeout(HANG).unwrap(), "{\"last\":9}");
    assert!(shell.wait().success());
    assert_eq!(sandbox.temporary_files(), 0);
}

#[test]
fn a_transaction_that_is_left_open_is_rolled_back_with_a_warning() {
    let sandbox = Sandbox::new();
    let run = sandbox.run(&["db", "-c", "BEGIN; CREATE TABLE t (id INT)"]);
    assert!(run.stderr.contains("has no COMMIT"), "{run:?}");
    assert!(sandbox.run(&["db", "-c", "SELECT * FROM t"]).error().contains("does not exist"));
}

#[test]
fn bad_usage_exits_with_two_and_makes_no_database() {
    let sandbox = Sandbox::new();
    for option in
        ["--threads=0", "--threads=x", "--memory-limit=lots", "--format=xml", "--no", "-c"]
    {
        let run = sandbox.run(&["db", option]);
        assert_eq!((run.code, run.stdout.as_str()), (Some(2), ""), "{option}");
        assert!(run.stderr.starts_with("error: "), "{run:?}");
    }
    assert!(!sandbox.path("db").exists());
    assert_eq!(
        sandbox.run(&["--version"]).rows(),
        concat!("terrane ", env!("CARGO_PKG_VERSION"), "\n")
    );
}

#[test]
fn the_memory_limit_reaches_the_operators() {
    let sql = "SELECT cardinality(array_agg(value)) AS n FROM generate_series(1, 2000000)";
    let run = |limit| Sandbox::new().run(&["--memory-limit", limit, "--format=csv", "-c", sql]);
    assert_eq!(run("1.5GiB").rows(), "n\n2000000\n");
    assert!(run("1MB").error().contains("memory"));
}

#[test]
fn dot_commands_describe_the_database() {
    let script = "CREATE TABLE \"it's\" (n BIGINT); CREATE VIEW v AS SELECT 1 AS one;
        .mode csv\n.tables\n.schema it's\n.quit\nSELECT 1";
    assert_eq!(
        Sandbox::new().run(&["-c", script]).rows(),
        "name,kind\nit's,table\nv,view\ntable_name,column_name,data_type\nit's,n,BIGINT\n"
    );
}

#[test]
fn help_finds_functions_and_takes_its_argument_as_text() {
    let sandbox = Sandbox::new();
    assert!(sandbox.run(&["-c", ".help Intersects"]).rows().starts_with("ST_Intersects("));
    assert!(sandbox.run(&["-c", ".help ntersect"]).rows().contains("st_intersects\n"));
    for name in ["x') OR true --", "%", "\\"] {
        let run = sandbox.run(&["-c", &format!(".help {name}")]);
        assert_eq!(run.error(), format!("no function's name contains {name}"));
    }
}
