//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use bytesize::ByteSize;
use clap::error::ErrorKind;
use clap::{ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueHint};
use terrane_coordinator::Resources;

use crate::output::Format;
use crate::security::SecurityOptions;

/// More threads than this are a slip of the finger, and may be more than the system can start.
const MAX_THREADS: usize = 4096;

const EXAMPLES: &str = "\
Examples:
  terrane demo                                      Take a tour, with data that is built in
  terrane world                                     Open a shell on the database in the folder world
  terrane -c \"FROM 'roads.zip' LIMIT 5\"             Look into a file
  terrane -c \"COPY (FROM 'dem.tif') TO 'map.png'\"   Draw one
  terrane cluster data --servers 4                  Start a cluster on this machine
  terrane --connect grpc://127.0.0.1:7433           Open a shell on that";

/// A SQL database for geospatial data: vectors, rasters, arrays and satellite swaths.
///
/// Without -c or -f, a terminal gets the interactive shell and a pipe is read as a script.
/// Statements run in order, and the first error stops a script. Rows go to stdout, and all else to
/// stderr. The exit code is 0, 1 for an SQL or data error, or 2 for bad usage.
#[derive(Debug, Parser)]
#[command(
    name = "terrane",
    version,
    args_override_self = true,
    args_conflicts_with_subcommands = true,
    after_help = EXAMPLES
)]
pub(crate) struct Options {
    /// The database's folder, made if missing [default: a temporary database]
    #[arg(value_name = "DB", value_hint = ValueHint::DirPath)]
    pub(crate) folder: Option<PathBuf>,

    /// Use the database that a coordinator serves at grpc://HOST:PORT
    #[arg(long, value_name = "URL", conflicts_with = "folder")]
    pub(crate) connect: Option<String>,

    /// Run these statements; may be repeated
    // SQL may start with a `--` comment.
    #[arg(short, long, value_name = "SQL", allow_hyphen_values = true)]
    command: Vec<String>,

    /// Run this script, or standard input for `-`; may be repeated
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,

    /// How to print rows
    #[arg(long, value_enum, ignore_case = true, default_value_t = Format::Table)]
    pub(crate) format: Format,

    /// Print each statement's time on stderr
    #[arg(long)]
    pub(crate) timer: bool,

    #[command(flatten)]
    pub(crate) limits: Limits,

    #[command(flatten)]
    pub(crate) security: SecurityOptions,

    #[command(subcommand)]
    pub(crate) task: Option<Task>,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Task {
    /// Take a tour of vectors, rasters and swaths, with data that is built in
    Demo {
        /// Keep its files and its database in this folder [default: a temporary one]
        #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
        folder: Option<PathBuf>,

        /// How to print rows
        #[arg(long, value_enum, ignore_case = true, default_value_t = Format::Table)]
        format: Format,
    },
    #[command(flatten)]
    Server(Box<crate::server::Command>),
    /// Print a script that makes Tab complete this command in your shell
    ///
    /// For bash, put `source <(terrane completions bash)` in ~/.bashrc.
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// How much of the machine a process may use.
#[derive(Debug, Args)]
pub(crate) struct Limits {
    /// The threads that run queries [default: one for each core]
    #[arg(long, value_name = "N", value_parser = thread_count)]
    threads: Option<NonZeroUsize>,

    /// Memory for queries and caches, such as 2GB or 1.5GiB [default: 80% of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = byte_count)]
    memory_limit: Option<usize>,
}

impl Limits {
    pub(crate) fn resources(&self) -> Resources {
        Resources { threads: self.threads, memory_limit: self.memory_limit }
    }

    /// The options that give each of several processes these limits. They share the default memory.
    pub(crate) fn to_arguments(&self, processes: usize) -> impl Iterator<Item = String> {
        let memory = self.memory_limit.unwrap_or(self.resources().memory() / processes);
        let threads = self.threads.map(|count| format!("--threads={count}"));
        threads.into_iter().chain([format!("--memory-limit={memory}")])
    }
}

/// Statements that the command line gives.
#[derive(Debug)]
pub(crate) enum Input {
    Text(String),
    File(PathBuf),
}

impl Options {
    /// The options, and each `-c` and `-f` in the order given. Exits with 2 on bad usage.
    pub(crate) fn from_command_line() -> (Self, Vec<Input>) {
        let matches = Self::command().get_matches();
        let options = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        if options.connect.is_none() && options.security != SecurityOptions::default() {
            let message = "a token and TLS are for --connect and for servers";
            Self::command().error(ErrorKind::MissingRequiredArgument, message).exit();
        }
        let inputs = options.inputs(&matches);
        (options, inputs)
    }

    pub(crate) fn completions(shell: clap_complete::Shell) -> String {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Self::command(), "terrane", &mut script);
        String::from_utf8_lossy(&script).into()
    }

    fn inputs(&self, matches: &ArgMatches) -> Vec<Input> {
        let positions = |id| matches.indices_of(id).into_iter().flatten();
        let texts = positions("command").zip(self.command.iter().cloned().map(Input::Text));
        let files = positions("file").zip(self.file.iter().cloned().map(Input::File));
        let mut inputs: Vec<_> = texts.chain(files).collect();
        inputs.sort_by_key(|(position, _)| *position);
        inputs.into_iter().map(|(_, input)| input).collect()
    }
}

fn thread_count(text: &str) -> Result<NonZeroUsize, String> {
    let count = text.parse().ok().filter(|count: &NonZeroUsize| count.get() <= MAX_THREADS);
    count.ok_or_else(|| format!("expected a whole number from 1 to {MAX_THREADS}"))
}

fn byte_count(text: &str) -> Result<usize, &'static str> {
    let size = text.trim().parse::<ByteSize>().ok();
    // A size that overflows is parsed as the largest there is.
    let bytes = size.and_then(|size| isize::try_from(size.as_u64()).ok());
    let bytes = bytes.map(isize::unsigned_abs).filter(|&bytes| bytes > 0);
    bytes.ok_or("expected a size above zero, such as 512MB, 2GB, 1.5GiB or a number of bytes")
}

#[cfg(test)]
mod tests {
    use super::byte_count;

    #[test]
    fn sizes_have_decimal_and_binary_units() {
        assert_eq!(byte_count("2GB"), Ok(2_000_000_000));
        assert_eq!(byte_count("512 mb"), Ok(512_000_000));
        assert_eq!(byte_count("1.5GiB"), Ok(3 << 29));
        assert_eq!(byte_count("65536"), Ok(65536));
        for bad in ["", "0", "0GB", "-1GB", "GB", "2XB", "NaN", "1.2.3MB", "99999999999999PB"] {
            assert!(byte_count(bad).is_err(), "{bad}");
        }
    }
}
