//! A [`Check`] as text for a reader, and as JSON for a program.

use std::fmt;

use super::check::{Check, Grade, Line};
use super::file::{inline, object, quoted, stacked};
use super::misprint::Misprint;
use super::orders::Blindness;
use super::stability::Summary;
use super::table::Weights;

/// The failing conditions that a report names.
const FAILURES_SHOWN: usize = 40;

fn digits_text(digits: Option<u32>) -> String {
    digits.map_or("all".to_owned(), |digits| digits.to_string())
}

impl fmt::Display for Check {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}", self.heading)?;
        let width = self.lines.iter().map(|line| line.title.len()).max().unwrap_or(0);
        writeln!(out, "{:width$}  count  digits", "conditions")?;
        for Line { title, count, digits, is_claimed, holds } in &self.lines {
            let verdict = if *holds { "holds" } else { ["no, and not claimed", "FAILS"][usize::from(*is_claimed)] };
            writeln!(out, "{title:width$}  {count:>5}  {:>6}  {verdict}", digits_text(*digits))?;
        }
        writeln!(out, "kind: {}", self.kind)?;
        for Grade { subject, order, is_at_limit, digits, principal_error, .. } in &self.grades {
            let more = if *is_at_limit { " or more" } else { "" };
            write!(out, "{subject}: order {order}{more}, to {} digits", digits_text(*digits))?;
            match principal_error {
                Some([norm, largest]) => {
                    writeln!(out, "; principal error norm {norm:.3e}, largest term {largest:.3e}")?
                }
                None => writeln!(out)?,
            }
        }
        self.stage_order.iter().try_for_each(|order| writeln!(out, "stage order: {order}"))?;
        self.stability.iter().try_for_each(|(subject, summary)| writeln!(out, "{subject}: {summary}"))?;
        if self.nodes_agree == Some(true) {
            writeln!(out, "the nodes are the row sums")?;
        }
        if !self.passed() {
            writeln!(out, "failing conditions:")?;
            self.failures.iter().take(FAILURES_SHOWN).try_for_each(|failure| writeln!(out, "  {failure}"))?;
        }
        if self.failures.len() > FAILURES_SHOWN {
            writeln!(out, "  and {} more", self.failures.len() - FAILURES_SHOWN)?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(out, "warning: {warning}"))?;
        match self.failures.len() {
            0 => write!(out, "passed: the table has order {}", self.grades[0].order),
            count => write!(out, "failed: {count} conditions do not hold; the table has order {}", self.order),
        }
    }
}

fn or_null(value: Option<impl ToString>) -> String {
    value.map_or("null".to_owned(), |value| value.to_string())
}

/// JSON has no infinity.
fn real(x: f64) -> String {
    or_null(x.is_finite().then(|| format!("{:?}", x + 0.0)))
}

impl Check {
    /// The report as a JSON object. `docs/coefficients.md` lists its keys.
    pub fn to_json(&self) -> String {
        let order_of = |weights| self.grades.iter().find(|grade| grade.weights == weights).map(|grade| grade.order);
        let grade = |Grade { subject, order, digits, principal_error, .. }: &Grade| {
            let [norm, largest] = principal_error.unwrap_or([f64::NAN; 2]).map(real);
            let facts = [("order", order.to_string()), ("digits", or_null(*digits))];
            let errors = [("principal_error_norm", norm), ("largest_error_term", largest)];
            (*subject, object([facts, errors].concat()))
        };
        let stability = |(subject, Summary { angle, at_infinity, real_interval }): &(&'static str, Summary)| {
            let values = [angle.unwrap_or(f64::NAN), *at_infinity, *real_interval].map(real);
            (*subject, object(["angle", "at_infinity", "real_interval"].into_iter().zip(values).collect()))
        };
        let line = |Line { title, count, digits, is_claimed, holds }: &Line| {
            let values =
                [quoted(title), count.to_string(), or_null(*digits), is_claimed.to_string(), holds.to_string()];
            object(["title", "count", "digits", "claimed", "holds"].into_iter().zip(values).collect())
        };
        let misprint = |Misprint { entry, line, written, mended }: &Misprint| {
            let values = [quoted(entry), line.to_string(), quoted(written), quoted(mended)];
            object(["entry", "line", "written", "mended"].into_iter().zip(values).collect())
        };
        let class = |class: &Blindness| quoted(if *class == Blindness::Linear { "linear" } else { "quadrature" });
        let texts = |texts: &[String]| stacked(texts.iter().map(|text| quoted(text)));
        object(vec![
            ("name", quoted(&self.name)),
            ("kind", quoted(self.kind)),
            ("stages", self.stages.to_string()),
            ("passed", self.passed().to_string()),
            ("order", or_null(order_of(Weights::Step))),
            ("embedded_order", or_null(order_of(Weights::Embedded))),
            ("dense_order", or_null(order_of(Weights::Dense))),
            ("stage_order", or_null(self.stage_order)),
            ("index_one_order", or_null(Some(self.index_one_order).filter(|&order| order > 0))),
            ("weights", object(self.grades.iter().map(grade).collect())),
            ("stability", object(self.stability.iter().map(stability).collect())),
            ("nodes_are_row_sums", or_null(self.nodes_agree)),
            ("estimate_blind_on", or_null(self.blindness.as_ref().map(|classes| inline(classes.iter().map(class))))),
            ("conditions", stacked(self.lines.iter().map(line))),
            ("misprints", stacked(self.misprints.iter().map(misprint))),
            ("failures", texts(&self.failures)),
            ("warnings", texts(&self.warnings)),
        ])
    }
}
