use kinegraph_solvers::so3::hat;
use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Isometry3, Matrix3, Vector3};

/// One direction u is up in a frame's map in every take, wherever its origin and heading have been put.
///
/// r = R_mapᵀ e_z − u      [rad, map]
pub(crate) struct MapVertical {
    /// world_from_map.
    pub map: Key<Isometry3<f64>>,
    pub up: Key<Vector3<f64>>,
}

impl Factor for MapVertical {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.map.id(), self.up.id()]
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let up = at.get(self.map).rotation.inverse() * Vector3::z();
        out.residual((up - at.get(self.up)).as_slice());
        out.jacobian(self.map, &hat(&up));
        out.jacobian(self.up, &-Matrix3::identity());
    }
}
