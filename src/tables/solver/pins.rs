//! Pins: exact values for the parameters that the conditions leave free, which make the solution unique.

use rug::{Float, Rational};

use super::gram_schmidt::Remainders;
use super::graph::{Graph, Node, precision};
use super::{EXACT, Manifold};
use crate::tables::TableError;
use crate::tables::number::{Number, fraction_near, log10_abs, power_of_ten, scientific, significant};

/// A parameter is pinned ahead of others only if its direction is at least this free, so that it cannot make
/// the rest ill-conditioned.
const FREE_ENOUGH: f64 = 1e-4;
/// A simple value is exact, and so brings no error for the conditioning to magnify.
const FREE_ENOUGH_IF_SIMPLE: f64 = 1e-6;
/// A given pin whose direction is less free than this is determined by the conditions.
const DEPENDENT: f64 = 1e-7;
/// log₁₀ of the distance within which an entry is a short decimal as it was typed.
const AS_TYPED: f64 = -17.0;
/// The most decimal places of a simple value, and log₁₀ of its largest other denominator.
const SIMPLE_PLACES: u32 = 6;
/// log₁₀ of the chance, at most, that an arbitrary entry is mistaken for a given kind of simple value.
const MISTAKE: f64 = -4.0;

/// A parameter with its exact value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pin {
    pub name: String,
    pub number: Number,
    pub origin: Origin,
}

/// Why a parameter has its value, from the best reason to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    Given,
    /// A refinement wrote it into the file.
    Recorded,
    /// It looks like the designer's choice.
    Simple,
    Pivoting,
}

/// Pins that leave nothing free, each with its place among the parameters.
pub(super) struct Plan {
    /// Of the conditions alone.
    pub rank: usize,
    pub pins: Vec<(Pin, usize)>,
    /// The given pins that the conditions and the pins before them already determine.
    pub dependent: Vec<(Pin, usize)>,
}

impl Manifold<'_> {
    /// Keeps the given pins, and adds more by pivoting: first parameters whose value at the start is simple, and among
    /// equals the diagonal γ, then the entries as they were written, then those of other forms.
    pub(super) fn plan(&self) -> Result<Plan, TableError> {
        let (parameters, start, imposed) = (&self.conditions.parameters, &self.start, self.imposed.concat());
        let nodes: Vec<Node> = parameters.iter().map(|parameter| parameter.node).collect();
        let equations = self.conditions.graph.equations([&nodes[..], &imposed].concat());
        let point = equations.at(&self.settled, precision(&self.settled));
        let on_free = |row: Vec<f64>| self.free.iter().map(|&index| row[index]).collect();
        let mut rows = Remainders::new(equations.jacobian(&point).into_iter().map(on_free).collect());

        let mut plan = Plan { rank: self.settled.len() - self.free.len(), pins: Vec::new(), dependent: Vec::new() };
        while let Some(row) = rows.longest(nodes.len()..nodes.len() + imposed.len()) {
            rows.take(row);
            plan.rank += 1;
        }
        let is_complete = |plan: &Plan| plan.rank + plan.pins.len() == self.settled.len();
        for pin in start.pins {
            let index = parameters.iter().position(|parameter| parameter.name == pin.name);
            let index = index.ok_or_else(|| TableError::UnknownPin { name: pin.name.clone() })?;
            let is_free = rows.length(index) > DEPENDENT && !is_complete(&plan) && rows.take(index);
            if is_free { &mut plan.pins } else { &mut plan.dependent }.push((pin.clone(), index));
        }

        let (given, settled) = (self.conditions.graph.evaluate(&nodes, &start.values), equations.values(&point));
        let typed = |index: usize| start.typed.get(parameters[index].unknown?);
        let exact = |index: usize| {
            let formula = typed(index).filter(|number| number.is_irrational).cloned();
            formula.or_else(|| simple(&given[index], self.noise, start.digits).map(Number::exact))
        };
        let simple: Vec<_> = (0..nodes.len()).map(exact).collect();
        let is_simple = |index: usize| simple[index].is_some();
        let is_gamma = |index: usize| ["gamma", "a_2_2", "a_implicit_2_2"].contains(&&*parameters[index].name);
        let is_written = |index: usize| parameters[index].unknown.is_some();
        let is_node =
            |index: usize| parameters[index].name.starts_with("c_") || parameters[index].name.contains("_sum_");
        let preferences: [(&dyn Fn(usize) -> bool, f64); 7] = [
            (&|index| is_simple(index) && is_gamma(index), FREE_ENOUGH_IF_SIMPLE),
            (&|index| is_simple(index) && is_node(index) && !is_written(index), FREE_ENOUGH_IF_SIMPLE),
            (&|index| is_simple(index) && is_written(index), FREE_ENOUGH_IF_SIMPLE),
            (&is_simple, FREE_ENOUGH_IF_SIMPLE),
            (&is_gamma, FREE_ENOUGH),
            (&is_written, FREE_ENOUGH),
            (&|_| true, 0.0),
        ];
        loop {
            let among = |&(is_preferred, least): &(&dyn Fn(usize) -> bool, f64)| {
                rows.longest((0..nodes.len()).filter(|&index| rows.length(index) > least && is_preferred(index)))
            };
            let Some(index) = preferences.iter().filter(|_| !is_complete(&plan)).find_map(among) else {
                return Ok(plan);
            };
            rows.take(index);
            let stays = self.is_precise() || log10_abs(&Float::with_val(53, &given[index] - &settled[index])) < EXACT;
            let rounded =
                || Number::exact(significant(&if stays { &given } else { &settled }[index], start.pin_digits));
            let number =
                simple[index].clone().or_else(|| typed(index).filter(|_| stays).cloned()).unwrap_or_else(rounded);
            let origin = if is_simple(index) { Origin::Simple } else { Origin::Pivoting };
            plan.pins.push((Pin { name: parameters[index].name.clone(), number, origin }, index));
        }
    }

    /// Sets the pinned entries of `x`. Returns the equations to solve, with one for each other pin, and the entries
    /// that are still free.
    pub(super) fn pinned(&self, pins: &[(Pin, usize)], x: &mut [Float], bits: u32) -> (Graph, Vec<Node>, Vec<usize>) {
        let (mut graph, mut outputs, mut free) =
            (self.conditions.graph.clone(), self.imposed.concat(), self.free.clone());
        for (Pin { number, .. }, index) in pins {
            let parameter = &self.conditions.parameters[*index];
            match parameter.unknown {
                Some(unknown) => {
                    x[unknown] = Float::with_val(bits, &number.value);
                    free.retain(|&other| other != unknown);
                }
                None => outputs.push(graph.excess(parameter.node, &number.value)),
            }
        }
        (graph, outputs, free)
    }

    /// Compares the given pins that were not free with the solution `x`, which has `digits` places. One that agrees only to
    /// the start's precision gets a warning, and one that disagrees is an error.
    pub(super) fn review(&self, plan: &Plan, x: &[Float], digits: u32) -> Result<Vec<String>, TableError> {
        let mut warnings = Vec::new();
        let found = plan.dependent.iter().zip(self.values_of(&plan.dependent, x));
        for ((Pin { name, number, .. }, _), found) in found.filter(|((pin, _), _)| pin.origin == Origin::Given) {
            let (scale, gap) = (log10_abs(&found).max(0.0), log10_abs(&(found - &number.value)));
            if gap > self.slack + 1.0 + scale {
                return Err(TableError::PinNotFree { name: name.clone() });
            } else if gap > -f64::from(digits) {
                let gap = scientific(gap);
                warnings.push(format!("pin `{name}` is dropped: the conditions determine it, at a value {gap} away"));
            }
        }
        Ok(warnings)
    }

    /// What the pinned parameters are at `x`.
    pub(super) fn values_of(&self, pins: &[(Pin, usize)], x: &[Float]) -> Vec<Float> {
        let nodes: Vec<Node> = pins.iter().map(|(_, index)| self.conditions.parameters[*index].node).collect();
        self.conditions.graph.evaluate(&nodes, x)
    }
}

/// The short decimal or small fraction that `value` stands for, if any. Its relative error is `10^noise`.
pub(super) fn simple(value: &Float, noise: f64, digits: u32) -> Option<Rational> {
    let tolerance = noise + log10_abs(value).max(0.0);
    let decimal = |places: u32| {
        let tolerance = match tolerance + f64::from(places) <= MISTAKE {
            true => tolerance,
            // Too rough a table to round, but the entry may have been typed short.
            false => Some(AS_TYPED).filter(|_| places + 2 < digits)?,
        };
        let scale = power_of_ten(places);
        let nearest = Rational::from((Float::with_val(value.prec(), value * &scale).to_integer()?, scale));
        (log10_abs(&Float::with_val(53, value - &nearest)) <= tolerance).then_some(nearest)
    };
    // About q² fractions in a unit interval have a denominator up to q.
    let largest = ((MISTAKE - 1.0 - tolerance) / 2.0).min(f64::from(SIMPLE_PLACES));
    (0..=SIMPLE_PLACES).find_map(decimal).or_else(|| fraction_near(value, tolerance, 10_f64.powf(largest)))
}
