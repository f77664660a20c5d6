//! One iteration: a linearisation, and the search for a step that lowers the cost.

use std::time::Instant;

use super::{Algorithm, Options};
use crate::linear::{System, Weights};
use crate::noise_scale::update_scales;
use crate::{Graph, Iteration, StopReason, Timing};

/// The noise scales count as settled once none changes by more than this share.
pub(super) const NOISE_TOLERANCE: f64 = 0.05;
/// Levenberg–Marquardt's first λ, which only keeps free directions solvable.
const INITIAL_DAMPING: f64 = 1e-9;
/// The least λ after a step has failed, and the factor by which λ rises and falls.
const LEAST_DAMPING: f64 = 1e-4;
const DAMPING_FACTOR: f64 = 10.0;
/// Shorter steps that are tried before giving up.
const MAX_RETRIES: i32 = 30;
/// The watchdog's further steps, and its halvings. A step below an eighth only creeps.
const LOOK_AHEAD: usize = 3;
const FEW_HALVINGS: i32 = 3;

/// A factorisation is used again after a step that promised less than this share of the cost and kept this share of
/// its promise, and only for a step that promises at most this share of that one's. Slower than that, a new one pays.
const SMALL_STEP: f64 = 0.5;
const AS_PROMISED: f64 = 0.5;
const CONTRACTION: f64 = 0.2;
/// Such a step may be the last only if it promises less than this share of the tolerance.
const NEGLIGIBLE: f64 = 0.1;

pub(super) fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    *seconds += start.elapsed().as_secs_f64();
    result
}

/// A step that was kept.
struct Progress {
    cost: f64,
    predicted_decrease: f64,
    /// Whether the values are at the solution of the last linearisation. Only then are its residuals
    /// those of the estimate, and evidence on the noise.
    is_whole: bool,
}

pub(super) struct Run<'a> {
    graph: &'a mut Graph,
    options: &'a Options,
    pub system: System,
    pub timing: Timing,
    /// That of the initial guess.
    pub first_cost: Option<f64>,
    damping: f64,
    noise_iterations: usize,
    /// The largest decrease in cost that the last factorisation may be used for.
    reusable_below: Option<f64>,
    /// The values before the step.
    saved: Vec<f64>,
}

impl<'a> Run<'a> {
    pub fn new(graph: &'a mut Graph, options: &'a Options, system: System, timing: Timing) -> Self {
        let damping = match options.algorithm {
            Algorithm::LevenbergMarquardt => INITIAL_DAMPING,
            _ => 0.0,
        };
        Self {
            graph,
            options,
            system,
            timing,
            first_cost: None,
            damping,
            noise_iterations: options.noise_iterations,
            reusable_below: None,
            saved: Vec::new(),
        }
    }

    /// Linearises and takes one step. Gives the step's record and the tolerance that applies to it.
    pub fn iterate(&mut self) -> Result<(Iteration, f64), StopReason> {
        let cost = self.linearize(Weights::Renewed);
        if !cost.is_finite() {
            return Err(StopReason::NotFinite);
        }
        self.first_cost.get_or_insert(cost);
        let threshold = self.options.absolute_tolerance.max(self.options.relative_tolerance * cost);
        self.saved.clone_from(&self.graph.values.data);
        let reused = self.step_again(cost, threshold);
        let is_fresh = reused.is_none();
        let Progress { cost: new_cost, predicted_decrease, is_whole } =
            reused.map_or_else(|| self.find_step(cost, threshold), Ok)?;
        let noise_change = if is_whole { self.update_noise() } else { 0.0 };
        let is_settled =
            noise_change < NOISE_TOLERANCE && (self.noise_iterations == 0 || self.graph.scales.is_empty());
        let is_small =
            predicted_decrease < SMALL_STEP * cost && cost - new_cost > AS_PROMISED * predicted_decrease;
        let may_reuse =
            self.options.reuses_factorization && is_settled && is_small && (is_whole || !is_fresh);
        self.reusable_below = may_reuse.then_some(CONTRACTION * predicted_decrease);
        let iteration = Iteration {
            cost: new_cost,
            predicted_cost: cost - predicted_decrease,
            predicted_decrease,
            damping: self.damping,
            noise_change,
        };
        self.damping /= DAMPING_FACTOR;
        Ok((iteration, threshold))
    }

    /// A step by the last factorisation, if that still suits the problem.
    fn step_again(&mut self, cost: f64, threshold: f64) -> Option<Progress> {
        let most = self.reusable_below?;
        // Along a loose direction, an old factorisation can miss most of what there is to gain.
        let is_plain =
            |decrease: &f64| *decrease <= NEGLIGIBLE * threshold || (threshold..=most).contains(decrease);
        let predicted_decrease =
            timed(&mut self.timing.solving, || self.system.solve_again(self.damping)).filter(is_plain)?;
        let new_cost = self.step(1.0);
        let least_gain = if predicted_decrease <= threshold { 0.0 } else { AS_PROMISED * predicted_decrease };
        if cost - new_cost > least_gain {
            return Some(Progress { cost: new_cost, predicted_decrease, is_whole: false });
        }
        self.go_back();
        (predicted_decrease <= threshold).then_some(Progress { cost, predicted_decrease, is_whole: false })
    }

    fn find_step(&mut self, cost: f64, threshold: f64) -> Result<Progress, StopReason> {
        let algorithm = self.options.algorithm;
        let Some(predicted_decrease) = self.solve() else {
            return match algorithm {
                Algorithm::GaussNewton => Err(StopReason::Underdetermined),
                _ => self.damp(cost),
            };
        };
        let whole = |cost| Progress { cost, predicted_decrease, is_whole: true };
        let new_cost = self.step(1.0);
        if new_cost <= cost {
            return Ok(whole(new_cost));
        }
        // Rounding can hide the gain of a step that promised next to nothing.
        if predicted_decrease <= threshold {
            self.go_back();
            return Ok(whole(cost));
        }
        let shortened = |cost| Progress { cost, predicted_decrease, is_whole: false };
        match algorithm {
            Algorithm::GaussNewton => {
                self.halve(cost, MAX_RETRIES).map(shortened).ok_or(StopReason::NoDescent)
            }
            Algorithm::LevenbergMarquardt => self.damp(cost),
            Algorithm::Watchdog => {
                let progress = self
                    .look_ahead(cost)
                    .map(whole)
                    .or_else(|| self.halve(cost, FEW_HALVINGS).map(shortened));
                progress.map_or_else(|| self.damp(cost), Ok)
            }
        }
    }

    /// Goes on from a step that raised the cost. If that ends no lower than `cost`, the system is
    /// solved at the saved values again.
    ///
    /// The robust weights are kept, since what the step itself has upset is no outlier.
    fn look_ahead(&mut self, cost: f64) -> Option<f64> {
        for _ in 0..LOOK_AHEAD {
            if !self.linearize(Weights::Kept).is_finite() || self.solve().is_none() {
                break;
            }
            let new_cost = self.step(1.0);
            if new_cost <= cost {
                return Some(new_cost);
            }
        }
        self.go_back();
        self.linearize(Weights::Renewed);
        self.solve();
        None
    }

    /// Tries ever shorter parts of the step, from the saved values.
    fn halve(&mut self, cost: f64, most: i32) -> Option<f64> {
        let lower = (1..=most).find_map(|halvings| {
            self.go_back();
            Some(self.step(0.5_f64.powi(halvings))).filter(|new_cost| *new_cost <= cost)
        });
        if lower.is_none() {
            self.go_back();
        }
        lower
    }

    /// Tries ever more damping, from the saved values.
    fn damp(&mut self, cost: f64) -> Result<Progress, StopReason> {
        let mut reason = StopReason::NotFinite;
        for _ in 0..MAX_RETRIES {
            self.go_back();
            self.damping = (self.damping * DAMPING_FACTOR).max(LEAST_DAMPING);
            let Some(predicted_decrease) = self.solve() else { continue };
            let new_cost = self.step(1.0);
            if new_cost <= cost {
                return Ok(Progress { cost: new_cost, predicted_decrease, is_whole: true });
            }
            reason = StopReason::NoDescent;
        }
        self.go_back();
        Err(reason)
    }

    fn linearize(&mut self, weights: Weights) -> f64 {
        timed(&mut self.timing.linearization, || self.system.linearize(self.graph.scope(), weights))
            + self.graph.constant_cost()
    }

    fn solve(&mut self) -> Option<f64> {
        timed(&mut self.timing.solving, || self.system.solve(self.damping))
    }

    /// Moves by a part of the step, and gives the cost there.
    fn step(&mut self, fraction: f64) -> f64 {
        timed(&mut self.timing.stepping, || {
            self.system.step(&mut self.graph.values, fraction);
            self.graph.cost()
        })
    }

    fn go_back(&mut self) {
        self.graph.values.data.clone_from(&self.saved);
    }

    fn update_noise(&mut self) -> f64 {
        if self.noise_iterations == 0 || self.graph.scales.is_empty() {
            return 0.0;
        }
        let change = timed(&mut self.timing.stepping, || {
            update_scales(self.graph, &self.system, 1.0, self.options.trace)
        });
        self.noise_iterations = if change < NOISE_TOLERANCE { 0 } else { self.noise_iterations - 1 };
        change
    }
}
