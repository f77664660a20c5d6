//! Between keyframes, a limb without a reading reaches from one neighbour to the other.

use kinegraph_solvers::Graph;
use nalgebra::{Isometry3, Point3, UnitQuaternion, Vector3};

use crate::body::Bridge;
use crate::inertial::NavState;
use crate::problem::model::Model;
use crate::signal::ImuStream;

/// A limb's two joints, as they are estimated.
pub(crate) struct LimbInterpolation {
    pub bridge: Bridge,
    /// In the parent's and in the child's sensor frame.
    outer: [Point3<f64>; 2],
    /// In the limb's.
    inner: [Vector3<f64>; 2],
}

impl LimbInterpolation {
    /// Whether the limb alone has no reading at a time.
    pub fn applies(&self, streams: &[ImuStream], time: f64) -> bool {
        let Bridge { parent, limb, child, .. } = self.bridge;
        !streams[limb].is_present(time) && streams[parent].is_present(time) && streams[child].is_present(time)
    }

    /// The limb's pose from those of its parent, itself and its child. Of its own, only the twist stays.
    pub fn pose(&self, [parent, limb, child]: [Isometry3<f64>; 3]) -> Isometry3<f64> {
        let (upper, lower) = (parent * self.outer[0], child * self.outer[1]);
        let swing = UnitQuaternion::rotation_between(
            &(limb.rotation * (self.inner[1] - self.inner[0])),
            &(lower - upper),
        );
        let rotation = swing.unwrap_or_default() * limb.rotation;
        Isometry3::from_parts((upper - rotation * self.inner[0]).into(), rotation)
    }
}

impl Model {
    /// Of every limb between two joints.
    pub fn interpolations(&self, graph: &Graph) -> Vec<LimbInterpolation> {
        let interpolation = |limb: usize| {
            let bridge = self.body.bridge(limb)?;
            let (upper, lower) = (self.joints.by_child[limb]?.keys, self.joints.by_child[bridge.child]?.keys);
            Some(LimbInterpolation {
                bridge,
                outer: [upper.in_parent, lower.in_child].map(|key| graph.value(key).into()),
                inner: [upper.in_child, lower.in_parent].map(|key| graph.value(key)),
            })
        };
        self.body.outward().filter_map(interpolation).collect()
    }
}

/// Poses the limbs that have no reading, among the states of one time.
pub(crate) fn fill_in(
    interpolations: &[LimbInterpolation],
    streams: &[ImuStream],
    time: f64,
    states: &mut [NavState],
) {
    for interpolation in interpolations.iter().filter(|interpolation| interpolation.applies(streams, time)) {
        let Bridge { parent, limb, child, .. } = interpolation.bridge;
        let pose = interpolation.pose([parent, limb, child].map(|segment| states[segment].pose()));
        states[limb] = NavState {
            rotation: pose.rotation,
            position: pose.translation.vector,
            velocity: states[parent].velocity,
        };
    }
}
