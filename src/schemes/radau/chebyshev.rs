//! Radau steps of a given length and stage count, as Chebyshev series. The caller judges them.

use std::sync::Arc;

use super::guess::Guess;
use super::table::Table;
use crate::linalg::{Mixer, Rows};
use crate::real::Real;
use crate::schemes::implicit::StageSolver;
use crate::schemes::{Failure, Step};
use crate::system::Ode;

pub(crate) struct ChebyshevSteps<R: Real> {
    solver: StageSolver<R>,
    guess: Guess<R>,
    /// The tables used so far, the last one first, each with its map from stages to coefficients.
    tables: Vec<(Arc<Table<R>>, Mixer<R>)>,
    h: R,
    z: Rows<R>,
    coefficients: Rows<R>,
}

/// From the stages to the coefficients of `T₂` up to `Tₛ`, through the values at the `s + 1` Chebyshev points.
fn transform<R: Real>(table: &Table<R>) -> Mixer<R> {
    let s = table.stages();
    let cosines: Vec<_> = (0..2 * s).map(|m| (R::pi() * R::ratio(m as i64, s as i64)).cos()).collect();
    let mut bases = vec![R::zero(); (s + 1) * s];
    for (basis, &x) in bases.chunks_exact_mut(s).zip(&cosines) {
        table.basis((x + R::one()).ldexp(-1), basis);
    }
    let halved_at_ends = |x: R, k: usize| if k == 0 || k == s { x.ldexp(-1) } else { x };
    Mixer::new(s - 1, s, &|row, stage| {
        let terms = (0..=s).map(|j| halved_at_ends(cosines[j * (row + 2) % (2 * s)] * bases[j * s + stage], j));
        halved_at_ends(terms.fold(R::zero(), |sum, term| sum + term), row + 2) * R::ratio(2, s as i64)
    })
}

impl<R: Real> ChebyshevSteps<R> {
    pub fn new(ode: &Ode<R>) -> Self {
        let mut solver = StageSolver::new(ode);
        solver.prefer_shorter_steps();
        let (guess, tables, z, coefficients) = Default::default();
        Self { solver, guess, tables, h: R::zero(), z, coefficients }
    }

    /// The state at the step's end, and then the coefficients of `T₂`, `T₃` and so on, each for all variables.
    pub fn attempt(&mut self, ode: &mut Ode<R>, step: &Step<R>, stages: usize) -> Result<Vec<R>, Failure> {
        let place = self.tables.iter().position(|(table, _)| table.stages() == stages).unwrap_or_else(|| {
            let table = Table::get(stages);
            self.tables.push((table.clone(), transform(&table)));
            self.tables.len() - 1
        });
        self.tables.swap(0, place);
        let ((table, transform), n) = (&self.tables[0], step.y.len());
        self.h = step.h;
        self.solver.restart();
        self.guess.predict(table, n, step.h, &mut self.z);
        if let Err(failure) = self.solver.solve(ode, &table.tableau, step, &mut self.z) {
            // The guess may have led astray.
            self.guess.h = None;
            return Err(failure);
        }
        let mut result = vec![R::zero(); stages * n];
        self.z.add_column(stages - 1, step.y, &mut result);
        transform.apply(&self.z, &mut self.coefficients);
        self.coefficients.transpose_into(&mut result[n..]);
        Ok(result)
    }

    /// Whether the next step goes on from the end of the last attempt, which then gives its first guess.
    pub fn set_continued(&mut self, is_continued: bool) {
        match self.tables.first().filter(|_| is_continued) {
            Some((table, _)) => self.guess.remember(table, self.h, &self.z),
            None => self.guess.h = None,
        }
    }
}
