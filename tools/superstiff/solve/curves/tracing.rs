//! The plot's own run. The rows' run would not do: it controls the error only at the ends of its steps.

use std::ops::ControlFlow;
use std::sync::Arc;

use superstiff::model::Model;
use superstiff::real::Decimal;
use superstiff::solve::{self, Accuracy, Cause, Progress, Request, RunFailure, Sink, Times};

use super::sampler::{Frame, Sampler};
use crate::plot::{Scale, Series};
use crate::progress::Bar;

/// Under `--digits` the run is confirmed to this many digits, which is finer than a pixel, at this many times.
const DIGITS: u32 = 4;
const CHECKPOINTS: u64 = 100;
/// A curve that varies only in so many last places is traced again, with the digits asked for or as many as a plot holds.
const BLURRED_PLACES: i64 = 2;
const MAX_DIGITS: u32 = 50;
/// On a logarithmic time axis that cannot reach the start, those times span this many decades before the end.
const DECADES: i64 = 24;

/// The curves up to `end`. If the run fails, they go as far as it holds, or are empty.
pub(super) fn trace(
    model: &Model,
    request: &Request,
    frame: &Frame,
    end: Decimal,
) -> (Vec<Series>, Option<RunFailure>) {
    let run = |end: &Decimal, digits: u32| {
        let sampler = Arc::new(Sampler::new(frame.clone(), [model.start().to_real(), end.to_real()]));
        let is_log = frame.is_against_time() && frame.axes[0].scale == Scale::Log;
        let mut request = with_checkpoints(request, &model.start(), end.clone(), is_log);
        request.options.tracer = Some(sampler.clone());
        request.prove = false;
        if let Accuracy::Digits(_) = request.accuracy {
            request.accuracy = Accuracy::Digits(digits);
        }
        let mut checkpoints =
            Checkpoints { frame, last: None, coarsest: vec![None; frame.blanks.len()], bar: Bar::new() };
        match solve::run(model, &request, &mut checkpoints) {
            Ok(_) => Ok((sampler.take_curves(), checkpoints.coarsest)),
            Err(error) => Err(Box::new((error.failure, checkpoints.last))),
        }
    };
    let sharp = |end: &Decimal| -> Result<_, Box<_>> {
        let (mut curves, mut coarsest) = run(end, DIGITS)?;
        let Accuracy::Digits(asked) = request.accuracy else { return Ok(curves) };
        if asked > DIGITS && curves.iter().zip(&coarsest).any(|(curve, value)| is_within(curve, value, BLURRED_PLACES))
        {
            (curves, coarsest) = run(end, asked.min(MAX_DIGITS))?;
        }
        // What stays within the last confirmed place is noise, which a fitted axis would magnify.
        for (curve, value) in curves.iter_mut().zip(&coarsest).filter(|(curve, value)| is_within(curve, value, 0)) {
            value.iter().for_each(|value| curve.flatten(value.to_real()));
        }
        Ok(curves)
    };
    match sharp(&end).map_err(|failed| *failed) {
        Ok(curves) => (curves, None),
        Err((failure @ RunFailure::Stopped { cause: Cause::Interrupted, .. }, _)) => (Vec::new(), Some(failure)),
        Err((failure, last)) => (last.and_then(|last| sharp(&last).ok()).unwrap_or_default(), Some(failure)),
    }
}

/// Whether a curve varies by no more than a unit so many `places` above the last one of `value`.
fn is_within(curve: &Series, value: &Option<Decimal>, places: i64) -> bool {
    value.as_ref().is_some_and(|value| curve.height() <= Decimal::new(1, value.exponent() + places).to_real())
}

fn with_checkpoints(request: &Request, start: &Decimal, end: Decimal, is_log: bool) -> Request {
    let mut request = request.clone();
    request.times = match is_log.then(|| logarithmic_times(start, &end)).flatten() {
        Some(times) => Times::At(times),
        None if *start == end => Times::End,
        // An odd spacing keeps them off round times, where models tend to jump.
        None => Times::Every((&end - start).abs() * Decimal::new(997_300_000_001 / CHECKPOINTS, -12)),
    };
    request.to = end;
    request
}

/// `None` where even spacing does as well.
fn logarithmic_times(start: &Decimal, end: &Decimal) -> Option<Vec<Decimal>> {
    let (low, high) = (start.min(end), start.max(end));
    let low = if *low > Decimal::from(0) { low.clone() } else { high * Decimal::new(1, -DECADES) };
    let values = superstiff::sweep::Range::logarithmic(low.clone(), high.clone(), CHECKPOINTS).ok()?;
    (*high > low * Decimal::from(2)).then(|| (0..CHECKPOINTS).filter_map(|k| values.get(k)).collect())
}

struct Checkpoints<'a> {
    frame: &'a Frame,
    last: Option<Decimal>,
    /// Each curve's value with the highest last place, other than an exact zero.
    coarsest: Vec<Option<Decimal>>,
    bar: Bar,
}

impl Sink for Checkpoints<'_> {
    fn row(&mut self, t: &Decimal, y: &[Decimal]) -> ControlFlow<()> {
        for (coarsest, value) in self.coarsest.iter_mut().zip(self.frame.columns.iter().map(|&column| &y[column])) {
            let is_exact = value.is_zero() && value.exponent() == 0;
            if !is_exact && coarsest.as_ref().is_none_or(|known| known.exponent() < value.exponent()) {
                *coarsest = Some(value.clone());
            }
        }
        self.last = Some(t.clone());
        ControlFlow::Continue(())
    }

    fn progress(&mut self, progress: Progress) -> ControlFlow<()> {
        self.bar.update(progress.fraction, || "tracing the plot".to_owned());
        ControlFlow::Continue(())
    }
}
