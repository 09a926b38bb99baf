//! The edges of domains, and conditions that the solution reaches there but never crosses.
//!
//! Such a condition is moved a little way into the domain, so that it is crossed. If `g' ∝ |g|^p`, an offset `δ` makes it
//! early by about `δ^(1 − p)`. The two runs of a pair have different offsets, so their difference shows that error.

use crate::real::Real;
use crate::schemes::Tolerance;
use crate::solve::api::Options;
use crate::solve::control::Role;
use crate::system::{Edges, Ivp};

/// Toward confirmed digits an offset is at least this power of two of the tolerance, to stand clear of the run's error.
const CLEARANCE_BITS: i32 = 14;

/// Tells the system what this solve can tolerate at an edge, and follows the variables that arrive at one far enough.
pub(crate) fn prepare_edges<R: Real>(
    ivp: &mut Ivp<R>,
    options: &Options<R>,
    role: Option<&Role<R>>,
    tolerance: &mut Tolerance<R>,
) {
    let rtol = tolerance.relative;
    let size = |(i, y): (usize, &R)| if y.is_zero() { role.map_or(R::one(), |role| role.seeds[i]) } else { y.abs() };
    let sizes: Vec<_> = ivp.y0.iter().enumerate().map(size).collect();
    let least = if role.is_some() { rtol.ldexp(CLEARANCE_BITS) } else { R::epsilon().powi(4) };
    let offset = |order: f64| rtol.powf(R::from_double(1.0 / (1.0 - order))).max(least);
    for watch in ivp.system.watches().iter().filter(|_| options.atol.is_empty()) {
        for (order, &i) in
            watch.arrival.iter().flat_map(|order| watch.reads.iter().flatten().map(move |i| (order.get(), i)))
        {
            tolerance.absolute[i] = tolerance.absolute[i].min(sizes[i] * offset(order).ldexp(-4));
        }
    }
    // Without the check of each step, nothing would tell an error of a variable from a true departure.
    let is_checked = options.fixed_steps.is_none();
    ivp.system.set_edges(&ivp.y0, &Edges { sizes: &sizes, rtol, offset: &offset, is_checked });
}
