//! The conditions of the (4,2)-method and the complex schemes, found by running their formulas on B-series.

use super::Term;
use crate::tables::solver::{Conditions, Graph, Node};
use crate::tables::table::{Blocks, Kind};
use crate::tables::trees::{self, Tree};

/// The degree of the stability function's denominator, for all three kinds.
const DEGREE: usize = 4;

#[derive(Clone, Copy)]
struct Complex {
    re: Node,
    im: Node,
}

const ZERO: Complex = Complex { re: Node::ZERO, im: Node::ZERO };
const ONE: Complex = Complex { re: Node::ONE, im: Node::ZERO };

/// An increment of `y`: a coefficient for each tree, scaled so that the exact solution's is `1 / density`.
type Series = Vec<Complex>;

struct Algebra<'a> {
    graph: &'a mut Graph,
    trees: &'a [Tree],
}

impl Algebra<'_> {
    /// `Σ aᵢbᵢ`.
    fn products(&mut self, pairs: &[(Complex, Complex)]) -> Complex {
        let plus = self.graph.products(pairs.iter().map(|(a, b)| (a.re, b.re)));
        let minus = self.graph.products(pairs.iter().map(|(a, b)| (a.im, b.im)));
        let im = self.graph.products(pairs.iter().flat_map(|(a, b)| [(a.re, b.im), (a.im, b.re)]));
        Complex { re: self.graph.sub(plus, minus), im }
    }

    fn combination(&mut self, terms: &[(Complex, &Series)]) -> Series {
        let pairs = |index: usize| terms.iter().map(|(weight, series)| (*weight, series[index])).collect::<Vec<_>>();
        (0..self.trees.len()).map(|index| self.products(&pairs(index))).collect()
    }

    /// `Re(weight · k)`.
    fn real_part(&mut self, weight: Complex, k: &Series) -> Series {
        self.combination(&[(weight, k)]).into_iter().map(|z| Complex { im: Node::ZERO, ..z }).collect()
    }

    fn product_over<'c>(&mut self, children: impl Iterator<Item = &'c usize>, shift: &Series) -> Complex {
        children.fold(ONE, |product, &child| self.products(&[(product, shift[child])]))
    }

    /// `h f(y + shift)`.
    fn f(&mut self, shift: &Series) -> Series {
        self.trees.iter().map(|tree| self.product_over(tree.children.iter(), shift)).collect()
    }

    /// `h f'(y + shift) k` on one tree: `k` stands on each child in turn, and `shift` on the others.
    fn jacobian_on(&mut self, tree: &Tree, shift: &Series, k: &[Complex]) -> Complex {
        let children = &tree.children;
        let others = |i: usize| children[..i].iter().chain(&children[i + 1..]);
        let pairs: Vec<_> =
            (0..children.len()).map(|i| (k[children[i]], self.product_over(others(i), shift))).collect();
        self.products(&pairs)
    }

    fn jacobian(&mut self, shift: &Series, k: &Series) -> Series {
        self.trees.iter().map(|tree| self.jacobian_on(tree, shift, k)).collect()
    }

    /// The `k` of `(I − α h f'(y + shift)) k = right`.
    fn solve(&mut self, alpha: Complex, shift: &Series, right: &Series) -> Series {
        let mut k = Vec::new();
        for (tree, &right) in self.trees.iter().zip(right) {
            let implicit = self.jacobian_on(tree, shift, &k);
            k.push(self.products(&[(ONE, right), (alpha, implicit)]));
        }
        k
    }

    /// The stages of one step.
    fn step(&mut self, x: &Blocks<Node>, kind: Kind) -> Vec<Series> {
        let at = |key| coefficient(x, key);
        let none = vec![ZERO; self.trees.len()];
        let f0 = self.f(&none);
        let k1 = self.solve(at(kind.scalars()[0]), &none, &f0);
        if kind == Kind::Mk42 {
            let k2 = self.solve(at("a"), &none, &k1);
            let shift = self.combination(&[(at("beta31"), &k1), (at("beta32"), &k2)]);
            let f = self.f(&shift);
            let right = self.combination(&[(ONE, &f), (at("alpha32"), &k2)]);
            let k3 = self.solve(at("a"), &none, &right);
            let right = self.combination(&[(ONE, &k3), (at("alpha42"), &k2)]);
            let k4 = self.solve(at("a"), &none, &right);
            return vec![k1, k2, k3, k4];
        }
        let [f_shift, jacobian_shift] = shifts(kind).map(|key| self.real_part(at(key), &k1));
        let f = self.f(&f_shift);
        let k2 = if kind == Kind::Cros21 {
            self.solve(at("alpha2"), &jacobian_shift, &f)
        } else {
            let product = self.jacobian(&jacobian_shift, &k1);
            let right = self.combination(&[(ONE, &f), (at("pi21"), &product)]);
            self.solve(at("alpha2"), &none, &right)
        };
        vec![k1, k2]
    }
}

fn coefficient(x: &Blocks<Node>, key: &str) -> Complex {
    let parts = x.row(key);
    Complex { re: parts[0], im: parts.get(1).copied().unwrap_or(Node::ZERO) }
}

/// The coefficients that shift the arguments of `f` and of the Jacobian in a complex scheme's second stage.
fn shifts(kind: Kind) -> [&'static str; 2] {
    if kind == Kind::Cros21 { ["c", "a"] } else { ["gamma21", "delta21"] }
}

pub(super) fn terms(graph: &mut Graph, x: &Blocks<Node>, kind: Kind, order: u32) -> Vec<Term> {
    let trees = trees::ode_trees(order);
    let k = Algebra { graph, trees: &trees }.step(x, kind);
    // Re(b k) is the dot product of (Re b, Im b) and (Re k, −Im k).
    let mut parts = |z: Complex| [z.re, graph.sub(Node::ZERO, z.im)].into_iter().take(kind.width());
    let term =
        |index| Term::new(&trees, index, k.iter().flat_map(|k: &Series| parts(k[index])).collect(), String::new());
    (0..trees.len()).map(term).collect()
}

/// `(1 − αz)(1 − ᾱz)`.
fn conjugate_pair(graph: &mut Graph, Complex { re, im }: Complex) -> [Node; 3] {
    let minus_two = graph.constant(-2);
    [Node::ONE, graph.mul(minus_two, re), graph.products([(re, re), (im, im)])]
}

pub(super) fn stability_polynomials(graph: &mut Graph, x: &Blocks<Node>, kind: Kind) -> [Vec<Node>; 2] {
    let poles = if kind == Kind::Mk42 { ["a", "a"] } else { ["alpha1", "alpha2"] };
    let [first, second] = poles.map(|key| conjugate_pair(graph, coefficient(x, key)));
    let denominator = graph.convolve(&first, &second, DEGREE + 1);
    // On y' = λy only the unbranched trees remain, and their weights are the Taylor coefficients of R.
    let terms = terms(graph, x, kind, DEGREE as u32);
    let unbranched = terms.iter().filter(|term| term.density == (1..=u64::from(term.order)).product::<u64>());
    let series: Vec<Node> =
        [Node::ONE].into_iter().chain(unbranched.map(|term| graph.dot(x.row("b"), &term.phi))).collect();
    [graph.convolve(&series, &denominator, DEGREE + 1), denominator]
}

/// How fast the stability function, and those of the inner points, vanish at infinity.
pub(super) fn add_damping(conditions: &mut Conditions, x: &Blocks<Node>, kind: Kind) {
    let [numerator, _] = stability_polynomials(&mut conditions.graph, x, kind);
    add_vanishing(conditions, "b", "R(z)", &numerator);
    if kind != Kind::Mk42 {
        let alpha = coefficient(x, "alpha1");
        for key in shifts(kind) {
            let (graph, weight) = (&mut conditions.graph, coefficient(x, key));
            // The point y + Re(weight · k₁) has the series 1 + Re(weight) z + Re(weight · α₁) z² + …
            let quadratic = Algebra { graph, trees: &[] }.products(&[(weight, alpha)]).re;
            let denominator = conjugate_pair(graph, alpha);
            let numerator = graph.convolve(&[Node::ONE, weight.re, quadratic], &denominator, denominator.len());
            add_vanishing(conditions, key, "its point's R(z)", &numerator);
        }
    }
}

fn add_vanishing(conditions: &mut Conditions, subject: &'static str, function: &str, numerator: &[Node]) {
    for (&coefficient, power) in numerator[1..].iter().rev().zip(0..) {
        conditions.add_property(
            subject,
            format!("{function} has no term in z^{} at infinity", -power),
            vec![coefficient],
        );
    }
}
