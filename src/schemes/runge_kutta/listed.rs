//! The methods that come with a Butcher table of their own.

use crate::schemes::{MethodInfo, Stability, Support};

/// Name; order, embedded order and order of the continuous output; stages of a step; advice.
type Entry = (&'static str, [u32; 3], u32, &'static str);

#[rustfmt::skip]
const EXPLICIT: [Entry; 5] = [
    ("bs3", [3, 2, 3], 4, "Bogacki and Shampine's explicit 3(2) pair; for rough answers, if nothing is stiff"),
    ("dopri5", [5, 4, 4], 7, "Dormand and Prince's explicit 5(4) pair, as in ode45 and RK45; not for stiffness"),
    ("tsit5", [5, 4, 4], 7, "Tsitouras's explicit 5(4) pair; the first to try if nothing is stiff"),
    ("dop853", [8, 5, 7], 12, "Dormand and Prince's explicit 8(5,3) method; for tight tolerances, if nothing is stiff"),
    ("vern9", [9, 8, 8], 16, "Verner's explicit 9(8) pair; for 12 to 20 digits, if nothing is stiff"),
];

pub(in crate::schemes) fn methods() -> Vec<MethodInfo> {
    let explicit = |(name, [order, embedded, continuous], stages, advice): Entry| MethodInfo {
        name: name.to_owned(),
        order,
        stages,
        adaptive_order: false,
        embedded_order: Some(embedded),
        continuous_order: Some(continuous),
        stability: Stability::Conditional,
        support: Support::Mass,
        advice,
    };
    let esdirk = MethodInfo {
        name: "esdirk659".to_owned(),
        order: 6,
        stages: 9,
        adaptive_order: false,
        embedded_order: None,
        continuous_order: None,
        stability: Stability::L,
        support: Support::Index1,
        advice: "Kennedy and Carpenter's ESDIRK6(5)9L[2]SA, a stand-in for Skvortsov's ESDIRK86. \
                 Only real systems of the model's size; stage order 2.",
    };
    [esdirk].into_iter().chain(EXPLICIT.map(explicit)).collect()
}
