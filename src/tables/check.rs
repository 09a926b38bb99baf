//! A table's report card: which conditions it meets and to how many digits, and what a solver's author should know.

use super::conditions::{FAMILIES, STAGE_ORDER, generate};
use super::misprint::{Misprint, describe};
use super::number::scientific;
use super::orders::Blindness;
use super::solver::{Group, Miss, Role};
use super::stability::Summary;
use super::table::{Kind, Table, Weights};

/// The outcome of [`Table::check`]. It displays as a report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// Each claimed condition that fails, with its miss, lowest order first.
    pub failures: Vec<String>,
    /// The order that the table has on ordinary differential equations, up to the order that it claims.
    pub order: u32,
    /// The order that it has on index-1 systems, as far as its conditions show; 0 for the kinds that have none.
    pub index_one_order: u32,
    /// What else is amiss: a misprint, nodes that are not the row sums, an error estimate that is blind.
    pub warnings: Vec<String>,
    /// The entry that explains the misses. If there are several, nothing tells which of them is the misprint.
    pub misprints: Vec<Misprint>,
    pub(super) name: String,
    pub(super) kind: &'static str,
    pub(super) stages: usize,
    pub(super) heading: String,
    pub(super) grades: Vec<Grade>,
    pub(super) lines: Vec<Line>,
    pub(super) stage_order: Option<u32>,
    /// Of the step and of the embedded solution, for each half.
    pub(super) stability: Vec<(&'static str, Summary)>,
    /// Whether the stated nodes are the row sums, if any are stated.
    pub(super) nodes_agree: Option<bool>,
    /// `None` without embedded weights.
    pub(super) blindness: Option<Vec<Blindness>>,
}

/// How accurate one set of weights is.
#[derive(Clone, Debug)]
pub(super) struct Grade {
    pub weights: Weights,
    pub subject: &'static str,
    /// The order that it has, whatever it claims, and whether that is the highest that is tried.
    pub order: u32,
    pub is_at_limit: bool,
    /// `None` if the conditions hold beyond what can be told.
    pub digits: Option<u32>,
    pub principal_error: Option<[f64; 2]>,
}

#[derive(Clone, Debug)]
pub(super) struct Line {
    pub title: String,
    pub count: usize,
    pub digits: Option<u32>,
    pub is_claimed: bool,
    pub holds: bool,
}

impl Check {
    /// Whether every claimed condition holds.
    pub fn passed(&self) -> bool {
        self.failures.is_empty()
    }
}

impl Table {
    /// Evaluates the conditions on the table as it stands.
    ///
    /// Those of the orders that it claims must hold to its `digits` or, without that key, about as far as its
    /// entries are written.
    pub fn check(&self) -> Check {
        let conditions = generate(self).conditions;
        let misses = conditions.misses(&self.values());
        // Butcher tables are often printed in more digits than their fractions hold.
        let tolerance = if self.kind.is_runge_kutta() { self.tolerance() } else { self.rounding() };
        let holds = |miss: &Miss| match self.accuracy.claimed {
            Some(digits) => miss.absolute <= -f64::from(digits),
            None => miss.relative <= tolerance,
        };
        let is_met = |group: &Group, worst: &Miss| {
            holds(worst) || (group.role != Role::Required && worst.relative <= self.tolerance().min(-12.0))
        };
        let worst: Vec<(&Group, Miss)> = conditions.groups.iter().zip(misses.iter().map(|m| Miss::worst(m))).collect();

        let mut failures = Vec::new();
        for (group, misses) in conditions.groups.iter().zip(&misses).filter(|(group, _)| group.role == Role::Required) {
            for (condition, miss) in group.conditions.iter().zip(misses).filter(|(_, miss)| !holds(miss)) {
                let (label, miss) = (&condition.label, scientific(miss.absolute));
                failures.push(format!("{label} is off by {miss} ({})", group.title()));
            }
        }
        let is_listed = |(group, miss): &&(&Group, Miss)| match group.role {
            Role::Required => true,
            _ if group.order.is_none() => group.role == Role::AllIfMet && is_met(group, miss),
            _ => is_met(group, miss) || (!group.is_incidental && group.property != FAMILIES[3].1),
        };
        let line = |(group, miss): &(&Group, Miss)| Line {
            title: group.title(),
            count: group.conditions.len(),
            digits: self.digits_of(miss),
            is_claimed: group.role == Role::Required,
            holds: is_met(group, miss),
        };

        let of_step = || worst.iter().filter(|(group, _)| group.subject == self.subject(Weights::Step));
        let held = |property: &str| {
            let groups = || of_step().filter(|(group, _)| group.property == property);
            let unmet =
                groups().filter(|(group, miss)| !is_met(group, miss)).filter_map(|(group, _)| group.order).min();
            unmet.map(|order| order - 1).or(groups().filter_map(|(group, _)| group.order).max())
        };
        let [ode, differential, algebraic, _] = FAMILIES.map(|(_, property)| held(property));
        let order = self.order().min(ode.unwrap_or(0));
        let has_stage_order = |(group, miss): &&(&Group, Miss)| {
            group.subject == self.kind.halves()[0].a && group.property.starts_with(STAGE_ORDER) && is_met(group, miss)
        };
        let suspects = self.likeliest_suspects();
        let misprints: Vec<Misprint> = suspects.iter().map(|suspect| self.misprint(suspect)).collect();
        let misstated = self.misstated_sums();
        let mut check = Check {
            order,
            // An error in z does not accumulate, so z needs one order less.
            index_one_order: algebraic.map_or(0, |z| order.min(differential.unwrap_or(order)).min(z + 1)),
            warnings: Vec::new(),
            name: self.name.clone(),
            kind: self.kind_in_words(),
            stages: self.stages(),
            heading: self.headline(),
            grades: Weights::ALL.into_iter().filter_map(|weights| self.grade(weights)).collect(),
            lines: worst.iter().filter(is_listed).map(line).collect(),
            stage_order: self.kind.is_runge_kutta().then(|| 1 + worst.iter().filter(has_stage_order).count() as u32),
            stability: self.stability_summaries(),
            nodes_agree: (!self.stated.0.is_empty()).then_some(misstated.is_empty()),
            blindness: self.claim(Weights::Embedded).map(|_| self.blindness()),
            failures,
            misprints,
        };
        check.warnings.extend((!check.misprints.is_empty()).then(|| describe(&check.misprints)));
        check.warnings.extend(misstated);
        check.warnings.extend(self.blindness_warning());
        let required = worst.iter().filter(|(group, _)| group.role == Role::Required).map(|(_, miss)| *miss);
        let miss = Miss::worst(&required.collect::<Vec<_>>());
        let is_long = self.typed.iter().any(|number| !number.text.contains('/') && number.digits > Some(17));
        if check.passed() && self.accuracy.claimed.is_none() && miss.relative > self.rounding() && is_long {
            let (held, written) = (-miss.absolute as u32, self.accuracy.trusted);
            check.warnings.push(format!("the entries have {written} digits, but the conditions hold to only {held}"));
        }
        check
    }

    fn grade(&self, weights: Weights) -> Option<Grade> {
        self.claim(weights)?;
        let order = self.order_within(weights, self.tolerance());
        let is_at_limit = weights == Weights::Step && self.kind.is_runge_kutta() && order == self.most_order(weights);
        Some(Grade {
            digits: self.digits_of(&self.miss(weights, order.max(1))),
            principal_error: (weights != Weights::Dense).then(|| self.principal_error(weights, order)),
            subject: self.subject(weights),
            weights,
            order,
            is_at_limit,
        })
    }

    pub(super) fn blindness_warning(&self) -> Option<String> {
        let name = |class: Blindness| match class {
            Blindness::Quadratures => "y' = g(t)",
            Blindness::Linear => "linear equations with constant coefficients",
        };
        let classes: Vec<&str> = self.blindness().into_iter().map(name).collect();
        let advice = "the solver takes Runge's rule in its place";
        (!classes.is_empty()).then(|| format!("the error estimate is blind on {}; {advice}", classes.join(" and on ")))
    }

    fn digits_of(&self, miss: &Miss) -> Option<u32> {
        // Below the rounding of the evaluation itself, nothing more can be told.
        (miss.absolute >= -f64::from(self.accuracy.places + 10)).then(|| (-miss.absolute).max(0.0) as u32)
    }

    fn kind_in_words(&self) -> &'static str {
        let reaches = |beyond: usize| self.blocks.rows("a").iter().enumerate().any(|(i, row)| row.len() > i + beyond);
        match self.kind {
            Kind::Butcher if reaches(1) => "fully implicit",
            Kind::Butcher if reaches(0) => "diagonally implicit",
            Kind::Butcher => "explicit",
            kind => kind.key(),
        }
    }
}
