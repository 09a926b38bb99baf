//! The likely cause of a stop.

use std::fmt;

/// What the solution was doing when a solve could not go on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The variable that changed fastest.
    pub variable: String,
    /// How it changed.
    pub symptom: Symptom,
}

/// How a variable kept the steps short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Symptom {
    /// It grows without bound.
    Grows,
    /// It stays bounded, but changes ever faster.
    Steepens,
    /// It needs many ordinary steps.
    SetsThePace,
}

impl Diagnosis {
    /// The end of a message, which is empty without a diagnosis.
    pub(super) fn sentence(diagnosis: &Option<Box<Self>>) -> String {
        diagnosis.as_ref().map_or(String::new(), |diagnosis| format!(". {diagnosis}"))
    }
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let variable = &self.variable;
        match self.symptom {
            Symptom::Grows => write!(
                out,
                "The variable {variable} grows without bound, so the solution may blow up here; \
                 a `when … : stop` ends it earlier, and --precision resolves a layer that is only very thin"
            ),
            Symptom::Steepens => write!(
                out,
                "The variable {variable} changes ever faster, so the solution may end here, at a pole or at the fold \
                 of a constraint; --precision resolves a layer that is only very thin"
            ),
            Symptom::SetsThePace => write!(out, "The variable {variable} changes fastest"),
        }
    }
}
