//! What a table's entries show of its accuracy: its orders, its principal errors, and whether its estimate is blind.

use rug::Float;

use super::conditions::{Expansion, claimed};
use super::solver::{DOUBLE_SLACK, EXACT, Miss, SHORT_DIGITS, measure};
use super::table::{Table, Weights};

/// log₁₀ of the relative miss that fails however few digits the table has.
const ALWAYS_FAILS: f64 = -3.0;
/// log₁₀ of the miss within which conditions up to one beyond this order were meant to hold: in any table, and
/// in one that is known to have a misprint.
const NEARLY: (f64, f64) = (-4.5, -3.0);
const LOW_ORDER: u32 = 3;
/// The digits of a table whose entries are exact.
pub(super) const EXACT_DIGITS: u32 = 40;
/// Below this part of its terms' sizes, a sum is taken to cancel exactly.
const CANCELLED: f64 = 1e-9;

/// A class of equations on which an error estimate is zero to the order of the error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Blindness {
    Quadratures,
    Linear,
}

/// The orders with this one alone.
pub(super) fn only(weights: Weights, order: u32) -> [Option<u32>; 4] {
    Weights::ALL.map(|other| (other == weights).then_some(order))
}

impl Table {
    /// log₁₀ of the relative miss that the way in which the entries are written explains.
    pub(super) fn rounding(&self) -> f64 {
        (2.0 - f64::from(self.accuracy.trusted)).min(ALWAYS_FAILS)
    }

    /// The same, but no less than what doubles explain: long entries were often found in doubles.
    pub(super) fn tolerance(&self) -> f64 {
        self.rounding().max(DOUBLE_SLACK + 1.0)
    }

    pub(super) fn claims(&self) -> [Option<u32>; 4] {
        Weights::ALL.map(|weights| self.claim(weights))
    }

    /// The highest order that these weights are tried for.
    pub(super) fn most_order(&self, weights: Weights) -> u32 {
        match weights {
            Weights::Step => self.kind.most_order(),
            Weights::Embedded | Weights::Low => self.kind.most_order().min(self.order() + 1),
            Weights::Dense => self.dense_degree().unwrap_or(u32::MAX).min(self.order()),
        }
    }

    pub(super) fn dense_degree(&self) -> Option<u32> {
        let key = self.key_of(Weights::Dense)?;
        let rows = self.blocks.rows(key);
        Some(if key == "h" { rows.len() + 1 } else { rows[0].len() / self.kind.width() } as u32)
    }

    /// The worst miss of these weights' conditions up to `order`.
    pub(super) fn miss(&self, weights: Weights, order: u32) -> Miss {
        let conditions = claimed(self, only(weights, order));
        let measured = measure(&conditions.graph, conditions.required(), &self.values());
        Miss::worst(&measured.into_iter().map(|(miss, _)| miss).collect::<Vec<_>>())
    }

    /// The order that these weights have as they stand, within a relative miss of `10^tolerance`.
    pub(super) fn order_within(&self, weights: Weights, tolerance: f64) -> u32 {
        let holds = |order: &u32| self.miss(weights, *order).relative <= tolerance;
        (1..=self.most_order(weights)).take_while(holds).count() as u32
    }

    /// Takes short decimals such as 0.075 as exact, if the table's order shows that they are.
    pub(super) fn recognize_exact_entries(&mut self) {
        let digits = self.accuracy.trusted;
        if digits <= 2 || (digits <= SHORT_DIGITS && self.miss(Weights::Step, 3).relative <= EXACT) {
            self.accuracy.trusted = EXACT_DIGITS;
        }
    }

    /// The order that these weights were meant to have: the one that they have, or a higher one that a misprint hides.
    pub(super) fn intended_order(&self, weights: Weights) -> u32 {
        let mut order = self.order_within(weights, self.tolerance());
        let has = order;
        for higher in has + 1..=self.most_order(weights) {
            let suspects = self.suspects(&claimed(self, only(weights, higher)));
            if suspects.is_empty() {
                break;
            }
            // One entry can always be chosen to meet one more condition, and by luck two.
            let is_telling =
                higher > has + 1 || higher > LOW_ORDER || suspects.iter().any(|suspect| suspect.is_slight());
            order = if is_telling { higher } else { order };
        }
        // Several small misprints have no single explanation, but no low order nearly holds by design.
        let nearly = if order > has { NEARLY.1 } else { NEARLY.0 };
        let nearly_holds = |higher: &u32| order <= LOW_ORDER && self.miss(weights, *higher).absolute <= nearly;
        (order + 1..=self.most_order(weights)).take_while(nearly_holds).last().unwrap_or(order).max(1)
    }

    /// The Euclidean norm and the largest of the coefficients of the local error of weights of this order.
    pub(super) fn principal_error(&self, weights: Weights, order: u32) -> [f64; 2] {
        let mut expansion = Expansion::new(self, order + 1, 0);
        let nodes = expansion.error_terms(weights, order + 1);
        let values = expansion.conditions.graph.evaluate(&nodes, &self.values());
        let sizes = || values.iter().map(|value| value.to_f64().abs());
        [sizes().fold(0.0, f64::hypot), sizes().fold(0.0, f64::max)]
    }

    /// Whether there are embedded weights that differ from the step's, and so estimate the error.
    pub(crate) fn has_estimate(&self) -> bool {
        let (x, half) = (self.standardized().blocks, &self.kind.halves()[0]);
        let differ = |(b, embedded): (&Float, &Float)| (b.to_f64() - embedded.to_f64()).abs() > CANCELLED;
        x.row(half.key(Weights::Step)).iter().zip(x.row(half.key(Weights::Embedded))).any(differ)
    }

    /// Where the error estimate has no term up to the order of the step's own error. That of a pair's implicit half.
    pub(super) fn blindness(&self) -> Vec<Blindness> {
        let Expansion { conditions, x, matrices, .. } = &mut Expansion::new(self, 0, 0);
        let (graph, half, values) = (&mut conditions.graph, &self.kind.halves()[0], self.values());
        let (Some(m), Some(_)) = (matrices.first(), self.claim(Weights::Embedded)) else { return Vec::new() };
        let error = graph.differences(x.row(half.key(Weights::Step)), x.row(half.key(Weights::Embedded)));
        let cancelled = 10_f64.powf(self.rounding() - 1.0).clamp(CANCELLED, 1e-5);
        let mut is_blind = |class: &Blindness| {
            let mut phi = m.ones.clone();
            (1..=self.order()).all(|degree| {
                let of_powers = if degree == 2 { &m.c } else { &phi };
                phi = match class {
                    Blindness::Quadratures if degree > 1 => graph.entrywise(of_powers, &m.c),
                    _ => graph.apply(&m.b, &phi),
                };
                let [error, phi] = [&error, &phi].map(|nodes| graph.evaluate(nodes, &values));
                let terms = || error.iter().zip(&phi).map(|(e, phi)| e.to_f64() * phi.to_f64());
                let floor = phi.iter().map(|phi| CANCELLED * phi.to_f64().abs()).sum::<f64>() * 1e-3;
                terms().sum::<f64>().abs() <= cancelled * terms().map(f64::abs).sum::<f64>() + floor
            })
        };
        [Blindness::Quadratures, Blindness::Linear].into_iter().filter(|class| is_blind(class)).collect()
    }
}
