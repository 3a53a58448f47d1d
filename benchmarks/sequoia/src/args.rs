//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser};

/// The global Sequoia 2000 benchmark of the Paradise paper, on Terrane.
#[derive(Debug, Parser)]
#[command(name = "sequoia", version)]
pub(crate) enum Command {
    /// Generate the data, and run and check queries 1 to 14
    Run {
        /// How many data servers to start
        #[arg(long, value_name = "N", default_value = "1", conflicts_with = "connect")]
        servers: NonZeroUsize,

        /// Use the cluster at grpc://HOST:PORT, with the token in TERRANE_TOKEN. It is left as found
        #[arg(long, value_name = "URL", conflicts_with_all = ["threads", "terrane"])]
        connect: Option<String>,

        /// The certificate of the authority that signed that cluster's
        #[arg(long, value_name = "FILE", requires = "connect")]
        tls_ca: Option<PathBuf>,

        #[command(flatten)]
        options: Options,
    },
    /// The same data on more and more servers
    Speedup(Series),
    /// Data that grows with the servers, where --scale is each server's share
    Scaleup(Series),
    /// Queries 2, 3 and 3′, with and without declustered tiles
    Tiles {
        /// How many data servers to start
        #[arg(long, value_name = "N", default_value = "2")]
        servers: NonZeroUsize,

        #[command(flatten)]
        options: Options,
    },
    /// Write the data as files, for other systems to load
    Generate {
        /// The folder, made if missing
        #[arg(value_name = "DIR")]
        folder: PathBuf,

        #[command(flatten)]
        data: DataOptions,
    },
}

#[derive(Debug, Args)]
pub(crate) struct Series {
    /// The numbers of data servers
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "1,2,4")]
    pub(crate) servers: Vec<NonZeroUsize>,

    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Debug, Args)]
pub(crate) struct DataOptions {
    /// How many times the features, points and cells of the base data, which is about 170 MB
    #[arg(long, value_name = "S", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    pub(crate) scale: u16,

    /// A folder of Natural Earth's zipped Shapefiles [default: a seeded world of their size]
    #[arg(long, value_name = "DIR")]
    pub(crate) world: Option<PathBuf>,

    /// Keep one feature and one date in N, for a quick check of the answers
    #[arg(long, value_name = "N", default_value = "1")]
    pub(crate) thin: NonZeroUsize,

    /// Fixes the seeded world and the scale-up
    #[arg(long, value_name = "N", default_value_t = 2000)]
    pub(crate) seed: u64,
}

#[derive(Debug, Args)]
pub(crate) struct Options {
    #[command(flatten)]
    pub(crate) data: DataOptions,

    /// How often to run each query but the load. Later runs give the warm time, as their median
    #[arg(long, value_name = "N", default_value = "1")]
    pub(crate) runs: NonZeroUsize,

    /// Threads in each server [default: one for each core in `run`, and 1 in the experiments]
    #[arg(long, value_name = "N")]
    pub(crate) threads: Option<NonZeroUsize>,

    /// Print a line of JSON for each query, and the tables on stderr
    #[arg(long)]
    pub(crate) json: bool,

    /// Where to draw the times [default: sequoia-COMMAND.svg, or nowhere with --json]
    #[arg(long, value_name = "FILE")]
    pub(crate) chart: Option<PathBuf>,

    /// The server's binary [default: `terrane` beside this program, or else on the path]
    #[arg(long, value_name = "FILE")]
    pub(crate) terrane: Option<PathBuf>,
}
