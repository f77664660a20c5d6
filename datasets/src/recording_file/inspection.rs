//! What a recording holds and what is wrong with it, short of solving it.

use kinegraph_models::Finding;

use super::RecordingFile;
use super::schema::SegmentEntry;
use crate::Error;
use crate::clean::CleanSensor;

/// What one sensor's files hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SensorFacts {
    /// The device or kind of file.
    pub format: &'static str,
    /// The file's units of time, gyroscope and accelerometer.
    pub units: [&'static str; 3],
    /// Hz.
    pub rate: f64,
    /// The first and the last time, in s.
    pub span: (f64, f64),
    /// The share of samples that are missing.
    pub lost: f64,
    /// The number of samples at the end of an instrument's range.
    pub clipped: usize,
    /// The periods of rest, in s since the first sample.
    pub rests: Vec<(f64, f64)>,
    /// The mean length of the acceleration, in m/s².
    pub gravity: f64,
    /// The highest angular rate, in rad/s.
    pub fastest: f64,
}

/// The outcome of [`RecordingFile::inspect`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Inspection {
    /// Per segment; `None` if it has no sensor, or that cannot be read.
    pub sensors: Vec<Option<SensorFacts>>,
    /// The repairs that a solve would make.
    pub warnings: Vec<String>,
    /// The same as data.
    pub findings: Vec<Finding>,
    /// Everything that would stop a solve.
    pub errors: Vec<Error>,
}

fn facts(sensor: &CleanSensor) -> SensorFacts {
    let (stream, samples) = (&sensor.stream, sensor.stream.samples());
    let (span, count) = (stream.span(), samples.len() as f64);
    SensorFacts {
        format: sensor.format,
        units: sensor.units,
        rate: stream.step().recip(),
        span,
        lost: (1.0 - count / ((span.1 - span.0) / stream.step() + 1.0).round()).max(0.0),
        clipped: samples.iter().filter(|sample| stream.clipping(sample) != [false; 2]).count(),
        rests: stream.rests().iter().map(|(start, end)| (start - span.0, end - span.0)).collect(),
        gravity: samples.iter().map(|sample| sample.acc.norm()).sum::<f64>() / count,
        fastest: samples.iter().map(|sample| sample.gyr.norm()).fold(0.0, f64::max),
    }
}

impl RecordingFile {
    /// Reads all data, and goes on past faults.
    pub fn inspect(&self) -> Inspection {
        let sensors = Self::load_sensors(&[self]).remove(0);
        let mut read = sensors.iter().map(|sensor| sensor.as_ref().ok().map(facts));
        let of_segment = |entry: &SegmentEntry| entry.has_sensor().then(|| read.next().flatten()).flatten();
        let mut inspection = Inspection {
            sensors: self.document.segment.iter().map(of_segment).collect(),
            errors: sensors.iter().filter_map(|sensor| sensor.as_ref().err().cloned()).collect(),
            ..Inspection::default()
        };
        match sensors.into_iter().collect::<Result<_, _>>().map(|sensors| self.assemble(sensors)) {
            Ok(Ok(recording)) => {
                let recording = recording.synchronised();
                (inspection.warnings, inspection.findings) =
                    (recording.warnings().to_vec(), recording.findings().to_vec());
            }
            Ok(Err(error)) => inspection.errors.push(error),
            Err(_) => {}
        }
        inspection
    }
}
