//! Ties a camera trajectory to the IMU with nothing known: [`clock`] offset, then mounting and
//! scale ([`geometry`]), then the [`pieces`] between jumps, each with a map frame of its own.

mod clock;
mod coverage;
mod frame_triples;
mod geometry;
pub(crate) mod jumps;
mod pieces;

use kinegraph_solvers::so3;
use nalgebra::{Isometry3, Point3, UnitQuaternion, Vector3};

use self::geometry::Geometry;
use self::pieces::Piece;
use crate::inertial::NavState;
use crate::inertial::increment::Increment;
use crate::initialisation::Guess;
use crate::input::{Camera, Code, Finding, PoseConvention, Scale};
use crate::signal::averages::{median, smooth};
use crate::signal::episodes::Episode;
use crate::signal::rotations::{about_vertical, heading_between, mean_rotation};
use crate::signal::trajectory::locate;
use crate::signal::{ImuStream, Trajectory};

/// The fewest frames that can be aligned.
const FEWEST_FRAMES: usize = 8;
/// The spacing of the poses that the IMU alone gives, in s.
const INERTIAL_STEP: f64 = 0.01;
/// A trajectory that leaves less than this share of the IMU's motion was read by the right convention.
const GOOD_MISFIT: f64 = 0.3;
/// Another convention must leave less than this share of the given one's misfit, which counts as at most this.
const FAR_BETTER: f64 = 0.6;
const WORST_MISFIT: f64 = 1.5;
/// The frames at the start of a map that its rotation, and its origin, are first taken from.
const TURNING_FRAMES: usize = 20;
const PLACING_FRAMES: usize = 5;
/// The guess follows the camera's heading and position over these times, and the IMU's within them, in s.
const HEADING_REACH: f64 = 2.0;
const POSITION_REACH: f64 = 0.5;

/// One pose of the camera.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    /// On the camera's clock.
    pub time: f64,
    /// map_from_camera, in the map's units.
    pub pose: Isometry3<f64>,
    pub map: usize,
    /// Whether the step from the frame before is not the camera's own motion.
    pub has_jumped: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct MapGuess {
    /// For positions that have been scaled.
    pub world_from_map: Isometry3<f64>,
    pub scale: f64,
    /// Whether the tracker began afresh here, so that the scale may be new too.
    pub is_reset: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct CameraGuess {
    pub segment: usize,
    pub has_orientations: bool,
    pub convention: PoseConvention,
    pub time_offset: f64,
    /// sensor_from_camera.
    pub mounting: Isometry3<f64>,
    pub maps: Vec<MapGuess>,
    /// The map with the most frames.
    pub main_map: usize,
    /// Those that are used.
    pub frames: Vec<Frame>,
    /// The times that those leave out, too long for the IMU to bridge.
    pub uncovered: Vec<Episode>,
}

impl CameraGuess {
    /// With the frames within some times alone, if there are enough.
    pub fn part(&self, times: Episode) -> Option<Self> {
        let within = self.frames.iter().filter(|frame| times.contains(frame.time + self.time_offset));
        let frames: Vec<Frame> = within.copied().collect();
        let (maps, uncovered) = (self.maps.clone(), self.uncovered.clone());
        (frames.len() >= FEWEST_FRAMES).then_some(Self { frames, maps, uncovered, ..*self })
    }
}

/// The sensor's pose about every 10 ms, with its acceleration integrated freely. The position runs
/// away, but its second differences are right.
fn free_inertial(stream: &ImuStream, guess: &Guess, segment: usize) -> Option<Trajectory> {
    let (mut times, mut poses, mut state) = (Vec::new(), Vec::new(), NavState::default());
    for (pair, keyframe) in guess.times.windows(2).zip(&guess.states[segment]) {
        state.rotation = keyframe.rotation;
        let steps = ((pair[1] - pair[0]) / INERTIAL_STEP).ceil();
        let time = |step: usize| pair[0] + (pair[1] - pair[0]) * step as f64 / steps;
        for step in 0..steps as usize {
            times.push(time(step));
            poses.push(state.pose());
            state = Increment::integrate(stream, time(step), time(step + 1), &guess.errors[segment])
                .apply(&state);
        }
    }
    Trajectory::new(times, poses).ok()
}

/// A frame beside what the IMU says of the same instant.
#[derive(Clone, Copy, Debug)]
struct Match {
    frame: Frame,
    inertial: Isometry3<f64>,
}

fn matches(frames: &[Frame], inertial: &Trajectory, offset: f64) -> Vec<Match> {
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
    camera: &Camera,
    trajectory: &Trajectory,
    inertial: &Trajectory,
    convention: PoseConvention,
) -> Option<Attempt> {
    let frame = |(time, pose): (&f64, &Isometry3<f64>)| Frame {
        time: *time,
        pose: convention.apply(pose),
        map: 0,
        has_jumped: false,
    };
    let frames: Vec<Frame> = trajectory.times().iter().zip(trajectory.poses()).map(frame).collect();
    let offset =
        camera.time_offset.unwrap_or_else(|| clock::offset(&frames, inertial, trajectory.has_orientations()));
    let matches = pieces::without_frozen(matches(&frames, inertial, offset));
    (matches.len() >= FEWEST_FRAMES).then(|| Attempt {
        convention,
        offset,
        geometry: Geometry::fit(camera, &matches, trajectory.has_orientations()),
        matches,
    })
}

/// The convention that was given, unless another fits far better.
fn best_attempt(camera: &Camera, trajectory: &Trajectory, inertial: &Trajectory) -> Option<Attempt> {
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

/// Aligns the trajectory, and moves the guessed body onto it. What is amiss goes into the notes.
pub(super) fn align(
    camera: &Camera,
    segment: usize,
    trajectory: &Trajectory,
    stream: &ImuStream,
    guess: &mut Guess,
) -> Option<CameraGuess> {
    let found = free_inertial(stream, guess, segment)
        .and_then(|inertial| best_attempt(camera, trajectory, &inertial));
    let Some(Attempt { convention, offset, matches, geometry }) = found else {
        let message = format!(
            "the trajectory does not fit the IMU: fewer than {FEWEST_FRAMES} poses lie within the recording, so it was not used."
        );
        guess.notes.push(Finding::new(Code::CameraMisfit, message).about_camera());
        return None;
    };
    guess.notes.extend(convention_note(convention));
    guess.notes.extend(geometry.complaint(camera));
    let clock = pieces::Clock { offset, origin: guess.times[0] };
    let pieces = pieces::split(&matches, &geometry, camera.scale == Scale::Unknown, clock, &mut guess.notes);

    let mut aligned = CameraGuess {
        segment,
        has_orientations: trajectory.has_orientations(),
        convention,
        time_offset: offset,
        mounting: geometry.mounting,
        maps: Vec::new(),
        main_map: (0..pieces.len()).max_by_key(|index| pieces[*index].matches.len())?,
        frames: Vec::new(),
        uncovered: Vec::new(),
    };
    let mut turns = Series::default();
    for (map, piece) in pieces.iter().enumerate() {
        let rotation = map_rotation(piece, &geometry, offset, &mut turns);
        aligned.maps.push(MapGuess {
            world_from_map: Isometry3::from_parts(Default::default(), rotation),
            scale: piece.scale,
            is_reset: piece.is_reset,
        });
        aligned.frames.extend(piece.matches.iter().map(|entry| Frame { map, ..entry.frame }));
    }
    if !turns.times.is_empty() && guess.compass.is_none() {
        guess.turn(&turns.at_keyframes(&guess.times, HEADING_REACH), segment);
    }
    let whole = Episode::new(guess.times[0], guess.times[guess.times.len() - 1]);
    aligned.uncovered = coverage::uncovered(aligned.frames.iter().map(|frame| frame.time + offset), whole);
    guess.notes.extend(coverage::warning(&aligned.uncovered, whole));
    follow(&mut aligned, camera.world_from_map, guess);
    Some(aligned)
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
    Some(Finding::new(Code::CameraRepaired, message).about_camera())
}

/// Values at the times of frames.
#[derive(Default)]
struct Series<T> {
    times: Vec<f64>,
    values: Vec<T>,
}

impl<T: Copy + Default + std::ops::Add<Output = T> + std::ops::Mul<f64, Output = T>> Series<T> {
    fn push(&mut self, time: f64, value: T) {
        self.times.push(time);
        self.values.push(value);
    }

    fn last(&self) -> T {
        self.values.last().copied().unwrap_or_default()
    }

    /// The values at the keyframes, smoothed over about `reach` seconds.
    fn at_keyframes(&self, times: &[f64], reach: f64) -> Vec<T> {
        let at = |time: &f64| {
            let (index, part) = locate(&self.times, *time);
            self.values[index] * (1.0 - part) + self.values[index + 1] * part
        };
        let mut values: Vec<T> = times.iter().map(at).collect();
        (0..2).for_each(|_| smooth(&mut values, 0.5 * reach / (times[1] - times[0])));
        values
    }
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

/// Places each map so that the path is unbroken, and gives the guess the slow part of that path.
fn follow(aligned: &mut CameraGuess, given: Option<Isometry3<f64>>, guess: &mut Guess) {
    let mut shifts = Series::<Vector3<f64>>::default();
    for frames in aligned.frames.chunk_by(|left, right| left.map == right.map) {
        let map = &mut aligned.maps[frames[0].map];
        let gap = |frame: &Frame| {
            let (index, part) = locate(&guess.times, frame.time + aligned.time_offset);
            let [before, after] = [index, index + 1].map(|index| {
                guess.states[aligned.segment][index].point(&aligned.mounting.translation.vector)
            });
            map.world_from_map.rotation * frame.pose.translation.vector * map.scale
                - before.lerp(&after, part)
        };
        let first = Vector3::from_fn(|axis, _| {
            median(frames.iter().take(PLACING_FRAMES).map(|frame| gap(frame)[axis])).unwrap_or_default()
        });
        let origin = shifts.last() - first;
        frames.iter().for_each(|frame| shifts.push(frame.time + aligned.time_offset, gap(frame) + origin));
        map.world_from_map.translation = origin.into();
    }
    guess.shift(&shifts.at_keyframes(&guess.times, POSITION_REACH));

    if let Some(given) = given {
        let change = given * aligned.maps[aligned.main_map].world_from_map.inverse();
        let heading = heading_between(&Default::default(), &change.rotation);
        let centre = guess.states[aligned.segment][guess.times.len() / 2].position;
        let change = Isometry3::from_parts(
            ((change * Point3::from(centre)).coords - heading * centre).into(),
            heading,
        );
        guess.transform(&change);
        aligned.maps.iter_mut().for_each(|map| map.world_from_map = change * map.world_from_map);
        aligned.maps[aligned.main_map].world_from_map = given;
    }
}
