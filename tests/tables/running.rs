//! Butcher tables as methods, and the method that chooses between an explicit one and Radau.

use superstiff::model::Model;
use superstiff::real::prelude::*;
use superstiff::schemes::{Method, Support};
use superstiff::solve::{Options, Times, solve};
use superstiff::system::{Problem, Stats};
use superstiff::tables::Table;

use crate::listed_text;
use crate::schemes::{ALGEBRAIC, COUPLED, Manufactured, PLAIN, error, fixed, measured};

fn from_text(text: &str) -> Method {
    Method::from_table(&Table::parse(text).unwrap()).unwrap()
}

/// The step and the continuous output show their orders where their errors are about `2^-bits`.
fn assert_orders<R: Real>(problem: &Manufactured, method: &Method, bits: i32) {
    let info = method.info();
    let span = |order: u32| R::one().ldexp(-bits / order as i32);
    let (h, inside) = (span(info.order), |h: R| vec![h * R::ratio(3, 10), h * R::ratio(8, 10)]);
    let step = measured([2, 4].map(|steps| error(problem, &fixed(method, steps), h, vec![h]) / h.to_double()));
    let order = info.continuous_order.unwrap();
    let dense = measured(
        [span(order), span(order).ldexp(-1)].map(|h| error(problem, &fixed(method, 1), h, inside(h)) / h.to_double()),
    );
    for ((error, found), theory) in [(step, info.order), (dense, order)] {
        assert!(
            error.log2() < f64::from(10 - bits) && (found - f64::from(theory)).abs() < 0.1,
            "{method}: {step:?}, {dense:?}"
        );
    }
}

#[test]
fn each_explicit_method_and_its_continuous_output_have_their_order_at_100_digits() {
    for name in ["bs3", "dopri5", "tsit5", "dop853", "vern9"] {
        assert_orders::<Mp<8>>(&PLAIN, &name.parse().unwrap(), 345);
        assert_orders::<Mp<3>>(&COUPLED, &name.parse().unwrap(), 100);
    }
}

fn implicit_methods() -> Vec<(Method, u32, Support)> {
    let gauss = "a = [[1/4, 1/4 - sqrt(3)/6], [1/4 + sqrt(3)/6, 1/4]] \n b = [1/2, 1/2]";
    let lobatto_a = "a = [[], [5/24, 1/3, -1/24], [1/6, 2/3, 1/6]] \n b = [1/6, 2/3, 1/6]";
    let lobatto_b = "a = [[1/6, -1/6], [1/6, 1/3], [1/6, 5/6]] \n b = [1/6, 2/3, 1/6]";
    let radau = "a = [[5/12, -1/12], [3/4, 1/4]] \n b = [3/4, 1/4]";
    let trbdf2 = "a = [[], [1 - √2/2, 1 - √2/2], [√2/4, √2/4, 1 - √2/2]] \n b = [√2/4, √2/4, 1 - √2/2]
                  b_embedded = [(1 - √2/4)/3, (3*√2/4 + 1)/3, (1 - √2/2)/3]";
    let (kvaerno, pair) = (listed_text("kvaerno5-double.json"), listed_text("ark436l2sa.json"));
    let undamped = [gauss, lobatto_a, lobatto_b].map(|text| (from_text(text), 4, Support::Mass));
    let damped = [(radau, 3), (trbdf2, 2), (&kvaerno, 5), (&pair, 4)]
        .map(|(text, order)| (from_text(text), order, Support::Index1));
    undamped.into_iter().chain(damped).collect()
}

#[test]
fn implicit_tables_of_every_shape_have_their_order_and_meet_the_tolerance() {
    for (method, order, support) in implicit_methods() {
        assert_eq!((method.info().order, method.info().support), (order, support));
        assert_orders::<Mp<3>>(&COUPLED, &method, 80);
        let mut options = Options::with_rtol(1e-7);
        options.method = method.clone();
        let stiff = Manufactured { stiffness: 1_000_000_000, ..PLAIN };
        for problem in [&COUPLED, &stiff, &ALGEBRAIC].into_iter().take(if support == Support::Index1 { 3 } else { 1 }) {
            let error = error(problem, &options, 2.0, (1..=50).map(|k| f64::from(k) / 25.0).collect());
            assert!(error < 1e-5, "order {order}: {error:e}");
        }
    }
}

/// The last row, and the work.
fn run(text: &str, method: &Method, to: f64, rtol: f64) -> (Vec<f64>, Stats) {
    let mut options = Options::with_rtol(rtol);
    options.method = method.clone();
    let mut solution = solve(&mut Model::parse(text).unwrap().ivp(), to, &Times::End, &options).unwrap();
    (solution.y.remove(0), solution.stats)
}

const OSCILLATOR: &str = "x'' = -x; x(0) = 1; x'(0) = 0";

#[test]
fn a_table_whose_estimate_is_blind_runs_under_runges_rule() {
    let (y, _) = run(OSCILLATOR, &from_text(&listed_text("ros3p.toml")), 10.0, 1e-8);
    assert!((y[0] - 10_f64.cos()).abs() < 1e-5, "{y:?}");
}

#[test]
fn a_step_reuses_the_slope_at_the_last_ones_end_and_skips_the_stages_of_the_continuous_output() {
    for (name, each) in [("bs3", 3), ("tsit5", 6), ("dop853", 12), ("vern9", 16)] {
        let (y, stats) = run(OSCILLATOR, &name.parse().unwrap(), 10.0, 1e-9);
        assert!((y[0] - 10_f64.cos()).abs() < 1e-7 && stats.jacobians <= 1, "{name}: {y:?}, {stats:?}");
        assert!(stats.evaluations <= each * (stats.steps + stats.rejected) + 5, "{name}: {stats:?}");
    }
}

#[test]
fn auto_is_explicit_where_nothing_is_stiff_and_follows_stiffness_as_it_comes_and_goes() {
    let auto = "auto".parse().unwrap();
    for rtol in [1e-4, 1e-10] {
        let (y, stats) = run(OSCILLATOR, &auto, 100.0, rtol);
        assert!((y[0] - 100_f64.cos()).abs() < 300.0 * rtol && stats.factorizations == 0, "{y:?}, {stats:?}");

        // Stiff for 30 < t < 70 only, with the solution sin t throughout.
        let text = "y' = -(1 + 1e9*exp(-(t - 50)^2/20))*(y - sin(t)) + cos(t); y(0) = 0";
        let [early, middle, late] = [25.0, 75.0, 200.0].map(|to| run(text, &auto, to, rtol));
        assert!((late.0[0] - 200_f64.sin()).abs() < 100.0 * rtol && late.1.steps < 2000, "{late:?}");
        let explicit = |stats: &Stats| stats.shares[0].1;
        assert!(early.1.factorizations == 0 && middle.1.factorizations > 0, "{early:?}, {middle:?}");
        let (steps, explicit_steps) = (late.1.steps - middle.1.steps, explicit(&late.1) - explicit(&middle.1));
        assert!(10 * explicit_steps > 8 * steps, "{middle:?}, {late:?}");
    }
    let sudden = "y' = -1e18*max(t - 1, 0)*(y - 2) + 1; y(0) = 0";
    assert!((run(sudden, &auto, 2.0, 1e-8).0[0] - 2.0).abs() < 1e-7);
}
