use kinegraph_solvers::so3::{self, hat};
use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Isometry3, Matrix3, stack};

use super::MapScale;

/// The camera's motion from frame i to j was measured. This holds even while its map drifts.
///
/// ```text
/// r_R = Log(Zᵀ · Rᵢᵀ Rⱼ)                    [rad, camera j]
/// r_p = s₀ · (Rᵢᵀ (pⱼ − pᵢ) / s − z)        [m, camera i]
/// ```
pub(crate) struct CameraStep {
    pub from: Key<Isometry3<f64>>,
    pub to: Key<Isometry3<f64>>,
    pub scale: MapScale,
    pub measured: Isometry3<f64>,
}

impl Factor for CameraStep {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.from.id(), self.to.id(), self.scale.logarithm.id()]
    }

    fn dimension(&self) -> usize {
        6
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let (step, ratio) = (at.get(self.from).inv_mul(&at.get(self.to)), self.scale.ratio(at));
        let (turn, predicted) =
            (so3::log(&(self.measured.rotation.inverse() * step.rotation)), step.translation.vector * ratio);
        out.residual(
            stack![turn; predicted - self.measured.translation.vector * self.scale.nominal].as_slice(),
        );
        if out.wants_jacobians() {
            let (by_turn, rotation, zero) =
                (so3::right_jacobian_inverse(&turn), so3::matrix(&step.rotation), Matrix3::<f64>::zeros());
            out.jacobian(self.to, &stack![by_turn, zero; zero, rotation * ratio]);
            out.jacobian(
                self.from,
                &stack![-by_turn * rotation.transpose(), zero; hat(&predicted), Matrix3::identity() * -ratio],
            );
            out.jacobian_block(self.scale.logarithm, (3, 0), &-predicted);
        }
    }
}
