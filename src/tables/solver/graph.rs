//! Rational functions of a table's entries as a straight-line program: written once, then evaluated and
//! differentiated at any precision.

use std::ops::Range;

use rug::{Assign, Float, Rational};

/// A value in a [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Node(usize);

impl Node {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);
    const FIRST_UNKNOWN: usize = 2;

    pub fn unknown(index: usize) -> Self {
        Self(Self::FIRST_UNKNOWN + index)
    }
}

#[derive(Clone, Debug)]
enum Operation {
    Constant(Rational),
    Unknown(usize),
    /// The sum of the products in this range of `Graph::terms`.
    Dot(Range<usize>),
    Difference(Node, Node),
    Reciprocal(Node),
}

/// Operations in an order in which each follows its operands.
#[derive(Clone, Debug)]
pub(crate) struct Graph {
    operations: Vec<Operation>,
    terms: Vec<(Node, Node)>,
    unknowns: usize,
}

impl Graph {
    pub fn new(unknowns: usize) -> Self {
        let constants = [0, 1].map(|n| Operation::Constant(Rational::from(n)));
        let operations = constants.into_iter().chain((0..unknowns).map(Operation::Unknown)).collect();
        Self { operations, terms: Vec::new(), unknowns }
    }

    fn push(&mut self, operation: Operation) -> Node {
        self.operations.push(operation);
        Node(self.operations.len() - 1)
    }

    pub fn constant(&mut self, value: impl Into<Rational>) -> Node {
        self.push(Operation::Constant(value.into()))
    }

    /// `Σ aᵢbᵢ` over pairs.
    pub fn products(&mut self, pairs: impl IntoIterator<Item = (Node, Node)>) -> Node {
        let start = self.terms.len();
        self.terms.extend(pairs.into_iter().filter(|&(a, b)| a != Node::ZERO && b != Node::ZERO));
        match self.terms[start..] {
            [] => Node::ZERO,
            [(Node::ONE, only)] | [(only, Node::ONE)] => only,
            _ => self.push(Operation::Dot(start..self.terms.len())),
        }
    }

    /// `Σ aᵢbᵢ` over the length of the shorter slice, so that a row of a triangular matrix needs no padding.
    pub fn dot(&mut self, a: &[Node], b: &[Node]) -> Node {
        self.products(a.iter().copied().zip(b.iter().copied()))
    }

    pub fn sum(&mut self, terms: &[Node]) -> Node {
        self.products(terms.iter().map(|&term| (term, Node::ONE)))
    }

    pub fn mul(&mut self, a: Node, b: Node) -> Node {
        self.products([(a, b)])
    }

    pub fn sub(&mut self, a: Node, b: Node) -> Node {
        if b == Node::ZERO { a } else { self.push(Operation::Difference(a, b)) }
    }

    /// `a − value`, the residual of the condition `a = value`.
    pub fn excess(&mut self, a: Node, value: impl Into<Rational>) -> Node {
        let value = self.constant(value);
        self.sub(a, value)
    }

    pub fn reciprocal(&mut self, a: Node) -> Node {
        self.push(Operation::Reciprocal(a))
    }

    /// The product of a matrix, given by its rows, and a vector.
    pub fn apply(&mut self, rows: &[Vec<Node>], vector: &[Node]) -> Vec<Node> {
        rows.iter().map(|row| self.dot(row, vector)).collect()
    }

    /// The product of two vectors, entry by entry.
    pub fn entrywise(&mut self, a: &[Node], b: &[Node]) -> Vec<Node> {
        a.iter().zip(b).map(|(&a, &b)| self.mul(a, b)).collect()
    }

    /// The first `length` coefficients of the product of two power series.
    pub fn convolve(&mut self, a: &[Node], b: &[Node], length: usize) -> Vec<Node> {
        let pairs = |n: usize| (0..=n).filter_map(move |k| Some((*a.get(k)?, *b.get(n - k)?)));
        (0..length).map(|n| self.products(pairs(n))).collect()
    }

    /// `a − b`, entry by entry; the shorter is padded with zeros.
    pub fn differences(&mut self, a: &[Node], b: &[Node]) -> Vec<Node> {
        let at = |row: &[Node], j: usize| row.get(j).copied().unwrap_or(Node::ZERO);
        (0..a.len().max(b.len())).map(|j| self.sub(at(a, j), at(b, j))).collect()
    }

    /// A row times a matrix whose rows may leave out their last zeros, to the row's length.
    pub fn times(&mut self, row: &[Node], matrix: &[Vec<Node>]) -> Vec<Node> {
        let pairs = |j: usize| row.iter().zip(matrix).filter_map(move |(&x, row)| Some((x, *row.get(j)?)));
        (0..row.len()).map(|j| self.products(pairs(j))).collect()
    }

    /// The values of `nodes` at `x`, at the precision of `x`.
    pub fn evaluate(&self, nodes: &[Node], x: &[Float]) -> Vec<Float> {
        let equations = self.equations(nodes.to_vec());
        equations.values(&equations.at(x, precision(x)))
    }

    /// The function from the unknowns to `outputs`.
    pub fn equations(&self, outputs: Vec<Node>) -> Equations<'_> {
        let mut needed = vec![false; self.operations.len()];
        outputs.iter().for_each(|node| needed[node.0] = true);
        for (index, operation) in self.operations.iter().enumerate().rev() {
            if needed[index] {
                let mut need = |node: &Node| needed[node.0] = true;
                match operation {
                    Operation::Dot(range) => self.terms[range.clone()].iter().flat_map(|(a, b)| [a, b]).for_each(need),
                    Operation::Difference(a, b) => [a, b].into_iter().for_each(need),
                    Operation::Reciprocal(a) => need(a),
                    Operation::Constant(_) | Operation::Unknown(_) => {}
                }
            }
        }
        Equations { graph: self, outputs, needed: (0..needed.len()).filter(|&index| needed[index]).collect() }
    }
}

/// The most bits that any of the numbers has.
pub(crate) fn precision(x: &[Float]) -> u32 {
    x.iter().map(Float::prec).max().unwrap_or(53)
}

/// Some nodes of a graph as a function of its unknowns.
pub(crate) struct Equations<'a> {
    graph: &'a Graph,
    outputs: Vec<Node>,
    needed: Vec<usize>,
}

/// The value of every needed node at one point.
pub(crate) struct Point(Vec<Float>);

impl Equations<'_> {
    pub fn at(&self, x: &[Float], bits: u32) -> Point {
        let mut product = Float::new(bits);
        Point(self.sweep(bits, |operation, _, values, value| match operation {
            Operation::Constant(constant) => value.assign(constant),
            Operation::Unknown(index) => value.assign(&x[*index]),
            Operation::Dot(range) => {
                for (a, b) in &self.graph.terms[range.clone()] {
                    add_product(value, &values[a.0], &values[b.0], &mut product);
                }
            }
            Operation::Difference(a, b) => value.assign(&values[a.0] - &values[b.0]),
            Operation::Reciprocal(a) => value.assign(values[a.0].recip_ref()),
        }))
    }

    pub fn values(&self, point: &Point) -> Vec<Float> {
        self.outputs.iter().map(|node| point.0[node.0].clone()).collect()
    }

    /// The outputs in doubles, for a quick search.
    pub fn in_doubles(&self, x: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.needed.last().map_or(0, |last| last + 1)];
        for &index in &self.needed {
            values[index] = match &self.graph.operations[index] {
                Operation::Constant(constant) => constant.to_f64(),
                Operation::Unknown(unknown) => x[*unknown],
                Operation::Dot(range) => {
                    self.graph.terms[range.clone()].iter().map(|(a, b)| values[a.0] * values[b.0]).sum()
                }
                Operation::Difference(a, b) => values[a.0] - values[b.0],
                Operation::Reciprocal(a) => values[a.0].recip(),
            };
        }
        self.outputs.iter().map(|node| values[node.0]).collect()
    }

    /// The Jacobian times `direction`, by forward differentiation.
    pub fn derivative(&self, Point(values): &Point, direction: &[Float], bits: u32) -> Vec<Float> {
        let mut product = Float::new(bits);
        self.values(&Point(self.sweep(bits, |operation, index, slopes, slope| match operation {
            Operation::Constant(_) => {}
            Operation::Unknown(index) => slope.assign(&direction[*index]),
            Operation::Dot(range) => {
                for (a, b) in &self.graph.terms[range.clone()] {
                    add_product(slope, &slopes[a.0], &values[b.0], &mut product);
                    add_product(slope, &values[a.0], &slopes[b.0], &mut product);
                }
            }
            Operation::Difference(a, b) => slope.assign(&slopes[a.0] - &slopes[b.0]),
            Operation::Reciprocal(a) => slope.assign(-Float::with_val(bits, values[index].square_ref()) * &slopes[a.0]),
        })))
    }

    fn sweep(&self, bits: u32, mut compute: impl FnMut(&Operation, usize, &[Float], &mut Float)) -> Vec<Float> {
        let mut results = vec![Float::new(1); self.graph.operations.len()];
        for &index in &self.needed {
            let mut result = Float::new(bits);
            compute(&self.graph.operations[index], index, &results, &mut result);
            results[index] = result;
        }
        results
    }

    /// The rows of the Jacobian in doubles, by reverse differentiation.
    pub fn jacobian(&self, point: &Point) -> Vec<Vec<f64>> {
        let values: Vec<f64> = point.0.iter().map(Float::to_f64).collect();
        let mut weights = Adjoints { weights: vec![0.0; values.len()], pending: vec![0; values.len().div_ceil(64)] };
        self.outputs.iter().map(|&output| self.gradient(output, &values, &mut weights)).collect()
    }

    /// `adjoints` is all zeros before and after.
    fn gradient(&self, output: Node, values: &[f64], adjoints: &mut Adjoints) -> Vec<f64> {
        let (mut gradient, mut word) = (vec![0.0; self.graph.unknowns], output.0 / 64);
        adjoints.add(output, 1.0);
        while let Some((index, weight)) = adjoints.take_last(&mut word) {
            match &self.graph.operations[index] {
                Operation::Constant(_) => {}
                Operation::Unknown(unknown) => gradient[*unknown] = weight,
                Operation::Dot(range) => {
                    for (a, b) in &self.graph.terms[range.clone()] {
                        adjoints.add(*a, weight * values[b.0]);
                        adjoints.add(*b, weight * values[a.0]);
                    }
                }
                Operation::Difference(a, b) => {
                    adjoints.add(*a, weight);
                    adjoints.add(*b, -weight);
                }
                Operation::Reciprocal(a) => adjoints.add(*a, -weight * values[index] * values[index]),
            }
        }
        gradient
    }
}

/// An output's derivative by each node, with a bit for each that is still to be passed on. One condition reads few
/// of a large graph's nodes, and the bits let a sweep skip the others.
struct Adjoints {
    weights: Vec<f64>,
    pending: Vec<u64>,
}

impl Adjoints {
    #[inline(always)]
    fn add(&mut self, node: Node, weight: f64) {
        if weight != 0.0 {
            self.weights[node.0] += weight;
            self.pending[node.0 / 64] |= 1 << (node.0 % 64);
        }
    }

    /// The last pending node, which is in `word` or before it.
    fn take_last(&mut self, word: &mut usize) -> Option<(usize, f64)> {
        while self.pending[*word] == 0 {
            *word = word.checked_sub(1)?;
        }
        let bit = self.pending[*word].ilog2() as usize;
        self.pending[*word] ^= 1 << bit;
        Some((*word * 64 + bit, std::mem::take(&mut self.weights[*word * 64 + bit])))
    }
}

/// Unlike a fused multiply-add, this costs only what the precision of `product` asks for.
fn add_product(sum: &mut Float, a: &Float, b: &Float, product: &mut Float) {
    if !a.is_zero() && !b.is_zero() {
        product.assign(a * b);
        *sum += &*product;
    }
}
