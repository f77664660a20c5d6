//! Puts an XDF stream's stamps on the recorder's clock, by the offsets that were measured along the way.

use kinegraph_models::statistics::median;

/// Offsets that differ by more than this have a reset of a clock between them, in s. pyxdf takes the same.
const RESET: f64 = 1.0;

/// What to add to a stream's stamps for the recorder's clock, as measured at one time. Both in s.
pub(super) struct Offset {
    pub time: f64,
    pub value: f64,
}

/// Shifts stamps by a line through the offsets, which a few delayed ones do not move.
fn shift(times: &mut [f64], offsets: &[Offset]) {
    let pairs = offsets.iter().zip(&offsets[offsets.len() / 2..]);
    let slopes = pairs.map(|(early, late)| (late.value - early.value) / (late.time - early.time));
    let slope = median(slopes.filter(|slope| slope.is_finite())).unwrap_or_default();
    let at_zero = median(offsets.iter().map(|offset| offset.value - slope * offset.time)).unwrap_or_default();
    times.iter_mut().for_each(|time| *time += at_zero + slope * *time);
}

/// How many stamps come before the reset between two offsets: up to the jump that the offsets best make up for.
/// If there is none, it was the recorder's clock that was reset, and the stream is left to run on.
fn count_before(times: &[f64], last: &Offset, next: &Offset) -> Option<usize> {
    let jump = |row: &usize| times[*row] - times[row - 1];
    let left_over = |row: &usize| (jump(row) + next.value - last.value).abs();
    let jumps =
        (1..times.len()).filter(|row| jump(row).abs() > 0.5 * RESET && left_over(row) < jump(row).abs());
    jumps.min_by(|left, right| left_over(left).total_cmp(&left_over(right)))
}

/// With one fit for each run of offsets between resets.
pub(super) fn on_recorder_clock(times: &[f64], offsets: &[Offset]) -> Vec<f64> {
    let (mut shifted, mut start) = (times.to_vec(), 0);
    let mut runs =
        offsets.chunk_by(|last, next| (next.value - last.value).abs() <= RESET).take(crate::limits::STREAMS);
    let mut current = runs.next().unwrap_or_default();
    for next in runs {
        if let Some(count) = count_before(&times[start..], &current[current.len() - 1], &next[0]) {
            shift(&mut shifted[start..start + count], current);
            (start, current) = (start + count, next);
        }
    }
    shift(&mut shifted[start..], current);
    shifted
}
