//! A source's pose between its frames, and its wild frames, where no IMU says how it moved.

use kinegraph_solvers::so3;
use nalgebra::{Isometry3, Vector3};

use super::Frame;

/// A pose is interpolated across a gap up to this long, and extrapolated this far beyond a frame, in s.
const LONGEST_GAP: f64 = 0.25;
const FURTHEST: f64 = 0.08;
/// Rates come from frames that are at least this far apart, so that noise counts for little, in s.
const BASELINE: f64 = 0.03;
/// No part of a body is faster than this, in m/s and rad/s, and no noise larger than what it covers in the third figure's s.
const HIGHEST_SPEED: f64 = 12.0;
const HIGHEST_RATE: f64 = 40.0;
const SLACK: f64 = 0.01;

/// A source at one time.
pub(crate) struct Sample {
    pub frame: Frame,
    /// In its own frame, in rad/s.
    pub rate: Vector3<f64>,
    /// In the map's units per s.
    pub velocity: Vector3<f64>,
}

/// The motion at the steady rates that lead from one frame to another.
fn along(from: &Frame, to: &Frame, stamp: f64) -> Sample {
    let rate = so3::log(&(from.pose.rotation.inverse() * to.pose.rotation)) / (to.time - from.time);
    let velocity = (to.pose.translation.vector - from.pose.translation.vector) / (to.time - from.time);
    let pose = Isometry3::from_parts(
        (from.pose.translation.vector + velocity * (stamp - from.time)).into(),
        from.pose.rotation * so3::exp(&(rate * (stamp - from.time))),
    );
    Sample { frame: Frame { time: stamp, pose, ..*from }, rate, velocity }
}

/// `None` if there is no frame near the stamp, which is on the source's clock.
pub(crate) fn sample(frames: &[Frame], stamp: f64) -> Option<Sample> {
    let (earlier, later) = frames.split_at(frames.partition_point(|frame| frame.time <= stamp));
    let is_apart =
        |near: &Frame, other: &Frame| other.map == near.map && (other.time - near.time).abs() >= BASELINE;
    let is_near = |frame: &&Frame| (frame.time - stamp).abs() <= FURTHEST;
    let around = earlier.last().zip(later.first());
    if let Some((before, after)) =
        around.filter(|(before, after)| after.time - before.time <= LONGEST_GAP && before.map == after.map)
    {
        return Some(along(before, after, stamp));
    }
    if let Some(last) = earlier.last().filter(is_near) {
        return Some(along(last, earlier.iter().rfind(|other| is_apart(last, other))?, stamp));
    }
    let next = later.first().filter(is_near)?;
    Some(along(next, later.iter().find(|other| is_apart(next, other))?, stamp))
}

/// Whether a frame can follow the last one that was kept. A lost tracker repeats its pose, or jumps. `scale` is in m per unit.
pub(crate) fn can_follow(last: &Frame, frame: &Frame, scale: f64) -> bool {
    let allowed = frame.time - last.time + SLACK;
    frame.time > last.time
        && frame.pose != last.pose
        && (frame.pose.translation.vector - last.pose.translation.vector).norm() * scale
            < HIGHEST_SPEED * allowed
        && frame.pose.rotation.angle_to(&last.pose.rotation) < HIGHEST_RATE * allowed
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steady(time: f64) -> Frame {
        Frame::new(time, Isometry3::new(Vector3::x() * time, Vector3::z() * time))
    }

    #[test]
    fn a_steady_motion_is_met_between_and_just_beyond_the_frames_but_not_in_a_hole() {
        let frames = [0.0, 0.02, 0.04, 0.06, 1.0, 1.02, 1.04].map(steady);
        for stamp in [-0.05, 0.03, 0.1, 0.95, 1.1] {
            let found = sample(&frames, stamp).unwrap();
            assert!((found.frame.pose.to_matrix() - steady(stamp).pose.to_matrix()).norm() < 1e-9);
            assert!((found.rate - Vector3::z()).norm() < 1e-9);
        }
        assert!(sample(&frames, 0.5).is_none());
    }

    #[test]
    fn a_jump_and_a_frozen_pose_cannot_follow() {
        let candidates =
            [steady(0.02), Frame { time: 0.02, ..steady(1.0) }, Frame { time: 0.02, ..steady(0.0) }];
        assert_eq!(candidates.map(|frame| can_follow(&steady(0.0), &frame, 1.0)), [true, false, false]);
    }
}
