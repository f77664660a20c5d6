//! Folds variables into a prior on their neighbours.

use super::dense::ROUNDING;
use crate::graph::Entry;
use crate::linear::{Buffer, Scope, System, Weights};
use crate::marginal::Marginal;
use crate::{Error, Graph, VariableId};

/// What has been taken out of a graph to remove some variables.
pub(super) struct Folding {
    removed: Vec<VariableId>,
    kept: Vec<VariableId>,
    entries: Vec<Entry>,
    priors: Vec<Marginal>,
}

/// The normal equations of the kept variables, and their diagonal before any cancellation.
pub(super) struct Folded {
    schur: Buffer,
    magnitudes: Vec<f64>,
}

impl Folding {
    /// Takes out what touches the variables, and leaves an empty prior in its place.
    pub fn begin(graph: &mut Graph, removed: &[VariableId]) -> Self {
        let mut removed = removed.to_vec();
        removed.sort_unstable();
        removed.dedup();
        let is_removed = |id: &VariableId| removed.binary_search(id).is_ok();
        let entries = graph.take_entries(|entry| entry.variables.iter().any(is_removed));
        let priors: Vec<Marginal> =
            graph.priors.extract_if(.., |prior| prior.variables.iter().any(is_removed)).collect();
        graph.expected.retain(|group| !group.iter().any(is_removed));
        let mut kept = Scope { graph, entries: &entries, priors: &priors }.free_variables();
        kept.retain(|id| !is_removed(id));
        if !kept.is_empty() {
            graph.priors.push(Marginal::on(kept.clone(), &mut graph.values, graph.factors_added));
        }
        Self { removed, kept, entries, priors }
    }

    /// Eliminates the variables. The graph is only read, so other work can go on beside this.
    pub fn fold(&self, graph: &Graph) -> Option<Folded> {
        let scope = Scope { graph, entries: &self.entries, priors: &self.priors };
        let mut system = System::keeping(scope, &self.kept);
        system.linearize(scope, Weights::Renewed).is_finite().then_some(())?;
        let mut diagonal = system.diagonal();
        let rounding = ROUNDING * diagonal.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let schur = system.factorize(0.0).or_else(|| system.factorize(rounding))?;
        let size: usize = self.kept.iter().map(|id| graph.values.chart(*id).dimension).sum();
        Some(Folded { schur, magnitudes: diagonal.split_off(diagonal.len() - size) })
    }

    /// Fills the prior in, and removes the variables.
    pub fn finish(self, graph: &mut Graph, folded: Option<Folded>) -> Result<(), Error> {
        self.removed.iter().for_each(|id| graph.values.remove(*id));
        let has_prior = !self.kept.is_empty();
        let Some(Folded { schur, magnitudes }) = folded else {
            graph.priors.pop_if(|_| has_prior);
            return Err(Error::NotFinite);
        };
        if let Some(prior) = graph.priors.last_mut().filter(|_| has_prior) {
            prior.fill(schur, magnitudes, &graph.values);
        }
        Ok(())
    }
}

impl Graph {
    /// Removes variables and their factors, and keeps what those said about the rest as a prior.
    /// Directions that they left free stay free.
    ///
    /// The prior and later factors must agree on which directions are unobservable, or together they
    /// would seem to observe them. If a variable has a [`Manifold::gauge`](crate::Manifold::gauge), the
    /// prior's follows the estimate, as in an invariant filter (Barrau and Bonnabel 2015). Otherwise its
    /// stamped variables get their linearisation points frozen, and every factor's Jacobian is taken there
    /// from then on. That is blind to what is unobservable, but later corrections then pass for motion.
    ///
    /// # Errors
    /// If a variable is not in the graph, or a residual is not finite.
    pub fn marginalize(&mut self, removed: &[VariableId]) -> Result<(), Error> {
        if !removed.iter().all(|id| self.values.contains(*id)) {
            return Err(Error::UnknownKey);
        }
        let folding = Folding::begin(self, removed);
        let (has_prior, folded) = (!folding.kept.is_empty(), folding.fold(self));
        folding.finish(self, folded)?;
        self.priors.last_mut().filter(|_| has_prior).map_or(Ok(()), Marginal::clean)
    }
}
