//! Rotations of space, and the functions of rotation vectors that Jacobians are made of.

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};

use super::{LieGroup, Manifold};

/// Below this squared angle in rad², series replace ratios that would lose digits.
pub(super) const SMALL_ANGLE_SQUARED: f64 = 1e-3;

/// \[v\]ₓ, the matrix with \[v\]ₓ w = v × w.
#[inline]
pub fn hat(vector: &Vector3<f64>) -> Matrix3<f64> {
    vector.cross_matrix()
}

/// The rotation about a rotation vector.
#[inline]
pub fn exp(vector: &Vector3<f64>) -> UnitQuaternion<f64> {
    let square = vector.norm_squared();
    let (real, scale) = if square < SMALL_ANGLE_SQUARED {
        (
            1.0 - square * (1.0 / 8.0 - square * (1.0 / 384.0 - square * (1.0 / 46080.0))),
            0.5 - square * (1.0 / 48.0 - square * (1.0 / 3840.0)),
        )
    } else {
        let angle = square.sqrt();
        let (sin, cos) = (0.5 * angle).sin_cos();
        (cos, sin / angle)
    };
    UnitQuaternion::new_unchecked(Quaternion::from_parts(real, vector * scale))
}

/// The shortest rotation vector of a rotation.
#[inline]
pub fn log(rotation: &UnitQuaternion<f64>) -> Vector3<f64> {
    let (imaginary, real) = (rotation.imag(), rotation.w);
    let square = imaginary.norm_squared();
    if square < 1e-5 {
        let ratio = square / (real * real);
        return imaginary * (2.0 / real * (1.0 - ratio * (1.0 / 3.0 - ratio * 0.2)));
    }
    let sin = square.sqrt();
    imaginary * (2.0 * sin.atan2(real.abs()) / sin).copysign(real)
}

/// I + `first` \[v\]ₓ + `second` \[v\]ₓ².
#[inline(always)]
fn quadratic(vector: &Vector3<f64>, first: f64, second: f64) -> Matrix3<f64> {
    let (cross, diagonal) = (hat(&(vector * first)), 1.0 - second * vector.norm_squared());
    Matrix3::from_fn(|row, column| {
        second * vector[row] * vector[column] + if row == column { diagonal } else { cross[(row, column)] }
    })
}

/// Jᵣ(φ), with Exp(φ + δ) ≈ Exp(φ) · Exp(Jᵣ δ). The left Jacobian is Jᵣ(−φ).
#[inline]
pub fn right_jacobian(vector: &Vector3<f64>) -> Matrix3<f64> {
    let square = vector.norm_squared();
    let (first, second) = if square < SMALL_ANGLE_SQUARED {
        (0.5 - square * (1.0 / 24.0 - square * (1.0 / 720.0)), 1.0 / 6.0 - square * (1.0 / 120.0))
    } else {
        let angle = square.sqrt();
        ((1.0 - angle.cos()) / square, (angle - angle.sin()) / (square * angle))
    };
    quadratic(vector, -first, second)
}

/// Jᵣ⁻¹(φ), with Log(Exp(φ) · Exp(δ)) ≈ φ + Jᵣ⁻¹ δ.
#[inline]
pub fn right_jacobian_inverse(vector: &Vector3<f64>) -> Matrix3<f64> {
    let square = vector.norm_squared();
    let second = if square < SMALL_ANGLE_SQUARED {
        1.0 / 12.0 + square * (1.0 / 720.0)
    } else {
        let half = 0.5 * square.sqrt();
        (1.0 - half / half.tan()) / square
    };
    quadratic(vector, 0.5, second)
}

/// The rotation as a 3 × 3 matrix.
#[inline]
pub fn matrix(rotation: &UnitQuaternion<f64>) -> Matrix3<f64> {
    rotation.to_rotation_matrix().into_inner()
}

impl Manifold for UnitQuaternion<f64> {
    const DIMENSION: usize = 3;
    const STORAGE: usize = 4;

    #[inline]
    fn load(storage: &[f64]) -> Self {
        Self::new_unchecked(Quaternion::new(storage[3], storage[0], storage[1], storage[2]))
    }

    fn store(&self, storage: &mut [f64]) {
        storage.copy_from_slice(self.coords.as_slice());
    }

    chart_from_group!();
}

impl LieGroup<3> for UnitQuaternion<f64> {
    #[inline]
    fn compose(&self, other: &Self) -> Self {
        let mut product = self * other;
        product.renormalize_fast();
        product
    }

    fn invert(&self) -> Self {
        self.inverse()
    }

    fn from_tangent(tangent: &Vector3<f64>) -> Self {
        exp(tangent)
    }

    fn to_tangent(&self) -> Vector3<f64> {
        log(self)
    }

    fn adjoint_map(&self) -> Matrix3<f64> {
        matrix(self)
    }

    fn right_jacobian_inverse(tangent: &Vector3<f64>) -> Matrix3<f64> {
        right_jacobian_inverse(tangent)
    }
}
