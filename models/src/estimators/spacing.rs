//! How far apart keyframes are, unless the user says.

use crate::body::Body;

/// In s. It suits any motion.
pub(crate) const FINE: f64 = 0.1;
/// A keyframe costs about the cube of the number of segments. From this many on they are this far apart, in s,
/// which adds under 1% to a simulated person's errors. At 0.25 s it would be 3%.
const LARGE_BODY: usize = 12;
const WIDE: f64 = 0.2;

/// In s.
pub(crate) fn keyframe_interval(given: Option<f64>, body: &Body) -> f64 {
    given.unwrap_or(if body.segments().len() < LARGE_BODY { FINE } else { WIDE })
}
