//! Rosenbrock-type schemes. Each stage is one linear solve with the exact Jacobian, and nothing is iterated.

mod classical;
mod cros;
mod mk42;

use super::control::controlled;
use super::{Failure, Family, MethodInfo, Setup, Stability, Stepper, Support};
use crate::real::Real;
use crate::tables::{Blocks, Kind, Supply};

/// Name; order, embedded order and order of the continuous output; stages; stability; advice.
type Entry = (&'static str, (u32, Option<u32>, u32), u32, Stability, &'static str);

#[rustfmt::skip]
const ENTRIES: [Entry; 11] = [
    ("rodas4", (4, Some(3), 3), 6, Stability::L,
        "Hairer and Wanner's RODAS; cheap steps, for loose tolerances"),
    ("rodas4p", (4, Some(3), 3), 6, Stability::L,
        "Steinebach's RODAS that keeps its order on stiff forced problems; for loose tolerances"),
    ("rodas5", (5, Some(4), 4), 8, Stability::L,
        "Di Marzo's RODAS5; loses order on super-stiff problems, where rodas5p is better"),
    ("rodas5p", (5, Some(4), 4), 8, Stability::L,
        "Steinebach's Rodas5P; the Rosenbrock scheme to try first, super-stiff problems included"),
    ("rodas6p", (6, Some(5), 5), 16, Stability::L,
        "Steinebach's Rodas6P; long steps at tight tolerances, but short ones on stiff forced problems"),
    ("rodas5-vlasov", (5, Some(4), 4), 8, Stability::L,
        "the RODAS5 of Vlasov's table 5, with a continuous output added; for comparison"),
    ("vlasov4", (4, None, 3), 4, Stability::Angle(89.55),
        "Vlasov's four-stage scheme; evaluates f before the step's start, has order 3 with constraints; for comparison"),
    ("mk42", (4, None, 3), 4, Stability::L,
        "Novikov's (4,2)-method; two evaluations of f a step, but only order 2 with constraints"),
    ("cros1", (2, None, 2), 1, Stability::L,
        "Rosenbrock's one-stage complex scheme; never oscillates on decaying modes; for rough answers"),
    ("cros2-1", (4, None, 3), 2, Stability::L,
        "Limonov's complex scheme; two Jacobians a step, and only order 2 with constraints"),
    ("cros2-optimal", (4, None, 3), 2, Stability::Angle(83.98),
        "Shirkov's complex scheme; the strongest damping, but only order 2 with constraints"),
];

pub(super) struct RosenbrockType;

impl Family for RosenbrockType {
    fn methods() -> Vec<MethodInfo> {
        let info = |(name, (order, embedded_order, continuous), stages, stability, advice): Entry| MethodInfo {
            name: name.to_owned(),
            order,
            stages,
            adaptive_order: false,
            embedded_order,
            continuous_order: Some(continuous),
            stability,
            support: Support::Index1,
            advice,
        };
        ENTRIES.map(info).to_vec()
    }

    /// Every other entry names a built-in table, and so is built by [`build`].
    fn build<R: Real>(setup: &Setup<R>) -> Result<Box<dyn Stepper<R>>, Failure> {
        controlled(setup, || cros::Cros::one_stage(setup.ode))
    }
}

/// The stepper of a table, built in or a user's, from the coefficients that its supply gave.
pub(super) fn build<R: Real>(
    setup: &Setup<R>,
    supply: &Supply,
    table: &Blocks<R>,
) -> Result<Box<dyn Stepper<R>>, Failure> {
    match supply.table().kind() {
        Kind::Mk42 => controlled(setup, || mk42::Mk42::new(setup.ode, table)),
        kind @ (Kind::Cros21 | Kind::Cros2Optimal) => {
            controlled(setup, || cros::Cros::two_stage(setup.ode, kind, table))
        }
        _ => controlled(setup, || classical::Rosenbrock::new(setup.ode, table, supply)),
    }
}
