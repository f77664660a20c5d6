//! Arm lengths from hands that are held together (Lisini Baldi et al., IV): down either arm, the
//! palms must come out at the same place.

use kinegraph_solvers::{Evaluation, Factor, Graph, Key, Loss, Noise, Options, Point, Prior, VariableId};
use nalgebra::Vector3;

use crate::Error;
use crate::signal::averages::rms;

/// How far the palms slide on each other, in m.
const SLIDE: f64 = 0.015;
/// A gap of more than this many slides is a slip, and counts less.
const SLIP: f64 = 2.0;
/// If the palms stay further apart than this, RMS in m, the hands were not together.
const LARGEST_GAP: f64 = 0.08;

/// A length in m, with its standard deviation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinkLength {
    pub length: f64,
    pub deviation: f64,
}

/// Both arms at one instant, in the world.
#[derive(Clone, Debug)]
pub(crate) struct JoinedHands {
    /// From the left shoulder to the right one.
    pub shoulders: Vector3<f64>,
    /// Each link's direction: down the right arm, and up the left one.
    pub directions: Vec<Vector3<f64>>,
}

/// r = shoulders + Σ lengthᵢ · directionᵢ      [m, world]
struct PalmsMeet {
    lengths: Vec<Key<f64>>,
    clasp: JoinedHands,
}

impl Factor for PalmsMeet {
    fn variables(&self) -> Vec<VariableId> {
        self.lengths.iter().map(|key| key.id()).collect()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let mut gap = self.clasp.shoulders;
        for (key, direction) in self.lengths.iter().zip(&self.clasp.directions) {
            gap += direction * at.get(*key);
            out.jacobian(*key, direction);
        }
        out.residual(gap.as_slice());
    }
}

/// The lengths that bring the palms closest.
pub(crate) struct Closure {
    pub lengths: Vec<LinkLength>,
    /// What remains between the palms, RMS in m.
    pub gap: f64,
}

impl Closure {
    pub fn fit(priors: &[LinkLength], poses: Vec<JoinedHands>) -> Result<Self, Error> {
        let mut graph = Graph::new();
        let mut keys = Vec::new();
        for prior in priors {
            let key = graph.add_variable(prior.length);
            graph.add_factor(Prior::new(key, prior.length), Noise::isotropic(prior.deviation))?;
            keys.push(key);
        }
        let mut factors = Vec::new();
        for clasp in poses {
            let noise = Noise::isotropic(SLIDE).with_loss(Loss::Huber(SLIP));
            factors.push(graph.add_factor(PalmsMeet { lengths: keys.clone(), clasp }, noise)?);
        }
        graph.optimize(&Options::default());

        let variances = graph.covariances(&keys.iter().map(|key| [key.id()]).collect::<Vec<_>>())?;
        let lengths = keys
            .iter()
            .zip(variances)
            .map(|(key, variance)| LinkLength { length: graph.value(*key), deviation: variance[0].sqrt() });
        let gaps =
            factors.iter().filter_map(|factor| Some(Vector3::from_vec(graph.residual(*factor)?).norm()));
        Ok(Self { lengths: lengths.collect(), gap: rms(gaps) })
    }

    pub fn is_plausible(&self) -> bool {
        self.gap <= LARGEST_GAP && self.lengths.iter().all(|link| link.length > 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_jacobians_match_numerical_ones() {
        let mut graph = Graph::new();
        let lengths = vec![graph.add_variable(0.25), graph.add_variable(0.22)];
        let directions = vec![Vector3::x(), Vector3::new(0.0, 0.6, 0.8)];
        let clasp = JoinedHands { shoulders: Vector3::new(-0.2, 0.1, -0.3), directions };
        kinegraph_solvers::assert_jacobians(&PalmsMeet { lengths, clasp }, &graph);
    }
}
