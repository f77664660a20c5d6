//! The published filters, set up as their papers had them: with calibrated sensors and a known geometry.
//! What the recording does not give, they borrow from a batch solution, and say so.

mod attitude;
mod batch_reference;
mod chain;

use std::time::Instant;

use kinegraph_models::attitude::RestCalibration;
use kinegraph_models::{Code, Finding, JointSummary, Reading};
use nalgebra::{Isometry3, Vector3};

pub(super) use self::attitude::{Needs, attitude};
pub(super) use self::chain::chain;
use super::Options;
use crate::{Error, Reconstruction, Recording};

/// Samples between reports of progress.
const REPORT_EVERY: usize = 1000;

/// Runs a filter over the recording. `update` gives every sensor's pose from their calibrated readings.
fn run(
    recording: &Recording,
    options: &Options,
    sensors: &[RestCalibration],
    mut update: impl FnMut(Vec<Reading>) -> Result<Vec<Isometry3<f64>>, Error>,
) -> Result<Reconstruction, Error> {
    if !options.terms.is_empty() {
        return Err(Error::NotApplicable("it has no graph that could take a term".into()));
    }
    let (mut result, began) = (Reconstruction::new(recording.body()), Instant::now());
    result.times = recording.output_times();
    for (index, time) in result.times.iter().enumerate() {
        let mut readings = recording.readings_at(*time);
        readings.iter_mut().zip(sensors).for_each(|((sample, _), sensor)| *sample = sensor.apply(sample));
        result.tracks.iter_mut().zip(update(readings)?).for_each(|(track, pose)| track.poses.push(pose));
        if index % REPORT_EVERY == 0 {
            options.report("filtering", index as f64 / result.times.len() as f64);
        }
    }
    let solver = &mut result.summary.solver;
    (solver.converged, solver.stop_reason) = (true, "filtered to the end of the data".into());
    (solver.iterations, solver.seconds) = (result.times.len(), began.elapsed().as_secs_f64());
    let notes = [
        "Positions come from forward kinematics about a root that stays in place.",
        "Each sensor was first calibrated by its periods of rest, where it has any.",
    ];
    let notes = notes.map(|note| Finding::new(Code::Method, note));
    result.summary.add_findings(recording.findings().iter().cloned().chain(notes));
    Ok(result)
}

fn joint_summary([in_parent, in_child]: [Vector3<f64>; 2]) -> JointSummary {
    let mut joint = JointSummary::default();
    (joint.in_parent, joint.in_child) = (in_parent, in_child);
    joint
}
