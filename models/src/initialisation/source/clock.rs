//! The offset of the camera's clock, from a magnitude that needs no other calibration: how far
//! the camera turned, or else how hard it accelerated.

use kinegraph_solvers::so3;
use nalgebra::Isometry3;

use super::Frame;
use super::frame_triples::{second_difference, triples};
use crate::signal::Trajectory;
use crate::signal::correlation::{Magnitude, best_lag};

/// What is compared: over what time to either side, in s, and how large it must get at some time.
/// Without motion, any lag matches noise as well as any other.
struct Measure {
    spacing: f64,
    least: f64,
    magnitude: fn([f64; 3], [Isometry3<f64>; 3]) -> f64,
}

/// rad.
const TURNING: Measure = Measure {
    spacing: 0.1,
    least: 0.03,
    magnitude: |_, [first, _, last]| so3::log(&(first.rotation.inverse() * last.rotation)).norm(),
};

/// m/s².
const ACCELERATION: Measure = Measure {
    spacing: 0.4,
    least: 0.3,
    magnitude: |times, poses| second_difference(times, poses.map(|pose| pose.translation.vector)).norm(),
};

/// `None` if the motion does not show it.
pub(super) fn offset(frames: &[Frame], inertial: &Trajectory, has_orientations: bool) -> Option<f64> {
    let Measure { spacing, least, magnitude } = if has_orientations { TURNING } else { ACCELERATION };
    let felt = |span: [f64; 3], lag: f64| magnitude(span, span.map(|time| inertial.at(time + lag)));
    let (start, end) = inertial.span();
    let mut middles = (1..((end - start) / spacing) as usize).map(|step| start + spacing * step as f64);
    if middles.all(|time| felt([time - spacing, time, time + spacing], 0.0) < least) {
        return None;
    }
    let times: Vec<f64> = frames.iter().map(|frame| frame.time).collect();
    let triples = triples(&times, spacing);
    let span = |triple: [usize; 3]| triple.map(|index| times[index]);
    let seen = |triple: &[usize; 3]| Magnitude {
        time: times[triple[1]],
        value: magnitude(span(*triple), triple.map(|index| frames[index].pose)),
    };
    let seen: Vec<Magnitude> = triples.iter().map(seen).collect();
    best_lag(&seen, inertial.covered(), |index, lag| felt(span(triples[index]), lag))
}
