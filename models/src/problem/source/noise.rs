//! What a source's residuals say about its noise and scale, once the estimate is roughly right.

use kinegraph_solvers::{FactorId, Graph, Key, NoiseScale};
use nalgebra::Vector3;

use super::{AttachedFrame, SourceModel};
use crate::Error;
use crate::input::Scale;
use crate::signal::averages::{quantile, rms};

/// Errors are summed over up to this long, in s.
const LASTING: f64 = 10.0;
/// A map that is bent by some angle misplaces points by that angle times about this many of the
/// trajectory's RMS radii.
const BENDING_RADII: f64 = 1.5;
/// No camera is better than this, in rad or m.
const LEAST_NOISE: f64 = 5e-4;
/// The most that a scale's logarithm is moved by, since the correction is of first order.
const LARGEST_CORRECTION: f64 = 0.3;
/// Residuals count as at most twice what this share of them stay below.
const USUAL_SHARE: f64 = 0.8;

impl SourceModel {
    /// The first three rows of one kind of factor's residuals.
    pub fn residuals(
        &self,
        graph: &Graph,
        factor: impl Fn(&AttachedFrame) -> Option<FactorId>,
    ) -> Vec<Vector3<f64>> {
        self.attached
            .iter()
            .filter_map(|attached| Some(Vector3::from_column_slice(&graph.residual(factor(attached)?)?[..3])))
            .collect()
    }

    /// The RMS distance of the frames from the centres of their maps, in m.
    fn radius(&self) -> f64 {
        rms(self.attached.chunk_by(|left, right| left.frame.map == right.frame.map).flat_map(|attached| {
            let place = |attached: &AttachedFrame| {
                attached.frame.pose.translation.vector * self.maps[attached.frame.map].scale.nominal
            };
            let centre = attached.iter().map(place).sum::<Vector3<f64>>() / attached.len() as f64;
            attached.iter().map(move |attached| (place(attached) - centre).norm())
        }))
    }

    /// Sets the noise from the residuals' power at low frequencies, which is what counts for errors
    /// that last. Slow errors of position leave no residual, since the IMU cannot contradict them;
    /// but the same bending of the map shows in its orientations, which the gyroscope can.
    pub fn weigh(&self, graph: &mut Graph) -> Result<(), Error> {
        if !self.is_carried || !(self.has_orientations() || self.is_coarse) {
            return Ok(());
        }
        let lasting = |factor: fn(&AttachedFrame) -> Option<FactorId>| {
            lasting_deviation(self.residuals(graph, factor), (LASTING / self.period).ceil() as usize)
                .max(LEAST_NOISE)
        };
        if self.is_coarse {
            let position =
                self.settings.position_noise.unwrap_or(lasting(|attached| Some(attached.position)));
            return Ok(graph.set_noise_scale(self.absolute.position, NoiseScale::fixed(position))?);
        }
        let (orientation, turn) =
            (lasting(|attached| attached.orientation), lasting(|attached| attached.step));
        let position = lasting(|attached| Some(attached.position)).max(
            BENDING_RADII
                * self.radius()
                * lasting_share(self.residuals(graph, |attached| attached.orientation), orientation),
        );
        graph.set_noise_scale(self.relative.orientation, NoiseScale::fixed(turn))?;
        graph.set_noise_scale(self.absolute.orientation, NoiseScale::fixed(orientation))?;
        Ok(graph.set_noise_scale(
            self.absolute.position,
            NoiseScale::fixed(self.settings.position_noise.unwrap_or(position)),
        )?)
    }

    /// Each scale that is estimated against an IMU, with the share of the frames that it applies to.
    pub(super) fn free_scales(&self) -> Vec<(Key<f64>, f64)> {
        let mut keys: Vec<Key<f64>> = self
            .maps
            .iter()
            .map(|map| map.scale.logarithm)
            .filter(|_| {
                self.leads_frame && self.is_carried && !matches!(self.settings.scale, Scale::Given(_))
            })
            .collect();
        keys.dedup();
        let share = |key| {
            self.attached
                .iter()
                .filter(|attached| self.maps[attached.frame.map].scale.logarithm == key)
                .count() as f64
                / self.attached.len() as f64
        };
        keys.into_iter().map(|key| (key, share(key))).collect()
    }

    /// That of all its position rows, as of the graph's last update of the noise.
    pub(super) fn position_leverage(&self, graph: &Graph) -> f64 {
        graph.leverage(self.absolute.position) + graph.leverage(self.relative.position)
    }

    /// Holds each scale at the maximum of its marginal likelihood.
    ///
    /// The joint optimum is too small: a smaller scale lets the IMU's noise absorb more of the
    /// trajectory's, and least squares does not charge for that freedom. The missing term,
    /// ½ ln det(JᵀJ), falls with ln s at a rate of the position rows' total leverage.
    pub fn settle_scales(&self, graph: &mut Graph) -> Result<(), Error> {
        let leverage = self.position_leverage(graph);
        let scales = self.free_scales();
        let variances = graph.covariances(&scales.iter().map(|(key, _)| [key.id()]).collect::<Vec<_>>())?;
        for ((key, share), variance) in scales.into_iter().zip(variances) {
            graph.set_value(key, graph.value(key) + (share * leverage * variance[0]).min(LARGEST_CORRECTION));
            graph.hold(key);
        }
        Ok(())
    }

    /// Frees the scales again, so that their uncertainty counts.
    pub fn release_scales(&self, graph: &mut Graph) {
        self.free_scales().into_iter().for_each(|(key, _)| graph.release(key));
    }
}

/// The part of a lasting deviation that the residuals' white noise does not explain.
fn lasting_share(residuals: Vec<Vector3<f64>>, lasting: f64) -> f64 {
    (lasting.powi(2) - lasting_deviation(residuals, 1).powi(2)).max(0.0).sqrt()
}

/// The deviation per axis of white noise whose sums over `block` residuals would be as large as
/// theirs, and no less than their own. The largest few count as outliers.
fn lasting_deviation(mut residuals: Vec<Vector3<f64>>, block: usize) -> f64 {
    let limit = 2.0 * quantile(residuals.iter().map(Vector3::norm), USUAL_SHARE).unwrap_or_default();
    residuals.iter_mut().for_each(|residual| *residual = residual.cap_magnitude(limit));
    let over = |block: usize| {
        rms(residuals
            .chunks(block)
            .map(|block| block.iter().sum::<Vector3<f64>>().norm() / (3.0 * block.len() as f64).sqrt()))
    };
    [1, block.div_ceil(10), block.div_ceil(3), block].into_iter().map(over).fold(0.0, f64::max)
}
