//! Toe-off and initial contact, from the rate about a leg's axis of swing. It is most negative as the foot
//! pushes off, positive through the swing, and turns negative as the heel lands (Aminian et al. 2002).

use std::ops::Range;

use super::leg::Leg;

/// A swing turns the segment forward by this much at least, in rad, and at this rate at its fastest, in rad/s.
const LEAST_TURN: f64 = 12.0_f64.to_radians();
const LEAST_RATE: f64 = 0.8;
/// Forward turns that are nearer than this are one swing, in s, unless a push-off lies between them.
const HITCH: f64 = 0.15;
/// The push-off is within this long before a swing, and a shank's landing within this long after, in s.
const PUSH_OFF: f64 = 0.25;
const LANDING: f64 = 0.12;

/// In s.
pub(super) struct Swing {
    pub toe_off: f64,
    pub contact: f64,
}

/// The samples of each forward turn that is a swing.
fn forward_turns(leg: &Leg) -> Vec<Range<usize>> {
    let (times, mut turns, mut end) = (leg.times(), Vec::<Range<usize>>::new(), 0);
    for run in leg.swing.chunk_by(|left, right| (*left > 0.0) == (*right > 0.0)) {
        let rows = end..end + run.len();
        end = rows.end;
        if rows.start == 0 || rows.end == times.len() || run.iter().all(|rate| *rate < LEAST_RATE) {
            continue;
        }
        let is_hitch = |last: &Range<usize>| {
            times[rows.start] - times[last.end] < HITCH
                && leg.swing[last.end..rows.start].iter().all(|rate| *rate > -LEAST_RATE)
        };
        match turns.last_mut() {
            Some(last) if is_hitch(last) => last.end = rows.end,
            _ => turns.push(rows),
        }
    }
    turns.retain(|rows| {
        rows.clone().map(|row| leg.swing[row] * (times[row + 1] - times[row])).sum::<f64>() > LEAST_TURN
    });
    turns
}

/// When the rate passes zero just before a sample.
fn crossing(leg: &Leg, row: usize) -> f64 {
    let (times, before) = (leg.times(), leg.swing[row - 1]);
    times[row - 1] + (times[row] - times[row - 1]) * before / (before - leg.swing[row])
}

/// When the rate is most negative between two times.
fn trough(leg: &Leg, start: f64, end: f64) -> f64 {
    leg.rows_within(start, end)
        .min_by(|left, right| leg.swing[*left].total_cmp(&leg.swing[*right]))
        .map_or(end, |row| leg.times()[row])
}

pub(super) fn swings(leg: &Leg) -> Vec<Swing> {
    let swing = |rows: Range<usize>| {
        let [start, end] = [rows.start, rows.end].map(|row| crossing(leg, row));
        let contact = if leg.has_foot { end } else { trough(leg, end, end + LANDING) };
        Swing { toe_off: trough(leg, start - PUSH_OFF, start), contact }
    };
    forward_turns(leg).into_iter().map(swing).collect()
}
