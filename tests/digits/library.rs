//! Constraints, switches, events and delays, stated in Rust and not in a model file.

use superstiff::linalg::{Mass, Matrix};
use superstiff::problems;
use superstiff::real::prelude::*;
use superstiff::solve::{Options, Times, solve, solve_digits};
use superstiff::system::{Delay, Equations, EventFunction, EventKind, Problem};

use crate::support::*;

/// `y' = −y(t − 1)`; `0 = z − (y if t < 1/2, else 2y)`; and a clock `c` that is reset whenever it passes 2/3.
#[derive(Clone, Default)]
struct Everything {
    is_late: bool,
}

impl Equations for Everything {
    fn rhs<R: Real>(&self, _t: R, y: &[R], f: &mut [R]) {
        f[0] = -y[3];
        f[1] = y[1] - y[0] * R::from_int(1 + i64::from(self.is_late));
        f[2] = R::one();
    }

    fn initial<R: Real>(&self) -> Vec<R> {
        vec![R::one(), R::zero(), R::zero()]
    }

    fn mass<R: Real>(&self) -> Mass<R> {
        Mass::Matrix(Matrix::from_entries(3, &[(0, 0, R::one()), (2, 2, R::one())]).unwrap())
    }

    fn watches(&self) -> Vec<EventFunction> {
        vec![EventFunction::new(EventKind::Jump, "t > 1/2"), EventFunction::new(EventKind::Event, "c > 2/3")]
    }

    fn watched<R: Real>(&self, watch: usize, t: R, y: &[R]) -> R {
        [t - R::ratio(1, 2), y[2] - R::ratio(2, 3)][watch]
    }

    fn set_switch(&mut self, _watch: usize, holds: bool) {
        self.is_late = holds;
    }

    fn reset<R: Real>(&self, _watch: usize, _t: R, y: &mut [R]) {
        y[2] = R::zero();
    }

    fn delays(&self) -> Vec<Delay> {
        vec![Delay::constant(0)]
    }

    fn delayed_time<R: Real>(&self, _delay: usize, t: R, _y: &[R]) -> R {
        t - R::one()
    }
}

#[test]
fn equations_in_rust_have_every_feature_of_a_model_file() {
    let table = solve_digits(&Everything::default(), &decimals("0.25, 1.5"), 30).unwrap();
    let exact = [x("0.75"), x("0.75"), x("0.25"), x("-0.375"), x("-0.75"), X::ratio(1, 6)];
    assert_eq!((table.y.len(), table.repairs.len()), (2, 1));
    table.y.concat().iter().zip(exact).for_each(|(printed, exact)| assert_digits(printed, exact, 30));
    assert_events(&table, &[X::ratio(2, 3), X::ratio(4, 3)], 30);
}

#[test]
fn a_large_system_gives_the_same_bits_on_any_number_of_threads() {
    let model = problems::find("brusselator").unwrap().builder().set("n", "4000").build().unwrap();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| solve(&mut model.ivp(), 1.0, &Times::End, &Options::with_rtol(1e-6)).unwrap().y)
    });
    assert_eq!(one, three);
}
