//! One IMU's samples, as a signal that can be read at any time.

mod live;
mod piece;

use nalgebra::Vector3;

use self::piece::HOLDING;
pub(crate) use self::piece::Piece;
use crate::Error;
use crate::signal::clipping;
use crate::signal::episodes::Episode;
use crate::signal::rest::{REST_WINDOW, rest_until};
use crate::signal::sampling::{count_until, usual_step};

/// Beyond these, in rad/s and m/s², a reading is a glitch: no IMU has such a range.
const HIGHEST_RATE: f64 = 400.0;
const HIGHEST_FORCE: f64 = 4000.0;
/// Stamps nearer than this are the same, in s.
const SAME_TIME: f64 = 1e-6;
/// Interpolation is trusted within this many usual steps of a sample on either side.
const TRUSTED_STEPS: f64 = 2.5;
/// Across a gap that is longer than this, in s, nothing is known of how the sensor turned.
const ABSENCE: f64 = 0.5;
/// How often rest is looked for, in s.
const REST_STEP: f64 = 0.5;

/// One reading of a gyroscope and an accelerometer, in the sensor's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ImuSample {
    /// s.
    pub time: f64,
    /// Angular rate in rad/s.
    pub gyr: Vector3<f64>,
    /// Specific force in m/s²: +9.81 upwards at rest.
    pub acc: Vector3<f64>,
}

impl ImuSample {
    /// A sample in s, rad/s and m/s².
    pub fn new(time: f64, gyr: Vector3<f64>, acc: Vector3<f64>) -> Self {
        Self { time, gyr, acc }
    }

    /// Zeros at the same time.
    pub(crate) fn blank(&self) -> Self {
        Self::new(self.time, Vector3::zeros(), Vector3::zeros())
    }

    /// Whether it is finite and within 400 rad/s and 400 g. Anything else is a glitch, not motion.
    pub fn is_plausible(&self) -> bool {
        self.is_finite() && self.gyr.amax() < HIGHEST_RATE && self.acc.amax() < HIGHEST_FORCE
    }

    /// Whether every number is finite.
    pub fn is_finite(&self) -> bool {
        self.time.is_finite() && self.gyr.iter().chain(&self.acc).all(|value| value.is_finite())
    }
}

/// One reading of a magnetometer whose axes are those of the gyroscope.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FieldSample {
    /// s.
    pub time: f64,
    /// In any unit.
    pub field: Vector3<f64>,
}

impl FieldSample {
    /// A reading at a time in s.
    pub fn new(time: f64, field: Vector3<f64>) -> Self {
        Self { time, field }
    }
}

/// The samples of one IMU, at rising times. They need not be evenly spaced.
#[derive(Clone, Debug, PartialEq)]
pub struct ImuStream {
    samples: Vec<ImuSample>,
    fields: Vec<FieldSample>,
    step: f64,
    /// From where gyroscope and accelerometer are clipped.
    ranges: [f64; 2],
    /// When the sensor was jolted on its segment.
    jolts: Vec<Episode>,
    /// Whether it only keeps the time for a segment without a sensor.
    is_stand_in: bool,
}

impl ImuStream {
    /// Wraps samples.
    ///
    /// # Errors
    /// If there are fewer than two, a number is not finite, or time does not rise.
    pub fn new(samples: Vec<ImuSample>) -> Result<Self, Error> {
        if let Some(index) = samples.iter().position(|sample| !sample.is_finite()) {
            return Err(Error::Data(format!("sample {index} is not finite")));
        }
        if let Some(index) = samples.windows(2).position(|pair| pair[1].time <= pair[0].time) {
            return Err(Error::Data(format!("time does not rise from sample {index} to the next")));
        }
        let step = usual_step(samples.iter().map(|sample| sample.time));
        Ok(Self {
            ranges: clipping::ranges(&samples),
            samples,
            fields: Vec::new(),
            jolts: Vec::new(),
            is_stand_in: false,
            step: step.ok_or_else(|| Error::Data("there are fewer than two samples".into()))?,
        })
    }

    /// The samples.
    pub fn samples(&self) -> &[ImuSample] {
        &self.samples
    }

    /// Replaces the magnetometer's readings, which may have times of their own. Those that are zero
    /// or not finite, as devices write between real ones, are left out.
    #[must_use]
    pub fn with_fields(self, mut fields: Vec<FieldSample>) -> Self {
        fields.retain(|sample| sample.time.is_finite() && sample.field.norm().is_normal());
        fields.sort_by(|left, right| left.time.total_cmp(&right.time));
        Self { fields, ..self }
    }

    /// The magnetometer's readings, if there is one.
    pub fn fields(&self) -> &[FieldSample] {
        &self.fields
    }

    /// The readings after `start` and up to `end`.
    pub(crate) fn fields_between(&self, start: f64, end: f64) -> &[FieldSample] {
        let until = |time: f64| self.fields.partition_point(|sample| sample.time <= time);
        &self.fields[until(start)..until(end)]
    }

    /// The usual time between samples, in s.
    pub fn step(&self) -> f64 {
        self.step
    }

    /// Whether a sample's gyroscope and its accelerometer are at the end of their range.
    pub fn clipping(&self, sample: &ImuSample) -> [bool; 2] {
        [sample.gyr.amax() >= self.ranges[0], sample.acc.amax() >= self.ranges[1]]
    }

    /// The instrument (0 for the gyroscope), the axis and the reading of each that is at the end of its range.
    pub(crate) fn clipped_axes(
        &self,
        sample: &ImuSample,
    ) -> impl Iterator<Item = (usize, usize, f64)> + use<> {
        let (readings, ranges) = ([sample.gyr, sample.acc], self.ranges);
        let all = (0..6).map(move |index| (index / 3, index % 3, readings[index / 3][index % 3]));
        all.filter(move |(instrument, _, reading)| reading.abs() >= ranges[*instrument])
    }

    pub(crate) fn with_jolt(mut self, jolt: Episode) -> Self {
        self.jolts.push(jolt);
        self
    }

    /// Whether the sensor was moving on its segment at a time, so that it shows the segment's motion only roughly.
    pub(crate) fn is_jolted(&self, time: f64) -> bool {
        self.jolts.iter().any(|jolt| jolt.contains(time))
    }

    /// The start and end of each period of rest.
    pub fn rests(&self) -> Vec<(f64, f64)> {
        let ends = (0..)
            .map(|step| self.start() + REST_WINDOW + REST_STEP * f64::from(step))
            .take_while(|end| *end <= self.end());
        let mut rests: Vec<(f64, f64)> = Vec::new();
        for end in ends.filter(|end| rest_until(self, *end).is_some()) {
            match rests.last_mut() {
                Some((_, until)) if *until > end - REST_WINDOW => *until = end,
                _ => rests.push((end - REST_WINDOW, end)),
            }
        }
        rests
    }

    /// A copy on another clock, which must rise with this one.
    pub(crate) fn retimed(&self, clock: impl Fn(f64) -> f64) -> Self {
        self.mapped(
            |sample| ImuSample { time: clock(sample.time), ..*sample },
            |field| FieldSample { time: clock(field.time), ..*field },
        )
    }

    /// A copy with other readings at the same times.
    pub(crate) fn mapped(
        &self,
        sample: impl Fn(&ImuSample) -> ImuSample,
        field: impl Fn(&FieldSample) -> FieldSample,
    ) -> Self {
        Self {
            samples: self.samples.iter().map(sample).collect(),
            fields: self.fields.iter().map(field).collect(),
            jolts: self.jolts.clone(),
            ..*self
        }
    }

    /// Zeros at the same times, for a segment without a sensor. It is never [present](Self::is_present).
    pub(crate) fn stand_in(&self) -> Self {
        let samples = self.samples.iter().map(ImuSample::blank).collect();
        Self { samples, step: self.step, is_stand_in: true, ..Self::empty() }
    }

    /// A copy with each instrument multiplied by a factor.
    pub(crate) fn scaled(&self, gyr: f64, acc: f64) -> Self {
        let scaled = self
            .mapped(|sample| ImuSample::new(sample.time, sample.gyr * gyr, sample.acc * acc), |field| *field);
        Self { ranges: [self.ranges[0] * gyr.abs(), self.ranges[1] * acc.abs()], ..scaled }
    }

    /// The times of the first and the last sample.
    pub fn span(&self) -> (f64, f64) {
        (self.start(), self.end())
    }

    pub(crate) fn start(&self) -> f64 {
        self.samples[0].time
    }

    pub(crate) fn end(&self) -> f64 {
        self.samples[self.samples.len() - 1].time
    }

    /// The samples from `start` to `end`, both included.
    pub fn between(&self, start: f64, end: f64) -> &[ImuSample] {
        let until = &self.samples[..self.count_until(end)];
        &until[self.count_until(start.next_down()).min(until.len())..]
    }

    /// The signal at any time. Just outside the stream it is the nearest sample.
    pub fn at(&self, time: f64) -> ImuSample {
        self.piece(self.count_until(time)).at(time)
    }

    /// Whether there are samples close around a time, so that [`Self::at`] can be trusted there.
    pub(crate) fn covers(&self, time: f64) -> bool {
        let piece = self.piece(self.count_until(time));
        !self.is_stand_in
            && (time - piece.start.time).abs().max((piece.end.time - time).abs()) < TRUSTED_STEPS * self.step
    }

    /// Whether the sensor was recording at a time, short gaps aside.
    pub(crate) fn is_present(&self, time: f64) -> bool {
        let slack = HOLDING.max(self.step);
        let piece = self.piece(self.count_until(time).clamp(1, self.samples.len().max(2) - 1));
        !self.is_stand_in
            && (self.start() - slack..=self.end() + slack).contains(&time)
            && piece.duration() <= ABSENCE.max(TRUSTED_STEPS * self.step)
    }

    /// The gaps between samples that are longer than `shortest` seconds, and than a few steps.
    pub(crate) fn gaps(&self, shortest: f64) -> impl Iterator<Item = Episode> {
        let steps = self.samples.windows(2).map(|pair| Episode::new(pair[0].time, pair[1].time));
        steps.filter(move |step| step.duration() > shortest.max(TRUSTED_STEPS * self.step))
    }

    /// A copy without the readings within some times, unless too few would remain.
    pub(crate) fn without(&self, episodes: &[Episode]) -> Option<Self> {
        let is_kept = |time: f64| !episodes.iter().any(|episode| episode.contains(time));
        let mut stream = self.clone();
        stream.samples.retain(|sample| is_kept(sample.time));
        stream.fields.retain(|sample| is_kept(sample.time));
        stream.ranges = clipping::ranges(&stream.samples);
        (stream.samples.len() >= 2).then_some(stream)
    }

    /// A copy that runs from `start` to `end`, with samples interpolated there.
    pub(crate) fn part(&self, start: f64, end: f64) -> Result<Self, Error> {
        let Self { samples: ends, .. } = Self::new(vec![self.at(start), self.at(end)])?;
        Ok(Self {
            samples: [&ends[..1], self.between(start + SAME_TIME, end - SAME_TIME), &ends[1..]].concat(),
            fields: self.fields_between(start, end).to_vec(),
            jolts: self.jolts.clone(),
            ..*self
        })
    }

    fn count_until(&self, time: f64) -> usize {
        count_until(&self.samples, |sample| sample.time, time)
    }
}
