//! A stream that grows at one end and is forgotten at the other.

use super::{FieldSample, ImuSample, ImuStream, SAME_TIME};
use crate::signal::sampling::usual_step;

impl ImuStream {
    /// It must not be read until it has a sample.
    pub(crate) fn empty() -> Self {
        Self {
            samples: Vec::new(),
            fields: Vec::new(),
            jolts: Vec::new(),
            is_stand_in: false,
            step: 0.01,
            ranges: [f64::INFINITY; 2],
        }
    }

    /// Puts a sample in its place, unless there is one at that time.
    pub(crate) fn insert(&mut self, sample: ImuSample) -> bool {
        let is_before = |other: &ImuSample| other.time < sample.time - SAME_TIME;
        let place = if self.samples.last().is_some_and(is_before) {
            self.samples.len()
        } else {
            self.samples.partition_point(is_before)
        };
        let is_new = self.samples.get(place).is_none_or(|other| other.time > sample.time + SAME_TIME);
        if is_new {
            self.samples.insert(place, sample);
            if self.samples.len().is_power_of_two() {
                self.renew_step();
            }
        }
        is_new
    }

    pub(crate) fn insert_field(&mut self, sample: FieldSample) {
        self.fields.insert(self.fields.partition_point(|other| other.time < sample.time), sample);
    }

    /// See [`RangeFinder`](crate::signal::clipping::RangeFinder).
    pub(crate) fn set_ranges(&mut self, ranges: [f64; 2]) {
        self.ranges = ranges;
    }

    fn renew_step(&mut self) {
        /// So many of the newest samples show the rate.
        const ENOUGH: usize = 1024;
        self.step = usual_step(
            self.samples[self.samples.len().saturating_sub(ENOUGH)..].iter().map(|sample| sample.time),
        )
        .filter(|_| self.samples.len() > 2)
        .unwrap_or(self.step);
    }

    /// Keeps the newest sample whatever its time.
    pub(crate) fn forget_before(&mut self, time: f64) {
        self.samples.drain(..self.count_until(time).min(self.samples.len() - 1));
        self.fields.drain(..self.fields.partition_point(|sample| sample.time < time));
        self.jolts.retain(|jolt| jolt.end > time);
        self.renew_step();
    }
}
