//! The estimate until the first start-up.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{UnitQuaternion, Vector3};

use super::{Estimate, SegmentEstimate};
use crate::body::Body;
use crate::inertial::NavState;
use crate::initialisation::mountings::single_frame_heading::turn_to_likely_poses;
use crate::input::calibration::Calibration;
use crate::signal::ImuStream;
use crate::signal::rotations::levelling;

/// Tilt is the accelerometer's mean over this long, in s.
const SPAN: f64 = 0.2;

/// Tilt from the accelerometers, and headings from a calibration's anatomy. A human segment without a
/// mounting is taken to be upright.
pub(super) fn estimate(body: &Body, streams: &[ImuStream], known: &Calibration, time: f64) -> Estimate {
    let level = |stream: &ImuStream| {
        let end = stream.samples().last().map_or(time, |last| last.time.min(time));
        levelling(&stream.between(end - SPAN, end).iter().map(|sample| sample.acc).sum())
    };
    let mut rotations: Vec<_> = streams.iter().map(level).collect();
    let upright = UnitQuaternion::from_axis_angle(&Vector3::x_axis(), FRAC_PI_2);
    body.outward().filter(|segment| !body.has_sensor(*segment)).for_each(|segment| {
        rotations[segment] = upright * known.mounting(segment).unwrap_or_default().inverse();
    });
    turn_to_likely_poses(body, known, &mut rotations);

    let segment = |(segment, rotation): (usize, UnitQuaternion<f64>)| {
        let mounting =
            body.anatomy(segment).map(|_| known.mounting(segment).unwrap_or(rotation.inverse() * upright));
        SegmentEstimate::unknown(NavState { rotation, ..NavState::default() }, mounting)
    };
    Estimate { time, settled: false, segments: rotations.into_iter().enumerate().map(segment).collect() }
}
