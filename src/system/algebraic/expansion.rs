//! The first derivatives of `y` at one time, and those of `f` along them.

use crate::linalg::Matrix;
use crate::linalg::vector::largest;
use crate::real::Real;
use crate::system::Ode;

const FACTORIALS: [i64; 4] = [1, 1, 2, 6];

pub(super) struct Expansion<R> {
    pub t: R,
    /// `y`, `y'`, `y''` and `y'''`.
    pub y: [Vec<R>; 4],
    /// `f` and its first two total derivatives in time.
    pub f: [Vec<R>; 3],
    pub jacobian: Matrix<R>,
    /// Whether `f''` is a difference quotient, with two thirds of the digits.
    pub is_approximate: bool,
    /// For each `fᵢ`, the size of the terms that depend on `t`.
    time_sizes: Vec<R>,
    /// The system's own bounds on the rounding error of `f`, or zeros.
    pub stated_rounding: Vec<R>,
}

impl<R: Real> Expansion<R> {
    pub fn new(ode: &Ode<R>) -> Self {
        let zeros = || vec![R::zero(); ode.dimension()];
        Self {
            t: R::zero(),
            y: std::array::from_fn(|_| zeros()),
            f: std::array::from_fn(|_| zeros()),
            jacobian: Matrix::zeros(ode.pattern().clone()),
            is_approximate: false,
            time_sizes: zeros(),
            stated_rounding: zeros(),
        }
    }

    pub fn start(&mut self, t: R, y: &[R]) {
        self.t = t;
        self.y[0].copy_from_slice(y);
        self.y[1..].iter_mut().for_each(|derivative| derivative.fill(R::zero()));
    }

    /// Brings `f` up to date as far as its derivative of this order. Entries that nobody needs may be NaN.
    pub fn evaluate(&mut self, ode: &mut Ode<R>, order: usize) {
        _ = ode.f(self.t, &self.y[0], &mut self.f[0]);
        if order > 0 && !self.expand_by_series(ode) {
            self.expand_by_jacobian(ode, order);
        }
    }

    fn expand_by_series(&mut self, ode: &mut Ode<R>) -> bool {
        let factorials = FACTORIALS.map(R::from_int);
        let coefficients = |j: usize| std::array::from_fn(|k| self.y[k][j] / factorials[k]);
        let y: Vec<_> = (0..ode.dimension()).map(coefficients).collect();
        let mut f = vec![[R::zero(); 4]; y.len()];
        let has_series = ode.at(self.t, &self.y[0]).series(self.t, &y, &mut f);
        for k in 1..self.f.len() {
            self.f[k] = f.iter().map(|f| f[k] * factorials[k]).collect();
        }
        has_series
    }

    fn expand_by_jacobian(&mut self, ode: &mut Ode<R>, order: usize) {
        let mut jacobian = self.jacobian.clone();
        let mut slope_along = |t: R, y: &[R], direction: &[R]| {
            let mut slope = vec![R::zero(); y.len()];
            _ = ode.jacobian_into(t, y, &mut jacobian.values);
            ode.system.time_derivative(t, y, &mut slope);
            jacobian.add_product(&mut slope, R::one(), direction);
            slope
        };
        let [y, velocity, acceleration, _] = &self.y;
        self.is_approximate = order > 1;
        if self.is_approximate {
            // f'' = J y'' + the derivative of J y' + ∂f/∂t along the straight line y + s y'.
            let log2_time = largest(y).log2_abs() - largest(velocity).log2_abs();
            let log2_time = if log2_time.is_finite() { log2_time.min(0.0) } else { 0.0 };
            let step = R::one().ldexp(log2_time as i32 - R::BITS as i32 / 3);
            let [after, before] = [step, -step].map(|s| {
                slope_along(self.t + s, &y.iter().zip(velocity).map(|(&y, &v)| y + s * v).collect::<Vec<_>>(), velocity)
            });
            self.f[2] = after.iter().zip(&before).map(|(&after, &before)| (after - before) / (step + step)).collect();
        }
        self.f[1] = slope_along(self.t, y, velocity);
        jacobian.add_product(&mut self.f[2], R::one(), acceleration);
    }

    /// Brings the Jacobian and what is known of rounding errors up to date.
    pub fn linearise(&mut self, ode: &mut Ode<R>) {
        let (t, y) = (self.t, &self.y[0]);
        _ = ode.jacobian_into(t, y, &mut self.jacobian.values);
        ode.system.time_derivative(t, y, &mut self.time_sizes);
        self.time_sizes.iter_mut().for_each(|slope| *slope = finite_size(*slope * t));
        if !ode.system.rounding(t, y, &mut self.stated_rounding) {
            self.stated_rounding.fill(R::zero());
        }
        self.stated_rounding.iter_mut().for_each(|bound| *bound = finite_size(*bound));
    }

    /// The size of the terms in a derivative of `fᵢ`, as far as the Jacobian shows them.
    pub fn term_size(&self, i: usize, order: usize) -> R {
        let own = finite_size(self.f[order][i]) + if order == 0 { self.time_sizes[i] } else { R::zero() };
        self.jacobian.row(i).fold(own, |size, (j, slope)| size + finite_size(slope * self.y[order][j]))
    }
}

/// An infinite slope, as that of `√x` at zero, must not excuse any residual.
fn finite_size<R: Real>(x: R) -> R {
    if x.is_finite() { x.abs() } else { R::zero() }
}
