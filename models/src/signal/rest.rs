//! Detects when a sensor is at rest.

use nalgebra::Vector3;

use crate::signal::ImuStream;
use crate::signal::averages::rms;

/// How long a sensor must be quiet, in s.
pub(crate) const REST_WINDOW: f64 = 1.5;
/// The window is judged by the means of this many parts, so that the sample rate does not matter.
const PARTS: usize = 10;
/// A window that has lost all but this share of its samples shows nothing.
const LEAST_PRESENT: f64 = 0.4;
/// How far a part's mean may stray from the window's, in rad/s and m/s².
const GYR_LIMIT: f64 = 0.02;
const ACC_LIMIT: f64 = 0.15;
/// The largest steady rate that is taken for bias rather than motion, in rad/s (7°/s).
const LARGEST_BIAS: f64 = 0.12;

/// What a sensor read while at rest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rest {
    pub gyr: Vector3<f64>,
    pub acc: Vector3<f64>,
    /// How much the rate wavered, in rad/s per axis: a standing person is never quite still.
    pub gyr_spread: f64,
}

/// Mean readings over some time.
#[derive(Clone, Copy, Default)]
struct Mean {
    gyr: Vector3<f64>,
    acc: Vector3<f64>,
}

impl Mean {
    fn of(readings: impl ExactSizeIterator<Item = Self>) -> Self {
        let count = readings.len() as f64;
        let sum = readings
            .fold(Self::default(), |sum, next| Self { gyr: sum.gyr + next.gyr, acc: sum.acc + next.acc });
        Self { gyr: sum.gyr / count, acc: sum.acc / count }
    }
}

/// The rest over the [`REST_WINDOW`] that ends at `end`, if the sensor was at rest.
pub(crate) fn rest_until(stream: &ImuStream, end: f64) -> Option<Rest> {
    rest_within(stream, REST_WINDOW, end)
}

/// The same over the last `span` seconds.
pub(crate) fn rest_within(stream: &ImuStream, span: f64, end: f64) -> Option<Rest> {
    let samples = stream.between(end - span, end);
    if (samples.len() as f64) < (LEAST_PRESENT * span / stream.step()).max(PARTS as f64) {
        return None;
    }
    let mut parts = [Mean::default(); PARTS];
    for (index, part) in parts.iter_mut().enumerate() {
        let samples = &samples[index * samples.len() / PARTS..(index + 1) * samples.len() / PARTS];
        *part = Mean::of(samples.iter().map(|sample| Mean { gyr: sample.gyr, acc: sample.acc }));
        if part.gyr.norm() > LARGEST_BIAS * 3.0_f64.sqrt() {
            return None;
        }
    }
    let Mean { gyr, acc } = Mean::of(parts.into_iter());
    let is_quiet =
        parts.iter().all(|part| (part.gyr - gyr).norm() < GYR_LIMIT && (part.acc - acc).norm() < ACC_LIMIT);
    let gyr_spread = rms(parts.iter().map(|part| (part.gyr - gyr).norm())) / 3.0_f64.sqrt();
    (is_quiet && gyr.amax() < LARGEST_BIAS).then_some(Rest { gyr, acc, gyr_spread })
}

/// How much a sensor turns and accelerates, in rad/s.
pub(crate) fn unrest(rate: &Vector3<f64>, acceleration: f64) -> f64 {
    /// An acceleration of this many m/s² is as much unrest as a rate of 1 rad/s.
    const ACCELERATION: f64 = 5.0;
    rate.norm().hypot(acceleration / ACCELERATION)
}
