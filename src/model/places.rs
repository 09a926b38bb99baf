//! How messages refer to the parts of a model.

use super::Model;
use super::diagnostics::Span;
use super::ir::{Id, RowName};

impl Model {
    pub(crate) fn equation_name(&self, index: usize) -> String {
        let (source, variable) = (&self.compiled().source, &self.dae().variables[index]);
        match &self.dae().row_names[index] {
            RowName::Derivative(Some(line)) => format!("the equation for {variable}' (line {line})"),
            RowName::Derivative(None) => format!("the equation for {variable}'"),
            RowName::Quoted(span, indices) => {
                format!("the equation `{}`{indices} ({})", source.quote(*span), source.place(*span))
            }
        }
    }

    pub(crate) fn place_of_node(&self, id: Id) -> String {
        let origin = self.dae().origins.iter().find(|((first, end), _)| (first..end).contains(&&id));
        self.place(origin.map(|&(_, span)| span))
    }

    pub(crate) fn place_of_presumed_zero(&self) -> String {
        self.place(self.dae().presumed_zero)
    }

    fn place(&self, span: Option<Span>) -> String {
        let source = &self.compiled().source;
        span.map_or("the model".to_owned(), |span| format!("`{}` ({})", source.quote(span), source.place(span)))
    }
}
