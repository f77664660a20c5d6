//! The part of a result that does not vary in time: the content of `summary.json`.
//!
//! Each `…_std` is the standard deviation of the estimate beside it. `None` means that the method
//! does not estimate that quantity, or that it does not apply.

use indexmap::IndexMap;
use kinegraph_solvers::Report;
use nalgebra::{UnitQuaternion, Vector3};
use serde::{Deserialize, Serialize};

use super::{LinkSummary, ReferenceSummary, SourceSummary};
use crate::Error;
use crate::body::{Body, JointKind, PoseOrigin, Segment};
use crate::input::Zero;
use crate::input::calibration::{Calibration, Known, KnownJoint, KnownSegment};
use crate::input::findings::{Code, Finding, worst_first};
use crate::input::repair::Gains;
use crate::result::GaitSummary;

/// The constants that a method estimated, and how it fared.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Summary {
    /// The method's name.
    pub method: String,
    /// The text of every finding, notes included, the worst first.
    pub warnings: Vec<String>,
    /// The same as data. See also [`Self::all_findings`].
    pub findings: Vec<Finding>,
    /// What the method took from a batch solution rather than from the raw data.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub borrowed: Vec<String>,
    /// How the optimiser fared.
    pub solver: SolverSummary,
    /// What ties the result to the world.
    pub observed: Observed,
    /// The posture that joint angles count from.
    pub zero: Zero,
    /// If a take of this strapping had reference angles.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<ReferenceSummary>,
    /// By name, in the order of the body.
    pub segments: IndexMap<String, SegmentSummary>,
    /// By the name of the child.
    pub joints: IndexMap<String, JointSummary>,
    /// The first of the sources.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub camera: Option<SourceSummary>,
    /// Those that were used. See also [`Self::all_sources`].
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sources: Vec<SourceSummary>,
    /// Those that were used.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<LinkSummary>,
    /// If one was used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub magnetometer: Option<MagnetometerSummary>,
    /// If the person walked or ran. It counts all strides, and its measures are those of the commonest kind.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gait: Option<GaitSummary>,
    /// The same for each kind of stride by itself, under its name.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub gait_by_kind: IndexMap<String, GaitSummary>,
    /// Those of the user's own terms, by name.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub constants: IndexMap<String, ConstantSummary>,
}

impl Summary {
    /// The findings, with one of [`Code::Other`] for each warning that is text alone, as all are in an older file.
    pub fn all_findings(&self) -> Vec<Finding> {
        let texts: Vec<String> = self.findings.iter().map(Finding::to_string).collect();
        let finding = |warning: &String| match texts.iter().position(|text| text == warning) {
            Some(index) => self.findings[index].clone(),
            None => Finding::new(Code::Other, warning),
        };
        self.warnings.iter().map(finding).collect()
    }

    /// Adds the findings that are new, and their text to the warnings.
    pub fn add_findings(&mut self, findings: impl IntoIterator<Item = Finding>) {
        let mut all = self.all_findings();
        all.extend(findings.into_iter().filter(|finding| !self.findings.contains(finding)));
        self.set_findings(all);
    }

    pub(crate) fn set_findings(&mut self, findings: Vec<Finding>) {
        self.findings = worst_first(findings);
        self.warnings = self.findings.iter().map(Finding::to_string).collect();
    }

    /// The tree of segments.
    ///
    /// # Errors
    /// If the segments do not form one.
    pub fn body(&self) -> Result<Body, Error> {
        let segment = |(name, segment): (&String, &SegmentSummary)| Segment {
            parent: segment.parent.clone(),
            has_sensor: segment.has_sensor(),
            ..Segment::new(name)
        };
        let mut body = Body::new(self.segments.iter().map(segment).collect())?;
        for (index, segment) in self.segments.values().enumerate() {
            if segment.pose_origin == PoseOrigin::Source {
                body.add_pose_source(index);
            }
        }
        Ok(body)
    }

    /// Checks that this is a result of the same body, or of a larger one.
    ///
    /// # Errors
    /// If it lacks one of the body's segments or sensors, or joins one to another parent.
    pub(crate) fn check_calibrates(&self, body: &Body) -> Result<(), Error> {
        let differs = |segment: &&Segment| {
            self.segments
                .get(&segment.name)
                .is_none_or(|known| segment.parent.is_some() && known.parent != segment.parent)
        };
        let is_new = |segment: &&Segment| {
            segment.has_sensor && self.segments.get(&segment.name).is_some_and(|known| !known.has_sensor())
        };
        if let Some(Segment { name, .. }) = body.segments().iter().find(is_new) {
            return Err(Error::Data(format!("the calibration was made without a sensor on \"{name}\"")));
        }
        match body.segments().iter().find(differs) {
            Some(Segment { name, .. }) => Err(Error::Data(format!(
                "the calibration is of another body: it has no segment \"{name}\" with the same parent"
            ))),
            None => Ok(()),
        }
    }

    /// What this says of the segments of a body, which are matched by name.
    pub(crate) fn calibration(&self, body: &Body) -> Calibration {
        let joint = |joint: &JointSummary| KnownJoint {
            kind: joint.kind,
            in_parent: Known::new(joint.in_parent, joint.in_parent_std),
            in_child: Known::new(joint.in_child, joint.in_child_std),
            axes: joint.axis_in_parent.zip(joint.axis_in_child).map(Into::into),
        };
        let segment = |segment: &Segment| {
            let Some(known) = self.segments.get(&segment.name) else { return KnownSegment::default() };
            let above = self.joints.get(&segment.name).filter(|_| segment.parent.is_some());
            KnownSegment {
                gyr_bias: known.gyr_bias.map(|bias| Known::new(bias, known.gyr_bias_std)),
                gains: Gains { gyr: known.gyr_gain.unwrap_or(1.0), acc: known.acc_gain.unwrap_or(1.0) },
                acc_bias: known.acc_bias.map(|bias| Known::new(bias, known.acc_bias_std)),
                mounting: known.mounting.map(|mounting| Known::new(mounting, known.mounting_std)),
                right: None,
                hard_iron: known.hard_iron.map(|iron| Known::new(iron, known.hard_iron_std)),
                joint: above.map(joint),
                usual_angles: above
                    .and_then(|joint| Some(Known::new(joint.usual_angles?, joint.usual_angles_std))),
                standing: above.and_then(|joint| joint.standing_angles),
            }
        };
        let mut calibration = Calibration {
            segments: body.segments().iter().map(segment).collect(),
            sources: self.all_sources().iter().filter_map(|source| source.known(body)).collect(),
        };
        self.adapt_frames(body, &mut calibration);
        calibration
    }

    /// Allows for the segments whose frame is now another than it was here: a sensor's, a source's or their own.
    fn adapt_frames(&self, body: &Body, calibration: &mut Calibration) {
        for index in body.outward().filter(|index| !body.has_sensor(*index)) {
            let then = self.segments.get(body.name(index));
            let followed_source = then.is_some_and(|then| then.pose_origin == PoseOrigin::Source);
            let was_latent = then.is_some_and(|then| !then.has_sensor()) && !followed_source;
            match body.is_latent(index) {
                true if was_latent => calibration.segments[index].mounting = Some(Known::default()),
                true => calibration.move_to_own_frame(body, index),
                false if followed_source => continue,
                false => calibration.forget_mounting(body, index),
            }
            calibration.sources.retain(|source| was_latent || source.id.segment != index);
        }
    }
}

/// How an optimiser fared.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SolverSummary {
    /// Whether a minimum was reached.
    pub converged: bool,
    /// Why it stopped.
    pub stop_reason: String,
    /// Linearisations of the whole problem, or updates of a recursive method.
    pub iterations: usize,
    /// The time of all iterations: linearising, solving and stepping.
    pub seconds: f64,
    /// ½ Σ rᵀΩr of the first guess.
    pub initial_cost: f64,
    /// ½ Σ rᵀΩr of the result.
    pub final_cost: f64,
    /// The cost after each iteration, under the noise estimates of that iteration.
    pub costs: Vec<f64>,
    /// Scalar unknowns.
    pub unknowns: usize,
    /// Floating-point operations of one factorisation.
    pub factorization_flops: f64,
}

impl SolverSummary {
    /// Adds one more run of the optimiser on the same problem.
    pub fn add(&mut self, report: &Report) {
        if self.iterations == 0 {
            self.initial_cost = report.initial_cost;
        }
        self.converged = report.converged();
        self.stop_reason = report.stop_reason.to_string();
        self.iterations += report.iterations.len();
        self.seconds += report.timing.iterations();
        self.final_cost = report.final_cost;
        self.costs.extend(report.iterations.iter().map(|iteration| iteration.cost));
        self.unknowns = report.unknowns;
        self.factorization_flops = report.factorization_flops;
    }
}

/// Which of the body's global freedoms some measurement holds. The others drift.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Observed {
    /// Where the body is.
    pub position: bool,
    /// Which way it faces.
    pub heading: bool,
    /// How far it has walked, from the stances of its feet. That drifts only slowly.
    pub travel: bool,
}

/// One segment and its sensor. Biases are those halfway through a batch solution, or the last
/// ones of a recursive method.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SegmentSummary {
    /// The segment it is joined to.
    pub parent: Option<String>,
    /// `Some(false)` for a segment without an IMU. Its source's frame, or else its own, takes the place of a sensor's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub has_sensor: Option<bool>,
    /// What its pose rests on. An older file does not say.
    #[serde(skip_serializing_if = "PoseOrigin::is_sensor")]
    pub pose_origin: PoseOrigin,
    /// Whether its length is little more than an average adult's.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub length_is_assumed: bool,
    /// rad/s.
    pub gyr_bias: Option<Vector3<f64>>,
    /// rad/s.
    pub gyr_bias_std: Option<Vector3<f64>>,
    /// m/s².
    pub acc_bias: Option<Vector3<f64>>,
    /// m/s².
    pub acc_bias_std: Option<Vector3<f64>>,
    /// The distance between the segment's joints if it has exactly two, in m.
    pub length: Option<f64>,
    /// m.
    pub length_std: Option<f64>,
    /// For a human segment, sensor_from_segment as x, y, z, w.
    pub mounting: Option<UnitQuaternion<f64>>,
    /// About the segment's axes, in rad.
    pub mounting_std: Option<Vector3<f64>>,
    /// For a pelvis, how far the frame of its landmarks leans forward of that one, which is upright in standing, in rad.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub landmark_tilt: Option<f64>,
    /// What reference angles add to the mounting, as x, y, z, w: sensor_from_segment is then `mounting · reference_turn`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference_turn: Option<UnitQuaternion<f64>>,
    /// The offset of its magnetometer if that was used, in the sensor's frame and the magnetometer's unit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hard_iron: Option<Vector3<f64>>,
    /// In the same unit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hard_iron_std: Option<Vector3<f64>>,
    /// From a span with the hands together, in m. The last segment of an arm reaches to the palm.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub closed_chain_length: Option<f64>,
    /// m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub closed_chain_length_std: Option<f64>,
    /// What its gyroscope read for a true rate of 1, where that was found wrong and corrected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gyr_gain: Option<f64>,
    /// The same for its accelerometer. It is negative for one of the opposite sign.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acc_gain: Option<f64>,
    /// Each time that the sensor was knocked or put back on.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remountings: Vec<Remounting>,
    /// The gyroscope noise that the model used, in rad/s/√Hz.
    pub gyr_noise: Option<f64>,
    /// The accelerometer noise that the model used, in m/s²/√Hz.
    pub acc_noise: Option<f64>,
}

impl SegmentSummary {
    fn has_sensor(&self) -> bool {
        self.has_sensor != Some(false)
    }
}

/// A sensor's new place on its segment. Its poses, mounting and joint vectors go on as if it had stayed
/// where it first was, so this gives the real ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Remounting {
    /// From when on, in s.
    pub time: f64,
    /// first_from_new as x, y, z, w.
    pub rotation: UnitQuaternion<f64>,
    /// The new place in the first frame, in m.
    pub shift: Vector3<f64>,
}

/// One joint.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct JointSummary {
    /// The rotations that it was taken to allow.
    pub kind: JointKind,
    /// From the parent's sensor to the joint centre, in that sensor's frame, in m.
    pub in_parent: Vector3<f64>,
    /// m.
    pub in_parent_std: Option<Vector3<f64>>,
    /// From the child's sensor to the joint centre, in that sensor's frame, in m.
    pub in_child: Vector3<f64>,
    /// m.
    pub in_child_std: Option<Vector3<f64>>,
    /// How far the two sides come apart, RMS per axis, in m.
    pub noise: Option<f64>,
    /// The axis that the parent carries, in its sensor's frame, up to sign.
    pub axis_in_parent: Option<Vector3<f64>>,
    /// The axis that the child carries, in its sensor's frame, up to sign.
    pub axis_in_child: Option<Vector3<f64>>,
    /// Of the less certain axis, in rad.
    pub axis_std: Option<f64>,
    /// For a human joint, the middle of this person's flexion, adduction and rotation, in rad. An
    /// elbow's adduction is its carrying angle. A shoulder's are those of the hanging arm.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usual_angles: Option<Vector3<f64>>,
    /// rad.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usual_angles_std: Option<Vector3<f64>>,
    /// The same angles in the person's N-pose, if there was one, in rad.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standing_angles: Option<Vector3<f64>>,
}

/// The calibration of the magnetometer that gives the heading. Fields are in its own unit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct MagnetometerSummary {
    /// The segment that carries it.
    pub segment: String,
    /// The earth's field: east, which is zero, north and up.
    pub field: Vector3<f64>,
    /// In the same unit.
    pub field_std: Vector3<f64>,
    /// The constant offset, in the sensor's frame.
    pub hard_iron: Vector3<f64>,
    /// In the same unit.
    pub hard_iron_std: Vector3<f64>,
    /// How late it reads, in s.
    pub delay: f64,
    /// s.
    pub delay_std: f64,
}

/// A [`Constant`](crate::Constant) of a user's term.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ConstantSummary {
    /// The numbers that the variable is stored as.
    pub value: Vec<f64>,
    /// In the variable's tangent space.
    pub value_std: Vec<f64>,
}
