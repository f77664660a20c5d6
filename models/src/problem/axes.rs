//! Hinges and two-axis joints, as soft constraints whose axes are estimated.

use kinegraph_solvers::{Graph, Key, Noise, ScaleId};
use nalgebra::UnitVector3;

use crate::Error;
use crate::body::JointKind;
use crate::factors::parameter_prior::ParameterPrior;
use crate::factors::{Axis, Hinge, TwoAxes};
use crate::inertial::NavState;
use crate::initialisation::axes::JointAxes;
use crate::priors::{joint as prior, outliers};
use crate::problem::step::has_passed;
use crate::problem::{Step, Term};

/// The time between constraints, in s. A real joint's departure from its axes lasts about this
/// long, so more of them would count the same error twice.
const SPACING: f64 = 0.5;

#[derive(Clone, Copy)]
pub(crate) struct Constraint {
    pub in_parent: Key<UnitVector3<f64>>,
    pub in_child: Key<UnitVector3<f64>>,
    /// `None` for a hinge.
    cosine: Option<Key<f64>>,
    /// In rad.
    noise: ScaleId,
}

pub(crate) struct Axes {
    /// Per child segment.
    pub constraints: Vec<Option<Constraint>>,
    last: f64,
}

impl Constraint {
    pub fn new(graph: &mut Graph, guess: &JointAxes, kind: JointKind) -> Result<Self, Error> {
        Ok(Self {
            in_parent: ParameterPrior::new(guess.in_parent, prior::AXIS).add_to(graph)?,
            in_child: ParameterPrior::new(guess.in_child, prior::AXIS).add_to(graph)?,
            cosine: (kind == JointKind::TwoAxis)
                .then(|| ParameterPrior::new(guess.cosine, prior::AXIS).add_to(graph))
                .transpose()?,
            noise: graph.add_noise_scale(prior::AXIS_PLAY.scale())?,
        })
    }
}

impl Constraint {
    /// What a second in this pose says of the joint's heading, in 1/rad².
    pub fn heading_information(&self, graph: &Graph, parent: &NavState, child: &NavState) -> f64 {
        let (above, below) =
            (parent.rotation * *graph.value(self.in_parent), child.rotation * *graph.value(self.in_child));
        let lever = if self.cosine.is_some() { above.cross(&below).z } else { below.xy().norm() };
        (lever / graph.noise_scale(self.noise)).powi(2) / SPACING
    }
}

impl Axes {
    pub fn new(constraints: Vec<Option<Constraint>>) -> Self {
        Self { constraints, last: f64::NEG_INFINITY }
    }
}

impl Term for Axes {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        if !has_passed(SPACING, step.now.time - self.last) {
            return Ok(());
        }
        self.last = step.now.time;
        for (above, below) in step.body.joints() {
            let Some(constraint) = &self.constraints[below] else { continue };
            let parent = Axis { state: step.now.nodes[above].state, direction: constraint.in_parent };
            let child = Axis { state: step.now.nodes[below].state, direction: constraint.in_child };
            let noise = Noise::isotropic(1.0).scaled_by(constraint.noise).with_loss(outliers::AXES);
            match constraint.cosine {
                Some(cosine) => graph.add_factor(TwoAxes { parent, child, cosine }, noise)?,
                None => graph.add_factor(Hinge { parent, child }, noise)?,
            };
        }
        Ok(())
    }
}
