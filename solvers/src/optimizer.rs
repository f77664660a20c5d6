//! Gauss–Newton and Levenberg–Marquardt.

use std::time::Instant;

use crate::linear::System;
use crate::noise_scale::gather_evidence;
use crate::{Graph, Iteration, Report, StopReason, Timing};

/// What to do when a full step raises the cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Halve the step. Needs factors that determine every variable.
    GaussNewton,
    /// Solve again with JᵀJ + λI and a larger λ.
    #[default]
    LevenbergMarquardt,
}

/// How to optimise.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    algorithm: Algorithm,
    max_iterations: usize,
    relative_tolerance: f64,
    absolute_tolerance: f64,
    noise_iterations: usize,
    robust: bool,
    /// The share of each update of the noise scales that is taken.
    noise_rate: f64,
    /// Takes every step unchecked, with this damping. With frozen Jacobians, the cost need not fall.
    fixed_damping: Option<f64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::default(),
            max_iterations: 100,
            relative_tolerance: 1e-6,
            absolute_tolerance: 1e-10,
            noise_iterations: 20,
            robust: true,
            noise_rate: 1.0,
            fixed_damping: None,
        }
    }
}

impl Options {
    /// A few full Gauss–Newton steps, for a window.
    pub(crate) fn tracking(max_iterations: usize, damping: f64, noise_rate: f64) -> Self {
        let noise_iterations = usize::from(noise_rate > 0.0);
        Self {
            algorithm: Algorithm::GaussNewton,
            max_iterations,
            noise_iterations,
            noise_rate,
            fixed_damping: Some(damping),
            ..Self::default()
        }
    }

    /// Default: Levenberg–Marquardt.
    #[must_use]
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Default: 100.
    #[must_use]
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Stop after a step that promised less than this share of the cost. Default: 10⁻⁶.
    #[must_use]
    pub fn relative_tolerance(self, relative_tolerance: f64) -> Self {
        Self { relative_tolerance, ..self }
    }

    /// Stop after a step that promised less than this. Default: 10⁻¹⁰.
    #[must_use]
    pub fn absolute_tolerance(self, absolute_tolerance: f64) -> Self {
        Self { absolute_tolerance, ..self }
    }

    /// Whether the robust losses apply. From a poor guess, a first step without them keeps good
    /// measurements from being taken for outliers. Default: true.
    #[must_use]
    pub fn robust(self, robust: bool) -> Self {
        Self { robust, ..self }
    }

    /// Update the noise scales in at most this many iterations. Default: 20.
    #[must_use]
    pub fn noise_iterations(self, noise_iterations: usize) -> Self {
        Self { noise_iterations, ..self }
    }
}

/// The noise scales count as settled once none changes by more than this share.
const NOISE_TOLERANCE: f64 = 0.05;
const INITIAL_DAMPING: f64 = 1e-9;
/// Shorter steps that are tried before giving up.
const MAX_RETRIES: i32 = 30;

fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    *seconds += start.elapsed().as_secs_f64();
    result
}

struct Run<'a> {
    graph: &'a mut Graph,
    options: &'a Options,
    system: System,
    timing: Timing,
    damping: f64,
    noise_iterations: usize,
    /// The values before the step.
    saved: Vec<f64>,
}

impl Run<'_> {
    /// Linearises and takes one step. Gives the step's record and the tolerance that applies to it.
    fn iterate(&mut self) -> Result<(Iteration, f64), StopReason> {
        let cost = timed(&mut self.timing.linearization, || self.system.linearize(self.graph));
        if !cost.is_finite() {
            return Err(StopReason::NotFinite);
        }
        let threshold = self.options.absolute_tolerance.max(self.options.relative_tolerance * cost);
        self.saved.clone_from(&self.graph.values.data);
        let damped = self.options.algorithm == Algorithm::LevenbergMarquardt;
        let mut predicted = None;
        for retry in 0..MAX_RETRIES {
            if damped && retry > 0 {
                self.damping = (self.damping * 10.0).max(1e-4);
            }
            if damped || retry == 0 {
                predicted = timed(&mut self.timing.solving, || self.system.solve(self.damping));
            }
            let predicted_decrease = match predicted {
                Some(decrease) => decrease,
                None if damped => continue,
                None => return Err(StopReason::Underdetermined),
            };
            let new_cost = self.try_step(if damped { 1.0 } else { 0.5_f64.powi(retry) }, cost);
            // Rounding can hide the gain of a step that promised next to nothing.
            if let Some(new_cost) =
                new_cost.or((retry == 0 && predicted_decrease <= threshold).then_some(cost))
            {
                let noise_change = self.update_noise();
                let iteration =
                    Iteration { cost: new_cost, predicted_decrease, damping: self.damping, noise_change };
                self.damping = self.options.fixed_damping.unwrap_or(0.1 * self.damping);
                return Ok((iteration, threshold));
            }
        }
        Err(if predicted.is_some() { StopReason::NoDescent } else { StopReason::NotFinite })
    }

    /// Keeps the step and gives the new cost, unless it is above `cost`.
    fn try_step(&mut self, fraction: f64, cost: f64) -> Option<f64> {
        timed(&mut self.timing.stepping, || {
            self.system.step(&mut self.graph.values, fraction);
            if self.options.fixed_damping.is_some() {
                return Some(cost);
            }
            let new_cost = Some(self.graph.cost()).filter(|new_cost| *new_cost <= cost);
            if new_cost.is_none() {
                self.graph.values.data.clone_from(&self.saved);
            }
            new_cost
        })
    }

    fn update_noise(&mut self) -> f64 {
        if self.noise_iterations == 0 || self.graph.scales.is_empty() {
            return 0.0;
        }
        let evidence = timed(&mut self.timing.stepping, || gather_evidence(self.graph, &self.system));
        let changes = self
            .graph
            .scales
            .iter_mut()
            .zip(evidence)
            .map(|(scale, evidence)| scale.update(evidence, self.options.noise_rate));
        let change = changes.fold(0.0, f64::max);
        self.noise_iterations = if change < NOISE_TOLERANCE { 0 } else { self.noise_iterations - 1 };
        change
    }
}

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
        let system =
            timed(&mut timing.analysis, || self.system.take().unwrap_or_else(|| System::new(self, &[])));
        let initial = self.values.clone();
        self.losses_are_off = !options.robust;
        let damping = if options.algorithm == Algorithm::LevenbergMarquardt {
            INITIAL_DAMPING
        } else {
            options.fixed_damping.unwrap_or(0.0)
        };
        let mut run = Run {
            graph: self,
            options,
            system,
            timing,
            damping,
            noise_iterations: options.noise_iterations,
            saved: Vec::new(),
        };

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

        let Run { system, timing, .. } = run;
        self.losses_are_off = false;
        let (initial_cost, final_cost) =
            match iterations.first().zip(iterations.last()).filter(|_| options.fixed_damping.is_some()) {
                Some((first, last)) => (first.cost, last.cost - last.predicted_decrease),
                None => (self.cost_at(&initial), self.cost()),
            };
        let report = Report {
            stop_reason,
            iterations,
            initial_cost,
            final_cost,
            unknowns: system.unknowns(),
            residuals: self.entries().iter().map(|entry| entry.factor.dimension()).sum(),
            factorization_flops: system.flops(),
            timing,
        };
        self.system = Some(system);
        report
    }
}
