//! One factor's whitened, robustly weighted rows.

use std::ops::Range;

use super::{RIGHT_HAND_SIDES, Scope, vectorized};
use crate::factor::Block;
use crate::noise_scale::probe_sign;

/// Whether a linearisation judges anew which residuals are outliers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Weights {
    Renewed,
    Kept,
}

/// Where one factor's rows \[J | right-hand sides\] are.
#[derive(Clone, Debug)]
pub(crate) struct FactorRows {
    /// Among the graph's entries.
    pub index: usize,
    /// The width of J.
    pub columns: usize,
    pub(super) blocks: Range<usize>,
    pub(super) entries: Range<usize>,
    /// What its loss weighed it by when the weights were last renewed.
    pub(super) weight: f64,
}

impl FactorRows {
    pub(super) fn stride(&self) -> usize {
        self.columns + RIGHT_HAND_SIDES
    }
}

/// Linearises one factor after another. Each is evaluated in the cache, so that its own rows are written only once.
pub(super) struct RowWriter<'a> {
    scope: Scope<'a>,
    weights: Weights,
    raw: Vec<f64>,
    residual: Vec<f64>,
}

impl<'a> RowWriter<'a> {
    pub fn new(scope: Scope<'a>, weights: Weights) -> Self {
        Self { scope, weights, raw: Vec::new(), residual: Vec::new() }
    }

    /// Gives the factor's cost.
    pub fn write(&mut self, layout: &mut FactorRows, blocks: &[Block], rows: &mut [f64]) -> f64 {
        let (graph, entry, stride) = (self.scope.graph, &self.scope.entries[layout.index], layout.stride());
        if self.raw.len() < rows.len() {
            self.raw.resize(rows.len(), 0.0);
        }
        let raw = &mut self.raw[..rows.len()];
        entry.linearize(graph, blocks, raw, stride);
        self.residual.clear();
        self.residual.extend(raw.chunks_exact(stride).map(|row| row[layout.columns]));
        let (cost, weight) = entry.cost_and_weight(graph, &mut self.residual);
        if self.weights == Weights::Renewed {
            layout.weight = weight;
        }
        vectorized(
            #[inline(always)]
            || entry.noise.whiten_rows(raw, rows, stride, layout.weight.sqrt(), &graph.scales),
        );
        let probe_size = entry.noise.weight.sqrt();
        for (index, row) in rows.chunks_exact_mut(stride).enumerate() {
            row[layout.columns + 1] = probe_size * probe_sign(entry.id.number, index);
        }
        cost
    }
}
