//! The axes of a joint, from its rotations parent_from_child.

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, UnitQuaternion, UnitVector3, Vector3};

use crate::body::{Body, Part};

/// The least variance of an axis's direction under which the motion shows the axes: (7°)².
const LEAST_SPREAD: f64 = 0.015;
/// With two axes, what shows is the sag of the arc that the other one sweeps: this share of its spread.
const SAG: f64 = 0.02;
/// That sag must be this many times the misfit.
const CLEAR: f64 = 2.0;
/// Two axes with a larger cosine are a hinge in disguise: their cosine barely varies either.
const NEARLY_PARALLEL: f64 = 0.7;
/// The least cosine between a forearm's axis and the line from its sensor to the elbow.
const ALONG_THE_FOREARM: f64 = 0.75;
/// The most rotations that are looked at, and the alternations between the two axes.
const SAMPLES: usize = 1000;
const ALTERNATIONS: usize = 20;

/// One axis in the parent's frame and one in the child's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JointAxes {
    pub in_parent: UnitVector3<f64>,
    pub in_child: UnitVector3<f64>,
    /// The mean cosine of the angle between them.
    pub cosine: f64,
}

impl JointAxes {
    /// A forearm turns about its long axis, and its sensor lies roughly along that from the elbow.
    pub fn suit(&self, body: &Body, child: usize, to_joint: &Vector3<f64>) -> bool {
        body.anatomy(child).is_none_or(|anatomy| anatomy.part != Part::Forearm)
            || self.in_child.dot(to_joint).abs() >= ALONG_THE_FOREARM * to_joint.norm()
    }
}

/// Eigenvalues with their eigenvectors, the smallest first.
fn principal(matrix: Matrix3<f64>) -> [(f64, UnitVector3<f64>); 3] {
    let eigen = matrix.symmetric_eigen();
    let mut pairs = [0, 1, 2].map(|index| {
        (eigen.eigenvalues[index], UnitVector3::new_normalize(eigen.eigenvectors.column(index).into()))
    });
    pairs.sort_by(|(left, _), (right, _)| left.total_cmp(right));
    pairs
}

/// The mean rotation matrix, and a thousand or so deviations from it.
fn centred(rotations: &[UnitQuaternion<f64>]) -> (Matrix3<f64>, Vec<Matrix3<f64>>) {
    let matrices: Vec<_> = rotations.iter().step_by(rotations.len() / SAMPLES + 1).map(so3::matrix).collect();
    let mean = matrices.iter().sum::<Matrix3<f64>>() / matrices.len().max(1) as f64;
    (mean, matrices.iter().map(|matrix| matrix - mean).collect())
}

/// The direction that turns least, if the joint turned enough to show one.
pub(crate) fn hinge(rotations: &[UnitQuaternion<f64>]) -> Option<JointAxes> {
    hinge_of_mean(&centred(rotations).0).map(|hinge| hinge.axes)
}

/// A hinge's axes, and how far the joint's wobble about other axes may have tilted them, in rad.
pub(crate) struct HingeFit {
    pub axes: JointAxes,
    pub deviation: f64,
}

/// The same from the mean of the rotations' matrices.
pub(crate) fn hinge_of_mean(mean: &Matrix3<f64>) -> Option<HingeFit> {
    let [(least, in_child), (next, _), _] = principal(Matrix3::identity() - mean.tr_mul(mean));
    (next - least > LEAST_SPREAD).then(|| HingeFit {
        axes: JointAxes {
            in_parent: UnitVector3::new_normalize(mean * in_child.as_ref()),
            in_child,
            cosine: 1.0,
        },
        deviation: 0.5 * (least.max(0.0) / (next - least)).sqrt(),
    })
}

struct TwoAxesFit {
    axes: JointAxes,
    /// The variance of the cosine, and what it would at least be about other axes.
    misfit: f64,
    spread: f64,
}

impl TwoAxesFit {
    /// With one axis fixed, the other is an eigenvector. This renews both in turn.
    fn next(mean: &Matrix3<f64>, deviations: &[Matrix3<f64>], in_child: UnitVector3<f64>) -> Self {
        let scatter = |turn: &dyn Fn(&Matrix3<f64>) -> Vector3<f64>| {
            let squares = deviations.iter().map(turn).map(|vector| vector * vector.transpose());
            principal(squares.sum::<Matrix3<f64>>() / deviations.len() as f64)
        };
        let [(_, in_parent), (parent_spread, _), _] = scatter(&|deviation| deviation * in_child.as_ref());
        let [(misfit, in_child), (child_spread, _), _] = scatter(&|deviation| deviation.tr_mul(&in_parent));
        let axes = JointAxes { in_parent, in_child, cosine: in_parent.dot(&(mean * in_child.as_ref())) };
        Self { axes, misfit, spread: parent_spread.min(child_spread) }
    }
}

/// The two directions whose angle varies least, if the joint turned about both.
pub(crate) fn two_axes(rotations: &[UnitQuaternion<f64>]) -> Option<JointAxes> {
    let (mean, deviations) = centred(rotations);
    let from = |start: Vector3<f64>| {
        let first = TwoAxesFit::next(&mean, &deviations, UnitVector3::new_normalize(start));
        (1..ALTERNATIONS).fold(first, |fit, _| TwoAxesFit::next(&mean, &deviations, fit.axes.in_child))
    };
    let starts =
        (0..3).flat_map(|axis| [Vector3::ith(axis, 1.0), Vector3::repeat(1.0) - Vector3::ith(axis, 2.0)]);
    let fits = starts.map(from).filter(|fit| fit.axes.cosine.abs() < NEARLY_PARALLEL);
    let best = fits.min_by(|left, right| left.misfit.total_cmp(&right.misfit))?;
    (best.spread > CLEAR * best.misfit && best.spread > SAG * LEAST_SPREAD).then_some(best.axes)
}
