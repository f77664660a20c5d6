//! The alignments that error measures allow.

use kinegraph_models::statistics::{best_rotation, mean_rotation, rms};
use nalgebra::{UnitQuaternion, Vector3};

/// The part of the mean rotation that is about the vertical.
pub(crate) fn mean_heading(rotations: &[UnitQuaternion<f64>]) -> UnitQuaternion<f64> {
    let mean = mean_rotation(rotations.iter().copied());
    UnitQuaternion::from_axis_angle(&Vector3::z_axis(), 2.0 * mean.k.atan2(mean.w))
}

/// The RMS distance between pairs of points after the best rigid motion of the second ones.
pub(super) fn rigid_misfit(pairs: &[(Vector3<f64>, Vector3<f64>)]) -> f64 {
    let first_mean = pairs.iter().map(|pair| pair.0).sum::<Vector3<f64>>() / pairs.len() as f64;
    let second_mean = pairs.iter().map(|pair| pair.1).sum::<Vector3<f64>>() / pairs.len() as f64;
    let centred = || pairs.iter().map(|(first, second)| (first - first_mean, second - second_mean));
    let rotation = best_rotation(centred());
    rms(centred().map(|(first, second)| (first - rotation * second).norm()))
}
