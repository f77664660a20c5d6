//! The last seconds of every stream, in order and bounded in size.

use super::Skipped;
use super::frame_queue::FrameQueue;
use super::sensor_buffer::SensorBuffer;
use crate::Error;
use crate::body::Body;
use crate::initialisation::source::Frame;
use crate::input::repair::Repair;
use crate::input::{Recording, Source};
use crate::signal::episodes::Episode;
use crate::signal::{FieldSample, ImuSample, ImuStream};

/// How long data are kept for a start-up, in s.
pub(super) const MEMORY: f64 = 60.0;
/// A stream that reaches this far back is cut to this, which leaves a margin for interpolation, in s.
const OVERFULL: f64 = MEMORY + 4.0;
const KEPT: f64 = MEMORY + 1.0;
/// The most entries per queue: that memory at 10 kHz.
pub(super) const CAPACITY: usize = 650_000;
/// A stamp this far from the newest is wild, in s, unless this many in a row agree on it.
const LEAP: f64 = 5.0;
const CONFIRMATIONS: u32 = 10;
/// A sensor that is silent for longer loses its orientation, in s.
const SILENCE: f64 = 0.6;
/// A slow sensor is silent only after this many of its steps.
const SILENT_STEPS: f64 = 3.0;

/// How long a sensor may send nothing, in s.
fn silence(stream: &ImuStream) -> f64 {
    SILENCE.max(SILENT_STEPS * stream.step())
}

#[derive(PartialEq)]
pub(super) enum Push {
    Done,
    /// The clock has jumped for good, and everything before is gone.
    NewEpoch,
}

pub(super) struct SampleBuffer {
    pub sensors: Vec<SensorBuffer>,
    /// Per sensor, with its faults corrected.
    pub streams: Vec<ImuStream>,
    /// Per source.
    pub frames: Vec<FrameQueue>,
    /// The times of the first sample and of the newest.
    pub first: Option<f64>,
    pub newest: Option<f64>,
    /// When a sensor last began to send, or came back.
    pub resumed_at: f64,
    pub skipped: Skipped,
    leap: Leap,
}

/// A far-off time, and how many samples in a row have been near it.
#[derive(Default)]
struct Leap {
    time: f64,
    confirmations: u32,
}

/// What became of a sample.
enum Queued {
    New,
    Repeated,
    Overflow,
}

impl SampleBuffer {
    pub fn new(sensors: Vec<SensorBuffer>, sources: usize) -> Self {
        Self {
            streams: sensors.iter().map(|sensor| sensor.raw.clone()).collect(),
            sensors,
            first: None,
            frames: vec![FrameQueue::default(); sources],
            newest: None,
            resumed_at: f64::NEG_INFINITY,
            skipped: Skipped::default(),
            leap: Leap::default(),
        }
    }

    pub fn complete_until(&self) -> Option<f64> {
        self.streams
            .iter()
            .try_fold(f64::INFINITY, |until, stream| Some(until.min(stream.samples().last()?.time)))
    }

    /// How far the sensors' samples may be apart as they come, if they come by their own stamps, in s.
    pub fn spread(&self) -> f64 {
        let offsets = || self.sensors.iter().map(|sensor| sensor.offset);
        offsets().fold(0.0, f64::max) - offsets().fold(0.0, f64::min)
    }

    pub fn is_sending(&self, segment: usize) -> bool {
        let stream = &self.streams[segment];
        let both = stream.samples().last().zip(self.newest);
        both.is_some_and(|(last, newest)| newest - last.time < silence(stream) + self.spread())
    }

    pub fn renew_ranges(&mut self) {
        self.sensors
            .iter_mut()
            .zip(&mut self.streams)
            .for_each(|(sensor, stream)| sensor.renew_ranges(stream));
    }

    pub fn repairs(&self) -> Vec<Repair> {
        self.sensors.iter().map(|sensor| sensor.repair.clone()).collect()
    }

    /// Makes the streams again, after a correction has changed.
    pub fn rebuild_streams(&mut self) {
        self.streams = self.sensors.iter().map(|sensor| sensor.repair.undo(&sensor.raw)).collect();
        self.newest = self.streams.iter().map(ImuStream::end).reduce(f64::max);
    }

    /// `integrated` is the time up to which samples have been used.
    pub fn push_imu(&mut self, segment: usize, stamped: ImuSample, integrated: Option<f64>) -> Push {
        if self.sensors.get(segment).is_none_or(|sensor| sensor.leader.is_some()) || !stamped.is_plausible() {
            self.skipped.invalid += 1;
            return Push::Done;
        }
        let sample = ImuSample { time: stamped.time - self.sensors[segment].offset, ..stamped };
        if self.newest.is_some_and(|newest| (sample.time - newest).abs() > LEAP) {
            let agrees = (sample.time - self.leap.time).abs() < LEAP;
            self.leap = Leap {
                time: sample.time,
                confirmations: if agrees { self.leap.confirmations + 1 } else { 1 },
            };
            // One sensor that flushes its buffer after a dropout is no change of clock.
            let is_backlog = self.newest.is_some_and(|newest| {
                self.streams[segment]
                    .samples()
                    .last()
                    .is_some_and(|last| (last.time..newest).contains(&sample.time))
            });
            if self.leap.confirmations < CONFIRMATIONS || is_backlog {
                *(if is_backlog { &mut self.skipped.late } else { &mut self.skipped.invalid }) += 1;
                return Push::Done;
            }
            *self = Self {
                skipped: Skipped { dropouts: self.skipped.dropouts + 1, ..self.skipped },
                ..Self::new(self.sensors.iter().map(SensorBuffer::anew).collect(), self.frames.len())
            };
            self.push_imu(segment, stamped, None);
            return Push::NewEpoch;
        }

        self.leap.confirmations = 0;
        self.take(segment, sample, integrated);
        self.queue_stand_ins(segment, sample);
        Push::Done
    }

    /// Gives the stand-ins that follow a sensor its sample's time.
    fn queue_stand_ins(&mut self, segment: usize, sample: ImuSample) {
        for follower in 0..self.sensors.len() {
            if self.sensors[follower].leader == Some(segment) {
                self.queue(follower, sample.blank());
            }
        }
    }

    fn queue(&mut self, segment: usize, sample: ImuSample) -> Queued {
        self.first.get_or_insert(sample.time);
        let (sensor, stream) = (&mut self.sensors[segment], &mut self.streams[segment]);
        if stream.samples().last().is_none_or(|last| sample.time - last.time > silence(stream)) {
            self.resumed_at = self.resumed_at.max(sample.time);
        }
        let queued = if stream.samples().len() >= CAPACITY {
            Queued::Overflow
        } else if sensor.insert(sample, stream) {
            Queued::New
        } else {
            Queued::Repeated
        };
        let newest = self.newest.map_or(sample.time, |newest| newest.max(sample.time));
        self.newest = Some(newest);
        // In batches, so that the cost of moving the rest is spread thin.
        if stream.start() < newest - OVERFULL {
            stream.forget_before(newest - KEPT);
            sensor.raw.forget_before(newest - KEPT);
        }
        queued
    }

    /// Queues a sensor's own sample, and counts it if it is of no use.
    fn take(&mut self, segment: usize, sample: ImuSample, integrated: Option<f64>) {
        match self.queue(segment, sample) {
            Queued::Overflow => self.skipped.overflow += 1,
            Queued::Repeated => self.skipped.repeated += 1,
            Queued::New => {
                self.skipped.late += u64::from(integrated.is_some_and(|integrated| sample.time < integrated))
            }
        }
    }

    pub fn push_field(&mut self, segment: usize, sample: FieldSample) {
        let is_timely = self.newest.is_some_and(|newest| (sample.time - newest).abs() < LEAP);
        let both = self.sensors.get_mut(segment).zip(self.streams.get_mut(segment));
        match both
            .filter(|(sensor, _)| sensor.leader.is_none() && is_timely && sample.field.norm().is_normal())
        {
            Some((sensor, stream)) if stream.fields().len() < CAPACITY => {
                sensor.insert_field(FieldSample { time: sample.time - sensor.offset, ..sample }, stream)
            }
            Some(_) => self.skipped.overflow += 1,
            None => self.skipped.invalid += 1,
        }
    }

    pub fn push_frame(&mut self, source: usize, frame: Frame, has_orientation: bool) {
        match self.frames.get_mut(source) {
            Some(queue) => queue.push(frame, has_orientation, &mut self.skipped),
            None => self.skipped.invalid += 1,
        }
    }

    pub fn has_frames(&self) -> bool {
        self.frames.iter().any(|queue| queue.count() > 0)
    }

    /// The sensors' repaired signals within some times.
    pub fn signals(&self, body: &Body, Episode { start, end, .. }: Episode) -> Result<Recording, Error> {
        let streams =
            self.sensors.iter().map(|sensor| sensor.raw.part(start, end)).collect::<Result<_, _>>()?;
        Ok(Recording::bare(body.clone(), streams).repaired(self.repairs()))
    }

    /// The same with the sources' frames, for a start-up.
    pub fn recording(&self, body: &Body, sources: &[Source], span: Episode) -> Result<Recording, Error> {
        let trajectories = self.frames.iter().map(|queue| queue.trajectory(span.duration())).collect();
        Ok(self.signals(body, span)?.with_live_sources(sources, trajectories))
    }
}
