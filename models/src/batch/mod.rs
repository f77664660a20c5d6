//! The solution of a whole recording.

mod chapters;
mod fusion;
mod graph;
mod gyroscopes;
mod handover;
pub(crate) mod joint_graph;
mod mending;
mod parts;
mod placement;
pub(crate) mod plan;

mod session;
mod spans;
pub(crate) mod take;

use std::sync::Arc;

use crate::Error;
use crate::batch::joint_graph::JointGraph;
use crate::batch::plan::{Anatomist, Plan};
use crate::body::Body;
use crate::faults::messages as repairs;
use crate::faults::moved::Moved;
use crate::input::calibration::Calibration;
use crate::input::repair::Repair;
use crate::input::spacing;
use crate::input::{Code, Finding, Recording};
use crate::problem::Terms;
use crate::result::{Reconstruction, Summary};
use crate::solve::rounds::Round;

pub use chapters::LongRecording;
pub use graph::BodyGraph;

/// The share of a solve that is done once the graph is built, and once it is optimised.
const BUILT: f64 = 0.1;
const OPTIMISED: f64 = 0.85;
/// The number of iterations is not known beforehand, so each counts as this share of what is left.
const PER_ITERATION: f64 = 0.2;

/// How to solve a whole recording at once. The defaults suit every body.
#[derive(Clone, Debug, PartialEq)]
pub struct Batch {
    keyframe_interval: Option<f64>,
    memory: u64,
    calibration: Option<Summary>,
    terms: Terms,
    /// The end of the chapter before.
    earlier: Option<Arc<Reconstruction>>,
}

impl Default for Batch {
    fn default() -> Self {
        Self {
            keyframe_interval: None,
            memory: 1 << 30,
            calibration: None,
            terms: Terms::default(),
            earlier: None,
        }
    }
}

impl Batch {
    /// Seconds between keyframes. Default: 0.1, or 0.4 for twelve segments or more that all have sensors.
    #[must_use]
    pub fn keyframe_interval(self, keyframe_interval: f64) -> Self {
        Self { keyframe_interval: Some(keyframe_interval), ..self }
    }

    /// The bytes that one graph may take. A longer recording is solved in spans. Default: 1 GiB.
    #[must_use]
    pub fn memory(self, memory: u64) -> Self {
        Self { memory, ..self }
    }

    /// Keeps the mountings of an earlier result of the same strapping, and starts from its other constants.
    #[must_use]
    pub fn calibration(self, calibration: impl Into<Option<Summary>>) -> Self {
        Self { calibration: calibration.into(), ..self }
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
        self.solve_after(recording, &mut Vec::new(), progress)
    }

    /// See [`mending::solve`] for the `repairs`.
    fn solve_after(
        &self,
        recording: &Recording,
        repairs: &mut Vec<Vec<Repair>>,
        progress: &dyn Fn(f64),
    ) -> Result<Reconstruction, Error> {
        let known = self.known(recording.body())?;
        let solve = |takes: &[&Recording]| Ok(vec![self.solve_alone(takes[0], known.clone(), progress)?]);
        Ok(mending::solve(&[recording], &known, repairs, solve)?.remove(0))
    }

    /// Warnings on wrong gains, signs and rates, for a method that does not look for them itself.
    pub fn examine(recording: &Recording) -> Vec<Finding> {
        let repairs = mending::gains(&[recording], &Calibration::unknown(recording.body()));
        repairs::warnings(
            recording,
            &repairs,
            recording.extent().start,
            "Only `batch` finds and corrects this.",
        )
    }

    fn solve_alone(
        &self,
        recording: &Recording,
        known: Calibration,
        progress: &dyn Fn(f64),
    ) -> Result<Reconstruction, Error> {
        let plan = Plan::new(&[recording], self, known, Anatomist::Always)?;
        let moved = if plan.known.has_mountings(plan.body()) { plan.most_moved()? } else { None };
        let mut result = self.solve_plan(plan, progress)?.remove(0);
        if let Some(Moved { segment, turn, .. }) = moved {
            let degrees = turn.to_degrees();
            let message = format!(
                "the sensor sits about {degrees:.0}° differently than in the calibration, so joint angles are wrong. Is the calibration of this strapping?"
            );
            result.summary.add_findings([
                Finding::new(Code::SensorMoved, message).about([recording.body().name(segment)])
            ]);
        }
        Ok(result)
    }

    /// Solves takes that share one strapping, with one set of constants for all. A take in which a sensor
    /// has moved is named in a warning, and solved apart.
    ///
    /// # Errors
    /// If there is no take, their bodies differ, there are terms of one's own, or the estimate diverges.
    pub fn solve_session(
        &self,
        takes: &[&Recording],
        progress: &dyn Fn(f64),
    ) -> Result<Vec<Reconstruction>, Error> {
        session::check(self, takes)?;
        let solve = |takes: &[&Recording]| session::solve(self, takes, progress);
        mending::solve(takes, &self.known(takes[0].body())?, &mut Vec::new(), solve)
    }

    fn interval(&self, body: &Body) -> f64 {
        spacing::keyframe_interval(self.keyframe_interval, body)
    }

    pub(crate) fn known(&self, body: &Body) -> Result<Calibration, Error> {
        let Some(summary) = &self.calibration else { return Ok(Calibration::unknown(body)) };
        summary.check_calibrates(body)?;
        Ok(summary.calibration(body))
    }

    /// In one graph if that fits the memory, and else in parts.
    fn solve_plan(&self, plan: Plan, progress: &dyn Fn(f64)) -> Result<Vec<Reconstruction>, Error> {
        let duration: f64 = plan.takes.iter().map(|take| take.duration()).sum();
        let fits = self.earlier.is_none() && duration <= self.longest_span(plan.body()).max(spans::SHORTEST);
        let mut results =
            if fits { solve_in_one_graph(&plan, progress) } else { parts::solve(self, &plan, progress) }?;
        plan.conclude(&mut results);
        Ok(results)
    }

    /// The seconds of recording whose graph and factorisation fit the memory.
    fn longest_span(&self, body: &Body) -> f64 {
        /// Measured bytes per segment and keyframe, and what each segment adds to that as the fronts grow.
        const PER_STATE: f64 = 18e3;
        const PER_PAIR: f64 = 1.1e3;
        let segments = body.segments().len() as f64;
        self.memory as f64 * self.interval(body) / (segments * (PER_STATE + PER_PAIR * segments))
    }
}

fn solve_in_one_graph(plan: &Plan, progress: &dyn Fn(f64)) -> Result<Vec<Reconstruction>, Error> {
    let mut graph = JointGraph::new(plan)?;
    let mut done = BUILT;
    let solver = graph.optimize(Round::FINAL, &mut || {
        done += PER_ITERATION * (OPTIMISED - done);
        progress(done);
    })?;
    let mut results = graph.reconstructions(plan)?;
    results.iter_mut().for_each(|result| result.summary.solver = solver.clone());
    Ok(results)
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
