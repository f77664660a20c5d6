//! A recording whose graph would not fit the memory is solved in overlapping spans. All start from one
//! first guess of the whole. The liveliest go first, and hand their calibration and their joints'
//! headings on to the others. Then each is moved onto the one before it, and faded in over the overlap.

use std::ops::Range;

use super::fusion::{merge_summaries, renew_lengths};
use super::{Batch, solve_in_one_graph};
use crate::Error;
use crate::analysis::diagnosis;
use crate::batch::plan::Plan;
use crate::body::Body;
use crate::initialisation::Guess;
use crate::input::calibration::Calibration;
use crate::input::{Code, Finding};
use crate::output::stitch::stitch;
use crate::problem::Fixes;
use crate::problem::model::given_world;
use crate::result::{Reconstruction, Summary};
use crate::signal::episodes::joined;
use crate::signal::trajectory::pose_at;

/// In s. The outer quarters, where a span knows least, are not used.
pub(super) const OVERLAP: f64 = 16.0;
pub(super) const SHORTEST: f64 = 4.0 * OVERLAP;
/// A span whose stillest joint has seen this much acceleration needs no neighbour, in (m/s²)²·s.
const LIVELY: f64 = 1.0;

/// The keyframes of spans of equal length that are at most about `longest` seconds long.
fn cut(times: &[f64], longest: f64) -> Vec<Range<usize>> {
    let (start, end) = (times[0], times[times.len() - 1]);
    let count = ((end - start - OVERLAP) / (longest.max(SHORTEST) - OVERLAP)).ceil().max(1.0) as usize;
    let overlap = ((OVERLAP / (times[1] - start)).ceil() as usize).min(times.len() - 1);
    let edge = |index: usize| (times.len() - overlap) * index / count;
    (0..count).map(|index| edge(index)..edge(index + 1) + overlap).collect()
}

/// The order in which to solve spans: the liveliest first, and a still one only after a neighbour.
/// The first has one if the take `goes_on` from another.
fn order(body: &Body, guess: &Guess, spans: &[Range<usize>], goes_on: bool) -> Vec<usize> {
    let liveliness = |frames: &Range<usize>| {
        let excitations =
            body.joints().map(|(parent, child)| guess.history(parent, child, frames.clone()).excitation);
        excitations.fold(f64::INFINITY, f64::min)
    };
    let liveliness: Vec<f64> = spans.iter().map(liveliness).collect();
    let mut waiting: Vec<usize> = (0..spans.len()).collect();
    waiting.sort_by(|left, right| liveliness[*right].total_cmp(&liveliness[*left]));
    let mut order: Vec<usize> = Vec::new();
    while !waiting.is_empty() {
        let is_ready = |span: &usize| {
            liveliness[*span] > LIVELY
                || (goes_on && *span == 0)
                || order.iter().any(|done| done.abs_diff(*span) == 1)
        };
        let next = waiting.iter().position(is_ready).unwrap_or_default();
        order.push(waiting.remove(next));
    }
    order
}

/// Continues the poses and keyframes of `whole` with those of a span.
pub(super) fn join(
    whole: &mut Reconstruction,
    part: &mut Reconstruction,
    span: &Range<f64>,
    root: usize,
    given: Fixes,
) {
    let (middle, done) = (span.start + 0.5 * OVERLAP, whole.tracks[root].poses.len());
    if done > 0 {
        let [before, after] = [&*whole, &*part].map(|result| result.pose_at(root, middle));
        let faces_north = part.summary.magnetometer.is_some() && whole.summary.magnetometer.is_some();
        let north = if faces_north { Fixes::HEADING } else { Fixes::NOTHING };
        // A span that the camera does not reach knows nothing of its map.
        let given = if part.summary.observed.heading { given } else { Fixes::NOTHING };
        let motion = stitch(&before, &after, given.and(north));
        part.move_by(&motion);
        if let Some(camera) =
            whole.summary.camera.as_mut().filter(|camera| Some(&**camera) == part.summary.camera.as_ref())
        {
            camera.move_by(&motion);
        }
    }
    let rows = whole.times.partition_point(|time| *time < span.start)
        ..whole.times.partition_point(|time| *time <= span.end + 1e-6);
    let [kept, skipped] = [&*whole, &*part].map(|result| {
        if done > 0 { result.keyframe_times.partition_point(|time| *time < middle) } else { 0 }
    });
    whole.keyframe_times.splice(kept.., part.keyframe_times[skipped..].iter().copied());
    for (track, later) in whole.tracks.iter_mut().zip(&part.tracks) {
        track.keyframes.splice(kept.., later.keyframes[skipped..].iter().copied());
        track.poses.reserve_exact(whole.times.len() - track.poses.len());
        for (row, time) in rows.clone().zip(&whole.times[rows.clone()]) {
            let (pose, share) = (
                pose_at(&part.times, &later.poses, *time),
                (0.5 + 2.0 * (time - middle) / OVERLAP).clamp(0.0, 1.0),
            );
            match track.poses.get_mut(row) {
                Some(earlier) => *earlier = earlier.try_lerp_slerp(&pose, share, 1e-12).unwrap_or(pose),
                None => track.poses.push(pose),
            }
        }
    }
}

/// One summary from those of the spans, in the order in which they were solved.
fn summarize(body: &Body, summaries: Vec<Summary>, middle: usize, origin: f64) -> Summary {
    let disturbances: Vec<Finding> = summaries.iter().flat_map(|summary| summary.findings.clone()).collect();
    let spans = joined(disturbances.iter().flat_map(Finding::episodes).collect());
    let disturbed =
        disturbances.first().and_then(|first| diagnosis::disturbance_note(&first.subject, &spans, origin));
    let split = format!(
        "The recording was solved in {} overlapping spans, to stay within the memory budget.",
        summaries.len()
    );

    let mut summaries = summaries.into_iter().enumerate();
    let mut whole = summaries.next().unwrap_or_default().1;
    summaries.for_each(|(count, part)| merge_summaries(&mut whole, part, count as f64, count == middle));
    renew_lengths(body, &mut whole);
    whole.set_findings(disturbed.into_iter().chain([Finding::new(Code::Method, split)]).collect());
    whole
}

/// Solves one take of a plan in spans that fit the memory, under a calibration that each hands on.
pub(super) fn solve(
    settings: &Batch,
    plan: &Plan,
    take: usize,
    known: &mut Calibration,
    progress: &dyn Fn(f64),
) -> Result<Reconstruction, Error> {
    let (body, recording, guess) = (plan.body(), plan.takes[take], &plan.guesses[take]);
    let spans = cut(&guess.times, settings.longest_span(body));
    let seconds = |frames: &Range<usize>| guess.times[frames.start]..guess.times[frames.end - 1];
    let order = order(body, guess, &spans, settings.earlier.is_some());
    let mut parts: Vec<Option<Reconstruction>> = vec![None; spans.len()];
    for (count, &index) in order.iter().enumerate() {
        let Range { start, end } = seconds(&spans[index]);
        let signals = recording.part(start, end)?;
        let signals = if spans.len() == 1 { recording } else { &signals };
        let before = if index == 0 { settings.earlier.as_deref() } else { parts[index - 1].as_ref() };
        let neighbours = [before, parts.get(index + 1).and_then(Option::as_ref)];
        let plan = plan.part(take, spans[index].clone(), signals, known.clone(), neighbours);
        let part = solve_in_one_graph(&plan, &|share| progress((count as f64 + share) / spans.len() as f64))?
            .remove(0);
        *known = part.summary.calibration(body);
        parts[index] = Some(part);
    }
    let mut parts: Vec<Reconstruction> = parts.into_iter().flatten().collect();
    if parts.len() == 1 {
        return Ok(parts.remove(0));
    }

    let mut whole = Reconstruction::new(body);
    whole.times = recording.output_times();
    let middle = order.iter().position(|index| *index == spans.len() / 2).unwrap_or_default();
    let summaries = order.iter().map(|index| parts[*index].summary.clone()).collect();
    whole.summary = summarize(body, summaries, middle, whole.times[0]);
    for (mut part, frames) in parts.into_iter().zip(&spans) {
        join(&mut whole, &mut part, &seconds(frames), body.root(), given_world(recording, &plan.terms));
    }
    Ok(whole)
}
