//! Points along a solution at which Python compares a trace with its function.

use std::collections::HashSet;

use superstiff::system::{EventKind, System};

use crate::doubles::Doubles;

/// Beyond this many numbers, a step is kept only for a branch that is new in itself.
const MOST_VALUES: usize = 1 << 20;

/// The first point is the start. Each other is the middle of a step's chord, since the ends of a step may lie on switches.
pub struct Probes {
    /// A copy of the system whose switches stay free.
    system: Box<dyn System<f64>>,
    switches: Vec<usize>,
    watched: Vec<f64>,
    /// The combinations of branches that have been seen, and the sides of each switch.
    combinations: HashSet<Vec<bool>>,
    sides: Vec<[bool; 2]>,
    /// Each point is `t`, and then `y`.
    last: Vec<f64>,
    on_branches: Vec<Vec<f64>>,
    /// Evenly spread steps, whatever their branches: from half of `most_spread` up to it.
    spread: Vec<Vec<f64>>,
    most_spread: usize,
    /// The latest point, unless it is among those.
    latest: Option<Vec<f64>>,
    steps: usize,
    stride: usize,
}

impl Probes {
    pub fn new(system: Box<dyn System<f64>>, t0: f64, y0: &[f64], most_spread: usize) -> Self {
        let watches = system.watches();
        let is_switch = |&k: &usize| matches!(watches[k].kind, EventKind::Jump | EventKind::Kink);
        let switches: Vec<_> = (0..watches.len()).filter(is_switch).collect();
        Self {
            watched: vec![0.0; watches.len()],
            combinations: HashSet::new(),
            sides: vec![[false; 2]; switches.len()],
            last: [&[t0], y0].concat(),
            on_branches: vec![[&[t0], y0].concat()],
            most_spread: most_spread.min(MOST_VALUES / (y0.len() + 1)).max(2),
            spread: Vec::new(),
            latest: None,
            steps: 0,
            stride: 1,
            switches,
            system,
        }
    }

    /// Notes the end of a step.
    pub fn step(&mut self, t: f64, y: &[f64]) {
        let ends = self.last.iter_mut().zip(std::iter::once(&t).chain(y));
        let point: Vec<_> = ends.map(|(last, &end)| std::mem::replace(last, end).midpoint(end)).collect();
        self.latest = None;
        if self.is_on_new_branch(&point) {
            self.on_branches.push(point);
        } else if self.steps.is_multiple_of(self.stride) {
            self.spread.push(point);
        } else {
            self.latest = Some(point);
        }
        self.steps += 1;
        if self.spread.len() == self.most_spread {
            self.spread = self.spread.drain(..).step_by(2).collect();
            self.stride *= 2;
        }
    }

    fn is_on_new_branch(&mut self, point: &[f64]) -> bool {
        if self.switches.is_empty() {
            return false;
        }
        self.system.watched(point[0], &point[1..], &mut self.watched);
        let branches: Vec<_> = self.switches.iter().map(|&k| self.watched[k] > 0.0).collect();
        let mut is_new = false;
        for (sides, &branch) in self.sides.iter_mut().zip(&branches) {
            is_new |= !std::mem::replace(&mut sides[usize::from(branch)], true);
        }
        let has_room = self.on_branches.len() * (point.len() + branches.len()) < MOST_VALUES;
        (has_room && self.combinations.insert(branches)) || is_new
    }

    /// A row for each point, and the events' conditions. A row holds `t`, `y`, `f`, bounds on the rounding errors of `f`
    /// or else NaN, and for each condition a number that is positive where it holds.
    pub fn finish(mut self) -> (Doubles, Vec<String>) {
        let watches = self.system.watches().iter().enumerate().filter(|(_, watch)| watch.kind == EventKind::Event);
        let (events, labels): (Vec<_>, _) = watches.map(|(k, watch)| (k, watch.label.clone())).unzip();
        let (mut rows, mut values) = (Vec::new(), self.last[1..].to_vec());
        for point in self.on_branches.iter().chain(&self.spread).chain(&self.latest) {
            rows.extend(point);
            self.system.rhs(point[0], &point[1..], &mut values);
            rows.extend(&values);
            if !self.system.rounding(point[0], &point[1..], &mut values) {
                values.fill(f64::NAN);
            }
            rows.extend(&values);
            self.system.watched(point[0], &point[1..], &mut self.watched);
            rows.extend(events.iter().map(|&k| self.watched[k]));
        }
        (Doubles(rows), labels)
    }
}
