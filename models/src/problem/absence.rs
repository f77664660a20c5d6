//! A segment whose sensor is not recording is held by its joints, near the poses that they usually have.
//! It is taken to move little while its neighbours do.

use kinegraph_solvers::{Graph, Noise};
use nalgebra::Matrix3;

use crate::Error;
use crate::body::Part;
use crate::factors::RelativeRotation;
use crate::initialisation::gaps::JointPose;
use crate::priors::{absent as prior, filled_in};
use crate::problem::{Step, Term};

pub(crate) struct Absence {
    /// Per child segment.
    pub usual: Vec<JointPose>,
    /// Whether anatomy is part of the graph. It then holds the segments that are inferred instead.
    pub has_anatomy: bool,
}

/// Lets an absent segment turn since the last keyframe by a multiple of what its neighbours did.
fn limit_turn(graph: &mut Graph, step: &Step, segment: usize) -> Result<(), Error> {
    let (Some(previous), body) = (step.previous(), step.body) else { return Ok(()) };
    let interval = step.time() - previous.time;
    let Some(fastest) = step.neighbours_rate(graph, segment) else { return Ok(()) };
    let is_in_leg = body
        .anatomy(segment)
        .is_some_and(|anatomy| matches!(anatomy.part, Part::Pelvis | Part::Thigh | Part::Shank | Part::Foot));
    let (wander, following) = match step.is_inferred(segment) {
        // A source gives only the mean rate between keyframes, which misses a turn there and back.
        true if step.is_beside_source(segment) => (filled_in::WANDER, prior::FOLLOWING),
        true => (filled_in::WANDER, filled_in::FOLLOWING),
        false => (if is_in_leg { prior::LEG_WANDER } else { prior::WANDER }, prior::FOLLOWING),
    };
    let factor = RelativeRotation {
        from: previous.nodes[segment].state,
        to: step.state(segment),
        expected: Default::default(),
    };
    graph.add_factor(factor, Noise::isotropic(wander * interval.sqrt() + following * fastest * interval))?;
    Ok(())
}

impl Term for Absence {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let is_loose = |(parent, child): &(usize, usize)| {
            let is_posed = self.has_anatomy && step.is_joint_inferred(*child);
            !(is_posed || (step.is_measured(*parent) && step.is_measured(*child)))
        };
        for (parent, child) in step.body.joints().filter(is_loose) {
            let JointPose { rotation, covariance } = self.usual[child];
            graph.add_factor(
                RelativeRotation { from: step.state(parent), to: step.state(child), expected: rotation },
                Noise::covariance(&(covariance + Matrix3::identity() * prior::UNUSUAL_TURN.powi(2))),
            )?;
        }
        (0..step.streams.len())
            .filter(|segment| !step.is_measured(*segment))
            .try_for_each(|segment| limit_turn(graph, step, segment))
    }
}
