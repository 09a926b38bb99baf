//! The matrices of a Rosenbrock or Runge–Kutta method, and its stages' weights on each tree.
//!
//! `A` leads to the points where `f` is evaluated, and `c = A·1`. `B` acts on a lone child: it is `(βᵢⱼ)` with `γ` on
//! its diagonal in a Rosenbrock scheme, and `A` itself in a Runge–Kutta method. `W` is `B⁻¹`.

use rug::Float;

use super::Term;
use crate::tables::forms::{Matrix, row_sums};
use crate::tables::solver::{Graph, Node};
use crate::tables::table::{Blocks, Half, Kind};
use crate::tables::trees::{self, Family, Tree};

/// A pivot smaller than this is zero.
const LEAST_PIVOT: f64 = 1e-9;

pub(in crate::tables) struct Matrices {
    pub a: Matrix,
    pub b: Matrix,
    pub ones: Vec<Node>,
    pub c: Vec<Node>,
    /// Whether the first stage is the step's start. `W` then leaves it out.
    pub starts_explicitly: bool,
    factors: Option<Factors>,
}

impl Matrices {
    /// From the standard form `x`. The `values` of the unknowns show which stages are implicit.
    pub fn new(graph: &mut Graph, x: &Blocks<Node>, (kind, half): (Kind, &Half), values: &[Float]) -> Self {
        let (a, b): (Matrix, Matrix) = match kind {
            Kind::Rosenbrock => {
                (x.rows("alpha").to_vec(), x.rows("beta").iter().map(|row| [row, x.row("gamma")].concat()).collect())
            }
            _ => (x.rows(half.a).to_vec(), x.rows(half.a).to_vec()),
        };
        let starts_explicitly = graph.evaluate(&b[0], values).iter().all(|entry| entry.to_f64().abs() < LEAST_PIVOT);
        let first = usize::from(starts_explicitly);
        let implicit: Matrix = b[first..].iter().map(|row| row.iter().skip(first).copied().collect()).collect();
        let factors = Factors::new(graph, implicit, values);
        Self { ones: vec![Node::ONE; a.len()], c: row_sums(graph, &a), a, b, starts_explicitly, factors }
    }

    /// Whether `W` exists.
    pub fn is_implicit(&self) -> bool {
        self.factors.is_some()
    }

    /// `W v`; zero where `W` does not exist.
    pub fn w(&self, graph: &mut Graph, v: &[Node]) -> Vec<Node> {
        let first = usize::from(self.starts_explicitly);
        let solved = self.factors.as_ref().map_or(Vec::new(), |factors| factors.solve(graph, &v[first..]));
        [vec![Node::ZERO; v.len() - solved.len()], solved].concat()
    }

    /// The stages on `y' = λy` are `Y₀ + Y₁/z + Y₂/z² + …` for large `z = hλ`. These are the first `count` vectors.
    pub fn at_infinity(&self, graph: &mut Graph, count: usize) -> Matrix {
        let mut limits = vec![Node::ZERO; self.ones.len()];
        if self.starts_explicitly {
            let column: Vec<Node> = self.b.iter().map(|row| row.first().copied().unwrap_or(Node::ZERO)).collect();
            let solved = self.w(graph, &column);
            limits = graph.differences(&[Node::ONE], &solved);
        }
        let mut last = graph.differences(&limits, &self.ones);
        let higher = (1..count).map(|_| (last = self.w(graph, &last), last.clone()).1);
        [limits].into_iter().chain(higher).collect()
    }

    /// The weights of Hairer and Wanner, *Solving ODEs II*, §VI.4: on ODE trees to `order`, on others to `dae_order`.
    pub fn terms(&self, graph: &mut Graph, order: u32, dae_order: u32) -> Vec<Term> {
        let trees = trees::grow(order, if self.is_implicit() { dae_order } else { 0 });
        let names = if self.a == self.b { ["A", "A"] } else { ["A", "B"] };
        let matrix = |tree: &Tree, _: &Tree| usize::from(self.a != self.b && tree.children.len() == 1);
        let finish = |graph: &mut Graph, tree: &Tree, phi: Vec<Node>| match tree.family {
            Family::Algebraic => self.w(graph, &phi),
            _ => phi,
        };
        let phi = weigh(graph, &trees, [&self.a, &self.b], &matrix, &finish);
        let term = |(index, phi)| Term::new(&trees, index, phi, formula(&trees, index, (names, ["c", "c"]), &matrix));
        phi.into_iter().enumerate().map(term).collect()
    }

    /// The trees up to `order` in which `A` takes the place of some `B`. A W-method meets the conditions of all, and
    /// a method for Krylov spaces or for an outdated Jacobian those of some.
    pub fn inexact_terms(&self, graph: &mut Graph, order: u32) -> Vec<Term> {
        let (trees, matrix) = (trees::words(order, 2), |tree: &Tree, _: &Tree| tree.colour);
        let phi = weigh(graph, &trees, [&self.a, &self.b], &matrix, &|_, _, phi| phi);
        let mut is_new: Vec<bool> = Vec::new();
        for Tree { children, colour, .. } in &trees {
            is_new.push((children.len(), *colour) == (1, 0) || children.iter().any(|&child| is_new[child]));
        }
        let label = |index| formula(&trees, index, (["A", "B"], ["c", "B1"]), &matrix);
        let term = |(index, phi)| Term { family: Family::Inexact, ..Term::new(&trees, index, phi, label(index)) };
        phi.into_iter().enumerate().filter(|(index, _)| is_new[*index]).map(term).collect()
    }

    /// Every product of up to `size` letters that holds one or two `W`, with what exact weights give on it: `A` and `B`
    /// integrate a power of `t`, and `W` differentiates it. These are the conditions of index 2, and those of index 1
    /// with an inexact Jacobian.
    pub fn differentiated_words(&self, graph: &mut Graph, size: u32) -> Vec<(Vec<Node>, rug::Rational)> {
        #[derive(Clone)]
        struct Word {
            phi: Vec<Node>,
            /// `phi` stands for `factor · t^degree`.
            factor: rug::Rational,
            degree: u32,
            inverses: u32,
        }
        const B: usize = 1;
        const W: usize = 2;
        let (trees, mut words) = (trees::words(size, 3), Vec::<Option<Word>>::new());
        for Tree { children, colour, .. } in &trees {
            let one = Word { phi: self.ones.clone(), factor: 1.into(), degree: 0, inverses: 0 };
            let word = children.iter().try_fold(one, |product, &child| {
                let Word { phi, factor, degree, inverses } = words[child].clone()?;
                let cancels = colour + trees[child].colour == B + W;
                let word = match *colour {
                    _ if cancels || (*colour == B && self.a == self.b) => return None,
                    W if degree == 0 => return None,
                    W => Word {
                        phi: self.w(graph, &phi),
                        factor: factor * degree,
                        degree: degree - 1,
                        inverses: inverses + 1,
                    },
                    _ => {
                        let integral = graph.apply(if *colour == B { &self.b } else { &self.a }, &phi);
                        Word {
                            phi: graph.entrywise(&product.phi, &integral),
                            factor: product.factor * factor / (degree + 1),
                            degree: product.degree + degree + 1,
                            inverses: product.inverses + inverses,
                        }
                    }
                };
                (word.inverses <= 2).then_some(word)
            });
            words.push(word);
        }
        let words = words.into_iter().flatten().filter(|word| word.inverses > 0);
        words.map(|word| (word.phi, word.factor / (word.degree + 1))).collect()
    }
}

/// The weights of a pair on the trees of two colours, up to `order`.
pub(super) fn coupled_terms(graph: &mut Graph, halves: [&Matrix; 2], order: u32) -> Vec<Term> {
    let (trees, matrix) = (trees::two_coloured(order), |_: &Tree, child: &Tree| child.colour);
    let phi = weigh(graph, &trees, halves, &matrix, &|_, _, phi| phi);
    let label = |index| formula(&trees, index, (["Ai ", "Ae "], ["ci", "ce"]), &matrix);
    let term =
        |(index, phi)| Term { half: (&trees[index] as &Tree).colour, ..Term::new(&trees, index, phi, label(index)) };
    phi.into_iter().enumerate().map(term).collect()
}

type Finish<'a> = &'a dyn Fn(&mut Graph, &Tree, Vec<Node>) -> Vec<Node>;
/// Chooses the matrix by which a vertex takes a child.
type Choice<'a> = &'a dyn Fn(&Tree, &Tree) -> usize;

/// For each tree, the product over its children of a matrix times the child's weight, passed through `finish`.
fn weigh(graph: &mut Graph, trees: &[Tree], matrices: [&Matrix; 2], matrix: Choice, finish: Finish) -> Matrix {
    let (mut phi, mut applied) = (Matrix::new(), vec![[None, None]; trees.len()]);
    for tree in trees {
        let mut product = vec![Node::ONE; matrices[0].len()];
        for &child in &tree.children {
            let which = matrix(tree, &trees[child]);
            let factor: &Vec<Node> =
                applied[child][which].get_or_insert_with(|| graph.apply(matrices[which], &phi[child]));
            product = graph.entrywise(&product, factor);
        }
        phi.push(finish(graph, tree, product));
    }
    phi
}

/// A tree's weight as text, such as `B(c*AB1)`, where `*` multiplies entry by entry. `names` are those of the matrices
/// and of their row sums.
fn formula(trees: &[Tree], index: usize, names: ([&str; 2], [&str; 2]), matrix: Choice) -> String {
    let tree = &trees[index];
    let factor = |&child: &usize| match matrix(tree, &trees[child]) {
        which if trees[child].children.is_empty() && names.0[which] != "B" => names.1[which].to_owned(),
        which => format!("{}{}", names.0[which], formula(trees, child, names, matrix)),
    };
    let factors: Vec<String> = tree.children.iter().map(factor).collect();
    match &factors[..] {
        [] => "1".to_owned(),
        [only] => only.clone(),
        _ => format!("{}({})", if tree.family == Family::Algebraic { "W" } else { "" }, factors.join("*")),
    }
}

/// Triangular factors without pivoting, which the matrices of methods do not need.
pub(in crate::tables) struct Factors {
    /// `L` left of the diagonal, and `U` from the diagonal on.
    rows: Matrix,
    reciprocals: Vec<Node>,
}

impl Factors {
    /// `None` if a pivot vanishes at these values of the unknowns.
    pub fn new(graph: &mut Graph, mut rows: Matrix, values: &[Float]) -> Option<Self> {
        let (size, mut reciprocals) = (rows.len(), Vec::new());
        for i in 0..size {
            rows[i].resize(size, Node::ZERO);
            for j in 0..size {
                let known = graph.products((0..i.min(j)).map(|k| (rows[i][k], rows[k][j])));
                let rest = graph.sub(rows[i][j], known);
                rows[i][j] = if j < i { graph.mul(rest, reciprocals[j]) } else { rest };
            }
            reciprocals.push(graph.reciprocal(rows[i][i]));
        }
        let pivots = graph.evaluate(&(0..size).map(|i| rows[i][i]).collect::<Vec<_>>(), values);
        (size > 0 && pivots.iter().all(|pivot| pivot.to_f64().abs() > LEAST_PIVOT))
            .then_some(Self { rows, reciprocals })
    }

    pub fn solve(&self, graph: &mut Graph, right: &[Node]) -> Vec<Node> {
        let mut x = Vec::new();
        for (row, &entry) in self.rows.iter().zip(right) {
            let known = graph.dot(row, &x);
            x.push(graph.sub(entry, known));
        }
        for (i, row) in self.rows.iter().enumerate().rev() {
            let known = graph.dot(&row[i + 1..], &x[i + 1..]);
            let rest = graph.sub(x[i], known);
            x[i] = graph.mul(rest, self.reciprocals[i]);
        }
        x
    }
}
