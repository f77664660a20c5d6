//! Finds where a trajectory jumps. A short stretch between jumps is an outlier; after a lasting
//! jump, the map is aligned anew.

use kinegraph_solvers::so3;
use nalgebra::Vector3;

use super::frame_triples::second_difference;
use super::geometry::{Geometry, SPACING};
use super::{FEWEST_FRAMES, Match};
use crate::initialisation::source::jumps::JumpLimit;
use crate::input::{Code, Finding};
use crate::signal::averages::{median, quantile};
use crate::signal::episodes::{Episode, describe_episodes};

/// A map whose tilt varies by more than this is drifting, in rad.
const DRIFTING: f64 = 0.06;
/// A stretch shorter than this cannot be aligned by itself, in s.
const SHORTEST: f64 = 2.5;
/// A pose that repeats while the sensor turns by this much is frozen, in rad.
const FROZEN: f64 = 0.01;
/// A map's error is the tilt that this share of its frames stay within.
const ERROR_SHARE: f64 = 0.95;
/// A loop closure turns the map by at most this many of those errors, and shifts it by at most this
/// many times the error over the map's reach.
const CLOSING_TURN: f64 = 8.0;
const CLOSING_SHIFT: f64 = 4.0;
/// A hole is this many usual steps long, and at least this long in s.
const HOLE_STEPS: f64 = 4.0;
const SHORTEST_HOLE: f64 = 0.9;
/// A note names this many jumps.
const NAMED: usize = 5;

/// Frames that share a map.
pub(super) struct Piece {
    pub matches: Vec<Match>,
    pub scale: f64,
    pub is_reset: bool,
}

fn turn(from: &Match, to: &Match) -> f64 {
    so3::log(&(from.inertial.rotation.inverse() * to.inertial.rotation)).norm()
}

/// Leaves out frames that repeat the last pose while the sensor turns, as a lost tracker does.
pub(super) fn without_frozen(mut matches: Vec<Match>) -> Vec<Match> {
    matches.dedup_by(|next, kept| next.frame.pose == kept.frame.pose && turn(kept, next) > FROZEN);
    matches
}

/// Cuts where the mismatch between a frame and the next stands out.
fn cut(matches: &[Match], limit: JumpLimit, mismatch: impl Fn(usize) -> Option<f64>) -> Vec<&[Match]> {
    let mismatches: Vec<Option<f64>> = (0..matches.len().saturating_sub(1)).map(mismatch).collect();
    let usual = median(mismatches.iter().flatten().copied()).unwrap_or_default();
    let (mut stretches, mut start) = (Vec::new(), 0);
    for (index, mismatch) in mismatches.iter().enumerate() {
        let gap = matches[index + 1].frame.time - matches[index].frame.time;
        if mismatch.is_some_and(|mismatch| limit.is_exceeded(mismatch, usual, gap)) {
            stretches.push(&matches[std::mem::replace(&mut start, index + 1)..=index]);
        }
    }
    stretches.push(&matches[start..]);
    stretches
}

fn cut_at_turns<'a>(matches: &'a [Match], geometry: &Geometry) -> Vec<&'a [Match]> {
    cut(matches, JumpLimit::TURN, |index| {
        Some(geometry.level(&matches[index]).angle_to(&geometry.level(&matches[index + 1])))
    })
}

fn cut_at_shifts<'a>(matches: &'a [Match], geometry: &Geometry, scale: f64) -> Vec<&'a [Match]> {
    let time = |index: usize| matches[index].frame.time;
    // How far the step from `index` misses the IMU's, given the velocity that a third frame implies.
    let miss = |index: usize, triple: [usize; 3]| {
        let (times, entries) = (triple.map(time), triple.map(|index| matches[index]));
        let felt = second_difference(
            times,
            entries.map(|entry| (entry.inertial * geometry.mounting).translation.vector),
        );
        let seen = geometry.level(&entries[1])
            * second_difference(times, entries.map(|entry| entry.frame.pose.translation.vector));
        (felt - seen * scale).norm() * 0.5 * (times[2] - times[0]) * (time(index + 1) - time(index))
    };
    cut(matches, JumpLimit::SHIFT, |index| {
        let reach = SPACING.max(0.5 * (time(index + 1) - time(index)));
        let before = matches.partition_point(|entry| entry.frame.time <= time(index) - reach).checked_sub(1);
        let after = Some(matches.partition_point(|entry| entry.frame.time < time(index + 1) + reach))
            .filter(|after| *after < matches.len());
        // A jump spoils the velocity on one side of its neighbours, but both sides of itself.
        let misses = before
            .map(|before| miss(index, [before, index, index + 1]))
            .into_iter()
            .chain(after.map(|after| miss(index, [index, index + 1, after])));
        misses.reduce(f64::min)
    })
}

fn episode(stretch: &[Match]) -> Episode {
    Episode::new(stretch[0].frame.time, stretch[stretch.len() - 1].frame.time)
}

/// Cuts, drops the short stretches, and cuts again what is left, which may well join up.
fn lasting(
    matches: &[Match],
    cut: impl Fn(&[Match]) -> Vec<&[Match]>,
    dropped: &mut Vec<Vec<Match>>,
) -> Vec<Vec<Match>> {
    let lasts =
        |stretch: &&[Match]| stretch.len() >= FEWEST_FRAMES && episode(stretch).duration() >= SHORTEST;
    let (kept, short): (Vec<&[Match]>, Vec<&[Match]>) = cut(matches).into_iter().partition(lasts);
    if kept.is_empty() {
        return vec![matches.to_vec()];
    }
    dropped.extend(short.into_iter().map(<[Match]>::to_vec));
    cut(&kept.concat()).into_iter().map(<[Match]>::to_vec).collect()
}

/// Whether a jump is within the error that the trajectory had built up before it. Such a jump is
/// the tracker correcting itself, so the map is still the same. The error shows in the map's tilt,
/// which the IMU knows.
fn closes_loop(before: &Piece, after: &[Match], geometry: &Geometry) -> bool {
    let up = |entry: &Match| geometry.level(entry).inverse() * Vector3::z();
    let usual: Vector3<f64> = before.matches.iter().map(up).sum();
    let error =
        quantile(before.matches.iter().map(|entry| up(entry).angle(&usual)), ERROR_SHARE).unwrap_or_default();
    let (last, next) = (&before.matches[before.matches.len() - 1], &after[0]);
    let distance = |from: &Match, to: &Match| {
        (from.frame.pose.translation.vector - to.frame.pose.translation.vector).norm()
    };
    let reach = before.matches.iter().map(|entry| distance(entry, last)).fold(0.0, f64::max);
    let travel = (next.frame.time - last.frame.time) / before.scale;
    error > DRIFTING
        && geometry.level(last).angle_to(&geometry.level(next)) < CLOSING_TURN * error
        && distance(last, next) < CLOSING_SHIFT * error * reach + travel
}

/// How a note gives the camera's times.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    /// From the camera's clock to the result's, and the start of the recording on that, in s.
    pub offset: f64,
    pub origin: f64,
}

impl Clock {
    fn episode(self, stretch: &[Match]) -> Episode {
        let Episode { start, end, .. } = episode(stretch);
        Episode::new(start + self.offset, end + self.offset)
    }
}

/// The pieces of a trajectory.
pub(super) fn split(
    matches: &[Match],
    geometry: &Geometry,
    scale_is_unknown: bool,
    clock: Clock,
    notes: &mut Vec<Finding>,
) -> Vec<Piece> {
    let (mut pieces, mut dropped) = (Vec::<Piece>::new(), Vec::new());
    let sections = lasting(matches, |matches| cut_at_turns(matches, geometry), &mut dropped);
    for section in &sections {
        let own_scale =
            (scale_is_unknown && sections.len() > 1).then(|| geometry.scale_of(section)).flatten();
        let scale = own_scale.unwrap_or(geometry.scale);
        let stretches = lasting(section, |matches| cut_at_shifts(matches, geometry, scale), &mut dropped);
        for (index, mut matches) in stretches.into_iter().enumerate() {
            matches[0].frame.has_jumped = true;
            match pieces.last_mut().filter(|last| closes_loop(last, &matches, geometry)) {
                Some(last) => last.matches.append(&mut matches),
                None => pieces.push(Piece { matches, scale, is_reset: index == 0 }),
            }
        }
    }

    notes.extend(outlier_note(&dropped, clock));
    notes.extend(jump_note(&pieces, clock));
    notes.extend(hole_note(matches, clock));
    pieces
}

fn note(episodes: &[Episode], message: String) -> Option<Finding> {
    (!episodes.is_empty()).then(|| Finding::new(Code::CameraRepaired, message).during(episodes))
}

fn outlier_note(dropped: &[Vec<Match>], clock: Clock) -> Option<Finding> {
    let mut episodes: Vec<Episode> = dropped.iter().map(|stretch| clock.episode(stretch)).collect();
    episodes.sort_by(|left, right| left.start.total_cmp(&right.start));
    let (count, when) =
        (dropped.iter().map(Vec::len).sum::<usize>(), describe_episodes(&episodes, clock.origin));
    note(
        &episodes,
        format!("{count} poses jump away from the IMU's motion {when}, and were rejected as outliers."),
    )
}

fn jump_note(pieces: &[Piece], clock: Clock) -> Option<Finding> {
    let jumps: Vec<Episode> = pieces.iter().skip(1).map(|piece| clock.episode(&piece.matches[..1])).collect();
    let times: Vec<String> =
        jumps.iter().take(NAMED).map(|jump| format!("{:.1} s", jump.start - clock.origin)).collect();
    let more = if jumps.len() > NAMED { " and later" } else { "" };
    note(
        &jumps,
        format!("the map jumps or resets at {}{more}, and was aligned anew from there.", times.join(", ")),
    )
}

fn hole_note(matches: &[Match], clock: Clock) -> Option<Finding> {
    let steps = || matches.windows(2).map(|pair| clock.episode(pair));
    let longest = (HOLE_STEPS * median(steps().map(|step| step.duration()))?).max(SHORTEST_HOLE);
    let holes: Vec<Episode> = steps().filter(|step| step.duration() > longest).collect();
    let when = describe_episodes(&holes, clock.origin);
    note(&holes, format!("there are no poses {when}; the IMU bridges these holes."))
}
