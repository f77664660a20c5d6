//! A calibration posture, and the factors that it adds.

use kinegraph_solvers::{Graph, Noise};
use nalgebra::Vector3;

use crate::Error;
use crate::anatomy::parameters::{AnatomyParameters, Sides};
use crate::body::joint_angle_prior::{JointAnglePrior, Spread};
use crate::body::{Anatomy, Body, HumanJoint, Part};
use crate::factors::{Attitude, Balance, HeldAngle, JointFrames};
use crate::input::MeasuredAngles;
use crate::input::calibration::Calibration;
use crate::priors::{anatomy as prior, outliers};

/// A posture that is held for some time in one take.
#[derive(Clone, Debug)]
pub(crate) struct HeldPosture {
    pub take: usize,
    /// The row and the time of the moment that stands for it.
    pub row: usize,
    pub time: f64,
    /// The times of the keyframes that it lasts for.
    pub times: Vec<f64>,
    pub is_t_pose: bool,
    /// Per segment: whether its lean, and each angle of its joint, are taken to be the posture's.
    pub leans: Vec<bool>,
    pub angles: Vec<[bool; 3]>,
    /// These take the place of the usual angles and leans.
    pub measured: MeasuredAngles,
}

/// The direction of a segment that points up in a posture.
pub(crate) fn up_in_posture(anatomy: Anatomy, is_t_pose: bool) -> Vector3<f64> {
    anatomy.in_posture(is_t_pose).inverse() * Vector3::y()
}

/// How far a segment leans in a posture, in rad. `None` if its joint's angles say so instead.
pub(crate) fn lean_in_posture(body: &Body, segment: usize, part: Part) -> Option<f64> {
    match part.is_in_arm() {
        true => body.jointed_anatomy(segment).is_none().then_some(prior::HANGING_LEAN),
        false => Some(if part == Part::Thorax { prior::THORAX_LEAN } else { prior::STANDING_LEAN }),
    }
}

/// The thigh above a shank whose long axis no ankle shows, if a hip shows the thigh's.
fn thigh_of_footless(body: &Body, segment: usize) -> Option<usize> {
    let is_footless = body.jointed_anatomy(segment)?.part == Part::Shank
        && body.children(segment).all(|foot| body.is_latent(foot));
    body.parent(segment).filter(|thigh| is_footless && body.jointed_anatomy(*thigh).is_some())
}

/// Whether a segment is such a shank, or its thigh.
fn is_in_footless_leg(body: &Body, segment: usize) -> bool {
    body.children(segment).chain([segment]).any(|shank| thigh_of_footless(body, shank).is_some())
}

impl HeldPosture {
    /// Moves to fewer keyframes, which are at these `times`. If it lasts for none of them, the nearest stands in.
    pub fn keep_at(&mut self, times: &[f64]) {
        self.times.retain(|time| times.binary_search_by(|other| other.total_cmp(time)).is_ok());
        let candidates = if self.times.is_empty() { times } else { &self.times };
        let distance = |time: &f64| (time - self.time).abs();
        let nearest =
            candidates.iter().copied().min_by(|left, right| distance(left).total_cmp(&distance(right)));
        self.time = nearest.unwrap_or(self.time);
        self.row = times.partition_point(|time| *time < self.time);
        if self.times.is_empty() {
            self.times.push(self.time);
        }
    }

    pub fn keeps_lean(&self, segment: usize) -> bool {
        self.leans[segment]
    }

    /// Whether this is a joint's N-pose, however unusual.
    pub fn shows_standing(&self, child: usize) -> bool {
        !self.is_t_pose && self.axes(child).next().is_some()
    }

    /// The angles of a joint that are taken to be the posture's.
    pub fn axes(&self, child: usize) -> impl Iterator<Item = usize> {
        (0..3).filter(move |axis| self.angles[child][*axis])
    }

    /// Whether an angle of any of a segment's joints was measured about an axis of their charts.
    fn is_measured_at(&self, body: &Body, segment: usize, axis: usize) -> bool {
        let mut joints = body.joints_of(segment).filter_map(|child| body.jointed_anatomy(child));
        joints.any(|anatomy| self.measured.of(anatomy)[axis].is_some())
    }

    /// How far a segment leans along its X, Y and Z, in rad. In a plane in which a joint was measured, the person is
    /// not taken to stand as usual, but a foot is still on the floor.
    fn lean_by_axis(&self, body: &Body, segment: usize, part: Part, usual: f64) -> Vector3<f64> {
        let in_plane = |axis: usize| match part {
            Part::Foot => usual,
            _ if self.is_measured_at(body, segment, axis) => usual.max(prior::HANGING_LEAN),
            _ if axis == 0 && is_in_footless_leg(body, segment) => usual.max(prior::CROUCH),
            Part::Pelvis if axis == 0 => prior::PELVIC_TILT_SPREAD,
            _ => usual,
        };
        Vector3::new(in_plane(0), usual, in_plane(1))
    }

    /// Adds the posture's factors. `attitude(segment, as_child)` is a sensor's orientation at its moment.
    pub fn add_to(
        &self,
        graph: &mut Graph,
        body: &Body,
        person: &AnatomyParameters,
        weight: f64,
        attitude: impl Fn(usize, bool) -> Attitude,
    ) -> Result<(), Error> {
        for segment in body.outward().filter(|segment| self.leans[*segment]) {
            let Some(anatomy) = body.anatomy(segment) else { continue };
            let has_no_angles = self.axes(segment).next().is_none();
            if let Some(lean) = lean_in_posture(body, segment, anatomy.part)
                .or(has_no_angles.then_some(prior::HANGING_LEAN))
                .filter(|_| person.known.mounting(segment).is_none() || body.is_latent(segment))
            {
                let frame = person.segment_frame(segment, attitude(segment, false));
                let lean = self.lean_by_axis(body, segment, anatomy.part, lean);
                person.expect_upright(graph, frame, up_in_posture(anatomy, self.is_t_pose), lean, weight)?;
            }
        }
        self.add_balance(graph, body, person, weight, &attitude)?;
        for human in body.human_joints() {
            let sides = Sides { parent: attitude(human.parent, false), child: attitude(human.child, true) };
            let joint = person.joint_frames(human, sides);
            let joint =
                if self.is_t_pose { JointFrames { chart: joint.chart.in_t_pose(), ..joint } } else { joint };
            for axis in self.axes(human.child) {
                let Some(Spread { mean, deviation }) = self.expected(human, &person.known, axis) else {
                    continue;
                };
                let noise = Noise::isotropic(deviation).weighted(weight);
                let is_measured = self.measured.of(human.anatomy)[axis].is_some();
                graph.add_factor(
                    HeldAngle { joint, axis, angle: mean },
                    if is_measured { noise } else { noise.with_loss(outliers::POSE) },
                )?;
            }
        }
        Ok(())
    }

    /// Puts each ankle that has no sensor below its hip, however far the knee is bent.
    fn add_balance(
        &self,
        graph: &mut Graph,
        body: &Body,
        person: &AnatomyParameters,
        weight: f64,
        attitude: impl Fn(usize, bool) -> Attitude,
    ) -> Result<(), Error> {
        let is_open = |shank: &usize| {
            self.axes(*shank).next().is_some()
                && person.known.mounting(*shank).is_none()
                && !self.is_measured_at(body, *shank, 0)
        };
        for shank in body.outward().filter(is_open) {
            let Some(thigh) = thigh_of_footless(body, shank) else { continue };
            let leg = [
                person.segment_frame(thigh, attitude(thigh, false)),
                person.segment_frame(shank, attitude(shank, true)),
            ];
            graph.add_factor(Balance { leg }, Noise::isotropic(prior::STANDING_LEAN).weighted(weight))?;
        }
        Ok(())
    }

    /// One angle of a joint in this posture: the person's own, if a calibration has it or it was measured.
    pub fn expected(&self, joint: HumanJoint, known: &Calibration, axis: usize) -> Option<Spread> {
        let usual = JointAnglePrior::of(joint.anatomy.part).freedoms[axis].standing;
        if self.is_t_pose {
            // An arm that is held out is level, and has none of the hanging one's slack.
            let is_shoulder = joint.anatomy.part == Part::UpperArm;
            return usual.map(|usual| if is_shoulder { Spread { mean: 0.0, ..usual } } else { usual });
        }
        let own = known.segments[joint.child].standing;
        let measured =
            self.measured.of(joint.anatomy)[axis].map(|mean| Spread { mean, deviation: prior::MEASURED });
        own.map(|angles| Spread { mean: angles[axis], deviation: prior::REPEATED }).or(measured).or(usual)
    }
}
