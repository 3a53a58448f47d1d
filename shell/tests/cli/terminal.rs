//! The interactive shell, on a pseudo-terminal whose screen an emulator keeps.

use std::fs::File;
use std::io::{Read, Write};
use std::sync::mpsc::{self, Receiver};

use nix::pty::{Winsize, openpty};
use nix::sys::signal::Signal;
use nix::sys::termios::{LocalFlags, tcgetattr};

use crate::support::{ENDLESS, HANG, Running, Sandbox};

const PROMPT: &str = "terrane> ";
const ROWS: u16 = 120;
const CLEAR: &str = "\x0c";

struct Terminal {
    shell: Running,
    keyboard: File,
    output: Receiver<u8>,
    emulator: vt100::Parser,
    received: Vec<u8>,
}

impl Terminal {
    fn open(sandbox: &Sandbox) -> Self {
        let size = Winsize { ws_row: ROWS, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 };
        let pty = openpty(&size, None).unwrap();
        let end = || pty.slave.try_clone().unwrap();
        let mut command = sandbox.command(&[]);
        command.env("TERM", "xterm").env("COLORTERM", "truecolor").env_remove("NO_COLOR");
        let shell = Running(command.stdin(end()).stdout(end()).stderr(end()).spawn().unwrap());
        let (keyboard, (sender, output)) = (File::from(pty.master), mpsc::channel());
        let bytes = std::io::BufReader::new(keyboard.try_clone().unwrap()).bytes();
        std::thread::spawn(move || {
            bytes.map_while(Result::ok).try_for_each(|byte| sender.send(byte))
        });
        let emulator = vt100::Parser::new(ROWS.try_into().unwrap(), 80.try_into().unwrap(), 0);
        let mut terminal = Self { shell, keyboard, output, emulator, received: Vec::new() };
        terminal.type_until("", PROMPT);
        terminal
    }

    /// Types, and gives the screen once it satisfies `is_done`.
    #[track_caller]
    fn type_until_screen(&mut self, keys: &str, is_done: impl Fn(&str) -> bool) -> String {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        let start = std::time::Instant::now();
        loop {
            let screen = self.emulator.screen().contents();
            if is_done(&screen) {
                return screen;
            }
            let first = self
                .output
                .recv_timeout(HANG.saturating_sub(start.elapsed()))
                .unwrap_or_else(|_| panic!("stuck at\n{screen}"));
            let bytes = Vec::from_iter([first].into_iter().chain(self.output.try_iter()));
            self.emulator.process(&bytes);
            self.received.extend(bytes);
        }
    }

    #[track_caller]
    fn type_until(&mut self, keys: &str, shown: &str) -> String {
        self.type_until_screen(keys, |screen| screen.contains(shown))
    }

    /// Likewise, and waits for the next prompt too.
    #[track_caller]
    fn finish(&mut self, keys: &str, shown: &str) -> String {
        self.type_until_screen(keys, |screen| {
            screen.contains(shown) && screen.ends_with(&format!("\n{PROMPT}"))
        })
    }

    /// Likewise, on a cleared screen.
    #[track_caller]
    fn ask(&mut self, keys: &str, shown: &str) -> String {
        self.type_until_screen(CLEAR, |screen| screen == PROMPT);
        self.finish(keys, shown)
    }

    fn ink(&self, row: u16, column: u16) -> vt100::Color {
        self.emulator.screen().cell(row, column).unwrap().fgcolor()
    }
}

#[test]
fn the_shell_outlives_errors_and_interrupts_and_keeps_its_history() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::open(&sandbox);
    let screen = terminal.ask("SELECT 1,\r  st_aera(2);\r", "error: ");
    assert!(
        screen.contains("did you mean st_area?\n  2 |   st_aera(2)\n    |   ^^^^^^^\n"),
        "{screen}"
    );
    terminal.type_until("SELECT 'half typed\r", "a semicolon ends the statement");
    terminal.finish("\x03", "half typed");

    terminal.type_until(&format!("SELECT sum(value % 7) FROM ({ENDLESS}) AS s;\r"), " running, ");
    terminal.shell.signal(Signal::SIGINT);
    assert!(!terminal.finish("", "error: interrupted").contains(" running, "));

    // Up goes to the line above, where a digit is added.
    terminal.ask("SELECT 60\r+ 54;\x1b[A\x050\r", "654");
    terminal.keyboard.write_all(b"\x04").unwrap();
    assert!(terminal.shell.wait().success());
    assert_eq!(sandbox.temporary_files(), 0);

    let up_and_enter = "\x1b[A\r";
    Terminal::open(&sandbox).ask(up_and_enter, "654");
}

#[test]
fn names_are_completed_and_sql_is_coloured() {
    let sandbox = Sandbox::new();
    sandbox.write("harbours.csv", "tonnage,lon,lat\n7,1,2\n");
    let mut terminal = Terminal::open(&sandbox);
    terminal.ask("CREATE TABLE ports AS FROM 'harb\t';\r", "1 row");
    let screen = terminal.ask("sele\t tonn\t, st_asewkt\t(geom), 'x' FROM por\t;\r", "(1 row)");
    assert!(
        screen.starts_with("terrane> select tonnage, ST_AsEWKT(geom), 'x' FROM ports;"),
        "{screen}"
    );
    let (plain, colour) = (vt100::Color::Default, vt100::Color::Idx);
    assert_eq!(
        [9, 16, 25, 43].map(|column| terminal.ink(0, column)),
        [colour(2), plain, colour(6), colour(3)]
    );
    terminal.ask(".he\t ST_Cli\t\r", "ST_Clip(raster");
}

#[test]
fn long_results_are_shortened_and_say_so() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::open(&sandbox);
    let sql = "SELECT value, repeat('ab', 200) AS x FROM generate_series(1, 500);\r";
    let screen = terminal.ask(sql, "(the first 100 of 500 rows, with long values cut at …");
    let widths =
        screen.lines().filter(|line| line.contains("│ ab")).map(|line| line.chars().count());
    assert_eq!(widths.collect::<Vec<_>>(), [80; 100]);

    let columns = Vec::from_iter((10..40).map(|n| format!("{n}{n}{n} AS c{n}")));
    let screen = terminal.ask(&format!("SELECT {};\r", columns.join(", ")), "8 of 30 columns");
    assert!(
        screen.contains(
            "\n101010 │ 111111 │ 121212 │ 131313 │ … │ 363636 │ 373737 │ 383838 │ 393939\n"
        ),
        "{screen}"
    );
    let screen = terminal.ask("SELECT ST_Point(0, 0).buffer(1);\r", "(1 row");
    assert!(
        screen.lines().any(|line| line.starts_with("POLYGON((") && line.chars().count() == 80),
        "{screen}"
    );
}

#[test]
fn control_characters_in_data_never_reach_the_terminal() {
    let sandbox = Sandbox::new();
    sandbox.write("evil.csv", "lon,lat,evil\x1b]0x\x07\n1,2,\x1b]0x\x07\u{9b}\n");
    let mut terminal = Terminal::open(&sandbox);
    terminal.ask("CREATE TABLE t AS SELECT * EXCLUDE (lon, lat) FROM 'evil.csv';\r", "1 row");
    for typed in
        ["FROM t;\r", ".map\r", ".schema\r", "SELECT nope FROM t;\r", ".mode csv\rFROM t;\r"]
    {
        terminal.ask(typed, "\\u{1b}]0x");
    }
    terminal.ask("SELECT evi\t\t\x03", "evi");
    let received = String::from_utf8_lossy(&terminal.received);
    assert!(!received.contains("\x1b]") && !received.contains('\u{9b}'));
}

#[test]
fn the_last_result_is_drawn() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::open(&sandbox);
    terminal.ask(".map\r", "run a query first");
    let (low, high) = (vt100::Color::Rgb(68, 1, 84), vt100::Color::Rgb(253, 231, 37));
    for sql in [
        "SELECT value, ST_MakeEnvelope(value, 0, value + 1, 1) FROM range(2);\r",
        "SELECT ST_Composite(ST_Grid(0, 0, 2, 1, 1), value + 0.5, 0.5, 'max', value) FROM range(2);\r",
    ] {
        terminal.ask(sql, " row");
        terminal.ask(".map\r", "▀▀ 0");
        assert_eq!([terminal.ink(10, 20), terminal.ink(10, 60)], [low, high]);
    }
}

#[test]
fn a_long_read_shows_how_far_it_has_got() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::open(&sandbox);
    terminal.ask("COPY (FROM range(1000000)) TO 'a.parquet';\r", "COPY: ");
    let slow =
        "SELECT count(*) FROM 'a.parquet' a, 'a.parquet' b WHERE (a.value + b.value) % 7 = 9;\r";
    terminal.type_until(slow, "%, ");
}

#[test]
fn termination_at_the_prompt_restores_the_terminal() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::open(&sandbox);
    let echoes = |end: &File| tcgetattr(end).unwrap().local_flags.contains(LocalFlags::ECHO);
    assert!(!echoes(&terminal.keyboard));
    terminal.shell.signal(Signal::SIGTERM);
    terminal.shell.wait();
    assert!(echoes(&terminal.keyboard));
    assert_eq!(sandbox.temporary_files(), 0);
}
