//! The constants of several spans or takes, as one set.

use nalgebra::Vector3;

use crate::body::Body;
use crate::input::calibration::Known;
use crate::result::Summary;

/// Fuses two estimates of a constant. The later one has the earlier as a prior, so the deviation
/// is the smaller one, not that of two independent estimates.
fn fuse(
    value: &mut Vector3<f64>,
    deviation: &mut Option<Vector3<f64>>,
    later: Known<Vector3<f64>>,
    count: f64,
) {
    let (Some(own), other) = (*deviation, later.deviations) else { return };
    let weight = own.zip_map(&other, |own, other| own * own / (own * own + count * other * other).max(1e-30));
    *value += (later.value - *value).component_mul(&weight);
    *deviation = Some(own.inf(&other));
}

/// Takes in the joint centres of a part that follows `count` others.
pub(super) fn fuse_joints(whole: &mut Summary, part: &Summary, count: f64) {
    for (joint, later) in whole.joints.values_mut().zip(part.joints.values()) {
        fuse(
            &mut joint.in_parent,
            &mut joint.in_parent_std,
            Known::new(later.in_parent, later.in_parent_std),
            count,
        );
        fuse(
            &mut joint.in_child,
            &mut joint.in_child_std,
            Known::new(later.in_child, later.in_child_std),
            count,
        );
    }
}

/// Takes in the summary of a span that follows `count` others.
pub(super) fn merge_summaries(whole: &mut Summary, part: Summary, count: f64, is_middle: bool) {
    fuse_joints(whole, &part, count);
    for (segment, later) in whole.segments.values_mut().zip(part.segments.into_values()) {
        let length_std = segment.length_std.zip(later.length_std).map(|(own, other)| own.min(other));
        if is_middle {
            *segment = later;
        }
        segment.length_std = length_std;
    }
    for (constant, later) in whole.constants.values_mut().zip(part.constants.into_values()) {
        if later.value_std.iter().sum::<f64>() < constant.value_std.iter().sum() {
            *constant = later;
        }
    }
    if let Some(later) =
        part.camera.filter(|later| whole.camera.as_ref().is_none_or(|own| later.scale_std < own.scale_std))
    {
        (whole.camera, whole.observed) = (Some(later), part.observed);
    }
    let (solver, later) = (&mut whole.solver, part.solver);
    if !later.converged {
        (solver.converged, solver.stop_reason) = (false, later.stop_reason);
    }
    (solver.iterations, solver.seconds) =
        (solver.iterations + later.iterations, solver.seconds + later.seconds);
    (solver.initial_cost, solver.final_cost) =
        (solver.initial_cost + later.initial_cost, solver.final_cost + later.final_cost);
    solver.costs.extend(later.costs);
}

/// The lengths that the fused joint centres give.
pub(super) fn renew_lengths(body: &Body, summary: &mut Summary) {
    let Summary { segments, joints, .. } = summary;
    for (index, segment) in segments.values_mut().enumerate() {
        let end = |child: usize| {
            joints
                .get(body.name(child))
                .map(|joint| if child == index { joint.in_child } else { joint.in_parent })
        };
        if let [first, second] = body.joints_of(index).filter_map(end).collect::<Vec<_>>()[..] {
            segment.length = Some((first - second).norm());
        }
    }
}
