//! Constraints with a second root that comes very close, so that the right root turns a sharp corner.

use fastrand::Rng;
use superstiff::real::prelude::*;

use super::{Case, Number, hundredths, int, number, pick};
use crate::support::X;

struct Fold {
    /// Residuals in the unknown `Z`, a drive `L` that rises from 0, the corner's place `C` and its gap `G`.
    spellings: &'static [&'static str],
    guess: &'static str,
    /// Of `L`, `C` and `G`.
    root: fn(X, X, X) -> X,
}

const FOLDS: [Fold; 4] = [
    // Tight binding.
    Fold {
        spellings: &["(C - Z)*(L - Z) - G*Z", "Z^2 - (C + L + G)*Z + C*L", "C*L - Z*(C + L + G - Z)"],
        guess: "0",
        root: |l, c, gap| int(2) * c * l / (c + l + gap + ((c + l + gap).powi(2) - int(4) * c * l).sqrt()),
    },
    // Titration.
    Fold {
        spellings: &["Z^2 - (C - L)*Z - G", "Z*(Z + L - C) - G", "Z - G/Z + L - C"],
        guess: "C",
        root: |l, c, gap| (c - l + ((c - l).powi(2) + int(4) * gap).sqrt()) / int(2),
    },
    // An avoided crossing.
    Fold {
        spellings: &["Z^2 - (L - C)^2 - G", "(Z - L + C)*(Z + L - C) - G", "Z^2 - L^2 + 2*C*L - C^2 - G"],
        guess: "C",
        root: |l, c, gap| ((l - c).powi(2) + gap).sqrt(),
    },
    // Almost a cusp: the other roots are complex.
    Fold {
        spellings: &["Z^3 + 3*G*Z - 2*(C - L)", "Z*(Z*Z + 3*G) + 2*L - 2*C"],
        guess: "cbrt(2*C)",
        root: |l, c, gap| int(2) * gap.sqrt() * (((c - l) / (gap * gap.sqrt())).asinh() / int(3)).sinh(),
    },
];

/// Up to three constraints of one kind, whose corners coincide or lie close together.
pub fn near_fold(rng: &mut Rng) -> Case {
    let (fold, gap) = (&FOLDS[rng.usize(..FOLDS.len())], number(rng, -20..=-5));
    let (end, mut corner) = (hundredths(rng, 300..=900), hundredths(rng, 50..=200));
    let mut case = Case::new(rng, end);
    case.leader("l", 1, 0, |t| t);
    let (drive, spacing) = (pick(rng, &["#", "@"]), pick(rng, &[0, 0, 1, 20]));
    for copy in 1..=rng.u32(1..=3) {
        let (name, root) = (format!("z{copy}"), fold.root);
        let fill = |text: &str| {
            let text = text.replace('C', &corner.to_string()).replace('G', &gap.to_string());
            text.replace('Z', &name).replace('L', drive)
        };
        case.unknown(&name, fill(pick(rng, fold.spellings)), fill(fold.guess), move |t| root(t, *corner, *gap));
        corner = Number::new(corner.significand + spacing, corner.exponent);
    }
    case
}
