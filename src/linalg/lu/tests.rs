use std::sync::Arc;

use fastrand::Rng;
use nalgebra::{DMatrix, DVector};

use super::dissection::dissect;
use super::ordering::fill_reducing;
use super::product::{Block, plainly, subtract_product};
use super::tree::Tree;
use super::{Lu, Singular};
use crate::linalg::{Mass, Matrix, Pattern, Rows, Scalar, ShiftedLu};
use crate::real::prelude::*;

fn with_entries(n: usize, mut has: impl FnMut(usize, usize) -> bool) -> Pattern {
    Pattern::from_valid(n, Pattern::dense(n).entries().filter(|&(i, j)| has(i, j)).collect())
}

fn band(n: usize, below: usize, above: usize) -> Pattern {
    Pattern::from_valid(
        n,
        (0..n).flat_map(|i| (i.saturating_sub(below)..n.min(i + above + 1)).map(move |j| (i, j))).collect(),
    )
}

/// Two species on a periodic square grid.
fn torus(side: usize) -> Pattern {
    let cell = |x: usize, y: usize| 2 * (x % side * side + y % side);
    let row = |i: usize| {
        let (x, y) = (i / 2 / side + side, i / 2 % side + side);
        let near = [cell(x, y), cell(x + 1, y), cell(x - 1, y), cell(x, y + 1), cell(x, y - 1)];
        near.map(|j| j + i % 2).into_iter().chain([i ^ 1]).map(move |j| (i, j))
    };
    Pattern::from_valid(2 * side * side, (0..2 * side * side).flat_map(row).collect())
}

/// Patterns of every kind, each with its whole diagonal.
fn patterns(rng: &mut Rng, largest: usize) -> Vec<Pattern> {
    let mut patterns: Vec<_> = (1..=13).chain([17, largest]).map(Pattern::dense).collect();
    patterns.extend([(0, 0), (1, 1), (2, 2), (0, 3), (4, 1), (5, 2)].map(|(l, u)| band(8 * (l + u + 1), l, u)));
    patterns.extend([band(30, 6, 6), torus(3), torus(6)]);
    patterns.push(with_entries(70, |i, j| i == j || i == 0 || j == 0));
    for (n, per_row) in [(3, 1), (5, 2), (8, 2), (8, 6), (20, 3), (30, 8), (largest, 2), (largest, 5)] {
        patterns.push(with_entries(n, |i, j| i == j || rng.usize(..n) < per_row));
    }
    patterns.retain(|pattern| pattern.dimension() <= largest);
    patterns
}

/// A number with exactly these parts; a real type drops the second.
trait Sample: Scalar {
    fn from_pair(re: f64, im: f64) -> Self;
}

impl<R: Real> Sample for R {
    fn from_pair(re: f64, _: f64) -> Self {
        R::from_double(re)
    }
}

impl<R: Real> Sample for Complex<R> {
    fn from_pair(re: f64, im: f64) -> Self {
        Self::new(R::from_double(re), R::from_double(im))
    }
}

fn random<T: Sample>(rng: &mut Rng) -> T {
    T::from_pair(2.0 * rng.f64() - 1.0, 2.0 * rng.f64() - 1.0)
}

fn widened<T: Scalar, W: Real>(x: T) -> Complex<W> {
    Complex::new(x.real().cast(), x.imaginary().cast())
}

/// Compares with nalgebra's solution in `W`. The matrix is given to `lu` with its rows and columns scaled by up to
/// `2^±spread`, which must not cost any accuracy.
fn check<T: Sample, W: Real>(lu: &mut Lu<T>, pattern: &Pattern, values: &[T], spread: i32, rng: &mut Rng) {
    let n = pattern.dimension();
    let load: Vec<T> = (0..n).map(|_| random(rng)).collect();
    let mut dense = DMatrix::<Complex<W>>::zeros(n, n);
    pattern.entries().zip(values).for_each(|(place, &value)| dense[place] = widened(value));
    let rough = dense.map(widened::<_, f64>);
    let norm = |matrix: &DMatrix<Complex<f64>>| matrix.row_iter().map(|row| row.lp_norm(1)).fold(0.0, f64::max);
    let condition = norm(&rough) * rough.try_inverse().map_or(f64::INFINITY, |inverse| norm(&inverse));
    let expected = dense.lu().solve(&DVector::from_iterator(n, load.iter().map(|&b| widened(b)))).unwrap();

    let scales: Vec<_> = (0..2 * n).map(|_| T::RealField::one().ldexp(rng.i32(-spread..=spread))).collect();
    let scaled: Vec<_> = pattern.entries().zip(values).map(|((i, j), v)| v.scale(scales[i] * scales[n + j])).collect();
    let mut x: Vec<_> = load.iter().zip(&scales).map(|(b, &scale)| b.scale(scale)).collect();
    lu.factor(&scaled).unwrap();
    lu.solve(&mut x);
    let size = expected.iter().map(|z| z.norm1().to_double()).fold(0.0, f64::max);
    // Pivots may grow by 2⁷.
    let bound = 512.0 * condition * size * T::RealField::epsilon().to_double();
    for j in 0..n {
        let error = (widened::<T, W>(x[j].scale(scales[n + j])) - expected[j]).norm1().to_double();
        assert!(
            error <= bound,
            "error {error:e} over {bound:e} with {n} rows, {} entries, spread {spread}",
            values.len()
        );
    }
}

/// One `Lu` for each pattern sees strong, ordinary and vanishing diagonals in turn, so that it has to change its pivots.
fn agrees_with_a_wider_type<T: Sample, W: Real>(seed: u64, largest: usize) {
    let mut rng = Rng::with_seed(seed);
    for pattern in patterns(&mut rng, largest) {
        let n = pattern.dimension();
        let mut rows: Vec<_> = (0..n).collect();
        let has_room = n.is_multiple_of(2) && (0..n).all(|i| pattern.slot(i, i ^ 1).is_some());
        if !has_room && rng.bool() {
            rng.shuffle(&mut rows);
        }
        let moved = Arc::new(Pattern::from_valid(n, pattern.entries().map(|(i, j)| (rows[i], j)).collect()));
        let mut lu = Lu::<T>::new(moved.clone()).unwrap();
        let weak = if has_room { 1e-30 } else { 2.0 };
        for (diagonal, spread) in [(20.0, 130), (1.0, 0), (weak, 130), (20.0, 0), (20.0, 130)] {
            let mut value = |(i, j): (usize, usize)| match i == rows[j] {
                true => (random::<T>(&mut rng) + T::from_pair(1.5, 0.0)) * T::from_pair(diagonal, 0.0),
                false => random(&mut rng),
            };
            let values: Vec<_> = moved.entries().map(&mut value).collect();
            check::<T, W>(&mut lu, &moved, &values, spread, &mut rng);
        }
    }
}

#[test]
fn doubles_agree_with_a_wider_type() {
    agrees_with_a_wider_type::<f64, Dd>(1, 64);
    agrees_with_a_wider_type::<f64, Dd>(2, 75);
    agrees_with_a_wider_type::<Complex<f64>, Dd>(3, 77);
}

#[test]
fn wide_types_agree_with_a_wider_one() {
    agrees_with_a_wider_type::<Dd, Mp<4>>(1, 40);
    agrees_with_a_wider_type::<Complex<Mp<3>>, Mp<4>>(2, 34);
}

/// The largest residual of a solve, relative to the terms of its row.
fn backward_error(pattern: Pattern, value: impl FnMut((usize, usize)) -> f64) -> f64 {
    let matrix = Matrix { values: pattern.entries().map(value).collect(), pattern: Arc::new(pattern) };
    let mut lu = Lu::new(matrix.pattern.clone()).unwrap();
    lu.factor(&matrix.values).unwrap();
    let mut x = vec![1.0; matrix.pattern.dimension()];
    lu.solve(&mut x);
    let error = |i: usize| {
        let (sum, size) =
            matrix.row(i).fold((-1.0, 1.0), |(sum, size), (j, a)| (sum + a * x[j], size + (a * x[j]).abs()));
        (sum / size).abs()
    };
    (0..x.len()).map(error).max_by(f64::total_cmp).unwrap()
}

#[test]
fn large_systems_are_solved_with_and_without_a_good_diagonal() {
    let mut rng = Rng::with_seed(4);
    for diagonal in [10.0, 0.0] {
        for pattern in [torus(40), band(100_000, 2, 2), Pattern::dense(300)] {
            let n = pattern.dimension();
            let error = backward_error(pattern, |(i, j)| if i == j { diagonal } else { random(&mut rng) });
            assert!(error < 1e-9, "{error:e} with {n} rows and a diagonal of {diagonal}");
        }
    }
}

#[test]
fn dissection_orders_every_unknown_once_in_any_graph() {
    let mut rng = Rng::with_seed(13);
    let apart = Pattern::from_valid(600, torus(10).entries().flat_map(|(i, j)| [(i, j), (i + 400, j + 400)]).collect());
    for pattern in patterns(&mut rng, 300).into_iter().chain([apart, with_entries(400, |i, j| i == 0 || i == j + 1)]) {
        let mut given: Vec<_> = (0..pattern.dimension()).collect();
        rng.shuffle(&mut given);
        let mut order = dissect(&pattern, &given);
        order.sort_unstable();
        assert!(order.into_iter().eq(0..pattern.dimension()));
    }
}

#[test]
fn grids_take_much_less_work_than_by_minimum_degree() {
    let grid = torus(48);
    let n = grid.dimension();
    let with_total = Pattern::from_valid(n + 1, grid.entries().chain((0..=n).flat_map(|i| [(i, n), (n, i)])).collect());
    for pattern in [grid, with_total] {
        let by_degree = Tree::new(&pattern, &fill_reducing(&pattern).0).work;
        let work = Lu::<f64>::new(Arc::new(pattern)).unwrap().cost().0;
        assert!(work < 0.7 * by_degree, "{work} against {by_degree}");
    }
}

#[test]
fn tiny_couplings_between_unknowns_of_unlike_size_are_never_pivots() {
    // A rotation forces interchanges. The other unknowns are nearly uncoupled, so each is its own load.
    let mut rng = Rng::with_seed(5);
    for _ in 0..200 {
        let n = rng.usize(4..12);
        let pattern = Arc::new(with_entries(n, |i, j| i == j || i + j == 1 || (i > 1 && rng.bool())));
        let sizes: Vec<_> = (0..n).map(|_| 10f64.powi(rng.i32(-20..=20))).collect();
        let entry =
            |(i, j): (usize, usize)| if (i > 1 && i == j) || i + j == 1 { 1.0 } else { 1e-18 } * sizes[i] / sizes[j];
        let (mut lu, mut x) = (Lu::new(pattern.clone()).unwrap(), sizes.clone());
        lu.factor(&pattern.entries().map(entry).collect::<Vec<_>>()).unwrap();
        lu.solve(&mut x);
        assert!(x.iter().zip(&sizes).all(|(x, size)| (x / size - 1.0).abs() < 1e-14), "{x:?} is not {sizes:?}");
    }
}

#[test]
fn a_column_of_zeros_is_named() {
    let mut rng = Rng::with_seed(6);
    for pattern in patterns(&mut rng, 70).into_iter().map(Arc::new) {
        let column = rng.usize(..pattern.dimension());
        let values: Vec<f64> =
            pattern.entries().map(|(_, j)| if j == column { 0.0 } else { random(&mut rng) }).collect();
        let mut lu = Lu::new(pattern.clone()).unwrap();
        assert_eq!(lu.factor(&values), Err(Singular { column }));
        for bad in [f64::NAN, f64::INFINITY] {
            assert!(lu.factor(&vec![bad; values.len()]).is_err());
        }
        let without = Pattern::from_valid(pattern.dimension(), pattern.entries().filter(|e| e.1 != column).collect());
        let values: Vec<Dd> = without.entries().map(|_| random(&mut rng)).collect();
        assert_eq!(Lu::new(Arc::new(without)).unwrap().factor(&values), Err(Singular { column }));
    }
}

#[test]
fn complex_pivots_neither_overflow_nor_underflow() {
    for size in [1e-300, 1e-170, 1e170, 1e300] {
        let mut lu = Lu::new(Arc::new(Pattern::dense(1))).unwrap();
        lu.factor(&[Complex::new(3.0 * size, 4.0 * size)]).unwrap();
        let mut x = [Complex::new(25.0 * size, 0.0)];
        lu.solve(&mut x);
        assert!((x[0] - Complex::new(3.0, -4.0)).norm() < 1e-14, "{}", x[0]);
    }
}

#[test]
fn work_follows_the_pattern() {
    let cost = |pattern: Pattern| Lu::<f64>::new(Arc::new(pattern)).unwrap().cost();
    assert!(cost(band(100_000, 2, 2)).0 < 1e6);
    // An arrow fills completely unless its point goes last.
    for n in [20, 1000] {
        assert!(cost(with_entries(n, |i, j| i == j || i == 0 || j == 0)).1 < 3.0 * n as f64);
    }
    // Ordered as a band, this grid would have 2048 rows of 256 entries.
    assert!(cost(torus(32)).1 < 2048.0 * 128.0);
}

#[test]
fn what_cannot_fit_is_refused() {
    assert!(Pattern::dense_fits(1000).is_ok() && Pattern::dense_fits(1_000_000).is_err());
    assert!(Pattern::dense_fits(usize::MAX).is_err());
}

#[test]
fn a_shifted_matrix_takes_entries_of_the_mass_that_the_jacobian_lacks() {
    // J = [0 1; 0 0] and M = [1 0; 2 1], so σM − J = [σ −1; 2σ σ].
    let mass = Mass::Matrix(Matrix::from_entries(2, &[(0, 0, 1.0), (1, 0, 2.0), (1, 1, 1.0)]).unwrap());
    let real = ShiftedLu::<f64>::new(&Pattern::from_valid(2, vec![(0, 1)]), &mass).unwrap();
    let mut lu = real.sibling().unwrap();
    for shift in [Complex::new(2.0, 0.0), Complex::new(1.0, 1.0)] {
        lu.factor(shift, &[1.0]).unwrap();
        let mut x = [shift - 1.0, shift * 3.0];
        lu.solve(&mut x);
        assert!(x.iter().all(|x| (x - 1.0).norm() < 1e-15), "{x:?}");
    }
}

#[test]
fn shifts_side_by_side_give_the_solutions_of_each_alone() {
    let rng = &mut Rng::with_seed(12);
    let bands = [1, 2, 3, 4].into_iter().flat_map(|width| [(); 3].map(|()| band(80, width, width)));
    for (pattern, count) in patterns(rng, 40).into_iter().chain(bands).zip([4, 8, 16].into_iter().cycle()) {
        let n = pattern.dimension();
        let masses: Vec<_> = (0..n).map(|i| (i, i, 1.5)).chain((1..n).map(|i| (i, i - 1, 0.25))).collect();
        let mass = if rng.bool() { Mass::Identity } else { Mass::Matrix(Matrix::from_entries(n, &masses).unwrap()) };
        let like = ShiftedLu::<f64>::new(&pattern, &mass).unwrap();
        let (mut batch, mut alone) = (like.batch().unwrap(), like.sibling::<Complex<f64>>().unwrap());
        let jacobian: Vec<f64> = (0..pattern.slots()).map(|_| random(rng)).collect();
        let shifts: Vec<_> = (0..count).map(|_| random::<Complex<f64>>(rng) + 3.0).collect();
        let load: Vec<Complex<f64>> = (0..n).map(|_| random(rng)).collect();
        let part = |z: Complex<f64>, part: usize| [z.re, z.im][part];
        assert!(batch.factor(&Rows::from_fn(2, count, |i, k| part(shifts[k], i)), n as f64, &jacobian));
        let mut found = Rows::from_fn(n, 2 * count, |i, k| part(load[i], k / count));
        batch.solve(&mut found);
        for (k, shift) in shifts.iter().enumerate() {
            let mut x = load.clone();
            alone.factor(shift * n as f64, &jacobian).unwrap();
            alone.solve(&mut x);
            assert!((0..n).all(|i| (x[i] - Complex::new(found.row(i)[k], found.row(i)[count + k])).norm() < 1e-14));
        }
    }
}

#[test]
fn shifts_side_by_side_refuse_a_diagonal_that_fails_for_any() {
    let shifts =
        |first: f64| Rows::from_fn(2, 4, |part, k| if (part, k) == (0, 2) { first } else { 5.0 * (1 - part) as f64 });
    for pattern in [Pattern::dense(2), band(40, 1, 1)] {
        let mut batch = ShiftedLu::<f64>::new(&pattern, &Mass::Identity).unwrap().batch().unwrap();
        let jacobian: Vec<_> = pattern.entries().map(|(i, j)| f64::from(i + j < 2)).collect();
        let serves = [4.0, 1.0, 1.0 + 1e-9, f64::NAN].map(|first| batch.factor(&shifts(first), 1.0, &jacobian));
        assert_eq!(serves, [true, false, false, false]);
    }
}

#[test]
fn vector_products_equal_plain_ones_in_every_shape() {
    fn compare<T: Sample>(rng: &mut Rng, shape: [usize; 3]) {
        let [rows, depth, columns] = shape;
        // Small integers make both exact.
        let mut integers = |count| (0..count).map(|_| T::from_pair(rng.i8(..).into(), rng.i8(..).into())).collect();
        let [a, b, mut c]: [Vec<T>; 3] = [rows * depth, depth * columns, (rows + 1) * columns].map(&mut integers);
        let (a, b, mut plain) = (Block { values: &a, stride: rows }, Block { values: &b, stride: depth }, c.clone());
        subtract_product(&mut c, rows + 1, a, b, shape);
        plainly(&mut plain, rows + 1, a, b, shape);
        assert_eq!(c, plain);
    }
    let mut rng = Rng::with_seed(7);
    for shape in (0..36).flat_map(|rows| (1..9).map(move |columns| [rows, 1 + (rows + columns) % 9, columns])) {
        compare::<f64>(&mut rng, shape);
        compare::<Complex<f64>>(&mut rng, shape);
    }
}
