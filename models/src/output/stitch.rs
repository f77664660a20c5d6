//! Two solutions of the same motion differ in whatever heading and position each chose freely.

use nalgebra::{Isometry3, UnitQuaternion};

use crate::problem::Fixes;
use crate::signal::rotations::heading_between;

/// The move of a later solution's world that continues an earlier one, from a pose that both have.
/// It leaves alone what is `given` in both.
pub(crate) fn stitch(earlier: &Isometry3<f64>, later: &Isometry3<f64>, given: Fixes) -> Isometry3<f64> {
    if given.position {
        return Isometry3::identity();
    }
    let turn = if given.heading {
        UnitQuaternion::identity()
    } else {
        heading_between(&later.rotation, &earlier.rotation)
    };
    Isometry3::from_parts((earlier.translation.vector - turn * later.translation.vector).into(), turn)
}
