//! Triples of frames, over which a camera's turn and acceleration are set beside the IMU's.

use std::ops::{Mul, Sub};

use kinegraph_solvers::so3;
use nalgebra::{Isometry3, Matrix3, Vector3};

use super::Match;
use crate::signal::averages::{median, quantile};

/// A camera's usual acceleration is twice what this share of them stay below.
const USUAL_SHARE: f64 = 0.8;
/// One miss counts as at most this many times its signal.
const LARGEST_MISS: f64 = 3.0;

/// For each time that has them, its index between the neighbours that are about `spacing` away.
pub(super) fn triples(times: &[f64], spacing: f64) -> Vec<[usize; 3]> {
    /// Across longer gaps the IMU alone drifts too far, in s.
    const WIDEST: f64 = 2.0;
    let around = |(middle, time): (usize, &f64)| {
        let (before, after) = (
            times.partition_point(|other| *other <= time - spacing).checked_sub(1)?,
            times.partition_point(|other| *other < time + spacing),
        );
        (time - times[before] < WIDEST && times.get(after)? - time < WIDEST)
            .then_some([before, middle, after])
    };
    times.iter().enumerate().filter_map(around).collect()
}

/// The mean second derivative over three timed values.
pub(super) fn second_difference<T: Copy + Sub<Output = T> + Mul<f64, Output = T>>(
    times: [f64; 3],
    values: [T; 3],
) -> T {
    let slope = |from: usize| (values[from + 1] - values[from]) * (times[from + 1] - times[from]).recip();
    (slope(1) - slope(0)) * (2.0 / (times[2] - times[0]))
}

/// One triple of frames.
pub(super) struct FrameTriple {
    pub middle: Match,
    /// The turn from the first frame to the last, in the sensor's and in the camera's frame.
    pub felt_turn: Vector3<f64>,
    pub seen_turn: Vector3<f64>,
    /// The sensor's acceleration in the world, and what a lever arm adds.
    pub felt: Vector3<f64>,
    pub by_lever_arm: Matrix3<f64>,
    /// The camera's acceleration in its map.
    pub seen: Vector3<f64>,
}

pub(super) fn frame_triples(matches: &[Match], spacing: f64) -> Vec<FrameTriple> {
    let triple = |triple: [usize; 3]| {
        let entries = triple.map(|index| matches[index]);
        let (times, [first, middle, last]) = (entries.map(|entry| entry.frame.time), entries);
        let turn =
            |from: Isometry3<f64>, to: Isometry3<f64>| so3::log(&(from.rotation.inverse() * to.rotation));
        FrameTriple {
            middle,
            felt_turn: turn(first.inertial, last.inertial),
            seen_turn: turn(first.frame.pose, last.frame.pose),
            felt: second_difference(times, entries.map(|entry| entry.inertial.translation.vector)),
            by_lever_arm: second_difference(
                times,
                entries.map(|entry| so3::matrix(&entry.inertial.rotation)),
            ),
            seen: second_difference(times, entries.map(|entry| entry.frame.pose.translation.vector)),
        }
    };
    triples(&matches.iter().map(|entry| entry.frame.time).collect::<Vec<_>>(), spacing)
        .into_iter()
        .map(triple)
        .collect()
}

/// Weights that fade for sizes well above their median.
pub(super) fn weights(sizes: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let usual = 2.0 * median(sizes.clone()).unwrap_or_default() + 1e-9;
    sizes.map(|size| (1.0 + (size / usual).powi(2)).recip()).collect()
}

/// The size of what a fit leaves of a signal, and of that signal.
#[derive(Clone, Copy)]
pub(super) struct Miss {
    pub left: f64,
    pub signal: f64,
}

/// The share of a signal that a fit leaves, both measured by their mean size and neither below `floor`.
pub(super) fn share(misses: &[Miss], floor: f64) -> f64 {
    let left: f64 = misses.iter().map(|miss| miss.left.min(LARGEST_MISS * (miss.signal + floor))).sum();
    left / misses.iter().map(|miss| miss.signal + floor).sum::<f64>().max(floor)
}

/// What a fit holds besides the geometry.
pub(super) struct Fitting {
    pub frame_triples: Vec<FrameTriple>,
    /// The camera's usual acceleration, in its map's units.
    pub usual: f64,
    /// Each swing's weight, for its acceleration and for its turn.
    pub trust: Vec<f64>,
    pub turn_trust: Vec<f64>,
    pub scale: f64,
    pub bias: Vector3<f64>,
}

impl Fitting {
    pub fn new(frame_triples: Vec<FrameTriple>) -> Self {
        let sizes = || frame_triples.iter().map(|triple| triple.seen.norm());
        let usual = 2.0 * quantile(sizes(), USUAL_SHARE).unwrap_or_default() + 1e-12;
        Self {
            usual,
            // A jump in the map is a huge acceleration; at first, size is the only way to tell.
            trust: sizes().map(|size| (1.0 + (size / usual).powi(4)).recip()).collect(),
            turn_trust: weights(
                frame_triples.iter().map(|triple| (triple.felt_turn.norm() - triple.seen_turn.norm()).abs()),
            ),
            scale: 0.0,
            bias: Vector3::zeros(),
            frame_triples,
        }
    }

    pub fn trusted(&self) -> impl Iterator<Item = (&FrameTriple, f64)> {
        self.frame_triples.iter().zip(self.trust.iter().copied())
    }
}
