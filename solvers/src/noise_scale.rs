//! Noise levels that are estimated along with the variables (variance component estimation).
//!
//! For the whitened rows that share a scale s, the residual e that remains after a Gauss–Newton
//! step has the expected square tr(I − P), their *redundancy*, where P = J (JᵀJ)⁻¹ Jᵀ. So
//!
//! s² ← s² ‖e‖² / tr(I − P),
//!
//! whose fixed point is the restricted maximum-likelihood estimate. See [`Trace`] for how the trace is found.

use rayon::prelude::*;

use crate::linear::{FactorRows, RIGHT_HAND_SIDES, System, dot};
use crate::values::Owner;
use crate::{Error, Graph};

/// Names a noise scale in its graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScaleId {
    pub(crate) index: usize,
    pub(crate) owner: Owner,
}

/// What is known beforehand about a factor by which some standard deviations are multiplied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NoiseScale {
    initial: f64,
    lowest: f64,
    highest: f64,
}

impl NoiseScale {
    /// A scale that starts at `initial` and stays within a factor of a thousand of it.
    pub fn new(initial: f64) -> Self {
        Self { initial, lowest: initial * 1e-3, highest: initial * 1e3 }
    }

    /// A scale that is known.
    pub fn fixed(value: f64) -> Self {
        Self::new(value).within(value, value)
    }

    /// Bounds the estimate.
    #[must_use]
    pub fn within(self, lowest: f64, highest: f64) -> Self {
        Self { lowest, highest, ..self }
    }

    fn bound(&self, value: f64) -> f64 {
        value.max(self.lowest).min(self.highest)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub value: f64,
    /// As of the last update.
    pub leverage: f64,
    prior: NoiseScale,
}

impl Scale {
    pub fn new(prior: NoiseScale) -> Result<Self, Error> {
        let value = prior.bound(prior.initial);
        if value > 0.0 && value.is_finite() {
            Ok(Self { value, leverage: 0.0, prior })
        } else {
            Err(Error::NotPositive(value))
        }
    }

    pub fn start_from(&mut self, value: f64) {
        self.value = self.prior.bound(value);
    }

    /// Takes the evidence into account and returns |ln(new / old)|. A `rate` below one takes
    /// only that part of the step, linearly in the evidence, so that many small updates add up fairly.
    /// The logarithm of the step is multiplied by `relaxation`.
    pub fn update(&mut self, evidence: Evidence, rate: f64, relaxation: f64) -> f64 {
        /// The present value counts as this many residuals, which steadies scales with few.
        const INERTIA: f64 = 5.0;
        let ratio =
            (1.0 + rate * ((evidence.squares + INERTIA) / (evidence.redundancy + INERTIA) - 1.0)).sqrt();
        let before = self.value;
        self.leverage = evidence.leverage;
        self.value = self.prior.bound(before * ratio.powf(relaxation));
        (self.value / before).ln().abs()
    }
}

/// The variables absorb a part of each change of a scale, so a plain step falls short. Exact traces have no noise
/// that a step of this many times its length would amplify.
const OVER_RELAXATION: f64 = 1.5;

/// How the redundancy tr(I − P) is found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Trace {
    /// From the diagonal of P, which costs about two factorisations.
    Exact,
    /// I − P is a projector, so the trace is the expected ‖(I − P) z‖² of a random-sign vector z. That costs only one
    /// more right-hand side. The signs are a fixed function of the factor's number and the row, so runs repeat, but the
    /// estimate changes with the order of the factors. It suits many small updates, over which that averages out.
    Sampled,
}

/// What one linearisation says about one scale.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Evidence {
    pub squares: f64,
    pub redundancy: f64,
    pub leverage: f64,
}

/// ±1, as a fixed pseudo-random function of a factor and a row (the SplitMix64 finaliser).
#[inline]
pub(crate) fn probe_sign(factor: u64, row: usize) -> f64 {
    let mut bits = ((factor << 12) + row as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    if bits >> 63 == 0 { 1.0 } else { -1.0 }
}

/// Updates every scale from a system that has just been solved, and gives the largest change. See [`Scale::update`].
pub(crate) fn update_scales(graph: &mut Graph, system: &System, rate: f64, trace: Trace) -> f64 {
    let mut evidence = gather_evidence(graph, system);
    if trace == Trace::Exact {
        replace_traces(graph, system, &mut evidence);
    }
    graph
        .scales
        .iter_mut()
        .zip(evidence)
        .map(|(scale, evidence)| {
            scale.update(evidence, rate, if trace == Trace::Exact { OVER_RELAXATION } else { 1.0 })
        })
        .fold(0.0, f64::max)
}

/// Puts the exact redundancies and leverages in place of the sampled ones.
fn replace_traces(graph: &Graph, system: &System, evidence: &mut [Evidence]) {
    evidence.iter_mut().for_each(|evidence| (evidence.redundancy, evidence.leverage) = (0.0, 0.0));
    let noise = |factor: &FactorRows| &graph.entries()[factor.index].noise;
    system.visit_leverages(
        |factor| !noise(factor).scales.is_empty(),
        |factor, leverages| {
            for (range, scale) in &noise(factor).scales {
                for leverage in &leverages[range.start as usize..range.end as usize] {
                    evidence[scale.index].leverage += leverage;
                    evidence[scale.index].redundancy += (noise(factor).weight - leverage).max(0.0);
                }
            }
        },
    );
}

/// The evidence on each of the graph's scales, with sampled traces.
fn gather_evidence(graph: &Graph, system: &System) -> Vec<Evidence> {
    let empty = || vec![Evidence::default(); graph.scales.len()];
    let in_chunk = |chunk: &[FactorRows]| {
        let (mut evidence, mut solution) = (empty(), Default::default());
        for factor in chunk {
            let scales = &graph.entries()[factor.index].noise.scales;
            if scales.is_empty() {
                continue;
            }
            system.gather_solution(factor, &mut solution);
            for (range, scale) in scales {
                for row in system.rows(factor).skip(range.start as usize).take(range.len()) {
                    let rest: [f64; RIGHT_HAND_SIDES] = std::array::from_fn(|side| {
                        row[factor.columns + side] + dot(&row[..factor.columns], &solution[side])
                    });
                    evidence[scale.index].squares += rest[0] * rest[0];
                    evidence[scale.index].redundancy += rest[1] * rest[1];
                    evidence[scale.index].leverage += (rest[1] - row[factor.columns + 1]).powi(2);
                }
            }
        }
        evidence
    };
    let chunks: Vec<_> = system.factors.par_chunks(System::CHUNK).map(in_chunk).collect();
    chunks.into_iter().fold(empty(), |mut total, chunk| {
        for (total, part) in total.iter_mut().zip(chunk) {
            total.squares += part.squares;
            total.redundancy += part.redundancy;
            total.leverage += part.leverage;
        }
        total
    })
}
