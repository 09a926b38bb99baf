//! All the tapes of one model.

use super::sharp::Abridged;
use super::tape::{Assembler, Layout, Register, Tape};
use crate::model::Map;
use crate::model::ir::{Dae, Id, Lookup};
use crate::system::Sharpness;

pub(crate) struct Tapes {
    pub layout: Layout,
    pub registers: usize,
    pub constants: Vec<(Register, Id)>,
    /// Whether any variable has an index.
    #[cfg(feature = "jit")]
    pub has_families: bool,
    pub rhs: Tape,
    pub sharpness: Sharpness,
    pub abridged: Option<Abridged>,
    pub jacobian: Tape,
    pub time_derivative: Tape,
    pub watched: Tape,
    pub delayed_times: Tape,
    /// For each event, the variables that it resets and their new values.
    pub resets: Vec<(Vec<u32>, Tape)>,
    /// A variable's value and slope before the start.
    pub histories: Map<u32, Tape>,
    pub outputs: Tape,
    /// For [`Dae::guarded`].
    pub guarded: Option<[Tape; 4]>,
    /// For each level of [`Dae::lookups`].
    pub lookups: Vec<Level>,
    /// For [`Sensitivities`](crate::model::ir::Sensitivities): those of the event functions, and of the timed events.
    pub moves: [Vec<Tape>; 2],
}

/// The arguments of some lookups, and for each of them its `(field, register)`s.
pub(crate) struct Level {
    pub arguments: Tape,
    pub fields: Vec<Vec<(u32, Register)>>,
}

impl Level {
    fn new(dae: &Dae, lookups: &[Lookup], assembler: &mut Assembler) -> Self {
        let arguments = assembler.tape(&lookups.iter().map(|lookup| lookup.argument).collect::<Vec<_>>(), true);
        let mut field = |&id: &Id| (dae.graph.node(id).args[2], assembler.register(id));
        Self {
            arguments,
            fields: lookups.iter().map(|lookup| lookup.fields.iter().map(&mut field).collect()).collect(),
        }
    }
}

impl Tapes {
    pub fn new(dae: &Dae) -> Self {
        let layout = Layout {
            variables: dae.f.len(),
            switches: dae.switches.len(),
            pieces: dae.pieces.len(),
            delays: dae.delayed.len(),
        };
        let mut assembler = Assembler::new(dae, layout);
        let delayed_times: Vec<_> = dae.delayed.iter().map(|&id| dae.graph.node(id).args[0]).collect();
        let rhs = assembler.tape(&dae.f, true);
        let (sharpness, abridged) = rhs.sharp_part(layout, assembler.registers as usize);
        // A history is read like a part of `f`.
        let least = if dae.histories.is_empty() { Sharpness::Nowhere } else { Sharpness::InTime };
        Self {
            layout,
            sharpness: sharpness.max(least),
            abridged,
            #[cfg(feature = "jit")]
            has_families: dae.variables.iter().any(|name| name.ends_with(']')),
            rhs,
            jacobian: assembler.tape(&dae.jacobian, true),
            time_derivative: assembler.tape(&dae.time_derivative, true),
            watched: assembler.tape(&dae.watched, true),
            delayed_times: assembler.tape(&delayed_times, true),
            resets: (dae.resets.iter().map(|resets| resets.iter().copied().unzip()))
                .map(|(variables, values): (_, Vec<_>)| (variables, assembler.tape(&values, false)))
                .collect(),
            histories: dae.histories.iter().map(|(variable, past)| (*variable, assembler.tape(past, false))).collect(),
            outputs: assembler.tape(&dae.outputs, true),
            guarded: dae.guarded.as_ref().map(|all| all.each_ref().map(|roots| assembler.tape(roots, true))),
            lookups: dae.lookups.iter().map(|level| Level::new(dae, level, &mut assembler)).collect(),
            moves: [&dae.sensitivities.of_watches, &dae.sensitivities.of_timed]
                .map(|all| all.iter().map(|roots| assembler.tape(roots, true)).collect()),
            registers: assembler.registers as usize,
            constants: assembler.constants,
        }
    }
}
