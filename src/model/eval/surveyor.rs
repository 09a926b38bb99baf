//! Answers a [`Survey`] by running a model's tapes in enclosures.

use super::enclosure::Context;
use super::sketch::Sketch;
use super::tables::Tables;
use super::tape::Layout;
use super::tapes::Tapes;
use crate::model::ir::{Dae, Lookup};
use crate::real::Real;
use crate::system::{Enclosure, Survey, Target};

/// The numbers of the nodes of a history begin here, apart from those of `f`.
const HISTORY_NODES: u32 = 1 << 30;

type Parts<'a, R> = (&'a Dae, &'a Tapes, &'a Tables<R>);

/// Registers of sketches, made on first use.
#[derive(Default)]
pub(crate) struct Sketcher {
    registers: Vec<Sketch>,
    /// Whether the last survey found a fault, so that the next would mostly find one too.
    pub is_wary: bool,
}

impl Sketcher {
    /// Whether a sketch shows that a survey of `f` would find no fault. `values` must hold all inputs but `t` and `y`.
    pub fn clears<R: Real>(&mut self, tapes: &Tapes, values: &[R], survey: &Survey<R>) -> bool {
        let (registers, layout) = (&mut self.registers, tapes.layout);
        if registers.is_empty() {
            registers.extend(values.iter().map(|value| Sketch::constant(value.to_double())));
        }
        layout.holds().for_each(|hold| registers[hold] = Sketch::constant(values[hold].to_double()));
        registers[Layout::TIME] = Sketch::of(&survey.time);
        let (state, abridged) =
            (&mut registers[layout.state()], tapes.abridged.as_ref().filter(|_| survey.terms.is_abridged));
        match abridged {
            Some(abridged) => abridged.variables.iter().for_each(|&i| state[i] = Sketch::of(&survey.state[i])),
            None => state.iter_mut().zip(&survey.state).for_each(|(own, given)| *own = Sketch::of(given)),
        }
        let tape = abridged.map_or(&tapes.rhs, |abridged| &abridged.tape);
        tape.run_in(registers, &mut { survey.terms.gaps });
        tape.outputs.iter().all(|&output| registers[output as usize].is_clean())
    }
}

/// Registers of enclosures in the type `L`, made on first use.
#[derive(Default)]
pub(crate) struct Surveyor<L> {
    registers: Vec<Enclosure<L>>,
    context: Context,
}

impl<L: Real> Surveyor<L> {
    /// `values` are the model's registers, with its constants and the holds of its switches.
    pub fn run<R: Real>(&mut self, model @ (dae, tapes, _): Parts<R>, values: &[R], survey: &mut Survey<R>) {
        let (Self { registers, context }, layout) = (self, tapes.layout);
        context.terms.clone_from(&survey.terms);
        context.terms.in_doubles = L::BITS < R::BITS;
        if registers.is_empty() {
            registers.extend(values.iter().map(|value| Enclosure::constant(value.cast()).settled(context)));
        }
        let hold = |registers: &mut [Enclosure<L>]| {
            layout.holds().for_each(|hold| registers[hold] = Enclosure::constant(values[hold].cast()));
        };
        hold(registers);
        let input = |given: &Enclosure<R>, context: &Context| given.cast().settled(context);
        let time = input(&survey.time, context);
        let (state, abridged) =
            (&mut registers[layout.state()], tapes.abridged.as_ref().filter(|_| survey.terms.is_abridged));
        match abridged {
            Some(abridged) => abridged.variables.iter().for_each(|&i| state[i] = input(&survey.state[i], context)),
            None => state.iter_mut().zip(&survey.state).for_each(|(own, given)| *own = input(given, context)),
        }
        for (delay, given) in survey.delayed.iter().enumerate() {
            let variable = dae.delays[delay].variable as u32;
            registers[layout.delayed().start + delay] = match (given, tapes.histories.get(&variable)) {
                (Some(given), _) => input(given, context),
                (None, None) => Enclosure::constant(values[layout.delayed().start + delay].cast()),
                (None, Some(history)) => {
                    registers[Layout::TIME] = time;
                    tapes.delayed_times.run_in(registers, context);
                    registers[Layout::TIME] = registers[tapes.delayed_times.outputs[delay] as usize];
                    context.first_node = HISTORY_NODES;
                    // A history holds no switch and no piece.
                    if layout.pieces > 0 {
                        registers[layout.holds()][..layout.switches].fill(Enclosure::constant(-L::one()));
                        enclose_pieces(model, |_| true, registers, context);
                    }
                    history.run_in(registers, context);
                    context.first_node = 0;
                    let value = Enclosure { factor: (0, 0.0), ..registers[history.outputs[0] as usize] };
                    hold(registers);
                    value
                }
            };
        }
        registers[Layout::TIME] = time;
        enclose_pieces(model, |lookup| lookup.is_free(&values[layout.holds()]), registers, context);
        let tape = match survey.target {
            Target::Rhs => abridged.map_or(&tapes.rhs, |abridged| &abridged.tape),
            Target::Jacobian => &tapes.jacobian,
            Target::EventFunctions => &tapes.watched,
        };
        tape.run_in(registers, context);
        survey.results.clear();
        survey.results.extend(tape.outputs.iter().map(|&output| registers[output as usize].cast()));
    }
}

/// Encloses the fields of the pieces that follow their arguments. One that is held is constant, as a held switch is.
fn enclose_pieces<R: Real, L: Real>(
    (dae, tapes, tables): Parts<R>,
    is_free: impl Fn(&Lookup) -> bool,
    registers: &mut [Enclosure<L>],
    context: &mut Context,
) {
    for (lookups, level) in dae.lookups.iter().zip(&tapes.lookups).filter(|(lookups, _)| lookups.iter().any(&is_free)) {
        level.arguments.run_in(registers, context);
        for (k, lookup) in lookups.iter().enumerate().filter(|(_, lookup)| is_free(lookup)) {
            let u = registers[level.arguments.outputs[k] as usize].cast();
            for &(which, register) in &level.fields[k] {
                registers[register as usize] = tables.enclose(lookup.grid, &u, which).cast();
            }
        }
    }
}
