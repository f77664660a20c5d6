//! The times in which a source says nothing of where the body is.

use super::FEWEST_FRAMES;
use crate::input::{Code, Finding};
use crate::signal::episodes::{Episode, describe_episodes, outside};

/// The IMU keeps a position to about a decimetre through a gap this long, in s. It does half as well
/// with poses on one side only.
const BRIDGED: f64 = 6.0;

/// The gaps between rising times, and before and after them, that the IMU cannot bridge.
pub(super) fn uncovered(times: impl Iterator<Item = f64>, whole: Episode) -> Vec<Episode> {
    let instants: Vec<Episode> = times.map(|time| Episode::new(time, time)).collect();
    let is_long = |gap: &Episode| {
        let is_open = gap.start == whole.start || gap.end == whole.end;
        gap.duration() > if is_open { 0.5 * BRIDGED } else { BRIDGED }
    };
    outside(&instants, whole).into_iter().filter(is_long).collect()
}

pub(super) fn warning(uncovered: &[Episode], whole: Episode) -> Option<Finding> {
    let [with, without] =
        [&outside(uncovered, whole)[..], uncovered].map(|spans| describe_episodes(spans, whole.start));
    let message = format!(
        "its poses cover the recording only {with}. Position is unobserved {without}, and may drift by metres there."
    );
    (!uncovered.is_empty()).then(|| Finding::new(Code::CameraCoverage, message).during(uncovered))
}

/// The warning on a source of which next to nothing is left.
pub(super) fn unused_warning() -> Finding {
    let message = format!(
        "the trajectory does not fit the IMU: fewer than {FEWEST_FRAMES} poses lie within the recording, so it was not used."
    );
    Finding::new(Code::CameraMisfit, message)
}
