//! Directions in space: the sphere S².

use nalgebra::{Matrix3x2, UnitVector3, Vector2, Vector3};

use super::Manifold;

/// Two orthonormal directions across `direction`: the derivative of `direction ⊕ δ` at δ = 0.
pub fn tangent_basis(direction: &UnitVector3<f64>) -> Matrix3x2<f64> {
    let first = direction.cross(&Vector3::ith(direction.iamin(), 1.0)).normalize();
    Matrix3x2::from_columns(&[first, direction.cross(&first)])
}

impl Manifold for UnitVector3<f64> {
    const DIMENSION: usize = 2;
    const STORAGE: usize = 3;

    fn load(storage: &[f64]) -> Self {
        Self::new_unchecked(Vector3::load(storage))
    }

    fn store(&self, storage: &mut [f64]) {
        self.as_ref().store(storage);
    }

    fn retract(&self, delta: &[f64]) -> Self {
        let step = tangent_basis(self) * Vector2::load(delta);
        let angle = step.norm();
        let sinc = if angle > 0.0 { angle.sin() / angle } else { 1.0 };
        Self::new_normalize(self.as_ref() * angle.cos() + step * sinc)
    }

    fn local(&self, other: &Self, delta: &mut [f64]) {
        let across = tangent_basis(self).transpose() * other.as_ref();
        let angle = across.norm().atan2(self.dot(other));
        // Opposite points are joined by every great circle; take the first.
        (across.try_normalize(0.0).unwrap_or_else(Vector2::x) * angle).store(delta);
    }
}
