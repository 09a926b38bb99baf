//! A compiled model as a [`System`] in one number type.

mod recover;
mod sensitivities;
mod timetable;

use std::sync::{Arc, OnceLock};

use timetable::Agenda;

use super::Model;
use super::compile::Compiled;
use super::eval::{Layout, Sketcher, StageRegisters, Surveyor, Tables, Tape, Tapes};
use super::ir::{Dae, Graph, Id, Lookup, Timed, flag};
use crate::linalg::{Mass, Matrix, Pattern, Rows};
use crate::real::lanes::doubles_in;
use crate::real::{Jet, Real};
use crate::system::{
    Columns, Delay, Edges, Enclosure, EventFunction, Interval, Sharpness, Survey, System, Target, Varied,
};

/// Bits beyond a type's own to which an inexact constant is computed before its one rounding.
const GUARD_BITS: u32 = 32;

/// A model's constants in one type.
pub(super) struct Numbers<R> {
    /// In the order of the tapes' constants.
    constants: Vec<R>,
    mass: Mass<R>,
    tables: Tables<R>,
    agendas: Vec<Agenda<R>>,
    zero_at_start: OnceLock<Vec<usize>>,
    pub t0: R,
    pub y0: Vec<R>,
}

pub(super) fn round<R: Real>(graph: &Graph, ids: impl Iterator<Item = Id> + Clone) -> Vec<R> {
    let is_exact = |id: Id| graph.small_integer(id).is_some() || graph.exact(id).is_some();
    let inexact: Vec<_> = ids.clone().filter(|&id| !is_exact(id)).collect();
    let mut inexact = graph.values(&inexact, R::BITS + GUARD_BITS).into_iter();
    let value = |id| match graph.small_integer(id) {
        Some(n) => R::from_int(n.into()),
        None if let Some(fraction) = graph.exact(id) => R::from_rational(&fraction),
        None => R::from_float(&inexact.next().expect("each inexact constant has its value")),
    };
    ids.map(value).collect()
}

impl<R: Real> Numbers<R> {
    pub fn new(compiled: &Compiled) -> Self {
        let Dae { graph, start, mass, .. } = &compiled.dae;
        let matrix = |entries: &Vec<(usize, usize, Id)>| {
            let values = round::<R>(graph, entries.iter().map(|entry| entry.2));
            let entries: Vec<_> = entries.iter().zip(values).map(|(&(i, j, _), value)| (i, j, value)).collect();
            Matrix::from_entries(start.values.len(), &entries)
        };
        Self {
            constants: round(graph, compiled.tapes.constants.iter().map(|&(_, id)| id)),
            mass: mass.as_ref().and_then(matrix).map_or(Mass::Identity, Mass::Matrix),
            tables: Tables::new(&graph.pieces.grids, |ids| round(graph, ids.iter().copied())),
            agendas: compiled.dae.timetables.iter().map(|timetable| Agenda::new(graph, timetable)).collect(),
            zero_at_start: OnceLock::new(),
            t0: start.time.to_real(),
            y0: round(graph, start.values.iter().copied()),
        }
    }

    /// A file of registers with the constants in place and every switch free.
    pub fn registers(&self, tapes: &Tapes) -> Vec<R> {
        let mut registers = vec![R::zero(); tapes.registers];
        for (&(register, _), &value) in tapes.constants.iter().zip(&self.constants) {
            registers[register as usize] = value;
        }
        registers[Layout::FREE] = -R::one();
        registers[tapes.layout.holds()].fill(-R::one());
        registers
    }
}

/// The tapes that a solver runs most, and the outputs.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Task {
    Rhs,
    Jacobian,
    TimeDerivative,
    DelayedTimes,
    Outputs,
}

impl Task {
    #[inline]
    fn tape(self, tapes: &Tapes) -> &Tape {
        match (&tapes.guarded, self) {
            (None, _) | (_, Self::DelayedTimes) => self.plain_tape(tapes),
            (Some(guarded), Self::Outputs) => &guarded[3],
            (Some(guarded), _) => &guarded[self as usize],
        }
    }

    /// In machine code once there is some. Every input but `y` is in its register.
    #[inline]
    #[cfg_attr(not(feature = "jit"), expect(clippy::ptr_arg, reason = "machine code adds registers"))]
    fn run<R: Real>(self, compiled: &Compiled, registers: &mut Vec<R>, y: &[R], outputs: &mut [R]) {
        let (tapes, tape) = (&*compiled.tapes, self.tape(&compiled.tapes));
        #[cfg(feature = "jit")]
        if compiled.accelerators.of::<R>(self as usize).evaluate((tapes, tape), registers, y, outputs) {
            return;
        }
        registers[tapes.layout.state()].copy_from_slice(y);
        tape.evaluate(registers, outputs);
    }

    /// The node of each result; none for a task that never needs a precise value.
    fn roots(self, dae: &Dae) -> &[Id] {
        match self {
            Self::Rhs => &dae.f,
            Self::Jacobian => &dae.jacobian,
            Self::TimeDerivative => &dae.time_derivative,
            Self::DelayedTimes => &[],
            Self::Outputs => &dae.outputs,
        }
    }

    /// Without guards.
    #[inline]
    fn plain_tape(self, tapes: &Tapes) -> &Tape {
        match self {
            Self::Rhs => &tapes.rhs,
            Self::Jacobian => &tapes.jacobian,
            Self::TimeDerivative => &tapes.time_derivative,
            Self::DelayedTimes => &tapes.delayed_times,
            Self::Outputs => &tapes.outputs,
        }
    }
}

pub(super) struct Evaluator<R: Real> {
    model: Model,
    numbers: Arc<Numbers<R>>,
    layout: Layout,
    registers: Vec<R>,
    /// The holds, while the switches are set free for one evaluation.
    saved_holds: Vec<R>,
    agendas: Vec<Agenda<R>>,
    /// Whether `f` is more than a polynomial, so that a result which is not finite may yet have a value.
    may_recover: bool,
    /// During a solve: whether functions are continued beyond their domains, how far each variable may be off, and
    /// what is added to each event function that arrives at an edge.
    extends_domains: bool,
    leeway: Vec<R>,
    offsets: Vec<(usize, R)>,
    /// The registers of the other kinds of evaluation, each empty until it is first needed.
    errors: Vec<R>,
    /// For each number of doubles that stages are evaluated in: one, and more.
    stages: [StageRegisters; 2],
    sketcher: Sketcher,
    surveyors: (Surveyor<f64>, Surveyor<R>),
    jets: Vec<Jet<R, 4>>,
}

impl<R: Real> Evaluator<R> {
    pub fn new(model: Model, numbers: Arc<Numbers<R>>) -> Self {
        let tapes = &model.compiled().tapes;
        let (layout, registers) = (tapes.layout, numbers.registers(tapes));
        let saved_holds = registers[layout.holds()].to_vec();
        Self {
            agendas: numbers.agendas.clone(),
            may_recover: layout.switches > 0 || tapes.sharpness > Sharpness::Nowhere,
            extends_domains: false,
            leeway: Vec::new(),
            offsets: Vec::new(),
            model,
            numbers,
            layout,
            registers,
            saved_holds,
            errors: vec![],
            stages: Default::default(),
            sketcher: Sketcher::default(),
            surveyors: Default::default(),
            jets: vec![],
        }
    }

    #[inline]
    fn load(&mut self, t: R, y: &[R]) {
        self.registers[Layout::TIME] = t;
        self.registers[self.layout.state()].copy_from_slice(y);
        if self.layout.pieces > 0 {
            self.seat_pieces();
        }
    }

    /// Finds the piece of each argument whose piece is not held.
    fn seat_pieces(&mut self) {
        let (Compiled { dae, tapes, .. }, holds) = (self.model.compiled(), self.layout.holds().start);
        let is_free = |lookup: &Lookup, registers: &[R]| lookup.is_free(&registers[holds..]);
        for (lookups, level) in dae.lookups.iter().zip(&tapes.lookups) {
            if lookups.iter().any(|lookup| is_free(lookup, &self.registers)) {
                level.arguments.run(&mut self.registers);
            }
            for ((lookup, fields), &argument) in lookups.iter().zip(&level.fields).zip(&level.arguments.outputs) {
                if is_free(lookup, &self.registers) {
                    let u = self.registers[argument as usize];
                    for &(which, register) in fields {
                        self.registers[register as usize] = self.numbers.tables.field(lookup.grid, u, which);
                    }
                }
            }
        }
    }

    /// Does something at the point that is loaded, while the conditions choose their own branches and pieces.
    /// With `holds_time`, the pieces of the time stay as they are.
    fn unheld<T>(&mut self, holds_time: bool, task: impl FnOnce(&Tapes, &mut [R]) -> T) -> T {
        let (dae, holds) = (self.model.dae(), self.layout.holds());
        self.saved_holds.copy_from_slice(&self.registers[holds.clone()]);
        self.registers[holds.clone()][..self.layout.switches].fill(-R::one());
        let timed =
            dae.lookups.iter().flatten().filter(|lookup| holds_time && !dae.graph.has(lookup.argument, flag::STATE));
        timed
            .filter_map(|lookup| lookup.edges)
            .flatten()
            .for_each(|edge| self.registers[holds.start + edge] = self.saved_holds[edge]);
        self.seat_pieces();
        let result = task(&self.model.compiled().tapes, &mut self.registers);
        self.registers[holds].copy_from_slice(&self.saved_holds);
        result
    }

    #[inline]
    fn evaluate(&mut self, task: Task, t: R, y: &[R], outputs: &mut [R]) {
        if self.layout.pieces > 0 {
            self.load(t, y);
        }
        self.registers[Layout::TIME] = t;
        task.run(self.model.compiled(), &mut self.registers, y, outputs);
        if self.may_recover && !outputs.iter().all(R::is_finite) {
            self.recover(task, t, y, outputs);
        }
    }

    /// Whether only `t` and `y` vary along a step. A delayed value does too, and so does a piece that is not held.
    #[inline]
    fn has_no_other_inputs(&self) -> bool {
        let holds = &self.registers[self.layout.holds()];
        self.layout.delays == 0 && !self.model.dae().lookups.iter().flatten().any(|lookup| lookup.is_free(holds))
    }

    #[inline]
    fn at_stages(&mut self, task: Task, doubles: usize, points: &Rows<f64>, outputs: &mut Rows<f64>) -> bool {
        let tapes = &self.model.compiled().tapes;
        self.has_no_other_inputs()
            && self.stages[usize::from(doubles > 1)].evaluate(
                (tapes, task.tape(tapes)),
                &self.registers,
                doubles,
                points,
                outputs,
            )
    }

    /// The event that an event function with a timetable stands for now.
    fn timed(&self, watch: usize) -> Option<&Timed> {
        let k = self.agendas.binary_search_by_key(&watch, |agenda| agenda.watch).ok()?;
        Some(&self.model.dae().timetables[k].members[self.agendas[k].member()])
    }

    /// The place of an event's reset among the tapes, if it is an event and has one.
    fn reset_of(&self, watch: usize) -> Option<usize> {
        let is_event = watch < self.watches().len() - self.layout.switches;
        let place = self.timed(watch).map_or(watch, |timed| timed.reset);
        (is_event && place < self.model.compiled().tapes.resets.len()).then_some(place)
    }

    /// Clears the entry of each output that is exactly zero at this point.
    fn clear_exact_zeros(&self, t: R, y: &[R], entries: &mut [R]) {
        if t == self.numbers.t0 && y == self.numbers.y0 {
            let zeros = self.numbers.zero_at_start.get_or_init(|| self.model.dae().outputs_zero_at_start());
            zeros.iter().for_each(|&k| entries[k] = R::zero());
        }
    }

    /// Writes how far rounding, and these further errors in `y`, can move each result of a tape.
    /// Says whether its roots are defined, to within those errors.
    fn bound_errors(&mut self, tape: impl Fn(&Tapes) -> &Tape, t: R, y: &[R], errors: &[R], bound: &mut [R]) -> bool {
        self.load(t, y);
        let inputs = if self.errors.is_empty() { self.registers.len() } else { self.layout.delayed().end };
        self.errors.resize(self.registers.len(), R::zero());
        self.errors[..inputs].iter_mut().zip(&self.registers).for_each(|(error, value)| *error = value.abs());
        let (tape, epsilon) = (tape(&self.model.compiled().tapes), R::epsilon());
        self.errors[self.layout.state()].iter_mut().zip(errors).for_each(|(own, error)| *own += error.abs() / epsilon);
        let is_inside = tape.run_with_errors(&mut self.registers, &mut self.errors);
        bound.iter_mut().zip(&tape.outputs).for_each(|(bound, &at)| *bound = epsilon * self.errors[at as usize]);
        is_inside
    }
}

impl<R: Real> System<R> for Evaluator<R> {
    fn dimension(&self) -> usize {
        self.layout.variables
    }

    fn rhs(&mut self, t: R, y: &[R], f: &mut [R]) {
        self.evaluate(Task::Rhs, t, y, f);
    }

    fn jacobian(&mut self, t: R, y: &[R], values: &mut [R]) {
        self.evaluate(Task::Jacobian, t, y, values);
    }

    fn rhs_at_stages(&mut self, points: &Rows<f64>, f: &mut Rows<f64>) -> bool {
        self.at_stages(Task::Rhs, doubles_in::<R>(), points, f)
    }

    fn jacobian_at_stages(&mut self, points: &Rows<f64>, values: &mut Rows<f64>) -> bool {
        self.at_stages(Task::Jacobian, 1, points, values)
    }

    fn time_derivative(&mut self, t: R, y: &[R], f_t: &mut [R]) {
        self.evaluate(Task::TimeDerivative, t, y, f_t);
    }

    fn pattern(&self) -> Option<Arc<Pattern>> {
        Some(self.model.dae().pattern.clone())
    }

    fn mass(&self) -> Mass<R> {
        self.numbers.mass.clone()
    }

    fn series(&mut self, t: R, y: &[[R; 4]], f: &mut [[R; 4]]) -> bool {
        // Only the first derivative of a delayed value is known.
        if self.layout.delays > 0 {
            return false;
        }
        if self.layout.pieces > 0 {
            self.load(t, &y.iter().map(|series| series[0]).collect::<Vec<_>>());
        }
        self.jets.clear();
        self.jets.extend(self.registers.iter().map(|&value| Jet::constant(value)));
        self.jets[Layout::TIME] = Jet::new([t, R::one(), R::zero(), R::zero()]);
        self.jets[self.layout.state()].iter_mut().zip(y).for_each(|(jet, &series)| *jet = Jet::new(series));
        let tape = &self.model.compiled().tapes.rhs;
        tape.run(&mut self.jets);
        f.iter_mut().zip(&tape.outputs).for_each(|(f, &register)| *f = self.jets[register as usize].coefficients());
        true
    }

    fn rounding(&mut self, t: R, y: &[R], bound: &mut [R]) -> bool {
        // Near a guarded root this fails, and rightly: the value there does not come from this tape.
        self.bound_errors(|tapes| Task::Rhs.tape(tapes), t, y, &[], bound);
        bound.iter().all(R::is_finite)
    }

    fn strains_range(&mut self, t: R, y: &[R]) -> bool {
        self.load(t, y);
        let Tapes { rhs, watched, outputs, .. } = &*self.model.compiled().tapes;
        [rhs, watched, outputs].into_iter().any(|tape| tape.strains_range(&mut self.registers))
    }

    fn variable_name(&self, index: usize) -> String {
        self.model.dae().variables[index].clone()
    }

    fn columns(&self) -> Option<&Columns> {
        Some(&self.model.dae().columns).filter(|_| !self.model.0.shows_unknowns)
    }

    fn outputs(&mut self, t: R, y: &[R], values: &mut [R]) {
        self.load(t, y);
        Task::Outputs.tape(&self.model.compiled().tapes).evaluate(&mut self.registers, values);
        if !values.iter().all(R::is_finite) {
            self.recover(Task::Outputs, t, y, values);
        }
        self.clear_exact_zeros(t, y, values);
    }

    fn output_errors(&mut self, t: R, y: &[R], errors: &[R], bounds: &mut [R]) {
        let is_inside = self.bound_errors(|tapes| &tapes.outputs, t, y, errors, bounds);
        if !bounds.iter().all(R::is_finite) {
            // What has no bound is a limit, which is precise, or else was taken from the edge of a domain in error.
            let mut values = bounds.to_vec();
            self.outputs(t, y, &mut values);
            for (bound, value) in bounds.iter_mut().zip(values).filter(|(bound, _)| !bound.is_finite()) {
                *bound = if is_inside { R::epsilon() * value.abs() } else { R::one().max(value.abs()) };
            }
        }
        self.clear_exact_zeros(t, y, bounds);
    }

    fn equation_name(&self, index: usize) -> String {
        self.model.equation_name(index)
    }

    fn watches(&self) -> &[EventFunction] {
        &self.model.dae().watches
    }

    fn watched(&mut self, t: R, y: &[R], values: &mut [R]) {
        self.load(t, y);
        self.model.compiled().tapes.watched.evaluate(&mut self.registers, values);
        self.agendas.iter().for_each(|agenda| values[agenda.watch] = agenda.value(t));
        self.offsets.iter().for_each(|&(watch, offset)| values[watch] += offset);
    }

    fn set_edges(&mut self, y0: &[R], edges: &Edges<R>) {
        (self.extends_domains, self.offsets) = (edges.is_checked, Vec::new());
        self.leeway = edges.sizes.iter().map(|&size| size * edges.rtol).collect();
        if self.watches().iter().all(|watch| watch.arrival.is_none()) {
            return;
        }
        let (t0, mut values) = (self.numbers.t0, vec![R::zero(); self.watches().len()]);
        let mut sizes = values.clone();
        (0..values.len()).for_each(|watch| self.set_switch(watch, None));
        self.watched(t0, y0, &mut values);
        self.bound_errors(|tapes| &tapes.watched, t0, y0, edges.sizes, &mut sizes);
        let offset = |(k, watch): (usize, &EventFunction)| {
            let offset = sizes[k] * (edges.offset)(watch.arrival?.get());
            // The domain is the side on which the solution starts. On the edge itself, the condition keeps its truth.
            let is_below = values[k] < R::zero() || (values[k].is_zero() && watch.inclusive);
            Some((k, if is_below { offset } else { -offset })).filter(|_| offset.is_finite())
        };
        self.offsets = self.watches().iter().enumerate().filter_map(offset).collect();
    }

    fn watched_slopes(&mut self, t: R, y: &[R], (dt, dy): (R, &[R]), slopes: &mut [R]) -> bool {
        self.load(t, y);
        self.jets.clear();
        self.jets.extend(self.registers.iter().map(|&value| Jet::constant(value)));
        let line = |value: R, slope: R| Jet::new([value, slope, R::zero(), R::zero()]);
        self.jets[Layout::TIME] = line(t, dt);
        self.jets[self.layout.state()].iter_mut().zip(y.iter().zip(dy)).for_each(|(jet, (&y, &dy))| *jet = line(y, dy));
        let tapes = &self.model.compiled().tapes;
        tapes.delayed_times.run(&mut self.jets);
        let delays = self.layout.delayed().zip(self.layout.slopes());
        for ((value, slope), &time) in delays.zip(&tapes.delayed_times.outputs) {
            let speed = self.jets[time as usize].coefficients()[1];
            self.jets[value] = line(self.registers[value], self.registers[slope] * speed);
        }
        tapes.watched.run(&mut self.jets);
        let results = slopes.iter_mut().zip(&tapes.watched.outputs);
        results.for_each(|(slope, &at)| *slope = self.jets[at as usize].coefficients()[1]);
        true
    }

    fn event_label(&self, watch: usize) -> &str {
        self.timed(watch).map_or(&self.watches()[watch].label, |timed| &timed.label)
    }

    fn advance_timetable(&mut self, watch: usize, start: Option<R>) {
        self.agendas.iter_mut().filter(|agenda| agenda.watch == watch).for_each(|agenda| agenda.advance(start));
    }

    fn enclose(&mut self, t: Interval<R>, y: &[Interval<R>], bounds: &mut [Interval<R>]) -> bool {
        let whole = Interval { lo: R::from_double(f64::NEG_INFINITY), hi: R::from_double(f64::INFINITY) };
        let mut survey = Survey {
            target: Target::EventFunctions,
            time: Enclosure::within(t),
            state: y.iter().map(|&y| Enclosure::within(y)).collect(),
            delayed: vec![Some(Enclosure::within(whole)); self.layout.delays],
            ..Survey::default()
        };
        self.survey(&mut survey);
        bounds.iter_mut().zip(&survey.results).for_each(|(bound, result)| *bound = result.range());
        true
    }

    fn survey(&mut self, survey: &mut Survey<R>) -> bool {
        let Compiled { dae, tapes, .. } = self.model.compiled();
        let model = (dae, &**tapes, &self.numbers.tables);
        let may_sketch = survey.target == Target::Rhs && survey.terms.in_doubles && self.has_no_other_inputs();
        if may_sketch && !self.sketcher.is_wary && self.sketcher.clears(tapes, &self.registers, survey) {
            survey.results.clear();
            survey.results.resize(self.layout.variables, Enclosure::default());
            return true;
        }
        if const { R::BITS > f64::MANTISSA_DIGITS } && survey.terms.in_doubles {
            self.surveyors.0.run(model, &self.registers, survey);
        } else {
            self.surveyors.1.run(model, &self.registers, survey);
        }
        if may_sketch {
            self.sketcher.is_wary = survey.results.iter().any(Enclosure::has_fault);
        }
        for agenda in self.agendas.iter().filter(|_| survey.target == Target::EventFunctions) {
            survey.results[agenda.watch] = agenda.enclose(&survey.time);
        }
        for &(watch, offset) in self.offsets.iter().filter(|_| survey.target == Target::EventFunctions) {
            let Enclosure { centre, lo, hi, .. } = &mut survey.results[watch];
            [centre, lo, hi].into_iter().for_each(|value| *value += offset);
        }
        true
    }

    fn sharpness(&self) -> Sharpness {
        self.model.compiled().tapes.sharpness
    }

    fn sharp_variables(&self) -> Option<&[usize]> {
        self.model.compiled().tapes.abridged.as_ref().map(|abridged| &abridged.variables[..])
    }

    fn is_autonomous(&self) -> bool {
        let dae = self.model.dae();
        dae.time_derivative.iter().all(|&id| dae.graph.small_integer(id) == Some(0))
    }

    fn is_constant_slope(&self, slot: usize) -> bool {
        let dae = &self.model.compiled().dae;
        dae.graph.is_constant(dae.jacobian[slot])
    }

    fn set_switch(&mut self, watch: usize, holds: Option<bool>) {
        let switch = watch.checked_sub(self.watches().len() - self.layout.switches);
        if let Some(hold) =
            switch.and_then(|switch| self.registers[self.layout.holds()][..self.layout.switches].get_mut(switch))
        {
            *hold = R::from_int(holds.map_or(-1, i64::from));
        }
    }

    fn reset(&mut self, watch: usize, t: R, y: &mut [R]) {
        self.load(t, y);
        let Some(place) = self.reset_of(watch) else { return };
        let mut apply = |tapes: &Tapes, registers: &mut [R]| {
            let (variables, tape) = &tapes.resets[place];
            tape.run(registers);
            variables.iter().zip(&tape.outputs).for_each(|(&i, &at)| y[i as usize] = registers[at as usize]);
        };
        // An earlier reset at this instant may have moved the state out of the pieces that are held.
        if self.layout.pieces == 0 {
            apply(&self.model.compiled().tapes, &mut self.registers)
        } else {
            self.unheld(true, apply)
        }
    }

    fn watched_rounding(&mut self, t: R, y: &[R], bound: &mut [R]) {
        self.bound_errors(|tapes| &tapes.watched, t, y, &[], bound);
    }

    fn reset_rounding(&mut self, watch: usize, t: R, y: &[R], bound: &mut [R]) {
        let Some(place) = self.reset_of(watch) else { return };
        let mut found = vec![R::zero(); self.model.compiled().tapes.resets[place].0.len()];
        self.bound_errors(|tapes| &tapes.resets[place].1, t, y, &[], &mut found);
        let variables = self.model.compiled().tapes.resets[place].0.iter();
        variables.zip(found).filter(|(_, found)| found.is_finite()).for_each(|(&i, found)| bound[i as usize] = found);
    }

    fn varied(&mut self) -> Option<&mut dyn Varied<R>> {
        if self.model.parameters().is_empty() { None } else { Some(self) }
    }

    fn delays(&self) -> &[Delay] {
        &self.model.dae().delays
    }

    fn delayed_times(&mut self, t: R, y: &[R], times: &mut [R]) {
        self.evaluate(Task::DelayedTimes, t, y, times);
    }

    fn set_delayed(&mut self, values: &[R], slopes: &[R]) {
        self.registers[self.layout.delayed()].copy_from_slice(values);
        self.registers[self.layout.slopes()].copy_from_slice(slopes);
    }

    fn history(&mut self, variable: usize, t: R) -> Option<(R, R)> {
        let tape = self.model.compiled().tapes.histories.get(&(variable as u32))?;
        let mut outputs = [R::zero(); 2];
        self.registers[Layout::TIME] = t;
        if self.layout.pieces == 0 {
            tape.evaluate(&mut self.registers, &mut outputs);
        } else {
            self.unheld(false, |tapes, registers| {
                tapes.histories[&(variable as u32)].evaluate(registers, &mut outputs)
            });
        }
        Some(outputs.into())
    }
}
