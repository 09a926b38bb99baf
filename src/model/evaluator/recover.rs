//! The slow ways to a value, for the results that the fast evaluation leaves NaN or infinite.

use rug::Float;

use super::{Evaluator, Task};
use crate::model::eval::{Layout, Precise, Tape};
use crate::model::ir::{Dae, Id, ONE, Op, flag};
use crate::real::Real;

/// Finds the values of the results that are still open.
type Finder<'a> = &'a dyn Fn(&Precise, &[usize]) -> Vec<Option<Float>>;

/// Copies the results of a tape to the outputs that are not yet finite, and says whether all are now.
fn fill<R: Real>(outputs: &mut [R], tape: &Tape, registers: &[R]) -> bool {
    let open = outputs.iter_mut().zip(&tape.outputs).filter(|(output, _)| !output.is_finite());
    open.for_each(|(output, &at)| *output = registers[at as usize]);
    outputs.iter().all(R::is_finite)
}

/// Whether each row gives the derivative of its own variable alone.
fn gives_slope(dae: &Dae) -> Vec<bool> {
    let mut gives = vec![dae.mass.is_none(); dae.f.len()];
    for row in dae.mass.as_deref().unwrap_or_default().chunk_by(|a, b| a.0 == b.0) {
        gives[row[0].0] = row == [(row[0].0, row[0].0, ONE)];
    }
    gives
}

impl<R: Real> Evaluator<R> {
    #[cold]
    pub(super) fn recover(&mut self, task: Task, t: R, y: &[R], outputs: &mut [R]) {
        if !(t.is_finite() && y.iter().all(R::is_finite)) {
            return;
        }
        let model = self.model.clone();
        let (tape, roots) = (task.plain_tape(&model.compiled().tapes), task.roots(model.dae()));
        self.load(t, y);
        // What is finite without its guard is only inaccurate.
        let mut guarded = Vec::new();
        if !roots.is_empty() && model.dae().guarded.is_some() {
            tape.run(&mut self.registers);
            let is_guarded =
                |&k: &usize| !outputs[k].is_finite() && self.registers[tape.outputs[k] as usize].is_finite();
            guarded.extend((0..outputs.len()).filter(is_guarded));
            fill(outputs, tape, &self.registers);
        }
        self.recover_in_type(task, tape, (t, y), outputs);
        let may_be_lost = |x: R| x.is_nan() || (!x.is_finite() && model.dae().guarded.is_some());
        let is_open = |&k: &usize| may_be_lost(outputs[k]) || guarded.binary_search(&k).is_ok();
        let open: Vec<_> =
            (0..roots.len()).filter(is_open).filter(|&k| model.dae().graph.has(roots[k], flag::SINGULAR)).collect();
        if !open.is_empty() {
            self.recover_precisely(task, (t, y), open, outputs);
        }
    }

    fn recover_in_type(&mut self, task: Task, tape: &Tape, (t, y): (R, &[R]), outputs: &mut [R]) {
        // A held switch can lead a result out of its domain, as it does `sqrt(max(x, 0))` past `x = 0`.
        let free = |_: &_, registers: &mut [R]| {
            tape.run(registers);
            fill(outputs, tape, registers)
        };
        if self.layout.switches > 0 && self.unheld(false, free) {
            return;
        }
        let is_derivative = matches!(task, Task::Jacobian | Task::TimeDerivative);
        if task == Task::Outputs {
            self.bound_errors(|tapes| &tapes.outputs, t, y, &self.leeway.clone(), &mut outputs.to_vec());
            fill(outputs, tape, &self.registers);
        } else if self.extends_domains && t != self.numbers.t0 && tape.run_extended(&mut self.registers, is_derivative)
        {
            fill(outputs, tape, &self.registers);
        }
    }

    fn recover_precisely(&mut self, task: Task, (t, y): (R, &[R]), mut open: Vec<usize>, outputs: &mut [R]) {
        let model = self.model.clone();
        let (dae, depth) = (model.dae(), 4 * model.compiled().constant_range);
        let slopes = |f: &[R]| -> Vec<_> {
            f.iter().zip(gives_slope(dae)).map(|(f, gives)| (gives && f.is_finite()).then(|| f.to_float())).collect()
        };
        let mut attempt = |this: &Self, outputs: &mut [R], find: Finder| {
            let roots: Vec<_> = open.iter().map(|&k| task.roots(dae)[k]).collect();
            let inputs = |id| Some(this.input(id)?.to_float());
            let mut found = find(&Precise::new(&dae.graph, &roots, &inputs, R::BITS), &open).into_iter();
            open.retain(|&k| found.next().flatten().map(|value| outputs[k] = R::from_float(&value)).is_none());
            open.is_empty()
        };
        if attempt(self, outputs, &|precise, _| precise.values(depth, None)) {
            return;
        }
        if task == Task::Outputs {
            let mut f = y.to_vec();
            self.evaluate(Task::Rhs, t, y, &mut f);
            self.load(t, y);
            attempt(self, outputs, &|precise, _| precise.values(depth, Some(&slopes(&f))));
        } else if task == Task::Rhs && t == self.numbers.t0 {
            let (known, gives) = (slopes(outputs), gives_slope(dae));
            attempt(self, outputs, &|precise, open| match open.iter().all(|&i| gives[i]) {
                true => precise.slopes_at_start(depth, open, &known),
                false => Vec::new(),
            });
        }
    }

    /// The loaded value of a leaf, or of a switch that is held.
    fn input(&self, id: Id) -> Option<R> {
        let (dae, layout) = (self.model.dae(), self.layout);
        let node = dae.graph.node(id);
        let register = match node.op {
            Op::Time => Layout::TIME,
            Op::Variable => layout.state().start + node.args[0] as usize,
            Op::Delayed => layout.delayed().start + dae.delayed.binary_search(&id).ok()?,
            Op::Slope => layout.slopes().start + dae.delayed.binary_search(&node.args[0]).ok()?,
            Op::Piece => layout.holds().start + layout.switches + dae.pieces.binary_search(&id).ok()?,
            Op::Switch { .. } => {
                let hold = self.registers[layout.holds().start + dae.switches.binary_search(&id).ok()?];
                return (hold >= R::zero()).then_some(hold);
            }
            _ => return None,
        };
        Some(self.registers[register])
    }
}
