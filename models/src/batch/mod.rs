//! The offline solves. Each cuts its input into blocks, and runs the [`pipeline`] on them.

mod chapters;
mod coarse;
mod graph;
pub(crate) mod pipeline;
mod placement;
mod session;
mod spans;

pub use graph::BodyGraph;

use self::pipeline::{MOST_SOLVES, Pipeline};
use crate::Error;
use crate::body::Body;
use crate::faults::correction::Corrections;
use crate::faults::{gyroscope_gain, messages};
use crate::input::Zero;
use crate::input::calibration::Calibration;
use crate::input::{Block, Finding, Recording, spacing};
use crate::problem::{Posterior, Terms};
use crate::result::{Reconstruction, Summary};

/// How to solve a whole recording at once. The defaults suit every body.
#[derive(Clone, Debug, PartialEq)]
pub struct Batch {
    keyframe_interval: Option<f64>,
    memory: u64,
    calibration: Option<Summary>,
    terms: Terms,
    span_duration: f64,
    zero: Option<Zero>,
}

impl Default for Batch {
    fn default() -> Self {
        Self {
            keyframe_interval: None,
            memory: 1 << 30,
            calibration: None,
            terms: Terms::default(),
            span_duration: f64::INFINITY,
            zero: None,
        }
    }
}

impl Batch {
    /// Seconds between keyframes. Default: 0.1, or 0.3 for twelve segments or more that all have sensors.
    #[must_use]
    pub fn keyframe_interval(self, keyframe_interval: f64) -> Self {
        Self { keyframe_interval: Some(keyframe_interval), ..self }
    }

    /// The bytes that one graph may take. A longer recording is solved in spans. Default: 1 GiB.
    #[must_use]
    pub fn memory(self, memory: u64) -> Self {
        Self { memory, ..self }
    }

    /// The most seconds that one graph may cover, whatever the memory allows. A span is a minute at least. Default: no limit.
    #[must_use]
    pub fn span_duration(self, span_duration: f64) -> Self {
        Self { span_duration, ..self }
    }

    /// Keeps the mountings of an earlier result of the same strapping, and starts from its other constants.
    #[must_use]
    pub fn calibration(self, calibration: impl Into<Option<Summary>>) -> Self {
        Self { calibration: calibration.into(), ..self }
    }

    /// What joint angles count from. Default: what the recording says, or else the anatomical position.
    #[must_use]
    pub fn zero(self, zero: impl Into<Option<Zero>>) -> Self {
        Self { zero: zero.into(), ..self }
    }

    /// Adds terms of one's own to the model's.
    #[must_use]
    pub fn terms(self, terms: Terms) -> Self {
        Self { terms, ..self }
    }

    /// Solves a recording. `progress` gets the share that is done.
    ///
    /// # Errors
    /// If the estimate diverges, or a term fails.
    pub fn solve(&self, recording: &Recording, progress: &dyn Fn(f64)) -> Result<Reconstruction, Error> {
        Ok(self.solve_session(&[recording], progress)?.remove(0))
    }

    /// Warnings on wrong gains, signs and rates, for a method that does not look for them itself.
    pub fn examine(recording: &Recording) -> Vec<Finding> {
        let (settings, body, blocks) = (Self::default(), recording.body(), [Block::new(0, recording)]);
        let pipeline = Pipeline { settings: &settings, preceding: None, progress: &|_| {} };
        let prior = Posterior::of_calibration(Calibration::unknown(body));
        let mut corrections = Corrections::new(&blocks, &prior.calibration, &[]);
        let test = |block: &Block| {
            let mut initial = pipeline.initialise(vec![gyroscope_gain::excerpt(block)?], &prior)?;
            pipeline.solve_graph(&mut initial, prior.clone(), [None; 2])
        };
        for _ in 0..MOST_SOLVES {
            let outcome = body.joints().next().and_then(|_| test(&corrections.apply()[0]).ok());
            if !outcome.is_some_and(|outcome| corrections.revise_gains(&outcome.gains)) {
                break;
            }
        }
        let outcome = "Only `batch` finds and corrects this.";
        messages::warnings(recording, &corrections.repairs[0], recording.extent().start, outcome)
    }

    /// Solves takes that share one strapping, with one set of constants for all. A take in which a sensor
    /// has moved is named in a warning, and solved apart.
    ///
    /// # Errors
    /// If there is no take, their bodies differ, a term fails, or the estimate diverges.
    pub fn solve_session(
        &self,
        takes: &[&Recording],
        progress: &dyn Fn(f64),
    ) -> Result<Vec<Reconstruction>, Error> {
        let first = takes.first().ok_or_else(|| Error::Data("a session needs one take at least".into()))?;
        if let Some(index) = takes.iter().position(|take| !take.body().is_measured_like(first.body())) {
            return Err(Error::Data(format!(
                "take {} has other segments than take 1. The takes of a session need the same ones, in the same order and with the same settings and sources of poses",
                index + 1
            )));
        }
        let blocks: Vec<Block> =
            takes.iter().enumerate().map(|(index, take)| Block::new(index, take)).collect();
        let pipeline = Pipeline { settings: self, preceding: None, progress };
        let mut results =
            pipeline.correct_and_solve(&blocks, &self.prior(first.body())?, &mut Vec::new())?.results;
        let declared = takes.iter().find_map(|take| take.postures().zero);
        results.iter_mut().for_each(|result| self.apply_convention(declared, &mut result.summary));
        Ok(results)
    }

    /// Gives a summary the zero that is asked for or `declared`, and the calibration's reference.
    fn apply_convention(&self, declared: Option<Zero>, summary: &mut Summary) {
        summary.set_convention(self.calibration.as_ref(), self.zero.or(declared));
    }

    fn interval(&self, body: &Body) -> f64 {
        self.keyframe_interval.unwrap_or_else(|| spacing::usual_interval(body, spacing::WIDE))
    }

    /// What the user's calibration says of a body.
    fn prior(&self, body: &Body) -> Result<Posterior, Error> {
        self.calibration.iter().try_for_each(|summary| summary.check_calibrates(body))?;
        let known = self.calibration.as_ref().map(|summary| summary.calibration(body));
        Ok(Posterior::of_calibration(known.unwrap_or_else(|| Calibration::unknown(body))))
    }

    /// The seconds of recording whose graph and factorisation fit the memory.
    fn longest_span(&self, body: &Body) -> f64 {
        /// Measured bytes per segment and keyframe, and what each segment adds to that as the fronts grow.
        const PER_STATE: f64 = 18e3;
        const PER_PAIR: f64 = 1.1e3;
        let segments = body.segments().len() as f64;
        let keyframes = self.memory as f64 / (segments * (PER_STATE + PER_PAIR * segments));
        (keyframes * self.interval(body)).min(self.span_duration)
    }
}

/// Solves a recording with graphs of at most about `memory` bytes: [`Batch::solve`] with those settings.
///
/// # Errors
/// If the estimate diverges.
pub fn reconstruct(
    recording: &Recording,
    keyframe_interval: f64,
    memory: u64,
    progress: &dyn Fn(f64),
) -> Result<Reconstruction, Error> {
    Batch::default().keyframe_interval(keyframe_interval).memory(memory).solve(recording, progress)
}
