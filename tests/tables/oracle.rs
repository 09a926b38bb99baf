//! Evaluates order conditions from a table's text, sharing no code or formula with the library.
//!
//! Each rooted tree is turned into a system with a variable for each vertex: `y' = Π children` at a y-vertex, and
//! `0 = Π children − z` at a z-vertex. From zero, the root's exact solution is `t^order / density`, and one step of
//! size 1 reproduces it exactly when the tree's order condition holds.

use std::collections::BTreeSet;
use std::ops::{Add, Div, Mul, Sub};

use rug::Float;
use toml::{Table, Value};

#[derive(Clone, Debug)]
pub struct Number(pub Float, Float);

impl Add for &Number {
    type Output = Number;
    fn add(self, other: Self) -> Number {
        Number(self.0.clone() + &other.0, self.1.clone() + &other.1)
    }
}

impl Sub for &Number {
    type Output = Number;
    fn sub(self, other: Self) -> Number {
        Number(self.0.clone() - &other.0, self.1.clone() - &other.1)
    }
}

impl Mul for &Number {
    type Output = Number;
    fn mul(self, Number(c, d): Self) -> Number {
        let Number(a, b) = self;
        Number(a.clone() * c - b.clone() * d, a.clone() * d + b.clone() * c)
    }
}

impl Div for &Number {
    type Output = Number;
    fn div(self, Number(c, d): Self) -> Number {
        let (Number(re, im), size) = (self * &Number(c.clone(), -d.clone()), c.clone() * c + d.clone() * d);
        Number(re / &size, im / &size)
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Tree {
    algebraic: bool,
    children: Vec<Tree>,
}

impl Tree {
    const LEAF: Self = Self { algebraic: false, children: Vec::new() };

    fn order(&self) -> u32 {
        u32::from(!self.algebraic) + self.children.iter().map(Self::order).sum::<u32>()
    }

    fn density(&self) -> u32 {
        self.children.iter().map(Self::density).product::<u32>() * if self.algebraic { 1 } else { self.order() }
    }

    fn is_ode(&self) -> bool {
        !self.algebraic && self.children.iter().all(Self::is_ode)
    }

    /// Every tree with one more y-vertex: a leaf added anywhere, or beside any subtree under a new z-vertex.
    fn grown(&self) -> Vec<Self> {
        let sorted = |algebraic, mut children: Vec<Self>| (children.sort(), Self { algebraic, children }).1;
        let mut all = vec![
            sorted(self.algebraic, [self.children.clone(), vec![Self::LEAF]].concat()),
            sorted(true, vec![self.clone(), Self::LEAF]),
        ];
        for (i, child) in self.children.iter().enumerate() {
            let others = [&self.children[..i], &self.children[i + 1..]].concat();
            all.extend(
                child.grown().into_iter().map(|new| sorted(self.algebraic, [others.clone(), vec![new]].concat())),
            );
        }
        all
    }

    /// Appends the vertices, children first.
    fn flatten(&self, vertices: &mut Vec<(bool, Vec<usize>)>) -> usize {
        let children = self.children.iter().map(|child| child.flatten(vertices)).collect();
        vertices.push((self.algebraic, children));
        vertices.len() - 1
    }
}

fn trees(order: u32) -> Vec<Tree> {
    let next = |level: &BTreeSet<Tree>| Some(level.iter().flat_map(Tree::grown).collect());
    std::iter::successors(Some(BTreeSet::from([Tree::LEAF])), next).take(order as usize).flatten().collect()
}

type Vector = Vec<Number>;

/// A table's text, read by the plain TOML parser.
pub struct Oracle {
    table: Table,
    bits: u32,
}

/// The orders on ODE trees, on all trees with a y root, and on those with a z root.
pub type Orders = [u32; 3];

impl Oracle {
    pub fn new(text: &str, digits: u32) -> Self {
        Self { table: text.parse().unwrap(), bits: 4 * digits + 200 }
    }

    fn whole(&self, n: u32) -> Number {
        Number(Float::with_val(self.bits, n), Float::new(self.bits))
    }

    fn number(&self, value: &Value) -> Number {
        let real = |value: &Value| Float::with_val(self.bits, Float::parse(value.as_str().unwrap()).unwrap());
        match value {
            Value::Array(parts) => Number(real(&parts[0]), real(&parts[1])),
            _ => Number(real(value), Float::new(self.bits)),
        }
    }

    pub fn scalar(&self, key: &str) -> Number {
        self.number(&self.table[key])
    }

    fn list(&self, value: &Value) -> Vector {
        value.as_array().unwrap().iter().map(|entry| self.number(entry)).collect()
    }

    pub fn vector(&self, key: &str) -> Vector {
        self.list(&self.table[key])
    }

    pub fn matrix(&self, key: &str) -> Vec<Vector> {
        self.table[key].as_array().unwrap().iter().map(|row| self.list(row)).collect()
    }

    /// log₁₀ of the largest residual, for each of `b`, `b_embedded` and the continuous output with its orders.
    pub fn worst_residual(&self, claims: &[(&str, Orders)]) -> f64 {
        let mut residuals = Vec::new();
        for (row, weight) in self.matrix("dense").iter().zip(self.vector("b")) {
            let Number(re, im) = row.iter().fold(weight, |rest, entry| &rest - entry);
            residuals.extend([re, im]);
        }
        residuals.into_iter().map(log10).fold(self.worst_tree_residual(claims), f64::max)
    }

    /// The same without the condition that the continuous output ends at the step's solution.
    pub fn worst_tree_residual(&self, claims: &[(&str, Orders)]) -> f64 {
        let rosenbrock = self.table.contains_key("alpha").then(|| (self.matrix("alpha"), self.matrix("beta")));
        let dense = if self.table.contains_key("dense") { self.matrix("dense") } else { vec![Vec::new()] };
        let columns: Vec<Vector> =
            (0..dense[0].len()).map(|j| dense.iter().map(|row| row[j].clone()).collect()).collect();
        let mut residuals = Vec::new();
        for tree in trees(claims[0].1[0]) {
            let class = if tree.is_ode() { 0 } else { 1 + usize::from(tree.algebraic) };
            let claimed: Vec<_> = claims.iter().filter(|(_, orders)| tree.order() <= orders[class]).collect();
            if claimed.is_empty() {
                continue;
            }
            let mut system = System { vertices: Vec::new(), zero: self.whole(0), one: self.whole(1) };
            let root = tree.flatten(&mut system.vertices);
            let stages = match &rosenbrock {
                Some((alpha, beta)) => system.rosenbrock(&self.scalar("gamma"), alpha, beta),
                None => system.special(self),
            };
            let exact = Float::with_val(self.bits, tree.density()).recip();
            let reached = |weights: &[Number]| system.combine(weights, &stages)[root].0.clone();
            for (key, _) in claimed {
                match *key {
                    "dense" => residuals.extend(columns.iter().zip(1..).map(|(column, power)| {
                        if power == tree.order() { reached(column) - &exact } else { reached(column) }
                    })),
                    _ => residuals.push(reached(&self.vector(key)) - &exact),
                }
            }
        }
        residuals.into_iter().map(log10).fold(f64::NEG_INFINITY, f64::max)
    }

    /// log₁₀ of the error of one step of size 1 on `y' = λ(y − t^q) + q t^(q−1)`, from `y(0) = 0`, for `q ≥ 2`.
    pub fn prothero_robinson_error(&self, lambda: f64, q: u32) -> f64 {
        let (gamma, mut k) = (self.scalar("gamma").0, Vec::<Float>::new());
        let sum = |row: &[Number]| row.iter().fold(Float::new(self.bits), |sum, entry| sum + &entry.0);
        let dot = |row: &[Number], k: &[Float]| {
            row.iter().zip(k).fold(Float::new(self.bits), |s, (a, k)| s + k.clone() * &a.0)
        };
        for (alpha, beta) in self.matrix("alpha").iter().zip(&self.matrix("beta")) {
            let power = |n: u32| rug::ops::Pow::pow(sum(alpha), n);
            let f_t = if q == 2 { 2 } else { 0 };
            let right =
                (dot(beta, &k) - power(q)) * lambda + power(q - 1) * q + (sum(beta) - sum(alpha) + &gamma) * f_t;
            k.push(right / (1 - gamma.clone() * lambda));
        }
        log10(dot(&self.vector("b"), &k) - 1)
    }
}

pub fn log10(x: Float) -> f64 {
    x.abs().log10().to_f64()
}

struct System {
    vertices: Vec<(bool, Vec<usize>)>,
    zero: Number,
    one: Number,
}

impl System {
    fn origin(&self) -> Vector {
        vec![self.zero.clone(); self.vertices.len()]
    }

    fn combine(&self, weights: &[Number], vectors: &[Vector]) -> Vector {
        let add =
            |sum: Vector, (weight, v): (&Number, &Vector)| sum.iter().zip(v).map(|(s, v)| s + &(weight * v)).collect();
        weights.iter().zip(vectors).fold(self.origin(), add)
    }

    fn product<'a>(&self, factors: impl Iterator<Item = &'a Number>) -> Number {
        factors.fold(self.one.clone(), |product, factor| &product * factor)
    }

    fn f(&self, y: &Vector) -> Vector {
        let component = |(i, (algebraic, children)): (usize, &(bool, Vec<usize>))| {
            &self.product(children.iter().map(|&child| &y[child])) - if *algebraic { &y[i] } else { &self.zero }
        };
        self.vertices.iter().enumerate().map(component).collect()
    }

    /// Row `i` of the Jacobian at `y`, times `k`.
    fn slope(&self, i: usize, y: &Vector, k: &Vector) -> Number {
        let (algebraic, children) = &self.vertices[i];
        let term = |&varied: &usize| self.product(children.iter().map(|&c| if c == varied { &k[c] } else { &y[c] }));
        &children.iter().map(term).fold(self.zero.clone(), |a, b| &a + &b) - if *algebraic { &k[i] } else { &self.zero }
    }

    fn jacobian(&self, y: &Vector, k: &Vector) -> Vector {
        (0..y.len()).map(|i| self.slope(i, y, k)).collect()
    }

    /// The `k` of `(M − γ J(y)) k = right`, a triangular system.
    fn solve(&self, gamma: &Number, y: &Vector, right: &Vector) -> Vector {
        let mut k = self.origin();
        for (i, (algebraic, _)) in self.vertices.iter().enumerate() {
            let known = &right[i] + &(gamma * &self.slope(i, y, &k));
            k[i] = if *algebraic { &known / gamma } else { known };
        }
        k
    }

    fn plus(&self, a: Vector, weight: &Number, b: &Vector) -> Vector {
        self.combine(&[self.one.clone(), weight.clone()], &[a, b.clone()])
    }

    fn rosenbrock(&self, gamma: &Number, alpha: &[Vector], beta: &[Vector]) -> Vec<Vector> {
        let (y, mut k) = (self.origin(), Vec::new());
        for (alpha, beta) in alpha.iter().zip(beta) {
            let gammas: Vector = beta.iter().zip(alpha).map(|(beta, alpha)| beta - alpha).collect();
            let history = self.jacobian(&y, &self.combine(&gammas, &k));
            k.push(self.solve(gamma, &y, &self.plus(self.f(&self.combine(alpha, &k)), &self.one, &history)));
        }
        k
    }

    /// Formulas (6), (7) and (8) of Vlasov's paper.
    fn special(&self, table: &Oracle) -> Vec<Vector> {
        let (y, at) = (self.origin(), |key| table.scalar(key));
        let kind = table.table["kind"].as_str().unwrap();
        if kind == "mk42" {
            let solve = |right: &Vector| self.solve(&at("a"), &y, right);
            let k1 = solve(&self.f(&y));
            let k2 = solve(&k1);
            let point = self.combine(&[at("beta31"), at("beta32")], &[k1.clone(), k2.clone()]);
            let k3 = solve(&self.plus(self.f(&point), &at("alpha32"), &k2));
            let k4 = solve(&self.plus(k3.clone(), &at("alpha42"), &k2));
            return vec![k1, k2, k3, k4];
        }
        let k1 = self.solve(&at("alpha1"), &y, &self.f(&y));
        let point = |key| k1.iter().map(|k| Number((&at(key) * k).0, self.zero.0.clone())).collect::<Vector>();
        let k2 = if kind == "cros2_1" {
            self.solve(&at("alpha2"), &point("a"), &self.f(&point("c")))
        } else {
            let right = self.plus(self.f(&point("gamma21")), &at("pi21"), &self.jacobian(&point("delta21"), &k1));
            self.solve(&at("alpha2"), &y, &right)
        };
        vec![k1, k2]
    }
}

#[test]
fn the_oracle_has_every_tree() {
    let counted = |keep: fn(&Tree) -> bool| trees(5).iter().filter(|tree| keep(tree)).count();
    assert_eq!(counted(Tree::is_ode), 17);
    // The library leaves out the trees in which a y-vertex has a lone z-child: they repeat other conditions.
    fn is_needed(tree: &Tree) -> bool {
        !matches!(&tree.children[..], [child] if child.algebraic) && tree.children.iter().all(is_needed)
    }
    assert_eq!(counted(|tree| is_needed(tree) && !tree.algebraic), 25);
    assert_eq!(counted(|tree| is_needed(tree) && tree.algebraic), 52);
}
