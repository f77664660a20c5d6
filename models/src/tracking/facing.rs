//! Until the motion shows which way a person faces, a joint's turn may be a flexion or a sideways one. A
//! covariance cannot say that, since in the N-pose either guess gives the same angles.

use nalgebra::{Matrix3, UnitQuaternion};

use crate::body::{Body, HumanJoint};
use crate::inertial::NavState;
use crate::input::Code;
use crate::result::{KeyframeState, Reconstruction};

pub(super) struct UnknownFacing {
    /// world_from_sensor at the beginning of the start-up, per segment.
    first: Vec<UnitQuaternion<f64>>,
}

impl UnknownFacing {
    /// `None` if a start-up has found the facing.
    pub fn of(start_up: &Reconstruction) -> Option<Self> {
        let is_unknown = start_up.summary.findings.iter().any(|finding| finding.code == Code::UnknownFacing);
        is_unknown
            .then(|| Self { first: start_up.tracks.iter().map(|track| track.poses[0].rotation).collect() })
    }

    /// Adds each joint's whole turn since then to the deviation of its angles.
    pub fn widen(&self, body: &Body, states: &[NavState], keyframes: &mut [KeyframeState]) {
        for HumanJoint { parent, child, .. } in body.human_joints() {
            let then = self.first[parent].inverse() * self.first[child];
            let turn = then.angle_to(&(states[parent].rotation.inverse() * states[child].rotation));
            keyframes[child].angle_covariance += Matrix3::identity() * turn.powi(2);
        }
    }
}
