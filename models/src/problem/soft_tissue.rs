//! The soft tissue of the thighs. Unmodelled, it passes for accelerometer biases, and tilts the segments.
//!
//! Only a hip has a variable for it. At a joint that is nearly a hinge, it cannot be told from a shift of the centre.

use kinegraph_solvers::{Graph, Key, Noise, Prior, ScaleId};
use nalgebra::UnitQuaternion;

use crate::Error;
use crate::body::{Body, HumanJoint, Part};

use crate::factors::{SoftTissue, TurningSide, Wander};
use crate::initialisation::Guess;
use crate::priors::flesh;
use crate::signal::rotations::mean_rotation;

/// One joint's variable of [`SoftTissue`], which all takes share.
#[derive(Clone, Copy)]
pub(crate) struct Tissue {
    wander: Key<Wander>,
    size: ScaleId,
    /// The mean of parent_from_child between its sensors, in which its centre is where its vectors say.
    reference: UnitQuaternion<f64>,
}

impl Tissue {
    /// Per child segment. The size of each is estimated, as a noise level is.
    pub fn add_all(graph: &mut Graph, body: &Body, guesses: &[Guess]) -> Result<Vec<Option<Self>>, Error> {
        let mut tissues = vec![None; body.segments().len()];
        for HumanJoint { parent, child, anatomy } in body.human_joints() {
            let is_measured = !body.is_filled_in(child) && body.segments()[child].joint_noise.is_none();
            if is_measured && anatomy.part == Part::Thigh {
                let states =
                    guesses.iter().flat_map(|guess| guess.states[parent].iter().zip(&guess.states[child]));
                let reference =
                    mean_rotation(states.map(|(above, below)| above.rotation.inverse() * below.rotation));
                let (wander, size) =
                    (graph.add_variable(Wander::zeros()), graph.add_noise_scale(flesh::WANDER.scale())?);
                graph
                    .add_factor(Prior::new(wander, Wander::zeros()), Noise::isotropic(1.0).scaled_by(size))?;
                tissues[child] = Some(Self { wander, size, reference });
            }
        }
        Ok(tissues)
    }

    /// What its estimated size has grown by, in m/rad. Mere wobble leaves it near where it starts.
    pub fn size(self, graph: &Graph) -> f64 {
        (graph.noise_scale(self.size) - flesh::WANDER.start).max(0.0)
    }

    /// At one keyframe, in the pose that the graph has for it now.
    pub fn at(self, graph: &Graph, parent: &TurningSide, child: &TurningSide) -> SoftTissue {
        let between =
            graph.value(parent.side.state).rotation.inverse() * graph.value(child.side.state).rotation;
        SoftTissue::new(
            self.wander,
            self.reference.inverse() * between,
            child.gyr - between.inverse() * parent.gyr,
        )
    }
}
