//! A source on a segment with an IMU: its [`clock`] offset, then its mounting and scale ([`Geometry`]), then the
//! [`pieces`] between jumps, each with a map of its own.

use kinegraph_solvers::so3;
use nalgebra::{Isometry3, UnitQuaternion};

use super::geometry::Geometry;
use super::pieces::{self, Piece};
use super::placement::Series;
use super::{Alignment, FEWEST_FRAMES, Frame, MapGuess, Match, SourceGuess, clock, free_inertial};
use crate::initialisation::Guess;
use crate::input::calibration::Calibration;
use crate::input::{Code, Finding, PoseConvention, Recording, Scale, Source};
use crate::signal::Trajectory;
use crate::signal::rotations::{about_vertical, mean_rotation};

/// A trajectory that leaves less than this share of the IMU's motion was read by the right convention.
const GOOD_MISFIT: f64 = 0.3;
/// Another convention must leave less than this share of the given one's misfit, which counts as at most this.
const FAR_BETTER: f64 = 0.6;
const WORST_MISFIT: f64 = 1.5;
/// The frames at the start of a map that its rotation is first taken from.
const TURNING_FRAMES: usize = 20;

pub(super) fn matches(frames: &[Frame], inertial: &Trajectory, offset: f64) -> Vec<Match> {
    let inside = frames
        .iter()
        .filter(|frame| (inertial.span().0..=inertial.span().1).contains(&(frame.time + offset)));
    inside.map(|frame| Match { frame: *frame, inertial: inertial.at(frame.time + offset) }).collect()
}

/// One reading of the trajectory, and how well it fits.
struct Attempt {
    convention: PoseConvention,
    offset: f64,
    matches: Vec<Match>,
    geometry: Geometry,
}

fn attempt(
    camera: &Source,
    trajectory: &Trajectory,
    inertial: &Trajectory,
    convention: PoseConvention,
) -> Option<Attempt> {
    let frame = |(time, pose): (&f64, &Isometry3<f64>)| Frame::new(*time, convention.apply(pose));
    let frames: Vec<Frame> = trajectory.times().iter().zip(trajectory.poses()).map(frame).collect();
    let offset = camera
        .time_offset
        .or_else(|| clock::offset(&frames, inertial, trajectory.has_orientations()))
        .unwrap_or_default();
    let matches = pieces::without_frozen(matches(&frames, inertial, offset));
    (matches.len() >= FEWEST_FRAMES).then(|| Attempt {
        convention,
        offset,
        geometry: Geometry::fit(camera, &matches, trajectory.has_orientations()),
        matches,
    })
}

/// The convention that was given, unless another fits far better.
fn best_attempt(camera: &Source, trajectory: &Trajectory, inertial: &Trajectory) -> Option<Attempt> {
    let given = attempt(camera, trajectory, inertial, PoseConvention::default());
    let misfit = given.as_ref().map_or(f64::INFINITY, |given| given.geometry.misfit());
    if misfit < GOOD_MISFIT || !trajectory.has_orientations() {
        return given;
    }
    let others = [(true, false), (false, true), (true, true)]
        .map(|(scalar_first, inverted)| PoseConvention { scalar_first, inverted });
    let others =
        others.into_iter().filter_map(|convention| attempt(camera, trajectory, inertial, convention));
    let best = others.min_by(|left, right| left.geometry.misfit().total_cmp(&right.geometry.misfit()));
    best.filter(|best| best.geometry.misfit() < FAR_BETTER * misfit.min(WORST_MISFIT)).or(given)
}

/// A source's settings, with what a calibration and the leader of its frame know as if it were given.
fn informed(source: &SourceGuess, known: &Calibration, leader: Option<&SourceGuess>) -> Source {
    let mut settings = source.settings.clone();
    if let Some(earlier) = known.source(source.id) {
        settings.lever_arm = settings.lever_arm.or(Some(earlier.lever_arm.value));
        settings.rotation = settings.rotation.or(earlier.rotation.map(|rotation| rotation.value));
    }
    if let Some(leader) = leader {
        settings.time_offset = Some(leader.time_offset);
        settings.scale = Scale::Given(leader.maps[leader.main_map].scale);
    }
    settings
}

/// Gives a source its clock, mounting, frames and the rotations of its maps.
pub(super) fn align(
    source: &mut SourceGuess,
    recording: &Recording,
    known: &Calibration,
    guess: &Guess,
    Alignment { turns, notes }: &mut Alignment,
) {
    let (segment, settings) = (source.id.segment, informed(source, known, guess.leader_of(source)));
    let inertial = free_inertial(
        &recording.streams()[segment],
        &guess.times,
        guess.rotations(segment),
        &guess.errors[segment],
    );
    let found =
        inertial.and_then(|inertial| best_attempt(&settings, source.trajectory(recording), &inertial));
    let Some(Attempt { convention, offset, matches, geometry }) = found else { return };
    notes.extend(convention_note(convention));
    notes.extend(geometry.complaint(&settings));
    let clock = pieces::Clock { offset, origin: guess.times[0] };
    let pieces = pieces::split(&matches, &geometry, settings.scale == Scale::Unknown, clock, notes);
    (source.convention, source.time_offset, source.mounting) = (convention, offset, geometry.mounting);
    source.main_map = (0..pieces.len()).max_by_key(|index| pieces[*index].matches.len()).unwrap_or_default();
    for (map, piece) in pieces.iter().enumerate() {
        let rotation = map_rotation(piece, &geometry, offset, turns);
        source.maps.push(MapGuess { is_reset: piece.is_reset, ..MapGuess::turned(rotation, piece.scale) });
        source.frames.extend(piece.matches.iter().map(|entry| Frame { map, ..entry.frame }));
    }
}

fn convention_note(convention: PoseConvention) -> Option<Finding> {
    let (reading, keys) = match (convention.scalar_first, convention.inverted) {
        (false, false) => return None,
        (true, false) => ("quaternions have their scalar at the other end", "`scalar_first`"),
        (false, true) => ("poses are inverted", "`inverted`"),
        (true, true) => ("poses are inverted", "`scalar_first` and `inverted`"),
    };
    let message = format!(
        "against the gyroscope, the {reading}, and were read so. Set {keys} under [camera] to confirm it."
    );
    Some(Finding::new(Code::CameraRepaired, message))
}

/// The map's rotation, from what each frame makes of it. The IMU's heading drifts against it, so
/// `turns` gains, for each frame's time, the turn about the vertical that undoes that.
fn map_rotation(
    piece: &Piece,
    geometry: &Geometry,
    offset: f64,
    turns: &mut Series<f64>,
) -> UnitQuaternion<f64> {
    if !geometry.has_orientations {
        return geometry.world_from_map;
    }
    let start = mean_rotation(piece.matches.iter().take(TURNING_FRAMES).map(|entry| geometry.level(entry)));
    let (carried, mut turn) = (turns.last(), 0.0);
    let mut steadied = Vec::new();
    for entry in &piece.matches {
        let level = geometry.level(entry);
        turn += so3::log(&(start * (about_vertical(turn) * level).inverse())).z;
        turns.push(entry.frame.time + offset, carried + turn);
        steadied.push(about_vertical(carried + turn) * level);
    }
    mean_rotation(steadied)
}
