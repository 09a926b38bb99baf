//! Values of the watches, and bounds on them, inside a step.

use crate::real::Real;
use crate::schemes::Failure;
use crate::solve::step::Trial;
use crate::system::{Interval, Ode, Watch};

/// Refers to a sample in a [`Probe`].
pub(super) type Sample = usize;

/// A stack of samples. Its storage is reused from step to step.
pub(super) struct Probe<R> {
    /// The variables that some watch reads.
    reads: Vec<usize>,
    own_watches: usize,
    watches: usize,
    /// For each sample: its time, the watches, and the variables read.
    samples: Vec<R>,
    pub state: Vec<R>,
    delayed_times: Vec<R>,
    state_bounds: Vec<Interval<R>>,
    pub bounds: Vec<Interval<R>>,
}

impl<R: Real> Probe<R> {
    pub fn new(ode: &Ode<R>, watches: &[Watch]) -> Self {
        let n = ode.dimension();
        let mut read = vec![watches.iter().any(|watch| watch.reads.is_none()); n];
        watches.iter().flat_map(|watch| watch.reads.iter().flatten()).for_each(|&i| read[i] = true);
        let infinity = R::from_double(f64::INFINITY);
        Self {
            reads: (0..n).filter(|&i| read[i]).collect(),
            own_watches: ode.system.watches().len(),
            watches: watches.len(),
            samples: Vec::new(),
            state: vec![R::zero(); n],
            delayed_times: vec![R::zero(); ode.system.delays().len()],
            state_bounds: vec![Interval::default(); n],
            bounds: vec![Interval { lo: -infinity, hi: infinity }; watches.len()],
        }
    }

    pub fn reads_state(&self) -> bool {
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
        self.drop_from(sample + 1 + self.watches + self.reads.len());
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
        if let Some(history) = trial.ode.history.as_ref().filter(|_| self.watches > self.own_watches) {
            trial.ode.system.delayed_times(t, &self.state, &mut self.delayed_times);
            let open = R::from_double(f64::NAN);
            for (delay, _) in trial.ode.system.delays().iter().enumerate().filter(|(_, delay)| !delay.constant) {
                let (time, (from, to)) = (self.delayed_times[delay], history.segments[delay]);
                self.samples.extend([time - to.unwrap_or(open), from.unwrap_or(open) - time]);
            }
        }
        self.samples.extend(self.reads.iter().map(|&i| self.state[i]));
        Ok(sample)
    }

    pub fn sample_between(&mut self, trial: &mut Trial<R>, a: Sample, b: Sample) -> Result<Sample, Failure> {
        let (from, to) = (self.time(a), self.time(b));
        self.sample(trial, from + (to - from).ldexp(-1))
    }

    /// Fills [`Self::bounds`] for the stretch that these evenly spaced samples cover, if the system can.
    pub fn enclose(&mut self, trial: &mut Trial<R>, samples: &[Sample]) -> bool {
        for (place, &i) in self.reads.iter().enumerate() {
            let y = |sample: Sample| self.samples[sample + 1 + self.watches + place];
            let (mut lo, mut hi, mut bend) = (y(samples[0]), y(samples[0]), R::zero());
            for &sample in samples {
                (lo, hi) = (lo.min(y(sample)), hi.max(y(sample)));
            }
            for three in samples.windows(3) {
                bend = bend.max((y(three[0]) - y(three[1]).ldexp(1) + y(three[2])).abs());
            }
            // A parabola overshoots its samples by at most an eighth of its second difference; this allows four times that.
            self.state_bounds[i] = Interval { lo: lo - bend.ldexp(-1), hi: hi + bend.ldexp(-1) };
        }
        let (first, last) = (self.time(samples[0]), self.time(samples[samples.len() - 1]));
        let times = Interval { lo: first.min(last), hi: first.max(last) };
        trial.ode.system.enclose(times, &self.state_bounds, &mut self.bounds[..self.own_watches])
    }
}
