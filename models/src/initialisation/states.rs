//! Velocities and positions for the guessed orientations.

use nalgebra::{UnitQuaternion, Vector3};

use super::attitude::Track;
use crate::inertial::NavState;
use crate::signal::averages::smooth;
use crate::signal::joint_acceleration::JointVectors;

/// The root's velocity is taken for drift where it lasts longer than this, in s.
const DRIFT_REACH: f64 = 2.0;

/// The root's states, with the slow part of its integrated acceleration taken for error.
pub(super) fn root_states(track: &Track, rotations: &[UnitQuaternion<f64>], interval: f64) -> Vec<NavState> {
    let mut velocities = vec![Vector3::zeros()];
    for ((gain, level), rotation) in track.velocity_gains.iter().zip(&track.rotations).zip(rotations) {
        velocities.push(velocities[velocities.len() - 1] + rotation * level.inverse() * gain);
    }
    let mut drift = velocities.clone();
    smooth(&mut drift, DRIFT_REACH / interval);
    let mut states: Vec<NavState> = Vec::new();
    for ((rotation, velocity), drift) in rotations.iter().zip(velocities).zip(drift) {
        let velocity = velocity - drift;
        let position = states.last().map_or_else(Vector3::zeros, |last| {
            last.position + (last.velocity + velocity) * (0.5 * interval)
        });
        states.push(NavState { rotation: *rotation, velocity, position });
    }
    states
}

/// A child's states, hung from its parent's by their joint.
pub(super) fn child_states(
    parents: &[NavState],
    rotations: &[UnitQuaternion<f64>],
    [parent_rates, child_rates]: [&[Vector3<f64>]; 2],
    JointVectors { in_parent, in_child }: JointVectors,
) -> Vec<NavState> {
    let state = |(frame, above): (usize, &NavState)| {
        let rotation = rotations[frame];
        let swing = above.rotation * parent_rates[frame].cross(&in_parent)
            - rotation * child_rates[frame].cross(&in_child);
        NavState {
            rotation,
            velocity: above.velocity + swing,
            position: above.point(&in_parent) - rotation * in_child,
        }
    };
    parents.iter().enumerate().map(state).collect()
}
