//! Three numbers for a human joint's rotation, in which usual angles and ranges of motion are stated.

use std::f64::consts::{FRAC_PI_2, PI};

use kinegraph_solvers::so3;
use nalgebra::{Quaternion, UnitQuaternion, Vector3};

use crate::body::{Anatomy, Part, Side};

/// Nearer than this to a singularity of its chart, a joint's angles say nothing, in rad.
const NEAR_SINGULAR: f64 = 35.0_f64.to_radians();

/// The angles of R = Rz · Rx · Ry, in that order.
pub fn zxy_angles(rotation: &UnitQuaternion<f64>) -> [f64; 3] {
    let matrix = so3::matrix(rotation);
    [(-matrix.m12).atan2(matrix.m22), matrix.m32.clamp(-1.0, 1.0).asin(), (-matrix.m31).atan2(matrix.m33)]
}

/// The mirror image in the sagittal plane, which negates the angles about X and Y.
pub(crate) fn mirrored(rotation: &UnitQuaternion<f64>) -> UnitQuaternion<f64> {
    UnitQuaternion::new_unchecked(Quaternion::new(rotation.w, -rotation.i, -rotation.j, rotation.k))
}

/// The Z and X parts of the swing, and the twist, of R = swing · Ry(twist).
fn swing_and_twist(rotation: &UnitQuaternion<f64>) -> [f64; 3] {
    let twist = 2.0 * (rotation.j * rotation.w.signum()).atan2(rotation.w.abs());
    let swing = so3::log(&(rotation * so3::exp(&(Vector3::y() * -twist))));
    [swing.z, swing.x, twist]
}

/// Flexion, adduction and rotation of the joint above a segment, in rad, with the same signs on both
/// sides. They are the clinical angles, but for the shoulder: it passes through their singularity, so
/// it is given a swing and a twist, which agree with them while the arm hangs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chart {
    anatomy: Anatomy,
    /// Takes a posture's own turn out of the joint.
    zero_from_parent: UnitQuaternion<f64>,
}

impl Chart {
    pub fn of(anatomy: Anatomy) -> Self {
        Self { anatomy, zero_from_parent: UnitQuaternion::identity() }
    }

    /// The chart in which the T-pose has the angles of the N-pose.
    pub fn in_t_pose(self) -> Self {
        match self.anatomy.part {
            Part::UpperArm => Self { zero_from_parent: self.anatomy.in_posture(true).inverse(), ..self },
            _ => self,
        }
    }

    fn on_the_right(&self, rotation: UnitQuaternion<f64>) -> UnitQuaternion<f64> {
        if self.anatomy.side == Side::Left { mirrored(&rotation) } else { rotation }
    }

    /// From parent_from_child between the segments.
    pub fn angles(&self, rotation: &UnitQuaternion<f64>) -> Vector3<f64> {
        let rotation = self.on_the_right(self.zero_from_parent * rotation);
        let [z, x, y] = if self.anatomy.part == Part::UpperArm {
            swing_and_twist(&rotation)
        } else {
            zxy_angles(&rotation)
        };
        Vector3::new(z * self.anatomy.part.flexion_sign(), x, y)
    }

    /// The inverse of [`Self::angles`].
    pub fn rotation(&self, angles: &Vector3<f64>) -> UnitQuaternion<f64> {
        let (about_z, about_x) =
            (Vector3::z() * angles[0] * self.anatomy.part.flexion_sign(), Vector3::x() * angles[1]);
        let swing = match self.anatomy.part {
            Part::UpperArm => so3::exp(&(about_z + about_x)),
            _ => so3::exp(&about_z) * so3::exp(&about_x),
        };
        self.zero_from_parent.inverse() * self.on_the_right(swing * so3::exp(&(Vector3::y() * angles[2])))
    }

    /// Whether these angles are far enough from the chart's singularity.
    pub fn is_regular(&self, angles: &Vector3<f64>) -> bool {
        match self.anatomy.part {
            Part::UpperArm => angles.xy().norm() < PI - NEAR_SINGULAR,
            _ => angles[1].abs() < FRAC_PI_2 - NEAR_SINGULAR,
        }
    }
}

#[cfg(test)]
mod tests {

    use super::*;

    #[test]
    fn a_chart_gives_back_the_rotation_of_its_angles() {
        let angles = Vector3::new(0.7, -0.4, 0.9);
        for chart in Anatomy::all().map(Chart::of) {
            assert!((chart.angles(&chart.rotation(&angles)) - angles).norm() < 1e-12);
        }
    }

    #[test]
    fn flexion_and_adduction_have_clinical_signs_on_both_sides() {
        let angles = |name: &str, turn: Vector3<f64>| {
            Chart::of(Anatomy::from_name(name).unwrap()).angles(&so3::exp(&turn))
        };
        for (name, turn, wanted) in [
            ("upper_arm_r", Vector3::z(), Vector3::x()),
            ("upper_arm_l", -Vector3::x() * 2.0, Vector3::y() * 2.0),
            ("shank_l", -Vector3::z(), Vector3::x()),
            ("forearm_l", -Vector3::y(), Vector3::z()),
        ] {
            assert!((angles(name, turn) - wanted).norm() < 1e-12, "{name}");
        }
    }
}
