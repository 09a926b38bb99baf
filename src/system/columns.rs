//! What the rows of a solution show, where that is not just the system's variables.

use super::System;
use crate::real::Real;

/// A choice among a system's variables and the outputs that follow them.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Columns {
    pub(crate) names: Vec<String>,
    /// The place of each among the variables, followed by the outputs.
    pub(crate) places: Vec<usize>,
    /// The names of the outputs.
    pub(crate) outputs: Vec<String>,
    /// How many of the variables the user stated. The rest are never reported.
    pub(crate) stated: usize,
    /// The variables that no equation reads, each with the output that gives its value.
    pub(crate) solved: Vec<(usize, usize)>,
}

impl Columns {
    pub(crate) fn of<R: Real>(system: &dyn System<R>) -> Self {
        system.columns().cloned().unwrap_or_else(|| {
            let stated = system.dimension();
            let names = (0..stated).map(|i| system.variable_name(i)).collect();
            Self { names, places: (0..stated).collect(), stated, ..Self::default() }
        })
    }

    /// The columns' values among those of the variables and the outputs.
    pub(crate) fn pick<'a, T>(&'a self, variables: &'a [T], outputs: &'a [T]) -> impl Iterator<Item = &'a T> {
        self.places.iter().map(|&place| variables.get(place).unwrap_or_else(|| &outputs[place - variables.len()]))
    }
}
