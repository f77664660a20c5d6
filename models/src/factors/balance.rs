use kinegraph_solvers::so3::hat;
use kinegraph_solvers::{Evaluation, Factor, Point, VariableId};
use nalgebra::{Matrix2x3, Vector3};

use crate::factors::SegmentFrame;

/// A person who stands has the ankle below the hip. So the shank leans back by as much as the thigh leans forward.
///
/// r = ½ (R_thigh + R_shank) · e_y, without its vertical part      [rad, world]
pub(crate) struct Balance {
    /// The thigh and the shank.
    pub leg: [SegmentFrame; 2],
}

impl Factor for Balance {
    fn variables(&self) -> Vec<VariableId> {
        self.leg.iter().flat_map(SegmentFrame::variables).collect()
    }

    fn dimension(&self) -> usize {
        2
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let halves = self.leg.map(|frame| frame.rotation(at) * Vector3::y() * 0.5);
        out.residual((halves[0] + halves[1]).xy().as_slice());
        for (frame, half) in self.leg.iter().zip(halves) {
            frame.write_jacobians(at, out, &(Matrix2x3::<f64>::identity() * -hat(&half)));
        }
    }
}
