//! The `MODEL` argument and `--set`.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use superstiff::model::{Model, ModelBuilder, ModelError};
use superstiff::problems::{self, Builtin};

use crate::error::{Error, Result, note};

/// A name this few edits from a built-in problem's is taken for a slip.
const MAX_SLIP: usize = 2;

#[derive(clap::Args)]
pub struct ModelArgs {
    /// A model file, an SBML file, `-` for standard input, or a built-in problem's name
    #[arg(value_hint = clap::ValueHint::FilePath)]
    pub model: PathBuf,

    /// Replace a constant or an initial value, as in `k=1/3` or `'y(0)=2'`
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
}

#[derive(clap::Args)]
pub struct ShowArgs {
    /// Print these columns: variables, outputs, any other definitions, or expressions [default: variables, outputs]
    #[arg(long, value_name = "NAME,NAME,...", allow_hyphen_values = true, help_heading = "Output")]
    show: Vec<String>,
}

impl ShowArgs {
    pub fn columns(&self) -> Vec<String> {
        split_names(&self.show)
    }
}

/// A comma inside brackets, as in `u[1,2]`, separates nothing.
pub fn split_names(lists: &[String]) -> Vec<String> {
    let mut depth = 0;
    let mut separates = |c: char| {
        depth += i32::from(matches!(c, '(' | '[')) - i32::from(matches!(c, ')' | ']'));
        c == ',' && depth == 0
    };
    let split = |list: &String| list.split(&mut separates).map(|name| name.trim().to_owned()).collect::<Vec<_>>();
    lists.iter().flat_map(split).collect()
}

/// A model, and where it came from.
pub struct Loaded {
    /// What to call it in messages and titles.
    pub name: String,
    pub model: Model,
    pub builtin: Option<&'static Builtin>,
}

impl ModelArgs {
    pub fn load(&self) -> Result<Loaded> {
        self.load_showing(Vec::new())
    }

    /// A file comes before a built-in problem of the same name.
    pub fn load_showing(&self, columns: Vec<String>) -> Result<Loaded> {
        let path = self.model.as_path();
        let name = if path == "-" { "standard input".to_owned() } else { path.display().to_string() };
        let builtin = problems::find(&name).filter(|_| !path.is_file());
        let builder = match builtin {
            Some(builtin) => Ok(builtin.builder()),
            None if path == "-" => ModelBuilder::from_reader(std::io::stdin().lock()),
            None if matches!(path.try_exists(), Ok(false)) => return Err(not_found(path)),
            None => ModelBuilder::from_file(path),
        };
        let set =
            |builder| self.set.iter().fold(builder, |builder: ModelBuilder, (name, value)| builder.set(name, value));
        let model = builder.and_then(|builder| set(builder).show(columns).build());
        let model = model.map_err(|error| Error::input(format_args!("{name}: {error}")))?;
        model.warnings().iter().for_each(note);
        Ok(Loaded { model, name, builtin })
    }
}

fn not_found(path: &Path) -> Error {
    let name = path.to_string_lossy();
    Error::input(format_args!("`{name}` is neither a file nor a built-in problem; {}", suggest_builtin(&name)))
}

pub fn suggest_builtin(name: &str) -> impl Display {
    let distance = |builtin: &&Builtin| strsim::osa_distance(builtin.name(), &name.to_lowercase());
    match problems::all().iter().min_by_key(distance).filter(|builtin| distance(builtin) <= MAX_SLIP) {
        Some(builtin) => format!("did you mean `{}`?", builtin.name()),
        None => "`superstiff problems` lists the built-in ones".to_owned(),
    }
}

/// Splits `NAME=VALUE`.
pub fn assignment(text: &str) -> std::result::Result<(String, String), &'static str> {
    match text.split_once('=').map(|(name, value)| (name.trim(), value.trim())) {
        Some((name, value)) if !name.is_empty() && !value.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err("it needs a name, `=` and a value"),
    }
}

/// The fault and its hint, without the excerpt.
pub fn in_one_line(error: &ModelError) -> String {
    let place = error.line().map(|line| format!("line {line} of the model: ")).unwrap_or_default();
    let hint = error.hint().map(|hint| format!("; {hint}")).unwrap_or_default();
    format!("{place}{}{hint}", error.message())
}
