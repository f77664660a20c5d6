//! The rounds in which a body's graph is optimised.

use kinegraph_solvers::{Algorithm, Graph, Options, Report, StopReason};

use crate::Error;
use crate::priors::TOLERANCE;
use crate::problem::Problem;
use crate::result::SolverSummary;

/// A cost within this factor of the predicted one has residuals of about three times their final
/// size, which the robust losses still let through.
const AS_PREDICTED: f64 = 10.0;
/// The most steps without robust losses.
const MOST_FIRST_STEPS: usize = 12;

/// One run of the optimiser. A few updates bring the noise levels within the range where the result hardly depends on them.
#[derive(Clone, Copy)]
pub(crate) struct Round {
    iterations: usize,
    noise_updates: usize,
    is_robust: bool,
    /// See [`Options::exact_redundancy`]. Without it, angles change by tenths of a degree with the order of the segments.
    is_exact: bool,
}

impl Round {
    /// On to the minimum.
    const FINAL: Self = Self { iterations: 40, noise_updates: 1, is_robust: true, is_exact: true };
    /// Replaces [`Self::FINAL`] where time matters more than the last digits: in a tracker's start-up, and in a test of a hypothesis.
    pub const HURRIED: Self = Self { iterations: 12, noise_updates: 2, is_robust: true, is_exact: false };
    /// To compare first guesses, under the same noise levels.
    pub const TRIAL: Self = Self { iterations: 10, noise_updates: 0, is_robust: false, is_exact: false };

    /// Adds what happened to `summary`, and calls `progress` after each iteration.
    pub fn run(
        self,
        graph: &mut Graph,
        summary: &mut SolverSummary,
        progress: &mut dyn FnMut(),
    ) -> Result<Report, Error> {
        let options = Options::default()
            .algorithm(Algorithm::Watchdog)
            .relative_tolerance(TOLERANCE)
            .reuse_factorization(true)
            .exact_redundancy(self.is_exact)
            .robust(self.is_robust)
            .max_iterations(self.iterations)
            .noise_iterations(self.noise_updates);
        let report = graph.optimize_with_progress(&options, |_| progress());
        summary.add(&report);
        match report.stop_reason {
            StopReason::NotFinite | StopReason::Underdetermined => Err(Error::Diverged(report.stop_reason)),
            _ => Ok(report),
        }
    }
}

/// How a graph is brought to its minimum.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    /// How many of the steps without robust losses update the noise levels.
    first_noise_updates: usize,
    /// The robust steps before [`Model::revise`](crate::problem::model::Model::revise) sets what needs a roughly right estimate.
    rough_steps: usize,
    last: Round,
}

impl Plan {
    /// From a first guess.
    pub const WHOLE: Self = Self { first_noise_updates: 2, rough_steps: 1, last: Round::FINAL };
    /// From a solution at fewer keyframes, whose noise levels stay.
    pub const REFINEMENT: Self =
        Self { first_noise_updates: 0, rough_steps: 0, last: Round { noise_updates: 0, ..Round::FINAL } };

    /// For a tracker's start-up.
    pub const fn hurried(rough_steps: usize) -> Self {
        Self { rough_steps, last: Round::HURRIED, ..Self::WHOLE }
    }
}

impl Problem {
    /// Follows a plan to the minimum, where the covariances are then ready to be read out.
    pub fn optimize(&mut self, plan: Plan, progress: &mut dyn FnMut()) -> Result<SolverSummary, Error> {
        self.graph.expect_covariances(self.covariance_groups());
        self.follow(plan, progress)
    }

    /// [`Plan::WHOLE`] until its last update of the noise levels.
    pub fn find_noise_levels(&mut self, progress: &mut dyn FnMut()) -> Result<(), Error> {
        self.follow(Plan { last: Round { iterations: 1, ..Round::FINAL }, ..Plan::WHOLE }, progress).map(drop)
    }

    fn follow(&mut self, plan: Plan, progress: &mut dyn FnMut()) -> Result<SolverSummary, Error> {
        let Plan { first_noise_updates, rough_steps, last } = plan;
        let (mut summary, Self { graph, blocks, .. }) = (SolverSummary::default(), self);
        let mut run = |round: Round, graph: &mut Graph| round.run(graph, &mut summary, progress);
        let rough = Round { iterations: rough_steps, noise_updates: rough_steps, ..last };
        // Far from the minimum, good measurements have large residuals too, and robust losses would drop them.
        for step in 0..MOST_FIRST_STEPS {
            let noise_updates = usize::from(step < first_noise_updates);
            let report = run(Round { is_robust: false, iterations: 1, noise_updates, ..last }, graph)?;
            if report.iterations.iter().all(|taken| taken.cost < AS_PREDICTED * taken.predicted_cost) {
                break;
            }
        }
        let has_camera = blocks.iter().flat_map(|block| &block.model.sources).any(|source| source.is_carried);
        // A camera's noise is judged by residuals that depend on it, so that is done twice.
        for _ in 0..if has_camera { 2 } else { 1 } {
            if rough_steps > 0 {
                run(rough, graph)?;
            }
            blocks.iter_mut().try_for_each(|block| block.model.revise(graph))?;
        }
        run(last, graph)?;
        if has_camera {
            let cameras = || blocks.iter().flat_map(|block| &block.model.sources);
            cameras().try_for_each(|camera| camera.settle_scales(graph))?;
            run(Round { noise_updates: 0, ..last }, graph)?;
            cameras().for_each(|camera| camera.release_scales(graph));
        }
        Ok(summary)
    }
}
