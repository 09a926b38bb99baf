//! The schemes that run the tables, measured against exact solutions.

use superstiff::linalg::{Mass, Matrix};
use superstiff::model::Model;
use superstiff::real::prelude::*;
use superstiff::schemes::{Method, Stability, StepControl, Support};
use superstiff::solve::{Options, Times, solve};
use superstiff::system::{Equations, Problem};
use superstiff::tables::{self, Table};

use crate::{rosenbrock_type_names, stored_text};

type Wide = Mp<3>;

/// `M y' = g(t, y) − g(t, e) + M e'`, which is nonlinear, depends on `t`, and has the solution `e(t)`.
#[derive(Clone)]
pub struct Manufactured {
    pub mass: [[i64; 2]; 2],
    pub stiffness: i64,
}

pub const PLAIN: Manufactured = Manufactured { mass: [[1, 0], [0, 1]], stiffness: 1 };
pub const COUPLED: Manufactured = Manufactured { mass: [[2, 1], [-1, 3]], stiffness: 1 };
pub const ALGEBRAIC: Manufactured = Manufactured { mass: [[1, 0], [0, 0]], stiffness: 1 };

fn exact<R: Real>(t: R) -> [R; 2] {
    let (one, two) = (R::one(), R::from_int(2));
    [two / (two + t), (one + t) / (two + t * t)]
}

impl Equations for Manufactured {
    fn rhs<R: Real>(&self, t: R, y: &[R], f: &mut [R]) {
        let (one, two, e) = (R::one(), R::from_int(2), exact(t));
        let g = |y: &[R]| {
            let constraint = y[0] * y[0] * (one + t) - y[1] * (two + y[0] + y[1] * y[1]);
            [y[1] * y[1] * (y[0] + t) - y[0] / (one + y[1]), R::from_int(self.stiffness) * constraint]
        };
        let slope = [-e[0] / (two + t), (one - two * t * e[1]) / (two + t * t)];
        let (here, there) = (g(y), g(&e));
        for (i, row) in self.mass.iter().enumerate() {
            f[i] = here[i] - there[i] + R::from_int(row[0]) * slope[0] + R::from_int(row[1]) * slope[1];
        }
    }

    fn initial<R: Real>(&self) -> Vec<R> {
        exact(R::zero()).to_vec()
    }

    fn mass<R: Real>(&self) -> Mass<R> {
        let entries = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| (i, j, R::from_int(self.mass[i][j])));
        if self.mass == PLAIN.mass { Mass::Identity } else { Mass::Matrix(Matrix::from_entries(2, &entries).unwrap()) }
    }
}

/// The largest error at `at` of a solve to `to`.
pub fn error<R: Real>(problem: &Manufactured, options: &Options<R>, to: R, at: Vec<R>) -> f64 {
    let solution = solve(&mut problem.ivp::<R>(), to, &Times::At(at), options).unwrap();
    let rows = solution.t.iter().zip(&solution.y);
    let errors = rows.flat_map(|(&t, y)| [0, 1].map(|i| (y[i] - exact(t)[i]).abs().to_double()));
    errors.reduce(f64::max).unwrap()
}

pub fn fixed<R>(method: &Method, steps: u64) -> Options<R> {
    let mut options = Options::default();
    (options.method, options.fixed_steps) = (method.clone(), Some(steps));
    options
}

/// The larger of two errors, and the order that they show when the step is halved between them.
pub fn measured(errors: [f64; 2]) -> (f64, f64) {
    (errors[0], (errors[0] / errors[1]).log2())
}

/// A span so short that a scheme of this order errs by about 10⁻²⁷ of it.
fn short_span(order: u32) -> Wide {
    Wide::from_int(1).ldexp(-90 / order as i32)
}

/// The error per unit of time at the end of a short span, and its order.
fn step_order(problem: &Manufactured, method: &Method) -> (f64, f64) {
    let span = short_span(method.info().order);
    measured([2, 4].map(|steps| error(problem, &fixed(method, steps), span, vec![span]) / span.to_double()))
}

/// The same inside a single step.
fn dense_order(problem: &Manufactured, method: &Method) -> (f64, f64) {
    let span = short_span(method.info().continuous_order.unwrap());
    let inside = |h: Wide| [3, 8].map(|tenths| h * Wide::ratio(tenths, 10)).to_vec();
    measured([span, span.ldexp(-1)].map(|h| error(problem, &fixed(method, 1), h, inside(h)) / h.to_double()))
}

fn methods() -> impl Iterator<Item = Method> {
    rosenbrock_type_names().chain(["cros1"]).map(|name| name.parse().unwrap())
}

#[test]
fn each_scheme_and_its_continuous_output_have_their_order_at_errors_below_1e_25() {
    for method in methods() {
        let info = method.info();
        for problem in [&PLAIN, &COUPLED] {
            let found = [step_order(problem, &method), dense_order(problem, &method)];
            for ((error, order), theory) in found.into_iter().zip([info.order, info.continuous_order.unwrap()]) {
                assert!(error < 1e-25 && (order - f64::from(theory)).abs() < 0.2, "{method}: {found:?}");
            }
        }
    }
}

#[test]
fn the_same_measurement_stalls_near_1e_16_with_a_table_rounded_to_doubles() {
    for name in rosenbrock_type_names() {
        let method = Method::from_unrefined_table(&Table::built_in(name).unwrap().rounded_to_doubles());
        let (step, dense) = (step_order(&PLAIN, &method), dense_order(&PLAIN, &method));
        // Where the rounded weights happen to sum to 1 exactly, the next condition fails instead, with a factor h.
        let lucky = name == "cros2-optimal";
        for ((error, order), span) in [(step, short_span(4)), (dense, short_span(3))] {
            let (error, order) = if lucky { (error / span.to_double(), order - 1.0) } else { (error, order) };
            assert!((1e-19..1e-14).contains(&error) && order.abs() < 0.2, "{name}: {error:e}, order {order}");
        }
    }
}

#[test]
fn over_a_long_span_only_the_refined_table_passes_1e_25() {
    let one = Wide::from_int(1);
    let over =
        |method: Method, steps: [u64; 2]| measured(steps.map(|n| error(&PLAIN, &fixed(&method, n), one, vec![one])));
    let (error, order) = over("rodas6p".parse().unwrap(), [7000, 14000]);
    assert!(error < 1e-25 && (order - 6.0).abs() < 0.2, "{error:e}, order {order}");
    let (error, order) = over(Method::from_unrefined_table(&Table::published("rodas6p").unwrap()), [1000, 2000]);
    assert!((1e-18..1e-14).contains(&error) && order.abs() < 0.2, "{error:e}, order {order}");
}

#[test]
fn on_an_index_one_system_each_scheme_has_the_order_that_its_conditions_give() {
    let one = Wide::from_int(1);
    for method in methods() {
        assert_eq!(method.info().support, Support::Index1);
        // The other kinds meet no condition on z-trees, so z has a local error of h².
        let table = Table::built_in(&method.info().name).ok().filter(|table| table.is_rosenbrock());
        let theory = table.map_or(2, |table| table.check().index_one_order);
        let (_, order) = measured([200, 400].map(|steps| error(&ALGEBRAIC, &fixed(&method, steps), one, vec![one])));
        assert!((order - f64::from(theory)).abs() < 0.2, "{method}: order {order}, not {theory}");
    }
}

#[test]
fn adaptive_steps_meet_the_tolerance_forwards_and_backwards() {
    let stiff = Manufactured { stiffness: 1_000_000_000, ..PLAIN };
    for method in methods() {
        let mut options = Options::with_rtol(1e-7);
        options.method = method.clone();
        for (problem, to) in [(&COUPLED, -0.5), (&stiff, 2.0), (&ALGEBRAIC, 2.0)] {
            let times = (1..=200).map(|k| to * f64::from(k) / 200.0).collect();
            let error = error(problem, &options, to, times);
            assert!(error < 1e-5, "{method} to {to}: {error:e}");
        }
    }
}

/// The relative error at `t = 1`, in units of `rtol`, of a model whose first variable is `1/(1 + t)`.
fn error_over_tolerance(text: &str, method: &Method, rtol: f64) -> f64 {
    let mut options = Options::with_rtol(Dd::from_double(rtol));
    options.method = method.clone();
    let solution = solve(&mut Model::parse(text).unwrap().ivp(), Dd::from_int(1), &Times::End, &options).unwrap();
    (solution.y[0][0].ldexp(1) - Dd::from_int(1)).to_double().abs() / rtol
}

#[test]
fn no_scheme_is_blind_to_the_error_of_a_quadrature() {
    for method in methods().filter(|method| method.info().order > 2) {
        for text in ["x' = -1/(1 + t)^2; x(0) = 1", "x' = -z; 0 = z - 1/(1 + t)^2; x(0) = 1; z(0) = 1"] {
            let error = error_over_tolerance(text, &method, 1e-8);
            assert!(error < 100.0, "{method} errs by {error:e} times the tolerance on {text}");
        }
    }
}

/// One step's true error over the least absolute tolerance at which it is accepted, where `x = tᵏ` is the solution.
/// `None` if the step is exact.
fn error_over_estimate(method: &Method, control: StepControl, k: i32, drift: &str) -> Option<f64> {
    let text = format!("x' = -1e12*(1 + {drift}*t)*(x - t^{k}) + {k}*t^{}; x(0) = 0", k - 1);
    let mut ivp = Model::parse(&text).unwrap().ivp::<Wide>();
    let mut run = |options: &Options<Wide>| solve(&mut ivp, Wide::one(), &Times::End, options);
    let mut options = Options::default();
    (options.method, options.fixed_steps) = (method.clone(), Some(1));
    let error = (run(&options).unwrap().y[0][0] - Wide::one()).to_double().abs();
    if error < 1e-40 {
        return None;
    }
    (options.fixed_steps, options.first_step, options.max_steps) = (None, Some(Wide::one()), 1);
    (options.control, options.rtol) = (control, Some(Wide::from_double(1e-45)));
    let (mut rejected, mut accepted) = (error / 1e3, error * 1e3);
    while accepted > 1.01 * rejected {
        let middle = (rejected * accepted).sqrt();
        options.atol = vec![Wide::from_double(middle)];
        *(if run(&options).is_ok() { &mut accepted } else { &mut rejected }) = middle;
    }
    Some(error / accepted)
}

#[test]
fn in_damped_modes_an_estimate_is_lowered_to_the_true_error_and_no_further() {
    for name in ["rodas4", "rodas4p", "rodas5p", "rodas6p"] {
        let renamed = stored_text(name).replace(&format!("name = \"{name}\""), "name = \"mine\"");
        let [listed, mine] = [name.parse().unwrap(), Method::from_table(&Table::parse(&renamed).unwrap()).unwrap()];
        let worst = |method: &Method, control| {
            let problems = (2..=listed.info().order as i32 + 1).map(|k| (k, "0")).chain([(2, "1e-18")]);
            problems.filter_map(|(k, drift)| error_over_estimate(method, control, k, drift)).fold(0.0, f64::max)
        };
        let published = worst(&listed, "elementary".parse().unwrap());
        let lowered = [&listed, &mine].map(|method| worst(method, StepControl::default()));
        let is_sharp = |ratio: &f64| (0.98..1.01).contains(ratio);
        assert!(published < 0.8 && lowered.iter().all(is_sharp), "{name}: from {published} to {lowered:?}");
    }
}

#[test]
fn rodas5p_meets_the_tolerance_in_damped_modes() {
    for equations in [
        "x' = -1e6*(x - g) - g^2",
        "x' = -1e9*(1 + t)*(x - g) - g^2",
        "x' = -1e9*(x^3 - g^3) - g^2",
        "x' = 1e9*(y^2 - x) - x^2; y' = -x*y/2; y(0) = 1",
        "x' = 1e9*(1 - x*y) - x^2; y' = x*y; y(0) = 1",
        "0 = x^3 + x - y^3 - y; y' = -x*y; y(0) = 1",
    ] {
        for rtol in [1e-4, 1e-8, 1e-12, 1e-16] {
            let text = format!("g = 1/(1 + t); x(0) = 1; {equations}");
            let error = error_over_tolerance(&text, &"rodas5p".parse().unwrap(), rtol);
            assert!(error < 1.0, "{error} times the tolerance {rtol:e} on {equations}");
        }
    }
}

#[test]
fn a_wide_type_gets_a_table_refined_beyond_the_stored_digits() {
    let (method, span) = ("rodas5".parse().unwrap(), Mp::<8>::from_int(1).ldexp(-70));
    let (error, order) = measured([2, 4].map(|steps| error(&PLAIN, &fixed(&method, steps), span, vec![span])));
    assert!(error / span.to_double() < 1e-105 && (order - 5.0).abs() < 0.2, "{error:e}, order {order}");
}

#[test]
fn a_users_rough_table_runs_at_full_precision() {
    let typed = "order = 2\ngamma = 0.29289322\nalpha = [[], [1]]\nbeta = [[], [0.41421356]]\nb = [0.5, 0.5]";
    let method = Method::from_table(&Table::parse(typed).unwrap()).unwrap();
    assert_eq!((method.info().stability, method.info().continuous_order), (Stability::L, Some(2)));
    for (error, order) in [step_order(&COUPLED, &method), dense_order(&COUPLED, &method)] {
        assert!(error < 1e-25 && (order - 2.0).abs() < 0.2, "{error:e}, order {order}");
    }
}

#[test]
fn the_registry_says_what_the_tables_show() {
    for name in tables::names().filter(|&name| name != "esdirk659") {
        let listed: Method = name.parse().unwrap();
        let derived = Method::from_unrefined_table(Table::built_in(name).unwrap());
        let facts = |method: &Method| {
            let info = method.info();
            let stability = match info.stability {
                Stability::Angle(angle) => Stability::Angle((angle * 100.0).round() / 100.0),
                other => other,
            };
            (info.order, info.embedded_order, info.continuous_order, info.support, stability)
        };
        assert_eq!(facts(&listed), facts(&derived), "{name}");
    }
}
