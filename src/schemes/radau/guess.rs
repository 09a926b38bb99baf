//! Newton's starting guess: the last step's polynomial, continued.
//!
//! Continuing a polynomial of high degree can diverge, so each variable's series stops at its smallest term.
//! The sum is taken in doubles, since Newton's first correction gains about as many digits as they hold.

use super::table::{Differences, Table};
use crate::linalg::Rows;
use crate::real::lanes::{Lanes, in_lanes, join, split};
use crate::real::prelude::*;

/// The last terms are dropped only if they exceed the smallest ones by this factor.
const DIVERGING: f64 = 4.0;

#[derive(Default)]
pub(super) struct Guess<R> {
    /// The last step's length, if there was a last step.
    pub h: Option<R>,
    points: Vec<f64>,
    differences: Rows<f64>,
    /// Room for them in the working type, and for the stages and them in a shorter one.
    own: Rows<R>,
    short: [Rows<Dd>; 2],
    /// Newton's basis polynomials at the new step's end.
    basis: Vec<f64>,
    sums: Rows<f64>,
}

impl<R: Real> Guess<R> {
    pub fn remember(&mut self, table: &Table<R>, h: R, z: &Rows<R>) {
        self.h = Some(h);
        self.points.clone_from(&table.points_backward);
        match &table.differences {
            Differences::Own(mixer) => {
                mixer.apply(z, &mut self.own);
                match self.own.as_doubles_mut() {
                    Some(own) => std::mem::swap(own, &mut self.differences),
                    None => {
                        self.differences.fill_with(z.rows(), self.points.len(), |i, k| self.own.row(i)[k].to_double())
                    }
                }
            }
            Differences::Short(mixer) => {
                let [stages, differences] = &mut self.short;
                stages.fill_with(z.rows(), z.columns(), |i, k| {
                    split(z.row(i)[k]).map_or(Dd::zero(), |x| join(2, |l| x[l]))
                });
                mixer.apply(stages, differences);
                self.differences.fill_with(z.rows(), self.points.len(), |i, k| differences.row(i)[k].hi());
            }
        }
    }

    pub fn predict(&mut self, table: &Table<R>, n: usize, h: R, z: &mut Rows<R>) {
        z.reshape(n, table.stages());
        let Some(last_h) = self.h else { return z.all_mut().fill(R::zero()) };
        let (ratio, mut sums) = ((h / last_h).to_double(), std::mem::take(&mut self.sums));
        self.basis.clear();
        self.basis.extend(self.points.iter().scan(1.0, |product, point| {
            *product *= 1.0 + ratio - point;
            Some(*product)
        }));
        sums.reshape(n, table.stages());
        in_lanes!(f64, sums.stride(), Self::sum(self, &table.nodes_in_doubles, ratio, &mut sums));
        match z.as_doubles_mut() {
            Some(z) => std::mem::swap(z, &mut sums),
            None => z.fill_with(n, table.stages(), |i, k| R::from_double(sums.row(i)[k])),
        }
        self.sums = sums;
    }

    #[inline(always)]
    fn sum<V: Lanes<Item = f64>>(&self, nodes: &Rows<f64>, ratio: f64, sums: &mut Rows<f64>) {
        let (nodes, sums) = (nodes.lanes::<V>(), sums.lanes_mut::<V>());
        for i in 0..self.differences.rows() {
            let terms = useful_terms(self.differences.row(i), &self.basis);
            for (chunk, &node) in nodes.iter().enumerate() {
                let (ahead, mut sum) = (V::splat(ratio) * node, V::zeros());
                for (&term, point) in terms.iter().zip(&self.points).rev() {
                    sum = (sum + V::splat(term)) * (ahead + V::splat(1.0 - point));
                }
                sums[i * nodes.len() + chunk] = sum;
            }
        }
    }
}

/// The coefficients up to where the terms that they give with `basis` begin to grow; none if those are not finite.
#[inline]
fn useful_terms<'a>(coefficients: &'a [f64], basis: &[f64]) -> &'a [f64] {
    let (mut before, mut pair, mut smallest, mut keep, mut total) = (0.0, 0.0, f64::INFINITY, 0, 0.0);
    for (k, (coefficient, basis)) in coefficients.iter().zip(basis).enumerate() {
        let term = (coefficient * basis).abs();
        // One term can be small by chance; two in a row are not.
        pair = term + before;
        if k > 0 && pair < smallest {
            (smallest, keep) = (pair, k);
        }
        (before, total) = (term, total + term);
    }
    match () {
        _ if !total.is_finite() => &[],
        _ if pair > DIVERGING * smallest => &coefficients[..keep],
        _ => coefficients,
    }
}
