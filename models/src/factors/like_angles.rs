use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Matrix3, Vector3};

use crate::factors::JointFrames;
use crate::signal::rotations::wrapped;

/// Two sets of angles are alike: those of one joint at two keyframes, or of two joints of the spine, which bends as a whole.
///
/// r = (θ_second − h_second) − (θ_first − h_first)      \[rad\]
pub(crate) struct LikeAngles {
    pub first: JointFrames,
    pub second: JointFrames,
    /// h of two different joints: the middle of what each does.
    pub middles: Option<[Key<Vector3<f64>>; 2]>,
}

impl Factor for LikeAngles {
    fn variables(&self) -> Vec<VariableId> {
        let middles = self.middles.into_iter().flatten().map(Key::id);
        self.first.variables().chain(self.second.variables()).chain(middles).collect()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let mut difference = self.second.angles(at) - self.first.angles(at);
        if let Some([first, second]) = self.middles {
            difference -= at.get(second) - at.get(first);
            out.jacobian(first, &Matrix3::identity());
            out.jacobian(second, &-Matrix3::identity());
        }
        out.residual(difference.map(wrapped).as_slice());
        self.second.write_jacobians(at, out, &Matrix3::identity());
        self.first.write_jacobians(at, out, &-Matrix3::identity());
    }
}
