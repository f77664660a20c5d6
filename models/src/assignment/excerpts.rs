//! The spells in which a body moves, as each of its sensors saw them.

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use crate::inertial::GRAVITY;
use crate::inertial::increment::Increment;
use crate::inertial::sensor_errors::ImuErrors;
use crate::initialisation::attitude::Track;
use crate::signal::ImuStream;
use crate::signal::joint_acceleration::PointAcceleration;

/// The time between frames, in s.
pub(super) const STEP: f64 = 0.1;
/// Motion is looked for in windows of this many frames, and an excerpt has at most so many windows.
const WINDOW: usize = 10;
const WINDOWS_PER_EXCERPT: usize = 10;
/// The mean angular rate over all sensors from which a body moves, in rad/s. Standing gives a third of it.
const MOVING: f64 = 0.15;

/// One sensor in one frame, in a level frame with a heading of its own.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub level_from_sensor: Matrix3<f64>,
    pub acceleration: PointAcceleration,
}

/// Some seconds of motion without a break: for each sensor, its frames.
pub(super) struct Excerpt(pub Vec<Vec<Frame>>);

impl Excerpt {
    /// In s.
    pub fn duration(&self) -> f64 {
        self.0[0].len() as f64 * STEP
    }
}

/// The frames at some times, which need a neighbour on either side. Accelerations are second differences of
/// position, so that no single sample of an impact decides anything.
fn frames(stream: &ImuStream, track: &Track, times: &[f64], indices: &[usize]) -> Vec<Frame> {
    let errors = ImuErrors::with_gyr_bias(track.gyr_bias);
    let rotation = |index: usize| so3::matrix(&track.rotations[index]);
    let after = |index: usize| Increment::integrate(stream, times[index], times[index + 1], &errors);
    let mut earlier = after(indices[0] - 1);
    let frame = |index: &usize| {
        let later = after(*index);
        let (before, now, next) = (rotation(index - 1), rotation(*index), rotation(index + 1));
        let gain: Vector3<f64> = now * later.position + before * (earlier.velocity * STEP - earlier.position);
        earlier = later;
        Frame {
            level_from_sensor: now,
            acceleration: PointAcceleration {
                sensor: gain / STEP.powi(2) + GRAVITY,
                by_vector: (next - now * 2.0 + before) / STEP.powi(2),
            },
        }
    };
    indices.iter().map(frame).collect()
}

/// The excerpts of one take, whose streams are on one clock.
pub(super) fn excerpts(streams: &[ImuStream]) -> Vec<Excerpt> {
    let start = streams.iter().map(ImuStream::start).fold(f64::MIN, f64::max);
    let end = streams.iter().map(ImuStream::end).fold(f64::MAX, f64::min);
    // A clock that jumps must not make more frames than there are samples.
    let most = streams.iter().map(|stream| stream.samples().len()).max().unwrap_or_default();
    let count = (((end - start) / STEP) as usize).min(most);
    if count < WINDOW + 2 {
        return Vec::new();
    }
    let times: Vec<f64> = (0..count).map(|index| start + index as f64 * STEP).collect();
    let tracks: Vec<Track> =
        streams.par_iter().map(|stream| Track::new(stream, &times, STEP, None)).collect();
    let is_moving = |window: &[usize]| {
        let rates = tracks.iter().flat_map(|track| window.iter().map(|index| track.rates[*index].norm()));
        let is_present =
            |track: &Track| window.iter().all(|index| !track.present[index - 1..=index + 1].contains(&false));
        tracks.iter().all(is_present) && rates.sum::<f64>() > MOVING * (tracks.len() * window.len()) as f64
    };
    let inner: Vec<usize> = (1..count - 1).collect();
    let windows: Vec<&[usize]> = inner.chunks(WINDOW).collect();
    let runs = windows.split(|window| !is_moving(window)).flat_map(|run| run.chunks(WINDOWS_PER_EXCERPT));
    let excerpt = |indices: Vec<usize>| {
        let of_sensor = |(stream, track)| frames(stream, track, &times, &indices);
        Excerpt(streams.par_iter().zip(&tracks).map(of_sensor).collect())
    };
    runs.map(<[&[usize]]>::concat).filter(|indices| indices.len() >= WINDOW).map(excerpt).collect()
}
