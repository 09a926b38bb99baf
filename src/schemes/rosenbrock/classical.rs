//! Rosenbrock schemes with real coefficients, in the transformed form.

use crate::linalg::vector::add_scaled;
use crate::linalg::{Mass, ShiftedLu};
use crate::real::Real;
use crate::schemes::stages::{Stages, accumulate};
use crate::schemes::{Failure, Scheme, Step};
use crate::system::Ode;
use crate::tables::{Blocks, Supply};

struct Row<R> {
    /// Whether the stage starts from the solution of the one before, so that `a` need not be summed again.
    continues: bool,
    a: Vec<R>,
    c: Vec<R>,
    alpha: R,
    gamma: R,
}

pub(super) struct Rosenbrock<R: Real> {
    gamma: R,
    rows: Vec<Row<R>>,
    /// The stages that the solution and its estimate need; the others serve the continuous output.
    step_stages: usize,
    error_weights: Vec<R>,
    is_blind: bool,
    /// The part of the estimate that counts in strongly damped modes, if not all of it, with the mass matrix.
    damped_share: Option<(R, Mass<R>)>,
    /// `1/(γh)` of the last step.
    shift: R,
    lu: ShiftedLu<R>,
    u: Stages<R>,
    increment: Vec<R>,
    scratch: Vec<R>,
}

impl<R: Real> Rosenbrock<R> {
    pub fn new(ode: &Ode<R>, table: &Blocks<R>, supply: &Supply) -> Result<Self, Failure> {
        let (a, m, embedded) = (table.rows("a"), table.row("m"), table.row("m_embedded"));
        let row = |i: usize| Row {
            continues: a[i].split_last().is_some_and(|(last, rest)| last.is_one() && rest == a[i - 1]),
            a: a[i].clone(),
            c: table.rows("c")[i].clone(),
            alpha: table.row("alpha_sum")[i],
            gamma: table.row("gamma_sum")[i],
        };
        let used = |weights: &[R]| weights.iter().rposition(|weight| !weight.is_zero()).map_or(0, |last| last + 1);
        Ok(Self {
            gamma: table.row("gamma")[0],
            rows: (0..a.len()).map(row).collect(),
            step_stages: used(m).max(used(embedded)),
            error_weights: m.iter().zip(embedded).map(|(&m, &embedded)| m - embedded).collect(),
            is_blind: supply.estimate_is_blind(),
            damped_share: supply.damped_share().map(|share| (R::from_double(share), ode.mass.clone())),
            shift: R::zero(),
            lu: ShiftedLu::new(ode.pattern(), &ode.mass)?,
            u: Stages::new(ode.dimension(), m, table.rows("h")),
            increment: vec![R::zero(); ode.dimension()],
            scratch: vec![R::zero(); ode.dimension()],
        })
    }
}

impl<R: Real> Scheme<R> for Rosenbrock<R> {
    /// With `J = ∂f/∂y` and `f_t = ∂f/∂t` taken at `(t, y)`:
    ///
    ///   `(M/(γh) − J) uᵢ = f(t + αᵢh, y + Σⱼ aᵢⱼuⱼ) + M Σⱼ (cᵢⱼ/h) uⱼ + γᵢh f_t`,  `y₁ = y + Σᵢ mᵢuᵢ`.
    ///
    /// This form needs no product with `J`. Hairer & Wanner, *Solving ODEs II*, 2nd ed., §IV.7.
    fn step(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<(), Failure> {
        let (Self { gamma, rows, step_stages, shift, lu, u, increment, scratch, .. }, &Step { t, y, h, .. }) =
            (self, step);
        let (n, over_h) = (y.len(), R::one() / h);
        ode.linearise(t, y)?;
        ode.stats.factorizations += 1;
        *shift = over_h / *gamma;
        lu.factor(*shift, &ode.jacobian.values)?;
        let is_autonomous = ode.f_t.iter().all(R::is_zero);
        let stages = if step.interior { rows.len() } else { *step_stages };
        u.is_complete = stages == rows.len();
        for (i, row) in rows[..stages].iter().enumerate() {
            let (earlier, rest) = u.vectors.split_at_mut(i * n);
            let u_i = &mut rest[..n];
            if row.continues {
                increment.iter_mut().zip(&earlier[(i - 1) * n..]).for_each(|(sum, &u)| *sum += u);
            } else {
                increment.fill(R::zero());
                accumulate(increment, &row.a, earlier);
            }
            scratch
                .iter_mut()
                .zip(y.iter().zip(&*increment))
                .for_each(|(point, (&y, &increment))| *point = y + increment);
            ode.f(t + row.alpha * h, scratch, u_i)?;
            scratch.fill(R::zero());
            accumulate(scratch, &row.c, earlier);
            ode.mass.add_product(u_i, over_h, scratch);
            if !is_autonomous {
                add_scaled(u_i, row.gamma * h, &ode.f_t);
            }
            lu.solve(u_i);
        }
        u.finish(y, y1);
        Ok(())
    }

    fn estimate(&mut self, error: &mut [R]) {
        error.fill(R::zero());
        accumulate(error, &self.error_weights, &self.u.vectors);
    }

    /// Errors in strongly damped modes do not add up from step to step, so their estimate needs no margin for that.
    fn discount(&mut self, error: &mut [R]) {
        if let Some((share, mass)) = &self.damped_share {
            // (M − γhJ)⁻¹M keeps the slow modes and removes the damped ones.
            self.scratch.fill(R::zero());
            mass.add_product(&mut self.scratch, self.shift, error);
            self.lu.solve(&mut self.scratch);
            error.iter_mut().zip(&self.scratch).for_each(|(error, &slow)| *error = slow + *share * (*error - slow));
        }
    }

    fn estimate_is_blind(&self) -> bool {
        self.is_blind
    }

    fn interpolate(&mut self, y: &[R], theta: R, out: &mut [R]) {
        self.u.interpolate(y, theta, out);
    }
}
