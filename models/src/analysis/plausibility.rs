//! A last look at a person's joint angles: whether a body can take them.

use nalgebra::Vector3;

use crate::analysis::mounting::orientation_track;
use crate::body::Part;
use crate::body::chart::Chart;
use crate::body::joint_angle_prior::JointAnglePrior;
use crate::body::{Body, HumanJoint};
use crate::initialisation::mountings::orientation_track::OrientationTrack;
use crate::input::{Code, Finding, Postures};
use crate::result::Reconstruction;
use crate::signal::episodes::{Episode, describe_episodes, episodes_above};
use nalgebra::Isometry3;

/// What a gymnast and the skin together add to a range of motion, in rad.
const BEYOND: f64 = 40.0_f64.to_radians();

/// A tracker's first poses are rough for this long, in s, which is no mishap and is said elsewhere.
const ROUGH: f64 = 10.0;
const ANGLES: [&str; 3] = ["flexion", "adduction", "rotation"];

fn of_joint(
    body: &Body,
    result: &Reconstruction,
    orientation_track: &OrientationTrack,
    joint: HumanJoint,
) -> Option<Finding> {
    let (chart, angle_prior) = (Chart::of(joint.anatomy), JointAnglePrior::of(joint.anatomy.part));
    let is_tracked = result.is_tracked(joint.child);
    let is_doubted = |time: f64| {
        is_tracked
            && result.tracks[joint.child].keyframes[result.keyframe_at(time)]
                .angle_covariance
                .diagonal()
                .max()
                > BEYOND.powi(2)
    };
    let angles = |row: usize| {
        let [above, below] = result.mountings_at(joint.parent, joint.child, orientation_track.times[row]);
        let (above, below) = above.zip(below)?;
        let between = (orientation_track.rotations[joint.parent][row] * above).inverse()
            * orientation_track.rotations[joint.child][row]
            * below;
        Some((orientation_track.times[row], chart.angles(&between))).filter(|_| {
            orientation_track.shows(joint.parent, joint.child, row)
                && !is_doubted(orientation_track.times[row])
        })
    };

    let first = orientation_track
        .times
        .partition_point(|time| is_tracked && *time < orientation_track.times[0] + ROUGH);
    let angles: Vec<_> = (first..orientation_track.times.len()).filter_map(angles).collect();
    let of_axis = |axis: usize| {
        // Near its chart's singularity, only the angle that leads there means anything.
        let excess = |angles: &Vector3<f64>| {
            if axis == 1 || chart.is_regular(angles) {
                angle_prior.freedoms[axis].excess(angles[axis], 0.0).abs()
            } else {
                0.0
            }
        };
        let episodes = episodes_above(angles.iter().map(|(time, angles)| (*time, excess(angles))), BEYOND);
        (axis, episodes.iter().map(Episode::duration).sum::<f64>(), episodes)
    };
    let (axis, duration, episodes) =
        (0..3).map(of_axis).max_by(|(_, left, _), (_, right, _)| left.total_cmp(right))?;
    let peak = episodes.iter().map(|episode| episode.peak.to_degrees()).fold(0.0, f64::max);
    let message = format!(
        "no body takes these angles: its {} is up to {peak:.0}° beyond the range of motion {}. Check for swapped files or sides, a sensor that moved or has a negated axis, and a wrong N-pose.",
        ANGLES[axis],
        describe_episodes(&episodes, orientation_track.times[0])
    );
    (duration > Episode::BRIEF)
        .then(|| Finding::new(Code::ImpossiblePose, message).about_joint(body, joint.child).during(&episodes))
}

/// A warning for each joint that goes far beyond its range of motion.
pub(crate) fn impossible_poses(body: &Body, result: &Reconstruction) -> Vec<Finding> {
    let orientation_track = orientation_track(result, Postures::default());
    body.human_joints().filter_map(|joint| of_joint(body, result, &orientation_track, joint)).collect()
}

/// A warning for each joint of a limb whose lower sensor is above the upper one. Two neighbours with each other's
/// names fit their joint as well as ever, so nothing else shows that. A leg must be so for nearly the whole take. An arm
/// must begin so, and is judged only in a take that stands alone, which should begin with an N-pose.
pub(crate) fn exchanged(body: &Body, result: &Reconstruction, stands_alone: bool) -> Vec<Finding> {
    /// A share of the time.
    const NEARLY_ALWAYS: f64 = 0.9;
    /// The sine of the slope between two sensors beyond which one is above the other.
    const STEEP: f64 = 0.5;
    let is_judged = |joint: &HumanJoint| match joint.anatomy.part {
        Part::Shank | Part::Foot => true,
        Part::Forearm | Part::Hand => {
            stands_alone && body.parent(joint.parent).is_none_or(|_| joint.anatomy.part == Part::Forearm)
        }
        _ => false,
    };
    let is_upside_down = |HumanJoint { parent, child, anatomy }: &HumanJoint| {
        let rise = |(upper, lower): (&Isometry3<f64>, &Isometry3<f64>)| {
            (lower.translation.vector - upper.translation.vector).normalize().z
        };
        let rises: Vec<f64> =
            result.tracks[*parent].poses.iter().zip(&result.tracks[*child].poses).map(rise).collect();
        let share =
            |sign: f64| rises.iter().filter(|rise| sign * **rise > STEEP).count() as f64 / rises.len() as f64;
        let is_mostly_above = if anatomy.part.is_in_arm() {
            rises[0] > STEEP && share(1.0) > share(-1.0)
        } else {
            share(1.0) > NEARLY_ALWAYS
        };
        !body.is_filled_in(*child) && is_mostly_above
    };
    let warning = |joint: HumanJoint| {
        let (upper, lower) = (body.name(joint.parent), body.name(joint.child));
        let message = format!(
            "{lower} is above {upper} for most of the take. Unless the limb was held up, the two sensors are exchanged: swap their names."
        );
        Finding::new(Code::Exchanged, message).about_joint(body, joint.child)
    };
    body.human_joints().filter(is_judged).filter(is_upside_down).map(warning).collect()
}
