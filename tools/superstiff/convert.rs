//! `superstiff convert`.

use std::io::Write;
use std::path::PathBuf;

use crate::error::Result;
use crate::model::ModelArgs;

const EXAMPLES: &str = "\
Examples:
  superstiff convert model.xml
  superstiff convert model.xml > model.ode";

/// Print an SBML file as a model file that gives the same results
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// An SBML file of level 2 or 3, or `-` for standard input
    #[arg(value_hint = clap::ValueHint::FilePath)]
    model: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    let loaded = ModelArgs { model: args.model, set: Vec::new() }.load()?;
    Ok(std::io::stdout().write_all(loaded.model.text().as_bytes())?)
}
