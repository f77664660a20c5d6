use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::{Matrix3, RowVector3, Vector3, Vector6};

use crate::body::joint_angle_prior::JointAnglePrior;
use crate::factors::JointFrames;

/// A joint stays near the middle h of what this person does with it. For an angle that bones set, such
/// as the elbow's carrying angle, that leaves the joint two axes. Such an angle also follows the free
/// ones a little, each person's in its own way: by s on their sines and cosines.
///
/// r = C · θ − h − s · (sin θ, cos θ)      \[rad\], where C takes out what everyone's angles follow
pub(crate) struct UsualPose {
    pub joint: JointFrames,
    pub angle_prior: JointAnglePrior,
    pub middle: Key<Vector3<f64>>,
    /// s, for each angle that bones set.
    pub sways: [Option<Key<Vector6<f64>>>; 3],
}

impl UsualPose {
    /// The sines and cosines of the free angles, less their usual ones.
    fn waves(&self, angles: &Vector3<f64>) -> Vector6<f64> {
        let wave = |row: usize| {
            let (freedom, angle) = (self.angle_prior.freedoms[row / 2], angles[row / 2]);
            let shape = if row.is_multiple_of(2) { f64::sin } else { f64::cos };
            if freedom.is_bound { 0.0 } else { shape(angle) - shape(freedom.usual.mean) }
        };
        Vector6::from_fn(|row, _| wave(row))
    }

    /// The derivative of `sway` · [`Self::waves`] by the angles.
    fn slopes(&self, angles: &Vector3<f64>, sway: &Vector6<f64>) -> RowVector3<f64> {
        RowVector3::from_fn(|_, axis| match self.angle_prior.freedoms[axis].is_bound {
            true => 0.0,
            false => sway[2 * axis] * angles[axis].cos() - sway[2 * axis + 1] * angles[axis].sin(),
        })
    }
}

impl Factor for UsualPose {
    fn variables(&self) -> Vec<VariableId> {
        let sways = self.sways.into_iter().flatten().map(Key::id);
        self.joint.variables().chain([self.middle.id()]).chain(sways).collect()
    }

    fn dimension(&self) -> usize {
        3
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let angles = self.angle_prior.unwrapped(&self.joint.angles(at));
        let (waves, mut by_angles) = (self.waves(&angles), self.angle_prior.uncoupling());
        let mut residual = by_angles * angles - at.get(self.middle);
        for (axis, key) in self.sways.iter().enumerate() {
            let Some(key) = *key else { continue };
            let (sway, row) = (at.get(key), Vector3::ith(axis, 1.0));
            residual -= row * sway.dot(&waves);
            by_angles -= row * self.slopes(&angles, &sway);
            out.jacobian(key, &(-row * waves.transpose()));
        }
        out.residual(residual.as_slice());
        self.joint.write_jacobians(at, out, &by_angles);
        out.jacobian(self.middle, &-Matrix3::identity());
    }
}
