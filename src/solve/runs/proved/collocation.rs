//! Radau's polynomials for `u` and `W`. Only this file is compiled for each number type.

use std::sync::Arc;

use rug::{Float, Rational};

use crate::linalg::Pattern;
use crate::prove::{Polynomial, packed};
use crate::real::ball::Ball;
use crate::real::{Precision, Real, Task};
use crate::schemes::{ChebyshevSteps, Step, Tolerance};
use crate::system::{Ode, Stats, System};

/// A function of the time since the step's start and of the state.
pub(super) type Function<'a> = &'a (dyn Fn(Float, &[Float]) -> Vec<Ball> + Sync);

pub(super) enum Equations<'a> {
    /// `y' = f`, with the Jacobian's entries in the order of the pattern.
    Solution { f: Function<'a>, jacobian: Function<'a> },
    /// `W' = AW + WAᵀ + Q`, where `A` depends on the time alone, and `Qᵢᵢ = 4^scaleᵢ`.
    Lyapunov { a: Function<'a>, terms: &'a [LyapunovTerm], scale: &'a [i32] },
}

/// The rate of entry `row` of `W` holds entry `a` of `A` times entry `column` of `W`.
pub(super) struct LyapunovTerm {
    row: usize,
    column: usize,
    a: usize,
    /// Its place in the Jacobian of the equation for `W`.
    slot: usize,
}

/// The pattern and the terms of the equation for `W`, from the pattern of `A`.
pub(super) fn lyapunov(a: &Pattern) -> (Arc<Pattern>, Vec<LyapunovTerm>) {
    let (n, mut terms) = (a.dimension(), Vec::new());
    for (slot, (i, k)) in a.entries().enumerate() {
        // The diagonal gets the same term from AW and from WAᵀ.
        let term = |j: usize| LyapunovTerm { row: packed(i, j), column: packed(k, j), a: slot, slot: 0 };
        terms.extend((0..n).chain([i]).map(term));
    }
    let pattern = Pattern::from_valid(packed(n, 0), terms.iter().map(|term| (term.row, term.column)).collect());
    terms.iter_mut().for_each(|term| term.slot = pattern.slot(term.row, term.column).expect("it was listed"));
    (Arc::new(pattern), terms)
}

/// How exactly a step's stage equations are solved. Sizes are `log₂`.
pub(super) struct Demand {
    pub absolute: Vec<f64>,
    /// The least ratio of those to the sizes of their variables, negated.
    pub bits: f64,
    pub stages: usize,
}

pub(super) struct Job<'a> {
    pub equations: Equations<'a>,
    pub pattern: &'a Arc<Pattern>,
    pub start: &'a [Ball],
    pub h: &'a Rational,
    pub demand: &'a Demand,
}

/// Solves the steps of one system, in one number type.
pub(super) trait Collocator {
    /// `None` if Newton's iteration fails.
    fn solve(&mut self, job: &Job, stats: &mut Stats) -> Option<Vec<Polynomial>>;

    /// Whether the next step goes on from the end of the last one solved.
    fn set_continued(&mut self, is_continued: bool);
}

pub(super) fn collocator(precision: Precision) -> Box<dyn Collocator> {
    struct Build;
    impl Task for Build {
        type Output = Box<dyn Collocator>;
        fn run<R: Real>(self) -> Self::Output {
            Box::new(None::<ChebyshevSteps<R>>)
        }
    }
    precision.run(Build)
}

impl<R: Real> Collocator for Option<ChebyshevSteps<R>> {
    fn solve(&mut self, job: &Job, stats: &mut Stats) -> Option<Vec<Polynomial>> {
        let y: Vec<_> = job.start.iter().map(|y| R::from_float(y.middle())).collect();
        let power = |exponent: f64| R::one().ldexp(exponent.floor() as i32);
        let absolute = job.demand.absolute.iter().map(|&exponent| power(exponent)).collect();
        let tolerance = Tolerance { relative: power(-job.demand.bits), absolute };
        let step = Step { t: R::zero(), y: &y, h: R::from_rational(job.h), tolerance: &tolerance, interior: true };
        let mut system = Adapter { job, known: Vec::new() };
        let mut ode = Ode::new(&mut system, step.t, &y);
        let result = self.get_or_insert_with(|| ChebyshevSteps::new(&ode)).attempt(&mut ode, &step, job.demand.stages);
        *stats += &ode.stats;
        let result = result.ok()?;
        let of_variable = |i: usize| {
            let higher = result[i..].iter().step_by(y.len()).skip(1).map(|x| x.to_float()).collect();
            Polynomial { end: result[i].to_float(), higher }
        };
        Some((0..y.len()).map(of_variable).collect())
    }

    fn set_continued(&mut self, is_continued: bool) {
        self.iter_mut().for_each(|steps| steps.set_continued(is_continued));
    }
}

struct Adapter<'a, R> {
    job: &'a Job<'a>,
    /// `A` at the times where it has been needed.
    known: Vec<(R, Vec<R>)>,
}

fn evaluate<R: Real>(function: Function, t: R, y: &[R]) -> impl Iterator<Item = R> {
    let y: Vec<_> = y.iter().map(|y| y.to_float()).collect();
    let rounded = |x: Ball| if x.is_bounded() { R::from_float(x.middle()) } else { R::from_double(f64::NAN) };
    function(t.to_float(), &y).into_iter().map(rounded)
}

impl<R: Real> Adapter<'_, R> {
    fn matrix(&mut self, a: Function, t: R) -> &[R] {
        let place = self.known.iter().position(|&(time, _)| time == t).unwrap_or_else(|| {
            self.known.push((t, evaluate(a, t, &[]).collect()));
            self.known.len() - 1
        });
        &self.known[place].1
    }
}

impl<R: Real> System<R> for Adapter<'_, R> {
    fn dimension(&self) -> usize {
        self.job.start.len()
    }

    fn rhs(&mut self, t: R, y: &[R], out: &mut [R]) {
        match self.job.equations {
            Equations::Solution { f, .. } => out.iter_mut().zip(evaluate(f, t, y)).for_each(|(out, f)| *out = f),
            Equations::Lyapunov { a, terms, scale } => {
                out.fill(R::zero());
                scale.iter().enumerate().for_each(|(i, &scale)| out[packed(i, i)] = R::one().ldexp(scale).ldexp(scale));
                let a = self.matrix(a, t);
                terms.iter().for_each(|term| out[term.row] += a[term.a] * y[term.column]);
            }
        }
    }

    fn jacobian(&mut self, t: R, y: &[R], out: &mut [R]) {
        match self.job.equations {
            Equations::Solution { jacobian, .. } => {
                out.iter_mut().zip(evaluate(jacobian, t, y)).for_each(|(out, entry)| *out = entry);
            }
            Equations::Lyapunov { a, terms, .. } => {
                out.fill(R::zero());
                let a = self.matrix(a, t);
                terms.iter().for_each(|term| out[term.slot] += a[term.a]);
            }
        }
    }

    /// Collocation never asks for it.
    fn time_derivative(&mut self, _t: R, _y: &[R], f_t: &mut [R]) {
        f_t.fill(R::from_double(f64::NAN));
    }

    fn pattern(&self) -> Option<Arc<Pattern>> {
        Some(self.job.pattern.clone())
    }
}
