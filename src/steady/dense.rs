//! Gaussian elimination at a precision that is chosen at run time, and may pass the widest number type.

use rug::Float;

/// Replaces the right-hand sides, which follow the square matrix in each row, by the solutions.
/// `None` if the matrix is singular.
pub(super) fn solve(mut rows: Vec<Vec<Float>>) -> Option<Vec<Vec<Float>>> {
    let n = rows.len();
    for k in 0..n {
        let pivot = (k..n).filter(|&i| rows[i][k].is_normal()).max_by_key(|&i| rows[i][k].get_exp())?;
        rows.swap(k, pivot);
        let (above, below) = rows.split_at_mut(k + 1);
        let pivot = above[k][k].clone();
        above[k][k..].iter_mut().for_each(|entry| *entry /= &pivot);
        below.iter_mut().for_each(|row| eliminate(row, &above[k], k, k + 1));
    }
    for k in (0..n).rev() {
        let (above, below) = rows.split_at_mut(k);
        above.iter_mut().for_each(|row| eliminate(row, &below[0], k, n));
    }
    Some(rows.into_iter().map(|mut row| row.split_off(n)).collect())
}

/// Subtracts `row[k]` times the pivot's row, from the column `first` on. Zeros cost nothing.
fn eliminate(row: &mut [Float], pivot_row: &[Float], k: usize, first: usize) {
    let (left, right) = row.split_at_mut(first);
    if !left[k].is_zero() {
        let pairs = right.iter_mut().zip(&pivot_row[first..]).filter(|(_, above)| !above.is_zero());
        pairs.for_each(|(entry, above)| *entry -= &left[k] * above);
    }
}
