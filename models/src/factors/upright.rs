use kinegraph_solvers::so3::{self, hat};
use kinegraph_solvers::{Evaluation, Factor, Point, VariableId};
use nalgebra::Vector3;

use crate::factors::SegmentFrame;

/// A direction u of a segment points up.
///
/// r = (R · M)ᵀ · (0, 0, 1) − u      [rad, segment]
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
        let from_world = so3::matrix(&self.frame.rotation(at)).transpose();
        out.residual((from_world * Vector3::z() - self.up).as_slice());
        self.frame.write_jacobians(at, out, &(from_world * hat(&Vector3::z())));
    }
}
