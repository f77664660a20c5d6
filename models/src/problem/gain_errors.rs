//! The variables of the hypothesis that a gyroscope reads too high or too low.
//!
//! Each gyroscope has one, g in ω = (1 + g) ω̃. A tight prior holds it at zero, so it changes no estimate.
//! But its posterior shows where it would go without that prior, which tests the hypothesis at no cost.

use kinegraph_solvers::{Graph, Key, Noise, NoiseScale, Prior, ScaleId};

use crate::Error;
use crate::body::Body;
use crate::priors::imu;

#[derive(Clone)]
pub(crate) struct GainErrors {
    /// Per segment. Only a joint with a sensor on both sides can show a gain.
    pub keys: Vec<Option<Key<f64>>>,
    deviation: ScaleId,
}

impl GainErrors {
    /// Adds no variable unless the hypothesis `is_tested`.
    pub fn new(graph: &mut Graph, body: &Body, is_tested: bool) -> Result<Self, Error> {
        let deviation = graph.add_noise_scale(NoiseScale::fixed(imu::SOUND_GAIN))?;
        let mut keys = vec![None; body.segments().len()];
        for segment in body.sensors() {
            if is_tested && body.has_measured_joint(segment) {
                let key = *keys[segment].insert(graph.add_variable(0.0));
                graph.add_factor(Prior::new(key, 0.0), Noise::isotropic(1.0).scaled_by(deviation))?;
            }
        }
        Ok(Self { keys, deviation })
    }

    /// The present standard deviation of their prior.
    pub fn prior_deviation(&self, graph: &Graph) -> f64 {
        graph.noise_scale(self.deviation)
    }

    /// Lets the gains be far off.
    pub fn release(&self, graph: &mut Graph) -> Result<(), Error> {
        Ok(graph.set_noise_scale(self.deviation, NoiseScale::fixed(imu::WRONG_GAIN))?)
    }
}
