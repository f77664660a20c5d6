//! Each human segment's frame in its sensor's frame, for a result whose method did not estimate it.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::arm_lengths::measure_arms;
use super::plausibility::impossible_poses;
use crate::Error;
use crate::body::{Body, JointKind, Segment};
use crate::initialisation::joint_vectors::Centre;
use crate::initialisation::mountings::calibration::{MountingCalibration, doubt_warning};
use crate::initialisation::mountings::mirror;
use crate::initialisation::mountings::orientation_track::OrientationTrack;
use crate::initialisation::{HeadingEstimate, axes};
use crate::input::calibration::{Calibration, Known};
use crate::input::spacing;
use crate::input::{Code, Finding, Postures};
use crate::priors;
use crate::result::{Reconstruction, SegmentSummary, Summary, Track};
use crate::signal::averages::median;

/// The deviation of a joint centre that a method gives none for, in m.
const BORROWED_CENTRE: f64 = 0.01;
/// A heading that is more certain than this is taken as it is, in rad.
const CERTAIN: f64 = 1.0_f64.to_radians();
/// One that is less certain than this may be anything.
const LOST: f64 = 30.0_f64.to_radians();

/// Finds each human segment's frame in its sensor's frame, its gait, and any lengths that joined hands show,
/// from a result of any method. They go into its summary, with warnings on what was assumed.
pub fn calibrate(body: &Body, postures: &Postures, result: &mut Reconstruction) {
    calibrate_with(body, postures, &Summary::default(), result);
}

/// As [`calibrate`], but keeps the frames that an earlier result of the same strapping has.
pub fn calibrate_with(body: &Body, postures: &Postures, earlier: &Summary, result: &mut Reconstruction) {
    if result.times.len() < 2 {
        return;
    }
    find_axes(body, result);
    let known = earlier.calibration(body);
    if known.has_mountings(body) {
        for (segment, known) in result.summary.segments.values_mut().zip(&known.segments) {
            segment.set_mounting(known.mounting);
        }
        for (name, joint) in &mut result.summary.joints {
            joint.standing_angles = earlier
                .joints
                .get(name)
                .and_then(|earlier| earlier.standing_angles)
                .or(joint.standing_angles);
        }
    } else if body.is_human() {
        let notes =
            fit_mountings(body, &[*postures], &known, std::slice::from_mut(result)).unwrap_or_else(|error| {
                let message =
                    format!("The segments' axes were not found, so there are no clinical angles: {error}.");
                vec![Finding::new(Code::UncertainAxes, message)]
            });
        let doubt = doubt_warning(body, |segment| result.summary.segments[segment].mounting_std);
        result.summary.add_findings(notes.into_iter().chain(doubt));
    }
    result.summary.add_findings(impossible_poses(body, result));
    super::gait::summarize(body, result);
    if let Some(span) = postures.hands_together {
        measure_arms(body, result.rows(span), result);
    }
}

impl SegmentSummary {
    pub(crate) fn set_mounting(&mut self, mounting: Option<Known<UnitQuaternion<f64>>>) {
        self.mounting = mounting.map(|mounting| mounting.value);
        self.mounting_std = mounting.map(|mounting| mounting.deviations);
    }
}

/// Gives each joint its kind, and its axes if the method has not and the motion shows them.
pub(crate) fn find_axes(body: &Body, result: &mut Reconstruction) {
    for (parent, child) in body.joints() {
        let Some(joint) = result.summary.joints.get(body.name(child)) else { continue };
        let rotations =
            || (0..result.times.len()).map(|row| result.between(parent, child, row)).collect::<Vec<_>>();
        let found = match body.joint_kind(child) {
            _ if joint.axis_in_child.is_some() || body.is_filled_in(child) => None,
            JointKind::Ball => None,
            JointKind::Hinge => axes::hinge(&rotations()),
            JointKind::TwoAxis => axes::two_axes(&rotations())
                .filter(|axes| axes.suit(body, child, &joint.in_child))
                .or_else(|| axes::hinge(&rotations())),
        };
        let joint = &mut result.summary.joints[body.name(child)];
        joint.kind = body.joint_kind(child);
        if let Some(found) = found {
            (joint.axis_in_parent, joint.axis_in_child) = (Some(*found.in_parent), Some(*found.in_child));
        }
    }
}

/// How well a joint's heading is known, and the times at which it is not, if at others it is.
fn heading(track: &Track, keyframe_times: &[f64], times: &[f64]) -> (Vec<HeadingEstimate>, Vec<bool>) {
    let at = |time: &f64| {
        let state =
            track.keyframes.get(keyframe_times.partition_point(|other| other <= time).saturating_sub(1));
        state.map_or(0.0, |state| state.joint_covariance.trace().sqrt())
    };
    let deviations: Vec<f64> = times.iter().map(at).collect();
    let is_ever_found = deviations.iter().any(|deviation| *deviation < LOST);
    let is_lost = |deviation: &f64| is_ever_found && *deviation >= LOST;
    let usual = median(deviations.iter().copied().filter(|deviation| !is_lost(deviation)));
    let estimate = usual
        .filter(|deviation| *deviation > CERTAIN)
        .map(|deviation| HeadingEstimate { turn: 0.0, deviation });
    (estimate.into_iter().collect(), deviations.iter().map(is_lost).collect())
}

pub(super) fn orientation_track(result: &Reconstruction, postures: Postures) -> OrientationTrack {
    let duration = result.times[result.times.len() - 1] - result.times[0];
    let stride = ((result.times.len() - 1) as f64 * (spacing::FINE / duration).min(1.0)).max(1.0) as usize;
    let times: Vec<f64> = result.times.iter().copied().step_by(stride).collect();
    let (headings, lost) =
        result.tracks.iter().map(|track| heading(track, &result.keyframe_times, &times)).unzip();
    let presence = |name: &String| {
        let lacks_data = |finding: &&Finding| finding.code == Code::NoData && finding.segments.contains(name);
        let gaps: Vec<_> =
            result.summary.findings.iter().filter(lacks_data).flat_map(Finding::episodes).collect();
        times.iter().map(|time| !gaps.iter().any(|gap| gap.contains(*time))).collect()
    };
    OrientationTrack {
        present: result.summary.segments.keys().map(presence).collect(),
        times,
        rotations: result
            .tracks
            .iter()
            .map(|track| track.poses.iter().step_by(stride).map(|pose| pose.rotation).collect())
            .collect(),
        headings,
        lost,
        postures,
        weights: Default::default(),
    }
}

fn centres(body: &Body, summary: &Summary) -> Vec<Centre> {
    let centre = |segment: &Segment| {
        let known = |vector, deviations: Option<_>| {
            Known::new(vector, deviations.or(Some(Vector3::repeat(BORROWED_CENTRE))))
        };
        let unknown = Known::new(Vector3::zeros(), Some(Vector3::repeat(priors::joint::REACH)));
        match summary.joints.get(&segment.name) {
            Some(joint) => Centre::known(
                known(joint.in_parent, joint.in_parent_std),
                known(joint.in_child, joint.in_child_std),
            ),
            None => Centre::known(unknown, unknown),
        }
    };
    body.segments().iter().map(centre).collect()
}

/// Fits one set of mountings to the results of one or more takes, whose joint centres are the first one's.
/// Gives the notes on that fit.
pub(crate) fn fit_mountings(
    body: &Body,
    postures: &[Postures],
    known: &Calibration,
    results: &mut [Reconstruction],
) -> Result<Vec<Finding>, Error> {
    let orientations: Vec<OrientationTrack> =
        results.iter().zip(postures).map(|(result, postures)| orientation_track(result, *postures)).collect();
    let fit = MountingCalibration {
        body,
        orientations: &orientations,
        centres: &centres(body, &results[0].summary),
        known,
    }
    .run()?;
    for result in results {
        let summary = &mut result.summary;
        summary
            .segments
            .values_mut()
            .zip(&fit.mountings)
            .for_each(|(segment, mounting)| segment.set_mounting(*mounting));
        for human in body.human_joints() {
            let Some(joint) = summary.joints.get_mut(body.name(human.child)) else { continue };
            joint.usual_angles = fit.usual_angles[human.child].map(|usual_angles| usual_angles.value);
            joint.usual_angles_std =
                fit.usual_angles[human.child].map(|usual_angles| usual_angles.deviations);
            joint.standing_angles = fit.standing(&orientations, human);
        }
        // These belonged to other mountings.
        result
            .tracks
            .iter_mut()
            .flat_map(|track| &mut track.keyframes)
            .for_each(|state| (state.angle_covariance, state.mounting) = (Matrix3::zeros(), None));
    }
    Ok(fit.notes)
}

/// Whether the joint centres and orientations of a result speak against a mirror image.
pub(crate) fn refutes_mirror(body: &Body, result: &Reconstruction) -> bool {
    let (orientations, centres) =
        (&[orientation_track(result, Postures::default())], &centres(body, &result.summary));
    mirror::is_refuted(&MountingCalibration {
        body,
        orientations,
        centres,
        known: &Calibration::unknown(body),
    })
}
