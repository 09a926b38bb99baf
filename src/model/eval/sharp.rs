//! The nodes of a tape that can change faster than their arguments do, and what must be computed to judge them.

use super::enclosure::HIGHEST_DEGREE;
use super::tape::{Instruction, Layout, Register, Tape};
use crate::model::ir::Op;
use crate::system::Sharpness;

/// What is known of a register before the tape runs.
#[derive(Clone, Copy, Default)]
struct Form {
    /// The most that [`Enclosure::degree`](crate::system::Enclosure) can be.
    degree: f32,
    reads_state: bool,
    /// Whether it is more than a polynomial of low degree in its operands, and whether it or a node under it is.
    is_sharp: bool,
    holds_sharp: bool,
}

/// How much of a register a survey for unresolved nodes reads.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    Nothing,
    /// Only what is unseen in it, and its domain.
    Faults,
    Value,
}

/// `f` without the terms that no sharp node enters. Only what is unseen in its results, and their domains, hold.
pub(crate) struct Abridged {
    pub tape: Tape,
    /// Those that it reads.
    pub variables: Vec<usize>,
}

impl Tape {
    /// The form of each instruction's result with its operands', and that of each register at the end.
    fn forms(&self, layout: Layout, registers: usize) -> (Vec<(Form, [bool; 3])>, Vec<Form>) {
        let mut known = vec![Form::default(); registers];
        known[Layout::TIME].degree = 1.0;
        let varying = Form { degree: 1.0, reads_state: true, ..Form::default() };
        layout.state().chain(layout.delayed()).for_each(|input| known[input] = varying);
        let form = |(op, step): (Op, &Instruction)| {
            let operands: [Form; 3] =
                std::array::from_fn(|k| if k < op.arity() { known[step.args[k] as usize] } else { Form::default() });
            let [a, b, c] = operands.map(|operand| operand.degree);
            let (degree, is_polynomial) = match op {
                Op::Switch { .. } => (0.0, true),
                Op::Neg | Op::Add | Op::Sub | Op::Select(_) => (a.max(b).max(c), true),
                Op::Mul | Op::Chain => (a + b, true),
                Op::Powi => (a * step.args[1] as f32, true),
                Op::Div => (a + b.max(1.0), false),
                _ => (a.max(1.0) + b, false),
            };
            let is_sharp = !is_polynomial || degree > HIGHEST_DEGREE;
            let form = Form {
                degree: degree.min(HIGHEST_DEGREE),
                reads_state: operands.iter().any(|operand| operand.reads_state),
                is_sharp,
                holds_sharp: is_sharp || operands.iter().any(|operand| operand.holds_sharp),
            };
            known[step.result as usize] = form;
            (form, operands.map(|operand| operand.holds_sharp))
        };
        (self.steps().map(form).collect(), known)
    }

    /// Where the tape holds more than a polynomial of low degree, and its abridged form if that is much shorter.
    pub(super) fn sharp_part(&self, layout: Layout, registers: usize) -> (Sharpness, Option<Abridged>) {
        let (forms, last) = self.forms(layout, registers);
        let place = |(form, _): &(Form, _)| if form.reads_state { Sharpness::InState } else { Sharpness::InTime };
        let sharpness = forms.iter().filter(|(form, _)| form.is_sharp).map(place).max().unwrap_or(Sharpness::Nowhere);
        // Pieces and delayed values bring faults of their own.
        if sharpness == Sharpness::Nowhere || layout.pieces + layout.delays > 0 {
            return (sharpness, None);
        }
        let (mut needs, blank) = (vec![Need::Nothing; registers], Layout::FREE as Register);
        let outputs: Vec<_> =
            self.outputs.iter().map(|&at| if last[at as usize].holds_sharp { at } else { blank }).collect();
        outputs.iter().for_each(|&at| needs[at as usize] = Need::Faults);
        let mut kept = Vec::new();
        for ((op, &step), (form, holds_sharp)) in self.steps().collect::<Vec<_>>().into_iter().zip(forms).rev() {
            let (need, mut args) = (std::mem::replace(&mut needs[step.result as usize], Need::Nothing), step.args);
            if need == Need::Nothing {
                continue;
            }
            for k in 0..op.arity() {
                let need = match op {
                    _ if need == Need::Value || form.is_sharp => Need::Value,
                    Op::Neg | Op::Add | Op::Sub if holds_sharp[k] => Need::Faults,
                    Op::Add | Op::Sub => Need::Nothing,
                    Op::Mul if !holds_sharp[1 - k] => Need::Faults,
                    _ => Need::Value,
                };
                args[k] = if need == Need::Nothing { blank } else { args[k] };
                needs[args[k] as usize] = needs[args[k] as usize].max(need);
            }
            kept.push((op, Instruction { args, ..step }));
        }
        if 4 * kept.len() >= 3 * self.instructions.len() {
            return (sharpness, None);
        }
        let mut tape = Tape::with_outputs(outputs);
        kept.into_iter().rev().for_each(|(op, step)| tape.push(op, step));
        let variables = (0..layout.variables).filter(|&i| needs[layout.state().start + i] != Need::Nothing).collect();
        (sharpness, Some(Abridged { tape, variables }))
    }
}
