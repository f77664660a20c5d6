//! The vectors to a joint centre, and the heading of the child relative to the parent.

use std::f64::consts::PI;
use std::ops::Range;

use kinegraph_solvers::so3::{self, hat};
use nalgebra::{Matrix3, Matrix6, Vector3, Vector6, stack};

use super::attitude::Track;
use super::gaps::hold_between;
use super::heading::{self, VectorPair};
use crate::input::calibration::Known;
use crate::signal::joint_acceleration::{JointAcceleration, JointVectors, Mismatch, PointAcceleration};
use crate::signal::least_squares::NormalEquations;
use crate::signal::rotations::about_vertical;

/// The mismatch beyond which an interval counts less, in m/s².
pub(crate) const SOFTNESS: f64 = 0.5;
/// The weight of a zero prior, in (m/s² per m)².
pub(crate) const RIDGE: f64 = 30.0;
/// The deviation of a mismatch, in m/s². It is generous, as errors last for several intervals.
pub(crate) const MISMATCH: f64 = 1.0;
/// What the two sides disagree on may all lean one way: by this share of the usual angle between them.
const LEANING: f64 = 0.4;
/// Gauss–Newton steps without the heading, and then with it.
const HEADING_FREE_STEPS: usize = 10;
const FULL_STEPS: usize = 3;

/// The mean acceleration of a point over one interval, in the track's level frame. Differences of
/// velocity are used, so that the gyroscope is never differentiated.
fn point_acceleration(track: &Track, frame: usize, interval: f64) -> PointAcceleration {
    let swing = |frame: usize| so3::matrix(&track.rotations[frame]) * hat(&track.rates[frame]);
    PointAcceleration {
        sensor: track.velocity_gains[frame] / interval,
        by_vector: (swing(frame + 1) - swing(frame)) / interval,
    }
}

/// A joint's vectors, and the covariance of [`JointVectors::stacked`], in m².
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Centre {
    pub vectors: JointVectors,
    pub covariance: Matrix6<f64>,
}

impl Centre {
    /// The vector in the child's or the parent's frame, and its covariance.
    pub fn side(&self, in_child: bool) -> (Vector3<f64>, Matrix3<f64>) {
        let start = if in_child { 3 } else { 0 };
        (
            self.vectors.stacked().fixed_rows::<3>(start).into(),
            self.covariance.fixed_view::<3, 3>(start, start).into(),
        )
    }

    pub fn known(in_parent: Known<Vector3<f64>>, in_child: Known<Vector3<f64>>) -> Self {
        let variances =
            stack![in_parent.deviations; in_child.deviations].map(|deviation| deviation * deviation);
        Self {
            vectors: JointVectors { in_parent: in_parent.value, in_child: in_child.value },
            covariance: Matrix6::from_diagonal(&variances),
        }
    }
}

/// One step of reweighted least squares over the two vectors.
fn step(vectors: &mut JointVectors, mismatches: impl Iterator<Item = Mismatch>) -> NormalEquations<6> {
    let mut normal = NormalEquations::with_prior(Vector6::repeat(RIDGE), vectors.stacked());
    for Mismatch { residual, by_vectors } in mismatches {
        normal.add_softened(&by_vectors, residual, SOFTNESS);
    }
    vectors.move_by(&normal.step().unwrap_or_default());
    normal
}

/// A joint as its two sensors see it.
pub(crate) struct JointFit {
    pub vectors: JointVectors,
    /// For each keyframe, the turn about the vertical from the child's level frame to the parent's.
    pub headings: Vec<f64>,
    /// How far off those may be, in rad.
    pub heading_deviation: f64,
    /// How hard the centre accelerates sideways, RMS, in m/s².
    pub rms_acceleration: f64,
    /// The share of that acceleration's energy that both sensors agree on, up to 1.
    pub agreement: f64,
}

impl JointFit {
    /// For two tracks of this many keyframes that have the same level frame.
    pub fn in_one_level(vectors: JointVectors, keyframes: usize) -> Self {
        Self {
            vectors,
            headings: vec![0.0; keyframes],
            heading_deviation: 0.0,
            rms_acceleration: 0.0,
            agreement: 1.0,
        }
    }

    /// From the pairs of accelerations under these headings, each of which counts for `duration` seconds.
    pub fn new(
        vectors: JointVectors,
        headings: Vec<f64>,
        vector_pairs: &[VectorPair],
        duration: f64,
    ) -> Self {
        let (mut shared, mut energy) = (0.0, f64::MIN_POSITIVE);
        for VectorPair { wanted, seen } in vector_pairs {
            shared += wanted.dot(seen);
            energy += 0.5 * (wanted.norm_squared() + seen.norm_squared());
        }
        let agreement = shared / energy;
        let by_chance = heading::vote(vector_pairs, duration).x.max(0.0).sqrt().recip();
        Self {
            vectors,
            headings,
            heading_deviation: by_chance.hypot(LEANING * agreement.clamp(-1.0, 1.0).acos()).min(PI),
            rms_acceleration: (energy / vector_pairs.len() as f64).sqrt(),
            agreement,
        }
    }
}

/// A joint's acceleration in each interval of one take, each side in its own level frame.
pub(crate) struct Intervals {
    /// Zero outside the stretches of keyframes at which both sensors were recording.
    pub joints: Vec<JointAcceleration>,
    stretches: Vec<Range<usize>>,
    /// Of each, in s.
    pub duration: f64,
}

impl Intervals {
    pub fn new(parent: &Track, child: &Track, interval: f64) -> Self {
        let joint = |frame: usize| JointAcceleration {
            parent: point_acceleration(parent, frame, interval),
            child: point_acceleration(child, frame, interval),
        };
        let stretches = parent.stretches_with(child);
        let mut joints = vec![JointAcceleration::default(); parent.velocity_gains.len()];
        for frame in stretches.iter().flat_map(|stretch| stretch.start..stretch.end - 1) {
            joints[frame] = joint(frame);
        }
        Self { joints, stretches, duration: interval }
    }

    /// For a time in which both sensors were recording throughout.
    pub fn unbroken(joints: Vec<JointAcceleration>, interval: f64) -> Self {
        Self { stretches: std::iter::once(0..joints.len() + 1).collect(), joints, duration: interval }
    }

    /// For each keyframe, the turn about the vertical from the child's level frame to the parent's.
    pub fn headings(&self, vectors: &JointVectors) -> Vec<f64> {
        let (vector_pairs, mut headings) =
            (vector_pairs(&self.joints, vectors), vec![0.0; self.joints.len() + 1]);
        let mut earlier = None;
        for stretch in &self.stretches {
            let tracked =
                heading::track(&vector_pairs[stretch.start..stretch.end - 1], self.duration, earlier);
            headings[stretch.clone()].copy_from_slice(&tracked);
            earlier = tracked.last().copied();
        }
        hold_between(&mut headings, &self.stretches);
        headings
    }

    /// Both sides in the parent's frame.
    pub(crate) fn turned(&self, headings: &[f64]) -> Vec<JointAcceleration> {
        let turn = |(joint, heading): (&JointAcceleration, &f64)| JointAcceleration {
            child: joint.child.through(&so3::matrix(&about_vertical(*heading))),
            ..*joint
        };
        self.joints.iter().zip(headings).map(turn).collect()
    }

    pub(crate) fn judge(&self, vectors: JointVectors) -> JointFit {
        let headings = self.headings(&vectors);
        let vector_pairs = vector_pairs(&self.turned(&headings), &vectors);
        JointFit::new(vectors, headings, &vector_pairs, self.duration)
    }
}

pub(crate) fn vector_pairs(joints: &[JointAcceleration], vectors: &JointVectors) -> Vec<VectorPair> {
    let pair = |joint: &JointAcceleration| VectorPair {
        wanted: joint.parent.at(&vectors.in_parent).xy(),
        seen: joint.child.at(&vectors.in_child).xy(),
    };
    joints.iter().map(pair).collect()
}

/// The mismatches that do not depend on heading: in the vertical part, and in the length of the horizontal one.
fn heading_free(joint: &JointAcceleration, vectors: &JointVectors) -> [Mismatch; 2] {
    let level = |side: &PointAcceleration| {
        let mut side = *side;
        side.sensor.z = 0.0;
        side.by_vector.row_mut(2).fill(0.0);
        side
    };
    let horizontal = JointAcceleration { parent: level(&joint.parent), child: level(&joint.child) };
    [joint.axis_mismatch(vectors, 2), horizontal.length_mismatch(vectors)]
}

/// The vectors that suit one or more takes, whatever the heading.
pub(crate) fn heading_free_vectors(takes: &[&Intervals]) -> JointVectors {
    let mut vectors = JointVectors::default();
    for _ in 0..HEADING_FREE_STEPS {
        let now = vectors;
        step(
            &mut vectors,
            takes.iter().flat_map(|take| &take.joints).flat_map(|joint| heading_free(joint, &now)),
        );
    }
    vectors
}

/// The centre that suits one or more takes.
pub(crate) fn find_centre(takes: &[&Intervals]) -> Centre {
    let mut vectors = heading_free_vectors(takes);
    let turned: Vec<JointAcceleration> =
        takes.iter().flat_map(|take| take.turned(&take.headings(&vectors))).collect();
    let mut covariance = Matrix6::zeros();
    for _ in 0..FULL_STEPS {
        let now = vectors;
        let mismatches =
            turned.iter().flat_map(|joint| [0, 1, 2].map(|axis| joint.axis_mismatch(&now, axis)));
        covariance = step(&mut vectors, mismatches).covariance().unwrap_or_default() * MISMATCH.powi(2);
    }
    Centre { vectors, covariance }
}
