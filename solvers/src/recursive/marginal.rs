//! Folds variables into a prior on their neighbours.

use faer::MatRef;
use nalgebra::{DMatrix, DVector};

use super::dense::{ROUNDING, RankedRoot};
use crate::linear::{System, dot};
use crate::values::Chart;
use crate::{Error, Evaluation, Factor, Graph, Noise, Point, VariableId};

/// What removed factors said about the variables that remain.
///
/// r = r₀ + A · (x ⊖ x₀)
struct MarginalPrior {
    /// Each variable with its x₀.
    anchors: Vec<(VariableId, &'static Chart, Vec<f64>)>,
    /// Aᵀ. A has one row per determined direction, so an unobservable one stays unobservable.
    transposed: DMatrix<f64>,
    offset: Vec<f64>,
    /// The variable and tangent component that measure the gauge's motion, if there is a gauge.
    gauge: Option<(VariableId, usize)>,
}

impl MarginalPrior {
    fn deviation(&self, at: &Point) -> Vec<f64> {
        let mut deviation = Vec::with_capacity(self.transposed.nrows());
        for (id, chart, anchor) in &self.anchors {
            let start = deviation.len();
            deviation.resize(start + chart.dimension, 0.0);
            (chart.local)(anchor, at.storage(*id), &mut deviation[start..]);
        }
        deviation
    }

    fn residual(&self, at: &Point) -> Vec<f64> {
        let deviation = self.deviation(at);
        let rows = self.transposed.as_slice().chunks_exact(deviation.len());
        self.offset.iter().zip(rows).map(|(offset, row)| offset + dot(row, &deviation)).collect()
    }
}

impl Factor for MarginalPrior {
    fn variables(&self) -> Vec<VariableId> {
        self.anchors.iter().map(|(id, ..)| *id).collect()
    }

    fn dimension(&self) -> usize {
        self.offset.len()
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual(&self.residual(at));
        if !out.wants_jacobians() {
            return;
        }
        // The gauge's direction n moves with the estimate, and J n must stay the A n₀ that it was.
        let mut lost = DVector::zeros(self.transposed.nrows());
        let mut start = 0;
        for (id, chart, anchor) in &self.anchors {
            let block = self.transposed.rows(start, chart.dimension);
            let mut direction = chart.gauge(at.storage(*id));
            match chart.local_jacobian(anchor, at.storage(*id)) {
                Some(chain) => {
                    out.add_block(*id, (0, 0), &block.tr_mul(&chain));
                    direction = chain * direction;
                }
                None => out.copy_block(*id, &self.transposed.as_slice()[start..], self.transposed.nrows()),
            }
            lost.rows_mut(start, chart.dimension).copy_from(&(chart.gauge(anchor) - direction));
            start += chart.dimension;
        }
        if let Some((id, component)) = self.gauge {
            out.add_block(id, (0, component), &self.transposed.tr_mul(&lost));
        }
    }
}

impl Graph {
    /// Removes variables and their factors, and keeps what those said about the rest as a square-root
    /// prior. Directions that they left free stay free.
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
        let mut removed = removed.to_vec();
        removed.sort_unstable();
        removed.dedup();
        let is_removed = |id: &VariableId| removed.binary_search(id).is_ok();
        let entries = self.take_entries(|entry| entry.variables.iter().any(is_removed));
        let variables = entries.iter().flat_map(|entry| entry.free_variables(self));
        let mut kept: Vec<VariableId> = variables.filter(|id| !is_removed(id)).collect();
        kept.sort_unstable();
        kept.dedup();
        let mut system = self.with_entries(entries, |graph| {
            let mut system = System::keeping(graph, &kept);
            system.linearize(graph);
            system
        });
        removed.iter().for_each(|id| self.values.remove(*id));
        let diagonal = system.diagonal();
        let rounding = ROUNDING * diagonal.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let schur = system.reduced(0.0).or_else(|| system.reduced(rounding)).ok_or(Error::NotFinite)?;
        self.add_marginal_prior(&kept, schur.as_ref(), &diagonal[diagonal.len() + 1 - schur.nrows()..])
    }

    /// From [`System::reduced`], and the diagonal that it had before.
    fn add_marginal_prior(
        &mut self,
        kept: &[VariableId],
        schur: MatRef<f64>,
        diagonal: &[f64],
    ) -> Result<(), Error> {
        let size = diagonal.len();
        let root = RankedRoot::new(schur.submatrix(0, 0, size, size), diagonal)?;
        let (transposed, offset) =
            (root.transposed(), root.solve(schur.submatrix(size, 0, 1, size).transpose()));
        if offset.nrows() == 0 {
            return Ok(());
        }

        let gauge = kept.iter().find_map(|id| Some((*id, self.values.chart(*id).gauge_component?)));
        if gauge.is_none() {
            kept.iter().for_each(|id| self.values.freeze_if_stamped(*id));
        }
        let anchor =
            |id: &VariableId| (*id, self.values.chart(*id), self.values.linearization_point(*id).to_vec());
        let mut prior = MarginalPrior {
            anchors: kept.iter().map(anchor).collect(),
            gauge,
            transposed: DMatrix::from_iterator(
                size,
                offset.nrows(),
                (0..offset.nrows()).flat_map(|column| transposed.col_as_slice(column).iter().copied()),
            ),
            offset: vec![0.0; offset.nrows()],
        };
        // The residual was taken at the current values, which may be away from the frozen ones.
        prior.offset = offset
            .col_as_slice(0)
            .iter()
            .zip(prior.residual(&self.point()))
            .map(|(now, moved)| now - moved)
            .collect();
        self.add_factor(prior, Noise::isotropic(1.0)).map(drop)
    }
}
