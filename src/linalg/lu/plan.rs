//! The choice of a factorization from the pattern alone.

use std::sync::{Arc, OnceLock};

use super::dissection::dissect;
use super::listed::Program;
use super::matching::{Matching, UNMATCHED};
use super::tree::{Tree, elimination_tree};
use super::{narrow, ordering, tiny};
use crate::linalg::{Pattern, TooLarge};

/// Up to this size, unrolled dense code for doubles beats any use of the zeros.
const ALWAYS_TINY: usize = 8;
/// Doubles treat a matrix as dense if at least one entry in this many is there.
const DENSE_SHARE: usize = 3;
/// A band has at most this many diagonals beside the main one. Wider ones gain from reordering and dense kernels.
const MOST_DIAGONALS: usize = 16;
/// A band is at least this many times as long as it is wide.
const BAND_ASPECT: usize = 8;
/// Elimination runs from a list if it takes at most this many multiply-adds for each row; fronts do better above.
const LISTED_WORK_PER_ROW: usize = 32;
/// Several matrices side by side gain from a list for longer: up to this many in all, when they leave the caches.
const MOST_BATCHED_WORK: usize = 150_000;
/// From this size on, nested dissection is tried, and kept if its factors are the smaller.
const LEAST_DISSECTED: usize = 200;

/// Special code for pivots on the diagonal.
pub(super) enum Shortcut {
    None,
    Tiny,
    /// A band with this many diagonals on either side.
    Narrow(usize),
    Listed(Arc<Program>),
}

/// An order of the rows that leaves no gap on the diagonal.
pub(super) struct Reordering {
    /// The caller's row and slot for each of the plan's.
    pub rows: Vec<usize>,
    pub slots: Vec<usize>,
}

pub(super) struct Plan {
    pub pattern: Arc<Pattern>,
    pub reordering: Option<Reordering>,
    pub shortcut: Shortcut,
    /// The diagonals below and above the main one, if the matrix is a band.
    pub band: Option<(usize, usize)>,
    /// Multiply-adds that one factorization takes, and one solve.
    pub cost: (f64, f64),
    /// How many numbers the factors and their workspace hold.
    pub room: u128,
    /// The order of elimination; empty for the natural one.
    order: Vec<usize>,
    tree: OnceLock<Arc<Tree>>,
}

impl Plan {
    pub fn new(pattern: Arc<Pattern>, is_double: bool, entry_size: usize) -> Result<Self, TooLarge> {
        let (n, slots) = (pattern.dimension(), pattern.slots());
        // Slots are kept in 32 bits.
        u32::try_from(slots).map_err(|_| TooLarge { bytes: (slots as u64).saturating_mul(entry_size as u64) })?;
        let (pattern, reordering) = fill_diagonal(pattern);
        let size = n as f64;
        let mut plan = Self {
            pattern,
            reordering,
            shortcut: Shortcut::None,
            band: None,
            cost: (size * size * size / 3.0, size * size),
            room: 2 * (n as u128).pow(2),
            order: Vec::new(),
            tree: OnceLock::new(),
        };
        // Up to this size, wider types too are quicker from a list than in a front.
        let is_small = n <= tiny::LARGEST;
        let is_dense =
            if is_double { n <= ALWAYS_TINY || slots * DENSE_SHARE >= n * n } else { slots == n * n && !is_small };
        if is_dense {
            plan.shortcut = if is_small && n > 0 { Shortcut::Tiny } else { Shortcut::None };
        } else {
            match plan.pattern.bandwidths() {
                (below, above) if below + above <= MOST_DIAGONALS && (below + above + 1) * BAND_ASPECT <= n => {
                    plan.use_band(below, above, is_double);
                }
                _ => plan.use_sparsity(is_double, entry_size)?,
            }
        }
        Ok(plan)
    }

    fn use_band(&mut self, below: usize, above: usize, is_double: bool) {
        let n = self.pattern.dimension();
        self.band = Some((below, above));
        self.cost = ((n * (below + 1) * (above + 1)) as f64, (n * (below + above + 1)) as f64);
        self.room = n as u128 * (3 * below + 2 * above + 2) as u128;
        if is_double && below.max(above) <= narrow::WIDEST {
            self.shortcut = Shortcut::Narrow(below.max(above).max(1));
        } else {
            self.use_list(&(0..n).collect::<Vec<_>>(), usize::MAX, is_double);
        }
    }

    fn use_sparsity(&mut self, is_double: bool, entry_size: usize) -> Result<(), TooLarge> {
        let n = self.pattern.dimension();
        let (order, entries) = ordering::fill_reducing(&self.pattern);
        // Finding the tree takes time in proportion to the factors, so hopeless ones are refused first.
        TooLarge::check(entries * entry_size as u128)?;
        self.room = 2 * entries;
        if entries <= (n * LISTED_WORK_PER_ROW) as u128 {
            self.use_list(&order, n * LISTED_WORK_PER_ROW, is_double);
        }
        self.order = order;
        if matches!(self.shortcut, Shortcut::None) {
            if n >= LEAST_DISSECTED
                && let dissected = dissect(&self.pattern, &self.order)
                && elimination_tree(&self.pattern, &dissected, entries - 1).is_some()
            {
                self.order = dissected;
            }
            let tree = self.tree();
            (self.cost, self.room) =
                ((tree.work, tree.entries as f64), tree.entries as u128 + 2 * tree.largest_front as u128);
        }
        Ok(())
    }

    fn use_list(&mut self, order: &[usize], most_work: usize, is_double: bool) {
        if let Some(program) = Program::new(&self.pattern, order, most_work, is_double) {
            self.cost = program.cost();
            self.shortcut = Shortcut::Listed(Arc::new(program));
        }
    }

    /// `None` if the list would be too long.
    pub fn program_for_batches(&self) -> Option<Arc<Program>> {
        let n = self.pattern.dimension();
        let order = match &self.shortcut {
            _ if self.cost.0 > MOST_BATCHED_WORK as f64 => return None,
            Shortcut::Listed(program) => return Some(program.clone()),
            _ if self.band.is_some() || n <= ALWAYS_TINY => (0..n).collect(),
            _ if self.order.is_empty() => ordering::fill_reducing(&self.pattern).0,
            _ => self.order.clone(),
        };
        Program::new(&self.pattern, &order, MOST_BATCHED_WORK, true).map(Arc::new)
    }

    pub fn tree(&self) -> Arc<Tree> {
        let build =
            || if self.order.is_empty() { Tree::dense(&self.pattern) } else { Tree::new(&self.pattern, &self.order) };
        self.tree.get_or_init(|| Arc::new(build())).clone()
    }
}

/// Algebraic equations need not contain the variable of the same number, so their rows may have to move.
fn fill_diagonal(pattern: Arc<Pattern>) -> (Arc<Pattern>, Option<Reordering>) {
    let n = pattern.dimension();
    if (0..n).all(|i| pattern.slot(i, i).is_some()) {
        return (pattern, None);
    }
    let mut matching = Matching::default();
    matching.update(&pattern, std::iter::repeat_n(0, pattern.slots()));
    let mut rows: Vec<_> = (0..n).map(|j| matching.row_of(j)).collect();
    let mut is_spare = vec![true; n];
    rows.iter().filter(|&&i| i != UNMATCHED).for_each(|&i| is_spare[i] = false);
    let gaps = rows.iter_mut().filter(|i| **i == UNMATCHED);
    gaps.zip((0..n).filter(|&i| is_spare[i])).for_each(|(gap, spare)| *gap = spare);
    let entries = rows.iter().enumerate().flat_map(|(new, &old)| pattern.columns(old).iter().map(move |&j| (new, j)));
    let reordered = Pattern::from_valid(n, entries.collect());
    let slots = rows.iter().flat_map(|&old| pattern.row(old)).collect();
    (Arc::new(reordered), Some(Reordering { rows, slots }))
}
