//! SBML, levels 2 and 3, to the text of a model. `docs/sbml.md` says what each part becomes.
//!
//! `xml` checks the document, `hierarchy` places its submodels, `read` and `mathml` flatten them to a `network`,
//! `roles` decides what is a variable, and `write` and `formula` spell the result.

mod algebraic;
mod expr;
mod formula;
mod hierarchy;
mod mathml;
mod names;
mod network;
mod read;
mod roles;
mod write;
mod xml;

use std::collections::HashMap;

/// Formulas are read and written by recursion, so a caller's small stack must not set the limit of their depth.
const STACK_BYTES: usize = 64 << 20;

/// An offset in the XML, in bytes.
pub(crate) type Place = usize;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Translation {
    pub text: String,
    /// For each line of the text, the element that it comes from.
    pub places: Vec<Option<Place>>,
    /// The model's spelling of what a user may name otherwise: reserved identifiers, amounts and concentrations.
    pub aliases: HashMap<String, String>,
    /// For the initial concentration of a species whose variable is its amount: that amount, and the size.
    pub initial_amounts: HashMap<String, [String; 2]>,
    /// What the text leaves out for want of a finite value, and why.
    pub omitted: HashMap<String, Refusal>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Refusal {
    pub fault: Fault,
    pub message: String,
    pub place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Invalid,
    Unknown,
    Unsupported,
    Limit,
}

impl Fault {
    fn at(self, place: Place, message: impl Into<String>) -> Refusal {
        Refusal { fault: self, message: message.into(), place }
    }
}

type Result<T> = std::result::Result<T, Refusal>;

/// No statement of the model language starts with `<`.
pub(crate) fn is_xml(text: &str) -> bool {
    text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}').starts_with('<')
}

pub(crate) fn translate(xml: &str) -> Result<Translation> {
    let work = || {
        let document = xml::parse(xml)?;
        let hierarchy = hierarchy::Hierarchy::new(&document)?;
        write::write(&roles::assign(read::read(&hierarchy)?)?)
    };
    std::thread::scope(|scope| match std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(error) => Err(Fault::Limit.at(0, format!("no thread could be started to read the SBML: {error}"))),
    })
}
