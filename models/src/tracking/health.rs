//! How well each sensor has been sending.

use super::sample_buffer::SampleBuffer;

/// The time that is looked back on, in s.
const SPAN: f64 = 2.0;

/// One sensor over the last two seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SensorHealth {
    /// Whether its samples are still coming.
    pub is_sending: bool,
    /// Its usual rate, in Hz. Zero until it has sent two samples.
    pub rate: f64,
    /// The share of samples at that rate that did not come.
    pub loss: f64,
    /// Whether its gyroscope or accelerometer was at the end of its range.
    pub is_clipped: bool,
}

impl SensorHealth {
    pub(super) fn of(buffer: &SampleBuffer, segment: usize) -> Self {
        let (stream, is_sending) = (&buffer.sensors[segment].raw, buffer.is_sending(segment));
        let (Some(newest), [first, .., last]) = (buffer.newest, stream.samples()) else {
            return Self::default();
        };
        // A sensor that is only a little behind the others has lost nothing by that.
        let end = if is_sending { last.time } else { newest };
        let start = first.time.max(end - SPAN);
        let samples = stream.between(start, end);
        Self {
            is_sending,
            rate: stream.step().recip(),
            loss: (1.0 - samples.len() as f64 * stream.step() / (end - start)).max(0.0),
            is_clipped: samples.iter().any(|sample| stream.clipping(sample).contains(&true)),
        }
    }
}
