//! Says in plain words what a recording left undetermined.

use nalgebra::Vector3;

use crate::{Body, Reconstruction};

/// Standard deviations above which an estimate is named in a warning.
const JOINT_ANGLE: f64 = 5.0_f64.to_radians();
const JOINT_CENTRE: f64 = 0.03;
const GYR_BIAS: f64 = 0.3_f64.to_radians();
const ACC_BIAS: f64 = 0.07;

/// The runs of a series above a limit, as first time, last time and peak. Runs less than a second
/// apart count as one.
pub(crate) fn spans_above(series: impl IntoIterator<Item = (f64, f64)>, limit: f64) -> Vec<(f64, f64, f64)> {
    let mut spans: Vec<(f64, f64, f64)> = Vec::new();
    for (time, value) in series.into_iter().filter(|(_, value)| *value > limit) {
        match spans.last_mut() {
            Some((_, end, peak)) if time - *end < 1.0 => (*end, *peak) = (time, peak.max(value)),
            _ => spans.push((time, time, value)),
        }
    }
    spans
}

/// "from 0.0 s to 4.1 s and 2 more times", in seconds since `origin`.
pub(crate) fn describe_spans(spans: &[(f64, f64, f64)], origin: f64) -> String {
    const NAMED: usize = 3;
    let named: Vec<_> = spans
        .iter()
        .take(NAMED)
        .map(|(start, end, _)| format!("from {:.1} s to {:.1} s", start - origin, end - origin))
        .collect();
    match spans.len().saturating_sub(NAMED) {
        0 => named.join(", "),
        more => format!("{} and at {more} more times", named.join(", ")),
    }
}

/// Warnings on what the data did not determine.
pub(crate) fn warnings(body: &Body, result: &Reconstruction) -> Vec<String> {
    let mut warnings = Vec::new();
    let origin = result.times.first().copied().unwrap_or_default();
    let beyond = |deviations: Option<Vector3<f64>>, limit| {
        deviations.map(|deviations| deviations.norm()).filter(|size| *size > limit)
    };
    for (_, child) in body.joints() {
        let name = body.joint_name(child);
        let deviations =
            result.tracks[child].keyframes.iter().map(|state| state.joint_covariance.trace().sqrt());
        let spans = spans_above(result.keyframe_times.iter().copied().zip(deviations), JOINT_ANGLE);
        if let Some(peak) = spans.iter().map(|span| span.2.to_degrees().min(180.0)).reduce(f64::max) {
            let when = describe_spans(&spans, origin);
            warnings.push(format!("{name}: too little motion or data at this joint {when}, so its heading is uncertain there (±{peak:.0}°)."));
        }
        let joint = result.summary.joints.get(body.name(child));
        if let Some(size) = joint.and_then(|joint| {
            beyond(joint.in_child_std, JOINT_CENTRE).or(beyond(joint.in_parent_std, JOINT_CENTRE))
        }) {
            warnings.push(format!(
                "{name}: the joint turned about too few axes to determine its centre (±{:.0} cm). For a hinge this is expected: the centre may lie anywhere on the axis.",
                100.0 * size
            ));
        }
    }

    let weak = |test: &dyn Fn(&crate::SegmentSummary) -> bool| {
        let names: Vec<&str> = result
            .summary
            .segments
            .iter()
            .filter(|(_, segment)| test(segment))
            .map(|(name, _)| name.as_str())
            .collect();
        (!names.is_empty()).then(|| names.join(", "))
    };
    if let Some(names) = weak(&|segment| beyond(segment.gyr_bias_std, GYR_BIAS).is_some()) {
        warnings.push(format!(
            "{names}: neither rest nor enough tilting to determine the gyroscope bias, so heading may drift."
        ));
    }
    if let Some(names) = weak(&|segment| beyond(segment.acc_bias_std, ACC_BIAS).is_some()) {
        warnings.push(format!("{names}: too little turning to determine the accelerometer bias, so tilt may be off by half a degree or more."));
    }
    let observed = result.summary.observed;
    warnings.extend(match (observed.position, observed.heading) {
        (false, false) => Some("Global position and heading are unobserved: both start anywhere and drift. Joint angles and tilt are not affected.".into()),
        (false, true) => Some("Global position is unobserved: it starts anywhere and drifts. Orientations are not affected.".into()),
        (true, _) => None,
    });
    warnings
}
