//! A prior is written in the tangent space of its anchors, and a step is taken in that of the estimate.

use nalgebra::{DMatrix, DVector};
use smallvec::{SmallVec, smallvec};

/// What central differences leave of an entry that is exactly zero or one.
const NOISE: f64 = 1e-8;

/// M = ∂(x ⊖ x₀)/∂δ of one variable, as the leading block outside which it is the identity.
pub(super) struct ChartChange(DMatrix<f64>);

impl ChartChange {
    /// `None` if all of it is the identity.
    pub fn of(jacobian: &DMatrix<f64>) -> Option<Self> {
        let size = jacobian.nrows();
        let departure = (jacobian - DMatrix::identity(size, size)).abs();
        let last = (0..size)
            .rfind(|index| departure.row(*index).max().max(departure.column(*index).max()) > NOISE)?;
        Some(Self(jacobian.view((0, 0), (last + 1, last + 1)).into()))
    }

    /// Replaces δ by M δ.
    pub fn apply_to_step(&self, step: &mut DVector<f64>) {
        let changed = &self.0 * step.rows(0, self.0.nrows());
        step.rows_mut(0, changed.len()).copy_from(&changed);
    }

    /// Replaces g by Mᵀg.
    #[inline(always)]
    pub fn apply_to_gradient(&self, gradient: &mut [f64]) {
        // Nearly all are of rotations in space.
        if let ([first, second, third], Some(entries)) =
            (self.0.as_slice().as_chunks::<3>().0, gradient.first_chunk_mut::<3>())
        {
            let [x, y, z] = *entries;
            return *entries =
                [first, second, third].map(|column| column[0] * x + column[1] * y + column[2] * z);
        }
        let size = self.0.nrows();
        let mut changed: SmallVec<[f64; 9]> = smallvec![0.0; size];
        for (entry, column) in changed.iter_mut().zip(self.0.as_slice().chunks_exact(size)) {
            *entry = column.iter().zip(&*gradient).map(|(weight, old)| weight * old).sum();
        }
        gradient.iter_mut().zip(changed).for_each(|(entry, changed)| *entry = changed);
    }

    /// Replaces the lower triangle of H by that of MᵀH M, for a variable whose rows begin at `first`.
    /// Its own diagonal block must be whole.
    pub fn apply_to_square(&self, square: &mut [f64], height: usize, first: usize) {
        let size = self.0.nrows();
        let own = &mut square[first * height..(first + size) * height];
        let old = own.to_vec();
        for (column, weights) in own.chunks_exact_mut(height).zip(self.0.column_iter()) {
            column[first..].fill(0.0);
            for (old, weight) in old.chunks_exact(height).zip(&weights) {
                column[first..].iter_mut().zip(&old[first..]).for_each(|(sum, old)| *sum += weight * old);
            }
        }
        for column in square.chunks_exact_mut(height).take(first + size) {
            self.apply_to_gradient(&mut column[first..]);
        }
    }
}
