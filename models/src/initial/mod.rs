//! A first guess from the raw signals, close enough for Gauss–Newton.
//!
//! Each sensor's [`attitude`] gives its tilt, but a heading of its own. The velocity change of a
//! joint centre is one vector seen from two sensors: its heading-free parts give the
//! [`joint_vectors`], and its direction then gives the relative [`heading`].

mod attitude;
mod heading;
mod joint_vectors;

use kinegraph_solvers::so3;
use nalgebra::{UnitQuaternion, Vector3};
use rayon::prelude::*;

use self::attitude::Track;
use crate::sensor_errors::ImuErrors;
use crate::{Body, ImuStream, NavState};

/// The two vectors from the sensors to a joint centre, each in its sensor's frame, in m.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct JointVectors {
    pub in_parent: Vector3<f64>,
    pub in_child: Vector3<f64>,
}

/// Values for every variable of a body.
#[derive(Clone, Debug)]
pub(crate) struct Guess {
    /// Per segment and keyframe.
    pub states: Vec<Vec<NavState>>,
    pub errors: Vec<ImuErrors>,
    /// Per child segment.
    pub joints: Vec<JointVectors>,
}

/// Guesses the body's motion at the given keyframe times, of which there are at least two.
pub(crate) fn guess(body: &Body, streams: &[ImuStream], times: &[f64]) -> Guess {
    let interval = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    let tracks: Vec<Track> = streams.par_iter().map(|stream| Track::new(stream, times, interval)).collect();
    let joints: Vec<(usize, usize)> = body.joints().collect();
    let fits: Vec<_> = joints
        .par_iter()
        .map(|(parent, child)| joint_vectors::fit(&tracks[*parent], &tracks[*child], interval))
        .collect();

    let mut guess = Guess {
        states: vec![Vec::new(); streams.len()],
        errors: tracks.iter().map(|track| ImuErrors::with_gyr_bias(track.gyr_bias)).collect(),
        joints: vec![JointVectors::default(); streams.len()],
    };
    guess.states[body.root()] = root_states(&tracks[body.root()], interval);
    for ((parent, child), (vectors, headings)) in joints.into_iter().zip(fits) {
        let state = |frame: usize| {
            let above = guess.states[parent][frame];
            let turn =
                above.rotation * tracks[parent].rotations[frame].inverse() * about_vertical(headings[frame]);
            let rotation = turn * tracks[child].rotations[frame];
            let swing = |track: &Track, vector: &Vector3<f64>| track.rates[frame].cross(vector);
            NavState {
                rotation,
                velocity: above.velocity + above.rotation * swing(&tracks[parent], &vectors.in_parent)
                    - rotation * swing(&tracks[child], &vectors.in_child),
                position: above.position + above.rotation * vectors.in_parent - rotation * vectors.in_child,
            }
        };
        guess.states[child] = (0..times.len()).map(state).collect();
        guess.joints[child] = vectors;
    }
    guess
}

pub(crate) fn about_vertical(angle: f64) -> UnitQuaternion<f64> {
    so3::exp(&Vector3::new(0.0, 0.0, angle))
}

/// The root's states, with the slow part of its integrated acceleration taken for error.
fn root_states(track: &Track, interval: f64) -> Vec<NavState> {
    let mut velocities = vec![Vector3::zeros()];
    for gain in &track.velocity_gains {
        velocities.push(velocities[velocities.len() - 1] + gain);
    }
    let mut drift = velocities.clone();
    crate::statistics::smooth(&mut drift, 2.0 / interval);
    let mut states: Vec<NavState> = Vec::new();
    for ((rotation, velocity), drift) in track.rotations.iter().zip(velocities).zip(drift) {
        let velocity = velocity - drift;
        let position = states.last().map_or_else(Vector3::zeros, |last| {
            last.position + (last.velocity + velocity) * (0.5 * interval)
        });
        states.push(NavState { rotation: *rotation, velocity, position });
    }
    states
}
