//! The swings of a leg, each from a toe-off to an initial contact.
//!
//! A foot swings wherever it moves between two contacts. The rate about a leg's axis of swing then sharpens those times.
//! It is most negative as the foot pushes off, positive through the swing, and turns negative as the heel lands
//! (Aminian et al. 2002). A shank has no contacts, so its swings come from that rate alone.

use std::ops::Range;

use super::leg::Leg;
use crate::signal::averages::smooth;
use crate::signal::episodes::runs;

/// A swing turns the segment forward by this much at least, in rad, and at this rate at its fastest, in rad/s.
const LEAST_TURN: f64 = 12.0_f64.to_radians();
const LEAST_RATE: f64 = 0.8;
/// Forward turns that are nearer than this are one swing, in s, unless a push-off lies between them.
const HITCH: f64 = 0.15;
/// The push-off is within this long before a swing, and a shank's landing within this long after, in s.
const PUSH_OFF: f64 = 0.25;
const LANDING: f64 = 0.12;

/// A foot moves while it is faster than this many m/s, and than this share of its mean speed over this many seconds
/// to either side.
const CREEPING: f64 = 0.15;
const MOVING: f64 = 0.35;
const USUAL_REACH: f64 = 0.6;
/// Even a sprinter's foot stays for this long, in s.
const SHORTEST_CONTACT: f64 = 0.04;
/// A foot whose toes go less far than this only rocks or fidgets, in m.
const LEAST_MOVE: f64 = 0.1;
/// It has left the ground by the time that it reaches this share of its fastest, and lands between the next two.
const AIRBORNE: f64 = 0.7;
const LANDING_SPEEDS: [f64; 2] = [0.5, 0.15];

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

fn swing_of_shank(leg: &Leg, rows: Range<usize>) -> Swing {
    let [start, end] = [rows.start, rows.end].map(|row| crossing(leg, row));
    Swing { toe_off: trough(leg, start - PUSH_OFF, start), contact: trough(leg, end, end + LANDING) }
}

/// The samples of each move of a foot between two contacts, given its speed at every sample.
fn moves(leg: &Leg, speeds: &[f64]) -> Vec<Range<usize>> {
    let (times, mut usual) = (leg.times(), speeds.to_vec());
    smooth(&mut usual, USUAL_REACH * times.len() as f64 / (times[times.len() - 1] - times[0]));
    let is_moving: Vec<bool> =
        speeds.iter().zip(usual).map(|(speed, usual)| *speed > CREEPING.max(MOVING * usual)).collect();
    let mut moves = runs(&is_moving);
    moves.dedup_by(|next, last| {
        let is_one = times[next.start] - times[last.end] < SHORTEST_CONTACT;
        last.end = if is_one { next.end } else { last.end };
        is_one
    });
    // A recording may begin in a swing, whose contact still counts.
    moves.retain(|rows| rows.end < times.len() && leg.reach(times[rows.start], times[rows.end]) > LEAST_MOVE);
    moves
}

/// The first of some rows at which the rate has about reached its trough, if that is a push-off. A runner's foot goes
/// on turning as fast once it is in the air, so the trough itself can be late.
fn push_off(leg: &Leg, mut rows: Range<usize>) -> Option<usize> {
    /// The rate has this share of its trough, and gains less than this share of it per second.
    const DEEP: f64 = 0.9;
    const LEVELLED: f64 = 1.0;
    let (rates, times) = (&leg.swing, leg.times());
    let deepest = rates[rows.clone()].iter().copied().reduce(f64::min).filter(|rate| *rate < -LEAST_RATE)?;
    let has_levelled =
        |row: usize| rates[row + 1] - rates[row] > LEVELLED * deepest * (times[row + 1] - times[row]);
    rows.find(|row| rates[*row] == deepest || (rates[*row] < DEEP * deepest && has_levelled(*row)))
}

/// The foot's speed bounds each event. Within those bounds the rate places it, if the foot rolls from heel to toe.
fn swing_of_foot(leg: &Leg, speeds: &[f64], rows: Range<usize>) -> Swing {
    let (times, fastest) = (leg.times(), rows.clone().map(|row| speeds[row]).fold(0.0, f64::max));
    let first_above =
        |share: f64| rows.clone().find(|row| speeds[*row] > share * fastest).unwrap_or(rows.start);
    let last_above =
        |share: f64| rows.clone().rfind(|row| speeds[*row] > share * fastest).unwrap_or(rows.start);
    let toe_off = push_off(leg, rows.start..first_above(AIRBORNE) + 1).unwrap_or(rows.start);
    let (earliest, latest) = (last_above(LANDING_SPEEDS[0]), last_above(LANDING_SPEEDS[1]) + 1);
    // A heel can bounce. It has landed once the foot turns down for good.
    let slap = (earliest..=latest)
        .min_by(|left, right| leg.swing[*left].total_cmp(&leg.swing[*right]))
        .unwrap_or(latest);
    let contact = match (earliest..=slap).rfind(|row| leg.swing[*row] > 0.0) {
        _ if leg.swing[slap] > 0.0 => times[latest],
        Some(row) => crossing(leg, row + 1),
        None => times[earliest],
    };
    Swing { toe_off: times[toe_off], contact }
}

pub(super) fn swings(leg: &Leg) -> Vec<Swing> {
    if !leg.has_foot {
        return forward_turns(leg).into_iter().map(|rows| swing_of_shank(leg, rows)).collect();
    }
    let speeds = leg.speeds();
    moves(leg, &speeds).into_iter().map(|rows| swing_of_foot(leg, &speeds, rows)).collect()
}
