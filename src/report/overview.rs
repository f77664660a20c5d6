//! What the page of a long result needs, gathered stretch by stretch.

use std::ops::Range;

use kinegraph_models::biomechanics::{AngleSeries, Measures, Stride};
use kinegraph_models::{Body, Summary};

use super::series::extremes;
use crate::datasets::OutputFolder;
use crate::outcome::{DRAWN_CYCLES, Outcome};
use crate::{Error, Reconstruction};

/// The poses and the keyframe states that are kept, of all segments together. The page has room for fewer.
const POSES: f64 = 1.2e6;
const STATES: f64 = 1e5;

/// A result, thinned evenly.
pub(crate) struct Overview {
    /// Of the whole recording, in s.
    duration: f64,
    result: Reconstruction,
    measures: Measures,
    outcome: Outcome,
}

/// Some rows in runs of equal length, `wanted` of them at most.
fn runs(rows: usize, wanted: f64) -> impl Iterator<Item = Range<usize>> + Clone {
    let count = (wanted.ceil() as usize).min(rows);
    (0..count).map(move |run| rows * run / count..rows * (run + 1) / count)
}

impl Overview {
    pub fn new(title: &str, body: &Body, duration: f64) -> Self {
        let result = Reconstruction::new(body);
        Self { duration, result, measures: Measures::default(), outcome: Outcome::new(title, DRAWN_CYCLES) }
    }

    pub fn add(&mut self, stretch: &Reconstruction, measures: &Measures) -> Result<(), Error> {
        let Reconstruction { times, keyframe_times, tracks, .. } = stretch;
        let share = (times[times.len() - 1] - times[0]) / self.duration / tracks.len() as f64;
        // Each run gives its middle, or the very first row, and its end, with the two extremes of each angle.
        let runs_of_rows = runs(times.len(), (0.5 * POSES * share).min((times.len() / 2) as f64));
        let middle = |run: &Range<usize>| if run.start == 0 { 0 } else { run.start.midpoint(run.end - 1) };
        let rows = || runs_of_rows.clone().flat_map(|run| [middle(&run), run.end - 1]);
        let keyframes = || runs(keyframe_times.len(), STATES * share).map(|run| run.start);
        self.result.times.extend(rows().map(|row| times[row]));
        self.result.keyframe_times.extend(keyframes().map(|keyframe| keyframe_times[keyframe]));
        for (kept, track) in self.result.tracks.iter_mut().zip(tracks) {
            kept.poses.extend(rows().map(|row| track.poses[row]));
            kept.keyframes.extend(keyframes().map(|keyframe| track.keyframes[keyframe]));
        }
        self.measures.angles.resize(measures.angles.len(), AngleSeries::default());
        self.measures.segment_angles.resize(measures.segment_angles.len(), AngleSeries::default());
        let kept = self.measures.angles.iter_mut().chain(&mut self.measures.segment_angles);
        for (kept, series) in kept.zip(measures.angles.iter().chain(&measures.segment_angles)) {
            (kept.name, kept.segment) = (series.name.clone(), series.segment);
            let of_runs = runs_of_rows.clone().map(|run| &series.degrees[run]);
            kept.degrees.extend(of_runs.flat_map(|degrees| extremes(degrees).map(|row| degrees[row])));
            kept.deviations.extend(rows().filter_map(|row| series.deviations.get(row)));
        }
        self.measures.strides.extend_from_slice(&measures.strides);
        self.measures.bouts.extend_from_slice(&measures.bouts);
        self.outcome.add(stretch, measures)
    }

    pub fn strides(&self) -> &[Stride] {
        &self.measures.strides
    }

    /// Writes the page and its tables, and gives the thinned result that it shows.
    pub fn save(mut self, summary: Summary, folder: &OutputFolder) -> Result<Reconstruction, Error> {
        self.outcome.finish(&summary);
        self.result.summary = summary;
        super::save_report(&self.result, &self.measures, &self.outcome, folder)?;
        Ok(self.result)
    }
}
