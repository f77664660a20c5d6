//! Says in plain words what a recording left undetermined.

use nalgebra::Vector3;

use crate::analysis::plausibility::impossible_poses;
use crate::body::{Body, PoseOrigin};
use crate::initialisation::misfit_warning;
use crate::initialisation::mountings::calibration::DOUBTFUL;
use crate::input::{Code, Finding};
use crate::problem::joints::is_usual_play;
use crate::result::{LinkSummary, Observed, Reconstruction, SegmentSummary, SourceSummary, Summary};
use crate::signal::episodes::{Episode, describe_episodes, episodes_above};

/// Standard deviations above which an estimate is named in a warning.
const JOINT_ANGLE: f64 = 5.0_f64.to_radians();
const JOINT_CENTRE: f64 = 0.03;
const GYR_BIAS: f64 = 0.3_f64.to_radians();
const ACC_BIAS: f64 = 0.07;

/// Below this, a joint's is within what skin does to its angles anyway, and only noted.
const GRAVE_JOINT_ANGLE: f64 = 10.0_f64.to_radians();
/// The deviation above which a camera's scale is named, as a share of it.
const SCALE: f64 = 0.05;
/// A trajectory whose orientations are further off than this drifts, RMS in rad.
const CAMERA_DRIFT: f64 = 3.0_f64.to_radians();

fn uncertain_heading(body: &Body, result: &Reconstruction, child: usize) -> Option<Finding> {
    let deviations = result.tracks[child].keyframes.iter().map(|state| state.joint_covariance.trace().sqrt());
    let spans = episodes_above(result.keyframe_times.iter().copied().zip(deviations), JOINT_ANGLE);
    let peak = spans.iter().map(|span| span.peak.to_degrees().min(180.0)).reduce(f64::max)?;
    let when = describe_episodes(&spans, result.times[0]);
    let message = format!(
        "too little motion or data at this joint {when}, so its heading is uncertain there (±{peak:.0}°)."
    );
    let finding = Finding::new(Code::UncertainHeading, message).about_joint(body, child).during(&spans);
    let sensors = [body.name(child), body.name(body.parent(child)?)];
    let is_explained =
        finding.is_explained_by(&result.summary.findings, &[Code::NoData, Code::SensorKnocked], &sensors);
    Some(finding.demoted_if(is_explained || peak < GRAVE_JOINT_ANGLE.to_degrees()))
}

/// The warning on a latent segment, if its neighbours leave its joints open for some time.
fn undetermined(body: &Body, result: &Reconstruction, limb: usize) -> Option<Finding> {
    let deviation = |(keyframe, time): (usize, &f64)| {
        let joints = body.joints_of(limb).filter(|joint| body.pose_origin(*joint) != PoseOrigin::Assumed);
        let states = joints.map(|joint| &result.tracks[joint].keyframes[keyframe]);
        let variances =
            states.map(|state| state.joint_covariance.trace().max(state.angle_covariance.trace()));
        (*time, variances.fold(0.0, f64::max).sqrt())
    };
    let mut spans = episodes_above(result.keyframe_times.iter().enumerate().map(deviation), DOUBTFUL);
    spans.retain(|span| span.duration() > Episode::BRIEF);
    let peak = spans.iter().map(|span| span.peak.to_degrees().min(180.0)).reduce(f64::max)?;
    let (name, when) = (body.name(limb), describe_episodes(&spans, result.times[0]));
    let message = format!(
        "its neighbours leave its joints' angles uncertain {when} (±{peak:.0}°): see their `_std`. Add a sensor to {name}."
    );
    Some(Finding::new(Code::FilledIn, message).about([name]).during(&spans))
}

/// The warnings for a take without a posture. A leg finds its place as it walks, but an arm need not.
pub(crate) fn unanchored_arms(body: &Body) -> impl Iterator<Item = Finding> {
    let is_adrift = |limb: &usize| {
        body.anatomy(*limb).is_some_and(|anatomy| anatomy.part.is_in_arm())
            && body.reached_by(*limb).is_some_and(|end| body.has_sensor(end))
    };
    body.latents().filter(is_adrift).map(|limb| unanchored_arm(body.name(limb)))
}

fn unanchored_arm(name: &str) -> Finding {
    let message = format!(
        "this take has no N-pose to follow it from, so its joints' angles can be off by far more than their `_std`. Begin each take in one, or add a sensor to {name}."
    );
    Finding::new(Code::FilledIn, message).about([name])
}

fn filled_in_note(body: &Body, latent: usize) -> Finding {
    let message = match body.pose_origin(latent) {
        PoseOrigin::Assumed => {
            "it has no sensor, and nothing beyond it is measured. Its pose is only assumed, as a usual one."
        }
        _ => {
            "it has no sensor, and was filled in from its neighbours. Its turn about itself rests on anatomy."
        }
    };
    Finding::new(Code::FilledIn, message).about([body.name(latent)]).demoted_if(true)
}

/// What the data did not determine.
pub(crate) fn of_result(body: &Body, result: &Reconstruction, rms_accelerations: &[f64]) -> Vec<Finding> {
    let measured = body.joints().filter(|(_, child)| !body.is_filled_in(*child));
    let headings = measured.filter_map(|(_, child)| uncertain_heading(body, result, child));
    let limbs = body.latents().filter_map(|latent| undetermined(body, result, latent));
    headings
        .chain(limbs)
        .chain(of_constants(body, &result.summary, rms_accelerations))
        .chain(impossible_poses(body, result))
        .collect()
}

/// A joint's play in m, if it is a sign of a fault there.
fn misfit(body: &Body, summary: &Summary, rms_accelerations: &[f64], child: usize) -> Option<f64> {
    /// A fault drags the next joint apart too, by less than this share of its own play.
    const DRAGGED: f64 = 1.0 / 3.0;
    let unusual = |child: usize| {
        let play = summary.joints.get(body.name(child))?.noise?;
        (body.segments()[child].joint_noise.is_none()
            && !is_usual_play(body, child, play, rms_accelerations[child]))
        .then_some(play)
    };
    let nearby = body.joints_of(child).chain(body.joints_of(body.parent(child)?));
    let worst = nearby.filter_map(unusual).fold(0.0, f64::max);
    unusual(child).filter(|play| *play > DRAGGED * worst)
}

/// The size of some deviations, if that is beyond a limit.
fn beyond(deviations: Option<Vector3<f64>>, limit: f64) -> Option<f64> {
    deviations.map(|deviations| deviations.norm()).filter(|size| *size > limit)
}

fn of_joint(
    body: &Body,
    summary: &Summary,
    rms_accelerations: &[f64],
    child: usize,
) -> impl Iterator<Item = Finding> {
    let apart = misfit(body, summary, rms_accelerations, child)
        .map(|play| misfit_warning(body, child, &format!("put its centre {:.0} mm apart", 1e3 * play)));
    let joint = summary.joints.get(body.name(child)).filter(|_| !body.is_filled_in(child));
    let size = joint.and_then(|joint| {
        beyond(joint.in_child_std, JOINT_CENTRE).or(beyond(joint.in_parent_std, JOINT_CENTRE))
    });
    let loose = size.map(|size| {
        let message = format!(
            "the joint turned about too few axes to determine its centre (±{:.0} cm). For a hinge this is expected: the centre may lie anywhere on the axis.",
            100.0 * size
        );
        Finding::new(Code::UncertainCentre, message).about_joint(body, child)
    });
    apart.into_iter().chain(loose)
}

fn of_biases(summary: &Summary) -> impl Iterator<Item = Finding> {
    let weak = |is_weak: fn(&SegmentSummary) -> bool, message: &str| {
        let names =
            summary.segments.iter().filter(|(_, segment)| is_weak(segment)).map(|(name, _)| name.as_str());
        Some(Finding::new(Code::UncertainBias, message).about(names))
            .filter(|finding| !finding.segments.is_empty())
    };
    let gyr = weak(
        |segment| beyond(segment.gyr_bias_std, GYR_BIAS).is_some(),
        "neither rest nor enough tilting to determine the gyroscope bias, so heading may drift.",
    );
    let acc = weak(
        |segment| beyond(segment.acc_bias_std, ACC_BIAS).is_some(),
        "too little turning, or too much soft tissue, to determine the accelerometer bias, so tilt may be off by half a degree or more.",
    );
    gyr.into_iter().chain(acc)
}

fn of_camera(camera: &SourceSummary) -> impl Iterator<Item = Finding> {
    let scale = (camera.scale_std > SCALE * camera.scale).then(|| {
        let percent = 100.0 * camera.scale_std / camera.scale;
        let message = format!(
            "too little acceleration to determine the scale (±{percent:.0}%), so distances are doubtful."
        );
        Finding::new(Code::UncertainScale, message)
    });
    let drift = camera.orientation_residual.filter(|drift| *drift > CAMERA_DRIFT).map(|drift| {
        let (angle, distance) = (drift.to_degrees(), 100.0 * camera.position_residual);
        let message = format!("the trajectory departs from the IMU by {angle:.0}° and {distance:.0} cm RMS. It was taken as odometry, so position drifts too.");
        Finding::new(Code::CameraDrift, message)
    });
    scale.into_iter().chain(drift).map(|finding| finding.about_source(&camera.name))
}

fn of_link(link: &LinkSummary) -> Option<Finding> {
    let message = format!(
        "the link did not hold: its sides are {:.0} cm apart, so it had little effect. Check its spans, or that of `hands_together`.",
        100.0 * link.noise
    );
    (!link.has_held())
        .then(|| Finding::new(Code::PostureMisfit, message).about(link.segments.iter().map(String::as_str)))
}

fn of_world(Observed { position, heading, travel }: Observed) -> Option<Finding> {
    let what = match heading {
        true => "position is unobserved: it starts anywhere and drifts",
        false => "position and heading are unobserved: they start anywhere and drift",
    };
    let (how, belt) = match travel {
        true => (" slowly, as travel is reckoned from the feet", " On a treadmill, travel is over the belt."),
        false => ("", ""),
    };
    let message = format!("Global {what}{how}. Joint angles and tilt are not affected.{belt}");
    (!position).then(|| Finding::new(Code::Unobserved, message))
}

/// The constants that the data did not determine. `rms_accelerations` is as in a [`Guess`](crate::initialisation::Guess).
pub(crate) fn of_constants(body: &Body, summary: &Summary, rms_accelerations: &[f64]) -> Vec<Finding> {
    let joints = body.joints().flat_map(|(_, child)| of_joint(body, summary, rms_accelerations, child));
    let world = of_world(summary.observed).filter(|_| summary.camera.is_none());
    let limbs = body.latents().map(|latent| filled_in_note(body, latent));
    joints
        .chain(limbs)
        .chain(of_biases(summary))
        .chain(summary.all_sources().iter().flat_map(of_camera))
        .chain(summary.links.iter().filter_map(of_link))
        .chain(world)
        .collect()
}
