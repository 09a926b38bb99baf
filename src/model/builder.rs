//! A model's text and overrides, before they are read.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::compile::{Compiled, Family};
use super::diagnostics::Source;
use super::diagnostics::limits::MAX_BYTES;
use super::imported::Imported;
use super::lower::DataFiles;
use super::{Model, ModelError, ModelErrorKind, Shared};

/// Text that is to become a [`Model`], with values to put in place of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModelBuilder {
    text: String,
    overrides: Vec<(String, String)>,
    shown: Vec<String>,
    /// The parameters of sensitivities.
    pub(super) varied: Vec<String>,
    family: Arc<Family>,
    /// Where the text comes from, if it was given as SBML.
    imported: Result<Option<Arc<Imported>>, ModelError>,
}

fn check_size(bytes: u64) -> Result<(), ModelError> {
    if bytes > MAX_BYTES as u64 {
        let error =
            ModelError::new(ModelErrorKind::Limit, format!("the model passes the limit of {} MB", MAX_BYTES >> 20));
        return Err(error.with_hint("state equations that repeat as a family, with `for i in 1..n`"));
    }
    Ok(())
}

fn unreadable(what: impl std::fmt::Display, error: &std::io::Error) -> ModelError {
    ModelError::new(ModelErrorKind::Io(error.kind()), format!("cannot read {what}: {error}"))
}

impl ModelBuilder {
    /// Starts from a model's text, or from SBML.
    pub fn new(text: impl Into<String>) -> Self {
        let (mut text, mut imported) = (text.into(), Ok(None));
        if crate::import::is_xml(&text) {
            imported = check_size(text.len() as u64).and_then(|()| Imported::new(&text)).map(Arc::new).map(Some);
            text = imported.iter().flatten().map(|imported| imported.text()).collect();
        }
        Self { text, overrides: Vec::new(), shown: Vec::new(), varied: Vec::new(), family: Arc::default(), imported }
    }

    pub(super) fn of(model: &Model) -> Self {
        Self {
            overrides: model.overrides().to_vec(),
            shown: model.compiled().shown.clone(),
            varied: model.parameters().to_vec(),
            family: model.0.family.clone(),
            imported: Ok(model.0.imported.clone()),
            ..Self::new(model.text())
        }
    }

    /// Starts from UTF-8, UTF-16 or UTF-32.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ModelError> {
        check_size(bytes.len() as u64)?;
        let undecodable =
            |error: crate::text::DecodeError| ModelError::new(ModelErrorKind::Encoding, error.to_string());
        crate::text::decode(bytes).map(Self::new).map_err(undecodable)
    }

    /// Starts from a stream, and reads no further than the limit of a model's size.
    pub fn from_reader(reader: impl Read) -> Result<Self, ModelError> {
        Self::read(reader, "the model")
    }

    /// Starts from a file. The files that its columns come from are looked for beside it.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, ModelError> {
        let path = path.as_ref();
        let file = File::open(path).map_err(|error| unreadable(path.display(), &error))?;
        check_size(file.metadata().map_or(0, |metadata| metadata.len()))?;
        Ok(Self::read(file, path.display())?.directory(path.parent().unwrap_or(path)))
    }

    /// The folder from which the names in `column(…)` start. By default it is the current one.
    #[must_use]
    pub fn directory(self, path: impl Into<PathBuf>) -> Self {
        Self { family: Arc::new(Family::new(DataFiles::in_directory(path.into()))), ..self }
    }

    fn read(reader: impl Read, what: impl std::fmt::Display) -> Result<Self, ModelError> {
        let mut bytes = Vec::new();
        reader.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(|error| unreadable(what, &error))?;
        Self::from_bytes(&bytes)
    }

    /// Replaces a constant such as `n`, or an initial value such as `x(0)`, by a constant expression.
    ///
    /// This comes before families are expanded, so it can change their size. The last value for a name counts.
    #[must_use]
    pub fn set(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.overrides.push((name.into(), value.into()));
        self
    }

    /// Chooses the columns of a solution, in place of the variables and the outputs. Each is a variable, a definition,
    /// the name of a family, or an expression.
    #[must_use]
    pub fn show(self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { shown: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Reads the text, and applies the overrides.
    pub fn build(self) -> Result<Model, ModelError> {
        crate::threads::free_caches_at_exit();
        let Self { text, mut overrides, shown, varied, family, imported } = self;
        let imported = imported?;
        let mut spelled = shown.clone();
        if let Some(imported) = &imported {
            overrides = overrides.into_iter().map(|stated| imported.respelled(stated)).collect();
            spelled = shown.iter().map(|name| imported.column(name)).collect::<Result<_, _>>()?;
        }
        let added: usize = overrides.iter().map(|(name, value)| name.len() + value.len() + 2).sum();
        check_size((text.len() + added + spelled.iter().map(|column| column.len() + 1).sum::<usize>()) as u64)?;
        let compiled = match family.rebind(&overrides, &shown, &varied) {
            Some(compiled) => Arc::new(compiled),
            None => {
                let source = Source::new(&text, &overrides, &spelled);
                drop(text);
                let relocate = |error| imported.iter().fold(error, |error, imported| imported.relocate(error));
                let mut compiled = Compiled::new(source, overrides, shown, &varied, &family.files).map_err(relocate)?;
                imported.iter().for_each(|it| it.name_columns(&mut compiled.dae.columns.names, &compiled.shown));
                let compiled = Arc::new(compiled);
                family.keep(&compiled);
                compiled
            }
        };
        Ok(Model(Arc::new(Shared { compiled, family, imported, shows_unknowns: false, numbers: Default::default() })))
    }
}
