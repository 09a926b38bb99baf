//! A step with any Butcher table: explicit, diagonally implicit, fully implicit, or a mixture.
//!
//! Hairer, Nørsett & Wanner, *Solving ODEs I*, 2nd ed., §II.1 and §II.10; Hairer & Wanner, *Solving ODEs II*, §IV.8.

use std::rc::Rc;

use super::OneStage;
use crate::linalg::ShiftedLu;
use crate::real::Real;
use crate::schemes::control::controlled;
use crate::schemes::implicit::Tableau;
use crate::schemes::stages::{Stages, accumulate, advance};
use crate::schemes::{Failure, Scheme, Setup, Step, Stepper};
use crate::system::Ode;
use crate::tables::{Blocks, Supply};

/// The guess at a stage lies on the line through the start and the stage before, up to this many times as far.
const FARTHEST_STRETCH: f64 = 8.0;
/// The weight of the estimate of lower order, in Dormand and Prince's combination of two.
const LOW_WEIGHT: f64 = 0.1;

/// `table` is the running form of the supply's table.
pub(in crate::schemes) fn stepper<R: Real>(
    setup: &Setup<R>,
    supply: &Supply,
    (table, reads_slopes): (Blocks<R>, bool),
) -> Result<Box<dyn Stepper<R>>, Failure> {
    let (ode, n, s) = (setup.ode, setup.ode.dimension(), table.row("c").len());
    let [embedded, low, _] = supply.orders();
    let combined_order = embedded.zip(low).map(|(embedded, low)| (2 * embedded).saturating_sub(low).max(embedded));
    let table = Rc::new(Coefficients::new(table, combined_order, supply.estimate_is_blind()));
    controlled(setup, || {
        let mut mass =
            (reads_slopes && !ode.mass.is_identity()).then(|| ShiftedLu::new(ode.pattern(), &ode.mass)).transpose()?;
        mass.iter_mut().try_for_each(|lu| lu.factor(R::one(), &vec![R::zero(); ode.pattern().slots()]))?;
        let zeros = |vectors: usize| vec![R::zero(); vectors * n];
        Ok(Butcher {
            solver: table.d.iter().any(|row| !row.is_empty()).then(|| OneStage::new(ode)),
            v: Stages::new(n, table.blocks.row("m"), table.blocks.rows("h")),
            slopes: zeros(s),
            taken: (R::zero(), R::zero(), 0),
            known: [(None, zeros(1)), (None, zeros(1))],
            point: zeros(1),
            offset: zeros(table.d.iter().map(Vec::len).fold(1, usize::max)),
            damping: R::one(),
            table: table.clone(),
            mass,
        })
    })
}

struct Coefficients<R> {
    blocks: Blocks<R>,
    c: Vec<R>,
    a: Vec<Vec<R>>,
    d: Vec<Vec<R>>,
    /// For the first of several coupled stages, their equations.
    coupled: Vec<Option<Tableau<R>>>,
    /// The step's weights less the embedded ones, and less those of lower order.
    errors: [Vec<R>; 2],
    /// The stages that the solution and its estimate need; the others serve the continuous output.
    step_stages: usize,
    /// The stage that is the step's end.
    last: Option<usize>,
    combined_order: Option<u32>,
    is_blind: bool,
}

impl<R: Real> Coefficients<R> {
    fn new(blocks: Blocks<R>, combined_order: Option<u32>, is_blind: bool) -> Self {
        let (c, a, d, m) =
            (blocks.row("c").to_vec(), blocks.rows("a").to_vec(), blocks.rows("d").to_vec(), blocks.row("m"));
        let mut coupled = Vec::new();
        while let Some(row) = d.get(coupled.len()) {
            let stages = coupled.len()..coupled.len() + row.len().max(1);
            coupled.push((row.len() > 1).then(|| Tableau::new(c[stages.clone()].to_vec(), d[stages.clone()].concat())));
            coupled.resize_with(stages.end, || None);
        }
        let errors = ["m_embedded", "m_low"]
            .map(|key| m.iter().zip(blocks.row(key)).map(|(&m, &other)| m - other).collect::<Vec<R>>());
        let is_used = |i: usize| {
            !d[i].is_empty() || [m, &errors[0], &errors[1]].iter().any(|row| row.get(i).is_some_and(|w| !w.is_zero()))
        };
        let weight = |i: usize, j: usize| {
            if d[i].is_empty() { a[i].get(j).copied().unwrap_or_default() } else { R::from_int((i == j).into()) }
        };
        let last = (0..c.len()).find(|&i| (0..c.len()).all(|j| weight(i, j) == m[j]));
        let step_stages = (0..c.len()).rfind(|&i| is_used(i)).map_or(0, |last| last + 1);
        let combined_order = combined_order.filter(|_| errors.iter().all(|weights| !weights.is_empty()));
        Self { c, a, d, coupled, errors, step_stages, last, combined_order, is_blind, blocks }
    }
}

struct Butcher<R: Real> {
    table: Rc<Coefficients<R>>,
    solver: Option<OneStage<R>>,
    /// The factors of a mass matrix, if an explicit stage needs them.
    mass: Option<ShiftedLu<R>>,
    /// `h y'` at an explicit stage, and the increment over `y` at an implicit one.
    v: Stages<R>,
    /// `f` at each stage.
    slopes: Vec<R>,
    /// The last step's `t` and `h`, and how many of its stages are done.
    taken: (R, R, usize),
    /// The points at which `slopes` holds `f` for the first stage and for the step's end.
    known: [(Option<R>, Vec<R>); 2],
    point: Vec<R>,
    offset: Vec<R>,
    /// The factor by which the estimate of lower order scales the other.
    damping: R,
}

impl<R: Real> Butcher<R> {
    /// `M vᵢ = h f(t + cᵢh, y + Σⱼ aᵢⱼvⱼ)`.
    fn explicit_stage(&mut self, ode: &mut Ode<R>, y: &[R]) -> Result<(), Failure> {
        let ((t, h, i), n, Self { table, v, slopes, known, point, mass, .. }) = (self.taken, y.len(), &mut *self);
        let time = t + table.c[i] * h;
        advance(point, y, &table.a[i], &v.vectors);
        // Delayed values may have changed since.
        let is_here =
            |(known, y): &(Option<R>, Vec<R>)| i == 0 && *known == Some(time) && y == point && ode.history.is_none();
        match (known.iter().position(is_here), table.last) {
            (Some(0), _) => {}
            (Some(_), Some(last)) => slopes.copy_within(last * n..(last + 1) * n, 0),
            _ => ode
                .f(time, point, &mut slopes[i * n..][..n])
                .inspect_err(|_| (known[0].0, known[1].0) = (None, None))?,
        }
        for (known, _) in known.iter_mut().zip([Some(0), table.last]).filter(|(_, stage)| *stage == Some(i)) {
            known.0 = Some(time);
            known.1.copy_from_slice(point);
        }
        let v_i = &mut v.vectors[i * n..][..n];
        if mass.is_some() || ode.mass.is_identity() {
            v_i.iter_mut().zip(&slopes[i * n..]).for_each(|(v, &f)| *v = h * f);
            mass.iter_mut().for_each(|mass| mass.solve(v_i));
        }
        self.taken.2 += 1;
        Ok(())
    }

    /// `Σₖ Dᵢₖ M vₖ / h = f(t + cᵢh, y + vᵢ) + Σⱼ aᵢⱼ fⱼ`, with k in the block of stages and j before it.
    ///
    /// Each `fᵢ` is taken from that equation: evaluating it would multiply what Newton's method left by the stiffness.
    fn implicit_stages(&mut self, ode: &mut Ode<R>, step: &Step<R>) -> Result<(), Failure> {
        let (first, n, Self { table, v, slopes, point, offset, solver, .. }) = (self.taken.2, step.y.len(), &mut *self);
        let (solver, size) = (solver.as_mut().ok_or(Failure::NoConvergence)?, table.d[first].len());
        let ((earlier, rest), offset) = (v.vectors.split_at_mut(first * n), &mut offset[..size * n]);
        let z = &mut rest[..size * n];
        offset.fill(R::zero());
        offset.chunks_exact_mut(n).zip(&table.a[first..]).for_each(|(offset, a)| accumulate(offset, a, slopes));
        if let Some(tableau) = &table.coupled[first] {
            z.fill(R::zero());
            solver.solver.solve_with_offset(ode, tableau, step, Some(offset), z)?;
        } else {
            let before = first.checked_sub(1).filter(|&i| !table.d[i].is_empty());
            let stretch =
                before.map(|i| table.c[first] / table.c[i]).filter(|x| x.to_double().abs() < FARTHEST_STRETCH);
            advance(point, step.y, stretch.as_slice(), &earlier[before.unwrap_or(0) * n..]);
            z.iter_mut().zip(point.iter().zip(step.y)).for_each(|(z, (&guess, &y))| *z = guess - y);
            let h = step.h / table.d[first][0];
            ode.mass.add_product(offset, -h.recip(), z);
            solver.solve(ode, &Step { t: step.t + table.c[first] * step.h, y: point, h, ..*step }, offset, z)?;
        }
        for ((f, offset), d) in
            slopes[first * n..].chunks_exact_mut(n).zip(offset.chunks_exact(n)).zip(&table.d[first..])
        {
            f.iter_mut().zip(offset).for_each(|(f, &offset)| *f = -offset);
            z.chunks_exact(n).zip(d).for_each(|(z, &d)| ode.mass.add_product(f, d / step.h, z));
        }
        if size == 1 {
            z.iter_mut().zip(point.iter().zip(step.y)).for_each(|(z, (&guess, &y))| *z += guess - y);
        }
        self.taken.2 += size;
        Ok(())
    }
}

impl<R: Real> Scheme<R> for Butcher<R> {
    fn step(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<(), Failure> {
        self.taken = (step.t, step.h, 0);
        while self.taken.2 < self.table.step_stages {
            match self.table.d[self.taken.2].len() {
                0 => self.explicit_stage(ode, step.y)?,
                _ => self.implicit_stages(ode, step)?,
            }
        }
        self.v.finish(step.y, y1);
        if self.table.combined_order.is_some() {
            let [high, low] = self.table.errors.each_ref().map(|weights| {
                self.point.fill(R::zero());
                accumulate(&mut self.point, weights, &self.v.vectors);
                step.tolerance.norm(&self.point, step.y, y1)
            });
            self.damping =
                R::from_double(Some(high / high.hypot(LOW_WEIGHT * low)).filter(|x| *x > 0.0).unwrap_or(1.0));
        }
        Ok(())
    }

    fn estimate(&mut self, error: &mut [R]) {
        error.fill(R::zero());
        accumulate(error, &self.table.errors[0], &self.v.vectors);
        if self.table.combined_order.is_some() {
            error.iter_mut().for_each(|error| *error *= self.damping);
        }
    }

    fn estimate_order(&self) -> Option<u32> {
        self.table.combined_order
    }

    fn estimate_is_blind(&self) -> bool {
        self.table.is_blind
    }

    fn complete(&mut self, ode: &mut Ode<R>, y: &[R]) -> Result<(), Failure> {
        (self.taken.2..self.table.c.len()).try_for_each(|_| self.explicit_stage(ode, y))
    }

    fn interpolate(&mut self, y: &[R], theta: R, out: &mut [R]) {
        self.v.interpolate(y, theta, out);
    }

    fn end_slope(&mut self, _ode: &Ode<R>, out: &mut [R]) -> bool {
        let last = self.table.last.filter(|&last| last < self.taken.2);
        last.map(|last| out.copy_from_slice(&self.slopes[last * out.len()..][..out.len()])).is_some()
    }

    fn restart(&mut self) {
        (self.known[0].0, self.known[1].0) = (None, None);
        self.solver.iter_mut().for_each(OneStage::restart);
    }
}
