//! The passes from text to tapes, and their result, which every number type shares.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::diagnostics::{Result, Source};
use super::eval::Tapes;
use super::ir::{Dae, Number};
use super::lower::lower;

/// Constants beyond this power of ten, up or down, leave too little of a double's range for a solve.
const WIDE_EXPONENT: f64 = 250.0;
/// How many structures a family of models keeps: enough for a grid over two parameters that change sign.
const MAX_STRUCTURES: usize = 9;

pub(super) struct Compiled {
    pub source: Arc<Source>,
    /// The `(name, value)` overrides. Those whose value is a plain number are the parameters of `dae`.
    pub overrides: Vec<(String, String)>,
    pub dae: Dae,
    pub tapes: Arc<Tapes>,
    #[cfg(feature = "jit")]
    pub accelerators: Arc<super::codegen::Accelerators>,
    pub constant_range: u32,
    pub needs_wide_exponent: bool,
}

fn numbers(overrides: &[(String, String)]) -> Vec<Option<Number>> {
    overrides.iter().map(|(_, value)| Number::parse(value)).collect()
}

impl Compiled {
    pub fn new(source: Source, overrides: Vec<(String, String)>) -> Result<Self> {
        let mut dae = lower(&source, numbers(&overrides)).map_err(|error| error.located(&source))?;
        // The values come about in the same way as any later ones, so the two cannot differ.
        let is_bound = dae.graph.bind(numbers(&overrides));
        debug_assert!(is_bound, "a structure suits the values that it was built for");
        let compiled = Self {
            source: Arc::new(source),
            overrides,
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
        let fits = |(k, (old, new)): (usize, (&(String, String), &(String, String)))| {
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

/// The latest structures among the models that derive from one text. What it holds changes no result.
#[derive(Clone, Default)]
pub(super) struct Structures(Arc<Mutex<VecDeque<Arc<Compiled>>>>);

impl Structures {
    fn lock(&self) -> MutexGuard<'_, VecDeque<Arc<Compiled>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A known structure with these overrides.
    pub fn rebind(&self, overrides: &[(String, String)]) -> Option<Compiled> {
        let known = self.lock().clone();
        known.iter().find_map(|known| known.rebound(overrides))
    }

    pub fn keep(&self, compiled: &Arc<Compiled>) {
        if (0..compiled.overrides.len()).any(|k| compiled.dae.graph.parameters.is_free(k)) {
            let mut known = self.lock();
            known.push_front(compiled.clone());
            known.truncate(MAX_STRUCTURES);
        }
    }
}

impl PartialEq for Structures {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Structures {}

impl std::fmt::Debug for Structures {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Structures").finish_non_exhaustive()
    }
}
