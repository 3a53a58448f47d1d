//! The lines of `COPY FROM STDIN`: what is sent back for them is read back alike.

use terrane_coordinator::echo_lines;

pub(super) fn run(input: &[u8]) {
    // Only the first line loses a byte order mark, so this one shields the input's.
    for (format, first) in [("text", "a\t{}\t\\N\n"), ("csv", "a,{},\n")] {
        if let Some(sent) = echo_lines(format, &[first.as_bytes(), input].concat()) {
            assert_eq!(echo_lines(format, &sent), Some(sent));
        }
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let seeds = [
        ("text", "a\\tb\\101\\x41\\\n\t{x,\"y z\",NULL}\t\\\\x00ff\r\n\\N\t\\N\t\\N\n\\.\n"),
        ("csv", "\"a,\"\"b\"\"\nc\",\"{1,2}\",\\x00\r\n\"\",,\né,{},\\x"),
    ];
    let seed = |(format, lines): (&str, &str)| {
        assert!(echo_lines(format, lines.as_bytes()).is_some(), "the {format} is refused");
        lines.into()
    };
    seeds.map(seed).to_vec()
}
