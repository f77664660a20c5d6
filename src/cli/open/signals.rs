//! A take's signals, thinned for the page.

use serde::Serialize;

use crate::Error;
use crate::datasets::RecordingFile;
use crate::models::{ImuSample, ImuStream};

/// The values of a curve. Each is the peak of its share of the time, so that no brief motion looks like rest.
const POINTS: usize = 1500;

#[derive(Serialize)]
struct Sensor {
    name: String,
    /// The first and the last time, and the sizes between them in °/s and m/s².
    span: [f64; 2],
    rate: Vec<f32>,
    acceleration: Vec<f32>,
}

/// Times are in s, from where `start` and `end` count.
#[derive(Serialize)]
pub(super) struct TakeSignals {
    duration: f64,
    posture_origin: f64,
    sensors: Vec<Sensor>,
    errors: Vec<String>,
}

/// Zero where the sensor has no samples.
fn peaks(stream: &ImuStream, size: impl Fn(&ImuSample) -> f64) -> Vec<f32> {
    let (start, end) = stream.span();
    let count = POINTS.min(stream.samples().len() / 2).max(1);
    let mut peaks = vec![0.0_f32; count];
    for sample in stream.samples() {
        let peak =
            &mut peaks[(((sample.time - start) / (end - start) * count as f64) as usize).min(count - 1)];
        *peak = peak.max((size(sample) * 10.0).round() as f32 / 10.0);
    }
    peaks
}

impl TakeSignals {
    pub fn read(file: &RecordingFile) -> Result<Self, Error> {
        let signals = file.signals()?;
        let (start, end) = signals.span;
        let sensor = |(name, stream): &(String, ImuStream)| Sensor {
            name: name.clone(),
            span: <[f64; 2]>::from(stream.span()).map(|time| time - start),
            rate: peaks(stream, |sample| sample.gyr.norm().to_degrees()),
            acceleration: peaks(stream, |sample| sample.acc.norm()),
        };
        Ok(Self {
            duration: end - start,
            posture_origin: signals.posture_origin - start,
            sensors: signals.streams.iter().map(sensor).collect(),
            errors: signals.errors.iter().map(ToString::to_string).collect(),
        })
    }
}
