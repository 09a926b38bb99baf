//! How far along a step each condition stays on the branch that it is claimed to keep.

use rug::Rational;

use super::chebyshev::{Series, all_at};
use super::state::Fixed;
use super::values::Evaluator;
use crate::real::ball::{Ball, Magnitude};

/// The search may take this many trials for each bit of its depth.
const TRIALS_PER_BIT: u32 = 64;
/// A tangent serves a part of the step while its distance, squared, is this many bits under the part's radius.
const TANGENT_BITS: u32 = 12;

/// The solution lies within `√(V wᵢ)` of `uᵢ`.
pub(super) struct Tube<'a> {
    pub time: &'a Series,
    pub u: &'a [Series],
    pub w: &'a [Series],
    pub v: Magnitude,
    pub fixed: &'a Fixed,
}

impl Tube<'_> {
    /// A position up to which every claimed condition is on its branch throughout the tube.
    pub fn reach_of_claims(
        &self,
        evaluator: &Evaluator,
        (claimed, branches): (&[usize], &[Option<i64>]),
        deepest: u32,
    ) -> Rational {
        if claimed.is_empty() {
            return 1.into();
        }
        let (field, n, one) = (&evaluator.field, self.u.len(), Ball::new(evaluator.bits, 1));
        let nodes = field.graph.under(&claimed.iter().map(|&k| field.conditions[k].g.value).collect::<Vec<_>>());
        let series = [self.u, self.w, std::slice::from_ref(self.time)].concat();
        let slopes: Vec<_> = series.iter().map(|series| series.derivative(&one)).collect();
        let curvatures: Vec<_> = slopes.iter().map(|slope| slope.derivative(&one).on_ellipse(0).most()).collect();
        let tangents = |x: &Rational| (x.clone(), all_at(&series, x), all_at(&slopes, x));
        let mut base = tangents(&Rational::new());

        // The next part to be tried has the radius 2^−depth.
        let (mut reached, mut depth, mut has_held) = (Rational::from(-1), 0u32, false);
        for _ in 0..TRIALS_PER_BIT * deepest {
            let half = Rational::from(1) >> depth;
            let middle = reached.clone() + &half;
            let holds = middle.clone() + &half <= 1 && {
                if (middle.clone() - &base.0).square() << TANGENT_BITS > half {
                    base = tangents(&middle);
                }
                let away =
                    evaluator.ball(&(middle.clone() - &base.0)).widened(Magnitude::power_of_two(-i64::from(depth)));
                let over =
                    |k: usize| (&base.1[k] + &(&base.2[k] * &away)).widened(away.most() * away.most() * curvatures[k]);
                let y = self.fixed.narrow((0..n).map(|i| over(i).widened((over(n + i).most() * self.v).sqrt())));
                let values = evaluator.real(&nodes, &over(2 * n), &y, branches);
                claimed.iter().all(|&k| field.conditions[k].reach(&values) == branches[k].map(|branch| [branch; 2]))
            };
            (reached, depth) =
                if holds { (middle + half, depth.saturating_sub(has_held.into())) } else { (reached, depth + 1) };
            has_held = holds;
            if reached == 1 || depth > deepest {
                break;
            }
        }
        reached
    }
}
