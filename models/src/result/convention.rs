//! What a result's angles count from: its zero, and the axes of a laboratory.

use indexmap::IndexMap;
use nalgebra::{UnitQuaternion, Vector3};
use serde::{Deserialize, Serialize};

use super::{SegmentSummary, Summary};
use crate::input::{Code, Finding, Zero};

/// How one take agreed with another system's angles.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ReferenceSummary {
    /// The name of its file.
    pub name: String,
    /// What to add to its stamps to get that take's clock, in s.
    pub time_offset: f64,
    /// By the name of the angle.
    pub angles: IndexMap<String, Agreement>,
}

/// The differences between one angle and its reference, in rad.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Agreement {
    /// Their mean and RMS with the anatomical mountings.
    pub offset_before: f64,
    /// rad.
    pub rms_before: f64,
    /// Their RMS with the mountings turned. `None` for an angle that did not fit, and was not used.
    pub rms: Option<f64>,
}

impl SegmentSummary {
    /// From the frame of its `mounting` to the one that its angles are in.
    pub(crate) fn landmark_frame(&self) -> UnitQuaternion<f64> {
        let tilt =
            UnitQuaternion::from_axis_angle(&Vector3::z_axis(), -self.landmark_tilt.unwrap_or_default());
        self.reference_turn.unwrap_or_default() * tilt
    }
}

impl Summary {
    /// Takes on the laboratory's axes, if another result of the same strapping has them.
    pub fn adopt_reference(&mut self, other: &Self) {
        if !other.has_reference() {
            return;
        }
        self.reference.clone_from(&other.reference);
        for (name, segment) in &mut self.segments {
            if let Some(other) = other.segments.get(name) {
                (segment.reference_turn, segment.landmark_tilt) = (other.reference_turn, other.landmark_tilt);
            }
        }
    }

    fn has_reference(&self) -> bool {
        self.segments.values().any(|segment| segment.reference_turn.is_some())
    }

    /// Sets what angles count from: the reference of a calibration, and a zero, which is anatomical unless it is given.
    /// A joint that was in no N-pose keeps the anatomical zero, with a warning.
    pub fn set_convention(&mut self, calibration: Option<&Self>, zero: Option<Zero>) {
        calibration.iter().for_each(|calibration| self.adopt_reference(calibration));
        let zero = zero.unwrap_or_default();
        self.zero = zero;
        let Some(body) = self.body().ok().filter(|_| zero == Zero::Standing) else { return };
        let stood = |name: &str| self.joints.get(name).is_some_and(|joint| joint.standing_angles.is_some());
        let names: Vec<&str> =
            body.human_joints().map(|joint| body.name(joint.child)).filter(|name| !stood(name)).collect();
        if names.len() == body.human_joints().count() {
            self.zero = Zero::Anatomical;
        }
        let message = "its joint was in no N-pose, so its angles count from the anatomical zero, not from standing. Set `n_pose`.";
        self.add_findings((!names.is_empty()).then(|| Finding::new(Code::NoPosture, message).about(names)));
    }
}
