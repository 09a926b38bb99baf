//! Names the entry whose misprint explains why a table misses its conditions.

use std::fmt;

use rug::{Float, Rational};

use super::conditions::{Expansion, claimed, generate};
use super::number::{Number, fraction_near, log10_abs, significant};
use super::solver::{Conditions, DOUBLE_SLACK, EXACT, Fit, Role, SHORT_DIGITS, measure, single_fits};
use super::table::{Table, Weights};

/// The digits by which mending an entry must lower the worst miss.
const LEAST_GAIN: f64 = 2.5;
/// The digits by which the miss that one entry leaves may exceed the least that any leaves.
const RIVALRY: f64 = 1.5;
/// log₁₀ of the relative change under which a misprint leaves the same method for all practical purposes.
const HARMLESS: f64 = -12.0;
/// log₁₀ of the relative change under which a table is nearer to the mended one than chance would bring it.
const SLIGHT: f64 = -2.5;
/// The rivals that a message names.
const RIVALS_SHOWN: usize = 6;

/// An entry which, with another value, makes the table meet its conditions.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Misprint {
    /// Its name in the form that the table was given in, such as `a_6_4`.
    pub entry: String,
    /// Its line in the file.
    pub line: usize,
    /// The entry as it stands.
    pub written: String,
    /// What it should be.
    pub mended: String,
}

impl fmt::Display for Misprint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} (line {}) is {} and should be {}", self.entry, self.line, self.written, self.mended)
    }
}

/// One misprint in words, or several that explain the table equally well.
pub(super) fn describe(misprints: &[Misprint]) -> String {
    let shown: Vec<String> = misprints.iter().take(RIVALS_SHOWN).map(Misprint::to_string).collect();
    match misprints.len() {
        1 => format!("misprint: {}", shown[0]),
        count => {
            let more = if count > RIVALS_SHOWN { "; or …" } else { "" };
            format!("a misprint is likely, but any of {count} entries would explain it: {}{more}", shown.join("; or "))
        }
    }
}

/// An entry with the value that fits.
pub(super) struct Suspect {
    index: usize,
    mended: Number,
    /// log₁₀ of the relative change, and of the relative miss that is left.
    change: f64,
    miss: f64,
    /// Whether the change is what a slip of the pen makes: a lost sign, one wrong digit, or two that are swapped.
    is_slip: bool,
    loses_sign: bool,
    /// Whether the entry is only the fitted value in fewer digits.
    is_rounded: bool,
}

impl Suspect {
    pub fn is_slight(&self) -> bool {
        self.change < SLIGHT || (self.loses_sign && self.mended.digits.is_some_and(|digits| digits > SHORT_DIGITS))
    }

    pub fn is_harmless(&self) -> bool {
        self.change < HARMLESS
    }

    fn new(Fit { index, value, miss, leverage }: Fit, typed: &Number, digits: u32) -> Self {
        // The other entries' rounding may cancel in the fit, so the miss that is left can understate the doubt.
        let rounding = if digits > SHORT_DIGITS { -f64::from(digits) - 1.0 } else { f64::NEG_INFINITY };
        let floor = 10.0 - f64::from(value.prec()) * std::f64::consts::LOG10_2;
        let doubt = if miss < EXACT { miss.max(floor) } else { miss.max(rounding) } + leverage + 0.7;
        let is_near = |candidate: &Rational| log10_abs(&Float::with_val(53, &value - candidate)) <= doubt;
        let difference = value.clone() - &typed.value;
        let (size, change) = (log10_abs(&value), log10_abs(&difference));

        let negated = Some(-typed.value.clone()).filter(is_near);
        let retyped = (1..=2).filter(|&digits| change - f64::from(digits) > doubt + 1.0);
        let retyped = retyped.map(|digits| significant(&difference, digits) + &typed.value).find(is_near);
        let fraction = fraction_near(&value, doubt, 10_f64.powf((-5.0 - doubt) / 2.0));
        let is_as_short = |fraction: &Rational| *fraction.denom() <= typed.value.denom().clone() * 10;
        let is_slip = negated.is_some() || retyped.is_some() || fraction.as_ref().is_some_and(is_as_short);
        let loses_sign = negated.is_some();
        let rounded = || significant(&value, (size - doubt + 2.0).clamp(1.0, f64::from(digits.max(17))) as u32);
        let mut mended = Number::exact(negated.or(fraction).or(retyped).unwrap_or_else(rounded));
        (mended.digits, mended.line) = (typed.digits, typed.line);
        Self {
            index,
            mended,
            change: change - size.max(0.0),
            miss,
            is_slip,
            loses_sign,
            is_rounded: typed.is_rounded_from(&value),
        }
    }
}

impl Table {
    /// The entries that each explain, alone, why the required conditions fail.
    pub(super) fn suspects(&self, conditions: &Conditions) -> Vec<Suspect> {
        let (values, required, digits) = (self.values(), conditions.required(), self.accuracy.trusted);
        let measured = measure(&conditions.graph, required.clone(), &values);
        let before = measured.iter().map(|(miss, _)| miss.relative).fold(f64::NEG_INFINITY, f64::max);
        if self.typed.is_empty() || before <= (1.0 - f64::from(digits)).min(DOUBLE_SLACK - 1.0) {
            return Vec::new();
        }
        let mut fits = single_fits(&conditions.graph, &required, &measured, &values);
        fits.retain(|fit| fit.miss <= self.tolerance().min(before - LEAST_GAIN));
        let least = fits.iter().map(|fit| fit.miss).fold(f64::INFINITY, f64::min);
        let floor = if digits > SHORT_DIGITS { -f64::from(digits) } else { EXACT };
        fits.retain(|fit| fit.miss <= (least + RIVALRY).max(floor));
        let suspect = |fit: Fit| {
            let typed = &self.typed[fit.index];
            Suspect::new(fit, typed, digits)
        };
        // Far down in the digits, a table may just have been computed with fewer than it shows.
        let is_credible =
            |suspect: &Suspect| suspect.is_slip || !suspect.is_harmless() || suspect.miss <= self.rounding();
        // Embedded weights meet every condition once they are the step's own.
        let keeps_estimate = |suspect: &Suspect| !self.has_estimate() || self.mended(suspect).has_estimate();
        fits.into_iter().map(suspect).filter(is_credible).filter(keeps_estimate).collect()
    }

    /// The likeliest misprints: none, one, or several that nothing tells apart.
    pub(super) fn likeliest_suspects(&self) -> Vec<Suspect> {
        let mut suspects = self.suspects(&claimed(self, self.claims()));
        if suspects.is_empty() {
            suspects = self.with_repeated_rows().map_or(Vec::new(), |conditions| self.suspects(&conditions));
        }
        // Among longer entries a short one is more likely exact, if another can take the blame.
        let is_long = |suspect: &Suspect| {
            suspect.mended.digits > Some((self.accuracy.trusted.saturating_sub(1)).min(SHORT_DIGITS))
        };
        if suspects.iter().all(|suspect| suspect.is_rounded)
            || suspects.iter().any(|suspect| suspect.is_rounded && is_long(suspect))
        {
            return Vec::new();
        }
        // The true entry also brings back what the table does not claim, and the nodes that it states.
        let conditions = generate(self).conditions;
        let slack = suspects.iter().map(|suspect| suspect.miss + 2.0).fold(DOUBLE_SLACK, f64::max);
        let met = |table: &Self| {
            conditions.misses(&table.values()).iter().flatten().filter(|miss| miss.relative <= slack).count()
        };
        let before = met(self);
        let mut scored: Vec<_> =
            suspects.into_iter().map(|suspect| ((met(&self.mended(&suspect)), suspect.is_slip), suspect)).collect();
        // Some entry can be chosen freely to meet any one condition, which shows nothing.
        scored.retain(|((met, is_slip), suspect)| {
            *met > before + 1 || suspect.is_slight() || (*is_slip && *met >= before)
        });
        let best = scored.iter().map(|(score, _)| *score).max();
        scored.into_iter().filter(|(score, _)| Some(*score) == best).map(|(_, suspect)| suspect).collect()
    }

    /// The claimed conditions, and that a row of `A` is a row of weights where it differs from that in only one entry.
    /// No order condition reads the last row of a first-same-as-last table that has no embedded weights.
    fn with_repeated_rows(&self) -> Option<Conditions> {
        const LEAST_ALIKE: usize = 3;
        let (mut expansion, values) = (Expansion::new(self, 0, 0), self.values());
        let mut repeats = Vec::new();
        for (m, half) in expansion.matrices.iter().zip(self.kind.halves()).filter(|_| self.kind.is_runge_kutta()) {
            let (graph, b) = (&mut expansion.conditions.graph, expansion.x.row(half.key(Weights::Step)));
            let weights = graph.evaluate(b, &values);
            for row in &m.a {
                let entries = graph.evaluate(row, &values);
                let alike = entries.iter().zip(&weights).filter(|(a, b)| a == b && !a.is_zero()).count();
                let differences = graph.differences(row, b);
                let unlike = graph.evaluate(&differences, &values).iter().filter(|gap| !gap.is_zero()).count();
                repeats.extend((alike >= LEAST_ALIKE && unlike == 1).then(|| (row.clone(), b.to_vec())));
            }
        }
        // Entries and the rows that stand for them are the same nodes in every graph of a table.
        let mut conditions = (!repeats.is_empty()).then(|| claimed(self, self.claims()))?;
        let residuals = repeats.iter().flat_map(|(row, b)| conditions.graph.differences(row, b)).collect();
        conditions.add("", String::new(), (Role::Required, false), residuals);
        Some(conditions)
    }

    pub(super) fn mended(&self, suspect: &Suspect) -> Self {
        let (mut values, mut typed) = (self.values(), self.typed.clone());
        values[suspect.index] = Float::with_val(values[suspect.index].prec(), &suspect.mended.value);
        typed[suspect.index] = suspect.mended.clone();
        let mut table = Self { typed, stated: self.stated.clone(), ..self.with_values(&values) };
        // The misprint may have been the only long entry of an exact table.
        table.accuracy.trusted = super::file::trusted_digits(&table);
        table
    }

    pub(super) fn misprint(&self, suspect: &Suspect) -> Misprint {
        let Number { text, line, .. } = &self.typed[suspect.index];
        let entry = self.entry_names().swap_remove(suspect.index);
        Misprint { entry, line: *line, written: text.clone(), mended: suspect.mended.text.clone() }
    }

    /// Each node or row sum that the file states and that the entries do not give.
    pub(super) fn misstated_sums(&self) -> Vec<String> {
        let derived = self.in_form(0, &|graph, x| self.derived(graph, &x));
        let allowed = self.accuracy.claimed.map_or(self.tolerance() + 1.0, |digits| -f64::from(digits));
        let mut warnings = Vec::new();
        for (block, sums) in super::conditions::stated(self, &derived) {
            for ((stated, sum), stage) in block.rows[0].iter().zip(sums).zip(1..) {
                let gap = log10_abs(&Float::with_val(53, sum - &stated.value));
                if gap > allowed && !stated.is_rounded_from(sum) {
                    let sum = Number::exact(significant(sum, self.accuracy.trusted.clamp(SHORT_DIGITS, 20))).text;
                    let Number { text, line, .. } = stated;
                    warnings.push(format!(
                        "{}_{stage} (line {line}) is {text}, but the row sum of stage {stage} is {sum}",
                        block.key
                    ));
                }
            }
        }
        warnings.dedup();
        warnings
    }
}
