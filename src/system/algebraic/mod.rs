//! The algebraic part of `M y' = f(t, y)`: its index, and values that satisfy it.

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
use structure::{Incidence, Structure};

use super::{Enclosure, Ode};
use crate::linalg::Mass;
use crate::real::Real;

/// The constraints that a singular mass matrix implies; none for a regular one.
pub(crate) struct Constraints<R: Real>(Option<Box<Analysis<R>>>);

struct Analysis<R: Real> {
    reduced: Reduced<R>,
    structure: Structure,
    stages: Vec<Stage<R>>,
    /// Made on first use.
    regularity: Option<Regularity<R>>,
    expansion: Expansion<R>,
    /// Whether the values are still the user's guesses. Later ones lie on a branch, which a wide search could leave.
    guessed: bool,
}

impl<R: Real> Constraints<R> {
    /// Finds the constraints and their index near `(t0, y0)`. The mass matrix must be finite and of the right size.
    pub fn analyse(ode: &mut Ode<R>, t0: R, y0: &[R]) -> Result<Self, AlgebraicError> {
        let Mass::Matrix(mass) = &ode.mass else { return Ok(Self(None)) };
        let Some(reduced) = Reduced::new(mass) else { return Ok(Self(None)) };
        let mut expansion = Expansion::new(ode);
        let incidence = reduced.incidence(ode, t0, y0, &mut expansion.jacobian);
        let planned = incidence.and_then(|incidence| plan(incidence, &reduced));
        let (structure, stages) = planned.map_err(|refusal| refusal.named(ode.system))?;
        Ok(Self(Some(Box::new(Analysis { reduced, structure, stages, regularity: None, expansion, guessed: true }))))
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
    /// At index 1, `M y` stays as it is. At a higher index, each Newton step changes the differential variables as
    /// little as it can. A switch may change the index, so [`Self::index`] may differ afterwards;
    /// [`Ode::indices`] is then brought up to date.
    pub fn make_consistent(&mut self, ode: &mut Ode<R>, t: R, y: &mut [R]) -> Result<(), AlgebraicError> {
        let Some(analysis) = &mut self.0 else { return Ok(()) };
        let changed = analysis.follow_switches(ode, t, y).map_err(|refusal| refusal.named(ode.system))?;
        let outcome = analysis.solve(ode, t, y).map_err(|refusal| refusal.named(ode.system));
        if changed {
            ode.indices = self.variable_indices();
        }
        outcome
    }
}

impl<R: Real> Analysis<R> {
    /// Analyses the structure anew if a switch or a reset has changed it, and says whether it did.
    fn follow_switches(&mut self, ode: &mut Ode<R>, t: R, y: &[R]) -> Result<bool, Refusal> {
        if !ode.system.watches().iter().any(|watch| watch.kind.is_condition()) {
            return Ok(false);
        }
        let incidence = self.reduced.incidence(ode, t, y, &mut self.expansion.jacobian)?;
        let changed = incidence != self.structure.incidence;
        if changed {
            (self.structure, self.stages) = plan(incidence, &self.reduced)?;
            self.regularity = None;
        }
        Ok(changed)
    }

    fn solve(&mut self, ode: &mut Ode<R>, t: R, y: &mut [R]) -> Result<(), Refusal> {
        self.expansion.start(t, y);
        let guessed = std::mem::take(&mut self.guessed);
        self.stages.iter_mut().try_for_each(|stage| stage.solve(&self.reduced, ode, &mut self.expansion, guessed))?;
        y.copy_from_slice(&self.expansion.y[0]);
        Ok(())
    }
}

fn plan<R: Real>(incidence: Incidence, reduced: &Reduced<R>) -> Result<(Structure, Vec<Stage<R>>), Refusal> {
    let structure = Structure::new(incidence, &reduced.is_constraint)?;
    let plans = structure.plans().into_iter().filter(|plan| !plan.equations.is_empty());
    let stages = plans.map(|plan| Stage::new(plan, reduced)).collect::<Result<_, _>>()?;
    Ok((structure, stages))
}
