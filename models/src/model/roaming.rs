//! What holds a body that nothing in the world measures: a gauge, and a loose leash on the root.
//!
//! A zero-mean prior on the velocity would also fight quick to-and-fro motion, and tilt the result
//! to do so. A centre that walks at random lets such motion be and restrains only the slow part.

use kinegraph_solvers::{Between, Graph, Key, Noise, NoiseScale, ScaleId};
use nalgebra::Vector3;

use super::{Step, Term};
use crate::Error;
use crate::factors::{Anchor, NearCentre};

/// The looseness of the leash, in m·√s.
const LEASH: f64 = 0.5;
/// The centre stays put for this long, in s.
const CENTRE_SPAN: f64 = 1.0;

pub(crate) struct Roaming {
    /// The centre's random walk, in m/√s: small at a desk, large on a run.
    pace: ScaleId,
    /// The present centre, and when it began.
    centre: Option<(Key<Vector3<f64>>, f64)>,
}

impl Roaming {
    pub fn new(graph: &mut Graph) -> Result<Self, Error> {
        Ok(Self { pace: graph.add_noise_scale(NoiseScale::new(0.5).within(0.1, 10.0))?, centre: None })
    }

    /// Loosens the leash of a body that travels. The estimated pace takes the centre's steps for
    /// independent, but a walker keeps going one way, so slow motion is far likelier than that.
    pub fn allow_for_travel(&self, graph: &mut Graph) -> Result<(), Error> {
        /// The pace up to which a body counts as staying in place.
        const IN_PLACE: f64 = 0.2;
        let pace = graph.noise_scale(self.pace);
        Ok(graph.set_noise_scale(
            self.pace,
            NoiseScale::fixed((pace * (pace / IN_PLACE).powi(2)).clamp(pace, 10.0)),
        )?)
    }
}

impl Term for Roaming {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let (state, time) = (step.now.nodes[step.body.root()].state, step.now.time);
        let Some(previous) = step.previous else {
            graph.add_factor(Anchor { state, at: graph.value(state) }, Noise::isotropic(1e-3))?;
            return Ok(());
        };
        let centre = match self.centre {
            Some((centre, since)) if time - since < CENTRE_SPAN - 1e-3 => centre,
            last => {
                let centre = graph.add_variable(graph.value(state).position);
                if let Some((last, since)) = last {
                    graph.add_factor(
                        Between::new(last, centre, Vector3::zeros()),
                        Noise::isotropic((time - since).sqrt()).scaled_by(self.pace),
                    )?;
                }
                self.centre.insert((centre, time)).0
            }
        };
        graph.add_factor(
            NearCentre { state, centre },
            Noise::isotropic(LEASH / (time - previous.time).sqrt()),
        )?;
        Ok(())
    }
}
