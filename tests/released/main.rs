//! A program written against release 0.1.0. It must compile and pass as it stands: add to it, but change nothing.
//!
//! The files beside it were made by that release too, and `tests/cli/released.rs` runs them.
#![allow(deprecated)]

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use superstiff::analysis::{Amplification, Extrapolation, NestedGrids, Norm, Reference, StiffnessMeter, Trial};
use superstiff::linalg::{Mass, Matrix, Pattern};
use superstiff::model::{Model, ModelBuilder, ModelErrorKind};
use superstiff::real::prelude::*;
use superstiff::real::{Decimal, Precision, Task};
use superstiff::schemes::{Interpolation, Method, Stability, StepControl, Support};
use superstiff::solve::{
    Accuracy, Cause, Event, InputError, Observer, Options, Point, Progress, Repair, Request, RunFailure, Sink, Times,
    run, solve, solve_digits, solve_with, tabulate,
};
use superstiff::sweep::{Range, in_order};
use superstiff::system::{Closures, Delay, Equations, Interval, Ivp, Problem, System, Watch, WatchKind};
use superstiff::tables::{Form, Format, RefineOptions, Table};
use superstiff::{problems, tables};

/// Every other public name.
#[allow(unused_imports)]
mod names {
    use superstiff::analysis::{Stiffness, StiffnessError, tighten};
    use superstiff::linalg::{MatrixFunctionError, euler_weight, exponential, phi_functions};
    use superstiff::model::ModelError;
    use superstiff::problems::{Builtin, all};
    use superstiff::real::{DecimalFault, Dual, Jet, ParseDecimalError, ParsePrecisionError};
    use superstiff::schemes::{
        Grids, MethodInfo, Multigrid, MultigridError, ParseInterpolationError, ParseStepControlError, Steadying,
        SteadyingError, UnknownMethod,
    };
    use superstiff::solve::{
        Doubt, MAX_DIGITS, Pass, Report, RunError, Solution, SolveError, Table, TableError, Unconfirmed,
    };
    use superstiff::sweep::RangeError;
    use superstiff::system::{
        AlgebraicError, AlgebraicFault, AnyProblem, MatrixFree, ModifiedNewton, RootError, Stats, Trajectory,
    };
    use superstiff::tables::{Check, MAX_BYTES, Refined, Regularization, StabilityFunction, refined_toml};
    use superstiff::text::{DecodeError, decode, narrow};
}

fn decimal(text: &str) -> Decimal {
    text.parse().unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, bound: f64) {
    assert!((found - expected).abs() < bound, "{found} is not within {bound} of {expected}");
}

/// `y = 1/(1 + t)`.
#[derive(Clone)]
struct Decay;

impl Equations for Decay {
    fn rhs<R: Real>(&self, _t: R, y: &[R], f: &mut [R]) {
        f[0] = -y[0] * y[0];
    }

    fn initial<R: Real>(&self) -> Vec<R> {
        vec![R::one()]
    }
}

#[test]
fn equations_give_confirmed_digits() {
    let table = solve_digits(&Decay, &[decimal("2")], 25).unwrap();
    assert_eq!(format!("{:e}", table.y[0][0]), "3.333333333333333333333333e-1");
    assert_eq!((table.columns, table.t), (vec!["y1".to_owned()], vec![Decimal::from(2)]));
    assert!(table.report.passes.iter().all(|pass| pass.stats.steps > 0 && pass.rtol < decimal("1e-25")));
}

/// `y' = y(t − 1)` after a history of 1, which is set back to 1 as it passes 1.5. It has every method of the trait.
struct Delayed {
    watches: [Watch; 1],
    delays: [Delay; 1],
    past: f64,
}

impl System<f64> for Delayed {
    fn dimension(&self) -> usize {
        1
    }

    fn rhs(&mut self, _t: f64, _y: &[f64], f: &mut [f64]) {
        f[0] = self.past;
    }

    fn jacobian(&mut self, _t: f64, _y: &[f64], values: &mut [f64]) {
        values[0] = 0.0;
    }

    fn time_derivative(&mut self, _t: f64, _y: &[f64], f_t: &mut [f64]) {
        f_t[0] = 0.0;
    }

    fn pattern(&self) -> Option<Arc<Pattern>> {
        Some(Arc::new(Pattern::dense(1)))
    }

    fn mass(&self) -> Mass<f64> {
        Mass::Identity
    }

    fn series(&mut self, _t: f64, _y: &[[f64; 4]], _f: &mut [[f64; 4]]) -> bool {
        false
    }

    fn rounding(&mut self, _t: f64, _y: &[f64], _bound: &mut [f64]) -> bool {
        false
    }

    fn variable_name(&self, _index: usize) -> String {
        "level".into()
    }

    fn equation_name(&self, _index: usize) -> String {
        "the inflow".into()
    }

    fn watches(&self) -> &[Watch] {
        &self.watches
    }

    fn watched(&mut self, _t: f64, y: &[f64], values: &mut [f64]) {
        values[0] = y[0] - 1.5;
    }

    fn enclose(&mut self, _t: Interval<f64>, y: &[Interval<f64>], bounds: &mut [Interval<f64>]) -> bool {
        bounds[0] = Interval { lo: y[0].lo - 1.5, hi: y[0].hi - 1.5 };
        true
    }

    fn set_switch(&mut self, _watch: usize, _holds: Option<bool>) {}

    fn reset(&mut self, _watch: usize, _t: f64, y: &mut [f64]) {
        y[0] = 1.0;
    }

    fn delays(&self) -> &[Delay] {
        &self.delays
    }

    fn delayed_times(&mut self, t: f64, _y: &[f64], times: &mut [f64]) {
        times[0] = t - 1.0;
    }

    fn set_delayed(&mut self, values: &[f64], _slopes: &[f64]) {
        self.past = values[0];
    }

    fn history(&mut self, _variable: usize, _t: f64) -> Option<(f64, f64)> {
        Some((1.0, 0.0))
    }
}

#[test]
fn a_system_has_its_events_delays_and_trajectory() {
    let mut watch = Watch::new(WatchKind::Event, "full");
    (watch.inclusive, watch.reads) = (true, Some(vec![0]));
    let _ = [WatchKind::Jump, WatchKind::Kink, WatchKind::Stop, WatchKind::Peak, WatchKind::Front, WatchKind::Dip];
    let system = Delayed { watches: [watch], delays: [Delay::constant(0)], past: 0.0 };
    let mut options = Options::with_rtol(1e-10);
    (options.keep_trajectory, options.stops, options.max_step) = (true, vec![0.1], Some(0.3));
    let solution = solve(&mut Ivp::new(system, 0.0, vec![1.0]), 0.9, &Times::End, &options).unwrap();
    assert_eq!((solution.events.len(), solution.events[0].label.as_str()), (1, "full"));
    assert_near(solution.events[0].t, 0.5, 1e-9);
    assert_near(solution.event_states[0][0], 1.5, 1e-9);
    assert_near(solution.y[0][0], 1.4, 1e-9);
    assert_near(solution.trajectory.unwrap().at(0.25).unwrap()[0], 1.25, 1e-9);
}

#[derive(Default)]
struct Log {
    rows: Vec<String>,
    events: usize,
    repairs: Vec<usize>,
}

impl Observer<f64> for Log {
    fn row(&mut self, point: &Point<f64>) -> ControlFlow<()> {
        self.rows.push(format!("{} {:.5} {}", point.t, point.y[1], point.at_stop));
        ControlFlow::Continue(())
    }

    fn event(&mut self, _event: Event<f64>, _y: &[f64]) -> ControlFlow<()> {
        ControlFlow::Break(())
    }

    fn repair(&mut self, repair: Repair<f64>) {
        self.repairs.push(repair.variable);
    }

    fn step(&mut self, _point: &Point<f64>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl Sink for Log {
    fn columns(&mut self, names: &[String]) {
        self.rows.push(names.join(" "));
    }

    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()> {
        self.rows.push(format!("{t} {}", y[0]));
        ControlFlow::Continue(())
    }

    fn event(&mut self, event: Event<Decimal>) {
        self.events += usize::from(event.stops);
    }

    fn repair(&mut self, repair: Repair<Decimal>) {
        self.repairs.push(repair.variable);
    }

    fn progress(&mut self, progress: Progress) -> ControlFlow<()> {
        if progress.fraction > 2.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

#[test]
fn closures_with_a_mass_stream_to_an_observer() {
    let rhs = |_t, y: &[f64], f: &mut [f64]| (f[0], f[1]) = (-y[0], y[1] - 2.0 * y[0]);
    let system = Closures::new(2, rhs, |_t, _y, slots| slots.copy_from_slice(&[-1.0, -2.0, 1.0]))
        .with_pattern(Pattern::from_entries(2, [(0, 0), (1, 0), (1, 1)]).unwrap())
        .with_mass(Mass::Matrix(Matrix::from_entries(2, &[(0, 0, 1.0)]).unwrap()))
        .autonomous();
    let (mut log, mut options) = (Log::default(), Options::with_rtol(1e-9));
    (options.method, options.control) = ("rodas5p".parse().unwrap(), StepControl::default());
    (options.interpolation, options.atol, options.first_step) = (Interpolation::Automatic, vec![1e-12], Some(1e-3));
    solve_with(&mut Ivp::new(system, 0.0, vec![1.0, 0.0]), 1.0, &Times::Every(1.0), &options, &mut log).unwrap();
    assert_eq!((log.rows.join(", "), log.repairs), ("0 2.00000 false, 1 0.73576 false".to_owned(), vec![1]));
}

#[test]
fn a_model_is_built_run_and_refused() {
    let builder = ModelBuilder::new("k = 1\nx' = k\nx(0) = 0\nwhen x > 3: stop").set("k", "2");
    let (model, mut log) = (builder.build().unwrap(), Log::default());
    assert_eq!((model.constant::<f64>("k"), model.start(), model.overrides().len()), (Some(2.0), 0.into(), 1));
    let mut request = Request::new(5.into(), Accuracy::Digits(12));
    (request.times, request.max_extra_digits) = (Times::Every(1.into()), 100);
    run(&model, &request, &mut log).unwrap();
    assert_eq!((log.rows.join(", "), log.events), ("x, 0 0, 1 2, 1.5 3".to_owned(), 1));

    request.options.cancel = Some(Arc::new(AtomicBool::new(true)));
    let failure = tabulate(&model, &request).unwrap_err().failure;
    assert!(matches!(failure, RunFailure::Stopped { cause: Cause::Interrupted, .. }));
    let failure = solve_digits(&model, &[1.into()], 0).unwrap_err().failure;
    assert!(matches!(failure, RunFailure::Input(InputError::Digits { digits: 0, .. })));
    let error = Model::parse("rate = 1\ny' = -rat*y\ny(0) = 1").unwrap_err();
    assert!((error.line(), error.column()) == (Some(2), Some(7)) && error.kind() != ModelErrorKind::Limit);
}

#[test]
fn a_sweep_runs_in_a_chosen_type() {
    struct Bits;

    impl Task for Bits {
        type Output = u32;

        fn run<R: Real>(self) -> u32 {
            R::BITS
        }
    }

    assert_eq!("192".parse::<Precision>().unwrap().run(Bits), Mp::<3>::BITS);
    let (rates, mut ends) = (Range::linear(1.into(), 7.into(), 3).unwrap(), Vec::new());
    let model = Model::from_bytes(b"k = 1\ny' = -k*y^2\ny(0) = 1").unwrap();
    let work = |case| {
        let model = model.to_builder().set("k", rates.get(case).unwrap().to_string()).build().unwrap();
        let options = Options::with_rtol(Dd::parse("1e-20").unwrap());
        solve(&mut model.ivp::<Dd>(), Dd::one(), &Times::End, &options).unwrap().y[0][0]
    };
    let _: ControlFlow<()> = in_order(0..rates.count(), None, &work, &mut |_, end| {
        ends.push(format!("{end:.15}"));
        ControlFlow::Continue(())
    });
    assert_eq!(ends, ["0.500000000000000", "0.200000000000000", "0.125000000000000"]);
}

#[test]
fn tables_become_methods_that_can_be_measured() {
    let table = Table::parse(include_str!("table.toml")).unwrap();
    assert!(table.check().passed() && (table.order(), table.stages(), table.digits()) == (4, 6, Some(30)));
    let refined = table.refine(&RefineOptions::new(40)).unwrap();
    assert!(refined.distance < 1e-29 && refined.table.export(Format::Toml, Form::Transformed).is_ok());
    assert!(tables::names().any(|name| name == "rodas5p") && table.stability().angle() == Some(90.0));
    let method = Method::from_table(&table).unwrap();
    assert_eq!((method.info().stability, method.info().support), (Stability::L, Support::Index1));
    assert!(Amplification::of(&method).at_infinity() < 1e-6);

    let kaps = problems::find("kaps").unwrap();
    let (model, mut request) = (kaps.model(), Request::new(1.into(), Accuracy::Tolerance(Some(Precision::DD))));
    let reference = Reference::exact(kaps, &model, &request, 30, Norm::default()).unwrap();
    request.options.method = method;
    let mut grids = NestedGrids::even(&model, &request, Precision::DD, 16);
    let rows = [(); 3].map(|()| grids.solve_next().unwrap().y);
    assert_near(Extrapolation::new(rows.each_ref().map(Vec::as_slice), Norm::default()).unwrap().order, 4.0, 0.3);
    request.options.rtol = Some(decimal("1e-9"));
    assert!(Trial::run(&model, &request, &reference).digits.unwrap() > 8.0);
    let stiffness = StiffnessMeter::new(&model).unwrap().at(&0.into(), &[1.into(), 1.into()]).unwrap();
    assert_near(stiffness.ratio.unwrap().to_double(), 1e12, 1e3);
}
