//! What an earlier result knew, as priors.

use kinegraph_solvers::{Graph, Key, Manifold, Noise, Prior};
use nalgebra::stack;

use crate::Error;
use crate::input::calibration::{Calibration, Known};
use crate::priors::since_calibration::{ACC_BIAS, GYR_BIAS, SLIP, TWIST};
use crate::problem::model::Model;

pub(crate) fn remember<T: Manifold>(
    graph: &mut Graph,
    key: Key<T>,
    known: &Known<T>,
    change: f64,
) -> Result<(), Error> {
    graph.add_factor(Prior::new(key, known.value), Noise::diagonal(known.widened(change).as_slice()))?;
    Ok(())
}

impl Model {
    pub fn recall(&self, graph: &mut Graph, calibration: &Calibration) -> Result<(), Error> {
        for (segment, known) in calibration.segments.iter().enumerate() {
            if let Some(gyr) = known.gyr_bias {
                let acc = known.acc_bias.unwrap_or_default();
                let deviations = stack![gyr.widened(GYR_BIAS); acc.widened(ACC_BIAS)];
                let prior = Prior::new(self.sensors.bias(segment), stack![gyr.value; acc.value]);
                graph.add_factor(prior, Noise::diagonal(deviations.as_slice()))?;
            }
        }
        let Some(camera) = &self.camera else { return Ok(()) };
        let Some(known) = calibration.camera_on(&camera.settings.segment) else { return Ok(()) };
        remember(graph, camera.mounting.lever_arm, &known.lever_arm, SLIP)?;
        known
            .rotation
            .iter()
            .try_for_each(|rotation| remember(graph, camera.mounting.rotation, rotation, TWIST))
    }
}
