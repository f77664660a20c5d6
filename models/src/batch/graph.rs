//! The graph of one recording, for users to add factors to.

use kinegraph_solvers::{Graph, Key};

use crate::Error;
use crate::analysis::findings::add_findings;
use crate::batch::pipeline::initialise;
use crate::inertial::NavState;
use crate::initialisation::InitialEstimate;
use crate::input::Block;
use crate::input::Recording;
use crate::input::calibration::Calibration;
use crate::input::spacing::Spacing;
use crate::problem::shared_parameters::Purpose;
use crate::problem::{Posterior, Problem, Terms};
use crate::result::{Reconstruction, SolverSummary};
use crate::solve::rounds::Plan;

/// The factor graph of a whole recording, at a first guess. Add factors of your own to
/// [`Self::graph_mut`], [`Self::optimize`] it, and read the result with [`Self::reconstruction`].
/// A [`Term`](crate::Term) can do more, and serves every estimator.
pub struct BodyGraph<'a> {
    initial: InitialEstimate<'a>,
    problem: Problem,
}

impl<'a> BodyGraph<'a> {
    /// Builds the graph with keyframes about `keyframe_interval` seconds apart.
    ///
    /// # Errors
    /// If the signals are so large that a covariance overflows.
    pub fn new(recording: &'a Recording, keyframe_interval: f64) -> Result<Self, Error> {
        let (body, terms) = (recording.body(), Terms::default());
        let prior = Posterior::of_calibration(Calibration::unknown(body));
        let initial = initialise(
            vec![Block::new(0, recording)],
            Spacing::fine(keyframe_interval),
            prior.calibration.clone(),
            &terms,
        )?;
        Ok(Self { problem: Problem::new(&initial, prior, &terms, Purpose::Offline)?, initial })
    }

    /// The graph.
    pub fn graph_mut(&mut self) -> &mut Graph {
        &mut self.problem.graph
    }

    /// Optimises the graph in rounds. Between them, it revises what can only be judged once the
    /// estimate is roughly right. `progress` is called after each iteration.
    ///
    /// # Errors
    /// If the estimate diverges. Running out of iterations is no error: see `converged`.
    pub fn optimize(&mut self, mut progress: impl FnMut()) -> Result<SolverSummary, Error> {
        self.problem.optimize(Plan::WHOLE, &mut progress)
    }

    /// The time of each keyframe, and a segment's state variable there.
    pub fn states(&self, segment: usize) -> impl Iterator<Item = (f64, Key<NavState>)> {
        self.problem.blocks[0]
            .keyframes
            .iter()
            .map(move |keyframe| (keyframe.time, keyframe.nodes[segment].state))
    }

    /// The current estimate at every sample, with its uncertainty and warnings. The summary's
    /// `method` and `solver` are left for the caller.
    ///
    /// # Errors
    /// If the covariance does not exist, which takes an estimate that has diverged.
    pub fn reconstruction(&mut self) -> Result<Reconstruction, Error> {
        let mut result = self.problem.solution(&self.initial.blocks)?.results.remove(0);
        add_findings(&self.initial, 0, &Terms::default(), &mut result);
        Ok(result)
    }
}
