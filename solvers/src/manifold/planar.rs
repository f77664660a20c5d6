//! Rotations and rigid motions of the plane: SO(2) and SE(2).

use nalgebra::{Complex, Isometry2, Matrix1, Matrix2, Matrix3, UnitComplex, Vector1, Vector2, Vector3};

use super::{LieGroup, Manifold};

impl Manifold for UnitComplex<f64> {
    const DIMENSION: usize = 1;
    const STORAGE: usize = 2;

    #[inline]
    fn load(storage: &[f64]) -> Self {
        Self::new_unchecked(Complex::new(storage[0], storage[1]))
    }

    fn store(&self, storage: &mut [f64]) {
        storage.copy_from_slice(&[self.re, self.im]);
    }

    chart_from_group!();
}

impl LieGroup<1> for UnitComplex<f64> {
    #[inline]
    fn compose(&self, other: &Self) -> Self {
        let mut product = self * other;
        product.renormalize_fast();
        product
    }

    #[inline]
    fn invert(&self) -> Self {
        self.inverse()
    }

    fn from_tangent(tangent: &Vector1<f64>) -> Self {
        Self::new(tangent.x)
    }

    #[inline]
    fn to_tangent(&self) -> Vector1<f64> {
        Vector1::new(self.angle())
    }

    #[inline]
    fn adjoint_map(&self) -> Matrix1<f64> {
        Matrix1::identity()
    }

    #[inline]
    fn right_jacobian_inverse(_: &Vector1<f64>) -> Matrix1<f64> {
        Matrix1::identity()
    }
}

impl Manifold for Isometry2<f64> {
    const DIMENSION: usize = 3;
    const STORAGE: usize = 4;

    #[inline]
    fn load(storage: &[f64]) -> Self {
        Self::from_parts(Vector2::load(&storage[2..]).into(), UnitComplex::load(storage))
    }

    fn store(&self, storage: &mut [f64]) {
        self.rotation.store(&mut storage[..2]);
        self.translation.vector.store(&mut storage[2..]);
    }

    chart_from_group!();
}

/// (θ/2) cot(θ/2) and its derivative.
fn half_cotangent(angle: f64) -> (f64, f64) {
    /// Below this angle, in rad, the series is exact to rounding, and much quicker than a tangent.
    const SMALL: f64 = 0.05;
    if angle.abs() < SMALL {
        let square = angle * angle;
        return (
            1.0 - square * (1.0 / 12.0 + square * (1.0 / 720.0 + square / 30240.0)),
            -angle * (1.0 / 6.0 + square * (1.0 / 180.0 + square * (1.0 / 5040.0 + square / 151200.0))),
        );
    }
    let (half, cotangent) = (0.5 * angle, (0.5 * angle).tan().recip());
    (half * cotangent, 0.5 * (cotangent - half * (1.0 + cotangent * cotangent)))
}

/// The matrix that takes a pose's translation to the translational part of its logarithm.
fn translation_to_tangent(angle: f64) -> Matrix2<f64> {
    let diagonal = half_cotangent(angle).0;
    Matrix2::new(diagonal, 0.5 * angle, -0.5 * angle, diagonal)
}

/// Undoes that matrix, which is a multiple of a rotation.
fn translation_of(tangent: &Vector3<f64>, to_tangent: &Matrix2<f64>) -> Vector2<f64> {
    to_tangent.transpose() * tangent.yz() / to_tangent.column(0).norm_squared()
}

impl LieGroup<3> for Isometry2<f64> {
    #[inline]
    fn compose(&self, other: &Self) -> Self {
        let mut product = self * other;
        product.rotation.renormalize_fast();
        product
    }

    #[inline]
    fn invert(&self) -> Self {
        self.inverse()
    }

    fn from_tangent(tangent: &Vector3<f64>) -> Self {
        Self::new(translation_of(tangent, &translation_to_tangent(tangent.x)), tangent.x)
    }

    #[inline]
    fn to_tangent(&self) -> Vector3<f64> {
        let angle = self.rotation.angle();
        let shift = translation_to_tangent(angle) * self.translation.vector;
        Vector3::new(angle, shift.x, shift.y)
    }

    #[inline]
    fn adjoint_map(&self) -> Matrix3<f64> {
        let (cos, sin, shift) = (self.rotation.re, self.rotation.im, self.translation.vector);
        Matrix3::new(1.0, 0.0, 0.0, shift.y, cos, -sin, -shift.x, sin, cos)
    }

    #[inline]
    fn right_jacobian_inverse(tangent: &Vector3<f64>) -> Matrix3<f64> {
        let (slope, inverse) = (half_cotangent(tangent.x).1, translation_to_tangent(tangent.x));
        let by_angle = Matrix2::new(slope, 0.5, -0.5, slope) * translation_of(tangent, &inverse);
        let mut jacobian = Matrix3::identity();
        jacobian.fixed_view_mut::<2, 1>(1, 0).copy_from(&by_angle);
        jacobian.fixed_view_mut::<2, 2>(1, 1).copy_from(&inverse.transpose());
        jacobian
    }
}
