//! The pelvis, the thorax and the feet against the vertical and the direction of travel.

use std::collections::HashMap;

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, Vector3};

use super::angles::AngleSeries;
use crate::Error;
use crate::body::{Anatomy, Body, Part};
use crate::priors::anatomy::LANDMARKS;
use crate::result::Reconstruction;

/// Travel and facing are averaged over this long to either side, which is about a stride, in s.
const REACH: f64 = 1.0;
/// At this speed, travel and facing count equally for the direction, in m/s.
const SLOWEST: f64 = 0.15;

/// Sums of a series up to each row, for its mean over any rows.
struct Sums(Vec<Vector3<f64>>);

impl Sums {
    fn of(values: impl Iterator<Item = Vector3<f64>>) -> Self {
        let sums = values.scan(Vector3::zeros(), |sum, value| {
            *sum += value;
            Some(*sum)
        });
        Self([Vector3::zeros()].into_iter().chain(sums).collect())
    }

    /// The horizontal part of the mean from one row to another, both included.
    fn mean(&self, first: usize, last: usize) -> Vector3<f64> {
        ((self.0[last + 1] - self.0[first]) / (last + 1 - first) as f64).xy().push(0.0)
    }
}

/// world_from_segment at every sample, by its landmarks.
fn frames(result: &Reconstruction, segment: usize) -> Option<Vec<Matrix3<f64>>> {
    let summary = &result.summary.segments[segment];
    let frame = summary.mounting? * summary.landmark_frame();
    Some(result.tracks[segment].poses.iter().map(|pose| so3::matrix(&(pose.rotation * frame))).collect())
}

/// At every sample, the way that a root travels, or that it faces while it stays in place. Of the two ways along a path,
/// it is the one that the root faces.
fn directions(result: &Reconstruction, root: usize, frames: &[Matrix3<f64>]) -> Vec<Vector3<f64>> {
    let (times, observed) = (&result.times, result.summary.observed);
    let facings = Sums::of(frames.iter().map(|frame| Vector3::z().cross(&frame.column(2))));
    let positions = Sums::of(result.tracks[root].poses.iter().map(|pose| pose.translation.vector));
    let direction = |(row, time): (usize, &f64)| {
        let first = times.partition_point(|other| *other < time - REACH);
        let last = times.partition_point(|other| *other <= time + REACH).max(row + 1) - 1;
        let facing = facings.mean(first, last).try_normalize(0.0).unwrap_or_else(Vector3::x);
        let velocity =
            (positions.mean(row, last) - positions.mean(first, row)) / (0.5 * (times[last] - times[first]));
        let Some(along) = velocity.try_normalize(0.0).filter(|_| observed.travel || observed.position) else {
            return facing;
        };
        let weight = (velocity.norm() / SLOWEST).powi(4) * along.dot(&facing).signum();
        (facing + along * weight).try_normalize(0.0).unwrap_or(facing)
    };
    times.iter().enumerate().map(direction).collect()
}

/// The angles about X, Y and Z of R = Ry · Rx · Rz, in a frame whose X is `forward` and whose Y is up. That is the order
/// rotation, obliquity, tilt of Baker (2001, Gait Posture 13).
fn angles(frame: &Matrix3<f64>, forward: &Vector3<f64>) -> [f64; 3] {
    let matrix = Matrix3::from_columns(&[*forward, Vector3::z(), forward.cross(&Vector3::z())]).tr_mul(frame);
    [(-matrix.m23).clamp(-1.0, 1.0).asin(), matrix.m13.atan2(matrix.m33), matrix.m21.atan2(matrix.m22)]
}

/// The name, axis and sign of each angle that is reported for a segment.
fn reported(Anatomy { part, side }: Anatomy) -> Vec<(&'static str, usize, f64)> {
    match part {
        Part::Pelvis | Part::Thorax => vec![("tilt", 2, -1.0), ("obliquity", 0, -1.0), ("rotation", 1, 1.0)],
        Part::Foot => vec![("progression", 1, side.sign())],
        _ => Vec::new(),
    }
}

/// `by_root` keeps the [`directions`] of each root that has been needed.
fn of_segment(
    body: &Body,
    result: &Reconstruction,
    segment: usize,
    by_root: &mut HashMap<usize, Option<Vec<Vector3<f64>>>>,
) -> Option<Vec<AngleSeries>> {
    let reported = Some(reported(body.anatomy(segment)?)).filter(|reported| !reported.is_empty())?;
    let root = body.root_of(segment);
    let directions = by_root
        .entry(root)
        .or_insert_with(|| Some(directions(result, root, &frames(result, root)?)))
        .as_ref()?;
    let rows: Vec<[f64; 3]> = frames(result, segment)?
        .iter()
        .zip(directions)
        .map(|(frame, forward)| angles(frame, forward))
        .collect();
    let mounting_std = result.summary.segments[segment].mounting_std.unwrap_or_default();
    let series = |(name, axis, sign): (&str, usize, f64)| AngleSeries {
        name: format!("{}_{name}", body.name(segment)),
        segment,
        degrees: rows.iter().map(|angles| sign * angles[axis].to_degrees()).collect(),
        deviations: vec![mounting_std[axis].hypot(LANDMARKS[axis]).to_degrees(); rows.len()],
        ..AngleSeries::default()
    };
    Some(reported.into_iter().map(series).collect())
}

/// The tilt (forward), obliquity (right side up) and rotation (right side forward) of the pelvis and the thorax, and
/// each foot's progression angle (toes in), such as `pelvis_tilt` and `foot_r_progression`. They are relative to the
/// direction of travel. Their deviations are those of the segment's axes.
///
/// # Errors
/// If the result's segments do not form a tree.
pub fn segment_angles(result: &Reconstruction) -> Result<Vec<AngleSeries>, Error> {
    let (body, mut by_root) = (result.body()?, HashMap::new());
    Ok((0..body.segments().len())
        .filter_map(|segment| of_segment(&body, result, segment, &mut by_root))
        .flatten()
        .collect())
}
