//! Fades each chapter's result in over the end of the last, and cuts off what is final.

use std::ops::Range;

use crate::Error;
use crate::analysis::angles::AngleSeries;
use crate::analysis::bouts::Bout;
use crate::analysis::measures::Measures;
use crate::body::Body;
use crate::output::blend;
use crate::problem::Fixes;
use crate::result::{Reconstruction, Track};

/// What a stride needs of the time before it, in s.
const LEAD_IN: f64 = 8.0;
/// An angle goes on from the last stretch if whole turns bring it this near, in degrees.
const NEAR: f64 = 30.0;

#[derive(Default)]
pub(crate) struct OverlapBlender {
    /// What of the world's frame all chapters share already.
    given: Fixes,
    /// The end of the last chapter, from a little before the time up to which it was handed out.
    pub tail: Reconstruction,
    handed_until: Option<f64>,
    /// The last value of each angle.
    angles: Vec<f64>,
    /// The bout that the last stretch ended in. It is handed out once it is over.
    open_bout: Option<Bout>,
}

/// The indices of the rising times within a span.
fn within(times: &[f64], span: &Range<f64>) -> Range<usize> {
    let end = times.partition_point(|time| *time < span.end);
    times[..end].partition_point(|time| *time < span.start)..end
}

fn stretch(result: &Reconstruction, span: &Range<f64>) -> Reconstruction {
    let (rows, keyframes) = (within(&result.times, span), within(&result.keyframe_times, span));
    let track = |track: &Track| Track {
        poses: track.poses[rows.clone()].to_vec(),
        keyframes: track.keyframes[keyframes.clone()].to_vec(),
    };
    Reconstruction {
        summary: result.summary.clone(),
        tracks: result.tracks.iter().map(track).collect(),
        times: result.times[rows].to_vec(),
        keyframe_times: result.keyframe_times[keyframes].to_vec(),
    }
}

fn keep<T>(values: &mut Vec<T>, rows: &Range<usize>) {
    values.truncate(rows.end);
    values.drain(..rows.start.min(values.len()));
}

/// Moves the angles of one joint by whole turns, if they all go on from the `last` ones then.
fn unwrap(joint: &mut [AngleSeries], last: &[f64]) {
    let steps = joint.iter().zip(last).filter_map(|(series, last)| Some(last - series.degrees.first()?));
    let turns = |step: f64| Some(360.0 * (step / 360.0).round()).filter(|turns| (step - turns).abs() < NEAR);
    for (turns, series) in steps.map(turns).collect::<Option<Vec<f64>>>().into_iter().flatten().zip(joint) {
        series.degrees.iter_mut().for_each(|angle| *angle += turns);
    }
}

impl OverlapBlender {
    pub fn new(given: Fixes) -> Self {
        Self { given, ..Self::default() }
    }

    /// Takes in the result of a chapter. Gives the stretch up to where the next one starts, with its measures.
    pub fn join(
        &mut self,
        body: &Body,
        result: Reconstruction,
        next: Option<f64>,
    ) -> Result<(Reconstruction, Measures), Error> {
        let joined = if self.handed_until.is_some() { self.faded_into(body, result) } else { result };
        let span = self.handed_until.unwrap_or(f64::NEG_INFINITY)..next.unwrap_or(f64::INFINITY);
        let (mut measures, rows) = (Measures::of(&joined)?, within(&joined.times, &span));
        for series in measures.angles.iter_mut().chain(&mut measures.segment_angles) {
            series.columns_mut().into_iter().for_each(|column| keep(column, &rows));
        }
        measures.centres.iter_mut().for_each(|(_, path)| keep(path, &rows));
        measures.strides.retain(|stride| span.contains(&stride.start));
        self.cut_bouts(&mut measures.bouts, &span);
        let mut last = self.angles.as_slice();
        for joint in measures.angles.chunk_by_mut(|left, right| left.segment == right.segment) {
            unwrap(joint, last.split_off(..joint.len()).unwrap_or_default());
        }

        self.angles = measures.angles.iter().filter_map(|series| series.degrees.last().copied()).collect();
        // A chapter's last pose is interpolated at its edge, between two samples, so it is left out.
        self.tail = stretch(&joined, &(span.end - LEAD_IN..joined.times[joined.times.len() - 1]));
        self.handed_until = next;
        Ok((stretch(&joined, &span), measures))
    }

    /// Keeps the bouts that end within a span, and gives the first the start that it had before that.
    fn cut_bouts(&mut self, bouts: &mut Vec<Bout>, span: &Range<f64>) {
        bouts.retain(|bout| span.start < bout.end && bout.start < span.end);
        bouts
            .iter_mut()
            .for_each(|bout| (bout.start, bout.end) = (bout.start.max(span.start), bout.end.min(span.end)));
        if let Some(open) = self.open_bout.take() {
            match bouts.first_mut().filter(|first| (first.kind, first.start) == (open.kind, open.end)) {
                Some(first) => first.start = open.start,
                None => bouts.insert(0, open),
            }
        }
        self.open_bout = bouts.pop_if(|last| last.end == span.end);
    }

    fn faded_into(&self, body: &Body, mut result: Reconstruction) -> Reconstruction {
        let mut joined = self.tail.clone();
        let step = (result.times[result.times.len() - 1] - result.times[0]) / result.times.len() as f64;
        let later = joined.times[joined.times.len() - 1] + 0.5 * step..f64::INFINITY;
        joined.times.extend_from_slice(&result.times[within(&result.times, &later)]);
        blend::align(&joined, &mut result, body, self.given);
        blend::fade_in(&mut joined, &result);
        Reconstruction { summary: result.summary, ..joined }
    }
}
