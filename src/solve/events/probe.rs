//! Values of the event functions, and bounds on them, inside a step.

use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::step::{Polynomial, Stretch, Trial};
use crate::system::{Enclosure, EventFunction, Interval, Ode, Target, Terms};

/// Refers to a sample in a [`Probe`].
pub(super) type Sample = usize;

/// A stack of samples. Its storage is reused from step to step.
pub(super) struct Probe<R> {
    /// The variables that some event function reads.
    reads: Vec<usize>,
    own_watches: usize,
    watches: usize,
    /// For each sample: its time and the event functions.
    samples: Vec<R>,
    pub state: Vec<R>,
    /// What hysteresis adds to each event function.
    pub offsets: Vec<R>,
    delayed_times: Vec<R>,
    /// Until the system has failed to give bounds.
    is_bounded: bool,
    /// Of the system's own functions; empty if it gives none.
    pub bounds: Vec<Enclosure<R>>,
}

impl<R: Real> Probe<R> {
    pub fn new(ode: &Ode<R>, watches: &[EventFunction]) -> Self {
        let n = ode.dimension();
        let mut read = vec![watches.iter().any(|watch| watch.reads.is_none()); n];
        watches.iter().flat_map(|watch| watch.reads.iter().flatten()).for_each(|&i| read[i] = true);
        Self {
            reads: (0..n).filter(|&i| read[i]).collect(),
            own_watches: ode.system.watches().len(),
            watches: watches.len(),
            samples: Vec::new(),
            offsets: Vec::new(),
            state: vec![R::zero(); n],
            delayed_times: vec![R::zero(); ode.system.delays().len()],
            is_bounded: true,
            bounds: Vec::new(),
        }
    }

    fn reads_state(&self) -> bool {
        !self.reads.is_empty()
    }

    pub fn time(&self, sample: Sample) -> R {
        self.samples[sample]
    }

    pub fn value(&self, sample: Sample, watch: usize) -> R {
        self.samples[sample + 1 + watch]
    }

    /// Drops this sample and all later ones.
    pub fn drop_from(&mut self, sample: Sample) {
        self.samples.truncate(sample);
    }

    /// Drops all samples later than this one.
    pub fn drop_after(&mut self, sample: Sample) {
        self.drop_from(sample + 1 + self.watches);
    }

    /// Puts the latest sample in the place of an earlier one.
    pub fn replace(&mut self, earlier: Sample, latest: Sample) {
        self.samples.copy_within(latest.., earlier);
        self.drop_from(latest);
    }

    pub fn sample(&mut self, trial: &mut Trial<R>, t: R) -> Result<Sample, Failure> {
        if self.reads_state() {
            trial.state_at(t, &mut self.state)?;
        }
        let sample = self.samples.len();
        self.samples.resize(sample + 1 + self.own_watches, t);
        trial.ode.at(t, &self.state).watched(t, &self.state, &mut self.samples[sample + 1..]);
        let values = self.samples[sample + 1..].iter_mut().zip(&self.offsets);
        values.filter(|(_, offset)| !offset.is_zero()).for_each(|(value, &offset)| *value += offset);
        if let Some(history) = trial.ode.history.as_ref().filter(|_| self.watches > self.own_watches) {
            trial.ode.system.delayed_times(t, &self.state, &mut self.delayed_times);
            let open = R::from_double(f64::NAN);
            for (delay, _) in trial.ode.system.delays().iter().enumerate().filter(|(_, delay)| !delay.constant) {
                let (time, (from, to)) = (self.delayed_times[delay], history.segments[delay]);
                self.samples.extend([time - to.unwrap_or(open), from.unwrap_or(open) - time]);
            }
        }
        Ok(sample)
    }

    pub fn sample_between(&mut self, trial: &mut Trial<R>, a: Sample, b: Sample) -> Result<Sample, Failure> {
        let (from, to) = (self.time(a), self.time(b));
        self.sample(trial, from + (to - from).ldexp(-1))
    }

    /// Fills [`Self::bounds`] for the stretch between two samples, if the system can.
    pub fn enclose(
        &mut self,
        trial: &mut Trial<R>,
        polynomial: &mut Polynomial<R>,
        [a, b]: [Sample; 2],
    ) -> Result<(), Failure> {
        if !self.is_bounded {
            return Ok(());
        }
        polynomial.enclose(trial, Stretch::between(self.time(a), self.time(b)), Some(&self.reads), true)?;
        let survey = &mut polynomial.survey;
        (survey.target, survey.terms) = (Target::EventFunctions, Terms::default());
        if trial.ode.system.survey(survey) {
            std::mem::swap(&mut self.bounds, &mut survey.results);
            for (g, &offset) in self.bounds.iter_mut().zip(&self.offsets).filter(|(_, offset)| !offset.is_zero()) {
                (g.centre, g.lo, g.hi) = (g.centre + offset, g.lo + offset, g.hi + offset);
            }
            return Ok(());
        }
        let ranges: Vec<_> = survey.state.iter().map(Enclosure::range).collect();
        let mut bounds = vec![Interval::default(); self.own_watches];
        self.is_bounded = trial.ode.system.enclose(survey.time.range(), &ranges, &mut bounds);
        // A system's own bounds are taken to hide something where they are much wider than its values at the ends.
        let enclosure = |(watch, &bounds): (usize, &Interval<R>)| {
            let (first, last) = (self.value(a, watch), self.value(b, watch));
            let (width, seen) = (bounds.hi - bounds.lo, (last - first).abs());
            let unseen = if width > seen.ldexp(4) { width } else { R::zero() };
            Enclosure { lo: bounds.lo, hi: bounds.hi, unseen, ..Enclosure::new(first, seen, R::zero()) }
        };
        self.bounds = bounds.iter().enumerate().filter(|_| self.is_bounded).map(enclosure).collect();
        Ok(())
    }
}
