//! How far apart keyframes are, unless the user says.

use crate::body::Body;

/// In s. It suits any motion.
pub(crate) const FINE: f64 = 0.1;
/// In s. On real people it changes the errors by less than they differ between takes.
const WIDE: f64 = 0.4;
/// A keyframe costs about the cube of the number of segments, so from this many sensors on it pays to save.
const LARGE_BODY: usize = 12;

fn is_large(body: &Body) -> bool {
    body.sensors().count() >= LARGE_BODY
}

/// In s.
pub(crate) fn keyframe_interval(given: Option<f64>, body: &Body) -> f64 {
    given.unwrap_or(if is_large(body) { WIDE } else { FINE })
}

/// Whether keyframes this far apart, in s, are those of a large body that is solved for speed.
pub(crate) fn is_spared(body: &Body, interval: f64) -> bool {
    is_large(body) && interval > FINE.midpoint(WIDE)
}
