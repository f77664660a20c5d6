//! Several methods on one recording, against its truth or else against the batch solution.

use std::sync::Arc;
use std::time::Instant;

use kinegraph_datasets::TruthFolder;
use kinegraph_models::biomechanics::{AngleSeries, joint_angles};
use kinegraph_models::statistics::{best_rotation, rms};
use kinegraph_models::{KeyframeState, SegmentSummary, Summary, Trajectory, forward_kinematics};
use nalgebra::Vector3;
use serde::Serialize;

use super::evaluate;
use crate::{Error, Method, Options, Reconstruction, Recording};

/// Within these of their true values, a gyroscope bias in rad/s and a length in m have converged.
const BIAS_TOLERANCE: f64 = 0.1_f64.to_radians();
const LENGTH_TOLERANCE: f64 = 0.01;

/// How one method fared. A figure is `None` where it cannot be had.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The method's name.
    pub method: String,
    /// `truth`, or `batch` where there is none.
    pub against: String,
    /// As in [`Errors`](super::Errors), in degrees.
    pub joint: Option<f64>,
    /// Degrees.
    pub inclination: Option<f64>,
    /// Degrees.
    pub attitude: Option<f64>,
    /// Degrees, for a method whose world is east-north-up.
    pub total: Option<f64>,
    /// cm.
    pub position: Option<f64>,
    /// The accuracy E of Filippeschi et al., for the outermost sensor relative to the root's, in mm.
    pub accuracy: Option<f64>,
    /// Their correlation C, over the three axes together.
    pub correlation: Option<f64>,
    /// The mean RMS error of the joint angles, in degrees.
    pub angle: Option<f64>,
    /// The same with each angle's mean offset removed.
    pub angle_centred: Option<f64>,
    /// From when on the gyroscope biases are within 0.1°/s, RMS over the segments, in s.
    pub bias_convergence: Option<f64>,
    /// From when on the lengths are within 1 cm, in s.
    pub length_convergence: Option<f64>,
    /// The run time, without that of anything borrowed.
    pub seconds: Option<f64>,
    /// What it borrowed, or why it has no figures.
    pub note: String,
}

/// Each method's score, with its result if it gave one.
pub type Comparison = Vec<(Score, Option<Arc<Reconstruction>>)>;

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
    (count > 0.0).then(|| sum / count)
}

fn tracks(result: &Reconstruction) -> Result<Vec<Trajectory>, Error> {
    Ok(result
        .tracks
        .iter()
        .map(|track| Trajectory::new(result.times.clone(), track.poses.clone()))
        .collect::<Result<_, _>>()?)
}

/// E and C, after moving both paths to their first point and turning one onto the other.
fn accuracy_and_correlation(
    result: &Reconstruction,
    truth: &[Trajectory],
    constants: &Summary,
    skip: f64,
) -> Result<Option<(f64, f64)>, Error> {
    let (body, found) = (result.body()?, tracks(result)?);
    let Some((_, end)) = body.joints().last() else { return Ok(None) };
    let vectors = |segment: usize| {
        constants
            .joints
            .get(body.name(segment))
            .map(|joint| [joint.in_parent, joint.in_child])
            .unwrap_or_default()
    };
    let joints: Vec<_> = (0..found.len()).map(vectors).collect();
    let reach = |tracks: &[Trajectory], time: f64| {
        let mut poses: Vec<_> = tracks.iter().map(|track| track.at(time)).collect();
        if !tracks[0].has_positions() {
            poses = forward_kinematics(
                &body,
                &joints,
                &poses.iter().map(|pose| pose.rotation).collect::<Vec<_>>(),
            );
        }
        poses[end].translation.vector - poses[body.root()].translation.vector
    };
    let times = truth[0]
        .times()
        .iter()
        .filter(|time| (found[0].span().0.max(truth[0].span().0 + skip)..=found[0].span().1).contains(time));
    let paths: Vec<_> = times.map(|time| (reach(truth, *time), reach(&found, *time))).collect();
    let moved = || paths.iter().map(|(truth, found)| (truth - paths[0].0, found - paths[0].1));
    let turn = best_rotation(moved());
    let aligned: Vec<(Vector3<f64>, Vector3<f64>)> =
        moved().map(|(truth, found)| (truth, turn * found)).collect();
    let centre = aligned.iter().fold((Vector3::zeros(), Vector3::zeros()), |sum, pair| {
        (sum.0 + pair.0 / paths.len() as f64, sum.1 + pair.1 / paths.len() as f64)
    });
    let moment = |of: fn(Vector3<f64>, Vector3<f64>) -> f64| {
        aligned.iter().map(|pair| of(pair.0 - centre.0, pair.1 - centre.1)).sum::<f64>()
    };
    let correlation = moment(|truth, found| truth.dot(&found))
        / (moment(|truth, _| truth.norm_squared()) * moment(|_, found| found.norm_squared())).sqrt();
    Ok(mean(aligned.iter().map(|(truth, found)| 1000.0 * (truth - found).norm()))
        .zip(Some(correlation).filter(|value| value.is_finite())))
}

/// The angles that are well defined at every pose.
fn is_regular(series: &AngleSeries) -> bool {
    !["_plane", "_axial_rotation", "_singular"].iter().any(|ending| series.name.ends_with(ending))
}

/// The RMS error of one angle against timed true values, with and without its mean, in degrees.
fn angle_errors(times: &[f64], found: &[f64], truth: &[(f64, f64)], skip: f64) -> Option<(f64, f64)> {
    let error = |(time, truth): &(f64, f64)| {
        let next = Some(times.partition_point(|other| other <= time))
            .filter(|next| (1..times.len()).contains(next) && *time >= times[0] + skip)?;
        let miss = found[next - 1]
            + (found[next] - found[next - 1]) * (time - times[next - 1]) / (times[next] - times[next - 1])
            - truth;
        Some(miss - 360.0 * (miss / 360.0).round())
    };
    let offset = mean(truth.iter().filter_map(error))?;
    Some((rms(truth.iter().filter_map(error)), rms(truth.iter().filter_map(error).map(|miss| miss - offset))))
}

/// The time from which an error stays below a tolerance, if it ends there.
fn convergence(
    result: &Reconstruction,
    constants: &Summary,
    tolerance: f64,
    error: fn(&KeyframeState, &SegmentSummary) -> Option<f64>,
) -> Option<f64> {
    let at = |keyframe: usize| {
        let segments = result.summary.segments.keys().zip(&result.tracks);
        mean(segments.filter_map(|(name, track)| {
            Some(error(&track.keyframes[keyframe], constants.segments.get(name)?)?.powi(2))
        }))
    };
    let first = (0..result.keyframe_times.len())
        .rev()
        .take_while(|keyframe| at(*keyframe).is_some_and(|square| square < tolerance * tolerance))
        .last()?;
    Some(result.keyframe_times[first] - result.times[0])
}

fn fill(
    score: &mut Score,
    result: &Reconstruction,
    truth: &TruthFolder,
    constants: &Summary,
    skip: f64,
) -> Result<(), Error> {
    if let Some(trajectories) = &truth.trajectories {
        let errors = evaluate(result, trajectories, skip)?;
        (score.joint, score.inclination, score.attitude, score.position) =
            (errors.joint, Some(errors.inclination), Some(errors.attitude), errors.position);
        let faces_north = result.summary.magnetometer.is_some()
            || (result.summary.observed.heading && result.summary.camera.is_none());
        score.total = faces_north.then_some(errors.total);
        (score.accuracy, score.correlation) =
            accuracy_and_correlation(result, trajectories, constants, skip)?.unzip();
    }
    let angles = joint_angles(result)?;
    let of_angle = |series: &AngleSeries| {
        angle_errors(
            &result.times,
            &series.degrees,
            &truth.angles.iter().find(|(name, _)| *name == series.name)?.1,
            skip,
        )
    };
    let errors: Vec<(f64, f64)> =
        angles.iter().filter(|series| is_regular(series)).filter_map(of_angle).collect();
    (score.angle, score.angle_centred) =
        (mean(errors.iter().map(|pair| pair.0)), mean(errors.iter().map(|pair| pair.1)));
    score.bias_convergence = convergence(result, constants, BIAS_TOLERANCE, |state, truth| {
        Some((state.gyr_bias - truth.gyr_bias?).norm())
    });
    score.length_convergence =
        convergence(result, constants, LENGTH_TOLERANCE, |state, truth| Some(state.length - truth.length?));
    Ok(())
}

/// Runs methods on a recording and scores them from `skip` seconds on. A method that does not apply
/// or fails gets a score that says why.
///
/// # Errors
/// If the batch solution fails, or the truth does not cover the recording.
pub fn compare(
    recording: &Recording,
    truth: Option<&TruthFolder>,
    methods: &[Method],
    options: &Options,
    skip: f64,
) -> Result<Comparison, Error> {
    let timed = |options: &Options| {
        let began = Instant::now();
        crate::solve(recording, options).map(|result| (Arc::new(result), began.elapsed().as_secs_f64()))
    };
    let batch = timed(&options.clone().method(Method::default()))?;
    if skip >= recording.span().1 - recording.span().0 {
        return Err(Error::Input(format!("`skip` is {skip} s, which leaves nothing of the recording")));
    }
    let angles = joint_angles(&batch.0)?;
    let is_known = |(name, _): &(String, _)| angles.iter().any(|series| series.name == *name);
    if truth.is_some_and(|truth| truth.trajectories.is_none() && !truth.angles.iter().any(is_known)) {
        return Err(Error::Input("the truth has none of this body's segments or angles".into()));
    }
    let mut stand_in = TruthFolder::default();
    if truth.is_none() {
        let timed =
            |series: AngleSeries| (series.name, batch.0.times.iter().copied().zip(series.degrees).collect());
        (stand_in.trajectories, stand_in.angles) =
            (Some(tracks(&batch.0)?), angles.into_iter().map(timed).collect());
    }
    let constants = truth.and_then(|truth| truth.constants.as_ref()).unwrap_or(&batch.0.summary);

    let one = |method: &Method| {
        let mut score = Score {
            method: method.name().into(),
            against: if truth.is_some() { "truth" } else { "batch" }.into(),
            ..Score::default()
        };
        let outcome = if *method == Method::default() {
            Ok(batch.clone())
        } else {
            timed(&options.clone().method(*method).reference(batch.0.clone()))
        };
        match &outcome {
            Ok((result, seconds)) => {
                fill(&mut score, result, truth.unwrap_or(&stand_in), constants, skip)?;
                score.seconds = Some(*seconds);
                score.note = Some(&result.summary.borrowed)
                    .filter(|what| !what.is_empty())
                    .map(|what| format!("from batch: {}", what.join(", ")))
                    .unwrap_or_default();
            }
            Err(Error::NotApplicable(reason)) => score.note = format!("not applicable: {reason}"),
            Err(error) => score.note = format!("failed: {error}"),
        }
        Ok((score, outcome.ok().map(|(result, _)| result)))
    };
    methods.iter().map(one).collect()
}
