//! Gauss–Newton and Levenberg–Marquardt.

mod options;
mod run;

pub use self::options::{Algorithm, Options};
use self::run::{NOISE_TOLERANCE, Run, timed};
use crate::marginal::Marginal;
use crate::{Graph, Iteration, Report, StopReason, Timing};

impl Graph {
    /// Minimises the cost, starting from the current estimate and replacing it.
    pub fn optimize(&mut self, options: &Options) -> Report {
        self.optimize_with_progress(options, |_| {})
    }

    /// As [`Self::optimize`], calling `progress` after each iteration.
    pub fn optimize_with_progress(
        &mut self,
        options: &Options,
        mut progress: impl FnMut(&Iteration),
    ) -> Report {
        let mut timing = Timing::default();
        let system = timed(&mut timing.analysis, || self.system.take().unwrap_or_else(|| self.analyse()));
        let initial = self.values.clone();
        self.losses_are_off = !options.robust;
        let mut run = Run::new(self, options, system, timing);

        let mut iterations = Vec::new();
        let stop_reason = loop {
            if iterations.len() == options.max_iterations {
                break StopReason::IterationLimit(options.max_iterations);
            }
            let (iteration, threshold) = match run.iterate() {
                Ok(outcome) => outcome,
                Err(reason) => break reason,
            };
            progress(&iteration);
            iterations.push(iteration);
            if iteration.predicted_decrease <= threshold && iteration.noise_change < NOISE_TOLERANCE {
                break StopReason::Converged { decrease: iteration.predicted_decrease, threshold };
            }
        };

        let Run { mut system, timing, first_cost, .. } = run;
        self.losses_are_off = false;
        let are_comparable =
            options.robust && iterations.iter().all(|iteration| iteration.noise_change == 0.0);
        let (initial_cost, final_cost) = match iterations.first().zip(iterations.last()) {
            Some((first, last)) if are_comparable => (first_cost.unwrap_or(first.cost), last.cost),
            _ => (self.cost_at(&initial), self.cost()),
        };
        let report = Report {
            stop_reason,
            iterations,
            initial_cost,
            final_cost,
            unknowns: system.unknowns(),
            residuals: self
                .entries()
                .iter()
                .map(|entry| entry.factor.dimension())
                .chain(self.priors.iter().map(Marginal::rank))
                .sum(),
            factorization_flops: system.flops(),
            timing,
        };
        let is_undamped = report.iterations.last().is_some_and(|last| last.damping == 0.0);
        system.is_factorized =
            !self.expected.is_empty() && options.robust && report.converged() && is_undamped;
        self.system = Some(system);
        report
    }
}
