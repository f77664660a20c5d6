//! The best of all the ways in which the sensors can sit, on a coarse grid.
//!
//! A segment's long axis has few candidates: from its joint centres, from gravity, from a posture. About
//! each, every turn is tried. A joint's cost depends only on its two mountings and on its heading in each
//! take, so dynamic programming down the tree finds the best combination, and no flipped or mirrored
//! one is left untried.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, UnitQuaternion, Vector3};
use rayon::prelude::*;

use crate::anatomy::parameters::usual_lean;
use crate::anatomy::posture::{HeldPosture, up_in_posture};
use crate::body::build::{Landmark, landmarks};
use crate::body::chart::Chart;
use crate::body::joint_angle_prior::{JointAnglePrior, Spread};
use crate::body::{Anatomy, Hint, HumanJoint};
use crate::initialisation::mountings::calibration::MountingCalibration;
use crate::initialisation::mountings::orientation_track::OrientationTrack;
use crate::priors::anatomy as prior;
use crate::signal::rotations::{about_vertical, levelling, wrapped};

/// The turns that are tried, about a long axis and about the vertical.
const TURNS: u8 = 12;
/// What the grid adds to every deviation, in rad.
const BLUR: f64 = 12.0_f64.to_radians();
/// Two long axes nearer than this are one candidate, in rad.
const SAME_AXIS: f64 = 20.0_f64.to_radians();
/// Headings further than this many deviations from their estimate are not tried.
const UNLIKELY: f64 = 3.0;
/// The most poses per joint and take that are looked at.
const MOST_POSES: usize = 24;
/// The threshold of the Cauchy loss, in deviations.
const SOFTNESS: f64 = 3.0;

fn loss(square: f64) -> f64 {
    0.5 * SOFTNESS * SOFTNESS * (square / (SOFTNESS * SOFTNESS)).ln_1p()
}

fn blurred_square(miss: f64, deviation: f64) -> f64 {
    miss * miss / (deviation * deviation + BLUR * BLUR)
}

fn turns() -> impl Iterator<Item = f64> + Clone {
    (0..TURNS).map(|index| wrapped(TAU * f64::from(index) / f64::from(TURNS)))
}

/// The index of the least cost, and that cost.
fn least(costs: impl Iterator<Item = f64>) -> (usize, f64) {
    costs.enumerate().min_by(|(_, left), (_, right)| left.total_cmp(right)).unwrap_or_default()
}

/// Where a fit is to start.
pub(crate) struct Start {
    /// sensor_from_segment, per segment.
    pub mountings: Vec<UnitQuaternion<f64>>,
    /// Per take and child segment, in rad.
    pub turns: Vec<Vec<f64>>,
    /// What it would at least cost to have a root face the other way.
    pub margin: f64,
    pub cost: f64,
}

/// One joint in one take, under one turn of its heading.
struct Turned {
    turn: f64,
    cost: f64,
    /// parent_from_child between the sensors, at each sampled moment and in each held posture of the take.
    poses: Vec<UnitQuaternion<f64>>,
    held: Vec<(usize, UnitQuaternion<f64>)>,
}

struct JointCost<'a> {
    calibration: &'a MountingCalibration<'a>,
    held: &'a [HeldPosture],
    joint: HumanJoint,
    angle_prior: JointAnglePrior,
    /// Per take, the headings that are tried.
    takes: Vec<Vec<Turned>>,
}

impl<'a> JointCost<'a> {
    fn new(calibration: &'a MountingCalibration, held: &'a [HeldPosture], joint: HumanJoint) -> Self {
        let of_take = |(take, orientation_track): (usize, &OrientationTrack)| {
            let estimates = &orientation_track.headings[joint.child];
            let samples = orientation_track.samples(calibration.body, joint.child, 1.0);
            let is_likely = |turn: &f64| {
                *turn == 0.0
                    || estimates
                        .iter()
                        .any(|estimate| wrapped(turn - estimate.turn).abs() < UNLIKELY * estimate.deviation)
            };
            let turned = |turn: f64| {
                let between = |row: usize| {
                    orientation_track.rotations[joint.parent][row].inverse()
                        * about_vertical(turn)
                        * orientation_track.rotations[joint.child][row]
                };
                Turned {
                    turn,
                    cost: estimates
                        .iter()
                        .map(|estimate| loss((wrapped(turn - estimate.turn) / estimate.deviation).powi(2)))
                        .sum(),
                    poses: samples
                        .iter()
                        .step_by(samples.len().div_ceil(MOST_POSES).max(1))
                        .map(|sample| between(sample.row))
                        .collect(),
                    held: held
                        .iter()
                        .enumerate()
                        .filter(|(_, held)| held.take == take)
                        .map(|(index, held)| (index, between(held.row)))
                        .collect(),
                }
            };
            turns().filter(is_likely).map(turned).collect()
        };
        let takes = calibration.orientations.iter().enumerate().map(of_take).collect();
        Self { calibration, held, joint, angle_prior: JointAnglePrior::of(joint.anatomy.part), takes }
    }

    fn of_pose(&self, angles: &Vector3<f64>) -> f64 {
        let (mut beyond, mut unusual) = (0.0, 0.0);
        for (freedom, angle) in self.angle_prior.freedoms.iter().zip(angles) {
            beyond += blurred_square(freedom.excess(*angle, 0.0), prior::RANGE_END);
            unusual += blurred_square(
                wrapped(angle - freedom.usual.mean),
                (freedom.scatter.powi(2) + freedom.usual.deviation.powi(2)).sqrt(),
            );
        }
        // A pose that has no usual angles must cost what a typical one does: one for each angle.
        loss(beyond) + loss(if self.angle_prior.apply_to(angles) { unusual } else { 3.0 })
    }

    fn of_posture(&self, held: &HeldPosture, rotation: &UnitQuaternion<f64>) -> f64 {
        let chart = Chart::of(self.joint.anatomy);
        let angles = if held.is_t_pose { chart.in_t_pose() } else { chart }.angles(rotation);
        let of_axis = |axis: usize| {
            let Spread { mean, deviation } = held.expected(self.joint, self.calibration.known, axis)?;
            Some(loss(blurred_square(wrapped(angles[axis] - mean), deviation)))
        };
        held.axes(self.joint.child).filter_map(of_axis).sum()
    }

    /// The index and cost of the best of a take's headings, if any costs less than `bound`. No term is
    /// negative, so a sum is given up as soon as it is too large.
    fn best_heading(
        &self,
        headings: &[Turned],
        [parent, child]: [UnitQuaternion<f64>; 2],
        mut bound: f64,
    ) -> Option<(usize, f64)> {
        let (chart, mut best) = (Chart::of(self.joint.anatomy), None);
        let between = |sensors: &UnitQuaternion<f64>| parent.inverse() * sensors * child;
        for (index, turned) in headings.iter().enumerate() {
            let postures =
                turned.held.iter().map(|(index, pose)| self.of_posture(&self.held[*index], &between(pose)));
            let poses = turned.poses.iter().map(|pose| self.of_pose(&chart.angles(&between(pose))));
            let mut terms = [turned.cost].into_iter().chain(postures).chain(poses);
            if let Some(cost) = terms.try_fold(0.0, |sum, term| Some(sum + term).filter(|sum| *sum < bound)) {
                (best, bound) = (Some((index, cost)), cost);
            }
        }
        best
    }

    /// The index and cost of the child's best candidate under a mounting of the parent.
    fn best_child(&self, parent: UnitQuaternion<f64>, child: &Options) -> (usize, f64) {
        let mut promising: Vec<usize> = (0..child.costs.len()).collect();
        promising.sort_by(|left, right| child.costs[*left].total_cmp(&child.costs[*right]));
        let (mut best, mut bound) = (0, f64::INFINITY);
        for index in promising {
            let add_take = |sum: f64, headings: &Vec<Turned>| {
                Some(sum + self.best_heading(headings, [parent, child.mountings[index]], bound - sum)?.1)
            };
            if let Some(cost) = self.takes.iter().try_fold(child.costs[index], add_take) {
                (best, bound) = (index, cost);
            }
        }
        (best, bound)
    }
}

/// What speaks for or against one segment's mounting, by itself.
struct SegmentCost<'a> {
    calibration: &'a MountingCalibration<'a>,
    segment: usize,
    landmarks: Vec<Landmark>,
    /// Directions that are known in both frames, each with its deviation.
    directions: Vec<(Hint, f64)>,
}

impl<'a> SegmentCost<'a> {
    fn new(
        calibration: &'a MountingCalibration,
        held: &[HeldPosture],
        segment: usize,
        anatomy: Anatomy,
    ) -> Self {
        let (body, orientations) = (calibration.body, calibration.orientations);
        let postures = held.iter().filter(|held| held.keeps_lean(segment)).map(|held| {
            let hint = Hint {
                in_sensor: orientations[held.take].up(segment, held.row),
                in_segment: up_in_posture(anatomy, held.is_t_pose),
            };
            (hint, prior::HANGING_LEAN)
        });
        let hints = calibration.known.hints(body, segment).into_iter().map(|hint| (hint, prior::HINT));
        let ups = orientations.iter().flat_map(|orientation_track| {
            (0..orientation_track.times.len()).map(|row| orientation_track.up(segment, row))
        });
        let mean_up = Hint {
            in_sensor: ups.sum::<Vector3<f64>>().try_normalize(0.0).unwrap_or_else(Vector3::y),
            in_segment: Vector3::y(),
        };
        let directions = postures.chain(hints).chain([(mean_up, usual_lean(anatomy.part).max())]).collect();
        Self { calibration, segment, landmarks: landmarks(body, segment), directions }
    }

    /// A landmark's vector in the sensor's frame, and its covariance.
    fn vector(&self, landmark: &Landmark) -> (Vector3<f64>, Matrix3<f64>) {
        let end = |child: usize| self.calibration.centres[child].side(child == self.segment);
        let ((to, to_covariance), (from, from_covariance)) =
            (end(landmark.to), landmark.from.map(end).unwrap_or_default());
        (to - from, to_covariance + from_covariance)
    }

    fn of(&self, mounting: &UnitQuaternion<f64>) -> f64 {
        let turn = so3::matrix(mounting);
        let of_landmark = |landmark: &Landmark| {
            let ((vector, covariance), expected) = (self.vector(landmark), landmark.expected);
            let variances = expected
                .deviations
                .map(|deviation| deviation.powi(2) + (BLUR * expected.mean.norm()).powi(2));
            let covariance = turn.transpose() * covariance * turn + Matrix3::from_diagonal(&variances);
            let miss = turn.transpose() * vector - expected.mean;
            loss(miss.dot(&(covariance.try_inverse().unwrap_or_default() * miss)))
        };
        let of_direction = |(hint, deviation): &(Hint, f64)| {
            loss(blurred_square((mounting * hint.in_segment).angle(&hint.in_sensor), *deviation))
        };
        self.landmarks.iter().map(of_landmark).chain(self.directions.iter().map(of_direction)).sum()
    }

    /// A rotation that turns a long axis upwards, and a direction of the sensor's own motion into the xz plane. The
    /// grid of turns then does not depend on how the sensor's axes are named.
    fn levelled(&self, axis: &Vector3<f64>) -> UnitQuaternion<f64> {
        let to_joints: Vector3<f64> = self.landmarks.iter().map(|landmark| self.vector(landmark).0).sum();
        let across = levelling(axis) * (to_joints + self.calibration.orientations[0].up(self.segment, 0));
        about_vertical(-across.y.atan2(across.x)) * levelling(axis)
    }

    fn candidates(&self) -> Vec<UnitQuaternion<f64>> {
        if let Some(known) = self.calibration.known.mounting(self.segment) {
            return vec![known];
        }
        let given =
            self.directions.iter().map(|(hint, _)| *hint).filter(|hint| hint.in_segment.y > SAME_AXIS.cos());
        let along = self.landmarks.iter().filter(|landmark| landmark.expected.mean.xz().norm() == 0.0);
        // The axis between two centres is better than that from the sensor to one.
        let seen = along
            .max_by_key(|landmark| landmark.from.is_some())
            .and_then(|landmark| (self.vector(landmark).0 * landmark.expected.mean.y).try_normalize(0.0));
        let mut axes: Vec<Vector3<f64>> = Vec::new();
        for axis in given.map(|hint| hint.in_sensor).chain(seen) {
            if axes.iter().all(|other| other.angle(&axis) > SAME_AXIS) {
                axes.push(axis);
            }
        }
        let upright = UnitQuaternion::from_axis_angle(&Vector3::x_axis(), FRAC_PI_2);
        axes.iter()
            .flat_map(|axis| {
                let level = self.levelled(axis);
                turns().map(move |turn| level.inverse() * about_vertical(turn) * upright)
            })
            .collect()
    }
}

/// One segment's candidates, each with the least cost of all that hangs from it.
#[derive(Clone, Default)]
struct Options {
    mountings: Vec<UnitQuaternion<f64>>,
    costs: Vec<f64>,
    /// For each candidate of the parent, the best of these.
    best_for_parent: Vec<usize>,
}

impl Options {
    /// What the best candidate that faces the other way costs more than the best of all.
    fn margin(&self) -> f64 {
        let (best, cost) = least(self.costs.iter().copied());
        let is_opposed = |mounting: &UnitQuaternion<f64>| mounting.angle_to(&self.mountings[best]) > 0.6 * PI;
        let opposed = self.mountings.iter().zip(&self.costs).filter(|(mounting, _)| is_opposed(mounting));
        opposed.map(|(_, other)| other - cost).fold(f64::INFINITY, f64::min)
    }
}

pub(crate) fn search(calibration: &MountingCalibration, held: &[HeldPosture]) -> Start {
    let (body, count) = (calibration.body, calibration.body.segments().len());
    let of_segment = |segment: usize| {
        let cost = SegmentCost::new(calibration, held, segment, body.anatomy(segment)?);
        let mountings = cost.candidates();
        Some(Options {
            costs: mountings.iter().map(|mounting| cost.of(mounting)).collect(),
            mountings,
            best_for_parent: Vec::new(),
        })
    };
    let mut options: Vec<Options> =
        (0..count).map(|segment| of_segment(segment).unwrap_or_default()).collect();
    let joints: Vec<JointCost> =
        body.human_joints().map(|joint| JointCost::new(calibration, held, joint)).collect();
    for cost in joints.iter().rev() {
        let HumanJoint { parent, child, .. } = cost.joint;
        let (best_for_parent, costs): (Vec<usize>, Vec<f64>) = options[parent]
            .mountings
            .par_iter()
            .map(|above| cost.best_child(*above, &options[child]))
            .unzip();
        options[parent].costs.iter_mut().zip(costs).for_each(|(total, cost)| *total += cost);
        options[child].best_for_parent = best_for_parent;
    }

    let mut chosen: Vec<usize> =
        options.iter().map(|options| least(options.costs.iter().copied()).0).collect();
    let mut turns = vec![vec![0.0; count]; calibration.orientations.len()];
    for cost in &joints {
        let HumanJoint { parent, child, .. } = cost.joint;
        chosen[child] = options[child].best_for_parent[chosen[parent]];
        let mountings = [parent, child].map(|segment| options[segment].mountings[chosen[segment]]);
        for (turns, headings) in turns.iter_mut().zip(&cost.takes) {
            turns[child] = cost
                .best_heading(headings, mountings, f64::INFINITY)
                .map_or(0.0, |(index, _)| headings[index].turn);
        }
    }
    let mountings = options
        .iter()
        .zip(chosen)
        .map(|(options, chosen)| options.mountings.get(chosen).copied().unwrap_or_default());
    // A segment without joints has no angles that its facing could spoil.
    let jointed = body.human_roots().filter(|(root, _)| body.has_joints(*root));
    let margin = jointed.map(|(root, _)| options[root].margin()).fold(f64::INFINITY, f64::min);
    let cost = body.human_roots().map(|(root, _)| least(options[root].costs.iter().copied()).1).sum();
    Start { mountings: mountings.collect(), turns, margin, cost }
}
