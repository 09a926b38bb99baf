//! Which curves share a panel.

/// Beside a curve that is this many times as large, another is too flat to read.
const UNLIKE: f64 = 20.0;
/// Sizes are told apart into at most this many panels.
const MAX_BY_SIZE: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Panels {
    /// Variables of like size
    Size,
    /// None: each has its own
    Each,
    /// All
    One,
}

impl Panels {
    /// The curves of each panel, given `log₂` of each curve's largest magnitude.
    pub fn group(self, sizes: &[f64]) -> Vec<Vec<usize>> {
        let mut curves: Vec<_> = (0..sizes.len()).collect();
        match self {
            Self::One => return vec![curves],
            Self::Each => return curves.into_iter().map(|curve| vec![curve]).collect(),
            Self::Size => curves.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a])),
        }
        let mut gap = UNLIKE.log2();
        loop {
            let mut panels: Vec<Vec<usize>> = Vec::new();
            for &curve in &curves {
                // A curve that is zero throughout fits anywhere.
                match panels.last_mut() {
                    Some(last) if !sizes[curve].is_finite() || sizes[last[0]] - sizes[curve] <= gap => last.push(curve),
                    _ => panels.push(vec![curve]),
                }
            }
            if panels.len() <= MAX_BY_SIZE {
                panels.iter_mut().for_each(|panel| panel.sort_unstable());
                panels.sort_unstable();
                return panels;
            }
            gap *= 1.25;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn curves_of_like_size_share_one_of_a_few_panels() {
        let group = |sizes: &[f64]| Panels::Size.group(&sizes.iter().map(|size| size.log2()).collect::<Vec<_>>());
        assert_eq!(group(&[1.0, 3e-5, 0.9, 0.0]), [vec![0, 2], vec![1, 3]]);
        assert_eq!(group(&[0.0, 0.0]), [[0, 1]]);
        assert_eq!(group(&[1e-30, 1e-28, 1e-12, 1e-10, 1.0, 1e20]), [vec![0, 1], vec![2, 3], vec![4], vec![5]]);
    }
}
