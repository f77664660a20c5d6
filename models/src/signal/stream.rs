//! One IMU's samples, as a signal that can be read at any time.

use nalgebra::Vector3;

use crate::Error;
use crate::signal::clipping;
use crate::signal::episodes::Episode;
use crate::signal::rest::{REST_WINDOW, rest_until};
use crate::signal::sampling::usual_step;

/// Beyond these, in rad/s and m/s², a reading is a glitch: no IMU has such a range.
const HIGHEST_RATE: f64 = 400.0;
const HIGHEST_FORCE: f64 = 4000.0;
/// Stamps nearer than this are the same, in s.
const SAME_TIME: f64 = 1e-6;
/// After the last sample the rate holds for this long, and then fades with this time constant, in s.
const HOLDING: f64 = 0.05;
const FADING: f64 = 0.1;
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

/// The signal between two neighbouring samples: a cubic whose slopes come from the next ones out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece<'a> {
    pub before: &'a ImuSample,
    pub start: &'a ImuSample,
    pub end: &'a ImuSample,
    pub after: &'a ImuSample,
}

impl Piece<'_> {
    pub fn duration(&self) -> f64 {
        self.end.time - self.start.time
    }

    /// The signal on a straight line between the samples, which is enough for a mean over many.
    #[inline]
    fn roughly_at(&self, time: f64) -> ImuSample {
        if !(self.start.time..self.end.time).contains(&time) {
            return self.at(time);
        }
        let part = (time - self.start.time) / self.duration();
        ImuSample::new(
            time,
            self.start.gyr.lerp(&self.end.gyr, part),
            self.start.acc.lerp(&self.end.acc, part),
        )
    }

    /// The signal at a time, continued from the nearer end outside the piece.
    #[inline]
    pub fn at(&self, time: f64) -> ImuSample {
        let duration = self.duration();
        if time <= self.start.time {
            return ImuSample { time, ..*self.start };
        }
        if time >= self.end.time {
            // A sensor that has fallen silent is unlikely to keep turning.
            let silence = time - self.end.time - HOLDING;
            return ImuSample::new(
                time,
                if silence > 0.0 { self.end.gyr * (-silence / FADING).exp() } else { self.end.gyr },
                self.end.acc,
            );
        }
        let part = (time - self.start.time) / duration;
        let blend = part * part * (3.0 - 2.0 * part);
        let leaving = part * (1.0 - part).powi(2) * duration / (self.end.time - self.before.time);
        let arriving = part * part * (part - 1.0) * duration / (self.after.time - self.start.time);
        let mix = |of: fn(&ImuSample) -> Vector3<f64>| {
            of(self.start) * (1.0 - blend - arriving)
                + of(self.end) * (blend + leaving)
                + of(self.after) * arriving
                - of(self.before) * leaving
        };
        ImuSample { time, gyr: mix(|sample| sample.gyr), acc: mix(|sample| sample.acc) }
    }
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

    fn count_until(&self, time: f64) -> usize {
        // Samples are nearly evenly spaced, so the search starts where the time should be.
        let count = |samples: &[ImuSample]| samples.partition_point(|sample| sample.time <= time);
        let Some((first, last)) = self.samples.first().zip(self.samples.last()) else { return 0 };
        let guess =
            ((time - first.time) / (last.time - first.time) * (self.samples.len() - 1) as f64) as usize;
        let start = guess.saturating_sub(1);
        match self.samples.get(start..start.saturating_add(4)).map(count) {
            Some(within @ 1..=3) => start + within,
            _ => count(&self.samples),
        }
    }

    /// The piece that ends at sample `end`. Those beyond either end of the stream have no duration.
    fn piece(&self, end: usize) -> Piece<'_> {
        let sample = |index: usize| &self.samples[index.min(self.samples.len() - 1)];
        Piece {
            before: sample(end.saturating_sub(2)),
            start: sample(end.saturating_sub(1)),
            end: sample(end),
            after: sample(end + 1),
        }
    }

    /// Gives the duration and the rough middle of each of the [pieces](Self::pieces), more quickly than they do.
    #[inline]
    pub(crate) fn for_each_step(&self, start: f64, end: f64, mut visit: impl FnMut(f64, ImuSample)) {
        let (mut next, mut from) = (self.count_until(start), start);
        while from < end {
            let until = self.samples.get(next).map_or(end, |sample| sample.time.min(end));
            let time = 0.5 * (from + until);
            let middle = match self.samples.get(next.wrapping_sub(1)..=next) {
                Some([first, second]) if first.time == from && second.time == until => {
                    ImuSample::new(time, (first.gyr + second.gyr) * 0.5, (first.acc + second.acc) * 0.5)
                }
                _ => self.piece(next).roughly_at(time),
            };
            visit(until - from, middle);
            (from, next) = (until, next + 1);
        }
    }

    /// Cuts the time from `start` to `end` at the samples: each part's start, end and piece.
    pub(crate) fn pieces(&self, start: f64, end: f64) -> impl Iterator<Item = (f64, f64, Piece<'_>)> {
        let (mut next, mut time) = (self.count_until(start), start);
        std::iter::from_fn(move || {
            let (from, until) = (time, self.samples.get(next).map_or(end, |sample| sample.time.min(end)));
            (time, next) = (until, next + 1);
            (from < end).then(|| (from, until, self.piece(next - 1)))
        })
    }
}

/// A stream that grows at one end and is forgotten at the other.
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

    /// See [`clipping::RangeFinder`].
    pub(crate) fn set_ranges(&mut self, ranges: [f64; 2]) {
        self.ranges = ranges;
    }

    fn renew_step(&mut self) {
        self.step = usual_step(self.samples.iter().map(|sample| sample.time))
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

    /// A copy that runs from `start` to `end`, with samples interpolated there.
    pub(crate) fn part(&self, start: f64, end: f64) -> Result<Self, Error> {
        let inside = self.between(start + SAME_TIME, end - SAME_TIME).iter().copied();
        let samples = [self.at(start)].into_iter().chain(inside).chain([self.at(end)]).collect();
        Ok(Self {
            fields: self.fields_between(start, end).to_vec(),
            step: self.step,
            ranges: self.ranges,
            jolts: self.jolts.clone(),
            is_stand_in: self.is_stand_in,
            ..Self::new(samples)?
        })
    }
}
