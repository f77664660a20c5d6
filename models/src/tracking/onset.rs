//! When a body first moves, by its sensors alone: until then an estimate drifts, and that would look like motion.

use nalgebra::Vector3;

use crate::signal::{ImuSample, ImuStream};

/// A rate beyond any bias and any sway of a standing person, in rad/s.
const BRISK: f64 = 0.6;
/// Slower motion counts once it has tilted a sensor this far, in rad.
const TILTED: f64 = 15.0_f64.to_radians();

#[derive(Default)]
pub(super) struct Onset {
    /// The time of the first motion.
    pub at: Option<f64>,
    /// Up to when the streams have been watched. `None` while there is nothing to watch.
    watched: Option<f64>,
    /// Per sensor, its first acceleration.
    first: Vec<Vector3<f64>>,
}

impl Onset {
    pub fn after(time: Option<f64>) -> Self {
        Self { watched: time, ..Self::default() }
    }

    /// Looks at the samples that have come since the last call.
    pub fn watch(&mut self, streams: &[ImuStream]) {
        let Some(from) = self.watched.filter(|_| self.at.is_none()) else { return };
        if self.first.is_empty() {
            self.first = streams.iter().map(|stream| stream.at(from).acc).collect();
        }
        let moved_at = |(stream, first): (&ImuStream, &Vector3<f64>)| {
            let moves = |sample: &&ImuSample| sample.gyr.norm() > BRISK || sample.acc.angle(first) > TILTED;
            stream.between(from, f64::INFINITY).iter().find(moves).map(|sample| sample.time)
        };
        self.at = streams.iter().zip(&self.first).filter_map(moved_at).reduce(f64::min);
        self.watched = streams.iter().map(ImuStream::end).reduce(f64::min);
    }
}
