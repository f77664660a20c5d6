//! How far apart keyframes are, unless the user says. A keyframe costs about the cube of the number of segments, so
//! a large body gets fewer.

use crate::body::Body;

/// In s. It suits any motion.
pub(crate) const FINE: f64 = 0.1;
/// For a large body offline, in s. `benches/spacing.py` measures what it does to the errors.
pub(crate) const WIDE: f64 = 0.3;
/// For a large body in a tracker, which must keep up with its stream, in s.
pub(crate) const WIDE_LIVE: f64 = 0.4;
/// The least number of sensors of a large body.
const LARGE_BODY: usize = 12;

/// In s: `wide` for a large body, but for one with a segment without a sensor, which is not found from wide keyframes.
pub(crate) fn usual_interval(body: &Body, wide: f64) -> f64 {
    let sensors = body.sensors().count();
    if sensors >= LARGE_BODY && sensors == body.segments().len() { wide } else { FINE }
}

/// How many times `short` goes into `long`, roughly, and once at least.
pub(crate) fn parts(long: f64, short: f64) -> usize {
    (long / short).round().max(1.0) as usize
}

/// The times at which a first guess is made.
#[derive(Clone, Copy)]
pub(crate) struct Spacing {
    /// Between keyframes, in s.
    pub interval: f64,
    /// How many times there are in each such interval.
    pub parts: usize,
}

impl Spacing {
    /// At the keyframes alone.
    pub fn at_keyframes(interval: f64) -> Self {
        Self { interval, parts: 1 }
    }

    /// About [`FINE`] apart, or closer. The first guess chooses the postures, and the headings that the motion
    /// leaves open. It costs little, and at wide keyframes alone it chooses worse.
    pub fn fine(interval: f64) -> Self {
        Self { interval, parts: parts(interval, FINE) }
    }
}
