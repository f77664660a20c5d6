//! The anatomical factors of one block.

use kinegraph_solvers::{Graph, Noise};
use nalgebra::Vector3;

use crate::Error;
use crate::anatomy::parameters::{AnatomyParameters, Shares, Sides, usual_lean};
use crate::anatomy::pose_density::{PoseDensity, Resampler, pose_of};
use crate::anatomy::posture::HeldPosture;
use crate::body::{Body, HumanJoint, Part};
use crate::factors::{Attitude, JointFrames, LikeAngles};
use crate::initialisation::Guess;
use crate::priors::filled_in::{self, Renewal};
use crate::problem::step::Keyframe;
use crate::problem::{Step, Term};

/// The least weight that gets a factor of its own, in independent observations. It bounds the factors of a long
/// take, and is small enough for the choice of their keyframes not to show.
const LEAST_WEIGHT: f64 = 0.05;

pub(crate) struct AnatomyTerm {
    pub person: AnatomyParameters,
    /// Per segment.
    densities: Vec<PoseDensity>,
    resamplers: Vec<Resampler>,
    postures: Vec<HeldPosture>,
    /// Per child segment, its joint in the first N-pose.
    pub standing: Vec<Option<JointFrames>>,
}

impl AnatomyTerm {
    pub fn new(person: AnatomyParameters, postures: Vec<HeldPosture>, body: &Body, guess: &Guess) -> Self {
        let density = |segment: usize| {
            let sensors = [segment, body.parent(segment).unwrap_or(segment)];
            let is_recorded = |frame: &usize| sensors.iter().all(|sensor| guess.present[*sensor][*frame]);
            let pose = |frame: usize| pose_of(body, segment, |sensor| guess.states[sensor][frame].rotation);
            PoseDensity::of(
                (1..guess.times.len()).filter(is_recorded).map(pose),
                guess.times[1] - guess.times[0],
            )
        };
        let count = body.segments().len();
        Self {
            person,
            densities: (0..count).map(density).collect(),
            resamplers: vec![Resampler::new(LEAST_WEIGHT); count],
            postures,
            standing: vec![None; count],
        }
    }

    /// Per segment, how many different poses it has been in.
    pub fn varieties(&self) -> Vec<usize> {
        self.densities.iter().map(PoseDensity::variety).collect()
    }

    /// The weight of a segment's pose at the new keyframe, if it is to get a factor.
    fn weigh(&mut self, graph: &Graph, step: &Step, segment: usize) -> Option<f64> {
        let duration = step.time() - step.previous()?.time;
        let pose = pose_of(step.body, segment, |sensor| graph.value(step.state(sensor)).rotation);
        let density = &mut self.densities[segment];
        let weight = match step.sensors.is_causal {
            true => density.add_and_weigh(pose, duration),
            false => density.weight(&pose, duration),
        };
        self.resamplers[segment].take(weight)
    }

    /// Shares a bend between the two joints of a lumbar segment that is inferred.
    fn couple_spine(&self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let joint_of = |part: Part| step.body.human_joints().find(|joint| joint.anatomy.part == part);
        let both = joint_of(Part::Lumbar).zip(joint_of(Part::Thorax));
        let both = both.filter(|(lower, upper)| upper.parent == lower.child && step.is_inferred(lower.child));
        let Some(((lower, upper), previous)) = both.zip(step.previous()) else { return Ok(()) };
        let middle = |joint: HumanJoint| Some(self.person.usual_angles[joint.child]?.middle);
        let middles = middle(lower).zip(middle(upper)).map(Into::into);
        let [first, second] = [lower, upper].map(|joint| self.person.joint_frames(joint, sides(step, joint)));
        let noise = Noise::isotropic(filled_in::SPINE / (step.time() - previous.time).sqrt());
        graph.add_factor(LikeAngles { first, second, middles }, noise)?;
        Ok(())
    }

    /// Adds a posture's factors at every keyframe that it lasts for, each with its share of the weight.
    fn add_postures(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        for posture in self.postures.iter().filter(|posture| posture.times.contains(&step.time())) {
            let weight = (posture.times.len() as f64).recip();
            posture.add_to(graph, step.body, &self.person, weight, |segment, _| {
                Attitude::State(step.state(segment))
            })?;
            for joint in step.body.human_joints().filter(|joint| posture.shows_standing(joint.child)) {
                if posture.time == step.time() {
                    self.standing[joint.child]
                        .get_or_insert(self.person.joint_frames(joint, sides(step, joint)));
                }
            }
        }
        Ok(())
    }
}

fn sides_at(keyframe: &Keyframe, joint: HumanJoint) -> Sides {
    let [parent, child] =
        [joint.parent, joint.child].map(|segment| Attitude::State(keyframe.nodes[segment].state));
    Sides { parent, child }
}

fn sides(step: &Step, joint: HumanJoint) -> Sides {
    sides_at(step.now, joint)
}

/// What a keyframe counts for, for a joint that is inferred. The first counts as a whole pose.
fn shares(graph: &Graph, step: &Step, child: usize) -> Shares {
    let Some(interval) = step.previous().map(|previous| step.time() - previous.time) else {
        return Shares { bound: 1.0, free: 1.0 };
    };
    let rate = step.rate_below(graph, child);
    let share = |Renewal { turn, time }| interval * (rate / turn + time.recip());
    Shares { bound: share(filled_in::BOUND), free: share(filled_in::FREE) }
}

impl Term for AnatomyTerm {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        for (root, anatomy) in step.body.human_roots() {
            // With a calibrated mounting, a prior on the root's lean could only bias its tilt.
            if step.is_present(root)
                && self.person.known.mounting(root).is_none()
                && let Some(weight) = self.weigh(graph, step, root)
            {
                let frame = self.person.segment_frame(root, Attitude::State(step.state(root)));
                self.person.expect_upright(graph, frame, Vector3::y(), usual_lean(anatomy.part), weight)?;
            }
        }
        for joint in step.body.human_joints() {
            if step.is_joint_inferred(joint.child) {
                // This only counts the pose towards the joint's variety.
                self.weigh(graph, step, joint.child);
                // A leg's joints sweep so fast that holding them near their last angles would bend it.
                let sweeps = joint.anatomy.part.is_in_leg();
                self.person.expect_filled_in(
                    graph,
                    joint,
                    sides(step, joint),
                    step.previous().filter(|_| !sweeps).map(|previous| sides_at(previous, joint)),
                    shares(graph, step, joint.child),
                )?;
            } else if step.is_measured(joint.parent)
                && step.is_measured(joint.child)
                && let Some(weight) = self.weigh(graph, step, joint.child)
            {
                self.person.expect_usual(graph, joint, sides(step, joint), weight)?;
            }
        }
        self.couple_spine(graph, step)?;
        self.add_postures(graph, step)
    }
}
