//! When a sensor moved: between the last pose that is like those before, and the first like those after.

use std::ops::Range;

use kinegraph_solvers::so3;
use nalgebra::Matrix3;

use super::joint_statistics::JointView;
use crate::initialisation::gaps::JointPose;

/// What is added to the scatter of a joint's poses, in rad.
const BLUR: f64 = 2.0_f64.to_radians();
/// A pose that is this many squared deviations from both is one of the move itself.
const STRANGE: f64 = 16.0;

/// How unlike the poses of `part` the segment's are, at each of `frames`, in squared deviations per joint.
fn misfit(joints: &[JointView], frames: &Range<usize>, part: Range<usize>) -> Vec<f64> {
    let mut sums = vec![0.0; frames.len()];
    for rotations in joints.iter().map(|joint| &joint.motion.rotations) {
        let poses: Vec<_> = rotations[part.clone()].iter().flatten().copied().collect();
        let JointPose { rotation, covariance } = JointPose::usual(&poses);
        let information = (covariance + Matrix3::identity() * BLUR.powi(2)).try_inverse().unwrap_or_default();
        for (sum, pose) in sums.iter_mut().zip(&rotations[frames.clone()]) {
            let turn = pose.map(|pose| so3::log(&(pose * rotation.inverse()))).unwrap_or_default();
            *sum += turn.dot(&(information * turn)).min(2.0 * STRANGE) / joints.len() as f64;
        }
    }
    sums
}

/// The keyframes of the move, from how unlike each is to those before and to those after.
fn best_split(before: &[f64], after: &[f64]) -> Range<usize> {
    // The least cost so far of a move that is still going on, and where it began.
    let (mut early, mut moving, mut began) = (0.0, 0.0, 0);
    let mut late: f64 = after.iter().sum();
    let (mut best, mut least) = (0..0, late);
    for (frame, (before, after)) in before.iter().zip(after).enumerate() {
        (early, moving, late) = (early + before, moving + STRANGE, late - after);
        if early <= moving {
            (moving, began) = (early, frame + 1);
        }
        if moving + late < least {
            (best, least) = (began..frame + 1, moving + late);
        }
    }
    best
}

/// The keyframes of a move that lies near the keyframe `near`, among some `frames` of a sensor's joints.
pub(super) fn find(joints: &[JointView], frames: Range<usize>, near: usize) -> Range<usize> {
    let refine = |moving: Range<usize>| {
        let parts = [frames.start..moving.start, moving.end..frames.end];
        let [before, after] = parts.map(|part| misfit(joints, &frames, part));
        let split = best_split(&before, &after);
        frames.start + split.start..frames.start + split.end
    };
    refine(refine(near..near))
}
