//! Finds a sensor that was knocked or put back on during a take.
//!
//! The [`search`] compares the time before each second with the time after, and asks whether one sensor's
//! move explains the [`change`]. A [`jolt`] shows when it moved, and else the [`moment`] is found from the poses.
//! Once that move is undone, [`repeats`] of the motion help to refine it.

mod change;
mod joint_statistics;
mod jolt;
mod moment;
mod repeats;
mod revision;
mod search;

use std::ops::Range;

use nalgebra::{UnitQuaternion, Vector3};
use rayon::prelude::*;

use self::change::{Change, Joint, Move};

use self::joint_statistics::{JointStatistics, JointView, Motion};
use crate::body::Body;
use crate::initialisation::attitude::Track;
use crate::initialisation::joint_vectors::Intervals;
use crate::input::Recording;
use crate::input::repair::Knock;
use crate::result::Reconstruction;
use crate::signal::episodes::Episode;
use crate::signal::joint_acceleration::JointVectors;

/// The parts that are compared begin and end at multiples of this, in s.
const BIN: f64 = 1.0;
/// A joint whose rotation is less certain than this shows nothing, in rad.
const UNCERTAIN: f64 = 10.0_f64.to_radians();
/// A jolt needs a sample at least this often, in s.
const LONGEST_UNSEEN: f64 = 0.12;
/// Each part needs this long, in s.
const SHORTEST: f64 = 3.0;

/// One take, as far as knocks show in it.
pub(crate) struct KnockSearch<'a> {
    body: &'a Body,
    /// Of the keyframes and any samples between them, and how many make a bin.
    times: Vec<f64>,
    bin: usize,
    tracks: Vec<Track>,
    /// Per child segment.
    joints: Vec<Option<JointStatistics>>,
    /// sensor_from_segment, per segment.
    mountings: Vec<Option<UnitQuaternion<f64>>>,
}

/// One, unless the keyframes are too far apart for a jolt, and the result has poses between them.
fn samples_per_keyframe(result: &Reconstruction) -> usize {
    let interval = result.keyframe_times[1] - result.keyframe_times[0];
    ((interval / LONGEST_UNSEEN).ceil() as usize).min(result.times.len() / result.keyframe_times.len()).max(1)
}

fn subdivided(times: &[f64], parts: usize) -> Vec<f64> {
    let within = |&[start, end]: &[f64; 2]| {
        (0..parts).map(move |part| start + (end - start) * part as f64 / parts as f64)
    };
    times.array_windows().flat_map(within).chain(times.last().copied()).collect()
}

impl<'a> KnockSearch<'a> {
    /// Of a take and its result, whose keyframes are evenly spaced.
    pub fn new(take: &'a Recording, result: &Reconstruction) -> Self {
        let (body, summary, samples) = (take.body(), &result.summary, samples_per_keyframe(result));
        let times = subdivided(&result.keyframe_times, samples);
        let interval = times[1] - times[0];
        let bin = (BIN / interval).round().max(1.0) as usize;
        let track = |segment: usize| {
            let rotations = times.iter().map(|time| result.pose_at(segment, *time).rotation).collect();
            Track::along(
                &take.streams()[segment],
                &times,
                rotations,
                summary.segments[segment].gyr_bias.unwrap_or_default(),
            )
        };
        let tracks: Vec<Track> = (0..result.tracks.len()).into_par_iter().map(track).collect();
        let mountings: Vec<_> = summary.segments.values().map(|segment| segment.mounting).collect();
        let statistics = |child: usize| {
            let (parent, joint) = (body.parent(child)?, summary.joints.get(body.name(child))?);
            let rotation = |frame: usize| {
                let is_certain = result.tracks[child].keyframes[frame / samples].joint_covariance.trace()
                    < UNCERTAIN.powi(2);
                (is_certain && tracks[parent].present[frame] && tracks[child].present[frame])
                    .then(|| tracks[parent].rotations[frame].inverse() * tracks[child].rotations[frame])
            };
            let motion = Motion {
                interval,
                rotations: (0..times.len()).map(rotation).collect(),
                vectors: JointVectors { in_parent: joint.in_parent, in_child: joint.in_child },
                long_axes: mountings[parent]
                    .zip(mountings[child])
                    .map(|both| <[_; 2]>::from(both).map(|mounting| mounting * Vector3::y())),
            };
            Some(JointStatistics::new(
                motion,
                &Intervals::new(&tracks[parent], &tracks[child], interval).joints,
                bin,
            ))
        };
        let joints = (0..tracks.len()).into_par_iter().map(statistics).collect();
        Self { body, times, bin, tracks, joints, mountings }
    }

    fn bins(&self) -> usize {
        (self.times.len() - 1) / self.bin
    }

    /// The bins that have begun by a time.
    fn bin_at(&self, time: f64) -> usize {
        self.times.partition_point(|other| *other < time).div_ceil(self.bin).min(self.bins())
    }

    /// `None` if no joint of the segment was recorded in both parts.
    fn change(&self, segment: usize, parts: [Range<usize>; 2]) -> Option<Change> {
        let joint = |child: usize| {
            let (parent, sums) = (self.body.parent(child)?, self.joints[child].as_ref()?);
            let statistics = parts.clone().map(|bins| sums.within(bins));
            statistics.iter().all(|part| part.all_poses().duration >= SHORTEST).then_some(Joint {
                parent,
                child,
                statistics,
            })
        };
        let joints: Vec<Joint> = self.body.joints_of(segment).filter_map(joint).collect();
        // The mountings follow the longer part of the take.
        let reference = usize::from(2 * parts[0].end < self.bins());
        (!joints.is_empty()).then(|| Change::new(self.body, segment, &joints, &self.mountings, reference))
    }

    fn frames(&self, bin: usize, reach: usize) -> Range<usize> {
        bin.saturating_sub(reach) * self.bin..self.bins().min(bin + reach) * self.bin
    }

    fn joints_of(&self, segment: usize) -> Vec<JointView<'_>> {
        let seen = |child: usize| {
            Some(JointView { motion: &self.joints[child].as_ref()?.motion, is_child: child == segment })
        };
        self.body.joints_of(segment).filter_map(seen).collect()
    }

    /// A knock that has been undone in this take, with what is still left of it added. `within` reaches to
    /// the sensor's other knocks. `None` if it has turned out to be none.
    fn refined(&self, segment: usize, knock: Knock, within: Episode) -> Option<Knock> {
        let [first, from, until, last] =
            [within.start, knock.during.start, knock.during.end, within.end].map(|time| self.bin_at(time));
        let parts = [first..from.saturating_sub(1).max(first), until..last.max(until)];
        let neighbour = |child: usize| {
            Some(&self.tracks[if child == segment { self.body.parent(child)? } else { child }])
        };
        let neighbours: Vec<&Track> = self.body.joints_of(segment).filter_map(neighbour).collect();
        let frames = parts.clone().map(|bins| bins.start * self.bin..bins.end * self.bin);
        let repeats = repeats::find(&self.joints_of(segment), &self.tracks[segment], &neighbours, frames);
        let Some(change) = self.change(segment, parts) else { return Some(knock) };
        let (left, _) = change.left_of(&knock, repeats).explanation();
        let whole = left.after(&Move { rotation: knock.rotation, shift: knock.shift });
        whole.is_large().then_some(Knock { rotation: whole.rotation, shift: whole.shift, ..knock })
    }
}
