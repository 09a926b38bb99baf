//! Finds the loops in a tape, so that a family of any size compiles to a few lines of code.
//!
//! The tape is cut into pieces, each of which ends in one store. Pieces of the same shape that do not depend on each
//! other become one loop over a table of their addresses.

use crate::model::Map;
use crate::model::eval::{Tape, Tapes};
use crate::model::ir::Op;

/// Up to this many operations are compiled as they stand, which is faster than loops with their tables.
const MAX_WITHOUT_LOOPS: usize = 400;
/// Fewer pieces of one shape are written out.
const MIN_LOOP: usize = 8;
/// Longer pieces are cut, since the time to compile a function grows faster than its length.
const MAX_PIECE: u32 = 256;
const NOBODY: u32 = u32::MAX;

/// The arrays that code can address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Array {
    Registers,
    State,
    Outputs,
}

/// One operation of a shape. Its arguments are earlier steps, but for the exponent of [`Op::Powi`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Step {
    /// Takes the next address of its piece, as does a store.
    Load(Array),
    Apply(Op, [u32; 3]),
    Store(Array, u32),
}

/// Pieces of one shape.
pub(super) struct Group {
    pub steps: Vec<Step>,
    pub pieces: usize,
    /// For each piece in turn, the element that each load and store addresses.
    pub addresses: Vec<u32>,
}

impl Group {
    pub fn is_loop(&self) -> bool {
        self.pieces >= MIN_LOOP
    }

    pub fn operations(&self) -> usize {
        self.steps.len() * if self.is_loop() { 1 } else { self.pieces }
    }
}

pub(super) struct Plan {
    /// In an order in which they can run.
    pub groups: Vec<Group>,
    /// The lengths that the arrays must have; the results of pieces follow the tapes' own registers.
    pub registers: usize,
    pub variables: usize,
    pub outputs: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Source {
    Input(Array, u32),
    /// The result of an earlier assignment.
    Value(u32),
    Plain(u32),
}

/// The tape with each result assigned once; `op` is `None` for the store of an output.
struct Assignment {
    op: Option<Op>,
    args: [Source; 3],
}

impl Assignment {
    fn values(&self) -> impl Iterator<Item = usize> + '_ {
        self.args.iter().filter_map(|&arg| if let Source::Value(value) = arg { Some(value as usize) } else { None })
    }
}

fn assignments(tapes: &Tapes, tape: &Tape) -> Vec<Assignment> {
    let (state, mut writer) = (tapes.layout.state(), vec![NOBODY; tapes.registers]);
    let source = |writer: &[u32], register: u32| match writer[register as usize] {
        NOBODY if state.contains(&(register as usize)) => Source::Input(Array::State, register - state.start as u32),
        NOBODY => Source::Input(Array::Registers, register),
        value => Source::Value(value),
    };
    let mut all = Vec::with_capacity(tape.instructions.len() + tape.outputs.len());
    for (op, run) in tape.runs() {
        let operands = op.arity() + usize::from(matches!(op, Op::Switch { .. }));
        for step in run {
            let arg = |k: usize| if k < operands { source(&writer, step.args[k]) } else { Source::Plain(step.args[k]) };
            all.push(Assignment { op: Some(op), args: std::array::from_fn(arg) });
            writer[step.result as usize] = all.len() as u32 - 1;
        }
    }
    let store = |(k, &register)| [source(&writer, register), Source::Plain(k as u32), Source::Plain(0)];
    all.extend(tape.outputs.iter().enumerate().map(|output| Assignment { op: None, args: store(output) }));
    all
}

/// For each assignment, whether it ends a piece: whether it is an output, or more than one piece needs it.
fn tops(assignments: &[Assignment]) -> Vec<bool> {
    let (mut piece, mut size) = (vec![NOBODY; assignments.len()], vec![0; assignments.len()]);
    for (k, assignment) in assignments.iter().enumerate().rev() {
        if piece[k] == NOBODY || size[piece[k] as usize] >= MAX_PIECE {
            piece[k] = k as u32;
        }
        let top = piece[k];
        size[top as usize] += 1;
        for value in assignment.values() {
            piece[value] = if piece[value] == NOBODY || piece[value] == top { top } else { value as u32 };
        }
    }
    piece.iter().enumerate().map(|(k, &top)| top as usize == k).collect()
}

/// Turns pieces into steps.
struct Tracer<'a> {
    assignments: &'a [Assignment],
    /// For the top of each piece that is done: the register of its result, and its depth among the pieces.
    results: Vec<Option<(u32, u32)>>,
    steps: Vec<Step>,
    addresses: Vec<u32>,
    known: Map<Source, u32>,
    depth: u32,
}

impl Tracer<'_> {
    /// The step that gives a value. The recursion is no deeper than a piece, or a tape without loops, is long.
    fn trace(&mut self, source: Source) -> u32 {
        if let Some(&step) = self.known.get(&source) {
            return step;
        }
        match source {
            Source::Plain(number) => return number,
            Source::Input(array, address) => self.access(Step::Load(array), address),
            Source::Value(value) => match (self.results[value as usize], &self.assignments[value as usize]) {
                (Some((register, depth)), _) => {
                    self.depth = self.depth.max(depth + 1);
                    self.access(Step::Load(Array::Registers), register);
                }
                (None, &Assignment { op, args }) => match (op, args.map(|arg| self.trace(arg))) {
                    (Some(op), args) => self.steps.push(Step::Apply(op, args)),
                    (None, [step, output, _]) => self.access(Step::Store(Array::Outputs, step), output),
                },
            },
        }
        let step = self.steps.len() as u32 - 1;
        self.known.insert(source, step);
        step
    }

    fn access(&mut self, step: Step, address: u32) {
        self.steps.push(step);
        self.addresses.push(address);
    }
}

impl Plan {
    pub fn new(tapes: &Tapes, tape: &Tape) -> Self {
        let assignments = &assignments(tapes, tape);
        let (variables, outputs) = (tapes.layout.variables, tape.outputs.len());
        let mut plan = Self { groups: Vec::new(), registers: tapes.registers, variables, outputs };
        let results = vec![None; assignments.len()];
        let mut tracer =
            Tracer { assignments, results, steps: vec![], addresses: vec![], known: Map::default(), depth: 0 };
        if (1..=MAX_WITHOUT_LOOPS).contains(&assignments.len()) {
            (tape.instructions.len()..assignments.len())
                .for_each(|store| _ = tracer.trace(Source::Value(store as u32)));
            plan.groups.push(Group { steps: tracer.steps, pieces: 1, addresses: tracer.addresses });
        } else {
            plan.group_pieces(tracer);
        }
        plan
    }

    fn group_pieces(&mut self, mut tracer: Tracer) {
        // The groups of one depth, with the place of each shape among them.
        type Level = (Vec<Group>, Map<Vec<Step>, usize>);
        let mut levels: Vec<Level> = Vec::new();
        for (top, _) in tops(tracer.assignments).into_iter().enumerate().filter(|&(_, is_top)| is_top) {
            let last = tracer.trace(Source::Value(top as u32));
            if tracer.assignments[top].op.is_some() {
                tracer.access(Step::Store(Array::Registers, last), self.registers as u32);
                tracer.results[top] = Some((self.registers as u32, tracer.depth));
                self.registers += 1;
            }
            levels.resize_with(levels.len().max(tracer.depth as usize + 1), Default::default);
            let (groups, places) = &mut levels[std::mem::take(&mut tracer.depth) as usize];
            let place = places.get(&tracer.steps).copied().unwrap_or_else(|| {
                places.insert(tracer.steps.clone(), groups.len());
                groups.push(Group { steps: tracer.steps.clone(), pieces: 0, addresses: Vec::new() });
                groups.len() - 1
            });
            groups[place].pieces += 1;
            groups[place].addresses.append(&mut tracer.addresses);
            tracer.steps.clear();
            tracer.known.clear();
        }
        self.groups = levels.into_iter().flat_map(|(groups, _)| groups).collect();
    }

    /// The length of the code, in steps.
    pub fn operations(&self) -> usize {
        self.groups.iter().map(Group::operations).sum()
    }
}
