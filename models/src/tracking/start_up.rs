//! The batch solution of the recent past, from which a run goes on.

use kinegraph_solvers::Graph;

use super::TrackerOptions;
use crate::Error;
use crate::analysis::mounting::find_axes;
use crate::batch::pipeline::initialise;
use crate::initialisation::mountings::postures::found_note;
use crate::input::Block;
use crate::input::calibration::Calibration;
use crate::input::spacing::{self, Spacing};
use crate::input::{Code, Finding, Recording};
use crate::problem::shared_parameters::Purpose;
use crate::problem::{BlockVariables, Posterior, Problem};
use crate::result::Reconstruction;
use crate::solve::rounds::Plan;

/// A start-up over more than this many seconds spaces its keyframes wider, so that it takes no longer.
const FINE_SPAN: f64 = 15.0;

/// The time allowed for each segment, and at each keyframe for each pair of segments, in s.
const PER_SEGMENT: f64 = 0.02;
const PER_PAIR: f64 = 1e-4;
/// The same for each frame of a source.
const PER_FRAME: f64 = 1e-3;

pub(super) struct StartUp {
    pub graph: Graph,
    pub block: BlockVariables,
    /// Its findings are those that a longer run cannot change.
    pub result: Reconstruction,
    pub initial_cost: f64,
    /// How hard each joint accelerated, RMS in m/s².
    pub rms_accelerations: Vec<f64>,
}

/// A note on the N-pose counts its seconds from `origin`, where the stream began.
fn with_times_from(origin: f64, note: &Finding) -> Finding {
    match (note.code, note.episodes().next()) {
        (Code::Posture, Some(span)) => {
            found_note([span.start - origin, span.end - origin], "").during(&[span])
        }
        _ => note.clone(),
    }
}

impl StartUp {
    /// Between its keyframes, in s.
    fn interval(recording: &Recording, options: &TrackerOptions) -> f64 {
        let usual = options.interval(recording.body());
        usual.max(usual.min(spacing::FINE) * recording.duration() / FINE_SPAN)
    }

    /// How long it may take on one slow core, in s.
    pub fn allowance(recording: &Recording, options: &TrackerOptions) -> f64 {
        let segments = recording.body().segments().len() as f64;
        let keyframes = recording.duration() / Self::interval(recording, options);
        let frames: usize = recording.sources().map(|(_, trajectory)| trajectory.times().len()).sum();
        PER_SEGMENT * segments + PER_PAIR * keyframes * segments.powi(2) + PER_FRAME * frames as f64
    }

    pub fn solve(
        recording: &Recording,
        known: Calibration,
        options: &TrackerOptions,
        origin: f64,
    ) -> Result<Self, Error> {
        let spacing = Spacing::at_keyframes(Self::interval(recording, options));
        let prior = Posterior::of_calibration(known.clone());
        let initial = initialise(vec![Block::new(0, recording)], spacing, known, &options.terms)?;
        let mut problem = Problem::new(&initial, prior, &options.terms, Purpose::Tracking)?;
        // Sampled updates of the noise levels need more steps, which a large body has no time for.
        let rough_steps = if options.interval(recording.body()) > spacing::FINE { 1 } else { 4 };
        let initial_cost = problem.optimize(Plan::hurried(rough_steps), &mut || {})?.initial_cost;
        let mut result = problem.solution(&initial.blocks)?.results.remove(0);
        find_axes(recording.body(), &mut result);
        let on_anatomy =
            initial.anatomy.iter().flat_map(|fit| &fit.notes).map(|note| with_times_from(origin, note));
        result.summary.set_findings(initial.guesses[0].notes.iter().cloned().chain(on_anatomy).collect());
        result.summary.note_repairs(recording, origin);
        Ok(Self {
            graph: problem.graph,
            block: problem.blocks.remove(0),
            result,
            initial_cost,
            rms_accelerations: initial.guesses[0].rms_accelerations.clone(),
        })
    }
}
