//! Methods made from a table, built in or a user's own.

use super::{BuildError, Method, MethodInfo, Setup, Stability, Stepper, Support, rosenbrock, runge_kutta, stages};
use crate::real::Real;
use crate::tables::{Supply, Table, TableError, reads_slopes};

/// How near to 0 or to 1 the limit `|R(∞)|` must be to count as that value.
const LIMIT_TOLERANCE: f64 = 1e-9;

pub(super) fn build<R: Real>(setup: &Setup<R>, supply: &Supply) -> Result<Box<dyn Stepper<R>>, BuildError> {
    let coefficients = supply.coefficients(R::BITS).map_err(BuildError::Table)?;
    let table = coefficients.map(|_, entry| stages::rounded::<R>(entry));
    Ok(match supply.table().kind().is_runge_kutta() {
        true => runge_kutta::butcher::stepper(setup, supply, (table, reads_slopes(&coefficients))),
        false => rosenbrock::build(setup, supply, &table),
    }?)
}

impl Method {
    /// A method from your own table, which is refined to whatever precision it runs in. Of a pair, the implicit half.
    pub fn from_table(table: &Table) -> Result<Self, TableError> {
        let supply = Supply::refining(table)?;
        supply.coefficients(f64::MANTISSA_DIGITS)?;
        Ok(Self::from_supply(supply))
    }

    /// A method that runs a table without refining it, to study what its rounding does.
    ///
    /// Its solutions are no more accurate than the table, and no error estimate or second run will notice.
    pub fn from_unrefined_table(table: &Table) -> Self {
        Self::from_supply(Supply::as_written(table))
    }

    fn from_supply(supply: Supply) -> Self {
        let table = supply.table();
        let function = table.stability();
        let limit = function.at_infinity().abs();
        // A Butcher table may not run all that it has.
        let form = table.kind().is_runge_kutta().then(|| supply.coefficients(f64::MANTISSA_DIGITS).ok()).flatten();
        let runs = |key: &str| form.as_ref().is_none_or(|form| form.has(key));
        let ([embedded, _, dense], needs_slopes) = (supply.orders(), form.as_deref().is_some_and(reads_slopes));
        let info = MethodInfo {
            name: table.name().to_owned(),
            order: table.order(),
            stages: table.stages() as u32,
            adaptive_order: false,
            embedded_order: embedded.filter(|_| table.has_estimate() && runs("m_embedded")),
            continuous_order: dense.filter(|_| runs("h")),
            stability: match function.angle() {
                Some(90.0) if limit < LIMIT_TOLERANCE => Stability::L,
                Some(90.0) => Stability::A,
                Some(angle) => Stability::Angle(angle),
                None => Stability::Conditional,
            },
            // Without damping, errors in the algebraic variables pile up.
            support: if limit < 1.0 - LIMIT_TOLERANCE && !needs_slopes { Support::Index1 } else { Support::Mass },
            advice: "your own table",
        };
        Self::with_table(info, supply)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::{Options, Times, solve};
    use crate::system::{Closures, Ivp};

    #[test]
    fn a_table_that_cannot_be_refined_further_says_why() {
        let misprinted =
            "order = 2\ndigits = 10\ngamma = 0.29289322\nalpha = [[], [1]]\nbeta = [[], [0.41421356]]\nb = [0.9, 0.5]";
        let method = Method::from_supply(Supply::of_refined(Table::parse(misprinted).unwrap()));
        let decay = Closures::new(1, |_, y: &[f64], f| f[0] = -y[0], |_, _, slope| slope[0] = -1.0);
        let options = Options { method, ..Options::default() };
        let error = solve(&mut Ivp::new(decay, 0.0, vec![1.0]), 1.0, &Times::End, &options).unwrap_err().to_string();
        assert!(error.contains("cannot be refined to 53 bits") && error.contains("misprint"), "{error}");
    }
}
