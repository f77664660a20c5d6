//! Rigid motions of space: SE(3).

use nalgebra::{Isometry3, Matrix3, Matrix6, UnitQuaternion, Vector3, Vector6, stack};

use super::so3::{self, hat};
use super::{LieGroup, Manifold};

impl Manifold for Isometry3<f64> {
    const DIMENSION: usize = 6;
    const STORAGE: usize = 7;

    #[inline]
    fn load(storage: &[f64]) -> Self {
        Self::from_parts(Vector3::load(&storage[4..]).into(), UnitQuaternion::load(storage))
    }

    fn store(&self, storage: &mut [f64]) {
        self.rotation.store(&mut storage[..4]);
        self.translation.vector.store(&mut storage[4..]);
    }

    chart_from_group!();
}

fn split(tangent: &Vector6<f64>) -> (Vector3<f64>, Vector3<f64>) {
    (tangent.fixed_rows::<3>(0).into(), tangent.fixed_rows::<3>(3).into())
}

/// \[\[diagonal, 0\], \[corner, diagonal\]\].
#[inline]
fn lower_triangular(diagonal: &Matrix3<f64>, corner: &Matrix3<f64>) -> Matrix6<f64> {
    stack![diagonal, 0; corner, diagonal]
}

/// The block Q of the left Jacobian that couples rotation to translation (Solà et al., eq. 180).
fn coupling(rotation: &Vector3<f64>, shift: &Vector3<f64>) -> Matrix3<f64> {
    let square = rotation.norm_squared();
    let (first, second, third) = if square < so3::SMALL_ANGLE_SQUARED {
        (1.0 / 6.0 - square / 120.0, 1.0 / 24.0 - square / 720.0, 1.0 / 120.0)
    } else {
        let angle = square.sqrt();
        let (sin, cos) = angle.sin_cos();
        (
            (angle - sin) / (square * angle),
            (square + 2.0 * cos - 2.0) / (2.0 * square * square),
            (2.0 * angle - 3.0 * sin + angle * cos) / (2.0 * square * square * angle),
        )
    };
    // Its products of cross matrices, by [a]ₓ[b]ₓ = b aᵀ − (a · b) I.
    let along = rotation.dot(shift);
    let skew = shift * (0.5 - square * second) + rotation * (along * (2.0 * second - first));
    let outer = (shift * first - rotation * (along * third)) * rotation.transpose();
    hat(&skew)
        + outer
        + outer.transpose()
        + Matrix3::from_diagonal_element(2.0 * along * (square * third - first))
}

impl LieGroup<6> for Isometry3<f64> {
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

    fn from_tangent(tangent: &Vector6<f64>) -> Self {
        let (rotation, shift) = split(tangent);
        Self::from_parts((so3::right_jacobian(&-rotation) * shift).into(), so3::exp(&rotation))
    }

    #[inline]
    fn to_tangent(&self) -> Vector6<f64> {
        let rotation = so3::log(&self.rotation);
        let shift = so3::right_jacobian_inverse(&-rotation) * self.translation.vector;
        Vector6::new(rotation.x, rotation.y, rotation.z, shift.x, shift.y, shift.z)
    }

    #[inline]
    fn adjoint_map(&self) -> Matrix6<f64> {
        let rotation = so3::matrix(&self.rotation);
        lower_triangular(&rotation, &(hat(&self.translation.vector) * rotation))
    }

    #[inline]
    fn right_jacobian_inverse(tangent: &Vector6<f64>) -> Matrix6<f64> {
        let (rotation, shift) = split(tangent);
        let inverse = so3::right_jacobian_inverse(&rotation);
        lower_triangular(&inverse, &(-inverse * coupling(&-rotation, &-shift) * inverse))
    }
}
