//! The orientations of the last minute, evenly spaced and all of one run: first its start-up's, then its own.

use nalgebra::Isometry3;

use super::sample_buffer::MEMORY;
use crate::input::spacing;
use crate::result::{KeyframeState, Reconstruction};
use crate::signal::episodes::Episode;

/// A result that has a keyframe for every pose.
pub(super) struct PoseHistory(pub Reconstruction);

/// How many entries an interval between keyframes gets. At wider keyframes alone, a quick turn passes for a knock.
pub(super) fn entries_per(interval: f64) -> usize {
    spacing::parts(interval, spacing::FINE)
}

impl PoseHistory {
    /// A start-up's result, for a run whose keyframes are `interval` seconds apart.
    pub fn new(start_up: &Reconstruction, interval: f64) -> Self {
        let interval = interval / entries_per(interval) as f64;
        let (start, end) =
            (start_up.keyframe_times[0], start_up.keyframe_times[start_up.keyframe_times.len() - 1]);
        let mut result = Reconstruction { summary: start_up.summary.clone(), ..Reconstruction::default() };
        result.tracks.resize_with(start_up.tracks.len(), Default::default);
        let mut pose_history = Self(result);
        for back in (0..=((end - start) / interval) as u32).rev() {
            let time = end - interval * f64::from(back);
            let entry = |segment: usize| {
                (
                    start_up.pose_at(segment, time),
                    start_up.tracks[segment].keyframes[start_up.keyframe_at(time)],
                )
            };
            pose_history.add(time, (0..start_up.tracks.len()).map(entry));
        }
        pose_history
    }

    /// Adds every segment's pose and state at a time, and forgets what is too old.
    pub fn add(&mut self, time: f64, entries: impl Iterator<Item = (Isometry3<f64>, KeyframeState)>) {
        let Reconstruction { times, keyframe_times, tracks, .. } = &mut self.0;
        let old = times.partition_point(|other| *other < time - MEMORY);
        for times in [times, keyframe_times] {
            times.drain(..old);
            times.push(time);
        }
        for (track, (pose, state)) in tracks.iter_mut().zip(entries) {
            track.poses.drain(..old);
            track.poses.push(pose);
            track.keyframes.drain(..old);
            track.keyframes.push(state);
        }
    }

    pub fn span(&self) -> Episode {
        Episode::new(self.0.times[0], self.0.times[self.0.times.len() - 1])
    }
}
