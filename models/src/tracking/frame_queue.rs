//! The last minute of one source's frames, in the order of their arrival.

use std::collections::VecDeque;

use super::Skipped;
use super::sample_buffer::{CAPACITY, MEMORY};
use crate::initialisation::source::Frame;
use crate::signal::Trajectory;
use crate::signal::averages::median;

/// So many of the newest frames show the source's clock, and are searched for a repeated stamp.
const NEWEST: usize = 11;
const SEARCHED: usize = 256;
/// A start-up gets the frames of this long at least, in s, since their clock may be anywhere.
const LEAST_SPAN: f64 = 12.0;

#[derive(Clone, Default)]
pub(super) struct FrameQueue {
    frames: VecDeque<Frame>,
    /// How many have come in all.
    count: usize,
    /// Whether any has come without an orientation.
    has_positions_alone: bool,
}

impl FrameQueue {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn last(&self) -> Option<&Frame> {
        self.frames.back()
    }

    /// Those that have come since there were `count`.
    pub fn since(&self, count: usize) -> impl Iterator<Item = &Frame> {
        self.frames.range(self.frames.len().saturating_sub(self.count - count)..)
    }

    /// The time of a recent frame. The source's clock may have any origin, so frames are kept by their
    /// distance from this one. It is not the newest, since a single wild stamp must not empty the queue.
    fn settled_time(&self) -> Option<f64> {
        median(self.frames.iter().rev().take(NEWEST).map(|frame| frame.time))
    }

    pub fn push(&mut self, frame: Frame, has_orientation: bool, skipped: &mut Skipped) {
        let mut numbers =
            frame.pose.translation.vector.iter().chain(&frame.pose.rotation.coords).chain([&frame.time]);
        if !numbers.all(|number| number.abs() < 1e12) {
            skipped.invalid += 1;
            return;
        }
        if self.frames.iter().rev().take(SEARCHED).any(|other| other.time == frame.time) {
            skipped.repeated += 1;
            return;
        }
        let now = self.settled_time().unwrap_or(frame.time);
        while self.frames.front().is_some_and(|first| (first.time - now).abs() > MEMORY)
            || self.frames.len() >= CAPACITY
        {
            self.frames.pop_front();
        }
        self.has_positions_alone |= !has_orientation;
        self.frames.push_back(frame);
        self.count += 1;
    }

    /// Those of the last `duration` seconds, if there are enough.
    pub fn trajectory(&self, duration: f64) -> Option<Trajectory> {
        let oldest = self.settled_time()? - duration.max(LEAST_SPAN);
        let mut frames: Vec<&Frame> = self.frames.iter().filter(|frame| frame.time >= oldest).collect();
        frames.sort_by(|left, right| left.time.total_cmp(&right.time));
        frames.dedup_by_key(|frame| frame.time);
        let (times, poses) = frames.iter().map(|frame| (frame.time, frame.pose)).unzip();
        let trajectory = Trajectory::new(times, poses).ok()?;
        Some(if self.has_positions_alone { trajectory.without_orientations() } else { trajectory })
    }
}
