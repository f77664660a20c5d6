//! Positions that come too rarely, or are too noisy, to show an acceleration, as those of a satellite receiver. Their
//! map is taken to be level, and the way that the feet go gives the heading.

use nalgebra::{Isometry3, Vector2, Vector3};

use super::placement::{COARSE_REACH, Series};
use super::{Alignment, Frame, MapGuess, SourceGuess};
use crate::initialisation::Guess;
use crate::initialisation::heading::{VectorPair, track};
use crate::input::{Code, Finding, Recording, Source};
use crate::signal::Trajectory;
use crate::signal::averages::median;
use crate::signal::rotations::about_vertical;
use crate::signal::sampling::usual_step;

/// Beyond this step in s, or this noise in m, second differences show nothing of a body's motion.
const LONGEST_STEP: f64 = 0.45;
const LARGEST_NOISE: f64 = 0.3;

/// The white noise per axis that the second differences of a trajectory's positions show, in m.
fn white_noise(trajectory: &Trajectory, scale: f64) -> f64 {
    /// The median length of a second difference of unit noise on three axes.
    const OF_UNIT_NOISE: f64 = 3.77;
    let bend = |poses: &[Isometry3<f64>; 3]| {
        let [first, middle, last] = poses.map(|pose| pose.translation.vector);
        (first - middle * 2.0 + last).norm()
    };
    scale * median(trajectory.poses().array_windows().map(bend)).unwrap_or_default() / OF_UNIT_NOISE
}

pub(super) fn is_coarse(source: &Source, trajectory: &Trajectory) -> bool {
    source.scale.nominal().filter(|_| source.positions_only).is_some_and(|scale| {
        usual_step(trajectory.times().iter().copied()).is_some_and(|step| step > LONGEST_STEP)
            || white_noise(trajectory, scale) > LARGEST_NOISE
    })
}

/// The source's smoothed velocity over the ground, per keyframe interval, in m/s.
fn velocities(source: &SourceGuess, times: &[f64]) -> Vec<Vector2<f64>> {
    let mut path = Series::<Vector3<f64>>::default();
    for frame in &source.frames {
        path.push(frame.time + source.time_offset, source.maps[0].place(&frame.pose).translation.vector);
    }
    let path = path.at_keyframes(times, COARSE_REACH);
    path.array_windows().map(|[from, to]| (to - from).xy() / (times[1] - times[0])).collect()
}

/// Gives a source its clock, its frames and the rotation of its map.
pub(super) fn align(
    source: &mut SourceGuess,
    recording: &Recording,
    guess: &Guess,
    Alignment { turns, notes }: &mut Alignment,
) {
    let (body, trajectory, settings) = (recording.body(), source.trajectory(recording), &source.settings);
    let (scale, offset) =
        (settings.scale.nominal().unwrap_or(1.0), recording.delivery_offset(settings, trajectory));
    source.time_offset = guess.leader_of(source).map_or(offset, |leader| leader.time_offset);
    if settings.time_offset.is_none() && offset != 0.0 {
        let message = "its times have another origin than the IMUs', and it is too coarse to show the offset. It was taken to start with them: set `time_offset` if it did not.";
        notes.push(Finding::new(Code::CameraRepaired, message));
    }
    let within = guess.times[0]..=guess.times[guess.times.len() - 1];
    let frames =
        trajectory.times().iter().zip(trajectory.poses()).map(|(time, pose)| Frame::new(*time, *pose));
    source.frames = frames.filter(|frame| within.contains(&(frame.time + source.time_offset))).collect();
    source.maps = vec![MapGuess::turned(settings.world_from_map.unwrap_or_default().rotation, scale)];
    source.coarse_noise = Some(white_noise(trajectory, scale));
    let course = guess.course(body, body.root_of(source.id.segment)).filter(|_| source.frames.len() > 1);
    let Some(course) = course else { return };
    let pairs = velocities(source, &guess.times).into_iter().zip(course);
    let pairs: Vec<VectorPair> =
        pairs.map(|(wanted, seen)| VectorPair { wanted: wanted.cap_magnitude(1.0), seen }).collect();
    let headings = track(&pairs, guess.times[1] - guess.times[0], None);
    let middle = headings[headings.len() / 2];
    source.maps[0].world_from_map.rotation = about_vertical(-middle) * source.maps[0].world_from_map.rotation;
    guess.times.iter().zip(headings).for_each(|(time, heading)| turns.push(*time, heading - middle));
}
