//! Novikov's (4,2)-method: four linear solves with two evaluations of `f`.

use crate::linalg::ShiftedLu;
use crate::linalg::vector::add_scaled;
use crate::real::Real;
use crate::schemes::stages::{Stages, advance};
use crate::schemes::{Failure, Scheme, Step};
use crate::system::Ode;
use crate::tables::Blocks;

pub(super) struct Mk42<R: Real> {
    /// `a`, `β₃₁`, `β₃₂`, `α₃₂` and `α₄₂`.
    coefficients: [R; 5],
    lu: ShiftedLu<R>,
    k: Stages<R>,
    point: Vec<R>,
}

impl<R: Real> Mk42<R> {
    pub fn new(ode: &Ode<R>, table: &Blocks<R>) -> Result<Self, Failure> {
        Ok(Self {
            coefficients: ["a", "beta31", "beta32", "alpha32", "alpha42"].map(|key| table.row(key)[0]),
            lu: ShiftedLu::new(ode.pattern(), &ode.mass)?,
            k: Stages::new(ode.dimension(), table.row("m"), table.rows("h")),
            point: vec![R::zero(); ode.dimension()],
        })
    }
}

impl<R: Real> Scheme<R> for Mk42<R> {
    /// With `D = M − ahJ`:
    ///
    ///   `Dk₁ = hf(y)`,  `Dk₂ = Mk₁`,  `Dk₃ = hf(y + β₃₁k₁ + β₃₂k₂) + α₃₂Mk₂`,  `Dk₄ = M(k₃ + α₄₂k₂)`.
    ///
    /// The time is carried as one more variable, so a stage whose part in `t` is `τ` gains the term `ahτ f_t`.
    fn step(&mut self, ode: &mut Ode<R>, &Step { t, y, h, .. }: &Step<R>, y1: &mut [R]) -> Result<(), Failure> {
        let Self { coefficients: [a, beta31, beta32, alpha32, alpha42], lu, k, point } = self;
        let (n, shift) = (y.len(), R::one() / (*a * h));
        ode.linearise(t, y)?;
        ode.stats.factorizations += 1;
        lu.factor(shift, &ode.jacobian.values)?;
        // Takes the right-hand side divided by h.
        let over_a = R::one() / *a;
        let mut solve = |ode: &Ode<R>, k: &mut [R], tau: R| {
            k.iter_mut().for_each(|k| *k *= over_a);
            add_scaled(k, tau, &ode.f_t);
            lu.solve(k);
        };
        let over_h = R::one() / h;
        k.vectors.fill(R::zero());
        let (first, second) = k.vectors.split_at_mut(2 * n);
        let ((k1, k2), (k3, k4)) = (first.split_at_mut(n), second.split_at_mut(n));

        ode.f(t, y, k1)?;
        solve(ode, k1, h);
        ode.mass.add_product(k2, over_h, k1);
        solve(ode, k2, h);

        advance(point, y, &[*beta31, *beta32], first);
        let k2 = &first[n..];
        ode.f(t + (*beta31 + *beta32) * h, point, k3)?;
        ode.mass.add_product(k3, *alpha32 * over_h, k2);
        solve(ode, k3, h + *alpha32 * h);
        ode.mass.add_product(k4, over_h, k3);
        ode.mass.add_product(k4, *alpha42 * over_h, k2);
        solve(ode, k4, h + (*alpha32 + *alpha42) * h);

        k.finish(y, y1);
        Ok(())
    }

    fn interpolate(&mut self, y: &[R], theta: R, out: &mut [R]) {
        self.k.interpolate(y, theta, out);
    }
}
