//! Undoes what was found wrong with a sensor, so that the rest of the model sees a sound one.

use kinegraph_solvers::so3::{self, hat};
use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use crate::input::Recording;
use crate::signal::episodes::Episode;
use crate::signal::{FieldSample, ImuSample, ImuStream};

/// What a sensor's instruments read for a true value of 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Gains {
    pub gyr: f64,
    pub acc: f64,
}

impl Default for Gains {
    fn default() -> Self {
        Self { gyr: 1.0, acc: 1.0 }
    }
}

impl Gains {
    pub fn undo(self, stream: &ImuStream) -> ImuStream {
        stream.scaled(self.gyr.recip(), self.acc.recip())
    }
}

/// A sensor's move on its segment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Knock {
    /// While it moved.
    pub during: Episode,
    /// before_from_after.
    pub rotation: UnitQuaternion<f64>,
    /// Its new place in the frame before, in m.
    pub shift: Vector3<f64>,
    /// The rotation as the gyroscopes saw it happen, if it was sudden.
    pub jolt: Option<Turn>,
}

/// A measure of a knock's rotation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Turn {
    pub rotation: UnitQuaternion<f64>,
    /// rad².
    pub covariance: Matrix3<f64>,
}

impl Turn {
    /// From independent rotation vectors, each with its covariance. `None` if there is none.
    pub fn fused(measures: impl Iterator<Item = (Vector3<f64>, Matrix3<f64>)>) -> Option<Self> {
        let (mut information, mut weighted) = (Matrix3::zeros(), Vector3::zeros());
        for (turn, covariance) in measures {
            let own = covariance.try_inverse()?;
            (information, weighted) = (information + own, weighted + own * turn);
        }
        let covariance = information.try_inverse()?;
        Some(Self { rotation: so3::exp(&(covariance * weighted)), covariance })
    }
}

/// The derivative of a sensor's rate, in rad/s².
fn angular_acceleration(stream: &ImuStream, time: f64) -> Vector3<f64> {
    let [earlier, later] = [-0.5, 0.5].map(|steps| stream.at(time + steps * stream.step()).gyr);
    (later - earlier) / stream.step()
}

impl Knock {
    /// How much of the move is done at a time, from 0 to 1, and how fast that grows, per s.
    fn progress(&self, time: f64) -> (f64, f64) {
        let part = ((time - self.during.start) / self.during.duration()).clamp(0.0, 1.0);
        (part * part * (3.0 - 2.0 * part), 6.0 * part * (1.0 - part) / self.during.duration())
    }

    /// What the sensor would have read had it stayed. `angular_acceleration` is the derivative of its rate.
    fn undo_sample(&self, sample: &ImuSample, angular_acceleration: Vector3<f64>) -> ImuSample {
        let (turn, (done, speed)) = (so3::log(&self.rotation), self.progress(sample.time));
        let rotation = so3::exp(&(turn * done));
        let rate = rotation * sample.gyr - turn * speed;
        let swing = (hat(&(rotation * angular_acceleration)) + hat(&rate) * hat(&rate)) * (self.shift * done);
        ImuSample::new(sample.time, rate, rotation * sample.acc - swing)
    }

    fn undo_field(&self, sample: &FieldSample) -> FieldSample {
        let turn = so3::log(&self.rotation) * self.progress(sample.time).0;
        FieldSample::new(sample.time, so3::exp(&turn) * sample.field)
    }

    /// A jolt is taken out of the signal. Of any other move nothing is known, so it leaves a hole.
    fn undo(&self, stream: &ImuStream) -> ImuStream {
        let sample = |sample: &ImuSample| self.undo_sample(sample, angular_acceleration(stream, sample.time));
        let undone = stream.mapped(sample, |sample| self.undo_field(sample));
        match self.jolt {
            Some(_) => undone.with_jolt(self.during),
            None => undone.without(&[self.during]).unwrap_or(undone),
        }
    }
}

/// All that was undone for one sensor.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Repair {
    pub gains: Gains,
    /// In the order of time, each as seen once those before it are undone.
    pub knocks: Vec<Knock>,
}

impl Repair {
    pub fn undo(&self, stream: &ImuStream) -> ImuStream {
        self.knocks.iter().fold(self.gains.undo(stream), |stream, knock| knock.undo(&stream))
    }

    /// The same for the newest sample of a live stream.
    pub fn undo_newest(&self, sample: &ImuSample, stream: &ImuStream) -> ImuSample {
        let mut sample =
            ImuSample::new(sample.time, sample.gyr / self.gains.gyr, sample.acc / self.gains.acc);
        if !self.knocks.is_empty() {
            let mut angular_acceleration =
                angular_acceleration(stream, sample.time - 0.5 * stream.step()) / self.gains.gyr;
            for knock in &self.knocks {
                sample = knock.undo_sample(&sample, angular_acceleration);
                angular_acceleration = knock.rotation * angular_acceleration;
            }
        }
        sample
    }

    pub fn undo_field(&self, sample: FieldSample) -> FieldSample {
        self.knocks.iter().fold(sample, |sample, knock| knock.undo_field(&sample))
    }
}

impl From<Gains> for Repair {
    fn from(gains: Gains) -> Self {
        Self { gains, knocks: Vec::new() }
    }
}

impl Recording {
    /// A take as it would have been without these faults, one set per segment.
    pub(crate) fn repaired(&self, repairs: Vec<Repair>) -> Self {
        let streams = self.streams.iter().zip(&repairs).map(|(stream, repair)| repair.undo(stream)).collect();
        Self { repairs, ..self.with_streams(streams) }
    }

    /// Per segment, what [`Self::repaired`] has undone.
    pub(crate) fn repairs(&self) -> &[Repair] {
        &self.repairs
    }
}
