//! Fewer points that draw the same pixels.

use superstiff::real::prelude::*;

use super::Coordinate;
use super::draw::clip;
use super::series::Point;

/// A graph keeps four points in each of this many columns, which are narrower than a pixel.
const COLUMNS: usize = 2000;
/// An orbit is followed on a grid of this many cells each way, which are narrower than its line.
const CELLS: usize = 720;

/// The part of an axis that is shown.
pub(super) type Window = (Coordinate, Coordinate);

fn fraction(place: Coordinate, (low, high): Window) -> f64 {
    if low < high { ((place - low) / (high - low)).to_double().clamp(-1e9, 1e9) } else { 0.0 }
}

/// Thins the graph of a function to at most `most` points. One that doubles back gets wider columns.
pub(super) fn graph(points: &mut Vec<Point>, window: Window, most: usize) {
    let mut columns = COLUMNS;
    while points.len() > most {
        let column =
            |point: &Point| ((fraction(point.x, window) * columns as f64).floor() as i64).clamp(-1, columns as i64 + 1);
        *points = points.chunk_by(|a, b| column(a) == column(b)).flat_map(outline).collect();
        columns /= 2;
    }
}

/// The first, lowest, highest and last of a run of points: in one column, they draw the same pixels as all of them.
fn outline(run: &[Point]) -> Vec<Point> {
    let best = |better: fn(&Coordinate, &Coordinate) -> bool| {
        (0..run.len()).fold(0, |best, i| if better(&run[i].y, &run[best].y) { i } else { best })
    };
    let mut kept = vec![0, best(PartialOrd::lt), best(PartialOrd::gt), run.len() - 1];
    kept.sort_unstable();
    kept.dedup();
    kept.into_iter().map(|i| run[i]).collect()
}

/// Leaves out the segments of an orbit that would ink no new cell, as later rounds of a cycle do.
pub(super) fn orbit(points: &mut Vec<Point>, [across, up]: [Window; 2]) {
    let position = |point: &Point| (fraction(point.x, across), fraction(point.y, up));
    let cell = |(u, v): (f64, f64)| (u * CELLS as f64) as usize * (CELLS + 1) + (v * CELLS as f64) as usize;
    let mut inked = vec![false; (CELLS + 1) * (CELLS + 1)];
    let mut inks = |from, to| {
        let Some((from, to)) = clip(from, to) else { return false };
        let count = ((to.0 - from.0).abs().max((to.1 - from.1).abs()) * CELLS as f64) as usize + 1;
        let along = |s: f64| (from.0 + s * (to.0 - from.0), from.1 + s * (to.1 - from.1));
        let cells = (0..=count).map(|k| cell(along(k as f64 / count as f64)).min(CELLS * (CELLS + 2)));
        cells.filter(|&cell| !std::mem::replace(&mut inked[cell], true)).count() > 0
    };
    let (mut kept, mut from, mut is_kept) = (Vec::new(), 0, false);
    for (index, point) in points.iter().enumerate() {
        let [start, end] = [&points[from], point].map(position);
        let is_last = points.get(index + 1).is_none_or(|next| !next.joined);
        let is_short = (end.0 - start.0).abs().max((end.1 - start.1).abs()) * (CELLS as f64) < 1.0;
        if point.joined && is_short && !is_last {
            continue;
        }
        // The next point to come is joined to the very last one.
        let keeps = point.joined && (inks(start, end) || index + 1 == points.len()) || is_last && !point.joined;
        if keeps && point.joined && !is_kept {
            kept.push(Point { joined: false, ..points[from] });
        }
        kept.extend(keeps.then_some(*point));
        (from, is_kept) = (index, keeps);
    }
    *points = kept;
}
