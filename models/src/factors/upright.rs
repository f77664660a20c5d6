use kinegraph_solvers::so3::hat;
use kinegraph_solvers::{Evaluation, Factor, Point, VariableId};
use nalgebra::Vector3;

use crate::factors::SegmentFrame;

/// A direction u of a segment points up.
///
/// r = R · M · u − (0, 0, 1)      [rad, world]
pub(crate) struct Upright {
    pub frame: SegmentFrame,
    pub up: Vector3<f64>,
}

impl Factor for Upright {
    fn variables(&self) -> Vec<VariableId> {
        self.frame.variables().collect()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let in_world = self.frame.rotation(at) * self.up;
        out.residual((in_world - Vector3::z()).as_slice());
        self.frame.write_jacobians(at, out, &-hat(&in_world));
    }
}
