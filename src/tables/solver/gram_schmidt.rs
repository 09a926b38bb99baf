//! Modified Gram–Schmidt in doubles.
//!
//! Pins are chosen by a pivot rule that no library offers. The same few lines then serve least squares.

pub(super) fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// Four running sums, since a single one would wait on each addition.
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = [sums[0] + a[0] * b[0], sums[1] + a[1] * b[1], sums[2] + a[2] * b[2], sums[3] + a[3] * b[3]];
    }
    a_rest.iter().zip(b_rest).fold(sums[0] + sums[1] + sums[2] + sums[3], |sum, (a, b)| sum + a * b)
}

/// Removes from `vector` its component along `unit`, and returns that component.
fn remove(vector: &mut [f64], unit: &[f64]) -> f64 {
    let component = dot(vector, unit);
    if component != 0.0 {
        vector.iter_mut().zip(unit).for_each(|(entry, unit)| *entry -= component * unit);
    }
    component
}

/// Shortens a row of a Jacobian to length 1 at most, and returns the factor. Short rows may be rounding noise, so
/// they are not stretched.
pub(super) fn shorten(row: &mut [f64]) -> f64 {
    let factor = 1.0 / norm(row).max(1.0);
    row.iter_mut().for_each(|entry| *entry *= factor);
    factor
}

/// Vectors, less their components along those among them that were taken.
pub(super) struct Remainders {
    vectors: Vec<Vec<f64>>,
    lengths: Vec<f64>,
}

impl Remainders {
    /// A remainder this short is rounding noise. Among the published tables, noise stays under 10⁻¹³, and true
    /// remainders fall to 10⁻⁸ at order 9.
    const NOISE: f64 = 1e-12;

    pub fn new(mut vectors: Vec<Vec<f64>>) -> Self {
        let lengths = vectors.iter_mut().map(|vector| (shorten(vector), norm(vector)).1).collect();
        Self { vectors, lengths }
    }

    pub fn length(&self, index: usize) -> f64 {
        self.lengths[index]
    }

    /// The first of the longest remainders among `indices`, unless all are noise.
    pub fn longest(&self, indices: impl Iterator<Item = usize> + Clone) -> Option<usize> {
        /// Entries that are tied together have equal remainders, and rounding must not choose among them.
        const AS_LONG: f64 = 0.999;
        let most = indices.clone().map(|index| self.lengths[index]).fold(0.0, f64::max);
        indices.filter(|_| most > Self::NOISE).find(|&index| self.lengths[index] >= AS_LONG * most)
    }

    /// Takes a vector; false if it depends on those taken before.
    pub fn take(&mut self, index: usize) -> bool {
        let length = std::mem::take(&mut self.lengths[index]);
        let is_independent = length > Self::NOISE;
        if is_independent {
            let unit: Vec<f64> = self.vectors[index].iter().map(|entry| entry / length).collect();
            for (vector, length) in self.vectors.iter_mut().zip(&mut self.lengths) {
                if *length > Self::NOISE && remove(vector, &unit) != 0.0 {
                    *length = norm(vector);
                }
            }
        }
        is_independent
    }
}

/// The QR factors of a matrix with `damping · I` stacked below it.
pub(super) struct LeastSquares {
    /// Column j ends with the j-th damping row; the rest of it is zero.
    q: Vec<Vec<f64>>,
    /// Columns, down to the diagonal.
    r: Vec<Vec<f64>>,
}

impl LeastSquares {
    pub fn new(rows: &[Vec<f64>], columns: &[usize], damping: f64) -> Self {
        let (mut q, mut r) = (Vec::<Vec<f64>>::new(), Vec::new());
        for &column in columns {
            let mut vector: Vec<f64> = rows.iter().map(|row| row[column]).collect();
            vector.resize(rows.len() + q.len(), 0.0);
            vector.push(damping);
            let mut components: Vec<f64> = q.iter().map(|unit| remove(&mut vector, unit)).collect();
            let length = norm(&vector);
            components.push(length);
            q.push(vector.iter().map(|entry| entry / length).collect());
            r.push(components);
        }
        Self { q, r }
    }

    pub fn solve(&self, mut right: Vec<f64>) -> Vec<f64> {
        let mut x: Vec<f64> = self.q.iter().map(|unit| remove(&mut right, unit)).collect();
        for (j, column) in self.r.iter().enumerate().rev() {
            let value = x[j] / column[j];
            x.iter_mut().zip(column).for_each(|(x, entry)| *x -= entry * value);
            x[j] = value;
        }
        x
    }
}
