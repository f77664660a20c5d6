//! How far apart keyframes are, unless the user says.

use crate::body::Body;

/// In s. It suits any motion.
pub(crate) const FINE: f64 = 0.1;
/// In s. It takes a third of the time. `benches/spacing.py` measures what it does to the errors.
const WIDE: f64 = 0.4;
/// A keyframe costs about the cube of the number of segments, so from this many sensors on it pays to save.
const LARGE_BODY: usize = 12;

/// A segment without a sensor is not found from wide keyframes.
fn suits_wide(body: &Body) -> bool {
    body.sensors().count() >= LARGE_BODY && body.sensors().count() == body.segments().len()
}

/// In s.
pub(crate) fn keyframe_interval(given: Option<f64>, body: &Body) -> f64 {
    given.unwrap_or(if suits_wide(body) { WIDE } else { FINE })
}
