//! The keyframes of a take, and what each sensor shows by itself at them.

use rayon::prelude::*;

use super::attitude::Track;
use super::joint_vectors::Intervals;
use crate::input::Recording;
use crate::input::calibration::{Calibration, KnownSegment};
use crate::input::spacing::Spacing;
use crate::signal::ImuStream;
use crate::signal::episodes::Episode;

/// Evenly spaced times from the start of a recording to its end.
fn keyframe_times(recording: &Recording, Spacing { interval, parts }: Spacing) -> Vec<f64> {
    let Episode { start, end, .. } = recording.extent();
    let slowest = recording.streams().iter().map(|stream| stream.step()).fold(0.0, f64::max);
    let count = ((end - start) / interval.max(slowest)).round().max(2.0) * parts as f64;
    (0..count as usize).map(|index| start + (end - start) * index as f64 / count).chain([end]).collect()
}

pub(crate) struct Tracks {
    pub times: Vec<f64>,
    pub interval: f64,
    pub tracks: Vec<Track>,
    /// Per segment, the one whose sensor's level frame its track is in.
    pub levels: Vec<usize>,
}

impl Tracks {
    pub fn new(recording: &Recording, spacing: Spacing, calibration: &Calibration) -> Self {
        let times = keyframe_times(recording, spacing);
        let interval = recording.duration() / (times.len() - 1) as f64;
        let track = |(stream, known): (&ImuStream, &KnownSegment)| {
            Track::new(stream, &times, interval, known.gyr_bias.map(|bias| bias.value))
        };
        let tracks = recording.streams().par_iter().zip(&calibration.segments).map(track).collect();
        Self { times, interval, tracks, levels: (0..recording.streams().len()).collect() }
    }

    pub fn share_level(&self, first: usize, second: usize) -> bool {
        self.levels[first] == self.levels[second]
    }

    pub fn intervals(&self, parent: usize, child: usize) -> Intervals {
        Intervals::new(&self.tracks[parent], &self.tracks[child], self.interval)
    }
}
