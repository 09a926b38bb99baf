use super::null_spaces::null_spaces;
use super::{AlgebraicError, AlgebraicFault, Constraints};
use crate::linalg::{Mass, Matrix, Pattern};
use crate::real::prelude::*;
use crate::real::{Dual, Jet};
use crate::system::{Closures, EventFunction, EventKind, Ode, System};

type Series<R> = Jet<R, 4>;

type Rhs<R> = fn(Series<R>, &[Series<R>]) -> Vec<Series<R>>;

/// A system whose `f` is a closure on series, so that a test can state it in one line.
struct Dae<R: Real> {
    mass: Matrix<R>,
    f: Rhs<R>,
    has_series: bool,
    watches: Vec<EventFunction>,
}

fn dae<R: Real>(diagonal: &[i64], f: Rhs<R>) -> Dae<R> {
    let entries: Vec<_> = diagonal.iter().enumerate().map(|(i, &m)| (i, i, R::from_int(m))).collect();
    Dae { mass: Matrix::from_entries(diagonal.len(), &entries).unwrap(), f, has_series: true, watches: Vec::new() }
}

impl<R: Real> Dae<R> {
    fn with_mass(self, entries: &[(usize, usize, R)]) -> Self {
        Self { mass: Matrix::from_entries(self.dimension(), entries).unwrap(), ..self }
    }

    /// The value and slope of `f` along variable `j`, or along `t` if there is no such variable.
    fn along(&self, j: usize, t: R, y: &[R]) -> Vec<Dual<R>> {
        let jet = |x: R, moves: bool| Jet::new([x, R::from_int(moves.into()), R::zero(), R::zero()]);
        let jets: Vec<_> = y.iter().enumerate().map(|(k, &y)| jet(y, k == j)).collect();
        (self.f)(jet(t, j == y.len()), &jets).iter().map(|f| Dual::new([f.value(), f.coefficients()[1]])).collect()
    }
}

impl<R: Real> System<R> for Dae<R> {
    fn dimension(&self) -> usize {
        self.mass.pattern.dimension()
    }

    fn rhs(&mut self, t: R, y: &[R], f: &mut [R]) {
        f.iter_mut().zip(self.along(0, t, y)).for_each(|(f, dual)| *f = dual.value());
    }

    fn jacobian(&mut self, t: R, y: &[R], values: &mut [R]) {
        for j in 0..y.len() {
            self.along(j, t, y).iter().enumerate().for_each(|(i, f)| values[i * y.len() + j] = f.coefficients()[1]);
        }
    }

    fn time_derivative(&mut self, t: R, y: &[R], f_t: &mut [R]) {
        f_t.iter_mut().zip(self.along(y.len(), t, y)).for_each(|(f_t, dual)| *f_t = dual.coefficients()[1]);
    }

    fn mass(&self) -> Mass<R> {
        Mass::Matrix(self.mass.clone())
    }

    fn series(&mut self, t: R, y: &[[R; 4]], f: &mut [[R; 4]]) -> bool {
        let jets: Vec<_> = y.iter().map(|&y| Jet::new(y)).collect();
        let found = (self.f)(Jet::new([t, R::one(), R::zero(), R::zero()]), &jets);
        f.iter_mut().zip(found).for_each(|(f, jet)| *f = jet.coefficients());
        self.has_series
    }

    fn watches(&self) -> &[EventFunction] {
        &self.watches
    }
}

fn int<R: Real>(n: i64) -> R {
    R::from_int(n)
}

fn numbers<R: Real>(text: &str) -> Vec<R> {
    text.split_whitespace().map(|word| R::parse(word).unwrap()).collect()
}

#[derive(Debug)]
struct Start<R> {
    index: u8,
    classes: Vec<u8>,
    y: Vec<R>,
}

fn start_at<R: Real>(system: &mut dyn System<R>, t: R, mut y: Vec<R>) -> Result<Start<R>, AlgebraicError> {
    let mut ode = Ode::new(system, t, &y);
    let mut constraints = Constraints::analyse(&mut ode, t, &y)?;
    constraints.make_consistent(&mut ode, t, &mut y)?;
    Ok(Start { index: constraints.index(), classes: constraints.variable_indices(), y })
}

fn start<R: Real>(mut system: Dae<R>, y: &str) -> Result<Start<R>, AlgebraicError> {
    start_at(&mut system, R::zero(), numbers(y))
}

fn refusal(system: Dae<f64>, y: &str) -> (usize, AlgebraicFault) {
    let error = start(system, y).unwrap_err();
    (error.equation, error.cause)
}

#[track_caller]
fn assert_close<R: Real>(found: &[R], expected: &[R]) {
    assert_eq!(found.len(), expected.len());
    for (&a, &b) in found.iter().zip(expected) {
        assert!((a - b).abs() <= b.abs() * R::epsilon() * int(32), "{a:e} is not {b:e} in {found:?}");
    }
}

fn square_root<R: Real>() -> Dae<R> {
    dae(&[1, 0], |_, y| vec![-y[0], y[1] * y[1] - y[0]])
}

fn pendulum<R: Real>() -> Dae<R> {
    dae(&[1, 1, 1, 1, 0], |_, y| {
        vec![y[2], y[3], -y[4] * y[0], -y[4] * y[1] - int(10), y[0] * y[0] + y[1] * y[1] - int(1)]
    })
}

#[test]
fn a_guess_is_repaired_to_full_precision() {
    let found = start::<Mp<4>>(square_root(), "2 1.5").unwrap();
    assert_eq!((found.index, found.y[0]), (1, int(2)));
    assert_close(&found.y, &[int(2), int::<Mp<4>>(2).sqrt()]);
    assert_close(&start::<f64>(square_root(), "1e-60 1").unwrap().y, &[1e-60, 1e-30]);
}

#[test]
fn a_zero_derivative_is_refused_by_name() {
    assert_eq!(
        start::<f64>(square_root(), "4 0").unwrap_err().to_string(),
        "equation 2 cannot be solved from these values: its derivative with respect to the algebraic unknowns is 0"
    );
}

#[test]
fn each_fault_names_its_equation() {
    use AlgebraicFault::*;
    assert_eq!(refusal(square_root(), "-1 0.7"), (1, NoConvergence));
    assert_eq!(refusal(square_root(), "-1e-40 3e-20"), (1, NoConvergence));
    assert_eq!(refusal(dae(&[0], |_, y| vec![y[0].sin() + int(2)]), "1"), (0, NoConvergence));
    assert_eq!(refusal(dae(&[1, 0], |_, y| vec![y[1], y[1].ln()]), "1 -1"), (1, NotFinite));
    assert_eq!(refusal(dae(&[0, 1], |_, y| vec![y[1] - int(1), -y[1]]), "1 1"), (0, StructurallySingular));
    assert_eq!(refusal(dae(&[0, 0], |t, y| vec![y[0] + y[1], y[0] + y[1] - t]), "0 0").1, DependentDerivative);
    let chain = dae(&[1, 1, 1, 0], |t, y| vec![y[1], y[2], y[3], y[0] - t.sin()]);
    assert_eq!(refusal(chain, "0 1 0 -1"), (3, IndexTooHigh));
}

#[test]
fn damping_finds_roots_that_plain_newton_misses() {
    assert_close(&start::<Dd>(dae(&[0], |_, y| vec![(y[0] - int(1)).atan()]), "30").unwrap().y, &[int(1)]);
    for guess in ["-1", "0", "5"] {
        let diode = dae::<f64>(&[0], |_, y| vec![(y[0] * int(40)).exp() - int(1_000_000_000_000)]);
        assert_close(&start(diode, guess).unwrap().y, &[1e12f64.ln() / 40.0]);
    }
}

#[test]
fn roots_at_or_near_zero_are_reached() {
    let coupled = dae::<Mp<3>>(&[0, 0], |_, y| vec![y[0] * int(49) + y[1].sin(), y[0].powi(3) + y[0] - y[1] / int(3)]);
    assert_eq!(start(coupled, "0.3 0.7").unwrap().y, [int(0); 2]);
    for guess in ["1e-30 0", "1e-30 1", "1e-10 1e-10", "1e-10 -0.5"] {
        let y = start::<f64>(dae(&[1, 0], |_, y| vec![y[1], y[1].exp() - int(1) - y[0]]), guess).unwrap().y;
        assert!((y[1] - y[0]).abs() < 5e-16, "{y:?}");
    }
    let edge = start::<f64>(dae(&[1, 0], |_, y| vec![int(1), y[1] - y[0].sqrt()]), "0 1").unwrap();
    assert_eq!(edge.y, [0.0; 2]);
}

#[test]
fn values_that_hold_to_rounding_stay_as_they_are() {
    let two = dae::<f64>(&[1, 0, 0], |_, y| vec![y[1], y[0] + y[1] - Jet::ratio(3, 10), y[2] * y[2] - int(4)]);
    assert_eq!(start(two, "0.1 0.2 1").unwrap().y, [0.1, 0.2, 2.0]);
    let mut rng = fastrand::Rng::with_seed(1);
    for has_series in [true, false] {
        for _ in 0..200 {
            let ((sin, cos), speed) = ((7.0 * rng.f64()).sin_cos(), 5.0 * rng.f64());
            let y = vec![sin, -cos, speed * cos, speed * sin, speed * speed + 10.0 * cos];
            assert_eq!(start_at(&mut Dae { has_series, ..pendulum() }, 0.0, y.clone()).unwrap().y, y);
        }
    }
}

#[test]
fn a_non_diagonal_mass_matrix_keeps_its_product() {
    let system = dae::<Dd>(&[1, 0], |t, y| vec![t.cos() * int(5), y[1] - y[0] * int(2)]);
    let found = start(system.with_mass(&[(0, 0, int(1)), (0, 1, int(2))]), "3 1").unwrap();
    assert_eq!(found.index, 1);
    assert_close(&found.y, &[int(1), int(2)]);

    // The second row is three times the first only before rounding, so 0 = f₂ − 3f₁ = y₂ − 3y₁.
    let rounded =
        dae::<f64>(&[1, 0], |_, y| y.to_vec()).with_mass(&[(0, 0, 0.1), (0, 1, 0.7), (1, 0, 0.3), (1, 1, 2.1)]);
    assert_close(&start(rounded, "15 1").unwrap().y, &[1.0, 3.0]);
}

#[test]
fn a_tiny_mass_is_not_a_zero() {
    let mass = [(0, 0, 1e20), (0, 1, 1e-20), (1, 0, 1.0), (1, 1, 3e-40)];
    assert_eq!(start(square_root().with_mass(&mass), "4 1").unwrap().index, 0);
}

#[test]
fn the_pendulum_is_projected_and_its_multiplier_computed() {
    let found = start::<Mp<3>>(pendulum(), "3 -4 5 0 0").unwrap();
    assert_eq!((found.index, found.classes), (3, vec![1, 1, 2, 2, 3]));
    assert_close(&found.y, &numbers("0.6 -0.8 3.2 2.4 24"));
    let estimated = start::<f64>(Dae { has_series: false, ..pendulum() }, "3 -4 5 0 0").unwrap().y;
    assert_close(&estimated[..4], &[0.6, -0.8, 3.2, 2.4]);
    assert!((estimated[4] - 24.0).abs() < 1e-8);
    assert_eq!(start::<f64>(pendulum(), "1 0 0 0 7").unwrap().y, [1.0, 0.0, 0.0, 0.0, 0.0]);
}

#[test]
fn hidden_constraints_include_time_and_spare_other_variables() {
    let mut system =
        dae::<Dd>(&[1, 1, 0, 1, 0], |t, y| vec![y[1], y[2], y[0] - t.exp(), y[0] - y[3], y[4] - y[1] * y[3]]);
    let found = start_at(&mut system, int(1), numbers("0 0 0 2 0")).unwrap();
    assert_eq!((found.index, found.classes), (3, vec![1, 2, 3, 1, 2]));
    assert_close(&found.y, &[Dd::e(), Dd::e(), Dd::e(), int(2), Dd::e() * int(2)]);
}

#[test]
fn terms_that_cancel_raise_the_index() {
    // A capacitor and a resistor side by side between two nodes, fed through an inductor from a current source.
    let circuit = dae::<f64>(&[1, 1, 1], |t, y| {
        let current = (y[0] - y[1]) / int(7);
        vec![t.sin() - current, current - y[2], y[1]]
    });
    let found = start(circuit.with_mass(&[(0, 0, 0.1), (0, 1, -0.1), (1, 0, -0.1), (1, 1, 0.1), (2, 2, 3.0)]), "1 0 0");
    let found = found.unwrap();
    assert_eq!((found.index, found.classes), (2, vec![2, 2, 1]));
    assert_close(&found.y, &[4.0, 3.0, 0.0]);
}

#[test]
fn a_switch_may_change_the_index() {
    let mut system = dae::<f64>(&[1, 0], |t, y| vec![y[1], if t < int(1) { y[1] - int(3) } else { y[0] - t * t }]);
    system.watches.push(EventFunction::new(EventKind::Jump, "t < 1"));
    let mut y = [0.0; 2];
    let mut ode = Ode::new(&mut system, 0.0, &y);
    let mut constraints = Constraints::analyse(&mut ode, 0.0, &y).unwrap();
    assert_eq!(constraints.index(), 1);
    constraints.make_consistent(&mut ode, 2.0, &mut y).unwrap();
    assert_eq!((constraints.index(), constraints.highest_equation(), ode.indices, y), (2, 1, vec![1, 2], [4.0, 4.0]));
}

fn capacitor(a: usize, b: usize, c: f64) -> [(usize, usize, f64); 4] {
    [(a, a, c), (b, b, c), (a, b, -c), (b, a, -c)]
}

#[test]
fn each_floating_network_of_capacitors_has_one_constraint() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..1000 {
        let (groups, size) = (rng.usize(1..4), rng.usize(2..8));
        let mut entries = Vec::new();
        for group in 0..groups {
            let scale = 10f64.powi(rng.i32(-20..=12));
            let tree = (1..size).map(|node| (node, rng.usize(..node))).collect::<Vec<_>>();
            let loops = (0..rng.usize(..3)).map(|_| (0, rng.usize(1..size))).collect::<Vec<_>>();
            for (a, b) in tree.into_iter().chain(loops) {
                entries.extend(capacitor(a * groups + group, b * groups + group, scale * 1e8f64.powf(rng.f64())));
            }
        }
        let (left, right) = null_spaces(&Matrix::from_entries(groups * size, &entries).unwrap());
        assert_eq!((left.len(), right.len()), (groups, groups), "{entries:?}");
        for (_, terms) in left.iter().chain(&right) {
            assert_eq!(terms.len(), size);
            assert!(terms.iter().all(|term| (term.weight - 1.0).abs() < 1e-14 * term.size), "{entries:?}");
        }
    }
}

#[test]
fn the_rank_of_a_scaled_product_is_found() {
    let mut rng = fastrand::Rng::with_seed(3);
    for trial in 0..300 {
        let n = if trial < 2 { 80 } else { rng.usize(2..9) };
        let rank = if trial < 2 { n - trial } else { rng.usize(1..=n) };
        let mut random = |count: usize| (0..count).map(|_| Dd::from_double(rng.f64() - 0.5)).collect::<Vec<_>>();
        let (a, b, scales) = (random(n * rank), random(n * rank), random(2 * n));
        let scale = |k: usize| (scales[k] * int(92)).exp();
        let entry =
            |i: usize, j: usize| Dd::dot(&a[i * rank..][..rank], &b[j * rank..][..rank]) * scale(i) * scale(n + j);
        let entries: Vec<_> = Pattern::dense(n).entries().map(|(i, j)| (i, j, entry(i, j).to_double())).collect();
        assert_eq!(null_spaces(&Matrix::from_entries(n, &entries).unwrap()).0.len(), n - rank, "trial {trial}");
    }
}

#[test]
fn a_long_floating_chain_is_made_consistent() {
    // The only constraint is Σ yᵢ = 0, and keeping M y means shifting every value alike.
    let n = 20_000;
    let entries: Vec<_> = (1..n).flat_map(|i| capacitor(i - 1, i, 0.1 + (i % 7) as f64)).collect();
    let mut system = Closures::new(n, |_, y: &[f64], f| f.copy_from_slice(y), |_, _, jacobian| jacobian.fill(1.0))
        .with_mass(Mass::Matrix(Matrix::from_entries(n, &entries).unwrap()))
        .with_pattern(Pattern::from_entries(n, (0..n).map(|i| (i, i))).unwrap());
    let found = start_at(&mut system, 0.0, (0..n).map(|i| (i % 2) as f64).collect()).unwrap();
    assert_eq!(found.index, 1);
    assert!(found.y.iter().enumerate().all(|(i, y)| (y + 0.5 - (i % 2) as f64).abs() < 1e-7));
}
