//! Every sensor's orientation in one world, also through the times when some were not recording.

use std::ops::Range;

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, UnitQuaternion};

use super::attitude::Track;
use crate::body::Body;
use crate::signal::episodes::runs;
use crate::signal::rotations::{about_vertical, mean_rotation};

/// A joint's parent_from_child between its sensors.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct JointPose {
    pub rotation: UnitQuaternion<f64>,
    /// Of a turn on its left, in rad².
    pub covariance: Matrix3<f64>,
}

impl JointPose {
    /// The mean and the scatter of some rotations.
    pub fn usual(rotations: &[UnitQuaternion<f64>]) -> Self {
        let rotation = mean_rotation(rotations.iter().copied());
        let turns = rotations.iter().map(|other| so3::log(&(other * rotation.inverse())));
        let scatter: Matrix3<f64> = turns.map(|turn| turn * turn.transpose()).sum();
        Self { rotation, covariance: scatter / rotations.len().max(1) as f64 }
    }
}

/// The runs of keyframes, two or more long, at which something holds.
pub(super) fn stretches(holds: &[bool]) -> Vec<Range<usize>> {
    runs(holds).into_iter().filter(|run| run.len() > 1).collect()
}

/// Continues each stretch's last value up to the next stretch, and the first one's first back to the start.
pub(super) fn hold_between<T: Copy>(values: &mut [T], stretches: &[Range<usize>]) {
    let ends = stretches.iter().skip(1).map(|next| next.start).chain([values.len()]);
    for (stretch, end) in stretches.iter().zip(ends) {
        let last = values[stretch.end - 1];
        values[stretch.end..end].fill(last);
    }
    if let Some(first) = stretches.first() {
        let value = values[first.start];
        values[..first.start].fill(value);
    }
}

/// The turn about the vertical that a root's level frame needs. After a gap, that frame is a new one,
/// and a child that went on recording shows how it lies.
fn root_turns(body: &Body, root: usize, tracks: &[Track], headings: &[Vec<f64>]) -> Vec<f64> {
    let mut turns = vec![0.0; tracks[root].present.len()];
    for [before, after] in stretches(&tracks[root].present).array_windows() {
        let (left, back) = (before.end - 1, after.start);
        let went_on = |child: &usize| !tracks[*child].present[left..=back].contains(&false);
        let jump =
            body.children(root).find(went_on).map(|child| headings[child][left] - headings[child][back]);
        let turn = turns[left] + jump.unwrap_or_default();
        turns[back..].fill(turn);
    }
    turns
}

/// world_from_sensor per segment and keyframe, and each joint's usual pose.
pub(super) struct Orientations {
    pub rotations: Vec<Vec<UnitQuaternion<f64>>>,
    pub usual: Vec<JointPose>,
}

impl Orientations {
    /// `headings` has, per child segment and keyframe, the turn from its level frame to its parent's.
    pub fn new(body: &Body, tracks: &[Track], headings: &[Vec<f64>]) -> Self {
        let mut turns = vec![Vec::new(); tracks.len()];
        for root in body.roots() {
            turns[root] = root_turns(body, root, tracks, headings);
        }
        for (parent, child) in body.joints() {
            turns[child] =
                turns[parent].iter().zip(&headings[child]).map(|(above, own)| above + own).collect();
            hold_between(&mut turns[child], &tracks[parent].stretches_with(&tracks[child]));
        }
        let turned = |(track, turns): (&Track, &Vec<f64>)| {
            track.rotations.iter().zip(turns).map(|(level, turn)| about_vertical(*turn) * level).collect()
        };
        let mut all = Self {
            rotations: tracks.iter().zip(&turns).map(turned).collect(),
            usual: vec![JointPose::default(); tracks.len()],
        };
        for (parent, child) in body.joints() {
            let frames = tracks[parent].stretches_with(&tracks[child]).into_iter().flatten();
            let between =
                frames.map(|frame| all.rotations[parent][frame].inverse() * all.rotations[child][frame]);
            all.usual[child] = JointPose::usual(&between.collect::<Vec<_>>());
        }
        all.pose_the_absent(body, tracks);
        all
    }

    fn pose_the_absent(&mut self, body: &Body, tracks: &[Track]) {
        let absent = |segment: usize| {
            (0..tracks[segment].present.len()).filter(move |frame| !tracks[segment].present[*frame])
        };
        for (root, frame) in body.roots().flat_map(|root| absent(root).map(move |frame| (root, frame))) {
            if let Some(child) = body.children(root).find(|child| tracks[*child].present[frame]) {
                self.rotations[root][frame] =
                    self.rotations[child][frame] * self.usual[child].rotation.inverse();
            }
        }
        for (parent, child) in body.joints() {
            for frame in absent(child) {
                self.rotations[child][frame] = self.rotations[parent][frame] * self.usual[child].rotation;
            }
        }
    }
}
