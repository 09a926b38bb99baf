//! Changes a table's design: follows its family to where its pins say, and spends its free parameters on accuracy.

use rug::Float;

use super::TableError;
use super::conditions::generate;
use super::number::log10_abs;
use super::solver::{EXACT, Guard, Manifold, Node, Origin, Pin, Start};
use super::table::{Accuracy, Kind, Table, Weights};

/// Up to this order, the conditions of a Butcher table need no simplifying assumptions to be regular.
const LOOSE_ORDER: u32 = 4;
/// An entry may grow to this multiple of the largest under its key.
const GROWTH: f64 = 2.0;
/// The least part of its principal error that the embedded solution must keep, or the estimate would fade with it.
const ESTIMATE_KEPT: f64 = 0.5;

impl Table {
    /// This table with a parameter pinned, as a line under `[pins]` would: `pin("gamma", "0.26")`.
    pub fn pin(&self, name: &str, value: &str) -> Result<Self, TableError> {
        if !self.parameter_names().iter().any(|known| known == name) {
            return Err(TableError::UnknownPin { name: name.to_owned() });
        }
        let number =
            super::file::number(value).map_err(|problem| TableError::PinValue { name: name.to_owned(), problem })?;
        let others = self.pins.iter().filter(|pin| pin.name != name).cloned();
        let pin = Pin { name: name.to_owned(), number, origin: Origin::Given };
        Ok(Self { pins: [pin].into_iter().chain(others).collect(), ..self.clone() })
    }

    /// The entries of every form, and the row sums.
    pub(super) fn parameters(&self) -> super::table::Blocks<Float> {
        self.in_form(0, &|graph, x| super::table::Blocks([self.derived(graph, &x).0, x.0].concat()))
    }

    pub(super) fn parameter_names(&self) -> Vec<String> {
        self.parameters().names(self.kind.width())
    }

    /// The pins that differ from the table by more than its rounding.
    fn moved_pins(&self) -> Vec<&Pin> {
        let parameters = self.parameters();
        let names = parameters.names(self.kind.width());
        let moves = |Pin { name, number, .. }: &&Pin| {
            let gap = |now: &Float| log10_abs(&Float::with_val(53, now - &number.value)) - log10_abs(now).max(0.0);
            names.iter().zip(parameters.entries()).any(|(known, now)| known == name && gap(now) > self.tolerance())
        };
        self.pins.iter().filter(moves).collect()
    }

    /// The member of this table's family that has the pinned values; `None` if it has them already.
    pub(super) fn followed(&self, warnings: &mut Vec<String>) -> Result<Option<Self>, TableError> {
        let (moved, mut pins) = (self.moved_pins(), self.pins.clone());
        if moved.is_empty() {
            return Ok(None);
        }
        // A recorded pin that has moved was edited.
        pins.iter_mut().filter(|pin| moved.contains(&&**pin)).for_each(|pin| pin.origin = Origin::Given);
        pins.sort_by_key(|pin| pin.origin);
        let mut manifold = Manifold::through(generate(self).conditions, Start { pins: &pins, ..self.start() })?;
        let (values, pins) = manifold.follow().or_else(|refusal| {
            manifold.loosen();
            warnings.push(
                "to reach the pins, the table gave up zeros, equal entries or single conditions that it does not claim"
                    .to_owned(),
            );
            manifold.follow().map_err(|_| refusal)
        })?;
        let table = self.redesigned(&values, pins);
        let (before, after) = (self.stability().summary(), table.stability().summary());
        if !after.is_as_stable_as(&before) {
            warnings.push(format!("the table is less stable at these pins; before, {before}"));
        }
        Ok(Some(table))
    }

    /// The nearby table of least principal error that is as stable, keeps its nodes within the step and its entries
    /// of moderate size, and has the pinned values.
    pub(super) fn optimized(&self) -> Result<Self, TableError> {
        let (mut expansion, values) = (generate(self), self.values());
        let errors = expansion.error_terms(Weights::Step, self.order() + 1);
        let estimate = self.claim(Weights::Embedded).map(|order| expansion.error_terms(Weights::Embedded, order + 1));
        let polynomials: Vec<_> = (0..self.kind.halves().len())
            .map(|half| expansion.stability_polynomials(Weights::Step, half).concat())
            .collect();
        let nodes: Vec<Node> = expansion.matrices.iter().flat_map(|m| m.c.clone()).collect();
        let mut manifold = Manifold::through(expansion.conditions, self.start())?;
        if self.kind.is_runge_kutta() && self.order() <= LOOSE_ORDER {
            manifold.loosen();
        }

        let (graph, mut guards) = (&manifold.conditions.graph, Vec::new());
        let doubles =
            move |nodes: &[Node], x: &[Float]| graph.evaluate(nodes, x).iter().map(Float::to_f64).collect::<Vec<_>>();
        for (half, quantities) in polynomials.into_iter().enumerate() {
            let before = self.stability_of(Weights::Step, half).summary();
            let after = move |x: &[Float]| self.redesigned(x, Vec::new()).stability_of(Weights::Step, half).summary();
            guards.push(Guard { holds: Box::new(move |x| after(x).is_as_stable_as(&before)), quantities });
        }
        if let Some(quantities) = estimate {
            let terms = quantities.clone();
            let norm = move |x: &[Float]| doubles(&terms, x).into_iter().fold(0.0, f64::hypot);
            let least = ESTIMATE_KEPT * norm(&values);
            guards.push(Guard { holds: Box::new(move |x| norm(x) >= least), quantities });
        }
        let span =
            doubles(&nodes, &values).into_iter().fold((0.0_f64, 1.0_f64), |span, c| (span.0.min(c), span.1.max(c)));
        for &node in &nodes {
            let is_inside = move |x: &[Float]| (span.0 - 1e-12..=span.1 + 1e-12).contains(&doubles(&[node], x)[0]);
            guards.push(Guard { holds: Box::new(is_inside), quantities: vec![node] });
        }
        let mut positions = 0..;
        for block in &self.blocks.0 {
            let most = GROWTH * block.rows.iter().flatten().map(|x| x.to_f64().abs()).fold(1.0, f64::max);
            for (_, index) in block.rows.iter().flatten().zip(&mut positions) {
                let holds = Box::new(move |x: &[Float]| x[index].to_f64().abs() <= most);
                guards.push(Guard { holds, quantities: vec![Node::unknown(index)] });
            }
        }
        let given = self.pins.iter().filter(|pin| pin.origin == Origin::Given).cloned().collect();
        Ok(self.redesigned(&manifold.descend(&errors, &guards)?, given))
    }

    fn redesigned(&self, values: &[Float], pins: Vec<Pin>) -> Self {
        let tidied = |x: &Float| if log10_abs(x) < EXACT { Float::new(x.prec()) } else { x.clone() };
        Self { pins, accuracy: Accuracy::COMPUTED, ..self.with_values(&values.iter().map(tidied).collect::<Vec<_>>()) }
    }

    /// Whether [`Self::with_dense_output`] applies.
    pub(super) fn lacks_dense_output(&self) -> bool {
        self.key_of(Weights::Dense).is_none() && self.kind != Kind::Imex
    }
}
