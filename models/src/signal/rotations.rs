//! Rotations that fit directions, means of rotations, and turns about the vertical.

use std::f64::consts::TAU;

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};

/// The step of a numerical derivative, in rad or m.
pub(crate) const DERIVATIVE_STEP: f64 = 1e-5;

/// A turn about the world's vertical.
pub(crate) fn about_vertical(angle: f64) -> UnitQuaternion<f64> {
    so3::exp(&Vector3::new(0.0, 0.0, angle))
}

/// The turn about the vertical that brings one orientation nearest to another.
pub(crate) fn heading_between(from: &UnitQuaternion<f64>, to: &UnitQuaternion<f64>) -> UnitQuaternion<f64> {
    let change = to * from.inverse();
    about_vertical(2.0 * change.k.atan2(change.w))
}

/// The shortest rotation that turns a vector upwards.
pub(crate) fn levelling(up: &Vector3<f64>) -> UnitQuaternion<f64> {
    UnitQuaternion::rotation_between(up, &Vector3::z())
        .unwrap_or_else(|| so3::exp(&(Vector3::x() * std::f64::consts::PI)))
}

/// The rotation nearest to a matrix (Kabsch).
pub(crate) fn nearest_rotation(matrix: Matrix3<f64>) -> UnitQuaternion<f64> {
    let factors = matrix.iter().all(|entry| entry.is_finite()).then(|| matrix.svd(true, true));
    let Some((left, right)) = factors.and_then(|factors| factors.u.zip(factors.v_t)) else {
        return UnitQuaternion::identity();
    };
    let handedness = Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, (left * right).determinant().signum()));
    Rotation3::from_matrix_unchecked(left * handedness * right).into()
}

/// The rotation that best turns the second vector of each pair onto the first.
pub fn best_rotation(pairs: impl IntoIterator<Item = (Vector3<f64>, Vector3<f64>)>) -> UnitQuaternion<f64> {
    nearest_rotation(pairs.into_iter().map(|(first, second)| first * second.transpose()).sum())
}

/// The chordal mean of rotations.
pub fn mean_rotation(rotations: impl IntoIterator<Item = UnitQuaternion<f64>>) -> UnitQuaternion<f64> {
    nearest_rotation(rotations.into_iter().map(|rotation| rotation.to_rotation_matrix().into_inner()).sum())
}

/// The same angle between −π and π.
pub(crate) fn wrapped(angle: f64) -> f64 {
    angle - TAU * (angle / TAU).round()
}
