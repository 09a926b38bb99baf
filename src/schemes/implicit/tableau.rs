//! The coefficients of the stage equations, in each form that the iteration uses.

use std::any::Any;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use super::decoupling::Decoupling;
use super::levels;
use super::packed::PackedTableau;
use crate::linalg::Mixer;
use crate::real::Real;

/// The nodes `c` and the matrix `D` of a method. The other forms are made on first use.
pub(crate) struct Tableau<R> {
    pub nodes: Vec<R>,
    /// `D`, row by row.
    pub(super) inverse: Vec<R>,
    pub(super) row_sums: Vec<R>,
    pub(super) mixer_in_doubles: Mixer<f64>,
    /// Tells tableaus apart, so that factors of one are not used for another.
    pub(super) id: u64,
    mixer: OnceLock<Mixer<R>>,
    packed: OnceLock<Option<PackedTableau>>,
    /// For each type that corrections are solved in.
    converted: [OnceLock<Box<dyn Any + Send + Sync>>; levels::COUNT],
}

/// `D` in the type `L`.
pub(super) struct Converted<L> {
    pub d: Vec<L>,
    /// Full Newton needs none, and at many stages it takes seconds.
    parts: OnceLock<Option<Arc<Decoupling<L>>>>,
}

impl<R: Real> Tableau<R> {
    pub fn new(nodes: Vec<R>, inverse: Vec<R>) -> Self {
        static MADE: AtomicU64 = AtomicU64::new(0);
        let s = nodes.len();
        Self {
            mixer_in_doubles: Mixer::new(s, s, &|i, j| inverse[i * s + j].to_double()),
            row_sums: inverse.chunks_exact(s).map(|row| row.iter().fold(R::zero(), |sum, &d| sum + d)).collect(),
            nodes,
            inverse,
            id: MADE.fetch_add(1, Ordering::Relaxed),
            mixer: OnceLock::new(),
            packed: OnceLock::new(),
            converted: Default::default(),
        }
    }

    #[inline]
    pub fn stages(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn mixer(&self) -> &Mixer<R> {
        let s = self.stages();
        self.mixer.get_or_init(|| Mixer::new(s, s, &|i, j| self.inverse[i * s + j]))
    }

    #[inline]
    pub(super) fn packed(&self) -> Option<&PackedTableau> {
        self.packed.get_or_init(|| PackedTableau::new(&self.nodes, &self.inverse)).as_ref()
    }

    pub(super) fn converted<L: Real>(&self, level: usize) -> &Converted<L> {
        let convert = || -> Box<dyn Any + Send + Sync> {
            let d = self.inverse.iter().map(|entry| entry.cast()).collect();
            Box::new(Converted::<L> { d, parts: OnceLock::new() })
        };
        self.converted[level].get_or_init(convert).downcast_ref().expect("each level has one type")
    }

    pub(super) fn parts<L: Real>(&self, level: usize) -> Option<&Arc<Decoupling<L>>> {
        let decouple = || Decoupling::new(self.stages(), &self.inverse).map(Arc::new);
        self.converted::<L>(level).parts.get_or_init(decouple).as_ref()
    }
}
