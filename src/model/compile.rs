//! The passes from text to tapes, and their result, which every number type shares.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::diagnostics::{Result, Source};
use super::eval::Tapes;
use super::ir::{Dae, parameter_value};
use super::lower::{DataFiles, lower};
use crate::csv::Number;

/// Constants beyond this power of ten, up or down, leave too little of a double's range for a solve.
const WIDE_EXPONENT: f64 = 250.0;
/// How many structures a family of models keeps: enough for a grid over two parameters that change sign.
const MAX_STRUCTURES: usize = 9;

/// A name and its value.
type Override = (String, String);

pub(super) struct Compiled {
    pub source: Arc<Source>,
    /// The `(name, value)` overrides. Those whose value is a plain number are the parameters of `dae`.
    pub overrides: Vec<(String, String)>,
    pub shown: Vec<String>,
    pub dae: Dae,
    pub tapes: Arc<Tapes>,
    #[cfg(feature = "jit")]
    pub accelerators: Arc<super::codegen::Accelerators>,
    pub constant_range: u32,
    pub needs_wide_exponent: bool,
}

fn numbers(overrides: &[(String, String)]) -> Vec<Option<Number>> {
    overrides.iter().map(|(_, value)| parameter_value(value)).collect()
}

impl Compiled {
    pub fn new(
        source: Source,
        overrides: Vec<(String, String)>,
        shown: Vec<String>,
        varied: &[String],
        files: &DataFiles,
    ) -> Result<Self> {
        let mut dae = lower(&source, numbers(&overrides), varied, files).map_err(|error| error.located(&source))?;
        // The values come about in the same way as any later ones, so the two cannot differ.
        let is_bound = dae.graph.bind(numbers(&overrides));
        debug_assert!(is_bound, "a structure suits the values that it was built for");
        let compiled = Self {
            source: Arc::new(source),
            overrides,
            shown,
            tapes: Arc::new(Tapes::new(&dae)),
            dae,
            #[cfg(feature = "jit")]
            accelerators: Arc::default(),
            constant_range: 0,
            needs_wide_exponent: false,
        };
        Ok(compiled.measured())
    }

    fn measured(self) -> Self {
        let (first, _, last) = self.dae.extent(self.dae.stated_constants.iter().copied());
        let (largest, smallest, _) = self.dae.extent(self.tapes.constants.iter().map(|&(_, id)| id));
        let needs_wide_exponent = largest > WIDE_EXPONENT || smallest < -WIDE_EXPONENT;
        Self { constant_range: (first - last) as u32 + 1, needs_wide_exponent, ..self }
    }

    /// The same tapes and machine code with other values of the parameters, unless those change the structure.
    fn rebound(&self, overrides: &[(String, String)]) -> Option<Self> {
        let (numbers, parameters) = (numbers(overrides), &self.dae.graph.parameters);
        let fits = |(k, (old, new)): (usize, (&Override, &Override))| {
            old.0 == new.0 && (old.1 == new.1 || (parameters.is_free(k) && numbers[k].is_some()))
        };
        if overrides.len() != self.overrides.len() || !self.overrides.iter().zip(overrides).enumerate().all(fits) {
            return None;
        }
        let mut dae = self.dae.clone();
        dae.graph.bind(numbers).then(|| {
            let compiled = Self {
                source: self.source.clone(),
                overrides: overrides.to_vec(),
                shown: self.shown.clone(),
                dae,
                tapes: self.tapes.clone(),
                #[cfg(feature = "jit")]
                accelerators: self.accelerators.clone(),
                ..*self
            };
            compiled.measured()
        })
    }
}

/// What the models that derive from one text share.
#[derive(Default)]
pub(super) struct Family {
    pub files: DataFiles,
    /// The latest structures. Which ones are here changes no result.
    structures: Mutex<VecDeque<Arc<Compiled>>>,
}

impl Family {
    pub fn new(files: DataFiles) -> Self {
        Self { files, structures: Mutex::default() }
    }

    fn structures(&self) -> MutexGuard<'_, VecDeque<Arc<Compiled>>> {
        self.structures.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A known structure with these overrides.
    pub fn rebind(&self, overrides: &[(String, String)], shown: &[String], varied: &[String]) -> Option<Compiled> {
        let known = self.structures().clone();
        known
            .iter()
            .filter(|known| known.shown == shown && known.dae.sensitivities.names == varied)
            .find_map(|known| known.rebound(overrides))
    }

    pub fn keep(&self, compiled: &Arc<Compiled>) {
        if (0..compiled.overrides.len()).any(|k| compiled.dae.graph.parameters.is_free(k)) {
            let mut known = self.structures();
            known.push_front(compiled.clone());
            known.truncate(MAX_STRUCTURES);
        }
    }
}

impl PartialEq for Family {
    fn eq(&self, other: &Self) -> bool {
        self.files.directory == other.files.directory
    }
}

impl Eq for Family {}

impl std::fmt::Debug for Family {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Family").field("directory", &self.files.directory).finish_non_exhaustive()
    }
}
