use kinegraph_solvers::{Evaluation, Key, Point};
use nalgebra::{Matrix3, SMatrix, SVector, UnitQuaternion, Vector3};

/// W by columns, in m/rad.
pub(crate) type Wander = SVector<f64, 9>;

/// Skin and muscle move a joint's centre against one of its sensors, in the same way whenever the joint is in the
/// same pose.
///
/// d = W · φ      [m, that sensor], where φ is the joint's turn from a reference pose
#[derive(Clone, Copy, Debug)]
pub(crate) struct SoftTissue {
    pub wander: Key<Wander>,
    /// φ and its derivative by time, as the first guess has them.
    pub pose: Vector3<f64>,
    pub rate: Vector3<f64>,
}

impl SoftTissue {
    /// `turn` is reference_from_now of the joint, and `rate` its angular rate in the child's frame.
    pub fn new(wander: Key<Wander>, turn: UnitQuaternion<f64>, rate: Vector3<f64>) -> Self {
        let turn = turn.into_inner() * turn.w.signum();
        Self { wander, pose: turn.imag() * 2.0, rate: rate * turn.w + turn.imag().cross(&rate) }
    }

    pub fn matrix(&self, at: &Point) -> Matrix3<f64> {
        Matrix3::from_column_slice(at.get(self.wander).as_slice())
    }

    /// Writes the Jacobian of a residual that is the sum of A · W · x over some pairs of A and x.
    pub fn write_jacobian(&self, out: &mut Evaluation, terms: &[(Matrix3<f64>, Vector3<f64>)]) {
        let jacobian: SMatrix<f64, 3, 9> =
            terms.iter().map(|(map, vector)| vector.transpose().kronecker(map)).sum();
        out.jacobian(self.wander, &jacobian);
    }
}
