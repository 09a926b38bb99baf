//! Functions with many pieces: `floor`, and interpolation in a table.
//!
//! A switch for each piece would make every step cost as much as the table is long. So the graph holds only the piece
//! that the argument is in: its ends and coefficients are inputs ([`Op::Piece`]), and two switches guard its ends.

use super::graph::{Graph, Id, Node, ONE, ZERO, flag};
use super::op::Op;
use crate::model::{Map, Set};

/// The grid whose knots are the whole numbers.
pub(crate) const INTEGERS: u32 = u32::MAX;

/// The numbers that describe a piece. It holds `u` while `LOWER ≤ HAS_LOWER·u` and `HAS_UPPER·u < UPPER`.
/// Of [`INTEGERS`] only `LOWER` is used.
pub(crate) mod field {
    pub const LOWER: u32 = 0;
    pub const HAS_LOWER: u32 = 1;
    pub const UPPER: u32 = 2;
    pub const HAS_UPPER: u32 = 3;
    /// From here on, four for each curve: the coefficients of the powers of `u − LOWER`.
    pub const CURVES: u32 = 4;
}

/// How a curve joins its points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Joint {
    Step,
    Linear,
    /// The spline with not-a-knot ends.
    Cubic,
}

/// Ascending constants, and the curves that have a constant value at each.
#[derive(Clone)]
pub(crate) struct Grid {
    pub knots: Vec<Id>,
    pub curves: Vec<(Joint, Vec<Id>)>,
}

#[derive(Clone, Default)]
pub(crate) struct Pieces {
    pub grids: Vec<Grid>,
    /// The results of `mod`.
    pub remainders: Set<Id>,
    /// For an argument and a grid, the switches that turn true below and above the piece.
    edges: Map<(Id, u32), [Id; 2]>,
    /// The slopes at the knots of each spline that has been read at a constant.
    slopes: Map<(u32, u32), Vec<Id>>,
}

/// The four operations, on numbers or on constant nodes.
pub(crate) trait Field {
    type Number: Copy;

    fn whole(&mut self, n: i32) -> Self::Number;
    fn apply(&mut self, op: Op, a: Self::Number, b: Self::Number) -> Self::Number;

    /// `a·b + c·d`.
    fn blend(&mut self, [a, b, c, d]: [Self::Number; 4]) -> Self::Number {
        let (left, right) = (self.apply(Op::Mul, a, b), self.apply(Op::Mul, c, d));
        self.apply(Op::Add, left, right)
    }

    /// The width of the piece from knot `k` on, and the slope of its chord.
    fn chord(&mut self, x: &[Self::Number], y: &[Self::Number], k: usize) -> [Self::Number; 2] {
        let (width, rise) = (self.apply(Op::Sub, x[k + 1], x[k]), self.apply(Op::Sub, y[k + 1], y[k]));
        [width, self.apply(Op::Div, rise, width)]
    }

    /// The coefficients of the piece that has `passed` knots at or below it. A spline needs its `slopes`.
    fn piece(&mut self, joint: Joint, [x, y, slopes]: [&[Self::Number]; 3], passed: usize) -> [Self::Number; 4] {
        let (k, zero) = (passed.saturating_sub(1), self.whole(0));
        if joint == Joint::Step || passed == 0 || passed == x.len() {
            return [y[k], zero, zero, zero];
        }
        let [h, chord] = self.chord(x, y, k);
        if joint == Joint::Linear {
            return [y[k], chord, zero, zero];
        }
        let (left, right) = (self.apply(Op::Sub, chord, slopes[k]), self.apply(Op::Sub, slopes[k + 1], chord));
        let bend = self.apply(Op::Sub, right, left);
        let (square, h_squared) = (self.apply(Op::Sub, left, bend), self.apply(Op::Mul, h, h));
        [y[k], slopes[k], self.apply(Op::Div, square, h), self.apply(Op::Div, bend, h_squared)]
    }

    /// The spline's slope at each knot; de Boor, *A Practical Guide to Splines*, chapter IV.
    /// Two points give a line, and three a parabola.
    fn spline(&mut self, x: &[Self::Number], y: &[Self::Number]) -> Vec<Self::Number> {
        let n = x.len();
        let chords: Vec<_> = (0..n - 1).map(|k| self.chord(x, y, k)).collect();
        if n < 3 {
            return chords.iter().flat_map(|&[_, chord]| [chord; 2]).collect();
        }
        let [zero, one, two, three] = [0, 1, 2, 3].map(|n| self.whole(n));
        // An end's equation: the factors of its own slope and of its neighbour's, and the right side.
        let mut end = |[h, chord]: [Self::Number; 2], [next_h, next_chord]: [Self::Number; 2]| {
            if n == 3 {
                return [one, one, self.apply(Op::Add, chord, chord)];
            }
            let (span, weight) = (self.apply(Op::Add, h, next_h), self.blend([three, h, two, next_h]));
            let (own, other) = (self.apply(Op::Mul, weight, next_h), self.apply(Op::Mul, h, h));
            let sum = self.blend([own, chord, other, next_chord]);
            [next_h, span, self.apply(Op::Div, sum, span)]
        };
        let (first, last) = (end(chords[0], chords[1]), end(chords[n - 2], chords[n - 3]));
        // After elimination, `slope[k] = rest[k] − upper[k]·slope[k + 1]`.
        let (mut upper, mut rest) = (vec![zero], vec![zero]);
        for k in 0..n {
            let [below, diagonal, above, right] = match k {
                0 => [zero, first[0], first[1], first[2]],
                _ if k == n - 1 => [last[1], last[0], zero, last[2]],
                _ => {
                    let ([h, chord], [next_h, next_chord]) = (chords[k - 1], chords[k]);
                    let mean = self.blend([next_h, chord, h, next_chord]);
                    [next_h, self.blend([two, h, two, next_h]), h, self.apply(Op::Mul, three, mean)]
                }
            };
            let minus_below = self.apply(Op::Sub, zero, below);
            let pivot = self.blend([one, diagonal, minus_below, upper[k]]);
            let right = self.blend([one, right, minus_below, rest[k]]);
            upper.push(self.apply(Op::Div, above, pivot));
            rest.push(self.apply(Op::Div, right, pivot));
        }
        for k in (1..n).rev() {
            let known = self.apply(Op::Mul, upper[k], rest[k + 1]);
            rest[k] = self.apply(Op::Sub, rest[k], known);
        }
        rest.split_off(1)
    }
}

impl Field for Graph {
    type Number = Id;

    fn whole(&mut self, n: i32) -> Id {
        self.integer(n)
    }

    fn apply(&mut self, op: Op, a: Id, b: Id) -> Id {
        self.rebuild(Node { op, args: [a, b, 0] })
    }
}

/// A field of the piece that has `passed` knots at or below it, other than a coefficient.
pub(crate) fn end_of_piece<F: Field>(numbers: &mut F, knots: &[F::Number], passed: usize, which: u32) -> F::Number {
    let (lower, upper) = (passed.checked_sub(1).map(|k| knots[k]), knots.get(passed).copied());
    match which {
        field::LOWER => lower.unwrap_or_else(|| numbers.whole(-1)),
        field::UPPER => upper.unwrap_or_else(|| numbers.whole(1)),
        field::HAS_LOWER => numbers.whole(lower.is_some().into()),
        _ => numbers.whole(upper.is_some().into()),
    }
}

impl Graph {
    /// `floor(u)`.
    pub fn round_down(&mut self, u: Id) -> Id {
        let u = if self.is_constant(u) { u } else { self.exact_at_start(u) };
        self.piece_field(u, INTEGERS, field::LOWER)
    }

    /// `u`, written so that rounding cannot move it off a whole number at the initial time, if it is linear in `t`.
    fn exact_at_start(&mut self, u: Id) -> Id {
        let rates = if self.has(u, flag::STATE | flag::RATE) { None } else { self.coefficients(u, flag::TIME) };
        let Some(&[(time, rate)]) = rates.as_deref() else { return u };
        let first = self.substitute(u, flag::TIME, self.start_time);
        if self.parameters.is_varied(first) {
            return u;
        }
        let whole = self.floor(first);
        if self.sub(first, whole) != ZERO {
            return u;
        }
        let elapsed = self.sub(time, self.start_time);
        let change = self.mul(rate, elapsed);
        self.add(whole, change)
    }

    /// A curve of a grid at `u`. Outside the knots it keeps its end values.
    pub fn interpolate(&mut self, u: Id, grid: u32, curve: u32) -> Id {
        let degree = match self.pieces.grids[grid as usize].curves[curve as usize].0 {
            Joint::Step => 0,
            Joint::Linear => 1,
            Joint::Cubic => 3,
        };
        let lower = self.piece_field(u, grid, field::LOWER);
        let offset = self.sub(u, lower);
        let coefficient = |graph: &mut Self, power| graph.piece_field(u, grid, field::CURVES + 4 * curve + power);
        let highest = coefficient(self, degree);
        (0..degree).rev().fold(highest, |sum, power| {
            let (product, next) = (self.mul(sum, offset), coefficient(self, power));
            self.add(product, next)
        })
    }

    /// The two switches around the piece that a node belongs to, if it does.
    pub fn edges_of(&self, id: Id) -> Option<[Id; 2]> {
        let Node { op, args: [u, grid, _] } = self.node(id);
        (op == Op::Piece).then(|| self.pieces.edges[&(u, grid)])
    }

    /// Whether a node is the value of a piece that need not join its neighbours.
    pub fn is_stepped(&self, id: Id) -> bool {
        let Node { op, args: [_, grid, which] } = self.node(id);
        let joint = |place: u32| self.pieces.grids[grid as usize].curves[place as usize / 4].0;
        op == Op::Piece && (grid == INTEGERS || which.checked_sub(field::CURVES).map(joint) == Some(Joint::Step))
    }

    /// One number of the piece of a grid that `u` is in.
    pub(super) fn piece_field(&mut self, u: Id, grid: u32, which: u32) -> Id {
        if self.is_constant(u) {
            return if grid == INTEGERS { self.floor(u) } else { self.constant_field(u, grid, which) };
        }
        let input = |graph: &mut Self, which| graph.intern(Op::Piece, [u, grid, which]);
        if !self.pieces.edges.contains_key(&(u, grid)) {
            let lower = input(self, field::LOWER);
            let [has_lower, upper, has_upper] = match grid {
                INTEGERS => [ONE, self.add(lower, ONE), ONE],
                _ => [field::HAS_LOWER, field::UPPER, field::HAS_UPPER].map(|which| input(self, which)),
            };
            let (low, high) = (self.mul(has_lower, u), self.mul(has_upper, u));
            let (shortfall, excess) = (self.sub(lower, low), self.sub(high, upper));
            let edges = [self.switch(shortfall, false), self.switch(excess, true)];
            self.pieces.edges.insert((u, grid), edges);
        }
        input(self, which)
    }

    fn constant_field(&mut self, u: Id, grid: u32, which: u32) -> Id {
        // Arithmetic on constants never looks at the pieces.
        let mut pieces = std::mem::take(&mut self.pieces);
        let Grid { knots, curves } = &pieces.grids[grid as usize];
        let passed = knots.partition_point(|&knot| {
            let offset = self.sub(u, knot);
            let offset = self.decisive(offset);
            self.sign(offset).is_ge()
        });
        let value = match which.checked_sub(field::CURVES) {
            None => end_of_piece(self, knots, passed, which),
            Some(place) => {
                let (joint, values) = &curves[place as usize / 4];
                let is_between = (1..knots.len()).contains(&passed) && self.sub(u, knots[passed - 1]) != ZERO;
                let joint = if is_between { *joint } else { Joint::Step };
                let slopes: &[Id] = match joint {
                    Joint::Cubic => {
                        pieces.slopes.entry((grid, place / 4)).or_insert_with(|| self.spline(knots, values))
                    }
                    _ => &[],
                };
                self.piece(joint, [knots, values, slopes], passed)[place as usize % 4]
            }
        };
        self.pieces = pieces;
        value
    }
}
