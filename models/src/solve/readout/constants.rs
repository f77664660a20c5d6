//! The constants of a body, for the summary.

use kinegraph_solvers::{Graph, Key, VariableId};
use nalgebra::{Matrix3, Vector3};

use super::aids::{summarize_compass, summarize_link, summarize_source};
use super::{Marginals, block, deviations, of_difference, own, own_deviations};
use crate::body::Part;
use crate::inertial::GRAVITY;
use crate::inertial::sensor_errors::{acc_part, gyr_part};
use crate::initialisation::joint_history::LEVER;
use crate::priors::filled_in;
use crate::priors::imu::ACC_BIAS;
use crate::priors::joint::{GIVEN_LENGTH, STATURE};
use crate::problem::anatomy_term::AnatomyTerm;
use crate::problem::compass::Compass;
use crate::problem::joints::Joint;
use crate::problem::model::Model;
use crate::problem::shared_parameters::ends;
use crate::problem::step::Keyframe;
use crate::result::{ConstantSummary, JointSummary, Observed, Summary};

/// A length is assumed, not estimated, while its deviation is over this share of a population's.
const ASSUMED: f64 = 0.8;

impl Model {
    /// The variables whose deviations are given one by one.
    fn single_constants(&self) -> impl Iterator<Item = VariableId> {
        let axes =
            self.axes.constraints.iter().flatten().flat_map(|axes| [axes.in_parent.id(), axes.in_child.id()]);
        let compasses = self.compasses().flat_map(|compass| {
            [compass.keys.field.id(), compass.keys.hard_iron.id(), compass.keys.delay.id()]
        });
        let links = self.links.iter().flat_map(|link| &link.ends).map(|end| end.to_point.id());
        let sources = self.sources.iter().flat_map(|source| {
            let (mounting, map) = (source.mounting, source.maps[source.main_map]);
            [
                mounting.rotation.id(),
                mounting.lever_arm.id(),
                mounting.time_offset.id(),
                map.frame.id(),
                map.scale.logarithm.id(),
            ]
        });
        let person = self.anatomy.iter().flat_map(|AnatomyTerm { person, .. }| {
            person
                .mountings
                .iter()
                .flatten()
                .map(|key| key.id())
                .chain(person.usual_angles.iter().flatten().map(|usual_angles| usual_angles.middle.id()))
        });
        let own = self.own_terms.iter().flat_map(|term| term.constants()).map(|constant| constant.variable);
        axes.chain(compasses).chain(sources).chain(links).chain(person).chain(own)
    }

    /// The groups that [`Self::summarize`] needs.
    pub fn constant_groups(&self, keyframe: &Keyframe) -> Vec<Vec<VariableId>> {
        let joints = self.joints.keys();
        let singles = keyframe.nodes.iter().map(|node| node.bias.id()).chain(self.single_constants());
        let vectors = joints.iter().flatten().map(|joint| [joint.in_parent, joint.in_child]);
        let lengths = (0..joints.len()).filter_map(|segment| ends(&self.body, &joints, segment));
        singles
            .map(|id| vec![id])
            .chain(vectors.chain(lengths).map(|pair| pair.map(Key::id).to_vec()))
            .collect()
    }

    /// Fills in the constants, with the biases of the given keyframe.
    pub fn summarize(
        &self,
        graph: &Graph,
        marginals: &Marginals,
        keyframe: &Keyframe,
        summary: &mut Summary,
    ) {
        summary.set_sources(
            self.sources.iter().map(|source| summarize_source(graph, marginals, source)).collect(),
        );
        let links = self.links.iter().filter(|link| link.has_held);
        summary.links = links.map(|link| summarize_link(graph, marginals, &self.body, link)).collect();
        summary.magnetometer =
            self.compass.as_ref().map(|compass| summarize_compass(graph, marginals, &self.body, compass));
        summary.observed = Observed {
            position: !self.sources.is_empty() || self.given.position,
            heading: !self.sources.is_empty() || self.given.heading,
            travel: self.ground.has_contact,
        };
        for constant in self.own_terms.iter().flat_map(|term| term.constants()) {
            let value_std = marginals[&[constant.variable][..]]
                .diagonal()
                .iter()
                .map(|variance| variance.sqrt())
                .collect();
            summary
                .constants
                .insert(constant.name.clone(), ConstantSummary { value: constant.value(graph), value_std });
        }
        self.summarize_sensors(graph, marginals, keyframe, summary);
        self.summarize_joints(graph, marginals, summary);
        self.anatomy.iter().for_each(|anatomy| summarize_person(graph, marginals, anatomy, summary));
    }

    fn summarize_sensors(
        &self,
        graph: &Graph,
        marginals: &Marginals,
        keyframe: &Keyframe,
        summary: &mut Summary,
    ) {
        for (index, (segment, node)) in summary.segments.values_mut().zip(&keyframe.nodes).enumerate() {
            if !self.body.has_sensor(index) {
                continue;
            }
            let (bias, covariance) = (graph.value(node.bias), own(marginals, node.bias));
            let [gyr_walk, acc_walk] = self.sensors.within_span();
            let added = [gyr_walk, acc_walk + self.soft_tissue_bias(graph, index).powi(2)];
            let bias_std = |part: usize| {
                deviations(&(block(covariance, 3 * part, 3 * part) + Matrix3::identity() * added[part]))
            };
            (segment.gyr_bias, segment.gyr_bias_std) = (Some(gyr_part(&bias)), Some(bias_std(0)));
            (segment.acc_bias, segment.acc_bias_std) = (Some(acc_part(&bias)), Some(bias_std(1)));
            let noise = self.sensors.noise(graph, index);
            (segment.gyr_noise, segment.acc_noise) = (Some(noise.gyr), Some(noise.acc));
        }
        for Compass { segment, strength, keys, .. } in self.compasses() {
            summary.segments[*segment].hard_iron = Some(graph.value(keys.hard_iron) * *strength);
            summary.segments[*segment].hard_iron_std =
                Some(own_deviations(marginals, keys.hard_iron) * *strength);
        }
    }

    /// The play of a human joint whose centre is estimated, in m. It is that of soft tissue.
    fn soft_tissue_play(&self, graph: &Graph, child: usize) -> Option<f64> {
        self.body.jointed_anatomy(child).and(self.estimated_play(graph, child))
    }

    /// The accelerometer bias that soft tissue can pass for on a pelvis or a leg, in m/s². It tilts a sensor by a joint's
    /// wander over the way to that joint, and so gives it that share of gravity. The hips show how large the wander is.
    fn soft_tissue_bias(&self, graph: &Graph, segment: usize) -> f64 {
        /// The RMS turn of a leg's joints in gait, in rad.
        const TURN: f64 = 0.35;
        let is_low = self
            .body
            .anatomy(segment)
            .is_some_and(|anatomy| anatomy.part == Part::Pelvis || anatomy.part.is_in_leg());
        if is_low { (GRAVITY.norm() * self.joints.wander(graph) * TURN / LEVER).min(ACC_BIAS) } else { 0.0 }
    }

    /// A joint's play in m, unless its centre is given.
    fn estimated_play(&self, graph: &Graph, child: usize) -> Option<f64> {
        let segment = &self.body.segments()[child];
        let is_given = segment.in_parent.or(segment.in_child).is_some() || self.body.is_filled_in(child);
        self.joints.by_child[child]
            .filter(|_| !is_given)
            .map(|joint| joint.shown_play(graph, self.joints.interval))
    }

    /// What the graph leaves out of the covariances of a joint's two vectors: see [`JointHistory::centre_covariances`](crate::initialisation::joint_history::JointHistory::centre_covariances).
    pub fn centre_covariances(&self, graph: &Graph, child: usize) -> [Matrix3<f64>; 2] {
        let play = self.estimated_play(graph, child);
        play.map(|play| self.histories[child].centre_covariances(play)).unwrap_or_default()
    }

    /// What soft tissue can add to the length of a segment, whose joints are `span` apart, in m.
    fn soft_tissue_length(&self, graph: &Graph, segment: usize, span: &Vector3<f64>) -> f64 {
        let direction = span.try_normalize(0.0).unwrap_or_default();
        let variance = |child: usize| {
            let covariances =
                self.histories[child].soft_tissue_covariances(self.soft_tissue_play(graph, child)?);
            Some(direction.dot(&(covariances[usize::from(child == segment)] * direction)))
        };
        let is_given = self.body.segments()[segment].length.is_some();
        self.body.joints_of(segment).filter(|_| !is_given).filter_map(variance).sum::<f64>().sqrt()
    }

    /// That of a latent segment's length, in m. Where its joints lie on its neighbours is no better known than their play.
    fn latent_length_deviation(&self, segment: usize, span: &Vector3<f64>, covariance: &Matrix3<f64>) -> f64 {
        let of_population = STATURE * span.norm();
        match self.body.segments()[segment].length {
            Some(_) => GIVEN_LENGTH,
            None if *covariance == Matrix3::zeros() => of_population,
            None => {
                length_deviation(span, covariance).hypot(2.0 * filled_in::PLAY.position).min(of_population)
            }
        }
    }

    /// The joints, and the lengths between them.
    fn summarize_joints(&self, graph: &Graph, marginals: &Marginals, summary: &mut Summary) {
        let mut unseen = vec![Matrix3::zeros(); summary.segments.len()];
        for (parent, child) in self.body.joints() {
            let Some(joint @ Joint { keys, .. }) = self.joints.by_child[child] else { continue };
            let (covariance, noise) = (
                &marginals[&[keys.in_parent.id(), keys.in_child.id()][..]],
                joint.shown_play(graph, self.joints.interval),
            );
            let [in_parent, in_child] = self.centre_covariances(graph, child);
            unseen[parent] += in_parent;
            unseen[child] += in_child;
            let axes = self.axes.constraints[child].map(|axes| [axes.in_parent, axes.in_child]);
            let entry = JointSummary {
                kind: self.body.joint_kind(child),
                axis_in_parent: axes.map(|axes| graph.value(axes[0]).into_inner()),
                axis_in_child: axes.map(|axes| graph.value(axes[1]).into_inner()),
                axis_std: axes
                    .map(|axes| own(marginals, axes[0]).trace().max(own(marginals, axes[1]).trace()).sqrt()),
                in_parent: graph.value(keys.in_parent),
                in_parent_std: Some(deviations(&(block(covariance, 0, 0) + in_parent))),
                in_child: graph.value(keys.in_child),
                in_child_std: Some(deviations(&(block(covariance, 3, 3) + in_child))),
                noise: Some(noise),
                ..JointSummary::default()
            };
            summary.joints.insert(self.body.name(child).to_owned(), entry);
        }
        let joints = self.joints.keys();
        for (index, segment) in summary.segments.values_mut().enumerate() {
            let Some(ends) = ends(&self.body, &joints, index) else { continue };
            let spread = of_difference(&marginals[&ends.map(Key::id)[..]], 3) + unseen[index];
            let span = graph.value(ends[0]) - graph.value(ends[1]);
            let deviation = match self.body.is_latent(index) {
                true => self.latent_length_deviation(index, &span, &spread),
                false => length_deviation(&span, &spread).hypot(self.soft_tissue_length(graph, index, &span)),
            };
            segment.length_is_assumed =
                self.body.is_latent(index) && deviation > ASSUMED * STATURE * span.norm();
            (segment.length, segment.length_std) = (Some(span.norm()), Some(deviation));
        }
    }
}

fn summarize_person(graph: &Graph, marginals: &Marginals, anatomy: &AnatomyTerm, summary: &mut Summary) {
    let (person, Summary { segments, joints, .. }) = (&anatomy.person, summary);
    for (index, (name, segment)) in segments.iter_mut().enumerate() {
        let known = &person.known.segments[index];
        if let Some(key) = person.mountings[index] {
            segment.mounting = Some(graph.value(key));
            segment.mounting_std =
                Some(known.mounting.map_or_else(|| own_deviations(marginals, key), |known| known.deviations));
        }
        if let Some((usual_angles, joint)) = person.usual_angles[index].zip(joints.get_mut(name)) {
            joint.usual_angles = Some(graph.value(usual_angles.middle));
            joint.usual_angles_std = Some(own_deviations(marginals, usual_angles.middle));
            let now = anatomy.standing[index]
                .filter(|joint| joint.is_in(graph))
                .map(|joint| joint.angles(&graph.point()));
            joint.standing_angles = known.standing.or(now);
        }
    }
}

/// The deviation of ‖span‖, with the second-order part: a joint that can slide along a hinge's
/// axis lengthens the segment whichever way it goes.
fn length_deviation(span: &Vector3<f64>, covariance: &Matrix3<f64>) -> f64 {
    let direction = span.try_normalize(1e-9).unwrap_or_else(Vector3::x);
    let along = direction.dot(&(covariance * direction)).max(0.0);
    let lengthening = (span.norm_squared() + (covariance.trace() - along).max(0.0)).sqrt() - span.norm();
    (along + lengthening * lengthening).sqrt()
}
