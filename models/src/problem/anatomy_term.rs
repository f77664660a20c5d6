//! The anatomical factors of one take, in the body's graph.

use kinegraph_solvers::Graph;
use nalgebra::Vector3;

use crate::Error;
use crate::anatomy::parameters::{AnatomyParameters, Shares, Sides, usual_lean};
use crate::anatomy::pose_density::Visits;
use crate::anatomy::posture::HeldPosture;
use crate::body::{Bridge, HumanJoint};
use crate::factors::{Attitude, JointFrames};
use crate::priors::filled_in::{self, Renewal};
use crate::problem::{Step, Term};

pub(crate) struct AnatomyTerm {
    pub person: AnatomyParameters,
    /// Per segment: of its joint, or of its lean if it is a root.
    visits: Vec<Visits>,
    /// The postures that are still to come.
    held: Vec<HeldPosture>,
    /// Per child segment, its joint in the first N-pose.
    pub standing: Vec<Option<JointFrames>>,
}

impl AnatomyTerm {
    pub fn new(person: AnatomyParameters, held: Vec<HeldPosture>) -> Self {
        let count = person.mountings.len();
        Self { person, visits: vec![Visits::default(); count], held, standing: vec![None; count] }
    }

    /// Per segment, how many different poses it has been in.
    pub fn varieties(&self) -> Vec<usize> {
        self.visits.iter().map(Visits::variety).collect()
    }
}

/// What a keyframe counts for, for a limb that is filled in. The first counts as a whole pose.
fn shares(graph: &Graph, step: &Step, bridge: Bridge) -> Shares {
    let Some(interval) = step.previous().map(|previous| step.time() - previous.time) else {
        return Shares { bound: 1.0, free: 1.0 };
    };
    let rate = step.rate(graph, bridge.child);
    let share = |Renewal { turn, time }| interval * (rate / turn + time.recip());
    Shares { bound: share(filled_in::BOUND), free: share(filled_in::FREE) }
}

impl Term for AnatomyTerm {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let (body, time, person) = (step.body, step.time(), &self.person);
        let attitude = |segment: usize| Attitude::State(step.state(segment));
        let sides =
            |joint: HumanJoint| Sides { parent: attitude(joint.parent), child: attitude(joint.child) };
        // A calibrated root's lean would only bend the tilt.
        for (root, anatomy) in body.human_roots().filter(|(root, _)| person.known.mounting(*root).is_none()) {
            if step.is_present(root)
                && self.visits[root].counts_lean(time, &graph.value(step.state(root)).rotation)
            {
                person.expect_upright(
                    graph,
                    person.bone(root, attitude(root)),
                    Vector3::y(),
                    usual_lean(anatomy.part),
                )?;
            }
        }
        for joint in body.human_joints() {
            let bridge = step.bridge_at(joint.child);
            if bridge.is_none() && !(step.is_present(joint.parent) && step.is_present(joint.child)) {
                continue;
            }
            let [parent, child] =
                [joint.parent, joint.child].map(|segment| graph.value(step.state(segment)).rotation);
            let counts = self.visits[joint.child].counts(time, parent.inverse() * child);
            match bridge {
                Some(bridge) => {
                    person.expect_filled_in(graph, joint, sides(joint), shares(graph, step, bridge))?
                }
                None if counts => person.expect_usual(graph, joint, sides(joint))?,
                None => {}
            }
        }
        for held in self.held.extract_if(.., |held| held.time <= time) {
            held.add_to(graph, body, person, |segment, _| attitude(segment))?;
            for joint in body.human_joints().filter(|joint| held.shows_standing(joint.child)) {
                self.standing[joint.child].get_or_insert(person.joint_frames(joint, sides(joint)));
            }
        }
        Ok(())
    }
}
