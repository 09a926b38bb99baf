use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use superstiff::linalg::Pattern;
use superstiff::real::Decimal;
use superstiff::real::prelude::*;
use superstiff::system::{Delay, Equations, EventFunction, EventKind, Problem};

#[derive(Clone)]
struct Smooth;

impl Equations for Smooth {
    fn rhs<R: Real>(&self, t: R, y: &[R], f: &mut [R]) {
        f[0] = t * t * y[1] / y[0];
        f[1] = (y[0] * t).exp();
    }

    fn initial<R: Real>(&self) -> Vec<R> {
        vec![R::from_int(3), R::ratio(1, 7)]
    }

    fn initial_time(&self) -> Decimal {
        "0.1".parse().unwrap()
    }
}

#[test]
fn derivatives_are_exact_in_a_wide_type() {
    type R = Mp<3>;
    let mut ivp = Smooth.ivp::<R>();
    let (mut jacobian, mut f_t) = ([R::zero(); 4], [R::zero(); 2]);
    ivp.system.jacobian(ivp.t0, &ivp.y0, &mut jacobian);
    ivp.system.time_derivative(ivp.t0, &ivp.y0, &mut f_t);
    let growth = R::ratio(3, 10).exp();
    let expected = [R::ratio(-1, 6300), R::ratio(1, 300), growth / R::from_int(10), R::zero()];
    let expected = expected.into_iter().chain([R::ratio(1, 105), R::from_int(3) * growth]);
    for (&found, expected) in jacobian.iter().chain(&f_t).zip(expected) {
        assert!((found - expected).abs().to_double() < 1e-55, "{found:e} is not {expected:e}");
    }
}

#[test]
fn the_series_follows_time_and_state() {
    // (1 + s)² · s / (1 + s) = s + s².
    let mut f = [[0.0; 4]; 2];
    assert!(Smooth.ivp().system.series(1.0, &[[1.0, 1.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]], &mut f));
    assert_eq!(f[0], [0.0, 1.0, 1.0, 0.0]);
}

/// `fᵢ = Σⱼ (i + 1) yⱼ²` over the entries of a pattern.
#[derive(Clone)]
struct Squares(Pattern, Arc<AtomicUsize>);

impl Equations for Squares {
    fn rhs<R: Real>(&self, _t: R, y: &[R], f: &mut [R]) {
        self.1.fetch_add(1, Ordering::Relaxed);
        f.fill(R::zero());
        self.0.entries().for_each(|(i, j)| f[i] += R::from_int(i as i64 + 1) * y[j] * y[j]);
    }

    fn initial<R: Real>(&self) -> Vec<R> {
        (1..=self.0.dimension()).map(|j| R::from_int(j as i64)).collect()
    }

    fn pattern(&self) -> Option<Pattern> {
        Some(self.0.clone())
    }
}

/// Checks the Jacobian, and returns how many evaluations it took.
fn evaluations_for_jacobian(pattern: Pattern) -> usize {
    let equations = Squares(pattern, Arc::default());
    let mut ivp = equations.ivp::<f64>();
    let mut values = vec![0.0; equations.0.slots()];
    ivp.system.jacobian(0.0, &ivp.y0, &mut values);
    let expected: Vec<_> = equations.0.entries().map(|(i, j)| (2 * (i + 1) * (j + 1)) as f64).collect();
    assert_eq!(values, expected);
    equations.1.load(Ordering::Relaxed)
}

#[test]
fn sparse_jacobians_are_exact() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let n = rng.usize(1..30);
        let entries: Vec<_> = (0..rng.usize(..4 * n)).map(|_| (rng.usize(..n), rng.usize(..n))).collect();
        evaluations_for_jacobian(Pattern::from_entries(n, entries).unwrap());
    }
}

#[test]
fn a_tridiagonal_jacobian_takes_three_evaluations() {
    let entries = (1..1000).flat_map(|i| [(i, i), (i - 1, i), (i, i - 1)]);
    assert_eq!(evaluations_for_jacobian(Pattern::from_entries(1000, entries).unwrap()), 3);
}

/// `y' = ±y · y(t − y²)`, with the plus sign where `t > 1`.
#[derive(Clone, Default)]
struct Switched {
    late: bool,
}

impl Equations for Switched {
    fn rhs<R: Real>(&self, _t: R, y: &[R], f: &mut [R]) {
        f[0] = if self.late { y[0] * y[1] } else { -y[0] * y[1] };
    }

    fn initial<R: Real>(&self) -> Vec<R> {
        vec![R::one()]
    }

    fn watches(&self) -> Vec<EventFunction> {
        vec![EventFunction::new(EventKind::Jump, "t > 1"), EventFunction::new(EventKind::Event, "y(t − y²) > y")]
    }

    fn watched<R: Real>(&self, watch: usize, t: R, y: &[R]) -> R {
        if watch == 0 { t - R::one() } else { y[1] - y[0] }
    }

    fn set_switch(&mut self, _watch: usize, holds: bool) {
        self.late = holds;
    }

    fn reset<R: Real>(&self, _watch: usize, t: R, y: &mut [R]) {
        y[0] += t;
    }

    fn delays(&self) -> Vec<Delay> {
        vec![Delay::varying(0)]
    }

    fn delayed_time<R: Real>(&self, _delay: usize, t: R, y: &[R]) -> R {
        t - y[0] * y[0]
    }

    fn history<R: Real>(&self, _variable: usize, t: R) -> Option<R> {
        Some(t * t)
    }
}

#[test]
fn a_switch_follows_its_condition_unless_it_is_held() {
    let mut system = Switched::default().ivp::<f64>().system;
    system.set_delayed(&[5.0], &[0.0]);
    for (held, expected) in [(None, [-15.0, 15.0]), (Some(true), [15.0, 15.0]), (None, [-15.0, 15.0])] {
        system.set_switch(0, held);
        let mut f = [0.0; 2];
        system.rhs(0.0, &[3.0], &mut f[..1]);
        system.rhs(2.0, &[3.0], &mut f[1..]);
        assert_eq!(f, expected);
    }
    let (mut watched, mut y) = ([0.0; 2], [3.0]);
    system.watched(4.0, &y, &mut watched);
    system.reset(1, 4.0, &mut y);
    assert_eq!((watched, y), ([3.0, 2.0], [7.0]));
}

#[test]
fn derivatives_include_the_motion_of_a_delayed_time() {
    let mut system = Switched::default().ivp::<f64>().system;
    let (mut time, mut jacobian, mut f_t) = ([0.0], [0.0], [0.0]);
    system.delayed_times(2.0, &[3.0], &mut time);
    assert_eq!((time, system.history(0, time[0])), ([-7.0], Some((49.0, -14.0))));
    system.set_delayed(&[49.0], &[-14.0]);
    system.jacobian(2.0, &[3.0], &mut jacobian);
    system.time_derivative(2.0, &[3.0], &mut f_t);
    // f = y (t − y²)².
    assert_eq!((jacobian, f_t), ([49.0 + 3.0 * 14.0 * 6.0], [-42.0]));
}
