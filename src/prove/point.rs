//! The solution as an affine function of the error `e` of an earlier [`State`]. A box in its place would forget the
//! ellipsoid's shape, and so lose digits at every event.

use super::Obstacle;
use super::expressions::Expression;
use super::smooth::packed;
use super::state::{Fixed, State, inflated};
use super::values::Evaluator;
use crate::real::ball::{Ball, Magnitude};

const MAX_NEWTON_STEPS: u32 = 200;
const MAX_HALVINGS: i32 = 30;
const MAX_INFLATIONS: u32 = 20;

/// A number `c + Σ sⱼeⱼ`, for some `c` in the first ball and `sⱼ` in the others.
#[derive(Clone)]
pub(super) struct Form(Vec<Ball>);

impl Form {
    /// `self + factor · other`.
    pub fn plus(&self, factor: &Ball, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own + &(factor * other)).collect())
    }

    /// `factor · (self − x)`.
    pub fn beyond(&self, x: &Ball, factor: &Ball) -> Self {
        Self([&(&self.0[0] - x)].into_iter().chain(&self.0[1..]).map(|term| term * factor).collect())
    }
}

#[derive(Clone)]
pub(super) struct Point {
    /// The variables, and last the time.
    pub forms: Vec<Form>,
    /// Bounds on `|eⱼ|`.
    errors: Vec<Magnitude>,
}

impl Point {
    pub fn of(state: &State, evaluator: &Evaluator) -> Self {
        let mut point = Self { forms: Vec::new(), errors: state.errors() };
        let centres = state.fixed.narrow(state.centres());
        point.forms = centres.into_iter().chain([evaluator.ball(&state.time)]).map(|y| point.constant(y)).collect();
        for (i, _) in state.fixed.0.iter().enumerate().filter(|(_, fixed)| fixed.is_none()) {
            point.forms[i].0[1 + i] = Ball::new(evaluator.bits, 1);
        }
        point
    }

    pub fn constant(&self, x: Ball) -> Form {
        let zeros = vec![Ball::new(x.bits(), 0); self.errors.len()];
        Form([x].into_iter().chain(zeros).collect())
    }

    pub fn range(&self, form: &Form) -> Ball {
        form.0[0].clone().widened(form.0[1..].iter().zip(&self.errors).map(|(slope, &e)| slope.most() * e).sum())
    }

    /// Boxes around the time and the variables.
    pub fn enclosure(&self) -> (Ball, Vec<Ball>) {
        let mut y: Vec<_> = self.forms.iter().map(|form| self.range(form)).collect();
        (y.pop().expect("the time is last"), y)
    }

    /// The variables that do not depend on `e`.
    pub fn fixed(&self) -> Fixed {
        let fixed = |Form(terms): &Form| terms[1..].iter().all(Ball::is_zero).then(|| terms[0].clone());
        Fixed(self.forms[..self.errors.len()].iter().map(fixed).collect())
    }

    /// The values of expressions here: by the mean value theorem where it applies, and otherwise as plain balls.
    pub fn images(&self, evaluator: &Evaluator, expressions: &[&Expression], held: &[Option<i64>]) -> Vec<Form> {
        let (time, y) = self.enclosure();
        let over = evaluator.everything(&time, &y, held);
        let centres: Vec<_> = y.iter().chain([&time]).map(Ball::centre).collect();
        let at_centre = evaluator.everything(&centres[y.len()], &centres[..y.len()], &over.branches());
        let one = Ball::new(evaluator.bits, 1);
        let image = |Expression { value, gradient, inner, .. }: &Expression| {
            let is_bounded = gradient.iter().map(|(_, slope)| slope).chain([value]).all(|&id| over[id].is_bounded());
            if !is_bounded || inner.iter().any(|&k| over.branch(k).is_none()) {
                return self.constant(over[*value].clone());
            }
            let terms = gradient.iter().map(|&(j, slope)| self.forms[j].beyond(&centres[j], &over[slope]));
            terms.fold(self.constant(at_centre[*value].clone()), |sum, term| sum.plus(&one, &term))
        };
        expressions.iter().map(|expression| image(expression)).collect()
    }

    /// Moves the algebraic variables to the root of the constraints beside them.
    pub fn make_consistent(&mut self, evaluator: &Evaluator, held: &[Option<i64>]) -> Result<(), Obstacle> {
        let (constraints, (time, y)) = (&evaluator.field.constraints, self.enclosure());
        let around = root(evaluator, &time, y, held).ok_or(Obstacle::Constraints)?;
        constraints.unknowns.iter().for_each(|&j| self.forms[j] = self.constant(around[j].centre()));
        // By the mean value theorem, the root is `z − g_z⁻¹ g(z)` for some matrix `g_z` within those of the box.
        let residuals = self.images(evaluator, &constraints.g.iter().collect::<Vec<_>>(), held);
        for term in 0..=self.errors.len() {
            let y: Vec<_> = around.iter().chain(residuals.iter().map(|form| &form.0[term])).cloned().collect();
            let values = evaluator.real(&constraints.under, &time, &y, held);
            for (&j, &step) in constraints.unknowns.iter().zip(&constraints.correction) {
                self.forms[j].0[term] = &self.forms[j].0[term] - &values[step];
            }
        }
        Ok(())
    }

    /// `state`, whose error the forms refer to, moved here. With `S` the slopes' midpoints, `Se` has the matrix `SWSᵀ`.
    pub fn carry(&self, state: &State) -> State {
        let (n, zero) = (self.errors.len(), Ball::new(self.forms[0].0[0].bits(), 0));
        let forms = &self.forms[..n];
        let s: Vec<Vec<_>> = forms.iter().map(|form| form.0[1..].iter().map(Ball::centre).collect()).collect();
        let product = |row: &[Ball], other: &dyn Fn(usize) -> Ball| {
            let terms = row.iter().enumerate().filter(|(_, entry)| !entry.is_zero());
            terms.fold(zero.clone(), |sum, (k, entry)| &sum + &(entry * &other(k)))
        };
        let times_w = |row: &Vec<_>| (0..n).map(|j| product(row, &|k| state.w[packed(k, j)].clone())).collect();
        let sw: Vec<Vec<_>> = s.iter().map(times_w).collect();
        let entries = (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)));
        let w = entries.map(|(i, j)| product(&s[j], &|k| sw[i][k].clone())).collect();
        let rest = |Form(terms): &Form| {
            terms[0].clone().widened(terms[1..].iter().zip(&self.errors).map(|(slope, &e)| slope.radius() * e).sum())
        };
        State { u: vec![zero.clone(); n], w, offset: forms.iter().map(rest).collect(), ..state.clone() }
    }
}

/// Widens the unknowns of `y` to a box that holds exactly one root of the constraints for each value of the rest.
///
/// Interval Newton: that is so if `g` is continuous and `z − g_z(Z)⁻¹ g(z)` lies inside the box `Z` around `z`.
fn root(evaluator: &Evaluator, time: &Ball, mut y: Vec<Ball>, held: &[Option<i64>]) -> Option<Vec<Ball>> {
    let constraints = &evaluator.field.constraints;
    let (unknowns, g): (_, Vec<_>) = (&constraints.unknowns, constraints.g.iter().map(|g| g.value).collect());
    let correction = |y: &[Ball], around: &[Ball]| {
        let residuals = evaluator.real(&constraints.under, time, y, held).of(&g);
        let values = evaluator.real(&constraints.under, time, &[around, &residuals].concat(), held);
        (values.of(&constraints.correction), constraints.jumps.iter().all(|&k| values.branch(k).is_some()))
    };
    let size = |steps: &[Ball]| steps.iter().map(Ball::most).sum::<Magnitude>();
    // Damped steps come first, and only find a good `z`.
    unknowns.iter().for_each(|&j| y[j] = y[j].with_bits(evaluator.bits).centre());
    for _ in 0..MAX_NEWTON_STEPS {
        let steps = correction(&y, &y).0;
        let moved = |halvings: i32| {
            let mut next = y.clone();
            unknowns.iter().zip(&steps).for_each(|(&j, step)| next[j] = (&y[j] - &step.ldexp(-halvings)).centre());
            next
        };
        let Some(next) = (0..MAX_HALVINGS).map(moved).find(|next| size(&correction(next, &y).0) < size(&steps)) else {
            break;
        };
        y = next;
    }
    let (mut around, mut steps) = (y.clone(), correction(&y, &y).0);
    for _ in 0..MAX_INFLATIONS {
        unknowns.iter().zip(&steps).for_each(|(&j, step)| around[j] = y[j].clone().widened(inflated(step.most())));
        let is_continuous;
        (steps, is_continuous) = correction(&y, &around);
        if is_continuous && unknowns.iter().zip(&steps).all(|(&j, step)| step.most() < around[j].radius()) {
            return Some(around);
        }
    }
    None
}
