//! Running sums over a joint's motion, from which any part of a take gives its own centre and mean poses.

use std::ops::Range;

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, UnitQuaternion, Vector3, Vector6};

use crate::initialisation::joint_vectors::{Centre, MISMATCH, RIDGE, SOFTNESS};
use crate::signal::joint_acceleration::{JointAcceleration, JointVectors, Mismatch};
use crate::signal::least_squares::NormalEquations;

/// A joint counts as bent beyond this angle between its segments' long axes, in rad. A turn of the
/// parent about its own axis then shows as a sideways angle.
const BENT: f64 = 40.0_f64.to_radians();

/// The sum of parent_from_child over time, as matrices.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Poses {
    sum: Matrix3<f64>,
    /// s.
    pub duration: f64,
}

impl Poses {
    pub fn mean(&self) -> Matrix3<f64> {
        self.sum / self.duration.max(f64::MIN_POSITIVE)
    }

    fn plus(self, other: Self, sign: f64) -> Self {
        Self { sum: self.sum + other.sum * sign, duration: self.duration + other.duration * sign }
    }
}

#[derive(Clone, Copy, Debug)]
struct Sums {
    /// Of a change in the joint's vectors.
    centre: NormalEquations<6>,
    poses: [Poses; 2],
}

/// What a part of a take says of a joint.
#[derive(Clone, Copy, Debug)]
pub(super) struct PartStatistics {
    pub centre: Centre,
    /// While it is straight, and while it is bent.
    pub poses: [Poses; 2],
}

impl PartStatistics {
    pub fn all_poses(&self) -> Poses {
        self.poses[0].plus(self.poses[1], 1.0)
    }
}

/// A joint's motion at evenly spaced keyframes.
pub(super) struct Motion {
    pub interval: f64,
    /// parent_from_child, where it is known.
    pub rotations: Vec<Option<UnitQuaternion<f64>>>,
    pub vectors: JointVectors,
    /// Of the parent and the child, each in its sensor's frame.
    pub long_axes: Option<[Vector3<f64>; 2]>,
}

/// One of a sensor's joints, as seen from that sensor.
#[derive(Clone, Copy)]
pub(super) struct JointView<'a> {
    pub motion: &'a Motion,
    pub is_child: bool,
}

impl JointView<'_> {
    /// The sensor's turn against its neighbour from one keyframe to another, in its own frame.
    pub fn turn_between(&self, first: usize, second: usize) -> Option<Vector3<f64>> {
        let [before, after] = [first, second].map(|frame| *self.motion.rotations.get(frame)?);
        Some(so3::log(&if self.is_child { before?.inverse() * after? } else { before? * after?.inverse() }))
    }
}

pub(super) struct JointStatistics {
    pub motion: Motion,
    /// Before the first bin, and after each.
    sums: Vec<Sums>,
}

impl JointStatistics {
    /// `bin` is in keyframes.
    pub fn new(motion: Motion, accelerations: &[JointAcceleration], bin: usize) -> Self {
        let mut sum =
            Sums { centre: NormalEquations::with_ridge(Vector6::zeros()), poses: Default::default() };
        let mut sums = vec![sum];
        for (frame, (joint, rotation)) in accelerations.iter().zip(&motion.rotations).enumerate() {
            if let Some(rotation) = rotation {
                for Mismatch { residual, by_vectors } in
                    [0, 1, 2].map(|axis| joint.axis_mismatch(&motion.vectors, axis))
                {
                    sum.centre.add_softened(&by_vectors, residual, SOFTNESS);
                }
                let is_bent =
                    motion.long_axes.is_some_and(|[above, below]| above.angle(&(rotation * below)) > BENT);
                let poses = &mut sum.poses[usize::from(is_bent)];
                *poses = poses.plus(Poses { sum: so3::matrix(rotation), duration: 1.0 }, motion.interval);
            }
            sums.extend(((frame + 1) % bin == 0).then_some(sum));
        }
        Self { motion, sums }
    }

    /// Over some bins. What they do not show of the centre stays as the whole take has it.
    pub fn within(&self, bins: Range<usize>) -> PartStatistics {
        let (first, last) = (&self.sums[bins.start], &self.sums[bins.end]);
        let normal = last.centre.since(&first.centre, NormalEquations::with_ridge(Vector6::repeat(RIDGE)));
        let mut vectors = self.motion.vectors;
        vectors.move_by(&normal.step().unwrap_or_default());
        PartStatistics {
            centre: Centre {
                vectors,
                covariance: normal.covariance().unwrap_or_default() * MISMATCH.powi(2),
            },
            poses: [0, 1].map(|kind| last.poses[kind].plus(first.poses[kind], -1.0)),
        }
    }
}
