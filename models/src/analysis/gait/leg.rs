//! How the lowest sensor of one leg moves.

use std::ops::Range;

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use crate::body::{Body, Part, Side};
use crate::input::{Code, Finding};
use crate::result::Reconstruction;
use crate::signal::averages::median;
use crate::signal::rotations::heading_between;

/// Rates and velocities are differences over this long to either side, in s.
const REACH: f64 = 0.01;
/// A speed is a median over this long to either side, in s.
const SPEED_REACH: f64 = 0.025;
/// From a sensor on a foot to its toes, in m.
const TO_TOES: f64 = 0.15;
/// A foot is flat where it turns least over this long to either side, in s.
const FLAT_REACH: f64 = 0.05;
/// That is looked for within these shares of a stride after its contact. A shank is upright at the third.
const FLAT_WITHIN: [f64; 2] = [0.05, 0.5];
const MID_STANCE: f64 = 0.25;
/// From a sensor on a shank down to the ankle, where no knee shows it, in m.
const TO_ANKLE: f64 = 0.2;
/// A tracker's pose jumps when it starts again. So that no jump decides the axis of swing or its sign, a rate
/// over this many rad/s is left out of them, and a speed counts up to this many m/s.
const JUMP: f64 = 20.0;
const FASTEST: f64 = 5.0;

pub(super) struct Leg<'a> {
    result: &'a Reconstruction,
    pub side: Side,
    pub segment: usize,
    pub has_foot: bool,
    /// The point that stands still on the ground, in the sensor's frame.
    point: Vector3<f64>,
    /// Per sample, the rate about the axis of swing, positive as the leg swings forward, in rad/s.
    pub swing: Vec<f64>,
}

fn ankle_in_shank(body: &Body, result: &Reconstruction, shank: usize) -> Vector3<f64> {
    let segment = &result.summary.segments[shank];
    let down = segment.mounting.map(|mounting| mounting * -Vector3::y()).unwrap_or_default();
    match result.summary.joints.get(body.name(shank)).zip(Part::Shank.usual_length()) {
        Some((knee, length)) => knee.in_child + down * length,
        None => down * TO_ANKLE,
    }
}

impl<'a> Leg<'a> {
    pub fn new(body: &Body, result: &'a Reconstruction, side: Side) -> Option<Self> {
        let segment = super::lowest(body, side)?;
        let has_foot = body.anatomy(segment)?.part == Part::Foot;
        let point = if has_foot { Vector3::zeros() } else { ankle_in_shank(body, result, segment) };
        let mut leg = Self { result, side, segment, has_foot, point, swing: Vec::new() };
        let rates: Vec<Vector3<f64>> = result.times.iter().map(|time| leg.rate(*time, REACH)).collect();
        let true_rows = || (0..rates.len()).filter(|row| rates[*row].norm() < JUMP);
        let spread = true_rows()
            .map(|row| rates[row] * rates[row].transpose())
            .sum::<Matrix3<f64>>()
            .try_symmetric_eigen(1e-12, 100)?;
        let axis = spread.eigenvectors.column(spread.eigenvalues.imax());
        leg.swing = rates.iter().map(|rate| rate.dot(&axis)).collect();
        // A foot moves fastest as it swings forward, and a shank also turns fastest then.
        let weight = |row: usize| {
            if has_foot {
                leg.velocity(result.times[row]).norm().min(FASTEST).powi(4)
            } else {
                leg.swing[row].powi(2)
            }
        };
        let sign = true_rows().map(|row| leg.swing[row] * weight(row)).sum::<f64>().signum();
        leg.swing.iter_mut().for_each(|rate| *rate *= sign);
        Some(leg)
    }

    pub fn times(&self) -> &[f64] {
        &self.result.times
    }

    pub fn rows_within(&self, start: f64, end: f64) -> Range<usize> {
        let [first, last] = [start, end].map(|time| self.times().partition_point(|other| *other < time));
        first..last.max(first)
    }

    fn times_within(&self, start: f64, end: f64) -> &[f64] {
        &self.times()[self.rows_within(start, end)]
    }

    pub fn rotation(&self, time: f64) -> UnitQuaternion<f64> {
        self.result.pose_at(self.segment, time).rotation
    }

    fn position(&self, time: f64) -> Vector3<f64> {
        self.result.pose_at(self.segment, time).transform_point(&self.point.into()).coords
    }

    /// In the sensor's frame, over `reach` seconds to either side.
    fn rate(&self, time: f64, reach: f64) -> Vector3<f64> {
        (self.rotation(time - reach).inverse() * self.rotation(time + reach)).scaled_axis() / (2.0 * reach)
    }

    fn velocity(&self, time: f64) -> Vector3<f64> {
        (self.position(time + FLAT_REACH) - self.position(time - FLAT_REACH)) / (2.0 * FLAT_REACH)
    }

    /// Per sample, in m/s. Each is a median, which the jumps of a tracker's updates leave alone.
    pub fn speeds(&self) -> Vec<f64> {
        let positions: Vec<Vector3<f64>> = self.times().iter().map(|time| self.position(*time)).collect();
        let times = self.times().array_windows();
        let steps: Vec<f64> = positions
            .array_windows()
            .zip(times)
            .map(|([from, to], [start, end])| (to - from).norm() / (end - start))
            .collect();
        let about = |(row, time): (usize, &f64)| {
            let Range { start, end } = self.rows_within(time - SPEED_REACH, time + SPEED_REACH);
            median(steps[start.min(row.saturating_sub(1))..end.min(steps.len())].iter().copied())
                .unwrap_or_default()
        };
        self.times().iter().enumerate().map(about).collect()
    }

    /// How far the foot has moved from one time to another, with its turn about the vertical as a move of its toes, in m.
    pub fn reach(&self, from: f64, to: f64) -> f64 {
        (self.position(to) - self.position(from)).norm() + TO_TOES * self.turn(from, to).abs()
    }

    /// The move from one time to another along the ground, as the sensor sees it at the second.
    pub fn advance(&self, from: f64, to: f64) -> Vector3<f64> {
        self.rotation(to).inverse() * (self.position(to) - self.position(from)).xy().push(0.0)
    }

    /// To the left, in rad.
    pub fn turn(&self, from: f64, to: f64) -> f64 {
        heading_between(&self.rotation(from), &self.rotation(to)).scaled_axis().z
    }

    /// Where the ankle's centre is. Without a shank, the foot's sensor stands for it.
    pub fn ankle(&self, time: f64) -> Vector3<f64> {
        let joint = self.result.summary.joints.get(self.name()).filter(|_| self.has_foot);
        self.result
            .pose_at(self.segment, time)
            .transform_point(&joint.map_or(self.point, |joint| joint.in_child).into())
            .coords
    }

    fn name(&self) -> &str {
        self.result.summary.segments.get_index(self.segment).map_or("", |(name, _)| name)
    }

    /// Over `span` seconds about a time, in m/s.
    pub fn change_of_velocity(&self, time: f64, span: f64) -> f64 {
        (self.velocity(time + 0.5 * span) - self.velocity(time - 0.5 * span)).norm()
    }

    /// When the foot is flat, after a contact in a stride of this duration.
    pub fn flat_after(&self, contact: f64, duration: f64) -> f64 {
        let [from, until] = FLAT_WITHIN.map(|share| contact + share * duration);
        let turning = |time: f64| {
            self.rate(time - FLAT_REACH, FLAT_REACH).norm() + self.rate(time + FLAT_REACH, FLAT_REACH).norm()
        };
        // Beyond its end, a result seems to stand still.
        let until = until.min(self.times()[self.times().len() - 1] - FLAT_REACH);
        let times = self.times_within(from, until).iter().copied().filter(|_| self.has_foot);
        times
            .min_by(|left, right| turning(*left).total_cmp(&turning(*right)))
            .unwrap_or(contact + MID_STANCE * duration)
    }

    /// From one flat-foot instant to the next, from the origin. Nothing else says that an ankle stands still
    /// then, so the velocity that it has at both is taken for drift.
    pub fn path(&self, from: f64, to: f64) -> Vec<Vector3<f64>> {
        let [first, last] =
            [from, to].map(|time| if self.has_foot { Vector3::zeros() } else { self.velocity(time) });
        let place = |time: &f64| {
            let elapsed = time - from;
            let drift = first * elapsed + (last - first) * (0.5 * elapsed.powi(2) / (to - from));
            self.position(*time) - self.position(from) - drift
        };
        self.times_within(from, to).iter().chain([&to]).map(place).collect()
    }

    /// Whether the sensor was recording throughout, and contacts held a foot's travel.
    pub fn is_measured(&self, start: f64, end: f64) -> bool {
        let unheld = self
            .result
            .summary
            .findings
            .iter()
            .filter(|finding| self.has_foot && finding.code == Code::NoContact);
        let mut holes = self.result.holes(self.segment).chain(unheld.flat_map(Finding::episodes));
        self.times().last().is_some_and(|last| end <= *last)
            && holes.all(|hole| hole.end < start || end < hole.start)
    }
}
