//! Short ways to evaluate a model.

use superstiff::linalg::Mass;
use superstiff::model::Model;
use superstiff::real::Decimal;
use superstiff::real::prelude::*;
use superstiff::solve::{Table, solve_digits};
use superstiff::system::{Problem, System};

#[track_caller]
pub fn model(text: &str) -> Model {
    Model::parse(text).unwrap_or_else(|error| panic!("{error}"))
}

/// The rows at these times, to `digits`.
#[track_caller]
pub fn table(model: &Model, times: &[&str], digits: u32) -> Table {
    let times: Vec<Decimal> = times.iter().map(|time| time.parse().unwrap()).collect();
    solve_digits(model, &times, digits).unwrap_or_else(|error| panic!("{error}, in {}", model.text()))
}

/// Checks values against constant expressions, to a unit in the last of `digits`, or that far under 1 for a zero.
#[track_caller]
pub fn assert_values(found: &[Decimal], expected: &[&str], digits: u32) {
    assert_eq!(found.len(), expected.len());
    for (value, text) in found.iter().zip(expected) {
        let exact: Mp<4> = model(&format!("c = {text}, y' = 0, y(0) = 0")).constant("c").unwrap();
        let size = if exact.is_zero() { Mp::one() } else { exact.abs() };
        let unit = size * Decimal::new(1, 1 - i64::from(digits)).to_real::<Mp<4>>();
        assert!((value.to_real::<Mp<4>>() - exact).abs() <= unit, "{value:e} is not {text} = {exact:e}");
    }
}

/// Checks a model's row at one time, at 25 digits.
#[track_caller]
pub fn assert_row(text: &str, time: &str, expected: &[&str]) {
    assert_values(&table(&model(text), &[time], 25).y[0], expected, 25);
}

pub fn rhs<R: Real>(system: &mut dyn System<R>, t: R, y: &[R]) -> Vec<R> {
    let mut f = vec![R::zero(); y.len()];
    system.rhs(t, y, &mut f);
    f
}

/// `f` at the start.
#[track_caller]
pub fn slopes(text: &str) -> Vec<f64> {
    let mut ivp = model(text).ivp::<f64>();
    rhs(&mut *ivp.system, ivp.t0, &ivp.y0)
}

/// The Jacobian as rows, with `∂f/∂t` as a last column.
pub fn derivatives<R: Real>(system: &mut dyn System<R>, t: R, y: &[R]) -> Vec<Vec<R>> {
    let (n, pattern) = (y.len(), system.pattern().unwrap());
    let (mut values, mut f_t) = (vec![R::zero(); pattern.slots()], vec![R::zero(); n]);
    system.jacobian(t, y, &mut values);
    system.time_derivative(t, y, &mut f_t);
    let entry = |i: usize, j: usize| pattern.slot(i, j).map_or(R::zero(), |slot| values[slot]);
    (0..n).map(|i| (0..n).map(|j| entry(i, j)).chain([f_t[i]]).collect()).collect()
}

pub fn has_identity_mass(model: &Model) -> bool {
    matches!(model.ivp::<f64>().system.mass(), Mass::Identity)
}

/// Checks the derivatives against central differences, for which `R` must have over 50 digits.
#[track_caller]
pub fn assert_derivatives<R: Real>(system: &mut dyn System<R>, t: R, y: &[R], context: &str) {
    let (exact, h) = (derivatives(system, t, y), R::one().ldexp(-70));
    for j in 0..=y.len() {
        let mut shifted = |step: R| {
            let mut point = [y, &[t]].concat();
            point[j] += step;
            rhs(system, point[y.len()], &point[..y.len()])
        };
        for (i, (above, below)) in shifted(h).into_iter().zip(shifted(-h)).enumerate() {
            let (found, expected) = (exact[i][j], (above - below) / (h + h));
            let allowed = (R::one() + expected.abs() + above.abs()).ldexp(-80);
            assert!(
                (found - expected).abs() < allowed,
                "entry ({i}, {j}) is {found:e}, not {expected:e}, in {context}"
            );
        }
    }
}
