//! Flat programs over one file of registers, which all of a model's tapes share.

use crate::model::ir::{Dae, Graph, Id, Op};

pub(crate) type Register = u32;

/// Nodes are reordered within blocks of this many. That puts like operations of a family side by side, where the
/// interpreter runs them in one loop, and still keeps the live registers in the cache.
const BLOCK: usize = 2048;
const UNSET: u32 = u32::MAX;

/// Arguments are registers, but for the exponent of [`Op::Powi`]. A switch has its hold as second argument.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Instruction {
    pub result: Register,
    pub args: [u32; 3],
}

#[derive(Debug, Default)]
pub(crate) struct Tape {
    /// Each operation with the number of consecutive instructions that do it.
    runs: Vec<(Op, u32)>,
    pub instructions: Vec<Instruction>,
    pub outputs: Vec<Register>,
}

impl Tape {
    #[inline]
    pub fn runs(&self) -> impl Iterator<Item = (Op, &[Instruction])> {
        let mut rest = &self.instructions[..];
        self.runs.iter().map(move |&(op, count)| {
            let run;
            (run, rest) = rest.split_at(count as usize);
            (op, run)
        })
    }

    #[inline]
    pub(super) fn steps(&self) -> impl Iterator<Item = (Op, &Instruction)> {
        self.runs().flat_map(|(op, run)| run.iter().map(move |step| (op, step)))
    }

    pub(super) fn with_outputs(outputs: Vec<Register>) -> Self {
        Self { outputs, ..Self::default() }
    }

    pub(super) fn push(&mut self, op: Op, instruction: Instruction) {
        match self.runs.last_mut() {
            Some((last, count)) if *last == op => *count += 1,
            _ => self.runs.push((op, 1)),
        }
        self.instructions.push(instruction);
    }
}

/// The registers that the system fills. Constants and temporaries follow them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub variables: usize,
    pub switches: usize,
    pub pieces: usize,
    pub delays: usize,
}

impl Layout {
    pub const TIME: usize = 0;
    /// The hold of the switches that are never held.
    pub const FREE: usize = 1;

    #[inline]
    pub fn state(&self) -> std::ops::Range<usize> {
        2..2 + self.variables
    }

    /// 1 or 0 for a switch that is held, −1 for one that is free. The fields of the pieces follow.
    pub fn holds(&self) -> std::ops::Range<usize> {
        self.state().end..self.state().end + self.switches + self.pieces
    }

    pub fn delayed(&self) -> std::ops::Range<usize> {
        self.holds().end..self.holds().end + self.delays
    }

    pub fn slopes(&self) -> std::ops::Range<usize> {
        self.delayed().end..self.delayed().end + self.delays
    }
}

pub(crate) struct Assembler<'a> {
    graph: &'a Graph,
    layout: Layout,
    /// Ascending.
    switches: &'a [Id],
    pieces: &'a [Id],
    delays: &'a [Id],
    pub registers: u32,
    pub constants: Vec<(Register, Id)>,
    spare: Vec<Register>,
    /// For each node: its register, its uses that are still to come, and its depth in its block.
    place: Vec<Register>,
    uses: Vec<u32>,
    depth: Vec<u16>,
}

impl<'a> Assembler<'a> {
    pub fn new(dae: &'a Dae, layout: Layout) -> Self {
        let graph = &dae.graph;
        Self {
            graph,
            layout,
            switches: &dae.switches,
            pieces: &dae.pieces,
            delays: &dae.delayed,
            registers: layout.slopes().end as u32,
            constants: Vec::new(),
            spare: Vec::new(),
            place: vec![UNSET; graph.len()],
            uses: vec![0; graph.len()],
            depth: vec![0; graph.len()],
        }
    }

    /// The tape for these outputs. Its switches obey their holds only if `held`.
    pub fn tape(&mut self, outputs: &[Id], held: bool) -> Tape {
        let mut order = self.computed_under(outputs);
        order.chunks_mut(BLOCK).for_each(|block| self.group(block));
        let mut tape = Tape::default();
        for id in order {
            let node = self.graph.node(id);
            let mut args = node.args;
            node.operands().iter().zip(&mut args).for_each(|(&operand, arg)| *arg = self.register(operand));
            node.operands().iter().for_each(|&operand| self.release(operand));
            let op = match node.op {
                Op::Powi if args[1] == 2 => {
                    args[1] = args[0];
                    Op::Mul
                }
                Op::Switch { .. } => {
                    let position = self.switches.binary_search(&id).ok().filter(|_| held);
                    args[1] = position.map_or(Layout::FREE, |k| self.layout.holds().start + k) as Register;
                    node.op
                }
                op => op,
            };
            self.place[id as usize] = self.spare.pop().unwrap_or_else(|| self.fresh());
            tape.push(op, Instruction { result: self.place[id as usize], args });
        }
        tape.outputs = outputs.iter().map(|&output| self.register(output)).collect();
        outputs.iter().for_each(|&output| self.release(output));
        tape
    }

    fn is_computed(&self, id: Id) -> bool {
        let op = self.graph.node(id).op;
        op.arity() > 0 && !matches!(op, Op::Delayed | Op::Piece) && !self.graph.is_constant(id)
    }

    /// The nodes to compute, each soon before its first use. Counts their uses.
    fn computed_under(&mut self, outputs: &[Id]) -> Vec<Id> {
        let mut order = Vec::new();
        let mut pending: Vec<_> = outputs.iter().rev().map(|&output| (output, false)).collect();
        while let Some((id, operands_done)) = pending.pop() {
            if operands_done {
                order.push(id);
            } else if self.is_computed(id) {
                self.uses[id as usize] += 1;
                if self.uses[id as usize] == 1 {
                    pending.push((id, true));
                    pending.extend(self.graph.node(id).operands().iter().rev().map(|&operand| (operand, false)));
                }
            }
        }
        order
    }

    fn group(&mut self, block: &mut [Id]) {
        for &id in &*block {
            let deepest = self.graph.node(id).operands().iter().map(|&operand| self.depth[operand as usize]).max();
            self.depth[id as usize] = deepest.unwrap_or(0) + 1;
        }
        let op = |id: Id| match self.graph.node(id) {
            node if node.op == Op::Powi && node.args[1] == 2 => Op::Mul,
            node => node.op,
        };
        // Whole numbers sort much faster than the pairs that they stand for.
        let mut ops = Vec::new();
        block.sort_by_cached_key(|&id| {
            let rank = ops.iter().position(|&known| known == op(id)).unwrap_or_else(|| {
                ops.push(op(id));
                ops.len() - 1
            });
            u32::from(self.depth[id as usize]) << u16::BITS | rank as u32
        });
        block.iter().for_each(|&id| self.depth[id as usize] = 0);
    }

    fn fresh(&mut self) -> Register {
        self.registers += 1;
        self.registers - 1
    }

    pub fn register(&mut self, id: Id) -> Register {
        let node = self.graph.node(id);
        let delay = |id: Id| self.delays.partition_point(|&other| other < id);
        let register = match node.op {
            Op::Time => Layout::TIME,
            Op::Variable => self.layout.state().start + node.args[0] as usize,
            Op::Delayed => self.layout.delayed().start + delay(id),
            Op::Piece => {
                self.layout.holds().start + self.layout.switches + self.pieces.partition_point(|&other| other < id)
            }
            Op::Slope => self.layout.slopes().start + delay(node.args[0]),
            _ => {
                if self.place[id as usize] == UNSET {
                    self.place[id as usize] = self.fresh();
                    self.constants.push((self.place[id as usize], id));
                }
                return self.place[id as usize];
            }
        };
        register as Register
    }

    fn release(&mut self, id: Id) {
        if self.is_computed(id) {
            self.uses[id as usize] -= 1;
            if self.uses[id as usize] == 0 {
                self.spare.push(self.place[id as usize]);
            }
        }
    }
}
