//! What the data say about the best values: standard errors, correlations, and what they leave open.

use super::descent::Descent;
use super::objective::Noisy;
use super::{Estimate, Fit, FitError};
use crate::analysis::spectrum::Wide;
use crate::real::Decimal;
use crate::real::prelude::*;

const ERROR_DIGITS: u32 = 3;
const SUM_DIGITS: u32 = 6;
/// Two estimates with a correlation beyond this are worth a warning.
const STRONG_CORRELATION: f64 = 0.99;

fn within(value: Wide, error: Wide, digits: u32) -> Decimal {
    Decimal::within(&value.to_float(), &error.to_float(), digits)
}

/// `errors` are those of the search, which leave each value `digits`.
pub(super) fn fit(descent: &Descent, errors: &[Wide], digits: u32) -> Result<Fit, FitError> {
    let Descent { objective, point, trials, failed_trials, .. } = descent;
    let linear = descent.linearise();
    let (groups, covariance, p) = (linear.groups(), linear.covariance(), errors.len());
    let is_determined = |j: usize| !linear.units[j].is_zero() && groups.iter().all(|group| !group.contains(&j));

    // Exact data leave no residuals but those of the step that was not taken.
    let (Noisy { value, error }, untaken) = (point.sum_of_squares(), linear.gain(&linear.full_step()));
    let sum = Noisy { value: (value - untaken).max(Wide::zero()), error: error + untaken.abs() };
    let degrees_of_freedom = point.residuals.len().saturating_sub(linear.rank());
    let scatter = match Wide::from_int(degrees_of_freedom as i64) {
        _ if objective.has_deviations() => Some((Wide::one(), Wide::one())),
        count if count.is_zero() => None,
        count => Some(((sum.value / count).sqrt(), ((sum.value + sum.error) / count).sqrt())),
    };
    let estimate = |(j, (name, value)): (usize, (String, Decimal))| {
        let (at_bound, spread) = (linear.units[j].is_zero(), covariance[j][j].sqrt() * linear.units[j]);
        let standard_error =
            |(scatter, most): (Wide, Wide)| within(spread * scatter, spread * (most - scatter), ERROR_DIGITS);
        Estimate {
            name,
            value: if at_bound { value } else { within(value.to_real(), errors[j], digits) },
            standard_error: scatter.filter(|_| is_determined(j)).map(standard_error),
            at_bound,
        }
    };
    let estimates: Vec<_> = objective.named(&point.values).into_iter().enumerate().map(estimate).collect();
    let correlation = |j: usize, k: usize| match is_determined(j) && is_determined(k) {
        true => (covariance[j][k] / (covariance[j][j] * covariance[k][k]).sqrt()).to_double(),
        false => f64::NAN,
    };
    Ok(Fit {
        indistinguishable: groups
            .iter()
            .map(|group| group.iter().map(|&j| estimates[j].name.clone()).collect())
            .collect(),
        correlations: (0..p).map(|j| (0..p).map(|k| correlation(j, k)).collect()).collect(),
        sum_of_squares: within(sum.value, sum.error, SUM_DIGITS),
        degrees_of_freedom,
        trials: *trials,
        failed_trials: *failed_trials,
        model: objective.fitted(&point.values)?,
        estimates,
    })
}

pub(super) fn warnings(Fit { estimates, indistinguishable, correlations, .. }: &Fit) -> Vec<String> {
    let of_group = |group: &Vec<String>| match &group[..] {
        [others @ .., last] if !others.is_empty() => {
            format!("the data cannot tell {} and {last} apart: other values of them fit as well", others.join(", "))
        }
        _ => format!("the data do not determine {}: near this value it has no effect on them", group.concat()),
    };
    let mut warnings: Vec<_> = indistinguishable.iter().map(of_group).collect();
    for (j, Estimate { name, value, standard_error, at_bound }) in estimates.iter().enumerate() {
        if *at_bound {
            warnings.push(format!("{name} lies on its bound {value}, so it has no standard error"));
        } else if standard_error.is_none() && !correlations[j][j].is_nan() {
            warnings.push(format!("{name} has no standard error, as no measurement is left over to show the scatter"));
        }
        for (other, correlation) in estimates[..j].iter().zip(&correlations[j]) {
            if correlation.abs() > STRONG_CORRELATION {
                warnings.push(format!(
                    "the data barely tell {} and {name} apart: their correlation is {correlation:.4}",
                    other.name
                ));
            }
        }
    }
    warnings
}
