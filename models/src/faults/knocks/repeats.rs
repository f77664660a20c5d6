//! A knock's rotation from motion that was repeated: where the neighbouring sensors move as they did
//! before, the knocked one should lie as it did. Whatever skin does in that motion, it does both times.

use std::ops::Range;

use nalgebra::{DVector, Matrix3, Vector3};

use super::joint_statistics::JointView;
use crate::initialisation::attitude::Track;
use crate::input::repair::Turn;

/// Two moments are alike if each tilt differs by this, in rad, and each rate by this, in rad/s, RMS.
const TILT: f64 = 6.0_f64.to_radians();
const RATE: f64 = 0.6;
/// At a lower rate a limb may lie anyhow, in rad/s.
const MOVING: f64 = 0.5;
/// The most moments per side, nearest the knock first.
const MOST: usize = 600;
/// The least pairs that are of use, and how many count as one independent one.
const FEWEST: usize = 8;
const CORRELATED: f64 = 6.0;
/// What no number of pairs averages out, in rad.
const BLUR: f64 = 1.0_f64.to_radians();

/// What a knock leaves as it was: the tilt and rate of each neighbour, and how fast the sensor turns.
fn features(own: &Track, neighbours: &[&Track], frame: usize) -> DVector<f64> {
    let of_neighbour = |track: &&Track| {
        let (up, rate) = (track.rotations[frame].inverse() * Vector3::z() / TILT, track.rates[frame] / RATE);
        [up.x, up.y, up.z, rate.x, rate.y, rate.z]
    };
    let rate = own.rotations[frame] * own.rates[frame] / RATE;
    neighbours.iter().flat_map(of_neighbour).chain([rate.xy().norm(), rate.z]).collect::<Vec<f64>>().into()
}

/// Keyframes before and after that are each other's nearest, and alike.
fn pairs(own: &Track, neighbours: &[&Track], [before, after]: [Range<usize>; 2]) -> Vec<[usize; 2]> {
    let moments = |frames: &mut dyn Iterator<Item = usize>| -> Vec<(usize, DVector<f64>)> {
        let moving = frames.filter(|frame| {
            own.rates[*frame].norm() > MOVING
                && neighbours.iter().any(|track| track.rates[*frame].norm() > MOVING)
        });
        moving.take(MOST).map(|frame| (frame, features(own, neighbours, frame))).collect()
    };
    let (before, after) = (moments(&mut before.rev()), moments(&mut after.into_iter()));
    let nearest = |to: &DVector<f64>, among: &[(usize, DVector<f64>)]| {
        (0..among.len()).min_by(|left, right| {
            among[*left].1.metric_distance(to).total_cmp(&among[*right].1.metric_distance(to))
        })
    };
    let pair = |(index, (frame, own)): (usize, &(usize, DVector<f64>))| {
        let (other_frame, other) = &after[nearest(own, &after)?];
        let is_alike = own.metric_distance(other).powi(2) < own.len() as f64;
        (is_alike && nearest(other, &before) == Some(index)).then_some([*frame, *other_frame])
    };
    before.iter().enumerate().filter_map(pair).collect()
}

/// The turn of a sensor between two parts of a take, if enough of the motion is repeated.
pub(super) fn find(
    joints: &[JointView],
    own: &Track,
    neighbours: &[&Track],
    parts: [Range<usize>; 2],
) -> Option<Turn> {
    let pairs = pairs(own, neighbours, parts);
    let measure = |joint: &JointView| {
        let turns: Vec<Vector3<f64>> =
            pairs.iter().filter_map(|[before, after]| joint.turn_between(*before, *after)).collect();
        let count = turns.len() as f64;
        let mean = turns.iter().sum::<Vector3<f64>>() / count;
        let scatter =
            turns.iter().map(|turn| (turn - mean) * (turn - mean).transpose()).sum::<Matrix3<f64>>() / count;
        (turns.len() >= FEWEST)
            .then(|| (mean, scatter * (CORRELATED / count) + Matrix3::identity() * BLUR.powi(2)))
    };
    Turn::fused(joints.iter().filter_map(measure))
}
