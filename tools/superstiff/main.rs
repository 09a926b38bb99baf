//! The `superstiff` program. Each subcommand is a module with its `Args` and a `run`.

mod compare;
mod completions;
mod convert;
mod error;
mod fit;
mod input;
mod interrupt;
mod laboratory;
mod methods;
mod model;
mod order;
mod output;
mod plot;
mod problems;
mod progress;
mod request;
mod solve;
mod stability;
mod steady;
mod stiffness;
mod study;
mod sweep;
mod table;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

const AFTER_HELP: &str = "\
Examples:
  superstiff solve robertson --to 1e11 --digits 30
  superstiff solve model.ode --to 10 --every 0.1 --output rows.csv --plot curve.svg
  superstiff sweep model.ode --to 10 --vary k=1e3:1e12:log:100

Exit status: 0 done; 2 bad input; 3 stopped early, after printing the rows that hold.";

/// Solves stiff differential equations to the digits that you ask for.
#[derive(Parser)]
#[command(name = "superstiff", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Solve(Box<solve::Args>),
    Sweep(sweep::Args),
    Steady(steady::Args),
    Fit(fit::Args),
    Convert(convert::Args),
    Methods(methods::Args),
    Compare(compare::Args),
    Order(order::Args),
    Stability(stability::Args),
    Stiffness(stiffness::Args),
    Study(study::Args),
    Problems(problems::Args),
    Completions(completions::Args),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Solve(args) => solve::run(*args),
        Command::Sweep(args) => sweep::run(args),
        Command::Steady(args) => steady::run(args),
        Command::Fit(args) => fit::run(args),
        Command::Convert(args) => convert::run(args),
        Command::Methods(args) => methods::run(args),
        Command::Compare(args) => compare::run(args),
        Command::Order(args) => order::run(args),
        Command::Stability(args) => stability::run(args),
        Command::Stiffness(args) => stiffness::run(args),
        Command::Study(args) => study::run(args),
        Command::Problems(args) => problems::run(args),
        Command::Completions(args) => completions::run(args),
    };
    outcome.map_or_else(error::Error::report, |()| 0).into()
}
