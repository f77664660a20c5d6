//! How uncertain a joint's angles are, in two parts: their zero, and their course about it.

use std::f64::consts::PI;

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::{JointAngleReader, Kind};
use crate::priors::anatomy::{LANDMARKS, SKIN_TURN};
use crate::result::KeyframeState;
use crate::signal::rotations::{DERIVATIVE_STEP, wrapped};

/// The standard deviation of one angle at one time, in rad.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deviation {
    /// Of the error that is the same in every pose. A range of motion is free of it.
    pub zero: f64,
    /// Of the rest: the sensors' orientations, skin, and cross-talk from axes that are off.
    pub course: f64,
}

impl Deviation {
    pub fn total(self) -> f64 {
        self.zero.hypot(self.course)
    }
}

/// Deviations about a frame's axes, as a covariance in the frame that holds it.
pub(super) fn covariance_of(frame: &UnitQuaternion<f64>, deviations: &Vector3<f64>) -> Matrix3<f64> {
    let root = so3::matrix(frame) * Matrix3::from_diagonal(deviations);
    root * root.transpose()
}

/// The derivatives of one angle by a turn of the child, in the parent's sensor's frame and in the child's.
type Slopes = [Vector3<f64>; 2];

/// The variance of an angle from independent turns of both segments, each with a covariance in its sensor's frame.
fn variance(slopes: Slopes, covariances: [Matrix3<f64>; 2]) -> f64 {
    slopes.iter().zip(covariances).map(|(slope, covariance)| slope.dot(&(covariance * slope))).sum()
}

impl JointAngleReader {
    fn slopes(&self, between_sensors: &UnitQuaternion<f64>) -> Vec<Slopes> {
        let turned = |axis: usize| so3::exp(&Vector3::ith(axis, DERIVATIVE_STEP)) * between_sensors;
        let (centre, moved) = (self.read(between_sensors), [0, 1, 2].map(|axis| self.read(&turned(axis))));
        let of_angle = |index: usize| {
            let slope =
                Vector3::from_fn(|axis, _| wrapped(moved[axis][index] - centre[index]) / DERIVATIVE_STEP);
            [slope, between_sensors.inverse() * slope]
        };
        (0..centre.len()).map(of_angle).collect()
    }

    /// The same deviations about the axes of both segments, for a joint that is on flesh.
    fn on_flesh(&self, deviations: Vector3<f64>) -> [Matrix3<f64>; 2] {
        match self.kind {
            Kind::Hinge(_) | Kind::RotationVector => Default::default(),
            Kind::Cardan(_) | Kind::Shoulder => self.frames.map(|frame| covariance_of(&frame, &deviations)),
        }
    }

    /// Those of each angle, from the child's state.
    pub fn deviations(&self, between_sensors: &UnitQuaternion<f64>, state: &KeyframeState) -> Vec<Deviation> {
        let standing = self.between_when_standing();
        let landmarks = self.on_flesh(LANDMARKS.into());
        let skin = self.on_flesh(Vector3::from(SKIN_TURN) * between_sensors.angle_to(&standing));
        let axes = [0, 1].map(|side| self.frame_covariances[side] + landmarks[side]);
        let when_standing = self.slopes(&standing);
        let of_angle = |(index, slopes): (usize, Slopes)| {
            let between = |covariance: Matrix3<f64>| slopes[0].dot(&(covariance * slopes[0]));
            let sensors = between(state.joint_covariance);
            // Without a joint estimate of motion and mountings, the two are taken as independent.
            let estimate = match state.angle_covariance == Matrix3::zeros() {
                true => sensors + variance(slopes, self.frame_covariances),
                false => between(state.angle_covariance),
            };
            // A shoulder's second set of angles is singular in standing.
            let at_zero = if index < 3 { when_standing[index] } else { slopes };
            let cross_talk = variance([0, 1].map(|side| slopes[side] - at_zero[side]), axes);
            let total = estimate + variance(slopes, landmarks) + variance(slopes, skin);
            let (zero, course) = match self.agreements.get(index).copied().flatten() {
                // What was left in the reference take may be a constant in a take of another task.
                Some(rms) => (rms * rms, sensors + variance(slopes, skin).max(rms * rms)),
                None => {
                    let course = total.min(sensors + cross_talk + variance(slopes, skin));
                    (total - course, course)
                }
            };
            let zero = if self.zero.is_some() && index < 3 { 0.0 } else { zero };
            let scale = (PI / (zero + course).sqrt()).min(1.0);
            Deviation { zero: zero.max(0.0).sqrt() * scale, course: course.max(0.0).sqrt() * scale }
        };
        self.slopes(between_sensors).into_iter().enumerate().map(of_angle).collect()
    }
}
