//! Sliding along the edges of switches, in Filippov's sense.
//!
//! Where `f` points to an edge `g = 0` from both sides, the solution follows `M y' = f⁻ + α(f⁺ − f⁻)`, `0 = g`.
//! The weight `α` is one more algebraic variable, so sliding is solved like any other constraint. It ends when `α`
//! leaves `[0, 1]`. Filippov, *Differential Equations with Discontinuous Righthand Sides*, §4.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::{Columns, Delay, Enclosure, EventFunction, EventKind, Sharpness, Survey, System, Target};
use crate::linalg::vector::add_scaled;
use crate::linalg::{Mass, Matrix, Pattern};
use crate::real::Real;

/// A sum counts as zero if it is under `2^this` rounding errors of its terms.
const CANCELLATION_BITS: i32 = 8;

/// Writes some result of the stated system, with its switches as they are held.
type Evaluate<'a, R> = dyn FnMut(&mut dyn System<R>, &mut [R]) + 'a;

/// One edge that the solution slides along.
pub(crate) struct Slide<R> {
    /// The switch whose event function is `g`.
    pub switch: usize,
    /// The conditions with this edge, each with whether it holds where `g > 0`.
    pub members: Vec<(usize, bool)>,
    /// The switches whose event functions jump at the edge. They choose their own branches on each side.
    pub nested: Vec<usize>,
    /// A value of `α` that stands in place of `0 = g`.
    pub pinned: Option<R>,
    reads: Vec<usize>,
}

/// A system with the slides under way. It dereferences to the equations that now hold.
pub(crate) struct Sliding<'a, R: Real>(Filippov<'a, R>);

struct Filippov<'a, R: Real> {
    stated: &'a mut dyn System<R>,
    n: usize,
    slides: Vec<Slide<R>>,
    /// The stated ones, and then `α > 1` and `α < 0` for each slide.
    watches: Vec<EventFunction>,
    pattern: Option<Arc<Pattern>>,
    /// The slot of each entry of the stated Jacobian.
    slots: Vec<usize>,
    /// A result on the negative side of every edge, followed by its jump across each.
    sides: Vec<R>,
    values: Vec<R>,
    direction: Vec<R>,
}

impl<'a, R: Real> Deref for Sliding<'a, R> {
    type Target = dyn System<R> + 'a;

    #[inline]
    fn deref(&self) -> &Self::Target {
        if self.0.slides.is_empty() { &*self.0.stated } else { &self.0 }
    }
}

impl<R: Real> DerefMut for Sliding<'_, R> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Self::Target {
        if self.0.slides.is_empty() { &mut *self.0.stated } else { &mut self.0 }
    }
}

impl<'a, R: Real> Sliding<'a, R> {
    pub fn new(stated: &'a mut dyn System<R>) -> Self {
        let (n, (slides, watches, slots, sides, values, direction)) = (stated.dimension(), Default::default());
        Self(Filippov { stated, n, slides, watches, pattern: None, slots, sides, values, direction })
    }

    /// The number of variables that the user's system has. The weights follow them.
    #[inline]
    pub fn stated(&self) -> usize {
        self.0.n
    }

    pub fn slides(&self) -> &[Slide<R>] {
        &self.0.slides
    }

    pub fn pin(&mut self, slide: usize, weight: Option<R>) {
        self.0.slides[slide].pinned = weight;
    }

    /// Whether this event function belongs to a slide, so that it has no edge of its own to slide along.
    pub fn follows_a_slide(&self, watch: usize) -> bool {
        watch >= self.0.stated.watches().len() || self.0.is_member(watch)
    }

    /// A stated event function, and how far these errors in the variables can move it.
    pub fn distance(&mut self, watch: usize, t: R, y: &[R], error: &dyn Fn(usize) -> R) -> (R, R) {
        let mut reach = R::zero();
        for j in self.0.reads(watch) {
            reach += self.0.slopes(t, y, Some(j)).map_or(R::zero(), |slopes| slopes[watch].abs() * error(j));
        }
        (self.0.event_functions(t, y)[watch], reach)
    }

    /// Begins a slide along the edge of `switch`, to which `(t, y)` is as near as `reach` tells.
    /// Returns `false` if the system cannot differentiate its event functions.
    pub fn begin(&mut self, switch: usize, t: R, y: &[R], reach: R) -> bool {
        let Some(members) = self.0.members(switch, t, y, reach) else { return false };
        let reads = self.0.reads(switch);
        self.0.slides.push(Slide { switch, members, nested: Vec::new(), pinned: None, reads });
        let last = self.0.slides.len() - 1;
        let [below, above] = [false, true].map(|side| {
            self.0.take_side(last, Some(side));
            self.0.event_functions(t, y).to_vec()
        });
        let jumps = |&k: &usize| (above[k] - below[k]).abs() > reach && self.0.stated.watches()[k].kind.is_switch();
        self.0.slides[last].nested = (0..below.len()).filter(jumps).filter(|&k| !self.0.is_member(k)).collect();
        self.0.slides[last].nested.iter().for_each(|&k| self.0.stated.set_switch(k, None));
        self.0.take_side(last, None);
        self.0.arrange();
        true
    }

    /// Ends a slide. The caller must then set its switches.
    pub fn end(&mut self, slide: usize) -> Slide<R> {
        let ended = self.0.slides.remove(slide);
        self.0.arrange();
        ended
    }

    /// Whether `f` jumps across one edge by an amount that depends on the side of another. The weights then leave
    /// the motion along both undetermined.
    pub fn is_ambiguous(&mut self, t: R, y: &[R]) -> bool {
        let Sliding(this) = self;
        let (n, count) = (this.n, this.slides.len());
        if count < 2 {
            return false;
        }
        let [mut beyond, mut noise] = [(); 2].map(|()| vec![R::zero(); n]);
        (0..count).for_each(|k| this.take_side(k, Some(true)));
        this.stated.rhs(t, &y[..n], &mut beyond);
        this.stated.rounding(t, &y[..n], &mut noise);
        this.evaluate_sides(n, &mut |system, f| system.rhs(t, &y[..n], f));
        (0..n).any(|i| {
            let terms = this.sides[i..].iter().step_by(n);
            let (sum, size) = terms.fold((R::zero(), R::zero()), |(sum, size), &x| (sum + x, size + x.abs()));
            (beyond[i] - sum).abs() > (R::epsilon() * size + noise[i]).ldexp(CANCELLATION_BITS)
        })
    }
}

impl<R: Real> Filippov<'_, R> {
    fn is_member(&self, watch: usize) -> bool {
        let has = |slide: &Slide<R>| slide.nested.contains(&watch) || slide.members.iter().any(|&(k, _)| k == watch);
        self.slides.iter().any(has)
    }

    fn reads(&self, watch: usize) -> Vec<usize> {
        self.stated.watches()[watch].reads.clone().unwrap_or_else(|| (0..self.n).collect())
    }

    fn event_functions(&mut self, t: R, y: &[R]) -> &[R] {
        self.values.resize(self.stated.watches().len(), R::zero());
        self.stated.watched(t, &y[..self.n], &mut self.values);
        &self.values
    }

    /// The event functions' derivatives by one variable, or else by the time.
    fn slopes(&mut self, t: R, y: &[R], variable: Option<usize>) -> Option<&[R]> {
        self.values.resize(self.stated.watches().len(), R::zero());
        self.direction.clear();
        self.direction.extend((0..self.n).map(|j| R::from_int((variable == Some(j)).into())));
        let along = (R::from_int(variable.is_none().into()), &self.direction[..]);
        self.stated.watched_slopes(t, &y[..self.n], along, &mut self.values).then_some(&self.values)
    }

    /// The conditions whose edges pass through the same point as this one's, in the same direction.
    fn members(&mut self, switch: usize, t: R, y: &[R], reach: R) -> Option<Vec<(usize, bool)>> {
        let directions = self.reads(switch).into_iter().map(Some).chain([None]);
        let slopes: Vec<_> = directions.map(|j| self.slopes(t, y, j).map(<[R]>::to_vec)).collect::<Option<_>>()?;
        let steepest = slopes.iter().reduce(|a, b| if b[switch].abs() > a[switch].abs() { b } else { a })?;
        let (values, watches) = (self.event_functions(t, y).to_vec(), self.stated.watches());
        let member = |k: usize| {
            let ratio = steepest[k] / steepest[switch];
            let is_parallel = |row: &Vec<R>| (row[k] - ratio * row[switch]).abs() <= R::epsilon().sqrt() * row[k].abs();
            let is_near = (values[k] / ratio - values[switch]).abs() <= reach + values[switch].abs().ldexp(-10);
            let is_alike = watches[k].kind.is_condition() && watches[k].reads == watches[switch].reads;
            (is_alike && is_near && !watches[k].is_edge && slopes.iter().all(is_parallel))
                .then(|| (k, ratio > R::zero()))
        };
        let members: Vec<_> = (0..values.len()).filter_map(member).collect();
        members.iter().any(|&(k, _)| k == switch).then_some(members)
    }

    /// Holds a slide's switches as they are on one side of its edge, or else on the edge itself.
    fn take_side(&mut self, slide: usize, side: Option<bool>) {
        for &(k, is_above) in &self.slides[slide].members {
            let EventFunction { kind, inclusive, .. } = self.stated.watches()[k];
            if kind.is_switch() {
                self.stated.set_switch(k, Some(side.map_or(inclusive, |side| side == is_above)));
            }
        }
    }

    /// Brings the event functions and the pattern up to date with the slides.
    fn arrange(&mut self) {
        let (n, stated) = (self.n, self.stated.pattern().unwrap_or_else(|| Arc::new(Pattern::dense(self.n))));
        let mut entries: Vec<_> = stated.entries().collect();
        self.watches = self.stated.watches().to_vec();
        for (weight, slide) in (n..).zip(&self.slides) {
            entries.extend((0..n).chain([weight]).map(|i| (i, weight)).chain(slide.reads.iter().map(|&j| (weight, j))));
            let limit = EventFunction::new(EventKind::Kink, self.watches[slide.switch].label.clone());
            let limit = EventFunction { reads: Some(vec![weight]), ..limit };
            self.watches.extend([limit.clone(), limit]);
        }
        let pattern = Pattern::from_valid(self.dimension(), entries);
        self.slots = stated.entries().filter_map(|(i, j)| pattern.slot(i, j)).collect();
        self.pattern = Some(Arc::new(pattern));
    }

    /// Fills [`Self::sides`] with results of this length.
    fn evaluate_sides(&mut self, length: usize, evaluate: &mut Evaluate<R>) {
        let (count, mut sides) = (self.slides.len(), std::mem::take(&mut self.sides));
        sides.resize((count + 1) * length, R::zero());
        (0..count).for_each(|k| self.take_side(k, Some(false)));
        let (base, jumps) = sides.split_at_mut(length);
        evaluate(self.stated, base);
        for (k, jump) in jumps.chunks_exact_mut(length.max(1)).enumerate() {
            self.take_side(k, Some(true));
            evaluate(self.stated, jump);
            self.take_side(k, Some(false));
            add_scaled(jump, -R::one(), base);
        }
        (0..count).for_each(|k| self.take_side(k, None));
        self.sides = sides;
    }

    /// Writes the mean of a result over the sides, with the weights in `y`.
    fn blend(&mut self, y: &[R], out: &mut [R], evaluate: &mut Evaluate<R>) {
        self.evaluate_sides(out.len(), evaluate);
        let (base, jumps) = self.sides.split_at(out.len());
        out.copy_from_slice(base);
        jumps
            .chunks_exact(base.len().max(1))
            .zip(&y[self.n..])
            .for_each(|(jump, &weight)| add_scaled(out, weight, jump));
    }

    /// Writes a bound that holds on every side.
    fn bound(&mut self, out: &mut [R], evaluate: &mut Evaluate<R>) {
        let length = out.len();
        self.evaluate_sides(length, evaluate);
        for (i, out) in out.iter_mut().enumerate() {
            *out = self.sides[i..].iter().step_by(length).fold(R::zero(), |sum, part| sum + part.abs());
        }
    }

    fn label(&self, weight: usize) -> &str {
        &self.watches[self.slides[weight - self.n].switch].label
    }

    /// Runs a survey on each side, and keeps the worst of each result.
    fn survey_sides(&mut self, survey: &mut Survey<R>) -> bool {
        let mut worst: Vec<Enclosure<R>> = Vec::new();
        for side in [false, true] {
            (0..self.slides.len()).for_each(|k| self.take_side(k, Some(side)));
            let is_known = self.stated.survey(survey);
            (0..self.slides.len()).for_each(|k| self.take_side(k, None));
            if !is_known {
                return false;
            }
            for (result, other) in survey.results.iter_mut().zip(&worst) {
                result.unseen += other.unseen;
                (result.pole, result.domain) = (result.pole.max(other.pole), result.domain.max(other.domain));
            }
            worst.clone_from(&survey.results);
        }
        true
    }
}

impl<R: Real> System<R> for Filippov<'_, R> {
    fn dimension(&self) -> usize {
        self.n + self.slides.len()
    }

    fn rhs(&mut self, t: R, y: &[R], f: &mut [R]) {
        let (state, (f, constraints)) = (&y[..self.n], f.split_at_mut(self.n));
        self.blend(y, f, &mut |system, f| system.rhs(t, state, f));
        self.event_functions(t, y);
        for ((constraint, slide), &weight) in constraints.iter_mut().zip(&self.slides).zip(&y[self.n..]) {
            *constraint = slide.pinned.map_or(self.values[slide.switch], |pinned| weight - pinned);
        }
    }

    fn jacobian(&mut self, t: R, y: &[R], values: &mut [R]) {
        let (n, state, Some(pattern)) = (self.n, &y[..self.n], self.pattern.clone()) else { return };
        let mut stated = vec![R::zero(); self.slots.len()];
        self.blend(y, &mut stated, &mut |system, values| system.jacobian(t, state, values));
        values.fill(R::zero());
        self.slots.iter().zip(stated).for_each(|(&slot, value)| values[slot] = value);
        let mut set = |i: usize, j: usize, value: R| pattern.slot(i, j).into_iter().for_each(|at| values[at] = value);
        self.evaluate_sides(n, &mut |system, f| system.rhs(t, state, f));
        for k in 0..self.slides.len() {
            (0..n).for_each(|i| set(i, n + k, self.sides[(k + 1) * n + i]));
            if self.slides[k].pinned.is_some() {
                set(n + k, n + k, R::one());
                continue;
            }
            for place in 0..self.slides[k].reads.len() {
                let (j, switch) = (self.slides[k].reads[place], self.slides[k].switch);
                set(n + k, j, self.slopes(t, y, Some(j)).map_or(R::zero(), |slopes| slopes[switch]));
            }
        }
    }

    fn time_derivative(&mut self, t: R, y: &[R], f_t: &mut [R]) {
        let (state, (f_t, constraints)) = (&y[..self.n], f_t.split_at_mut(self.n));
        self.blend(y, f_t, &mut |system, f_t| system.time_derivative(t, state, f_t));
        self.slopes(t, y, None);
        for (constraint, slide) in constraints.iter_mut().zip(&self.slides) {
            *constraint = slide.pinned.map_or(self.values[slide.switch], |_| R::zero());
        }
    }

    fn pattern(&self) -> Option<Arc<Pattern>> {
        self.pattern.clone()
    }

    fn mass(&self) -> Mass<R> {
        Matrix::from_entries(self.dimension(), &self.stated.mass().entries(self.n)).map_or(Mass::Identity, Mass::Matrix)
    }

    fn strains_range(&mut self, t: R, y: &[R]) -> bool {
        self.stated.strains_range(t, &y[..self.n])
    }

    fn rounding(&mut self, t: R, y: &[R], bound: &mut [R]) -> bool {
        let (n, mut is_known) = (self.n, true);
        self.bound(&mut bound[..n], &mut |system, bound| is_known &= system.rounding(t, &y[..n], bound));
        for k in 0..self.slides.len() {
            let (switch, mut size) = (self.slides[k].switch, R::zero());
            for j in self.slides[k].reads.clone().into_iter().map(Some).chain([None]) {
                size += self.slopes(t, y, j).map_or(R::zero(), |slopes| (slopes[switch] * j.map_or(t, |j| y[j])).abs());
            }
            bound[n + k] = R::epsilon() * size;
        }
        is_known
    }

    fn variable_name(&self, index: usize) -> String {
        match index < self.n {
            true => self.stated.variable_name(index),
            false => format!("the sliding along `{}`", self.label(index)),
        }
    }

    fn equation_name(&self, index: usize) -> String {
        if index < self.n { self.stated.equation_name(index) } else { self.variable_name(index) }
    }

    fn columns(&self) -> Option<&Columns> {
        self.stated.columns()
    }

    fn outputs(&mut self, t: R, y: &[R], values: &mut [R]) {
        let state = &y[..self.n];
        self.blend(y, values, &mut |system, values| system.outputs(t, state, values));
    }

    fn output_errors(&mut self, t: R, y: &[R], errors: &[R], bounds: &mut [R]) {
        let (n, count) = (self.n, bounds.len());
        self.bound(bounds, &mut |system, bounds| system.output_errors(t, &y[..n], &errors[..n], bounds));
        self.evaluate_sides(count, &mut |system, values| system.outputs(t, &y[..n], values));
        for (jumps, &error) in self.sides.chunks_exact(count.max(1)).skip(1).zip(&errors[n..]) {
            bounds.iter_mut().zip(jumps).for_each(|(bound, &jump)| *bound += (jump * error).abs());
        }
    }

    fn event_label(&self, watch: usize) -> &str {
        self.stated.event_label(watch)
    }

    fn advance_timetable(&mut self, watch: usize, start: Option<R>) {
        self.stated.advance_timetable(watch, start);
    }

    fn watches(&self) -> &[EventFunction] {
        &self.watches
    }

    fn watched(&mut self, t: R, y: &[R], values: &mut [R]) {
        let (stated, limits) = values.split_at_mut(self.stated.watches().len());
        self.stated.watched(t, &y[..self.n], stated);
        for ((slide, limits), &weight) in self.slides.iter().zip(limits.chunks_exact_mut(2)).zip(&y[self.n..]) {
            slide.members.iter().for_each(|&(k, _)| stated[k] = R::zero());
            slide.nested.iter().for_each(|&k| stated[k] = R::from_double(f64::NAN));
            limits.copy_from_slice(&[weight - R::one(), -weight]);
        }
    }

    fn survey(&mut self, survey: &mut Survey<R>) -> bool {
        let weights = survey.state.split_off(self.n.min(survey.state.len()));
        let is_known = match survey.target {
            Target::Rhs => self.survey_sides(survey),
            Target::Jacobian => false,
            Target::EventFunctions => self.stated.survey(survey),
        };
        for (slide, w) in self.slides.iter().zip(&weights).filter(|_| is_known) {
            if survey.target == Target::Rhs {
                survey.results.push(Enclosure::default());
                continue;
            }
            // On the edge there is nothing to find.
            let clear = Enclosure::constant(R::one());
            slide.members.iter().map(|&(k, _)| k).chain(slide.nested.clone()).for_each(|k| survey.results[k] = clear);
            let limits = [(w.centre - R::one(), w.slope), (-w.centre, -w.slope)];
            let limit = |(centre, slope)| Enclosure { error: w.error, ..Enclosure::new(centre, slope, w.rest) };
            survey.results.extend(limits.map(limit));
        }
        survey.state.extend(weights);
        is_known
    }

    fn sharpness(&self) -> Sharpness {
        self.stated.sharpness()
    }

    fn set_switch(&mut self, watch: usize, holds: Option<bool>) {
        if watch < self.stated.watches().len() && !self.is_member(watch) {
            self.stated.set_switch(watch, holds);
        }
    }

    fn reset(&mut self, watch: usize, t: R, y: &mut [R]) {
        self.stated.reset(watch, t, &mut y[..self.n]);
    }

    fn watched_rounding(&mut self, t: R, y: &[R], bound: &mut [R]) {
        self.stated.watched_rounding(t, &y[..self.n], bound);
    }

    fn reset_rounding(&mut self, watch: usize, t: R, y: &[R], bound: &mut [R]) {
        self.stated.reset_rounding(watch, t, &y[..self.n], bound);
    }

    fn delays(&self) -> &[Delay] {
        self.stated.delays()
    }

    fn delayed_times(&mut self, t: R, y: &[R], times: &mut [R]) {
        self.stated.delayed_times(t, &y[..self.n], times);
    }

    fn set_delayed(&mut self, values: &[R], slopes: &[R]) {
        self.stated.set_delayed(values, slopes);
    }

    fn history(&mut self, variable: usize, t: R) -> Option<(R, R)> {
        self.stated.history(variable, t)
    }
}
