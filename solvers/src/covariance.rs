//! Marginal covariances at the current estimate.

use nalgebra::DMatrix;

use crate::linear::{System, Weights};
use crate::{Error, Graph, Key, VariableId};

impl Graph {
    /// The marginal covariance of one variable, in its tangent space.
    ///
    /// # Errors
    /// As [`Self::covariances`], which is much quicker than many calls of this.
    pub fn covariance<T>(&mut self, key: Key<T>) -> Result<DMatrix<f64>, Error> {
        Ok(self.covariances(&[[key.id()]])?.remove(0))
    }

    /// The joint marginal covariance of each group of variables, in the order given.
    ///
    /// Any number of groups costs about three factorisations; no dense inverse is formed. Held
    /// variables get zero rows and columns.
    ///
    /// # Errors
    /// If a variable is not in the graph, or the factors leave some direction free.
    pub fn covariances(&mut self, groups: &[impl AsRef<[VariableId]>]) -> Result<Vec<DMatrix<f64>>, Error> {
        self.covariances_with(groups, 0.0, self.system.as_ref().is_some_and(|system| system.is_factorized))
    }

    /// Says which groups' [`Self::covariances`] will be asked for. An optimisation then orders the variables
    /// to suit them, and if it converges, they come from its last factorisation: that is a few negligible
    /// steps before the estimate. Some factor must use each of their variables.
    pub fn expect_covariances(&mut self, groups: Vec<Vec<VariableId>>) {
        (self.expected, self.system) = (groups, None);
    }

    /// Analyses the graph for the expected groups that it still has.
    pub(crate) fn analyse(&self) -> System {
        let groups = self.expected.iter().filter(|group| group.iter().all(|id| self.values.contains(*id)));
        System::new(self, &groups.map(Vec::as_slice).collect::<Vec<_>>())
    }

    /// With `reuse`, the optimiser's last factorisation serves, if the structure has not changed since.
    pub(crate) fn covariances_with(
        &mut self,
        groups: &[impl AsRef<[VariableId]>],
        damping: f64,
        reuse: bool,
    ) -> Result<Vec<DMatrix<f64>>, Error> {
        let free = groups.iter().map(|group| self.free_of(group.as_ref())).collect::<Result<Vec<_>, _>>()?;
        let free: Vec<&[VariableId]> = free.iter().map(Vec::as_slice).collect();
        let analysed = self.system.take().filter(|system| system.covers(&free));
        let is_factorized = reuse && analysed.is_some();
        let mut system = analysed.unwrap_or_else(|| System::new(self, &free));
        if !is_factorized {
            system.linearize(self.scope(), Weights::Renewed);
            system.factorize(damping).ok_or(Error::Underdetermined)?;
        }
        let blocks = system.covariances(&free).ok_or(Error::Underdetermined)?;
        self.system = Some(system);
        Ok(groups
            .iter()
            .zip(blocks)
            .map(|(group, block)| self.with_held_rows(group.as_ref(), block))
            .collect())
    }

    pub(crate) fn free_of(&self, group: &[VariableId]) -> Result<Vec<VariableId>, Error> {
        let is_known = group.iter().all(|id| self.values.contains(*id));
        is_known
            .then(|| group.iter().copied().filter(|id| !self.values.is_held(*id)).collect())
            .ok_or(Error::UnknownKey)
    }

    pub(crate) fn with_held_rows(&self, group: &[VariableId], mut covariance: DMatrix<f64>) -> DMatrix<f64> {
        let mut row = 0;
        for id in group {
            let width = self.values.chart(*id).dimension;
            if self.values.is_held(*id) {
                covariance = covariance.insert_rows(row, width, 0.0).insert_columns(row, width, 0.0);
            }
            row += width;
        }
        covariance
    }
}
