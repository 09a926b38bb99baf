//! `superstiff steady`.

use std::io::Write;

use superstiff::steady::{Stability, SteadyOptions, SteadyState, steady_state};

use crate::error::{Error, Result, note};
use crate::interrupt;
use crate::model::{ModelArgs, ShowArgs};
use crate::output::Output;
use crate::request::count;
use crate::table::csv_line;

const EXAMPLES: &str = "\
Examples:
  superstiff steady model.ode --digits 30
  superstiff steady robertson --show y3

Exit status: 0 done; 2 bad input; 3 the solution oscillates, grows, or does not settle.";

/// Find the state that the solution settles to, and its eigenvalues
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,

    /// Significant digits, each confirmed
    #[arg(long, value_name = "N", default_value_t = 10, allow_negative_numbers = true)]
    digits: u32,

    /// Give up after this many steps of one solve [default: 20000]
    #[arg(long, value_name = "N", value_parser = count, allow_hyphen_values = true)]
    max_steps: Option<u64>,

    #[command(flatten)]
    show: ShowArgs,
}

pub fn run(args: Args) -> Result<()> {
    let model = args.model.load_showing(args.show.columns())?.model;
    let mut options = SteadyOptions::new(args.digits);
    options.options.max_steps = args.max_steps.unwrap_or(options.options.max_steps);
    options.options.cancel = Some(interrupt::catch());
    let ((), state) = interrupt::prepare((), || Ok(steady_state(&model, &options)))?;
    let state = state.map_err(|error| if error.is_input() { Error::input(error) } else { Error::incomplete(error) })?;

    let mut output = Output::stdout();
    writeln!(output, "{}", csv_line(&state.columns))?;
    writeln!(output, "{}", csv_line(state.values.iter().map(|value| format!("{value:e}"))))?;
    output.finish()?;
    note(describe(&state));
    Ok(())
}

fn describe(SteadyState { eigenvalues, stability, .. }: &SteadyState) -> String {
    let meaning = match stability {
        Stability::Stable => "every eigenvalue has a negative real part",
        Stability::Neutral => "the largest real part of an eigenvalue is zero, as under a conservation law",
        Stability::Unstable => "an eigenvalue has a positive real part, so the least disturbance can lead away",
        _ => "the Jacobian is not finite at this state",
    };
    let list: Vec<_> = eigenvalues.iter().map(ToString::to_string).collect();
    format!(
        "{stability}: {meaning}\neigenvalues: {}",
        if list.is_empty() { "none".to_owned() } else { list.join(", ") }
    )
}
