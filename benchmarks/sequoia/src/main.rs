//! `sequoia`: the global Sequoia 2000 benchmark of the Paradise paper, run through Terrane's client.

mod answer;
mod args;
mod brute_force;
mod chart;
mod cluster;
mod constants;
mod data;
mod experiments;
mod load;
mod progress;
mod queries;
mod report;
mod trial;
mod usage;
mod work;

use std::process::ExitCode;

use clap::Parser;

#[tokio::main]
async fn main() -> ExitCode {
    match experiments::run(args::Command::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
