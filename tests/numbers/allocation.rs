//! Arithmetic and the steps of a model use no heap.

use std::hint::black_box;

use superstiff::model::Model;
use superstiff::real::Dual;
use superstiff::real::prelude::*;
use superstiff::solve::{Options, Times, solve};
use superstiff::system::Problem;
use superstiff::tables;

use crate::counter::{self, allocations};

fn arithmetic<R: Real>() {
    let (x, y) = black_box((R::ratio(1, 3), R::from_double(0.7)));
    let z = ((x + y) * (x - y) / y).abs().sqrt().powi(3).ldexp(5).max(R::dot(&[x, y], &[y, x]));
    black_box((z.to_double(), z.log2_abs(), z.cast::<Dd>().cast::<R>(), z.cast::<Mp<4>>().cast::<R>()));
}

/// The allocations of a solve, which must not depend on how many steps `max_step` makes it take.
fn solving<R: Real>(method: &str, steps: i64) -> usize {
    // Kaps's problem, mild enough for the explicit methods.
    let mut ivp = Model::parse("x' = -12*x + 10*y^2; y' = x - y - y^2; x(0) = 1; y(0) = 1").unwrap().ivp::<R>();
    let mut options = Options::with_rtol(R::ratio(1, 1000));
    (options.method, options.max_step) = (method.parse().unwrap(), Some(R::ratio(1, steps)));
    allocations(|| assert!(solve(&mut ivp, R::one(), &Times::End, &options).unwrap().stats.steps >= steps as u64))
}

#[test]
fn arithmetic_casts_and_steps_do_not_allocate() {
    counter::install();
    assert_eq!(allocations(arithmetic::<Dd>), 0);
    assert_eq!(allocations(arithmetic::<Mp<3>>), 0);
    assert_eq!(allocations(arithmetic::<Dual<Mp<3>>>), 0);
    assert_eq!(allocations(arithmetic::<Mp<20>>), 0);
    assert_eq!(allocations(arithmetic::<Mp<64>>), 0);
    for method in tables::names().chain(["cros1", "radau"]) {
        // The first solve also loads the method's table.
        let [_, few, many] = [1, 100, 400].map(|steps| solving::<Mp<3>>(method, steps));
        assert!(many <= few, "{method}: {few} allocations in 100 steps, {many} in 400");
    }
}
