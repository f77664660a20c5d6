//! What the motion shows of each sensor, and of each pair if the two are taken to share a joint.

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::excerpts::{Excerpt, Frame, STEP};
use crate::initialisation::VIGOROUS;
use crate::initialisation::joint_vectors::{Centre, Intervals, find_centre};
use crate::signal::joint_acceleration::JointAcceleration;
use crate::signal::rotations::about_vertical;

/// Mismatches of acceleration below this, in m/s², are all alike: tilt errors cause as much.
const FLOOR: f64 = 0.1;
/// How many independent frames the motion counts for, per second and at most. Mismatches come from soft tissue,
/// and repeat with the motion, so a longer recording soon adds nothing.
const FRAMES_PER_SECOND: f64 = 5.0;
const MOST_FRAMES: f64 = 20.0;
/// Two sensors share no joint if they agree on less than this of its acceleration, and differ by more than soft
/// tissue can explain. A runner's hip has 0.87, and two shoes have 0.6.
const JOINED: f64 = 0.75;

/// The vector from a sensor to a joint's centre, in the sensor's frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Lever {
    /// In m and m².
    pub vector: Vector3<f64>,
    pub covariance: Matrix3<f64>,
}

impl Lever {
    fn of(centre: &Centre, in_child: bool) -> Self {
        let (vector, covariance) = centre.side(in_child);
        Self { vector, covariance }
    }

    /// The variance of its part along a unit vector.
    pub fn variance_along(&self, direction: &Vector3<f64>) -> f64 {
        direction.dot(&(self.covariance * direction))
    }
}

/// The joint that fits two sensors best.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pair {
    /// The negative log-likelihood of the mismatch in the centre's acceleration, whose variance is unknown.
    pub cost: f64,
    /// The geometric mean of that mismatch, in m/s².
    mismatch: f64,
    /// The share of the centre's acceleration that the two agree on, up to 1.
    pub agreement: f64,
    pub in_parent: Lever,
    pub in_child: Lever,
    /// The mean of the rotation matrices.
    pub parent_from_child: Matrix3<f64>,
}

impl Pair {
    fn fit(excerpts: &[Excerpt], parent: usize, child: usize, independent_frames: f64) -> Self {
        let frames = |excerpt| both(excerpt, parent, child);
        let intervals = |excerpt| {
            let joint = |(above, below): (&Frame, &Frame)| JointAcceleration {
                parent: above.acceleration,
                child: below.acceleration,
            };
            Intervals::unbroken(frames(excerpt).map(joint).collect(), STEP)
        };
        let intervals: Vec<Intervals> = excerpts.iter().map(intervals).collect();
        let centre = find_centre(&intervals.iter().collect::<Vec<_>>());
        let (mut count, mut logarithms, mut shared, mut energy) = (0.0, 0.0, 0.0, f64::MIN_POSITIVE);
        let mut rotations = Matrix3::zeros();
        for (excerpt, intervals) in excerpts.iter().zip(&intervals) {
            for ((above, below), heading) in frames(excerpt).zip(intervals.headings(&centre.vectors)) {
                let turn = so3::matrix(&about_vertical(heading));
                let wanted = above.acceleration.at(&centre.vectors.in_parent);
                let seen = turn * below.acceleration.at(&centre.vectors.in_child);
                logarithms += 0.5 * ((wanted - seen).norm_squared() + FLOOR * FLOOR).ln();
                shared += wanted.dot(&seen);
                energy += 0.5 * (wanted.norm_squared() + seen.norm_squared());
                rotations += above.level_from_sensor.tr_mul(&(turn * below.level_from_sensor));
                count += 1.0;
            }
        }
        Self {
            cost: independent_frames * logarithms / count,
            mismatch: (logarithms / count).exp(),
            agreement: shared / energy,
            in_parent: Lever::of(&centre, false),
            in_child: Lever::of(&centre, true),
            parent_from_child: rotations / count,
        }
    }

    pub fn is_joint(&self) -> bool {
        self.agreement >= JOINED || self.mismatch < VIGOROUS
    }

    fn reversed(&self) -> Self {
        Self {
            in_parent: self.in_child,
            in_child: self.in_parent,
            parent_from_child: self.parent_from_child.transpose(),
            ..*self
        }
    }
}

fn both(excerpt: &Excerpt, parent: usize, child: usize) -> impl Iterator<Item = (&Frame, &Frame)> {
    excerpt.0[parent].iter().zip(&excerpt.0[child])
}

/// Everything that an assignment is judged by.
pub(super) struct Evidence {
    /// Per sensor, the mean of the upward direction in its frame. It is the shorter, the more the sensor tilts.
    pub mean_ups: Vec<Vector3<f64>>,
    /// By parent and child.
    pairs: Vec<Vec<Pair>>,
}

impl Evidence {
    /// From one excerpt at least.
    pub fn new(excerpts: &[Excerpt]) -> Self {
        let count = excerpts[0].0.len();
        let duration: f64 = excerpts.iter().map(Excerpt::duration).sum();
        let independent_frames = (FRAMES_PER_SECOND * duration).min(MOST_FRAMES);
        let indices: Vec<[usize; 2]> =
            (0..count).flat_map(|child| (0..child).map(move |parent| [parent, child])).collect();
        let fit = |[parent, child]: &[usize; 2]| Pair::fit(excerpts, *parent, *child, independent_frames);
        let fits: Vec<Pair> = indices.par_iter().map(fit).collect();
        let mut pairs = vec![vec![Pair::default(); count]; count];
        for ([parent, child], pair) in indices.into_iter().zip(fits) {
            (pairs[parent][child], pairs[child][parent]) = (pair, pair.reversed());
        }
        let mean_up = |sensor: usize| {
            let frames = excerpts.iter().flat_map(|excerpt| &excerpt.0[sensor]);
            frames.map(|frame| frame.level_from_sensor.row(2).transpose()).sum::<Vector3<f64>>()
                * (STEP / duration)
        };
        Self { mean_ups: (0..count).map(mean_up).collect(), pairs }
    }

    pub fn sensors(&self) -> std::ops::Range<usize> {
        0..self.mean_ups.len()
    }

    pub fn pair(&self, parent: usize, child: usize) -> &Pair {
        &self.pairs[parent][child]
    }

    /// The direction that is up on average, in a sensor's frame.
    pub fn up(&self, sensor: usize) -> Vector3<f64> {
        unit(self.mean_ups[sensor])
    }
}

/// The direction of a vector, or zero if it has none.
pub(super) fn unit(vector: Vector3<f64>) -> Vector3<f64> {
    vector.try_normalize(f64::EPSILON).unwrap_or_default()
}
