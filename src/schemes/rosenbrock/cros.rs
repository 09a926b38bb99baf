//! Rosenbrock schemes with complex coefficients, of which the solution is the real part.
//!
//! They are stated for autonomous systems. The time is carried as one more variable, whose part in every stage is `h`.

use std::sync::Arc;

use crate::linalg::vector::{add_scaled, first_not_finite};
use crate::linalg::{Matrix, ShiftedLu};
use crate::real::{Complex, Real};
use crate::schemes::stages::{Stages, advance};
use crate::schemes::{Failure, Scheme, Step};
use crate::system::{NotFinite, Ode};
use crate::tables::{Blocks, Kind};

pub(super) struct Cros<R: Real> {
    alpha: Complex<R>,
    second: Option<SecondStage<R>>,
    solver: Solver<R>,
    /// `Re k` and `−Im k` of each stage, so that `Re(bk)` is their combination with the weights `Re b` and `Im b`.
    k: Stages<R>,
}

struct SecondStage<R: Real> {
    alpha: Complex<R>,
    /// `f` is evaluated at `y + Re(f_shift · k₁)`.
    f_shift: Complex<R>,
    /// A second Jacobian is evaluated at `y + Re(jacobian_shift · k₁)`.
    jacobian_shift: Complex<R>,
    /// The weight of that Jacobian times `k₁` on the right-hand side. Without one, it goes into the matrix.
    pi: Option<Complex<R>>,
    jacobian: Matrix<R>,
    f_t: Vec<R>,
    point: Vec<R>,
}

struct Solver<R: Real> {
    lu: ShiftedLu<Complex<R>>,
    x: Vec<Complex<R>>,
}

impl<R: Real> Solver<R> {
    /// Solves `(M − αhJ) k = hg + αh² f_t`. `parts` holds `Re g` and `−Im g`, and then the same of `k`.
    fn solve(&mut self, alpha: Complex<R>, h: R, jacobian: &[R], f_t: &[R], parts: &mut [R]) -> Result<(), Failure> {
        let over_alpha = alpha.inv();
        self.lu.factor(over_alpha.unscale(h), jacobian)?;
        let (real, conjugate) = parts.split_at_mut(f_t.len());
        for (i, x) in self.x.iter_mut().enumerate() {
            *x = Complex::new(real[i], -conjugate[i]) * over_alpha + h * f_t[i];
        }
        self.lu.solve(&mut self.x);
        for (i, x) in self.x.iter().enumerate() {
            (real[i], conjugate[i]) = (x.re, -x.im);
        }
        Ok(())
    }
}

impl<R: Real> Cros<R> {
    /// `α = (1 + i)/2` and `y₁ = y + Re k`. The weight `θ + iθ(1 − θ)` gives a continuous output of the same order.
    pub fn one_stage(ode: &Ode<R>) -> Result<Self, Failure> {
        let (zero, half, one) = (R::zero(), R::ratio(1, 2), R::one());
        Self::new(ode, Complex::new(half, half), None, Stages::new(ode.dimension(), &[one, zero], &[vec![zero, one]]))
    }

    pub fn two_stage(ode: &Ode<R>, kind: Kind, table: &Blocks<R>) -> Result<Self, Failure> {
        let at = |key| Complex::new(table.row(key)[0], table.row(key)[1]);
        let (f_shift, jacobian_shift, pi) = match kind {
            Kind::Cros2Optimal => (at("gamma21"), at("delta21"), Some(at("pi21"))),
            _ => (at("c"), at("a"), None),
        };
        let (jacobian, zeros) = (Matrix::zeros(Arc::clone(ode.pattern())), vec![R::zero(); ode.dimension()]);
        let second = SecondStage {
            alpha: at("alpha2"),
            f_shift,
            jacobian_shift,
            pi,
            jacobian,
            f_t: zeros.clone(),
            point: zeros,
        };
        Self::new(ode, at("alpha1"), Some(second), Stages::new(ode.dimension(), table.row("m"), table.rows("h")))
    }

    fn new(ode: &Ode<R>, alpha: Complex<R>, second: Option<SecondStage<R>>, k: Stages<R>) -> Result<Self, Failure> {
        let x = vec![Complex::from(R::zero()); ode.dimension()];
        Ok(Self { alpha, second, solver: Solver { lu: ShiftedLu::new(ode.pattern(), &ode.mass)?, x }, k })
    }
}

impl<R: Real> SecondStage<R> {
    /// Limonov's stage:  `(M − α₂hJ(y + Re(ak₁))) k₂ = hf(y + Re(ck₁))`.
    ///
    /// Shirkov's stage:  `(M − α₂hJ(y)) k₂ = hf(y + Re(γ₂₁k₁)) + π₂₁hJ(y + Re(δ₂₁k₁)) k₁`.
    fn solve(&mut self, ode: &mut Ode<R>, step: &Step<R>, solver: &mut Solver<R>, k: &mut [R]) -> Result<(), Failure> {
        let (Self { alpha, f_shift, jacobian_shift, pi, jacobian, f_t, point }, &Step { t, y, h, .. }) = (self, step);
        let n = y.len();
        let (k1, k2) = k.split_at_mut(2 * n);
        advance(point, y, &[f_shift.re, f_shift.im], k1);
        ode.f(t + f_shift.re * h, point, &mut k2[..n])?;

        advance(point, y, &[jacobian_shift.re, jacobian_shift.im], k1);
        let shifted_t = t + jacobian_shift.re * h;
        ode.jacobian_into(shifted_t, point, &mut jacobian.values)?;
        ode.system.time_derivative(shifted_t, point, f_t);
        if let Some(equation) = first_not_finite(f_t) {
            return Err(NotFinite { equation, in_derivative: true }.into());
        }

        ode.stats.factorizations += 1;
        let Some(pi) = *pi else { return solver.solve(*alpha, h, &jacobian.values, f_t, k2) };
        // The parts Re and −Im of π (J k₁ + h f_t).
        for (part, weights) in k2.chunks_exact_mut(n).zip([[pi.re, pi.im], [-pi.im, pi.re]]) {
            point.fill(R::zero());
            weights.iter().zip(k1.chunks_exact(n)).for_each(|(&weight, k1)| add_scaled(point, weight, k1));
            jacobian.add_product(part, R::one(), point);
            add_scaled(part, weights[0] * h, f_t);
        }
        solver.solve(*alpha, h, &ode.jacobian.values, &ode.f_t, k2)
    }
}

impl<R: Real> Scheme<R> for Cros<R> {
    /// `(M − α₁hJ) k₁ = hf(y)`, then any second stage, and `y₁ = y + Re Σᵢ bᵢkᵢ`.
    fn step(&mut self, ode: &mut Ode<R>, step: &Step<R>, y1: &mut [R]) -> Result<(), Failure> {
        let (Self { alpha, second, solver, k }, &Step { t, y, h, .. }) = (self, step);
        ode.linearise(t, y)?;
        k.vectors.fill(R::zero());
        ode.f(t, y, &mut k.vectors[..y.len()])?;
        ode.stats.factorizations += 1;
        solver.solve(*alpha, h, &ode.jacobian.values, &ode.f_t, &mut k.vectors)?;
        if let Some(second) = second {
            second.solve(ode, step, solver, &mut k.vectors)?;
        }
        k.finish(y, y1);
        Ok(())
    }

    fn interpolate(&mut self, y: &[R], theta: R, out: &mut [R]) {
        self.k.interpolate(y, theta, out);
    }
}
