//! The rounds in which a body's graph is optimised.

use kinegraph_solvers::{Algorithm, Graph, Options, Report, StopReason};

use crate::Error;
use crate::result::SolverSummary;

/// A step that promises less than this share of the cost changes nothing that is printed.
const TOLERANCE: f64 = 1e-4;
/// A cost within this factor of the predicted one has residuals of about three times their final
/// size, which the robust losses still let through.
const AS_PROMISED: f64 = 10.0;
const MOST_FIRST_STEPS: usize = 12;

/// One run of the optimiser. The noise levels need not be exact: a few updates bring them within the
/// range where the result no longer depends on them.
#[derive(Clone, Copy)]
pub(crate) struct Round {
    iterations: usize,
    noise_iterations: usize,
    is_robust: bool,
}

impl Round {
    const FIRST: Self = Self { iterations: 1, noise_iterations: 1, is_robust: false };
    /// Far enough to judge what the first guess could not.
    pub const ROUGH: Self = Self { iterations: 4, noise_iterations: 4, is_robust: true };
    /// In its place for a large body. Its noise levels are then less settled, which shows only in headings that little motion holds.
    pub const BRIEF: Self = Self { iterations: 1, noise_iterations: 1, is_robust: true };
    pub const FINAL: Self = Self { iterations: 40, noise_iterations: 2, is_robust: true };
    /// In its place in a tracker's start-up, which must not hold up the stream and is soon made again.
    pub const HURRIED: Self = Self { iterations: 12, ..Self::FINAL };
    /// After a constant has been moved by hand.
    pub const AGAIN: Self = Self { iterations: 20, noise_iterations: 0, is_robust: true };
    /// To compare starts, under the same noise.
    pub const TRIAL: Self = Self { iterations: 10, noise_iterations: 0, is_robust: false };

    /// Steps without robust losses until one comes out about as it promised. Before that, good
    /// measurements have large residuals too, and would be lost as outliers.
    pub fn approach(
        graph: &mut Graph,
        summary: &mut SolverSummary,
        progress: &mut dyn FnMut(),
    ) -> Result<(), Error> {
        for _ in 0..MOST_FIRST_STEPS {
            let report = Self::FIRST.run(graph, summary, progress)?;
            if report.iterations.iter().all(|step| step.cost < AS_PROMISED * step.predicted_cost) {
                break;
            }
        }
        Ok(())
    }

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
            .robust(self.is_robust)
            .max_iterations(self.iterations)
            .noise_iterations(self.noise_iterations);
        let report = graph.optimize_with_progress(&options, |_| progress());
        summary.add(&report);
        match report.stop_reason {
            StopReason::NotFinite | StopReason::Underdetermined => Err(Error::Diverged(report.stop_reason)),
            _ => Ok(report),
        }
    }
}
