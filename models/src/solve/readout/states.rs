//! What is known of each segment at one keyframe.

use kinegraph_solvers::{Graph, Key, VariableId, so3};
use nalgebra::{DMatrix, Matrix3, SMatrix, UnitQuaternion};

use super::{Marginals, block, deviations, of_difference};
use crate::inertial::NavState;
use crate::inertial::sensor_errors::{acc_part, gyr_part};
use crate::priors;
use crate::problem::heading_drift::{Evidence, HeadingDrift, KeyframeInterval};
use crate::problem::model::Model;
use crate::problem::shared_parameters::ends;
use crate::problem::step::Keyframe;
use crate::result::KeyframeState;
use crate::signal::averages::rms;

/// The width of a state in a covariance.
const STATE: usize = 9;

impl Model {
    /// The mountings of a segment and of its parent, if the graph estimates either.
    fn estimated_mountings(&self, child: usize) -> Option<[Key<UnitQuaternion<f64>>; 2]> {
        let (person, parent) = (&self.anatomy.as_ref()?.person, self.body.parent(child)?);
        let is_given =
            |segment: &usize| !self.body.is_latent(*segment) && person.known.mounting(*segment).is_some();
        let are_given = [child, parent].iter().any(is_given);
        self.body.jointed_anatomy(child).filter(|_| !are_given)?;
        Some([person.mountings[child]?, person.mountings[parent]?])
    }

    /// A segment's state and its parent's, then their mountings.
    fn state_group(&self, keyframe: &Keyframe, segment: usize) -> Vec<VariableId> {
        let states = [segment]
            .into_iter()
            .chain(self.body.parent(segment))
            .map(|segment| keyframe.nodes[segment].state.id());
        states.chain(self.estimated_mountings(segment).into_iter().flatten().map(Key::id)).collect()
    }

    /// The groups that [`Self::keyframe_state`] needs.
    pub fn state_groups(&self, keyframe: &Keyframe) -> impl Iterator<Item = Vec<VariableId>> {
        (0..keyframe.nodes.len()).map(|segment| self.state_group(keyframe, segment))
    }

    /// `drift` is the variance of the joint's heading by [`HeadingDrift`], in rad².
    pub fn keyframe_state(
        &self,
        graph: &Graph,
        marginals: &Marginals,
        keyframe: &Keyframe,
        segment: usize,
        drift: f64,
    ) -> KeyframeState {
        let (node, covariance) = (keyframe.nodes[segment], &marginals[&self.state_group(keyframe, segment)]);
        let bias = graph.value(node.bias);
        let ends = ends(&self.body, &self.joints.keys(), segment);
        let mut state = KeyframeState {
            gyr_bias: gyr_part(&bias),
            acc_bias: acc_part(&bias),
            orientation_covariance: block(covariance, 0, 0),
            position_std: deviations(&block(covariance, NavState::POSITION, NavState::POSITION)),
            imu_residual: node.motion.and_then(|motion| graph.whitened_residual(motion)).map_or(0.0, rms),
            length: ends.map_or(0.0, |[first, second]| (graph.value(first) - graph.value(second)).norm()),
            mounting: self
                .anatomy
                .as_ref()
                .filter(|_| self.sensors.is_causal)
                .and_then(|anatomy| Some(graph.value(anatomy.person.mountings[segment]?))),
            ..KeyframeState::default()
        };
        let Some((parent, joint)) = self.body.parent(segment).zip(self.joints.by_child[segment]) else {
            return state;
        };
        let (above, below) = (graph.value(keyframe.nodes[parent].state), graph.value(node.state));
        let in_parent = |in_world: Matrix3<f64>| {
            so3::matrix(&above.rotation).transpose() * in_world * so3::matrix(&above.rotation)
        };
        let mut relative = of_difference(covariance, STATE);
        let most = self.most_padding(graph, segment);
        // A tracker's start-up says nothing of the motion that follows it.
        let is_unshown = joint.only_wanders && !self.sensors.is_causal;
        let drift = if is_unshown { drift.max(priors::anatomy::UNSHOWN_HEADING.powi(2)) } else { drift };
        let drifted = (drift - relative.m33).clamp(0.0, most);
        relative.m33 += self.histories[segment].heading_variance().clamp(drifted, most);
        state.joint_covariance = in_parent(relative);
        state.joint_residual = (below.point(&graph.value(joint.keys.in_child))
            - above.point(&graph.value(joint.keys.in_parent)))
        .norm();
        if let Some([own, other]) = self.estimated_mountings(segment) {
            let frames = [below.rotation * graph.value(own), above.rotation * graph.value(other)];
            let mut between = between_segments(covariance, frames);
            between.m33 += drifted.min(priors::anatomy::USUAL_HEADING.powi(2));
            state.angle_covariance = in_parent(between);
        }
        state
    }

    /// The most that the graph's variance of a joint's heading can lack, in rad².
    fn most_padding(&self, graph: &Graph, child: usize) -> f64 {
        // The sensors around latent segments have one heading between them, which one joint gets. A source has its own.
        let (sensor, above) =
            (self.body.guide(child), self.body.parent(child).map(|parent| self.body.guide(parent)));
        if above == Some(sensor) || self.body.follows_source(sensor) {
            return 0.0;
        }
        let compass = self.limb_compasses.iter().find(|compass| compass.segment == sensor);
        compass.map_or(f64::INFINITY, |compass| {
            priors::compass::LIMB_HEADING_VARIANCE + compass.overruled(graph).powi(2)
        })
    }

    /// Notes the motion between two keyframes, and gives what it shows of each segment's joint. Every interval must be noted
    /// once, for the uncertainties to be right.
    pub fn record_motion(&mut self, graph: &Graph, interval: &KeyframeInterval) -> Vec<Evidence> {
        let states = |segment: usize| [interval.before[segment], interval.after[segment]];
        for (parent, child) in self.body.joints() {
            self.histories[child].add(interval.end - interval.start, states(parent), states(child));
        }
        let shown: Vec<Evidence> =
            (0..self.drifts.len()).map(|child| Evidence::of(self, graph, interval, child)).collect();
        self.drifts.iter_mut().zip(&shown).for_each(|(drift, evidence)| drift.pass(*evidence));
        shown
    }

    /// How much acceleration each joint has seen.
    pub fn excitations(&self) -> Vec<f64> {
        self.body.joints().map(|(_, child)| self.histories[child].excitation).collect()
    }

    pub fn forget_motion(&mut self) {
        self.histories.fill(Default::default());
        self.drifts.fill(HeadingDrift::default());
    }
}

/// The covariance of the turn between two segments in the world, from that of a [`Model::state_group`].
fn between_segments(covariance: &DMatrix<f64>, [child, parent]: [UnitQuaternion<f64>; 2]) -> Matrix3<f64> {
    let mut jacobian = SMatrix::<f64, 3, { 2 * STATE + 6 }>::zeros();
    let blocks = [
        (0, Matrix3::identity()),
        (STATE, -Matrix3::identity()),
        (2 * STATE, so3::matrix(&child)),
        (2 * STATE + 3, -so3::matrix(&parent)),
    ];
    blocks.iter().for_each(|(column, block)| jacobian.fixed_columns_mut::<3>(*column).copy_from(block));
    jacobian * covariance * jacobian.transpose()
}
