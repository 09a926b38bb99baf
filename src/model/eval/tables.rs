//! A model's tables in one number type, which fill the registers of the piece that an argument is in.

use std::marker::PhantomData;

use super::interpret::apply;
use crate::model::ir::{Field, Grid, INTEGERS, Id, Joint, Op, end_of_piece, field};
use crate::real::Real;
use crate::system::{Enclosure, Interval};

struct Reals<R>(PhantomData<R>);

impl<R: Real> Field for Reals<R> {
    type Number = R;

    fn whole(&mut self, n: i32) -> R {
        R::from_int(n.into())
    }

    fn apply(&mut self, op: Op, a: R, b: R) -> R {
        apply(op, [0, 1, 0], &[a, b], &mut ())
    }
}

struct Curve<R> {
    joint: Joint,
    values: Vec<R>,
    slopes: Vec<R>,
}

pub(crate) struct Tables<R>(Vec<(Vec<R>, Vec<Curve<R>>)>);

impl<R: Real> Tables<R> {
    pub fn new(grids: &[Grid], round: impl Fn(&[Id]) -> Vec<R>) -> Self {
        let table = |grid: &Grid| {
            let knots = round(&grid.knots);
            let curve = |(joint, values): &(Joint, Vec<Id>)| {
                let values = round(values);
                let slopes = if *joint == Joint::Cubic { Reals(PhantomData).spline(&knots, &values) } else { vec![] };
                Curve { joint: *joint, values, slopes }
            };
            let curves = grid.curves.iter().map(curve).collect();
            (knots, curves)
        };
        Self(grids.iter().map(table).collect())
    }

    /// Field `which` of the piece of a grid that `u` is in.
    pub fn field(&self, grid: u32, u: R, which: u32) -> R {
        // A whole number too large to have a successor has no piece.
        if u.is_nan() || (grid == INTEGERS && u.floor() + R::one() <= u) {
            return R::from_double(f64::NAN);
        }
        let (Some((knots, curves)), reals) = (self.0.get(grid as usize), &mut Reals(PhantomData)) else {
            return u.floor();
        };
        let passed = knots.partition_point(|&knot| knot <= u);
        match which.checked_sub(field::CURVES) {
            None => end_of_piece(reals, knots, passed, which),
            Some(place) => {
                let Curve { joint, values, slopes } = &curves[place as usize / 4];
                reals.piece(*joint, [knots, values, slopes], passed)[place as usize % 4]
            }
        }
    }

    /// A field over the range of `u`. One knot in that range is like a free switch. Between two, a pulse could hide.
    pub fn enclose(&self, grid: u32, u: &Enclosure<R>, which: u32) -> Enclosure<R> {
        let knots_within = match self.0.get(grid as usize) {
            Some((knots, _)) => {
                (knots.partition_point(|&knot| knot <= u.hi) - knots.partition_point(|&knot| knot <= u.lo)) as f64
            }
            None => (u.hi.floor() - u.lo.floor()).to_double(),
        };
        let ([a, b], all) = ([u.lo, u.hi].map(|u| self.field(grid, u, which)), R::from_double(f64::INFINITY));
        if knots_within <= 1.0 {
            Enclosure::within(Interval { lo: a.min(b), hi: a.max(b) })
        } else {
            Enclosure { lo: -all, hi: all, unseen: all, ..Enclosure::new(R::zero(), R::zero(), all) }
        }
    }
}
