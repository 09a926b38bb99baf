//! Newton's iterate with its stages in vector registers, for the types that a few doubles can stand for.
//!
//! Each number takes as many rows as it has doubles.

use std::sync::Arc;

use super::{Setback, Stages};
use crate::linalg::{Mass, Pattern, Rows};
use crate::real::Real;
use crate::real::lanes::{Doubles, Expansion, Vector, doubles_in, in_expansions, join, split};
use crate::system::Ode;

/// The bits that each double adds to a long sum.
const BITS_PER_DOUBLE: f64 = 52.0;

pub(super) struct PackedTableau {
    nodes: Rows<f64>,
    /// Those of `D`.
    columns: Rows<f64>,
}

impl PackedTableau {
    /// `None` for a type that is not packed, and for too few stages.
    pub fn new<R: Real>(nodes: &[R], inverse: &[R]) -> Option<Self> {
        let (s, mut tableau) = (nodes.len(), Self { nodes: Rows::default(), columns: Rows::default() });
        let fits = doubles_in::<R>() > 0
            && s > 2
            && pack(&mut tableau.nodes, 1, s, |_, k| nodes[k])
            && pack(&mut tableau.columns, s, s, |j, i| inverse[i * s + j]);
        fits.then_some(tableau)
    }
}

/// False if an entry is out of range.
#[inline]
fn pack<R: Real>(out: &mut Rows<f64>, rows: usize, columns: usize, entry: impl Fn(usize, usize) -> R) -> bool {
    out.reshape(rows * doubles_in::<R>(), columns);
    (0..rows).all(|i| (0..columns).all(|k| set(out, i, k, entry(i, k))))
}

#[inline]
fn set<R: Real>(out: &mut Rows<f64>, i: usize, k: usize, value: R) -> bool {
    let (doubles, Some(parts)) = (doubles_in::<R>(), split(value)) else { return false };
    (0..doubles).for_each(|level| out.set(i * doubles + level, k, parts[level]));
    true
}

#[inline]
fn get<R: Real>(packed: &Rows<f64>, i: usize, k: usize) -> R {
    join(doubles_in::<R>(), |level| packed.row(i * doubles_in::<R>() + level)[k])
}

#[derive(Default)]
pub(super) struct Packed {
    doubles: usize,
    /// `M`, unless it is the identity, and whether it is in range.
    mass: Option<(Arc<Pattern>, Vec<Doubles>)>,
    is_usable: bool,
    /// `t`, and then `y`.
    start: Vec<Doubles>,
    minus_inverse_h: Doubles,
    z: Rows<f64>,
    /// Each stage's time, and then its state.
    pub points: Rows<f64>,
    /// `Dz`, as of the last residual.
    slopes: Rows<f64>,
    f: Rows<f64>,
    offset: Rows<f64>,
    /// The residual, and then the correction, in single doubles.
    pub correction: Rows<f64>,
    largest: Vec<f64>,
}

impl Packed {
    pub fn new<R: Real>(ode: &Ode<R>) -> Self {
        let mut packed = Self { doubles: doubles_in::<R>(), is_usable: true, ..Self::default() };
        if let Mass::Matrix(mass) = &ode.mass {
            packed.mass =
                mass.values.iter().map(|&m| split(m)).collect::<Option<_>>().map(|all| (mass.pattern.clone(), all));
            packed.is_usable = packed.mass.is_some();
        }
        packed
    }

    /// Takes the first guess. False if the stages cannot be packed.
    pub fn begin<R: Real>(&mut self, Stages { tableau, step, offset }: Stages<R>, z: &Rows<R>) -> bool {
        let (n, s) = (z.rows(), z.columns());
        let (true, Some(packed), Some(h), Some(minus_inverse_h)) =
            (self.is_usable, tableau.packed(), split(step.h), split(-step.h.recip()))
        else {
            return false;
        };
        self.minus_inverse_h = minus_inverse_h;
        self.start.clear();
        self.start.extend([step.t].iter().chain(step.y).map_while(|&x| split(x)));
        let has_guess = match z.as_doubles() {
            Some(z) => {
                self.z.copy_from(z);
                true
            }
            None => pack(&mut self.z, n, s, |i, k| z.row(i)[k]),
        };
        let offset = offset.unwrap_or(&[]);
        if !(has_guess
            && self.start.len() > n
            && pack(&mut self.offset, offset.len().min(n), s, |i, k| offset[k * n + i]))
        {
            return false;
        }
        self.points.reshape((1 + n) * self.doubles, s);
        self.correction.reshape(n, s);
        self.largest.resize(n, 0.0);
        self.place(packed, &h);
        true
    }

    fn place(&mut self, tableau: &PackedTableau, h: &Doubles) {
        in_expansions!(self.doubles, self.z.stride(), Self::place_in(self, tableau, h));
    }

    #[inline(always)]
    fn place_in<V: Vector, const K: usize>(&mut self, tableau: &PackedTableau, h: &Doubles) {
        let (chunks, z, points) = (self.z.chunks::<V>(), self.z.lanes::<V>(), self.points.lanes_mut::<V>());
        for (i, start) in self.start.iter().enumerate() {
            for chunk in 0..chunks {
                let increment = match i.checked_sub(1) {
                    Some(i) => Expansion::<V, K>::load(&z[i * K * chunks + chunk..], chunks),
                    None => Expansion::load(&tableau.nodes.lanes()[chunk..], chunks).times(&Expansion::splat(h)),
                };
                Expansion::splat(start).plus(&increment).store(&mut points[i * K * chunks + chunk..], chunks);
            }
        }
    }

    #[inline]
    pub fn state<R: Real>(&self, stage: usize, out: &mut [R]) {
        out.iter_mut().enumerate().for_each(|(i, out)| *out = get(&self.points, 1 + i, stage));
    }

    /// The state at the last stage, to a double's accuracy.
    #[inline]
    pub fn rough_end<R: Real>(&self, out: &mut [R]) {
        let last = |i: usize| self.points.row((1 + i) * doubles_in::<R>())[self.points.columns() - 1];
        out.iter_mut().enumerate().for_each(|(i, out)| *out = R::from_double(last(i)));
    }

    pub fn finish<R: Real>(&self, z: &mut Rows<R>) {
        match z.as_doubles_mut() {
            Some(z) => z.copy_from(&self.z),
            None => z.fill_with(z.rows(), z.columns(), |i, k| get(&self.z, i, k)),
        }
    }

    /// Fills [`Self::correction`]. The last correction's slopes are needed to these many `bits`; NaN if there was none.
    #[inline]
    pub fn residual<R: Real>(
        &mut self,
        ode: &mut Ode<R>,
        stages @ Stages { tableau, .. }: Stages<R>,
        bits: f64,
        room: [&mut [R]; 2],
    ) -> Result<(), Setback> {
        match tableau.packed() {
            Some(packed) if self.doubles > 1 => self.differentiate(packed, bits),
            _ => tableau.mixer_in_doubles.apply(&self.z, &mut self.slopes),
        }
        if ode.history.is_none() && ode.system.rhs_at_stages(&self.points, &mut self.f) {
            ode.stats.evaluations += tableau.stages() as u64;
        } else {
            self.evaluate_each(ode, stages, room)?;
        }
        self.subtract_slopes();
        Ok(())
    }

    fn evaluate_each<R: Real>(
        &mut self,
        ode: &mut Ode<R>,
        Stages { tableau, step, .. }: Stages<R>,
        [state, f]: [&mut [R]; 2],
    ) -> Result<(), Setback> {
        self.f.reshape(self.z.rows(), self.z.columns());
        for (stage, &c) in tableau.nodes.iter().enumerate() {
            self.state(stage, state);
            ode.f(step.t + c * step.h, state, f).map_err(|failure| Setback::Failed(failure.into()))?;
            if !f.iter().enumerate().all(|(i, &f)| set(&mut self.f, i, stage, f)) {
                return Err(Setback::OutOfRange);
            }
        }
        Ok(())
    }

    /// Each correction is smaller than the last, and so its slopes need fewer doubles.
    fn differentiate(&mut self, tableau: &PackedTableau, bits: f64) {
        let needed = (bits / BITS_PER_DOUBLE).ceil();
        let update = (needed <= self.doubles as f64).then_some(needed as usize);
        self.slopes.reshape(self.z.rows(), self.z.columns());
        in_expansions!(self.doubles, self.z.stride(), Self::differentiate_in(self, tableau, update));
    }

    #[inline(always)]
    fn differentiate_in<V: Vector, const K: usize>(&mut self, tableau: &PackedTableau, update: Option<usize>) {
        let (chunks, columns) = (self.z.chunks::<V>(), tableau.columns.lanes::<V>());
        if update.is_none() {
            self.slopes.all_mut().fill(0.0);
        }
        let (slopes, levels) = (self.slopes.lanes_mut::<V>(), if update.is_some() { 1 } else { K });
        for (i, level) in (0..self.largest.len()).flat_map(|i| (0..levels).map(move |level| (i, level))) {
            let x = if update.is_some() { self.correction.row(i) } else { self.z.row(i * K + level) };
            for chunk in (0..chunks).filter(|_| x.iter().any(|&x| x != 0.0)) {
                let (columns, slopes) = (&columns[chunk..], &mut slopes[i * K * chunks + chunk..]);
                let change = match update.unwrap_or(K - level) {
                    4 if const { K >= 4 } => mixed::<V, K, 4>(columns, chunks, x),
                    3 if const { K >= 3 } => mixed::<V, K, 3>(columns, chunks, x),
                    2 if const { K >= 2 } => mixed::<V, K, 2>(columns, chunks, x),
                    _ => mixed::<V, K, 1>(columns, chunks, x),
                };
                Expansion::load(slopes, chunks).plus(&change).store(slopes, chunks);
            }
        }
    }

    fn subtract_slopes(&mut self) {
        in_expansions!(self.doubles, self.z.stride(), Self::subtract_slopes_in(self));
    }

    #[inline(always)]
    fn subtract_slopes_in<V: Vector, const K: usize>(&mut self) {
        let (chunks, residual) = (self.z.chunks::<V>(), self.correction.lanes_mut::<V>());
        let (f, slopes, offset) = (self.f.lanes::<V>(), self.slopes.lanes::<V>(), self.offset.lanes::<V>());
        let factor = Expansion::<V, K>::splat(&self.minus_inverse_h);
        for i in 0..self.largest.len() {
            for chunk in 0..chunks {
                let place = i * K * chunks + chunk;
                let (mut sum, mut rate) =
                    (Expansion::load(&f[place..], chunks), Expansion::load(&slopes[place..], chunks));
                if let Some((pattern, values)) = &self.mass {
                    rate = Expansion::zero();
                    for (&j, mass) in pattern.columns(i).iter().zip(&values[pattern.row(i)]) {
                        rate.add_product(
                            &Expansion::splat(mass),
                            &Expansion::load(&slopes[j * K * chunks + chunk..], chunks),
                        );
                    }
                }
                sum.add_product(&rate, &factor);
                if !offset.is_empty() {
                    sum = sum.plus(&Expansion::load(&offset[place..], chunks));
                }
                residual[i * chunks + chunk] = sum.normalized().rounded();
            }
        }
    }

    /// Adds the correction, and writes its largest entry for each variable.
    #[inline]
    pub fn advance<R: Real>(&mut self, largest: &mut [R]) {
        self.add_correction();
        largest.iter_mut().zip(&self.largest).for_each(|(out, &largest)| *out = R::from_double(largest));
    }

    fn add_correction(&mut self) {
        in_expansions!(self.doubles, self.z.stride(), Self::add_correction_in(self));
    }

    #[inline(always)]
    fn add_correction_in<V: Vector, const K: usize>(&mut self) {
        let (chunks, correction) = (self.z.chunks::<V>(), self.correction.lanes::<V>());
        let (z, states) = (self.z.lanes_mut::<V>(), &mut self.points.lanes_mut::<V>()[K * chunks..]);
        for (i, (largest, y)) in self.largest.iter_mut().zip(&self.start[1..]).enumerate() {
            let mut most = V::zeros();
            for chunk in 0..chunks {
                let (place, correction) = (i * K * chunks + chunk, correction[i * chunks + chunk]);
                let mut sum = Expansion::<V, K>::load(&z[place..], chunks);
                sum.add_at::<0>(correction);
                let sum = sum.normalized();
                sum.store(&mut z[place..], chunks);
                Expansion::splat(y).plus(&sum).store(&mut states[place..], chunks);
                most = most.larger(correction.absolute());
            }
            *largest = most.largest();
        }
    }
}

/// Some rows of `Dx`, summed in `J` doubles.
#[inline(always)]
fn mixed<V: Vector, const K: usize, const J: usize>(columns: &[V], chunks: usize, x: &[f64]) -> Expansion<V, K> {
    let mut sum = Expansion::<V, J>::zero();
    for (j, &x) in x.iter().enumerate() {
        sum.add_multiple::<0>(&Expansion::load(&columns[j * K * chunks..], chunks), V::splat(x));
    }
    sum.resized()
}
