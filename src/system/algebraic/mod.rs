//! The algebraic part of `M y' = f(t, y)`: its index, and values that satisfy it.

mod cancellation;
mod error;
mod expansion;
mod fallback;
mod newton;
mod noisy;
mod null_spaces;
mod reduced;
mod regularity;
mod stage;
mod structure;
#[cfg(test)]
mod tests;

use error::Refusal;
pub use error::{AlgebraicError, AlgebraicFault};
use expansion::Expansion;
use reduced::Reduced;
use regularity::Regularity;
use stage::Stage;
use structure::Structure;

use super::{Enclosure, Ode};
use crate::linalg::{Mass, Matrix};
use crate::real::Real;

/// The constraints that a singular mass matrix implies; none for a regular one.
pub(crate) struct Constraints<R: Real>(Option<Box<Analysis<R>>>);

struct Analysis<R: Real> {
    reduced: Reduced<R>,
    structure: Structure,
    /// These two are made on first use.
    stages: Vec<Stage<R>>,
    regularity: Option<Regularity<R>>,
    expansion: Expansion<R>,
    /// Whether the values are still the user's guesses. Later ones lie on a branch, which a wide search could leave.
    guessed: bool,
}

impl<R: Real> Constraints<R> {
    /// Finds the constraints and their index near `(t0, y0)`. The mass matrix must be finite and of the right size.
    pub fn analyse(ode: &mut Ode<R>, t0: R, y0: &[R]) -> Result<Self, AlgebraicError> {
        let Mass::Matrix(mass) = &ode.mass else { return Ok(Self(None)) };
        let Some(mut reduced) = Reduced::new(mass) else { return Ok(Self(None)) };
        let mut expansion = Expansion::new(ode);
        let structure = structure(&mut reduced, ode, (t0, y0), &mut expansion.jacobian);
        let structure = structure.map_err(|refusal| refusal.named(&*ode.system))?;
        let analysis = Analysis { reduced, structure, stages: Vec::new(), regularity: None, expansion, guessed: true };
        Ok(Self(Some(Box::new(analysis))))
    }

    /// The structural index, from 1 to 3; 0 for a regular mass matrix.
    pub fn index(&self) -> u8 {
        self.0.as_ref().map_or(0, |analysis| analysis.structure.index())
    }

    /// An equation that makes the index as high as it is.
    pub fn highest_equation(&self) -> usize {
        self.0.as_ref().map_or(0, |analysis| analysis.structure.highest_equation)
    }

    /// The value for [`Ode::indices`]: each variable's index from 1 to 3, or nothing if the system's is under 2.
    pub fn variable_indices(&self) -> Vec<u8> {
        let Some(analysis) = self.0.as_ref().filter(|_| self.index() > 1) else { return Vec::new() };
        let classes = analysis.structure.classes();
        let moved_by = analysis.reduced.moved_by.iter().zip(&classes);
        moved_by.map(|(terms, &own)| terms.iter().map(|term| classes[term.index]).fold(own, u8::max)).collect()
    }

    /// Whether a variable is algebraic, so that the others determine it at each time.
    pub fn is_algebraic(&self, variable: usize) -> bool {
        self.0.as_ref().is_some_and(|analysis| analysis.reduced.is_algebraic[variable])
    }

    /// If this equation stands for a constraint `0 = Σ wⱼfⱼ`, its `(j, wⱼ)`; otherwise nothing.
    pub fn combination(&self, equation: usize) -> Vec<(usize, R)> {
        let reduced = self.0.iter().map(|analysis| &analysis.reduced).filter(|reduced| reduced.is_constraint[equation]);
        reduced.flat_map(|reduced| reduced.combination(equation)).map(|term| (term.index, term.weight)).collect()
    }

    /// Whether the Jacobian of the constraints has a block that is not constant.
    pub fn may_become_singular(&mut self, ode: &Ode<R>) -> bool {
        let Some(Analysis { reduced, structure, regularity, .. }) = self.0.as_deref_mut() else { return false };
        regularity.get_or_insert_with(|| Regularity::new(structure, reduced, ode)).varies()
    }

    /// Whether those blocks are regular while the entries of `∂f/∂y` stay in these enclosures.
    pub fn are_regular(&mut self, jacobian: &[Enclosure<R>]) -> bool {
        let Some(Analysis { reduced, regularity: Some(regularity), expansion, .. }) = self.0.as_deref_mut() else {
            return true;
        };
        regularity.holds(reduced, jacobian, &mut expansion.jacobian)
    }

    /// Changes `y` so that it satisfies the constraints, hidden ones included. After an error it is as it was.
    ///
    /// At index 1, `M y` stays as it is. At a higher index, the first call changes the differential variables as
    /// little as it can. Later ones change them as an impulse of the algebraic variables would, which keeps linear
    /// invariants such as charge and momentum. A switch may change the index, so [`Self::index`] may differ afterwards;
    /// [`Ode::indices`] is then brought up to date.
    pub fn make_consistent(&mut self, ode: &mut Ode<R>, t: R, y: &mut [R]) -> Result<(), AlgebraicError> {
        let Some(analysis) = &mut self.0 else { return Ok(()) };
        let mut changed = analysis.follow_switches(ode, t, y).map_err(|refusal| refusal.named(&*ode.system))?;
        let mut outcome = analysis.solve(ode, t, y);
        if !changed && outcome.is_err_and(|refusal| refusal.cause == AlgebraicFault::DependentDerivative) {
            outcome = analysis.restructure(ode, t, y).and_then(|()| analysis.solve(ode, t, y));
            changed = true;
        }
        if changed {
            ode.indices = self.variable_indices();
        }
        outcome.map_err(|refusal| refusal.named(&*ode.system))
    }

    /// As [`Self::make_consistent`], for values that are no guesses.
    pub fn restore(&mut self, ode: &mut Ode<R>, t: R, y: &mut [R]) -> Result<(), AlgebraicError> {
        self.0.iter_mut().for_each(|analysis| analysis.guessed = false);
        self.make_consistent(ode, t, y)
    }
}

impl<R: Real> Analysis<R> {
    /// Analyses the structure anew if a switch or a reset has changed it, and says whether it did.
    fn follow_switches(&mut self, ode: &mut Ode<R>, t: R, y: &[R]) -> Result<bool, Refusal> {
        if !ode.system.watches().iter().any(|watch| watch.kind.is_condition()) {
            return Ok(false);
        }
        let incidence = self.reduced.incidence(ode, t, y, &mut self.expansion.jacobian)?;
        if incidence == self.structure.incidence {
            return Ok(false);
        }
        let structure = Structure::new(incidence, &self.reduced.is_constraint)?;
        let is_alike = structure.differentiations() == self.structure.differentiations();
        (self.structure, self.stages, self.regularity) = (structure, Vec::new(), None);
        if !is_alike {
            self.restructure(ode, t, y)?;
        }
        Ok(true)
    }

    fn restructure(&mut self, ode: &mut Ode<R>, t: R, y: &[R]) -> Result<(), Refusal> {
        self.structure = structure(&mut self.reduced, ode, (t, y), &mut self.expansion.jacobian)?;
        (self.stages, self.regularity) = (Vec::new(), None);
        Ok(())
    }

    fn solve(&mut self, ode: &mut Ode<R>, t: R, y: &mut [R]) -> Result<(), Refusal> {
        let Self { reduced, structure, stages, expansion, guessed, .. } = self;
        if stages.is_empty() {
            let plans = structure.plans(!*guessed).into_iter().filter(|plan| plan.solved > 0);
            *stages = plans.map(|plan| Stage::new(plan, reduced)).collect::<Result<_, _>>()?;
        }
        expansion.start(t, y);
        stages.iter_mut().try_for_each(|stage| stage.solve(reduced, ode, expansion, *guessed))?;
        y.copy_from_slice(&expansion.y[0]);
        if std::mem::take(guessed) && structure.index() > 1 {
            stages.clear();
        }
        Ok(())
    }
}

/// The structure near a point, once the constraints that hide a higher index have been combined.
fn structure<R: Real>(
    reduced: &mut Reduced<R>,
    ode: &mut Ode<R>,
    (t, y): (R, &[R]),
    jacobian: &mut Matrix<R>,
) -> Result<Structure, Refusal> {
    let mut differentiations = None;
    loop {
        let structure = match Structure::new(reduced.incidence(ode, t, y, jacobian)?, &reduced.is_constraint) {
            // It is a combination that has lost all its unknowns, and not the stated equation.
            Err(Refusal { equation, cause: AlgebraicFault::StructurallySingular }) if differentiations.is_some() => {
                return Err(AlgebraicFault::DependentDerivative.at(equation));
            }
            outcome => outcome?,
        };
        // A combination whose weights should vary with the state reveals nothing.
        let has_gained = differentiations.replace(structure.differentiations()) < Some(structure.differentiations());
        if !has_gained || !cancellation::combine(reduced, &structure, jacobian) {
            return Ok(structure);
        }
    }
}
