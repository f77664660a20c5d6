//! Errors of a result against optical or simulated truth.

mod alignment;
mod comparison;
mod table;

pub(crate) use alignment::mean_heading;
pub use comparison::{Comparison, Score, compare};

use kinegraph_models::simulator::Truth;
use kinegraph_models::statistics::{median, rms};
use kinegraph_models::{Body, Trajectory};
use kinegraph_solvers::so3;
use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use crate::{Error, Reconstruction};

/// RMS errors. `None` where the truth or the body does not allow one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Errors {
    /// Each child's orientation relative to its parent, with nothing aligned away, in degrees.
    pub joint: Option<f64>,
    /// The direction of gravity in each sensor's frame, in degrees.
    pub inclination: f64,
    /// The whole orientation after one rotation about the vertical, in degrees.
    pub attitude: f64,
    /// The whole orientation with nothing aligned, in degrees. It needs a magnetometer to mean much.
    pub total: f64,
    /// Every sensor's position after one rigid alignment without scale, in cm.
    pub position: Option<f64>,
}

/// A simulation's truth as one trajectory per sensor.
pub fn trajectories(truth: &Truth) -> Vec<Trajectory> {
    truth.poses.iter().filter_map(|poses| Trajectory::new(truth.times.clone(), poses.clone()).ok()).collect()
}

/// Poses per segment and time.
type Poses = Vec<Vec<Isometry3<f64>>>;

fn mean_degrees(angles: impl Iterator<Item = f64>) -> Option<f64> {
    let angles: Vec<f64> = angles.collect();
    (!angles.is_empty()).then(|| angles.iter().sum::<f64>().to_degrees() / angles.len() as f64)
}

fn joint_error(body: &Body, truth: &Poses, estimate: &Poses) -> Option<f64> {
    let measured =
        body.joints().filter(|(parent, child)| body.has_sensor(*parent) && body.has_sensor(*child));
    mean_degrees(measured.map(|(parent, child)| {
        let relative =
            |poses: &Poses, row: usize| poses[parent][row].rotation.inverse() * poses[child][row].rotation;
        rms((0..truth[child].len())
            .map(|row| so3::log(&(relative(truth, row).inverse() * relative(estimate, row))).norm()))
    }))
}

fn inclination_error(truth: &Poses, estimate: &Poses) -> f64 {
    let up = |pose: &Isometry3<f64>| pose.rotation.inverse() * Vector3::z();
    let between =
        |(first, second): (Vector3<f64>, Vector3<f64>)| first.cross(&second).norm().atan2(first.dot(&second));
    let of_segment = |(truth, estimate): (&Vec<_>, &Vec<_>)| {
        rms(truth.iter().map(up).zip(estimate.iter().map(up)).map(between))
    };
    mean_degrees(truth.iter().zip(estimate).filter(|(truth, _)| !truth.is_empty()).map(of_segment))
        .unwrap_or_default()
}

/// Scores a result against one trajectory per segment, leaving out the first `skip` seconds and
/// any segment without a sensor.
///
/// Where the truth has no positions, one time shift of up to a sample is allowed, so that a filter
/// is not charged for taking a gyroscope sample as the mean over the past interval.
///
/// # Errors
/// If there is not one trajectory per segment, or the result spans less than 95% of the truth.
pub fn evaluate(result: &Reconstruction, truth: &[Trajectory], skip: f64) -> Result<Errors, Error> {
    let body = result.body()?;
    if truth.len() != result.tracks.len() {
        return Err(Error::Input(format!(
            "there are {} segments, but truth for {}",
            result.tracks.len(),
            truth.len()
        )));
    }
    let found = result
        .tracks
        .iter()
        .map(|track| Trajectory::new(result.times.clone(), track.poses.clone()))
        .collect::<Result<Vec<_>, _>>()?;
    let step = median(result.times.windows(2).map(|pair| pair[1] - pair[0])).unwrap_or_default();
    let mut times: Vec<f64> =
        truth[0].times().iter().copied().filter(|time| *time >= truth[0].span().0 + skip).collect();
    let wanted = times.len();
    times.retain(|time| (found[0].span().0 + step..=found[0].span().1 - step).contains(time));
    if times.is_empty() || (times.len() as f64) < 0.95 * wanted as f64 {
        return Err(Error::Input(format!(
            "the result covers only {} of the truth's {wanted} rows",
            times.len()
        )));
    }

    let sample = |tracks: &[Trajectory], shift: f64| -> Poses {
        let poses = |(segment, track): (usize, &Trajectory)| {
            times.iter().filter(|_| body.has_sensor(segment)).map(|time| track.at(time + shift)).collect()
        };
        tracks.iter().enumerate().map(poses).collect()
    };
    let (has_positions, truth) = (truth[0].has_positions(), sample(truth, 0.0));
    let shifts = if has_positions { 0..=0 } else { -4..=4 };
    let candidates = shifts.map(|shift| sample(&found, 0.99 * step * f64::from(shift) / 4.0));
    let scored = candidates.map(|poses| {
        (joint_error(&body, &truth, &poses).unwrap_or_else(|| inclination_error(&truth, &poses)), poses)
    });
    let estimate =
        scored.min_by(|left, right| left.0.total_cmp(&right.0)).map(|(_, poses)| poses).unwrap_or_default();

    let pairs = || truth.iter().flatten().zip(estimate.iter().flatten());
    let offsets: Vec<UnitQuaternion<f64>> =
        pairs().map(|(truth, estimate)| truth.rotation * estimate.rotation.inverse()).collect();
    let turned_by = |turn: UnitQuaternion<f64>| {
        rms(offsets.iter().map(|offset| so3::log(&(offset * turn.inverse())).norm())).to_degrees()
    };
    let positions: Vec<_> =
        pairs().map(|(truth, estimate)| (truth.translation.vector, estimate.translation.vector)).collect();
    Ok(Errors {
        joint: joint_error(&body, &truth, &estimate),
        inclination: inclination_error(&truth, &estimate),
        attitude: turned_by(mean_heading(&offsets)),
        total: turned_by(UnitQuaternion::identity()),
        position: has_positions.then(|| 100.0 * alignment::rigid_misfit(&positions)),
    })
}
