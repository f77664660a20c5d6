//! Numbers and vectors, as groups under addition.

use nalgebra::{SMatrix, SVector};

use super::{LieGroup, Manifold};

impl Manifold for f64 {
    const DIMENSION: usize = 1;
    const STORAGE: usize = 1;

    fn load(storage: &[f64]) -> Self {
        storage[0]
    }

    fn store(&self, storage: &mut [f64]) {
        storage[0] = *self;
    }

    fn retract(&self, delta: &[f64]) -> Self {
        self + delta[0]
    }

    fn local(&self, other: &Self, delta: &mut [f64]) {
        delta[0] = other - self;
    }
}

impl<const N: usize> Manifold for SVector<f64, N> {
    const DIMENSION: usize = N;
    const STORAGE: usize = N;

    #[inline]
    fn load(storage: &[f64]) -> Self {
        Self::from_fn(|row, _| storage[row])
    }

    fn store(&self, storage: &mut [f64]) {
        storage.copy_from_slice(self.as_slice());
    }

    chart_from_group!();
}

impl<const N: usize> LieGroup<N> for SVector<f64, N> {
    fn compose(&self, other: &Self) -> Self {
        self + other
    }

    fn invert(&self) -> Self {
        -self
    }

    fn from_tangent(tangent: &Self) -> Self {
        *tangent
    }

    fn to_tangent(&self) -> Self {
        *self
    }

    fn adjoint_map(&self) -> SMatrix<f64, N, N> {
        SMatrix::identity()
    }

    fn right_jacobian_inverse(_: &Self) -> SMatrix<f64, N, N> {
        SMatrix::identity()
    }
}
