//! The graph: variables, factors and their noise.

use rayon::prelude::*;
use smallvec::{SmallVec, smallvec};

use crate::factor::Block;
use crate::linear::{Scope, System};
use crate::marginal::Marginal;
use crate::noise_scale::Scale;
use crate::values::{Owner, Values};
use crate::{Error, Factor, Key, Manifold, Noise, NoiseScale, Point, ScaleId, VariableId, factor};

/// Names a factor in its graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FactorId {
    /// Counts up within a graph.
    pub(crate) number: u64,
    owner: Owner,
}

pub(crate) struct Entry {
    pub id: FactorId,
    pub factor: Box<dyn Factor>,
    pub noise: Noise,
    pub variables: Box<[VariableId]>,
}

/// A least-squares problem and its current estimate.
///
/// Add factors roughly in order of time or place, if they have one: the solver then works on the
/// two halves of the problem in parallel.
#[derive(Default)]
pub struct Graph {
    pub(crate) values: Values,
    /// In the order of their ids.
    entries: Vec<Entry>,
    pub(crate) factors_added: u64,
    /// What is left of marginalised factors.
    pub(crate) priors: Vec<Marginal>,
    pub(crate) scales: Vec<Scale>,
    pub(crate) losses_are_off: bool,
    /// The analysed sparsity and its buffers, kept until the structure changes.
    pub(crate) system: Option<System>,
    /// See [`Self::expect_covariances`].
    pub(crate) expected: Vec<Vec<VariableId>>,
}

impl Graph {
    /// An empty graph.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a variable with its initial guess. One that no factor uses keeps that value.
    pub fn add_variable<T: Manifold>(&mut self, initial: T) -> Key<T> {
        self.values.insert(initial)
    }

    /// Adds a factor.
    ///
    /// # Errors
    /// If the noise model is invalid or of the wrong size, or a key is not of this graph.
    pub fn add_factor(&mut self, factor: impl Factor, mut noise: Noise) -> Result<FactorId, Error> {
        noise.fit_to(factor.dimension())?;
        let variables = factor::distinct_variables(&factor);
        if !variables.iter().all(|id| self.values.contains(*id))
            || noise.scales.iter().any(|(_, id)| id.owner != self.values.owner)
        {
            return Err(Error::UnknownKey);
        }
        self.system = None;
        let id = FactorId { number: self.factors_added, owner: self.values.owner };
        self.factors_added += 1;
        self.entries.push(Entry { id, factor: Box::new(factor), noise, variables: variables.into() });
        Ok(id)
    }

    /// Adds a noise level that [`Self::optimize`] estimates. Use it with [`Noise::scaled_by`].
    ///
    /// # Errors
    /// If it is not positive and finite.
    pub fn add_noise_scale(&mut self, prior: NoiseScale) -> Result<ScaleId, Error> {
        self.scales.push(Scale::new(prior)?);
        Ok(ScaleId { index: self.scales.len() - 1, owner: self.values.owner })
    }

    /// Starts a noise scale afresh.
    ///
    /// # Errors
    /// If it is not positive and finite, or the scale is not of this graph.
    pub fn set_noise_scale(&mut self, scale: ScaleId, prior: NoiseScale) -> Result<(), Error> {
        if scale.owner != self.values.owner {
            return Err(Error::UnknownKey);
        }
        self.scales[scale.index] = Scale::new(prior)?;
        self.outdate_factorization();
        Ok(())
    }

    /// Starts each noise scale from its estimate in another graph, to which the same scales were added in the same order.
    /// Each stays within its own bounds.
    pub fn copy_noise_scales(&mut self, other: &Self) {
        self.scales.iter_mut().zip(&other.scales).for_each(|(own, other)| own.start_from(other.value));
        self.outdate_factorization();
    }

    fn scale(&self, scale: ScaleId) -> &Scale {
        assert!(scale.owner == self.values.owner, "the noise scale is not of this graph");
        &self.scales[scale.index]
    }

    /// The current estimate of a noise scale.
    ///
    /// # Panics
    /// If the scale is not of this graph.
    pub fn noise_scale(&self, scale: ScaleId) -> f64 {
        self.scale(scale).value
    }

    /// An estimate of how many unknowns the rows under a noise scale determine: the trace of their
    /// part of J (JᵀJ)⁻¹ Jᵀ. It is renewed whenever the scales are.
    pub fn leverage(&self, scale: ScaleId) -> f64 {
        self.scale(scale).leverage
    }

    /// The current estimate of a variable.
    ///
    /// # Panics
    /// If the variable is not in this graph.
    pub fn value<T: Manifold>(&self, key: Key<T>) -> T {
        self.point().get(key)
    }

    /// The current estimate of all variables.
    pub fn point(&self) -> Point<'_> {
        self.values.point()
    }

    /// Replaces the estimate of a variable.
    pub fn set_value<T: Manifold>(&mut self, key: Key<T>, value: T) {
        value.store(self.values.storage_mut(key.id()));
        self.outdate_factorization();
    }

    /// Whether a variable is in the graph still.
    pub fn contains<T>(&self, key: Key<T>) -> bool {
        self.values.contains(key.id())
    }

    /// Gives a variable the time after which a [`Recursive`](crate::Recursive) estimator may let it
    /// go. A variable without one is a constant.
    pub fn stamp<T>(&mut self, key: Key<T>, time: f64) {
        self.values.set_stamp(key.id(), time);
    }

    /// Keeps a variable at its current value, as a constant with no uncertainty.
    pub fn hold<T>(&mut self, key: Key<T>) {
        self.values.set_held(key.id(), true);
        self.system = None;
    }

    /// Undoes [`Self::hold`].
    pub fn release<T>(&mut self, key: Key<T>) {
        self.values.set_held(key.id(), false);
        self.system = None;
    }

    /// A factor's residual at the current estimate, in its own units, unless it has been removed.
    pub fn residual(&self, id: FactorId) -> Option<Vec<f64>> {
        Some(self.entry(id)?.residual(&self.values).into_vec())
    }

    /// The same in standard deviations.
    pub fn whitened_residual(&self, id: FactorId) -> Option<Vec<f64>> {
        Some(self.entry(id)?.whitened_residual(&self.values, &self.scales).into_vec())
    }

    /// ½ Σ rᵀΩr at the current estimate, with each robust factor's loss in place of its square.
    pub fn cost(&self) -> f64 {
        self.cost_at(&self.values)
    }

    pub(crate) fn cost_at(&self, values: &Values) -> f64 {
        let cost_of = |chunk: &[Entry]| -> f64 {
            let mut residual = Vec::new();
            let cost = |entry: &Entry| {
                residual.resize(entry.factor.dimension(), 0.0);
                residual.fill(0.0);
                factor::residual(entry.factor.as_ref(), &values.point(), &mut residual);
                entry.cost_and_weight(self, &mut residual).0
            };
            chunk.iter().map(cost).sum()
        };
        // Fixed chunks, summed in order, keep the sum the same at any thread count.
        let chunks: Vec<f64> = self.entries.par_chunks(System::CHUNK).map(cost_of).collect();
        chunks.into_iter().chain(self.priors.iter().map(|prior| prior.cost(values))).sum()
    }

    fn entry(&self, id: FactorId) -> Option<&Entry> {
        self.entries.binary_search_by_key(&id, |entry| entry.id).ok().map(|index| &self.entries[index])
    }

    pub(crate) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub(crate) fn scope(&self) -> Scope<'_> {
        Scope { graph: self, entries: &self.entries, priors: &self.priors }
    }

    fn outdate_factorization(&mut self) {
        self.system.iter_mut().for_each(|system| system.is_factorized = false);
    }

    /// Takes every factor out, and among them each prior as one.
    pub(crate) fn take_everything(&mut self) -> Result<Vec<Entry>, Error> {
        let mut entries = self.take_entries(|_| true);
        for prior in std::mem::take(&mut self.priors).into_iter().rev().filter(|prior| prior.rank() > 0) {
            let place = entries.partition_point(|entry| entry.id.number < prior.place);
            let id = FactorId { number: prior.place, owner: self.values.owner };
            let (variables, factor) = (prior.variables.clone().into(), Box::new(prior.into_factor()?));
            entries.insert(place, Entry { id, factor, noise: Noise::isotropic(1.0), variables });
        }
        Ok(entries)
    }

    /// What [`System::linearize`] leaves out of the cost.
    pub(crate) fn constant_cost(&self) -> f64 {
        self.priors.iter().map(Marginal::constant).sum()
    }

    pub(crate) fn take_entries(&mut self, wanted: impl Fn(&Entry) -> bool) -> Vec<Entry> {
        self.system = None;
        self.entries.extract_if(.., |entry| wanted(entry)).collect()
    }
}

impl Entry {
    pub fn free_variables(&self, graph: &Graph) -> Vec<VariableId> {
        self.variables.iter().copied().filter(|id| !graph.values.is_held(*id)).collect()
    }

    /// Writes the rows \[J | r\] before any whitening.
    pub fn linearize(&self, graph: &Graph, blocks: &[Block], rows: &mut [f64], stride: usize) {
        factor::linearize(self.factor.as_ref(), &graph.values, blocks, rows, stride);
    }

    /// Whitens a residual, and gives its cost and its robust weight.
    #[inline]
    pub fn cost_and_weight(&self, graph: &Graph, residual: &mut [f64]) -> (f64, f64) {
        self.noise.whiten(residual, &graph.scales);
        let square = residual.iter().map(|value| value * value).sum();
        let (cost, weight) = self.noise.loss(graph.losses_are_off).cost_and_weight(square);
        (cost * self.noise.weight, weight * self.noise.weight)
    }

    fn residual(&self, values: &Values) -> SmallVec<[f64; 16]> {
        let mut residual = smallvec![0.0; self.factor.dimension()];
        factor::residual(self.factor.as_ref(), &values.point(), &mut residual);
        residual
    }

    pub fn whitened_residual(&self, values: &Values, scales: &[Scale]) -> SmallVec<[f64; 16]> {
        let mut residual = self.residual(values);
        self.noise.whiten(&mut residual, scales);
        residual
    }
}

impl std::fmt::Debug for Graph {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Graph").field("factors", &self.entries.len()).finish_non_exhaustive()
    }
}
