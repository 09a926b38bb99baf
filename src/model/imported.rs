//! A model whose text was translated from another format. Its errors point into the original.

use super::diagnostics::{ModelError, ModelErrorKind, Source, Span};
use crate::import::{self, Fault, Place, Refusal, Translation};
use crate::text::{narrow, normalize};

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Imported {
    original: String,
    /// The blank space before the document, which XML does not allow.
    margin: usize,
    translation: Translation,
}

impl Imported {
    pub fn new(text: &str) -> Result<Self, ModelError> {
        let original = normalize(text);
        let margin = original.len() - original.trim_start().len();
        let mut imported = Self { original, margin, translation: Translation::default() };
        imported.translation = import::translate(&imported.original[margin..]).map_err(|it| imported.error(&it))?;
        Ok(imported)
    }

    pub fn text(&self) -> &str {
        &self.translation.text
    }

    /// How the text spells a name that a user gives.
    fn spelling(&self, name: &str) -> String {
        self.translation.aliases.get(&name.replace(' ', "")).map_or(name, String::as_str).to_owned()
    }

    /// A column to show, in the terms of the text.
    pub fn column(&self, name: &str) -> Result<String, ModelError> {
        let name = self.spelling(name);
        self.translation.omitted.get(name.trim()).map_or(Ok(name), |refusal| Err(self.error(refusal)))
    }

    /// An override in the terms of the text.
    pub fn respelled(&self, (name, value): (String, String)) -> (String, String) {
        match self.translation.initial_amounts.get(&name.replace(' ', "")) {
            Some([amount, size]) => (amount.clone(), format!("({value})*{size}")),
            None => (self.spelling(&name), value),
        }
    }

    /// Gives the columns the names by which they were asked for, except that `t` stays the name of the time.
    pub fn name_columns(&self, names: &mut [String], shown: &[String]) {
        let asked = shown.iter().map(|name| name.trim()).filter(|name| self.spelling(name) != "t");
        names
            .iter_mut()
            .zip(asked)
            .filter(|(_, asked)| *asked != "t")
            .for_each(|(name, asked)| *name = asked.to_owned());
    }

    /// Moves an error in the text to the element that its line comes from. A hint would speak of the text.
    pub fn relocate(&self, error: ModelError) -> ModelError {
        let place = error.line().and_then(|line| *self.translation.places.get(line - 1)?);
        place.map_or_else(|| error.clone(), |place| self.error_at(place, error.kind(), error.message()))
    }

    fn error(&self, Refusal { fault, message, place }: &Refusal) -> ModelError {
        let kind = match fault {
            Fault::Invalid => ModelErrorKind::Syntax,
            Fault::Unknown => ModelErrorKind::UnknownName,
            Fault::Unsupported => ModelErrorKind::Unsupported,
            Fault::Limit => ModelErrorKind::Limit,
        };
        self.error_at(*place, kind, message)
    }

    fn error_at(&self, place: Place, kind: ModelErrorKind, message: &str) -> ModelError {
        let (before, after) = self.original.split_at(self.original.floor_char_boundary(self.margin + place));
        let start = narrow(before.to_owned()).len();
        let word = after.bytes().take_while(|&byte| byte.is_ascii_graphic() && byte != b'>').count();
        kind.at(Span::new(start, start + word), message).located(&Source::new(&self.original, &[], &[]))
    }
}
