//! Heading from a magnetometer.
//!
//! One is enough to turn the whole body north. More would let fields that differ from segment to
//! segment, as they do near floors and furniture, bend the joints. So a limb's magnetometer is used
//! only where its joint shows its heading poorly. On a person, the field around it may then differ from
//! the root's, which leaves the last word to the motion and to anatomy.

use kinegraph_solvers::{FactorId, Graph, Key, Loss, Noise};
use nalgebra::{UnitQuaternion, Vector3};

use crate::Error;
use crate::factors::parameter_prior::ParameterPrior;
use crate::factors::{CompassKeys, MagneticField};
use crate::inertial::NavState;
use crate::initialisation::compass::{CompassGuess, field_reading};
use crate::priors::compass as prior;
use crate::problem::{Step, Term};

/// One use of the magnetometer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FieldObservation {
    pub time: f64,
    pub factor: FactorId,
    state: Key<NavState>,
    level: Key<UnitQuaternion<f64>>,
}

pub(crate) struct Compass {
    pub segment: usize,
    pub strength: f64,
    noise: f64,
    pub keys: CompassKeys,
    pub observations: Vec<FieldObservation>,
}

/// The prior on a hard iron, for a magnetometer that may be `deviation` off if it is calibrated.
pub(crate) fn hard_iron_prior(guess: Vector3<f64>, deviation: f64) -> ParameterPrior<Vector3<f64>> {
    let expected = if guess.norm() <= prior::UNCALIBRATED { Vector3::zeros() } else { guess };
    ParameterPrior::new(guess, deviation + prior::GUESSED_IRON * expected.norm()).about(expected)
}

impl Compass {
    /// One with constants of its own.
    pub fn alone(graph: &mut Graph, guess: &CompassGuess, noise: f64) -> Result<Self, Error> {
        let keys = CompassKeys {
            field: ParameterPrior::new(guess.field, prior::FIELD).add_to(graph)?,
            hard_iron: hard_iron_prior(guess.hard_iron, prior::HARD_IRON).add_to(graph)?,
            delay: ParameterPrior::new(0.0, prior::DELAY).add_to(graph)?,
            local: None,
        };
        Ok(Self::new(guess.segment, guess.strength, noise, keys))
    }

    pub fn new(segment: usize, strength: f64, noise: f64, keys: CompassKeys) -> Self {
        Self { segment, strength, noise, keys, observations: Vec::new() }
    }

    /// The angle by which the rest of the graph has turned this sensor away from its north, in rad.
    pub fn overruled(&self, graph: &Graph) -> f64 {
        let local = self.keys.local.map(|local| graph.value(local)).unwrap_or_default();
        local.x.atan2(local.y + graph.value(self.keys.field).x).abs()
    }

    /// Renews the tilt that each reading is levelled with.
    pub fn level_again(&self, graph: &mut Graph) {
        self.observations.iter().for_each(|observation| {
            graph.set_value(observation.level, graph.value(observation.state).rotation)
        });
    }
}

impl Term for Compass {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let (Some(previous), node) = (step.previous(), step.now.nodes[self.segment]) else { return Ok(()) };
        let errors = step.sensors.errors(graph, self.segment, node.bias);
        let Some(reading) =
            field_reading(&step.streams[self.segment], previous.time, step.now.time, &errors, self.strength)
        else {
            return Ok(());
        };
        let level = graph.add_variable(graph.value(node.state).rotation);
        graph.hold(level);
        graph.stamp(level, step.now.time);
        let deviation = self.noise / (step.now.time - previous.time).sqrt();
        let noise = Noise::isotropic(deviation)
            .with_loss(Loss::Cauchy(prior::DISTURBANCE / deviation))
            .always_robust();
        let factor = graph
            .add_factor(MagneticField { state: node.state, level, compass: self.keys, reading }, noise)?;
        self.observations.push(FieldObservation { time: step.now.time, factor, state: node.state, level });
        Ok(())
    }
}
