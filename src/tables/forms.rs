//! The forms in which a table may be written, each as a function of the others on a [`Graph`].
//!
//! A table keeps the entries that it was given. So its conditions, pins and misprints are all in those terms.
//!
//! The transformed form of a Rosenbrock table is the one that solvers run (Hairer and Wanner, *Solving ODEs II*,
//! §IV.7). With `Γ = B − A` and `u = Γk`: `a = AΓ⁻¹`, `c = I/γ − Γ⁻¹` and `m = bΓ⁻¹`. The rows of `h` give the
//! continuous output `y + θ(y₁ − y + (1 − θ)(q₁ + θq₂ + …))`, where `q_r = Σᵢ h_ri uᵢ`.

use rug::Float;

use super::solver::{Graph, Node};
use super::table::{Block, Blocks, Half, Kind, Shape, Table, WHOLE, Weights};

pub(super) type Matrix = Vec<Vec<Node>>;

/// The keys of the weights in the standard and in the transformed form.
const WEIGHTS: [(&str, &str); 2] = [("b", "m"), ("b_embedded", "m_embedded")];

impl Table {
    pub(super) fn unknowns(&self) -> Blocks<Node> {
        self.blocks.map(|position, _| Node::unknown(position))
    }

    /// The standard form, on the entries as unknowns.
    pub(super) fn standard(&self, graph: &mut Graph) -> Blocks<Node> {
        let x = self.unknowns();
        match self.kind {
            Kind::Rosenbrock => self.standard_rosenbrock(graph, &x),
            Kind::Butcher | Kind::Imex => {
                Blocks(self.kind.halves().iter().flat_map(|half| self.standard_half(graph, &x, half)).collect())
            }
            _ => x,
        }
    }

    /// The numbers of a form that `derive` gives from the standard one, to at least `bits`.
    pub(super) fn in_form(
        &self,
        bits: u32,
        derive: &dyn Fn(&mut Graph, Blocks<Node>) -> Blocks<Node>,
    ) -> Blocks<Float> {
        let values: Vec<Float> = self.blocks.entries().map(|x| Float::with_val(x.prec().max(bits), x)).collect();
        let mut graph = Graph::new(values.len());
        let standard = self.standard(&mut graph);
        let nodes = derive(&mut graph, standard);
        let numbers = graph.evaluate(&nodes.entries().copied().collect::<Vec<_>>(), &values);
        nodes.map(|position, _| numbers[position].clone())
    }

    /// This table, held in its standard form.
    pub(super) fn standardized(&self) -> Self {
        Self { solution_stage: None, ..self.with_blocks(self.in_form(0, &|_, standard| standard)) }
    }

    /// The implicit half of a pair as a table of its own; any other table as it is.
    pub(super) fn implicit_half(&self) -> Self {
        let [half, _] = self.kind.halves() else { return self.clone() };
        let keys = |half: &Half| [half.a].into_iter().chain(half.weights);
        let standard = self.standardized();
        let own = |block: &Block<Float>| {
            Some(Block { key: keys(half).zip(keys(&WHOLE)).find(|keys| keys.0 == block.key)?.1, ..block.clone() })
        };
        let blocks = Blocks(standard.blocks.0.iter().filter_map(own).collect());
        Self { kind: Kind::Butcher, pins: Vec::new(), ..standard.with_blocks(blocks) }
    }

    fn standard_rosenbrock(&self, graph: &mut Graph, x: &Blocks<Node>) -> Blocks<Node> {
        let gamma = x.row("gamma")[0];
        let own = |key: &str| x.rows(key).first().cloned();
        let (alpha, beta, b, embedded, dense);
        if x.has("alpha") {
            alpha = x.rows("alpha").to_vec();
            beta = if x.has("beta") { x.rows("beta").to_vec() } else { sums(graph, &alpha, x.rows("gamma_ij")) };
            b = x.row("b").to_vec();
            (embedded, dense) = (own("e").map(|e| graph.differences(&b, &e)), None);
        } else {
            let negated = negated_strict(graph, x.rows("c"));
            let matrix = inverse(graph, &negated, gamma);
            alpha = x.rows("a").iter().map(|row| graph.times(row, &matrix)).collect();
            beta = sums(graph, &alpha, &matrix);
            let padded = |row: &[Node]| [row, &vec![Node::ZERO; alpha.len() - row.len()]].concat();
            let implied =
                |last: Node| self.solution_stage.map(|stage| padded(&[&x.rows("a")[stage][..], &[last]].concat()));
            let m = implied(Node::ONE).unwrap_or_else(|| x.row("m").to_vec());
            let lower = implied(Node::ZERO).or(own("m_embedded")).or(own("e").map(|e| graph.differences(&m, &e)));
            (b, embedded) = (graph.times(&m, &matrix), lower.map(|row| graph.times(&row, &matrix)));
            let h = x.rows("h");
            dense = h.first().map(|first| {
                let mut columns = sums(graph, &[m], std::slice::from_ref(first));
                columns.extend((0..h.len()).map(|r| graph.differences(h.get(r + 1).map_or(&[], |row| row), &h[r])));
                transposed(&columns.iter().map(|column| graph.times(column, &matrix)).collect::<Matrix>())
            });
        }
        let mut blocks = vec![Block::scalar("gamma", gamma), Block::triangle("alpha", alpha)];
        blocks.extend([Block::triangle("beta", beta), Block::vector("b", b)]);
        // Weights that were derived are in the standard form, whatever that of the others.
        blocks.extend(embedded.or(own("b_embedded")).map(|row| Block::vector("b_embedded", row)));
        blocks.extend(
            dense.or(x.has("dense").then(|| x.rows("dense").to_vec())).map(|rows| Block::rectangle("dense", rows)),
        );
        Blocks(blocks)
    }

    /// Weights that the halves of a pair share may be given once. A last stage that is the step's end may be left out.
    fn standard_half(&self, graph: &mut Graph, x: &Blocks<Node>, half: &Half) -> Vec<Block<Node>> {
        let rows = |own: &str, shared: &str| x.rows(if x.has(own) { own } else { shared }).to_vec();
        let weights = |weights: Weights| rows(half.key(weights), WHOLE.key(weights));
        let (mut a, b) = (x.rows(half.a).to_vec(), weights(Weights::Step).concat());
        a.resize(self.stages(), b.clone());
        let embedded = match rows(half.error, WHOLE.error).first() {
            Some(error) => graph.differences(&b, error),
            None => weights(Weights::Embedded).concat(),
        };
        let mut blocks = vec![Block::triangle(half.a, a)];
        for (key, mut row) in half.weights.into_iter().zip([b, embedded, weights(Weights::Low).concat()]) {
            if !row.is_empty() {
                row.resize(self.stages(), Node::ZERO);
                blocks.push(Block::vector(key, row));
            }
        }
        let dense = Some(weights(Weights::Dense)).filter(|rows| !rows.is_empty());
        blocks.extend(dense.map(|rows| Block::rectangle(half.key(Weights::Dense), rows)));
        blocks
    }

    /// Everything that follows from the standard form and has a name: the row sums, and the other forms.
    pub(super) fn derived(&self, graph: &mut Graph, x: &Blocks<Node>) -> Blocks<Node> {
        if self.kind != Kind::Rosenbrock {
            return nodes(graph, x, self.kind);
        }
        let mut blocks = transformed(graph, x);
        blocks.0.push(Block::vector("beta_sum", row_sums(graph, x.rows("beta"))));
        blocks.0.push(Block::triangle("gamma_ij", strict_gamma(graph, x)));
        blocks
    }
}

/// The nodes of each half of a Butcher table; nothing for another kind.
pub(super) fn nodes(graph: &mut Graph, x: &Blocks<Node>, kind: Kind) -> Blocks<Node> {
    let halves = kind.halves().iter().filter(|_| kind.is_runge_kutta());
    Blocks(halves.map(|half| Block::vector(half.c, row_sums(graph, x.rows(half.a)))).collect())
}

/// From the standard form to `gamma`, `a`, `c`, `alpha_sum`, `gamma_sum`, `m`, and `m_embedded` and `h` if it has them.
pub(super) fn transformed(graph: &mut Graph, x: &Blocks<Node>) -> Blocks<Node> {
    let (gamma, alpha, strict) = (x.row("gamma")[0], x.rows("alpha"), strict_gamma(graph, x));
    let reciprocal = graph.reciprocal(gamma);
    let inverse = inverse(graph, &strict, reciprocal);
    let mut blocks = vec![
        Block::scalar("gamma", gamma),
        Block::triangle("a", alpha.iter().map(|row| graph.times(row, &inverse)).collect()),
        Block::triangle("c", negated_strict(graph, &inverse)),
        Block::vector("alpha_sum", row_sums(graph, alpha)),
        Block::vector("gamma_sum", strict.iter().map(|row| graph.sum(&[&row[..], &[gamma]].concat())).collect()),
    ];
    for (from, to) in WEIGHTS {
        blocks.extend(x.rows(from).iter().map(|row| Block::vector(to, graph.times(row, &inverse))));
    }
    let h: Matrix = corrections(graph, x.rows("dense"), 1).iter().map(|row| graph.times(row, &inverse)).collect();
    blocks.extend((!h.is_empty()).then(|| Block::rectangle("h", h)));
    Blocks(blocks)
}

/// Adds `m` and `h` to a table of a kind that runs in its own variables.
pub(super) fn with_running_weights(graph: &mut Graph, mut x: Blocks<Node>, width: usize) -> Blocks<Node> {
    let h = Block { key: "h", shape: Shape::Rectangle, rows: corrections(graph, x.rows("dense"), width) };
    x.0.extend([Block::vector("m", x.row("b").to_vec()), h]);
    x
}

/// The rows of `h` before any change of variables: row r is minus the sum of the columns of `dense` beyond r.
pub(super) fn corrections(graph: &mut Graph, dense: &[Vec<Node>], width: usize) -> Matrix {
    let mut beyond = |r: usize, at: usize| {
        let sum =
            graph.products(dense[at / width][r * width + at % width..].iter().step_by(width).map(|&p| (p, Node::ONE)));
        graph.sub(Node::ZERO, sum)
    };
    let degree = dense.first().map_or(0, |row| row.len() / width);
    (1..degree).map(|r| (0..dense.len() * width).map(|at| beyond(r, at)).collect()).collect()
}

fn strict_gamma(graph: &mut Graph, x: &Blocks<Node>) -> Matrix {
    x.rows("beta").iter().zip(x.rows("alpha")).map(|(beta, alpha)| graph.differences(beta, alpha)).collect()
}

pub(super) fn row_sums(graph: &mut Graph, rows: &[Vec<Node>]) -> Vec<Node> {
    rows.iter().map(|row| graph.sum(row)).collect()
}

/// `a + b`, in the shape of `a`.
fn sums(graph: &mut Graph, a: &[Vec<Node>], b: &[Vec<Node>]) -> Matrix {
    a.iter().zip(b).map(|(a, b)| a.iter().zip(b).map(|(&a, &b)| graph.sum(&[a, b])).collect()).collect()
}

/// The inverse of the matrix with these entries below a constant diagonal, whose reciprocal is given.
fn inverse(graph: &mut Graph, strict: &[Vec<Node>], reciprocal: Node) -> Matrix {
    let (mut inverse, factor) = (Matrix::new(), graph.sub(Node::ZERO, reciprocal));
    for row in strict {
        let scaled = graph.times(row, &inverse).into_iter().map(|entry| graph.mul(entry, factor));
        inverse.push(scaled.chain([reciprocal]).collect());
    }
    inverse
}

/// The negated entries left of the diagonal.
fn negated_strict(graph: &mut Graph, matrix: &[Vec<Node>]) -> Matrix {
    matrix.iter().enumerate().map(|(i, row)| graph.differences(&[], &row[..i])).collect()
}

pub(super) fn transposed<T: Clone>(matrix: &[Vec<T>]) -> Vec<Vec<T>> {
    (0..matrix.first().map_or(0, Vec::len)).map(|j| matrix.iter().map(|row| row[j].clone()).collect()).collect()
}
