//! What every method yields.

use std::ops::Range;

use nalgebra::{Isometry3, Matrix3, UnitQuaternion, Vector3};

use crate::Error;
use crate::body::{Anatomy, Part};
use crate::body::{Body, Segment};
use crate::input::{Code, Finding};
use crate::priors::anatomy::PELVIC_TILT;
use crate::result::{SegmentSummary, Summary};
use crate::signal::episodes::Episode;
use crate::signal::trajectory::pose_at;

/// The deviation of a joint below which a tracker has found its heading, in rad.
const FOUND_HEADING: f64 = 5.0_f64.to_radians();

/// The motion of a body, its calibration, and how certain both are.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Reconstruction {
    /// The constants, warnings and solver report.
    pub summary: Summary,
    /// The times of the poses, in s on the root sensor's clock.
    pub times: Vec<f64>,
    /// The times of the [`KeyframeState`]s. Empty for a method that has none.
    pub keyframe_times: Vec<f64>,
    /// Per segment, in the order of `summary.segments`.
    pub tracks: Vec<Track>,
}

/// One segment through time.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Track {
    /// world_from_sensor at each of [`Reconstruction::times`].
    pub poses: Vec<Isometry3<f64>>,
    /// At each of [`Reconstruction::keyframe_times`].
    pub keyframes: Vec<KeyframeState>,
}

/// The slowly varying part of a segment's estimate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct KeyframeState {
    /// rad/s.
    pub gyr_bias: Vector3<f64>,
    /// m/s².
    pub acc_bias: Vector3<f64>,
    /// Of the orientation error φ in the world frame, R = Exp(φ) R̂, in rad².
    pub orientation_covariance: Matrix3<f64>,
    /// Of the position, per world axis, in m.
    pub position_std: Vector3<f64>,
    /// Of the error φ of the joint's rotation Q = R_parentᵀ R, Q = Exp(φ) Q̂, in rad².
    /// Zero for the root.
    pub joint_covariance: Matrix3<f64>,
    /// The same for the rotation between the two segments' own frames, in the parent's sensor's frame,
    /// where the mountings were estimated along with the motion. Otherwise zero.
    pub angle_covariance: Matrix3<f64>,
    /// sensor_from_segment as a tracker knew it at that time.
    /// `None` where the summary's mounting holds throughout.
    pub mounting: Option<UnitQuaternion<f64>>,
    /// The segment's length as known at that time, in m. Zero unless it has exactly two joints.
    pub length: f64,
    /// How far the two sides of the joint are apart, in m. Zero for the root.
    pub joint_residual: f64,
    /// How far the motion departs from what the IMU measured, RMS in standard deviations.
    pub imu_residual: f64,
}

impl Track {
    pub(crate) fn move_by(&mut self, motion: &Isometry3<f64>) {
        self.poses.iter_mut().for_each(|pose| *pose = motion * *pose);
        self.keyframes.iter_mut().for_each(|state| *state = state.turned_by(&motion.rotation));
    }
}

impl KeyframeState {
    /// The same in a world that has been turned.
    pub(crate) fn turned_by(&self, turn: &UnitQuaternion<f64>) -> Self {
        let turn = turn.to_rotation_matrix().into_inner();
        let position_std =
            (turn.component_mul(&turn) * self.position_std.component_mul(&self.position_std)).map(f64::sqrt);
        Self {
            orientation_covariance: turn * self.orientation_covariance * turn.transpose(),
            position_std,
            ..*self
        }
    }
}

impl Reconstruction {
    /// A result with an empty entry for each segment, for a method to fill.
    pub fn new(body: &Body) -> Self {
        let entry = |(index, segment): (usize, &Segment)| {
            (
                segment.name.clone(),
                SegmentSummary {
                    parent: segment.parent.clone(),
                    has_sensor: (!segment.has_sensor).then_some(false),
                    pose_origin: body.pose_origin(index),
                    landmark_tilt: Anatomy::from_name(&segment.name)
                        .filter(|anatomy| anatomy.part == Part::Pelvis)
                        .map(|_| PELVIC_TILT),
                    ..SegmentSummary::default()
                },
            )
        };
        let summary = Summary {
            segments: body.segments().iter().enumerate().map(entry).collect(),
            ..Summary::default()
        };
        Self { tracks: vec![Track::default(); summary.segments.len()], summary, ..Self::default() }
    }

    /// The track of the segment with this name.
    pub fn track(&self, name: &str) -> Option<&Track> {
        self.tracks.get(self.summary.segments.get_index_of(name)?)
    }

    /// A sensor's pose at any time, as far as its poses reach.
    pub(crate) fn pose_at(&self, segment: usize, time: f64) -> Isometry3<f64> {
        let poses = &self.tracks[segment].poses;
        pose_at(&self.times[..poses.len()], poses, time)
    }

    /// The times for which a segment's sensor has no readings.
    pub(crate) fn holes(&self, segment: usize) -> impl Iterator<Item = Episode> {
        let name = self.summary.segments.get_index(segment).map(|(name, _)| name);
        let is_hole = move |finding: &&Finding| {
            [Code::NoData, Code::StuckSignal].contains(&finding.code)
                && finding.segments.iter().any(|own| Some(own) == name)
        };
        self.summary.findings.iter().filter(is_hole).flat_map(Finding::episodes)
    }

    /// Whether a tracker made it, so that a segment's mounting changes with time.
    pub(crate) fn is_tracked(&self, segment: usize) -> bool {
        self.tracks[segment].keyframes.last().is_some_and(|state| state.mounting.is_some())
    }

    /// The last keyframe up to a time, or else the first.
    pub(crate) fn keyframe_at(&self, time: f64) -> usize {
        self.keyframe_times.partition_point(|other| *other <= time).saturating_sub(1)
    }

    /// sensor_from_segment of a joint's two segments, for its angles at a time. Where a tracker had yet to
    /// find the joint's heading, that heading was chosen to suit the mountings of the time, so those serve.
    pub(crate) fn mountings_at(
        &self,
        parent: usize,
        child: usize,
        time: f64,
    ) -> [Option<UnitQuaternion<f64>>; 2] {
        let state = |segment: usize| self.tracks[segment].keyframes.get(self.keyframe_at(time));
        let is_open =
            state(child).is_some_and(|state| state.joint_covariance.trace() > FOUND_HEADING.powi(2));
        [parent, child].map(|segment| {
            state(segment)
                .and_then(|state| state.mounting)
                .filter(|_| is_open)
                .or(self.summary.segments[segment].mounting)
        })
    }

    /// The samples within a span of seconds since the start.
    pub(crate) fn rows(&self, [start, end]: [f64; 2]) -> Range<usize> {
        let row = |seconds: f64| self.times.partition_point(|time| *time - self.times[0] < seconds);
        row(start)..row(end)
    }

    /// Moves the whole motion rigidly. The summary is left as it is.
    pub(crate) fn move_by(&mut self, motion: &Isometry3<f64>) {
        self.tracks.iter_mut().for_each(|track| track.move_by(motion));
    }

    /// The tree of segments.
    ///
    /// # Errors
    /// If the summary's segments do not form one.
    pub fn body(&self) -> Result<Body, Error> {
        self.summary.body()
    }
}
