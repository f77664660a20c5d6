//! The joint angles of a result, with their deviations.

use nalgebra::UnitQuaternion;
use rayon::prelude::*;

use super::goniometer::Deviation;
use crate::Error;
use crate::analysis::Goniometer;
use crate::analysis::goniometer::{JointAngleReader, SINGULAR};
use crate::result::{KeyframeState, Reconstruction, Summary};
use crate::signal::trajectory::locate;

/// One angle at every sample of a result.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct AngleSeries {
    /// Such as `knee_r_flexion`.
    pub name: String,
    /// The index of the segment below the joint.
    pub segment: usize,
    /// Unwrapped. For a `…_singular` flag: 1 near the lock of Y-X-Y, 2 near that of Z-X-Y, else 0.
    pub degrees: Vec<f64>,
    /// In degrees, with what mountings and skin add. Empty for a flag, and for a method that gives none.
    pub deviations: Vec<f64>,
    /// The part of those that is the same in every pose. The squares of the two parts add up to the whole.
    pub zero_deviations: Vec<f64>,
    /// The part that changes with pose and time, which is all that a range of motion has.
    pub course_deviations: Vec<f64>,
}

impl AngleSeries {
    /// Its values and its deviations.
    pub(crate) fn columns_mut(&mut self) -> [&mut Vec<f64>; 4] {
        [&mut self.degrees, &mut self.deviations, &mut self.zero_deviations, &mut self.course_deviations]
    }
}

impl Goniometer {
    /// Uses the mountings and axes of a summary.
    ///
    /// # Errors
    /// If its segments do not form a tree.
    pub fn new(summary: &Summary) -> Result<Self, Error> {
        let body = summary.body()?;
        Ok(Self::calibrated(&body, summary))
    }
}

impl Reconstruction {
    /// parent_from_child between two sensors, at one sample.
    pub(crate) fn between(&self, parent: usize, child: usize, row: usize) -> UnitQuaternion<f64> {
        self.tracks[parent].poses[row].rotation.inverse() * self.tracks[child].poses[row].rotation
    }
}

impl JointAngleReader {
    fn remount_at(&mut self, result: &Reconstruction, time: f64) {
        self.remount(result.mountings_at(self.parent, self.child, time));
    }
}

/// The deviations of a joint's angles at each keyframe, in rad.
fn keyframe_deviations(result: &Reconstruction, reader: &mut JointAngleReader) -> Vec<Vec<Deviation>> {
    let states = &result.tracks[reader.child].keyframes;
    let at = |(time, state): (&f64, &KeyframeState)| {
        let row = result.times.partition_point(|other| other < time).min(result.times.len() - 1);
        reader.remount_at(result, *time);
        reader.deviations(&result.between(reader.parent, reader.child, row), state)
    };
    result.keyframe_times.iter().zip(states).map(at).collect()
}

fn series_of(result: &Reconstruction, mut reader: JointAngleReader) -> Vec<AngleSeries> {
    let is_live = result.is_tracked(reader.child);
    let empty =
        |name: &String| AngleSeries { name: name.clone(), segment: reader.child, ..AngleSeries::default() };
    let mut series: Vec<AngleSeries> = reader.names.iter().map(empty).collect();
    let mut last = None;
    for (row, time) in result.times.iter().enumerate() {
        if is_live {
            reader.remount_at(result, *time);
        }
        let angles = reader.follow(&result.between(reader.parent, reader.child, row), &mut last);
        series.iter_mut().zip(angles).for_each(|(series, angle)| series.degrees.push(angle.to_degrees()));
    }
    let deviations = keyframe_deviations(result, &mut reader);
    if deviations.len() < 2 {
        return series;
    }
    for time in &result.times {
        let (index, part) = locate(&result.keyframe_times, *time);
        // A tracker knew nothing of the next keyframe.
        let part = if is_live { part.floor() } else { part };
        for (angle, series) in series.iter_mut().enumerate().take(SINGULAR) {
            let (before, after) = (deviations[index][angle], deviations[index + 1][angle]);
            let between = |before: f64, after: f64| (before * (1.0 - part) + after * part).to_degrees();
            let (zero, course) = (between(before.zero, after.zero), between(before.course, after.course));
            series.zero_deviations.push(zero);
            series.course_deviations.push(course);
            series.deviations.push(zero.hypot(course));
        }
    }
    series
}

/// Every joint angle of a result.
///
/// # Errors
/// If its segments do not form a tree.
pub fn joint_angles(result: &Reconstruction) -> Result<Vec<AngleSeries>, Error> {
    let body = result.body()?;
    let readers = JointAngleReader::all(&body, &result.summary);
    Ok(readers.into_par_iter().flat_map_iter(|reader| series_of(result, reader)).collect())
}
