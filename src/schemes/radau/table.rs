//! Radau IIA's coefficients for one stage count, computed in the working precision and kept for the process.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use rug::{Float, Integer};

use crate::linalg::{Mixer, Rows};
use crate::real::{Dd, Real};
use crate::schemes::implicit::Tableau;
use crate::tables::collocation::{barycentric_weights, differentiation_matrix, legendre, radau_nodes};

const GUARD_BITS: u32 = 32;
/// More terms of the last step's polynomial would not improve a guess that is summed in doubles.
const MOST_GUESS_TERMS: usize = 30;
/// With more stages, the divided differences cancel so many digits that a guess from double-doubles would be poor.
const MOST_STAGES_IN_DD: usize = 23;

/// In the working type, or in a shorter one that suffices.
pub(super) enum Differences<R> {
    Own(Mixer<R>),
    Short(Mixer<Dd>),
}

/// Below, `u` is the collocation polynomial of `θ`, with `u(0) = 0` and `u(cⱼ) = zⱼ`.
pub(super) struct Table<R> {
    pub tableau: Tableau<R>,
    /// The barycentric weight of each node.
    weights: Vec<R>,
    /// From the `zⱼ`: `u'(0)`, then `u`'s Legendre coefficients of degrees `m − 1`, `m`, `m + 1` and `s`.
    pub measures: Mixer<R>,
    /// The `m` of [`Self::measures`].
    pub middle_degree: usize,
    /// A point between the middle nodes, where `u` errs most, and `u` and `u'` there.
    pub gap: R,
    pub at_gap: Mixer<R>,
    /// The divided differences of `u` from the step's end backward, from the first on, and their points.
    pub differences: Differences<R>,
    pub points_backward: Vec<f64>,
    pub nodes_in_doubles: Rows<f64>,
}

/// The same in MPFR's own type, so that it is compiled once.
struct Exact {
    nodes: Vec<Float>,
    weights: Vec<Float>,
    derivatives: Vec<Vec<Float>>,
    legendre: Vec<Vec<Float>>,
    gap: Float,
    at_gap: [Vec<Float>; 2],
    differences: Vec<Vec<Float>>,
}

impl Exact {
    /// Rows have an entry for the point 0, then one for each node.
    fn new(s: usize, bits: u32) -> Self {
        let nodes = radau_nodes(s, bits);
        let points: Vec<_> = [Float::new(bits)].into_iter().chain(nodes.iter().cloned()).collect();
        let weights = barycentric_weights(&points);

        // Radau's own quadrature gives the Legendre coefficients.
        let values: Vec<_> = points.iter().map(|c| legendre(s, c)).collect();
        let quadrature = |j: usize| points[j].clone() / (values[j][s - 1].clone() * s as u32).square();
        let coefficient = |k: usize| (0..=s).map(|j| quadrature(j) * &values[j][k] * (2 * k as u32 + 1)).collect();
        let middle = s.div_ceil(2);
        // It is not exact for the last one, which follows from the leading coefficient.
        let leading = Integer::from(2 * s).binomial(s as u32);
        let last = weights.iter().map(|weight| weight.clone() / &leading).collect();

        let gap = (points[middle - 1].clone() + &points[middle]) / 2u32;
        let reciprocals: Vec<_> = points.iter().map(|x| (gap.clone() - x).recip()).collect();
        let product = reciprocals.iter().fold(Float::with_val(bits, 1), |product, reciprocal| product / reciprocal);
        let sum = Float::with_val(bits, Float::sum(reciprocals.iter()));
        let basis: Vec<_> = weights
            .iter()
            .zip(&reciprocals)
            .map(|(weight, reciprocal)| product.clone() * weight * reciprocal)
            .collect();
        let slopes =
            basis.iter().zip(&reciprocals).map(|(basis, reciprocal)| (sum.clone() - reciprocal) * basis).collect();

        // Each further point divides the weights of those before it.
        let (mut row, mut differences) = (vec![Float::new(bits); s + 1], Vec::new());
        row[s] += 1u32;
        for new in (s.saturating_sub(MOST_GUESS_TERMS)..s).rev() {
            let mut product = Float::with_val(bits, 1);
            for j in new + 1..=s {
                let distance = Float::with_val(bits, &points[j] - &points[new]);
                row[j] /= &distance;
                product *= -distance;
            }
            row[new] = product.recip();
            differences.push(row.clone());
        }
        Self {
            derivatives: differentiation_matrix(&points, &weights),
            legendre: (middle - 1..=middle + 1).map(coefficient).chain([last]).collect(),
            at_gap: [basis, slopes],
            differences,
            nodes,
            weights,
            gap,
        }
    }
}

type Cache = HashMap<(TypeId, usize), Arc<dyn Any + Send + Sync>>;

impl<R: Real> Table<R> {
    /// For three stages or more.
    pub fn get(stages: usize) -> Arc<Self> {
        static CACHE: LazyLock<Mutex<Cache>> = LazyLock::new(Mutex::default);
        let (key, cache) = ((TypeId::of::<R>(), stages), || CACHE.lock().unwrap_or_else(PoisonError::into_inner));
        let cell = cache().entry(key).or_insert_with(|| Arc::new(OnceLock::<Arc<Self>>::new())).clone();
        let compute = || Arc::new(Self::new(stages));
        // The two runs of a pair ask at the same time, and only one need compute it.
        cell.downcast_ref::<OnceLock<Arc<Self>>>().map_or_else(compute, |cell| cell.get_or_init(compute).clone())
    }

    fn new(s: usize) -> Self {
        let exact = Exact::new(s, R::BITS + GUARD_BITS);
        let rounded = |row: &[Float]| row.iter().map(R::from_float).collect::<Vec<_>>();
        let mixer = |rows: &[&Vec<Float>]| Mixer::new(rows.len(), s, &|i, j| R::from_float(&rows[i][j + 1]));
        let inverse = exact.derivatives[1..].iter().flat_map(|row| rounded(&row[1..])).collect();
        Self {
            tableau: Tableau::new(rounded(&exact.nodes), inverse),
            weights: rounded(&exact.weights[1..]),
            measures: mixer(&[&exact.derivatives[0]].into_iter().chain(&exact.legendre).collect::<Vec<_>>()),
            middle_degree: s.div_ceil(2),
            gap: R::from_float(&exact.gap),
            at_gap: mixer(&exact.at_gap.each_ref()),
            differences: if R::BITS > Dd::BITS && s <= MOST_STAGES_IN_DD {
                let rows = &exact.differences;
                Differences::Short(Mixer::new(rows.len(), s, &|i, j| Dd::from_float(&rows[i][j + 1])))
            } else {
                Differences::Own(mixer(&exact.differences.iter().collect::<Vec<_>>()))
            },
            nodes_in_doubles: Rows::from_fn(1, s, |_, k| exact.nodes[k].to_f64()),
            points_backward: exact.nodes.iter().rev().take(exact.differences.len()).map(Float::to_f64).collect(),
        }
    }

    pub fn stages(&self) -> usize {
        self.tableau.stages()
    }

    /// Writes the weight of each `zⱼ` in `u(θ)`. Products from both ends need no division, so `θ` may be a node.
    pub fn basis(&self, theta: R, basis: &mut [R]) {
        let nodes = &self.tableau.nodes;
        let mut product = theta;
        for ((basis, &weight), &c) in basis.iter_mut().zip(&self.weights).zip(nodes) {
            *basis = weight * product;
            product *= theta - c;
        }
        product = R::one();
        for (basis, &c) in basis.iter_mut().zip(nodes).rev() {
            *basis *= product;
            product *= theta - c;
        }
    }
}
