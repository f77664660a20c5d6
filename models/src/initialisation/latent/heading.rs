//! The heading between the sensors on either side of latent segments. They keep their usual heading against each other,
//! which shows the drift, and they go to the same places, which shows the constant.

use nalgebra::{UnitQuaternion, Vector2, Vector3};

use crate::initialisation::attitude::Track;
use crate::initialisation::heading::{VectorPair, vote};
use crate::initialisation::joint_vectors::{Intervals, JointFit, vector_pairs};
use crate::signal::averages::smooth;
use crate::signal::joint_acceleration::JointVectors;
use crate::signal::rotations::{heading_between, levelling, wrapped};

/// A leg or the trunk returns to its usual heading within this long, and an arm within this, in s.
pub(super) const LEG_RETURNS: f64 = 10.0;
pub(in crate::initialisation) const ARM_RETURNS: f64 = 200.0;
/// Smoothing twice over this long leaves the body's acceleration, and hardly any of the limb's swing, in s.
const SWING: f64 = 0.5;
/// An acceleration that keeps its direction in the body for longer than this may be a bias, in s.
const STEADY: f64 = 5.0;
/// Smoothed accelerations are independent this many times more rarely.
const CORRELATED: f64 = 10.0;

/// The angle from the child's level frame to the parent's, but for a constant.
pub(in crate::initialisation) fn drift(parent: &Track, child: &Track, reach: f64) -> Vec<f64> {
    let [above, below] = [parent, child].map(|track| levelling(&track.mean_up()).inverse());
    let direction = |(parent, child): (&UnitQuaternion<f64>, &UnitQuaternion<f64>)| {
        heading_between(&(child * below), &(parent * above)) * Vector3::x()
    };
    let mut directions: Vec<Vector3<f64>> =
        parent.rotations.iter().zip(&child.rotations).map(direction).collect();
    smooth(&mut directions, reach);
    let unwrap = |angle: &mut f64, direction: &Vector3<f64>| {
        *angle += wrapped(direction.y.atan2(direction.x) - *angle);
        Some(*angle)
    };
    directions.iter().scan(0.0, unwrap).collect()
}

/// Puts the wanted vectors and the seen ones through the same filter.
fn filtered(
    vector_pairs: &[VectorPair],
    filter: impl Fn(Vec<Vector2<f64>>) -> Vec<Vector2<f64>>,
) -> Vec<VectorPair> {
    let (wanted, seen) = vector_pairs.iter().map(|pair| (pair.wanted, pair.seen)).unzip();
    filter(wanted).into_iter().zip(filter(seen)).map(|(wanted, seen)| VectorPair { wanted, seen }).collect()
}

fn slow_pairs(intervals: &Intervals, vectors: &JointVectors, headings: &[f64]) -> Vec<VectorPair> {
    filtered(&vector_pairs(&intervals.turned(headings), vectors), |mut values| {
        (0..2).for_each(|_| smooth(&mut values, SWING / intervals.duration));
        values
    })
}

/// The vectors in a frame that turns with the parent, without what is steady there. On a long bend, that is the
/// accelerometers' biases as much as the pull inwards.
fn unsteady(vector_pairs: &[VectorPair], parent: &Track, interval: f64) -> Vec<VectorPair> {
    let level = levelling(&parent.mean_up()).inverse();
    let in_body = |(value, rotation): (&Vector2<f64>, &UnitQuaternion<f64>)| {
        (heading_between(&(rotation * level), &UnitQuaternion::identity()) * value.push(0.0)).xy()
    };
    filtered(vector_pairs, |values| {
        let values: Vec<Vector2<f64>> = values.iter().zip(&parent.rotations).map(in_body).collect();
        let mut steady = values.clone();
        smooth(&mut steady, STEADY / interval);
        values.iter().zip(steady).map(|(value, steady)| value - steady).collect()
    })
}

/// `vectors` lead to the limb's ends. `returns` is in s.
pub(super) fn fit(
    [parent, child]: [&Track; 2],
    intervals: &Intervals,
    vectors: JointVectors,
    returns: f64,
) -> JointFit {
    let mut headings = drift(parent, child, returns / intervals.duration);
    let evidence = unsteady(&slow_pairs(intervals, &vectors, &headings), parent, intervals.duration);
    let favoured = vote(&evidence, intervals.duration);
    headings.iter_mut().for_each(|heading| *heading += favoured.y.atan2(favoured.x));
    let vector_pairs = slow_pairs(intervals, &vectors, &headings);
    JointFit::new(vectors, headings, &vector_pairs, intervals.duration / CORRELATED)
}
