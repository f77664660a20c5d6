//! A sensor at rest shows gravity and its gyroscope's bias directly.

use kinegraph_solvers::{Graph, Noise};

use crate::Error;
use crate::factors::{Gravity, RelativeRotation};
use crate::priors::{imu, outliers};
use crate::problem::{Step, Term};
use crate::signal::ImuStream;
use crate::signal::rest::{REST_WINDOW, Rest, rest_until};

/// A standing person's sway is correlated over about this long, in s.
const SWAY_TIME: f64 = 0.5;
/// No rest is stiller than this, in rad/s.
const LEAST_SWAY: f64 = 1e-4;
/// A rate that wavers by more than this, in rad/s, tilts the sensor within the window, whose mean then
/// is not gravity at any one time. Over minutes, that would pass for a bias about the vertical.
const WAVERING: f64 = 3e-3;

/// The rest about a time. It is centred where the stream allows; a live stream ends at the keyframe.
pub(crate) fn rest_at(stream: &ImuStream, time: f64) -> Option<Rest> {
    if !stream.is_present(time) {
        return None;
    }
    let (first, last) = stream.span();
    rest_until(stream, (time + 0.5 * REST_WINDOW).max(first + REST_WINDOW).min(last))
}

pub(crate) struct Resting;

impl Term for Resting {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let Some(previous) = step.previous() else { return Ok(()) };
        let interval = step.now.time - previous.time;
        if interval > 0.5 * REST_WINDOW {
            return Ok(());
        }
        for ((stream, from), to) in step.streams.iter().zip(&previous.nodes).zip(&step.now.nodes) {
            let Some(rest) = rest_at(stream, step.now.time) else { continue };
            let robust = |deviation| Noise::isotropic(deviation).with_loss(outliers::STILLNESS);
            if rest.gyr_spread < WAVERING {
                graph.add_factor(
                    Gravity { state: to.state, bias: to.bias, acc: rest.acc },
                    robust(imu::GRAVITY_AT_REST / interval.sqrt()),
                )?;
            }
            graph.add_factor(
                RelativeRotation { from: from.state, to: to.state, expected: Default::default() },
                robust(rest.gyr_spread.max(LEAST_SWAY) * (SWAY_TIME * interval).sqrt()),
            )?;
        }
        Ok(())
    }
}
