//! Nested dissection by the levels of a breadth-first search. On grids it halves the work of minimum degree.
//!
//! George and Liu, "An automatic nested dissection algorithm for irregular finite element problems". Written here
//! because METIS left a third more work on square grids, and needs a C build.

use std::ops::Range;

use crate::linalg::Pattern;

/// Parts of up to this many unknowns are not cut.
const LEAF: usize = 12;
/// Each side of a cut has at least one in this many of the part's unknowns, which bounds the depth of the cuts.
const LEAST_SHARE: usize = 8;
/// An unknown with more neighbours than this times the root of the size would join all levels, and comes last.
const CROWDED: usize = 10;
/// The mark of an unknown that is in no part under way.
const OUTSIDE: u32 = 0;

/// An order in which each separator follows the parts that it separates. Those that stay whole keep the `given` order.
pub(super) fn dissect(pattern: &Pattern, given: &[usize]) -> Vec<usize> {
    let n = given.len();
    let graph = Pattern::from_valid(n, pattern.entries().flat_map(|(i, j)| [(i, j), (j, i)]).collect());
    let (mut order, crowded): (Vec<_>, Vec<_>) =
        given.iter().partition(|&&i| graph.columns(i).len() <= CROWDED * n.isqrt());
    let mut search = Search { graph, marks: vec![OUTSIDE; n], reached: Vec::new(), ends: Vec::new() };
    let mut pending = Vec::from_iter(Some(0..order.len()));
    while let Some(part) = pending.pop() {
        if part.len() > LEAF {
            let pieces = search.split(&mut order[part.clone()]);
            pending.extend(pieces.into_iter().map(|piece| part.start + piece.start..part.start + piece.end));
        }
    }
    order.extend(crowded);
    order
}

struct Search {
    graph: Pattern,
    /// One more than its level for an unknown of the part under way; `u32::MAX` until it is reached.
    marks: Vec<u32>,
    /// The unknowns reached, level by level, and where each level ends.
    reached: Vec<usize>,
    ends: Vec<usize>,
}

impl Search {
    /// Reorders a part, and returns its pieces that may be split further.
    fn split(&mut self, part: &mut [usize]) -> Vec<Range<usize>> {
        let mut pieces = Vec::new();
        self.search(part, part[0]);
        if self.reached.len() < part.len() {
            // The parts that are not connected need no separator.
            self.forget(part);
            for &root in &*part {
                if self.marks[root] == u32::MAX {
                    let start = pieces.last().map_or(0, |piece: &Range<usize>| piece.end);
                    self.spread(root);
                    pieces.push(start..start + self.reached.len());
                    self.reached.iter().for_each(|&i| self.marks[i] = pieces.len() as u32);
                }
            }
            part.sort_by_key(|&i| self.marks[i]);
        } else if let Some((before, separator)) = self.best_level(part) {
            let level = self.marks[self.reached[before]];
            part.sort_by_key(|&i| (self.marks[i] == level, self.marks[i] > level));
            pieces.extend([0..before, before..part.len() - separator]);
        }
        part.iter().for_each(|&i| self.marks[i] = OUTSIDE);
        pieces
    }

    /// Tries the searches from both ends of the part and from its side, and leaves the marks of the best.
    /// Returns the number of unknowns before its separator, and in it.
    fn best_level(&mut self, part: &[usize]) -> Option<(usize, usize)> {
        let mut best: Option<(f64, usize, usize, usize)> = None;
        for is_from_side in [false, false, true] {
            let root = self.reached[if is_from_side { self.ends[(self.ends.len() - 1) / 2] } else { part.len() } - 1];
            self.search(part, root);
            for ends in self.ends.windows(2) {
                let (before, size, after) = (ends[0], ends[1] - ends[0], part.len() - ends[1]);
                let cost = size as f64 / (before as f64 * after as f64);
                if before.min(after) * LEAST_SHARE >= part.len() && best.is_none_or(|best| cost < best.0) {
                    best = Some((cost, root, before, size));
                }
            }
        }
        let (_, root, before, size) = best?;
        self.search(part, root);
        Some((before, size))
    }

    fn search(&mut self, part: &[usize], root: usize) {
        self.forget(part);
        self.spread(root);
    }

    fn forget(&mut self, part: &[usize]) {
        part.iter().for_each(|&i| self.marks[i] = u32::MAX);
    }

    /// Marks the levels of all that `root` is connected with.
    fn spread(&mut self, root: usize) {
        let Self { graph, marks, reached, ends } = self;
        reached.clear();
        ends.clear();
        reached.push(root);
        marks[root] = 1;
        let mut start = 0;
        while start < reached.len() {
            ends.push(reached.len());
            for place in std::mem::replace(&mut start, reached.len())..start {
                for &j in graph.columns(reached[place]) {
                    if marks[j] == u32::MAX {
                        marks[j] = ends.len() as u32 + 1;
                        reached.push(j);
                    }
                }
            }
        }
    }
}
