//! Keeps a window's estimate of an unknown scale from being too small, as [`SourceModel::settle_scales`] does offline.
//!
//! The marginal likelihood adds the cost −L ln s, where L is the total leverage of the position rows so far. A very
//! loose prior has that slope if its mean is L σ² above ln s. A window overstates L a little, so a metric scale, which
//! its own prior holds, is left alone.

use kinegraph_solvers::{FactorId, Graph, Key, Noise};

use super::SourceModel;
use crate::Error;
use crate::factors::NearValue;
use crate::input::Scale;

/// σ. It is so large that the prior adds no information.
const LOOSE: f64 = 10.0;

pub(super) struct ScalePull {
    logarithm: Key<f64>,
    /// It is held.
    mean: Key<f64>,
    factor: FactorId,
    leverage: f64,
}

impl SourceModel {
    /// Adds the leverage of this share of the factors that are in the graph now.
    pub fn pull_scale(&mut self, graph: &mut Graph, share: f64) -> Result<(), Error> {
        let free = self.free_scales().pop().filter(|_| self.settings.scale == Scale::Unknown);
        let Some((logarithm, _)) = free else { return Ok(()) };
        let mut pull = match self.scale_pull.take().filter(|pull| pull.logarithm == logarithm) {
            Some(pull) => pull,
            None => {
                let mean = graph.add_variable(0.0);
                graph.hold(mean);
                let factor =
                    graph.add_factor(NearValue { value: logarithm, mean }, Noise::isotropic(LOOSE))?;
                ScalePull { logarithm, mean, factor, leverage: 0.0 }
            }
        };
        pull.leverage += share * self.position_leverage(graph);
        graph.set_value(pull.mean, graph.value(logarithm) + pull.leverage * LOOSE.powi(2));
        self.scale_pull = Some(pull);
        Ok(())
    }

    /// Ends the pull on a scale that is about to be dropped.
    pub(super) fn retire_pull(&mut self, graph: &mut Graph, now: f64) {
        if let Some(pull) = self.scale_pull.take() {
            graph.set_value(pull.mean, graph.value(pull.logarithm));
            graph.stamp(pull.mean, now);
        }
    }

    /// What that adds to the graph's cost, which says nothing of the fit.
    pub fn pull_cost(&self, graph: &Graph) -> f64 {
        let residual = self.scale_pull.as_ref().and_then(|pull| graph.whitened_residual(pull.factor));
        residual.map_or(0.0, |residual| 0.5 * residual[0].powi(2))
    }
}
