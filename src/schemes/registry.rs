//! The one list of methods. A family named here appears in every command and in the order tests.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::{Failure, Stepper, Tolerance};
use crate::real::Real;
use crate::system::Ode;
use crate::tables::{Supply, Table, TableError};

macro_rules! families {
    ($($family:ty,)*) => {
        fn listed() -> Vec<MethodInfo> {
            [$(<$family>::methods(),)* super::runge_kutta::listed::methods()].into_iter().flatten().collect()
        }

        fn find(name: &str) -> Option<Method> {
            let finders: &[fn(&str) -> Option<MethodInfo>] = &[$(<$family>::find,)* find_table];
            finders.iter().enumerate().find_map(|(family, find)| Some(Method { info: Arc::new(find(name)?), family, table: None }))
        }

        fn builder<R: Real>(family: usize) -> fn(&Setup<R>) -> Result<Box<dyn Stepper<R>>, Failure> {
            [$(<$family>::build::<R> as fn(&Setup<R>) -> _),*][family]
        }
    };
}

families! {
    super::radau::Radau,
    super::automatic::Automatic,
    super::rosenbrock::RosenbrockType,
    super::runge_kutta::FullyImplicit,
    super::runge_kutta::LinearisedRadau,
    super::multistep::Gear,
    super::multistep::Skvortsov,
    super::textbook::Textbook,
    super::exponential::ExponentialEuler,
    super::lawson::Lawson,
    super::rkmk2::Rkmk2,
    super::steadying::SteadiedRadau,
}

/// These methods need no family: [`Method::build`] runs any table.
fn find_table(name: &str) -> Option<MethodInfo> {
    super::runge_kutta::listed::methods().into_iter().find(|info| info.name == name)
}

/// Methods that share their code.
pub(crate) trait Family {
    /// The members to list. A family with a parameter lists typical ones.
    fn methods() -> Vec<MethodInfo>;

    /// The member of this name. A family with a parameter also accepts names that it does not list.
    fn find(name: &str) -> Option<MethodInfo> {
        Self::methods().into_iter().find(|info| info.name == name)
    }

    /// The stepper of the member that `setup` describes.
    fn build<R: Real>(setup: &Setup<R>) -> Result<Box<dyn Stepper<R>>, Failure>;
}

/// Why a method gives no stepper.
#[derive(Debug)]
pub(crate) enum BuildError {
    Failed(Failure),
    /// Its table cannot be refined to the type's precision.
    Table(TableError),
}

impl From<Failure> for BuildError {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

/// What a stepper is built for.
pub(crate) struct Setup<'a, 'b, R: Real> {
    pub info: &'a MethodInfo,
    pub ode: &'a Ode<'b, R>,
    pub tolerance: &'a Tolerance<R>,
    /// Whether the steps are prescribed. The stepper then estimates no error and keeps to its nominal order.
    pub fixed: bool,
}

/// The properties of a method.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MethodInfo {
    /// The name that selects it.
    pub name: String,
    /// The classical order; for a method that adapts its order, the one it keeps with fixed steps.
    pub order: u32,
    /// The number of stages at that order.
    pub stages: u32,
    /// Whether the order changes along an adaptive run.
    pub adaptive_order: bool,
    /// The order of its error estimate. Without one, Runge's rule controls the step.
    pub embedded_order: Option<u32>,
    /// The order of its own continuous output. Without one, a value inside a step costs a shorter step.
    pub continuous_order: Option<u32>,
    /// Its linear stability.
    pub stability: Stability,
    /// The most general equations that it solves.
    pub support: Support,
    /// What it is, and when to pick it.
    pub advice: &'static str,
}

/// Stability on `y' = λy`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stability {
    /// Stable in the left half-plane, and damping at infinity.
    L,
    /// Stable in the left half-plane.
    A,
    /// Stable within this many degrees of the negative real axis.
    Angle(f64),
    /// Stable only for short enough steps, or only on some problems.
    Conditional,
}

/// Classes of equations, each including the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Support {
    /// `y' = f(t, y)`.
    Plain,
    /// `M y' = f(t, y)` with a regular `M`.
    Mass,
    /// Algebraic equations of index 1.
    Index1,
    /// Algebraic equations of index up to 3.
    Index3,
}

/// A method from the registry, chosen by name: `"rodas5p".parse::<Method>()`. The default is `radau`.
#[derive(Clone, Debug, PartialEq)]
pub struct Method {
    info: Arc<MethodInfo>,
    family: usize,
    /// A user's own coefficients, which take the place of the family.
    table: Option<Arc<Supply>>,
}

impl Method {
    /// Every listed method.
    pub fn all() -> Vec<Self> {
        listed().iter().filter_map(|info| find(&info.name)).collect()
    }

    /// Its properties.
    pub fn info(&self) -> &MethodInfo {
        &self.info
    }

    /// The table that it runs, if it was made from one by [`Self::from_table`] or [`Self::from_unrefined_table`].
    pub fn table(&self) -> Option<&Table> {
        self.table.as_deref().map(Supply::table)
    }

    pub(crate) fn build<R: Real>(&self, setup: &Setup<R>) -> Result<Box<dyn Stepper<R>>, BuildError> {
        let name = &self.info.name;
        match self.table.as_deref().or_else(|| Supply::is_built_in(name).then(|| Supply::built_in(name).ok())?) {
            Some(table) => super::custom::build(setup, table),
            None => Ok(builder(self.family)(setup)?),
        }
    }

    pub(super) fn with_table(info: MethodInfo, table: Supply) -> Self {
        Self { info: Arc::new(info), family: 0, table: Some(Arc::new(table)) }
    }
}

impl Default for Method {
    fn default() -> Self {
        find("radau").expect("the registry lists the default method")
    }
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&self.info.name)
    }
}

/// No method has this name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown method `{name}`; {}, and `superstiff methods` lists them all", hint(name, nearest))]
#[non_exhaustive]
pub struct UnknownMethod {
    /// The name that was asked for.
    pub name: String,
    /// The listed name that is most like it.
    pub nearest: String,
}

fn hint(name: &str, nearest: &str) -> String {
    match super::runge_kutta::stage_range(&name.trim().to_lowercase()) {
        Some((family, range)) => format!("write `{family}:S` with {} to {} stages S", range.start(), range.end()),
        None => format!("the nearest is `{nearest}`"),
    }
}

impl FromStr for Method {
    type Err = UnknownMethod;

    fn from_str(name: &str) -> Result<Self, UnknownMethod> {
        let lowercase = name.trim().to_lowercase();
        find(&lowercase).ok_or_else(|| {
            let names = listed().into_iter().map(|info| info.name);
            let nearest = names.min_by_key(|known| strsim::damerau_levenshtein(known, &lowercase));
            UnknownMethod { name: name.to_owned(), nearest: nearest.unwrap_or_default() }
        })
    }
}
