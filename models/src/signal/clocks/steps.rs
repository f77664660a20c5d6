//! A clock that was set forwards leaves a gap in its stamps, as lost samples do. After it, the sensor fits its
//! neighbour only once the gap is closed.

use super::fit::{Comparison, Freedom, Lag};
use super::search::{CONVINCING, NEGLIGIBLE};
use crate::signal::ImuStream;
use crate::signal::episodes::Episode;

/// A stream with more gaps than this loses packets.
const MOST_GAPS: usize = 4;
/// The motion is compared over this long to either side of a gap, in s.
const REACH: f64 = 20.0;

/// The misfit within some times of a stream, if it runs ahead of its neighbour by an offset.
fn misfit(neighbour: &ImuStream, stream: &ImuStream, times: Episode, offset: f64) -> Option<f64> {
    let part = stream.part(times.start.max(stream.start()), times.end.min(stream.end())).ok()?;
    Some(Comparison::new(neighbour, &part, Lag::steady(offset))?.fit(Freedom::Nothing)?.misfit)
}

fn is_step(neighbour: &ImuStream, stream: &ImuStream, gap: Episode) -> Option<bool> {
    let step = gap.duration() - stream.step();
    let (before, after) =
        (Episode::new(gap.start - REACH, gap.start), Episode::new(gap.end, gap.end + REACH));
    let fits_closed =
        misfit(neighbour, stream, after, step)? < CONVINCING * misfit(neighbour, stream, after, 0.0)?;
    // Or else the clock was ahead all along.
    let fitted_before =
        || misfit(neighbour, stream, before, 0.0).zip(misfit(neighbour, stream, before, step));
    Some(fits_closed && fitted_before().is_none_or(|(as_given, ahead)| CONVINCING * as_given < ahead))
}

/// The stream without its steps, and the gaps that they were. `None` if it has none.
pub(super) fn close(neighbour: &ImuStream, stream: &ImuStream) -> Option<(ImuStream, Vec<Episode>)> {
    let count =
        Some(stream.gaps(2.0 * NEGLIGIBLE).count()).filter(|count| (1..=MOST_GAPS).contains(count))?;
    let (mut closed, mut steps) = (stream.clone(), Vec::new());
    for index in 0..count {
        let gap = closed.gaps(2.0 * NEGLIGIBLE).nth(index - steps.len())?;
        if is_step(neighbour, &closed, gap) == Some(true) {
            let step = gap.duration() - stream.step();
            closed = closed.retimed(|time| if time >= gap.end { time - step } else { time.min(gap.start) });
            steps.push(gap);
        }
    }
    (!steps.is_empty()).then_some((closed, steps))
}
