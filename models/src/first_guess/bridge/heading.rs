//! The heading between the sensors on either side of a limb. They keep their usual heading against each other,
//! which shows the drift, and they go to the same places, which shows the constant.

use nalgebra::{UnitQuaternion, Vector2, Vector3};

use crate::first_guess::attitude::Track;
use crate::first_guess::heading::{Sighting, vote};
use crate::first_guess::joint_vectors::{Intervals, JointFit, sightings};
use crate::signal::averages::smooth;
use crate::signal::joint_acceleration::JointVectors;
use crate::signal::rotations::{heading_between, levelling, wrapped};

/// A leg returns to its usual heading within this long, and an arm within this, in s.
pub(super) const LEG_RETURNS: f64 = 10.0;
pub(super) const ARM_RETURNS: f64 = 200.0;
/// Smoothing twice over this long leaves the body's acceleration, and hardly any of the limb's swing, in s.
const SWING: f64 = 0.5;
/// Smoothed accelerations are independent this many times more rarely.
const CORRELATED: f64 = 10.0;

/// The angle from the child's level frame to the parent's, but for a constant.
fn drift(parent: &Track, child: &Track, reach: f64) -> Vec<f64> {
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

fn slow_sightings(intervals: &Intervals, vectors: &JointVectors, headings: &[f64]) -> Vec<Sighting> {
    let all = sightings(&intervals.turned(headings), vectors);
    let slow = |side: fn(&Sighting) -> Vector2<f64>| {
        let mut values: Vec<Vector2<f64>> = all.iter().map(side).collect();
        (0..2).for_each(|_| smooth(&mut values, SWING / intervals.duration));
        values
    };
    let both = slow(|sighting| sighting.wanted).into_iter().zip(slow(|sighting| sighting.seen));
    both.map(|(wanted, seen)| Sighting { wanted, seen }).collect()
}

/// `vectors` lead to the limb's ends. `returns` is in s.
pub(super) fn fit(
    [parent, child]: [&Track; 2],
    intervals: &Intervals,
    vectors: JointVectors,
    returns: f64,
) -> JointFit {
    let mut headings = drift(parent, child, returns / intervals.duration);
    let favoured = vote(&slow_sightings(intervals, &vectors, &headings), intervals.duration);
    headings.iter_mut().for_each(|heading| *heading += favoured.y.atan2(favoured.x));
    let sightings = slow_sightings(intervals, &vectors, &headings);
    JointFit::new(vectors, headings, &sightings, intervals.duration / CORRELATED)
}
