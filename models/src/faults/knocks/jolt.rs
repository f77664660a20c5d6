//! A knock as it happens: one sensor turns against all its neighbours, as at no other time.

use std::ops::Range;

use nalgebra::{Matrix3, Vector3};

use super::joint_statistics::JointView;
use crate::input::repair::Turn;

/// A jolt lasts at most this long, and the joints' own turns are judged from this much around it, in s.
const DURATION: f64 = 0.3;
const AROUND: f64 = 1.5;
/// What a jolt is off by even if nothing else moves, in rad.
const BLUR: f64 = 1.5_f64.to_radians();

impl JointView<'_> {
    fn frames(&self, seconds: f64) -> usize {
        (seconds / self.motion.interval).round().max(1.0) as usize
    }

    /// The sensor's turn against its neighbour, from a keyframe on for [`DURATION`].
    fn turn(&self, frame: usize) -> Option<Vector3<f64>> {
        self.turn_between(frame, frame + self.frames(DURATION))
    }

    /// The second moment of its turns shortly before and after.
    fn scatter(&self, frame: usize) -> Matrix3<f64> {
        let around = frame.saturating_sub(self.frames(AROUND))..=frame + self.frames(AROUND);
        let apart = around.filter(|other| other.abs_diff(frame) > self.frames(DURATION));
        let turns: Vec<Vector3<f64>> = apart.filter_map(|frame| self.turn(frame)).collect();
        let sum: Matrix3<f64> = turns.iter().map(|turn| turn * turn.transpose()).sum();
        sum / turns.len().max(1) as f64 + Matrix3::identity() * BLUR.powi(2)
    }
}

/// The largest turn about one axis that a sensor makes against all its neighbours at once.
pub(super) struct Jolt {
    pub frames: Range<usize>,
    pub turn: Turn,
    /// About that axis: its size, and that of the largest other one, in rad.
    pub size: f64,
    pub rival: f64,
}

impl Jolt {
    /// The largest among the keyframes `near`, with its rival among `all`.
    pub fn find(
        joints: &[JointView],
        axis: &Vector3<f64>,
        near: Range<usize>,
        all: Range<usize>,
    ) -> Option<Self> {
        let length = joints.first()?.frames(DURATION);
        let along = |frame: usize| {
            joints
                .iter()
                .map(|joint| joint.turn(frame).map_or(0.0, |turn| turn.dot(axis)))
                .fold(f64::INFINITY, f64::min)
        };
        let (frame, size) =
            near.map(|frame| (frame, along(frame))).max_by(|(_, left), (_, right)| left.total_cmp(right))?;
        let measures = joints.iter().filter_map(|joint| Some((joint.turn(frame)?, joint.scatter(frame))));
        Some(Self {
            frames: frame..frame + length,
            turn: Turn::fused(measures)?,
            size,
            rival: all.filter(|other| other.abs_diff(frame) > length).map(along).fold(0.0, f64::max),
        })
    }
}
