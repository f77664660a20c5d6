//! What a block learns from the neighbours that were solved before it: each joint's rotation at its two ends.

use kinegraph_solvers::{Graph, Noise};

use crate::Error;
use crate::body::Body;
use crate::factors::RelativeRotation;
use crate::initialisation::Guess;
use crate::initialisation::gaps::JointPose;
use crate::problem::heading_drift::HeadingDrift;
use crate::problem::step::Keyframe;
use crate::result::Reconstruction;
use crate::signal::rotations::heading_between;

/// Both blocks see the data of their overlap, so the neighbour's covariance is widened by this.
const SEEN_TWICE: f64 = 2.0;

/// Per child segment, at the first keyframe and at the last.
#[derive(Clone, Default)]
pub(crate) struct Boundary([Option<Vec<JointPose>>; 2]);

/// Every joint of a result at one of its keyframes.
fn joints_at(body: &Body, result: &Reconstruction, time: f64) -> Vec<JointPose> {
    let keyframe =
        result.keyframe_times.partition_point(|other| *other < time).min(result.keyframe_times.len() - 1);
    let pose = |child: usize| {
        let [above, below] =
            [body.parent(child)?, child].map(|segment| result.pose_at(segment, time).rotation);
        let covariance = result.tracks[child].keyframes[keyframe].joint_covariance;
        Some(JointPose { rotation: above.inverse() * below, covariance })
    };
    (0..result.tracks.len()).map(|child| pose(child).unwrap_or_default()).collect()
}

impl Boundary {
    /// From the results of the blocks before and after a guess.
    pub fn new(body: &Body, guess: &Guess, neighbours: [Option<&Reconstruction>; 2]) -> Self {
        let times = [guess.times[0], guess.times[guess.times.len() - 1]];
        Self([0, 1].map(|end| neighbours[end].map(|result| joints_at(body, result, times[end]))))
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Option::is_none)
    }

    /// Turns the guessed joints about the vertical, to meet a neighbour's.
    pub fn turn(&self, body: &Body, guess: &mut Guess) {
        let mut ends = self.0.iter().zip([0, guess.times.len() - 1]);
        let Some((joints, frame)) = ends.find_map(|(joints, frame)| Some((joints.as_ref()?, frame))) else {
            return;
        };
        for (parent, child) in body.joints() {
            let [above, below] = [parent, child].map(|segment| guess.states[segment][frame].rotation);
            let turn = heading_between(&below, &(above * joints[child].rotation));
            guess.turn_joint(body, child, turn.scaled_axis().z);
        }
    }

    pub fn add_to(&self, graph: &mut Graph, body: &Body, keyframes: &[Keyframe]) -> Result<(), Error> {
        for (joints, keyframe) in self.0.iter().zip([&keyframes[0], &keyframes[keyframes.len() - 1]]) {
            let Some(joints) = joints else { continue };
            for (parent, child) in body.joints() {
                let [from, to] = [parent, child].map(|segment| keyframe.nodes[segment].state);
                let JointPose { rotation, covariance } = joints[child];
                graph.add_factor(
                    RelativeRotation { from, to, expected: rotation },
                    Noise::covariance(&(covariance * SEEN_TWICE)),
                )?;
            }
        }
        Ok(())
    }

    /// What is known of a joint's heading at both ends.
    pub fn drifts(&self, child: usize) -> [HeadingDrift; 2] {
        let known = |joints: &Vec<JointPose>| HeadingDrift::known(joints[child].covariance.trace());
        self.0.each_ref().map(|joints| joints.as_ref().map(known).unwrap_or_default())
    }
}
