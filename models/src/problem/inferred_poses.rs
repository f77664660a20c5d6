//! Between keyframes, a segment without a reading is where its source has it, or reaches from one neighbour to the next.

use kinegraph_solvers::Graph;
use nalgebra::Isometry3;

use crate::factors::JointKeys;
use crate::inertial::NavState;
use crate::initialisation::latent::chains::Chains;
use crate::problem::model::Model;
use crate::signal::ImuStream;
use crate::signal::joint_acceleration::JointVectors;

impl Model {
    /// Corrects the poses at one time of the segments that anatomy stands in for. Gives whether there are any.
    pub fn fill_in(
        &self,
        graph: &Graph,
        streams: &[ImuStream],
        time: f64,
        poses: &mut [Isometry3<f64>],
    ) -> bool {
        let has_reading = |segment: usize| streams[segment].is_present(time);
        let mut is_measured: Vec<bool> =
            (0..poses.len()).map(|segment| !self.body.is_inferred(segment, has_reading)).collect();
        if !is_measured.contains(&false) {
            return false;
        }
        for source in &self.sources {
            if let Some(pose) = source.segment_pose(graph, time) {
                (poses[source.id.segment], is_measured[source.id.segment]) = (pose, true);
            }
        }
        let vectors = |keys: JointKeys| JointVectors {
            in_parent: graph.value(keys.in_parent),
            in_child: graph.value(keys.in_child),
        };
        let joints: Vec<JointVectors> =
            self.joints.keys().into_iter().map(|keys| keys.map(vectors).unwrap_or_default()).collect();
        Chains { body: &self.body, joints: &joints }.close(poses, |segment| is_measured[segment]);
        true
    }

    /// The same for states that have been predicted. A segment without a reading gets the velocity of the nearest sensor.
    pub fn fill_in_states(&self, graph: &Graph, streams: &[ImuStream], time: f64, states: &mut [NavState]) {
        let mut poses: Vec<Isometry3<f64>> = states.iter().map(NavState::pose).collect();
        if !self.fill_in(graph, streams, time, &mut poses) {
            return;
        }
        let has_reading = |segment: usize| streams[segment].is_present(time);
        for segment in self.body.outward().filter(|segment| self.body.is_inferred(*segment, has_reading)) {
            let nearest =
                self.body.nearest(segment, has_reading, |_| true).first().copied().unwrap_or(segment);
            states[segment] = NavState {
                rotation: poses[segment].rotation,
                position: poses[segment].translation.vector,
                velocity: states[nearest].velocity,
            };
        }
    }
}
