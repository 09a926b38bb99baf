//! Models written as text.
//!
//! The text becomes one expression graph with shared sub-expressions, then an exact sparse Jacobian, then flat tapes
//! that run in any [`Real`]. `docs/models.md` describes the language.
//!
//! Each folder uses only those before it: `diagnostics`, `syntax`, `ir`, `lower`, `eval`, `codegen`. The files at this
//! level put them together, and `evaluator` makes a `System` of the result.

mod builder;
#[cfg(feature = "jit")]
mod codegen;
mod compile;
mod diagnostics;
pub(crate) mod eval;
mod evaluator;
mod imported;
pub(crate) mod ir;
mod lower;
mod places;
mod sensitivities;
mod syntax;
#[cfg(test)]
mod tests;

use std::any::Any;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::path::Path;
use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError};

pub use builder::ModelBuilder;
use compile::{Compiled, Family};
pub use diagnostics::{ModelError, ModelErrorKind};
use evaluator::{Evaluator, Numbers};
use imported::Imported;
use rustc_hash::FxBuildHasher;

use crate::real::{Decimal, Real};
use crate::system::{AnyProblem, Ivp, Problem};

type Map<K, V> = HashMap<K, V, FxBuildHasher>;
type Set<K> = HashSet<K, FxBuildHasher>;

/// An initial value problem read from text, ready to be stated in any number type. Clones share their data.
///
/// ```
/// use superstiff::model::Model;
/// use superstiff::system::Problem;
///
/// let model = Model::parse("k = 0.5 \n y' = -k*y^2 \n y(0) = 3")?;
/// assert_eq!(model.variables(), ["y"]);
///
/// let mut ivp = model.to_builder().set("k", "2").build()?.ivp::<f64>();
/// let mut f = [0.0];
/// ivp.system.rhs(ivp.t0, &ivp.y0, &mut f);
/// assert_eq!(f, [-18.0]);
/// # Ok::<(), superstiff::model::ModelError>(())
/// ```
#[derive(Clone)]
pub struct Model(Arc<Shared>);

struct Shared {
    compiled: Arc<Compiled>,
    family: Arc<Family>,
    imported: Option<Arc<Imported>>,
    /// Whether rows hold the unknowns of the system in place of the columns.
    shows_unknowns: bool,
    /// The [`Numbers`] of each type that has been asked for.
    numbers: Mutex<Vec<Arc<dyn Any + Send + Sync>>>,
}

impl Model {
    /// Reads a model, in the model language or in SBML. To override its constants, start from [`ModelBuilder`].
    pub fn parse(text: &str) -> Result<Self, ModelError> {
        ModelBuilder::new(text).build()
    }

    /// Reads a model from UTF-8, UTF-16 or UTF-32.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ModelError> {
        ModelBuilder::from_bytes(bytes)?.build()
    }

    /// Reads a model from a file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, ModelError> {
        ModelBuilder::from_file(path)?.build()
    }

    /// This model's text and overrides, to which more overrides can be added.
    ///
    /// The models built from it share their derivatives and machine code if they set the same names to plain numbers,
    /// as long as the numbers do not change the structure. The results are the same as without that sharing.
    pub fn to_builder(&self) -> ModelBuilder {
        ModelBuilder::of(self)
    }

    /// The names of the variables, in the order of their initial values.
    ///
    /// With a mass that varies, the model's `System` may have further unknowns after these.
    pub fn variables(&self) -> &[String] {
        &self.dae().variables[..self.dae().columns.stated]
    }

    /// The names of the columns of a [`Table`](crate::solve::Table): the variables and then the outputs, or what
    /// [`ModelBuilder::show`] chose.
    pub fn columns(&self) -> &[String] {
        if self.0.shows_unknowns { &self.dae().variables } else { &self.dae().columns.names }
    }

    /// The same model with rows that hold the whole state of its [`System`](crate::system::System), and nothing else.
    #[must_use]
    pub fn showing_state(&self) -> Self {
        let (compiled, family) = (self.0.compiled.clone(), self.0.family.clone());
        let imported = self.0.imported.clone();
        Self(Arc::new(Shared { compiled, family, imported, shows_unknowns: true, numbers: Mutex::default() }))
    }

    /// The name and the contents of each file that the model reads.
    pub fn files(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.dae().data.iter().map(|(name, contents)| (&**name, &**contents))
    }

    /// What was left out of those files, or may not do what was meant.
    pub fn warnings(&self) -> &[String] {
        &self.dae().warnings
    }

    /// Whether another initial value is derived from this variable's, as it is stated.
    pub fn is_read_at_start(&self, variable: usize) -> bool {
        self.dae().read_at_start.contains(&variable)
    }

    /// The initial time, exactly.
    pub fn start(&self) -> Decimal {
        self.dae().start.time.clone()
    }

    /// The value of a named constant that has no index, or of a column that is constant.
    pub fn constant<R: Real>(&self, name: &str) -> Option<R> {
        let &(_, id) = self.dae().constants.iter().find(|(known, _)| known == name)?;
        evaluator::round(&self.dae().graph, [id].into_iter()).pop()
    }

    /// The text, without a byte order mark and with lines that end in `\n`. For SBML it is the converted model.
    pub fn text(&self) -> &str {
        self.compiled().source.slice(self.compiled().source.model)
    }

    /// The `(name, value)` overrides, in the order given.
    pub fn overrides(&self) -> &[(String, String)] {
        &self.compiled().overrides
    }

    /// The model that a problem is, if it is one.
    pub(crate) fn behind(problem: &dyn AnyProblem) -> Option<&Self> {
        problem.erased_as_any()?.downcast_ref()
    }

    pub(crate) fn initial_values<R: Real>(&self) -> Vec<R> {
        self.numbers().y0.clone()
    }

    #[inline]
    pub(crate) fn dae(&self) -> &ir::Dae {
        &self.compiled().dae
    }

    #[inline]
    fn compiled(&self) -> &Compiled {
        &self.0.compiled
    }

    fn numbers<R: Real>(&self) -> Arc<Numbers<R>> {
        let cache = || self.0.numbers.lock().unwrap_or_else(PoisonError::into_inner);
        let cached = cache().iter().find_map(|numbers| numbers.clone().downcast().ok());
        cached.unwrap_or_else(|| {
            let numbers = Arc::new(Numbers::new(self.compiled()));
            cache().push(numbers.clone());
            numbers
        })
    }
}

impl Problem for Model {
    fn ivp<R: Real>(&self) -> Ivp<R> {
        let numbers = self.numbers::<R>();
        let (t0, y0) = (numbers.t0, numbers.y0.clone());
        Ivp::new(Evaluator::new(self.clone(), numbers), t0, y0)
    }

    fn start(&self) -> Decimal {
        Model::start(self)
    }

    fn as_any(&self) -> Option<&dyn Any> {
        Some(self)
    }

    fn constant_range(&self) -> u32 {
        self.compiled().constant_range
    }

    fn needs_wide_exponent(&self) -> bool {
        self.compiled().needs_wide_exponent
    }
}

impl FromStr for Model {
    type Err = ModelError;

    fn from_str(text: &str) -> Result<Self, ModelError> {
        Self::parse(text)
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = out.debug_struct("Model");
        fields.field("dimension", &self.variables().len()).field("overrides", &self.overrides()).finish_non_exhaustive()
    }
}
