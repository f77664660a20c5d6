//! Undoes the steps of a clock that was set while its sensor sampled on: by a time server, or for summer time.
//!
//! A small step forwards looks like lost samples. Only the motion at a joint tells the two apart, so that is left
//! to [`Recording::synchronised`](kinegraph_models::Recording::synchronised).

use kinegraph_models::{Code, Finding};

use super::clock::{REORDERING, Row, plural};

/// Time zones and summer time differ by whole multiples of this, in s, and by a day at most.
const HALF_HOUR: f64 = 1800.0;
const MOST_HALF_HOURS: f64 = 48.0;
/// The period is the mean over this many rows.
const RECENT: usize = 100;
/// A step back by fewer periods than this is jitter.
const LEAST_PERIODS: f64 = 2.5;

/// What a change of time zone has added to a jump, in s.
fn zone_change(jump: f64) -> Option<f64> {
    let count = (jump / HALF_HOUR).round();
    ((1.0..=MOST_HALF_HOURS).contains(&count.abs()) && (jump - count * HALF_HOUR).abs() <= 1.0)
        .then_some(count * HALF_HOUR)
}

/// By how much the clock was set back between some rows and the next, in s. Rows that merely arrive out of order
/// fill the time once between them, and rows that were sent twice have the same values.
fn step_back(before: &[Row], after: &[Row], shift: f64, same: &impl Fn(usize, usize) -> bool) -> Option<f64> {
    let (last, next) = (before.last()?.0, after[0].0 + shift);
    let recent = &before[before.len().saturating_sub(RECENT)..];
    let period = (last - recent[0].0) / (recent.len() - 1) as f64;
    if !(LEAST_PERIODS * period..=REORDERING).contains(&(last - next)) || period <= 0.0 {
        return None;
    }
    let earlier = || before.iter().rev().take_while(|row| row.0 > next - 0.5 * period);
    let later = after.iter().take_while(|row| row.0 + shift <= last).count();
    let is_filled_twice = (earlier().count() + later) as f64 > 1.5 * ((last - next) / period + 1.0);
    let is_sent_twice = earlier().any(|row| row.0 == next && same(row.1, after[0].1));
    (is_filled_twice && !is_sent_twice).then_some(last - next + period)
}

/// Takes the steps out of rows that are in the order of their file. `same` tells whether two hold the same values.
pub(super) fn undo(rows: &mut [Row], same: &impl Fn(usize, usize) -> bool) -> Option<Finding> {
    let (mut shift, mut steps) = (0.0, Vec::new());
    for index in 1..rows.len() {
        let (before, after) = rows.split_at_mut(index);
        let jump = after[0].0 + shift - before[index - 1].0;
        if let Some(step) = zone_change(jump).or_else(|| Some(-step_back(before, after, shift, same)?)) {
            steps.push((before[index - 1].0 - before[0].0, step));
            shift -= step;
        }
        after[0].0 += shift;
    }
    let (time, step) = steps.first()?;
    let more = if steps.len() > 1 {
        format!(", and {} more", plural(steps.len() - 1, "time"))
    } else {
        String::new()
    };
    let way = if *step < 0.0 { "back" } else { "forwards" };
    let message = format!(
        "the clock steps {way} by {:.3} s at {time:.1} s{more}. Later stamps were shifted to go on evenly.",
        step.abs()
    );
    Some(Finding::new(Code::StampsRepaired, message))
}
