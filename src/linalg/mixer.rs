//! A small dense matrix applied across the stages of every variable.

use super::Rows;
use super::vector::{same_type, same_type_mut};
use crate::real::lanes::{Lanes, in_lanes};
use crate::real::{Aligned, Bands, Dd, Real};

/// With fewer entries, aligning a vector takes longer than it saves.
const WORTH_ALIGNING: usize = 40;
/// So many independent sums keep the processor busy.
const SUMS: usize = 4;

/// The map from each row `x` to `Ax`.
pub(crate) struct Mixer<R> {
    /// For doubles: each column that is not zero, with its place. For wider types, whose dot products beat a loop:
    /// the rows.
    entries: Rows<R>,
    places: Vec<usize>,
    rows: usize,
    /// The same once more, for double-doubles and for wider types.
    bands: Option<Bands>,
    aligned: Option<Aligned>,
}

impl<R: Real> Mixer<R> {
    const BY_COLUMNS: bool = R::BITS <= f64::MANTISSA_DIGITS;

    pub fn new(rows: usize, columns: usize, entry: &dyn Fn(usize, usize) -> R) -> Self {
        if Self::BY_COLUMNS {
            let places: Vec<_> = (0..columns).filter(|&j| (0..rows).any(|i| !entry(i, j).is_zero())).collect();
            let entries = Rows::from_fn(places.len(), rows, |j, i| entry(i, places[j]));
            return Self { entries, places, rows, bands: None, aligned: None };
        }
        let entries = Rows::from_fn(rows, columns, entry);
        Self {
            bands: same_type::<R, Dd>(entries.all())
                .and_then(|all| Bands::new(rows, columns, &|i, j| all[i * columns + j])),
            aligned: (rows * columns >= WORTH_ALIGNING).then(|| Aligned::new(columns, entries.all())).flatten(),
            places: Vec::new(),
            entries,
            rows,
        }
    }

    #[inline]
    pub fn apply(&self, x: &Rows<R>, out: &mut Rows<R>) {
        self.apply_to_bits(x, R::BITS, out);
    }

    /// A wide type is the quicker, the fewer bits of the products are needed.
    #[inline]
    pub fn apply_to_bits(&self, x: &Rows<R>, bits: u32, out: &mut Rows<R>) {
        out.reshape(x.rows(), self.rows);
        if const { Self::BY_COLUMNS } {
            return in_lanes!(R, out.stride(), Self::apply_in(self, x, out));
        }
        for i in 0..x.rows() {
            let (x, out) = (x.row(i), out.row_mut(i));
            if let (Some(bands), Some(x), Some(out)) = (&self.bands, same_type(x), same_type_mut(out)) {
                bands.apply(x, out);
            } else if !self.aligned.as_ref().is_some_and(|aligned| aligned.apply(x, bits, out)) {
                out.iter_mut().enumerate().for_each(|(k, out)| *out = R::dot(self.entries.row(k), x));
            }
        }
    }

    #[inline(always)]
    fn apply_in<V: Lanes<Item = R>>(&self, x: &Rows<R>, out: &mut Rows<R>) {
        let mut first = 0;
        while first < x.rows() {
            first += match x.rows() - first {
                1 => self.apply_to::<V, 1>(x, first, out),
                2 => self.apply_to::<V, 2>(x, first, out),
                3 => self.apply_to::<V, 3>(x, first, out),
                _ => self.apply_to::<V, SUMS>(x, first, out),
            };
        }
    }

    /// To `N` rows from `first` on. Returns `N`.
    #[inline(always)]
    fn apply_to<V: Lanes<Item = R>, const N: usize>(&self, x: &Rows<R>, first: usize, out: &mut Rows<R>) -> usize {
        let (chunks, entries, out) = (out.chunks::<V>(), self.entries.lanes::<V>(), out.lanes_mut::<V>());
        let rows: [&[R]; N] = std::array::from_fn(|i| x.row(first + i));
        for chunk in 0..chunks {
            let mut sums = [V::zeros(); N];
            for (j, &place) in self.places.iter().enumerate() {
                let column = entries[j * chunks + chunk];
                for i in 0..N {
                    sums[i] = sums[i] + column * V::splat(rows[i][place]);
                }
            }
            for i in 0..N {
                out[(first + i) * chunks + chunk] = sums[i];
            }
        }
        N
    }
}
