//! The derivatives that the jumps of sensitivities need.

use super::{Evaluator, round};
use crate::model::eval::{Layout, Tapes};
use crate::real::{Jet, Real};
use crate::system::Varied;

impl<R: Real> Varied<R> for Evaluator<R> {
    fn parameters(&self) -> &[String] {
        self.model.parameters()
    }

    fn values(&self) -> Vec<R> {
        round(&self.model.dae().graph, self.model.dae().sensitivities.values.iter().copied())
    }

    fn moves(&mut self, watch: usize, t: R, y: &[R]) -> Vec<R> {
        self.load(t, y);
        let [of_watches, of_timed] = &self.model.compiled().tapes.moves;
        let tape = self.timed(watch).map_or(&of_watches[watch], |timed| &of_timed[timed.reset]);
        let mut moves = vec![R::zero(); tape.outputs.len()];
        tape.evaluate(&mut self.registers, &mut moves);
        moves
    }

    fn reset_velocity(&mut self, watch: usize, t: R, y: &[R], velocity: &mut [R]) {
        self.load(t, y);
        let (place, state) = (self.timed(watch).map_or(watch, |timed| timed.reset), self.layout.state());
        self.unheld(true, |tapes: &Tapes, registers: &mut [R]| {
            let line = |value: R, slope: R| Jet::new([value, slope, R::zero(), R::zero()]);
            let mut jets: Vec<Jet<R, 4>> = registers.iter().map(|&value| Jet::constant(value)).collect();
            jets[Layout::TIME] = line(t, R::one());
            jets[state].iter_mut().zip(y.iter().zip(&*velocity)).for_each(|(jet, (&y, &slope))| *jet = line(y, slope));
            let (variables, tape) = &tapes.resets[place];
            tape.run(&mut jets);
            for (&i, &at) in variables.iter().zip(&tape.outputs) {
                velocity[i as usize] = jets[at as usize].coefficients()[1];
            }
        });
    }
}
