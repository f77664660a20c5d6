//! Where a person stands, and faces, if no measurement says.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Isometry3, UnitQuaternion};

use crate::body::{Anatomy, Body, Part};
use crate::result::Reconstruction;
use crate::signal::rotations::heading_between;

/// Uses the freedom that the data leave: a person whose position is not observed starts with the
/// ankles just above z = 0, and facing +x unless the heading is observed.
pub fn stand_on_floor(body: &Body, result: &mut Reconstruction) {
    /// m.
    const ANKLE_HEIGHT: f64 = 0.08;
    let (observed, root) = (result.summary.observed, body.root());
    let Some(first) =
        result.tracks[root].poses.first().filter(|_| !observed.position && result.summary.camera.is_none())
    else {
        return;
    };
    let facing = result.summary.segments[root].mounting.filter(|_| !observed.heading).map(|mounting| {
        heading_between(&(first.rotation * mounting), &UnitQuaternion::from_euler_angles(FRAC_PI_2, 0.0, 0.0))
    });
    let is_foot = |segment: &usize| {
        Anatomy::from_name(body.name(*segment)).is_some_and(|anatomy| anatomy.part == Part::Foot)
    };
    let ankle = |foot: usize| {
        let in_sensor =
            result.summary.joints.get(body.name(foot)).map(|joint| joint.in_child).unwrap_or_default();
        result.tracks[foot].poses[0].transform_point(&in_sensor.into()).z
    };
    let lift = (0..result.tracks.len())
        .filter(is_foot)
        .map(ankle)
        .reduce(f64::min)
        .map(|lowest| ANKLE_HEIGHT - lowest);
    if facing.is_some() || lift.is_some() {
        result.move_by(&Isometry3::from_parts(
            [0.0, 0.0, lift.unwrap_or_default()].into(),
            facing.unwrap_or_default(),
        ));
    }
}
