//! Finds modes that grow too fast for a step to follow.
//!
//! A stiffly stable method damps such a mode, in the error estimate as in the solution, so it is sought apart from the
//! step. Diagonal dominance or an energy usually rules it out. Where they do not, shift-and-invert Arnoldi looks for it,
//! at shifts from the step's own scale up to the Jacobian's norm.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::energy;
use crate::linalg::{Mass, Pattern, Rows, ShiftedLu, hessenberg_eigenvalues};
use crate::real::Real;
use crate::real::lanes::{Lanes, in_lanes};
use crate::schemes::Step;
use crate::system::Ode;

const KRYLOV_DIMENSION: usize = 16;
/// Up to this size a dense factorization takes much less time than a search.
const LARGEST_DENSE: usize = 40;
/// From one shift to the next, if the Krylov space is the whole space and if it is not.
const SHIFT_RATIOS: (f64, f64) = (1e4, 30.0);
/// A shift tells nothing of modes that are this much faster or slower.
const REACH: f64 = 1e3;
/// A real part below this fraction of its eigenvalue's modulus may be a rounding error.
const LEAST_ANGLE: f64 = 1e-6;
/// Doubles serve while the Jacobian exceeds the shift by less than this.
const STIFFEST_IN_DOUBLES: f64 = 1e10;
/// Constraints can make a mode this much faster than any entry of the Jacobian.
const ALGEBRAIC_GAIN: f64 = 1e4;
/// Two shifts show the same mode if they agree on it to this fraction. So many of one shift's modes are tried.
const SAME_MODE: f64 = 0.1;
const MOST_CANDIDATES: usize = 3;

/// The linearised equations over one step. Rates are in units of `1/h`.
pub(super) struct Linearisation<'a, R> {
    pub step: &'a Step<'a, R>,
    pub nodes: &'a [R],
    pub z: &'a Rows<R>,
    /// `hJ` at each stage.
    pub jacobians: &'a Rows<f64>,
    /// The size of each variable that can be disturbed, and zero for an exact one.
    pub sizes: &'a [R],
    /// Modes that are slower than this are followed, and those that grow by less than this do no harm.
    pub followed: f64,
    pub harmless: f64,
}

pub(super) struct Growth<R: Real> {
    mass: Mass<f64>,
    /// The diagonal of the mass matrix, if it has nothing else.
    inertia: Option<Vec<f64>>,
    /// For `σ − ⟨J⟩` with the comparison matrix `⟨J⟩`, and for `σM − J` in doubles and in the working type.
    comparison: Option<ShiftedLu<f64>>,
    factors: (Option<ShiftedLu<f64>>, Option<ShiftedLu<R>>),
    right_ends: Rows<f64>,
}

impl<R: Real> Growth<R> {
    pub fn new(ode: &Ode<R>) -> Self {
        let (entries, mut inertia) = (ode.mass.entries(ode.dimension()), vec![0.0; ode.dimension()]);
        entries.iter().for_each(|&(i, _, mass)| inertia[i] = mass.to_double());
        let inertia = entries.iter().all(|&(i, j, _)| i == j).then_some(inertia);
        Self { mass: ode.mass.cast(), inertia, comparison: None, factors: (None, None), right_ends: Rows::default() }
    }

    /// The largest `|hλ|` of a growing mode that the step does not follow, or zero, from the `first` stage on.
    pub fn fastest(&mut self, ode: &mut Ode<R>, flow: &Linearisation<R>, first: usize) -> f64 {
        let (last, ends) = (flow.nodes.len() - 1, &mut self.right_ends);
        ends.reshape(2, last + 1);
        in_lanes!(f64, ends.stride(), Self::find_right_ends(ode.pattern(), flow, ends));
        let (rightmost, total) = (ends.row(0), ends.row(1));
        if ode.mass.is_identity() && rightmost[first..].iter().all(|&end| end <= flow.followed) {
            return 0.0;
        }
        // The Jacobian is resolved over the step, so its end and its least stable stages stand for all of it.
        let worst = (first..last).fold(last, |worst, k| if total[k] > total[worst] { k } else { worst });
        let (mut fastest, mut stages) = (0.0, [last, worst, most_reversed(flow.jacobians, first, worst)]);
        stages.sort_unstable();
        for stage in stages.chunk_by(|a, b| a == b).map(|same| same[0]) {
            let jacobian: Vec<_> = flow.jacobians.column(stage).collect();
            if !(self.is_dominant(ode, &jacobian, flow) || self.is_dissipative(ode.pattern(), &jacobian, flow)) {
                fastest = self.search(ode, flow, stage, &Discs::new(ode, &jacobian, flow.sizes)).max(fastest);
            }
        }
        fastest
    }

    /// Writes, for each stage, the largest and the sum of the right ends of Gershgorin's discs.
    #[inline(always)]
    fn find_right_ends<V: Lanes<Item = f64>>(pattern: &Pattern, flow: &Linearisation<R>, ends: &mut Rows<f64>) {
        let (chunks, slopes, ends) = (ends.chunks::<V>(), flow.jacobians.lanes::<V>(), ends.lanes_mut::<V>());
        for chunk in 0..chunks {
            let (mut rightmost, mut total) = (V::zeros(), V::zeros());
            for i in (0..flow.sizes.len()).filter(|&i| !flow.sizes[i].is_zero()) {
                let (mut centre, mut radius) = (V::zeros(), V::zeros());
                for (slot, &j) in pattern.row(i).zip(pattern.columns(i)) {
                    let slope = slopes[slot * chunks + chunk];
                    if i == j { centre = slope } else { radius = radius + slope.absolute() }
                }
                let right = right_end(centre, radius);
                (rightmost, total) = (right.larger(rightmost), total + right);
            }
            (ends[chunk], ends[chunks + chunk]) = (rightmost, total);
        }
    }

    /// Whether `σM − hJ` is an H-matrix, and so regular, for every `σ` to the right of the modes that are followed.
    /// This bounds the logarithmic norm in the best of all scalings of the variables.
    fn is_dominant(&mut self, ode: &Ode<R>, jacobian: &[f64], flow: &Linearisation<R>) -> bool {
        let (pattern, Some(inertia)) = (ode.pattern(), &self.inertia) else { return false };
        let is_live = |i: usize| !flow.sizes[i].is_zero();
        let compared = |((i, j), &slope): ((usize, usize), &f64)| match () {
            _ if !is_live(i) || !is_live(j) => 0.0,
            _ if inertia[i] == 0.0 && i == j => flow.followed * (1.0 - slope.abs()),
            _ if inertia[i] == 0.0 => flow.followed * slope.abs(),
            _ if i == j => slope / inertia[i],
            _ => (slope / inertia[i]).abs(),
        };
        let values: Vec<f64> = pattern.entries().zip(jacobian).map(compared).collect();
        let has_pivots = (0..inertia.len()).all(|i| inertia[i] != 0.0 || pattern.slot(i, i).is_some());
        if self.comparison.is_none() {
            self.comparison = ShiftedLu::new(pattern, &Mass::Identity).ok();
        }
        let Some(lu) = self.comparison.as_mut().filter(|_| has_pivots) else { return false };
        // A right side that grows with the rows keeps the inequalities clear of rounding.
        let size = |i: usize| if is_live(i) { flow.sizes[i].to_double().clamp(1e-100, 1e100) } else { 1.0 };
        let mut x: Vec<f64> = (0..inertia.len()).map(size).collect();
        lu.factor(flow.followed, &values).is_ok() && {
            lu.solve(&mut x);
            lu.solve(&mut x);
            (0..x.len()).all(|i| {
                let terms = pattern.columns(i).iter().zip(&values[pattern.row(i)]).map(|(&j, value)| value * x[j]);
                let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
                x[i] > 0.0 && sum + 4.0 * f64::EPSILON * size < flow.followed * x[i] * (1.0 + 1e-9)
            })
        }
    }

    /// The same by [`energy`], for a small system with no constraints.
    fn is_dissipative(&self, pattern: &Pattern, jacobian: &[f64], flow: &Linearisation<R>) -> bool {
        let n = pattern.dimension();
        let Some(inertia) = self.inertia.as_ref().filter(|all| n <= LARGEST_DENSE && !all.contains(&0.0)) else {
            return false;
        };
        let mut rates = DMatrix::zeros(n, n);
        for ((i, j), slope) in pattern.entries().zip(jacobian) {
            rates[(i, j)] = if flow.sizes[i].is_zero() || flow.sizes[j].is_zero() { 0.0 } else { slope / inertia[i] };
        }
        energy::grows_slower(&rates, flow.followed)
    }

    fn search(&mut self, ode: &mut Ode<R>, flow: &Linearisation<R>, stage: usize, discs: &Discs) -> f64 {
        let (n, live) = (ode.dimension(), flow.sizes.iter().filter(|size| !size.is_zero()).count());
        let ratio = if live <= KRYLOV_DIMENSION { SHIFT_RATIOS.0 } else { SHIFT_RATIOS.1 };
        let lightest =
            self.mass.entries(n).iter().map(|entry| entry.2.abs()).filter(|&m| m > 0.0).fold(f64::MAX, f64::min);
        let norm = (discs.norm / lightest).min(f64::MAX);
        let top = if ode.mass.is_identity() { discs.farthest } else { norm * ALGEBRAIC_GAIN }.min(1e300);
        let (mut shift, mut exact, mut fastest) = (2.0 * flow.followed, Vec::new(), 0f64);
        loop {
            let mut modes = self.growing_modes(ode, (flow, stage, norm), shift, &mut exact);
            modes.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
            // Rounding scatters stiff modes, and those of constraints. A true mode shows again at its own scale.
            let is_true = |mode: &Complex64| {
                let is_same = |other: &Complex64| (other - mode).norm() < SAME_MODE * mode.norm();
                self.growing_modes(ode, (flow, stage, norm), 2.0 * mode.norm(), &mut exact).iter().any(is_same)
            };
            let candidates = modes.into_iter().filter(|mode| mode.im >= 0.0 && mode.norm() > fastest);
            fastest = candidates.take(MOST_CANDIDATES).find(is_true).map_or(fastest, |mode| mode.norm());
            if shift * ratio.sqrt() >= top {
                return fastest;
            }
            shift *= ratio;
        }
    }

    /// The modes that one shift shows, given the Jacobian's norm. `exact` keeps `hJ` in the working type.
    fn growing_modes(
        &mut self,
        ode: &mut Ode<R>,
        (flow, stage, norm): (&Linearisation<R>, usize, f64),
        shift: f64,
        exact: &mut Vec<R>,
    ) -> Vec<Complex64> {
        let (step, slots) = (flow.step, ode.pattern().slots());
        let fits_doubles = flow.sizes.iter().all(|size| size.is_zero() || size.log2_abs().abs() < 300.0);
        let (mut modes, blur) = if fits_doubles && norm < STIFFEST_IN_DOUBLES * shift {
            let mut sizes: Vec<f64> = flow.sizes.iter().map(|size| size.to_double()).collect();
            let mut jacobian: Vec<_> = flow.jacobians.column(stage).collect();
            // In units of the variables' sizes, the pivots are chosen so that small variables keep their digits.
            if ode.mass.is_identity() {
                for ((i, j), slope) in ode.pattern().entries().zip(&mut jacobian) {
                    *slope = if sizes[i] == 0.0 { 0.0 } else { *slope * sizes[j] / sizes[i] };
                }
                sizes.iter_mut().filter(|size| **size != 0.0).for_each(|size| *size = 1.0);
            }
            (arnoldi(ode, &mut self.factors.0, &self.mass, (shift, &jacobian), &sizes), f64::EPSILON)
        } else {
            if exact.is_empty() {
                let state: Vec<R> = step.y.iter().zip(flow.z.column(stage)).map(|(&y, z)| y + z).collect();
                exact.resize(slots, R::zero());
                let _ = ode.jacobian_into(step.t + flow.nodes[stage] * step.h, &state, exact);
                exact.iter_mut().for_each(|slope| *slope = if slope.is_finite() { *slope * step.h } else { R::zero() });
            }
            (arnoldi(ode, &mut self.factors.1, &ode.mass, (shift, exact), flow.sizes), R::epsilon().to_double())
        };
        let angle = LEAST_ANGLE + 100.0 * blur * norm / shift;
        modes.retain(|z| z.re > flow.harmless.max(angle * z.norm()) && z.norm() > flow.followed);
        modes
    }
}

/// The stage, from `first` on, with the largest entries whose signs differ from those at stage `of`, or else that one.
/// Discs are blind to the signs off the diagonal, on which it can depend whether a mode decays or grows.
fn most_reversed(jacobians: &Rows<f64>, first: usize, of: usize) -> usize {
    let mut reversed = vec![0.0; jacobians.columns()];
    for row in (0..jacobians.rows()).map(|slot| jacobians.row(slot)) {
        let opposite = -row[of].signum();
        reversed.iter_mut().zip(row).for_each(|(sum, slope)| *sum += (opposite * slope).larger(0.0));
    }
    (first..reversed.len()).fold(of, |most, k| if reversed[k] > reversed[most] { k } else { most })
}

/// Of a disc, clear of rounding.
#[inline(always)]
fn right_end<V: Lanes<Item = f64>>(centre: V, radius: V) -> V {
    centre + radius + V::splat(4.0 * f64::EPSILON) * radius
}

/// What Gershgorin's discs say of `hJ`.
#[derive(Default)]
struct Discs {
    /// The largest modulus in any, and in their parts on the right.
    norm: f64,
    farthest: f64,
}

impl Discs {
    fn new<R: Real>(ode: &Ode<R>, jacobian: &[f64], sizes: &[R]) -> Self {
        let (pattern, mut discs) = (ode.pattern(), Self::default());
        for i in (0..sizes.len()).filter(|&i| !sizes[i].is_zero()) {
            let (mut centre, mut radius) = (0f64, 0.0);
            for (&j, &slope) in pattern.columns(i).iter().zip(&jacobian[pattern.row(i)]) {
                if i == j { centre = slope } else { radius += slope.abs() }
            }
            let right = right_end(centre, radius);
            let farthest = if centre < 0.0 { right.max(0.0).sqrt() * (radius - centre).sqrt() } else { right };
            discs.farthest = discs.farthest.max(farthest);
            discs.norm = discs.norm.max(centre.abs() + radius);
        }
        discs
    }
}

/// The modes `hλ` to the right of the imaginary axis that Arnoldi's method finds in `σ(σM − hJ)⁻¹M`, whose
/// eigenvalues are `σ/(σ − hλ)`. Constraints and stiff modes give zero.
fn arnoldi<R: Real, L: Real>(
    ode: &Ode<R>,
    lu: &mut Option<ShiftedLu<L>>,
    mass: &Mass<L>,
    (shift, jacobian): (f64, &[L]),
    sizes: &[L],
) -> Vec<Complex64> {
    let live = sizes.iter().filter(|size| !size.is_zero()).count();
    if lu.is_none() {
        *lu = ShiftedLu::new(ode.pattern(), mass).ok();
    }
    let sigma = L::from_double(shift);
    let Some(lu) = lu.as_mut().and_then(|lu| lu.factor(sigma, jacobian).is_ok().then_some(lu)) else {
        return Vec::new();
    };
    let (mut x, mut image, mut sizes) = (sizes.to_vec(), sizes.to_vec(), sizes.to_vec());
    let mut apply = |v: &mut [f64], sizes: &mut [L], balances: bool| {
        x.iter_mut().zip(v.iter().zip(&*sizes)).for_each(|(x, (&v, &size))| *x = L::from_double(v) * size);
        image.fill(L::zero());
        mass.add_product(&mut image, sigma, &x);
        lu.solve(&mut image);
        for (v, (&image, size)) in v.iter_mut().zip(image.iter().zip(sizes)) {
            if balances && !size.is_zero() && image.is_finite() {
                *size = size.max(image.abs());
            } else if !balances {
                *v = if size.is_zero() { 0.0 } else { (image / *size).to_double() };
            }
        }
    };
    let mut random = fastrand::Rng::with_seed(0);
    // A variable near zero is measured by its response to the others, or that response would swamp every other entry.
    apply(&mut sizes.iter().map(|_| 1.0 + random.f64()).collect::<Vec<_>>(), &mut sizes, true);
    let start = DVector::from_iterator(
        sizes.len(),
        sizes.iter().map(|size| if size.is_zero() { 0.0 } else { random.f64() - 0.4 }),
    );
    let operator = &mut |v: &mut [f64]| apply(v, &mut sizes, false);
    let unstable = ritz_values(operator, start, live.min(KRYLOV_DIMENSION)).into_iter().filter(|&(mu, residual)| {
        let is_in_reach = mu.norm() * REACH > 1.0 && (1.0 - mu).norm() * REACH > 1.0;
        is_in_reach && 20.0 * residual < (mu - 0.5).norm() - 0.5
    });
    unstable.map(|(mu, _)| shift * (1.0 - mu.inv())).collect()
}

/// Those outside the disc of the decaying modes, each with the norm of its residual.
fn ritz_values(operator: &mut dyn FnMut(&mut [f64]), start: DVector<f64>, most: usize) -> Vec<(Complex64, f64)> {
    let (mut basis, mut h) = (vec![start.normalize()], DMatrix::zeros(most + 1, most));
    let mut m = 0;
    while m < most.min(basis.len()) {
        let mut v = basis[m].clone();
        operator(v.as_mut_slice());
        let length = v.norm();
        for (k, earlier) in basis.iter().enumerate().cycle().take(2 * basis.len()) {
            let part = earlier.dot(&v);
            h[(k, m)] += part;
            v.axpy(-part, earlier, 1.0);
        }
        if v.norm() > 1e-12 * length {
            h[(m + 1, m)] = v.norm();
            basis.push(v.normalize());
        }
        m += 1;
    }
    let values = hessenberg_eigenvalues(h.view((0, 0), (m, m)).into_owned()).unwrap_or_default();
    let residual = |mu: Complex64| {
        // The eigenvector that ends in 1, by back substitution.
        let mut x = vec![Complex64::from(1.0); m];
        for k in (1..m).rev() {
            x[k - 1] = (mu * x[k] - (k..m).map(|j| x[j] * h[(k, j)]).sum::<Complex64>()) / h[(k, k - 1)];
        }
        h[(m, m - 1)] / x.iter().map(|x| x.norm_sqr()).sum::<f64>().sqrt()
    };
    values.into_iter().filter(|mu| (mu - 0.5).norm() > 0.5).map(|mu| (mu, residual(mu))).collect()
}
