//! A trunk that no joint ties to the feet stays above them, and faces the way that it walks.

use kinegraph_solvers::{Graph, Noise};
use nalgebra::Vector3;

use super::{Step, Term};
use crate::Error;
use crate::body::{Body, Part};
use crate::factors::{Above, NoSidestep};
use crate::initialisation::facing::is_loose_trunk;
use crate::input::calibration::Calibration;
use crate::priors::{ground as prior, outliers};

pub(crate) struct LooseTrunk {
    root: usize,
    /// Of its sensor above those of the feet, in m.
    height: f64,
    /// In its sensor's frame, if it is known.
    right: Option<Vector3<f64>>,
}

impl LooseTrunk {
    /// Those of a body, of which there are none without feet.
    pub fn all(body: &Body, known: &Calibration) -> Vec<Self> {
        let trunk = |root: usize| {
            let of_mounting = known.mounting(root).map(|mounting| mounting * Vector3::z());
            let height = body.anatomy(root)?.part.usual_height() - Part::Foot.usual_height();
            Some(Self { root, height, right: known.segments[root].right.or(of_mounting) })
        };
        body.roots()
            .filter(|root| is_loose_trunk(body, *root) && body.feet().next().is_some())
            .filter_map(trunk)
            .collect()
    }
}

impl Term for LooseTrunk {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let Some(previous) = step.previous() else { return Ok(()) };
        let noise = |density: f64| Noise::isotropic(density / (step.time() - previous.time).sqrt());
        let (trunk, feet) = (step.state(self.root), step.body.feet().map(|foot| step.state(foot)).collect());
        graph.add_factor(
            Above { state: trunk, others: feet, height: self.height },
            noise(prior::ABOVE_FEET),
        )?;
        if let Some(right) = self.right {
            graph
                .add_factor(NoSidestep { trunk, right }, noise(prior::SIDESTEP).with_loss(outliers::POSE))?;
        }
        Ok(())
    }
}
