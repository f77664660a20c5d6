//! Sources on segments without an IMU. Parts of one body accelerate and turn much alike, so the nearest IMU shows the
//! clock of their frame and how its map lies. In a take with little motion, the other takes or a calibration do.

use kinegraph_solvers::so3;
use nalgebra::{Isometry3, Matrix3, UnitQuaternion, Vector3};

use super::frame_triples::frame_triples;
use super::sampling::{can_follow, sample};
use super::{Alignment, Frame, MapGuess, Match, SourceGuess, clock, free_inertial};
use crate::inertial::sensor_errors::ImuErrors;
use crate::initialisation::Guess;
use crate::initialisation::attitude::Track;
use crate::initialisation::latent::heading::{ARM_RETURNS, drift};
use crate::initialisation::tracks::Tracks;
use crate::input::calibration::Calibration;
use crate::input::{Block, Code, Finding, Recording};
use crate::signal::Trajectory;
use crate::signal::rotations::{about_vertical, heading_between, mean_rotation, nearest_rotation};

/// The spacings of the frames that are compared, in s. Any one is blind to motion of its own period.
const SPACINGS: [f64; 2] = [0.3, 0.7];
/// What two parts of a body differ by anyway, in m/s² and rad, and the share of a motion's square that this grows by.
const ACCELERATION_FLOOR: f64 = 0.3;
const TURN_FLOOR: f64 = 0.15;
const GROWTH: f64 = 0.1;
/// Those differences are independent after this long, in s.
const MEMORY: f64 = 1.0;
/// The deviation of a map's rotation up to which motion shows it, that of the usual rotation between the source and
/// the IMU, and that of a vertical that is known from elsewhere, all in rad.
const SHOWN: f64 = 20.0_f64.to_radians();
const USUAL: f64 = 15.0_f64.to_radians();
const VERTICAL: f64 = 1.0_f64.to_radians();

/// How the map of a frame lies in one take.
#[derive(Clone)]
pub(in crate::initialisation) struct Levelling {
    /// The segment whose IMU has shown that.
    sensor: usize,
    offset: f64,
    scale: f64,
    /// From the map to that IMU's level frame, per keyframe.
    rotations: Vec<UnitQuaternion<f64>>,
}

/// The frames of a trajectory that can follow each other.
fn steady_frames(trajectory: &Trajectory, scale: f64) -> Vec<Frame> {
    let mut frames: Vec<Frame> = trajectory
        .times()
        .iter()
        .zip(trajectory.poses())
        .map(|(time, pose)| Frame::new(*time, *pose))
        .collect();
    frames.dedup_by(|frame, last| !can_follow(last, frame, scale));
    frames
}

/// The leader of a frame beside its nearest IMU, in one take.
struct Comparison {
    take: usize,
    leader: SourceGuess,
    sensor: usize,
    offset: f64,
    matches: Vec<Match>,
    scale: f64,
    /// Σ felt · seenᵀ, weighted by the information, as in Wahba's problem.
    by_motion: Matrix3<f64>,
}

/// The scale at which the source accelerates as much as the IMU does.
fn seen_scale(matches: &[Match]) -> f64 {
    let triples = frame_triples(matches, SPACINGS[0]);
    let [felt, seen] = triples
        .iter()
        .fold([0.0; 2], |[felt, seen], triple| [felt + triple.felt.norm(), seen + triple.seen.norm()]);
    Some(felt / seen).filter(|scale: &f64| scale.is_normal()).unwrap_or(1.0)
}

fn by_motion(matches: &[Match], scale: f64) -> Matrix3<f64> {
    let pair = |felt: Vector3<f64>, seen: Vector3<f64>, floor: f64| {
        felt * seen.transpose() / (floor * floor + GROWTH * (felt.norm_squared() + seen.norm_squared()))
    };
    let mut sum = Matrix3::zeros();
    for triple in SPACINGS.iter().flat_map(|spacing| frame_triples(matches, *spacing)) {
        let Match { frame, inertial } = triple.middle;
        sum += pair(triple.felt, triple.seen * scale, ACCELERATION_FLOOR)
            + pair(inertial.rotation * triple.felt_turn, frame.pose.rotation * triple.seen_turn, TURN_FLOOR);
    }
    let duration = matches[matches.len() - 1].frame.time - matches[0].frame.time;
    sum * duration / (matches.len() as f64 * MEMORY)
}

impl Comparison {
    fn new(take: usize, recording: &Recording, tracks: &Tracks, leader: &SourceGuess) -> Option<Self> {
        let sensor = recording.body().nearest_sensor(leader.id.segment);
        let (track, trajectory) = (&tracks.tracks[sensor], leader.trajectory(recording));
        let errors = ImuErrors::with_gyr_bias(track.gyr_bias);
        let inertial = free_inertial(
            &recording.streams()[sensor],
            &tracks.times,
            track.rotations.iter().copied(),
            &errors,
        )?;
        let given_scale = leader.settings.scale.nominal();
        let frames = steady_frames(trajectory, given_scale.unwrap_or_default());
        let is_rigid = sensor == leader.id.segment && trajectory.has_orientations();
        let offset = leader.settings.time_offset.or_else(|| clock::offset(&frames, &inertial, is_rigid));
        let offset = offset.unwrap_or_else(|| recording.delivery_offset(&leader.settings, trajectory));
        let matches =
            Some(super::carried::matches(&frames, &inertial, offset)).filter(|found| !found.is_empty())?;
        let scale = given_scale.unwrap_or_else(|| seen_scale(&matches));
        Some(Self {
            take,
            leader: leader.clone(),
            sensor,
            offset,
            by_motion: by_motion(&matches, scale),
            matches,
            scale,
        })
    }

    /// level_from_map, if the motion shows it about every axis.
    fn shown_rotation(&self) -> Option<UnitQuaternion<f64>> {
        let sizes = self.by_motion.try_svd(false, false, f64::EPSILON, 100)?.singular_values;
        (sizes.sum() - sizes.max() > SHOWN.powi(-2)).then(|| nearest_rotation(self.by_motion))
    }

    /// The usual rotation from the source to the IMU.
    fn usual_rotation(&self, level_from_map: UnitQuaternion<f64>) -> UnitQuaternion<f64> {
        let between =
            |entry: &Match| entry.inertial.rotation.inverse() * level_from_map * entry.frame.pose.rotation;
        mean_rotation(self.matches.iter().map(between))
    }

    /// The same in the N-pose, by a calibration.
    fn calibrated_rotation(&self, recording: &Recording, known: &Calibration) -> Option<UnitQuaternion<f64>> {
        let upright = |segment: usize| {
            Some(known.mounting(segment)? * recording.body().anatomy(segment)?.in_posture(false).inverse())
        };
        let (segment, mounting) = (self.leader.id.segment, known.source(self.leader.id)?.rotation?.value);
        Some(upright(self.sensor)? * upright(segment)?.inverse() * mounting)
    }

    /// level_from_map, with what the takes that show theirs, and a calibration, add.
    fn rotation(
        &self,
        all: &[Self],
        recording: &Recording,
        known: &Calibration,
    ) -> Option<UnitQuaternion<f64>> {
        let same = all.iter().filter(|other| other.leader.id == self.leader.id && other.take != self.take);
        let shown: Vec<_> = same.filter_map(|other| Some((other, other.shown_rotation()?))).collect();
        let seen = shown.iter().map(|(other, rotation)| other.usual_rotation(*rotation));
        let usual =
            (!shown.is_empty()).then(|| mean_rotation(seen)).or(self.calibrated_rotation(recording, known));
        let Some(usual) = usual.filter(|_| !self.leader.settings.positions_only) else {
            return self.shown_rotation();
        };
        let as_usual = |entry: &Match| {
            so3::matrix(&(entry.inertial.rotation * usual * entry.frame.pose.rotation.inverse()))
        };
        let mut evidence = self.by_motion
            + self.matches.iter().map(as_usual).sum::<Matrix3<f64>>()
                / (2.0 * self.matches.len() as f64 * USUAL.powi(2));
        if let Some(frame) = &self.leader.settings.frame {
            let in_frame = shown
                .iter()
                .filter(|(other, _)| other.leader.settings.shares_frame_with(&self.leader.settings));
            let seen: Vector3<f64> = in_frame.map(|(_, rotation)| rotation.inverse() * Vector3::z()).sum();
            let up = known.up_in(frame).or(seen.try_normalize(0.0)).unwrap_or_default();
            evidence += Vector3::z() * up.transpose() / VERTICAL.powi(2);
        }
        Some(nearest_rotation(evidence))
    }

    /// The IMU's heading drifts against the map, while the source keeps its usual one against the IMU.
    fn levelling(&self, rotation: UnitQuaternion<f64>, tracks: &Tracks) -> Levelling {
        let Self { sensor, offset, scale, .. } = *self;
        let mut levelling =
            Levelling { sensor, offset, scale, rotations: vec![rotation; tracks.times.len()] };
        if !self.leader.settings.positions_only {
            let frames: Vec<Frame> = self.matches.iter().map(|entry| entry.frame).collect();
            let track = levelling.track(&frames, &self.leader.mounting, tracks);
            let turns = drift(&tracks.tracks[sensor], &track, ARM_RETURNS / tracks.interval);
            let mean = turns.iter().sum::<f64>() / turns.len() as f64;
            levelling.rotations = turns.iter().map(|turn| about_vertical(turn - mean) * rotation).collect();
        }
        levelling
    }
}

impl Levelling {
    /// The track of a segment that follows a source with this mounting.
    fn track(&self, frames: &[Frame], mounting: &Isometry3<f64>, tracks: &Tracks) -> Track {
        let count = tracks.times.len();
        let mut track = Track {
            rotations: vec![UnitQuaternion::identity(); count],
            rates: vec![Vector3::zeros(); count],
            velocity_gains: vec![Vector3::zeros(); count - 1],
            gyr_bias: Vector3::zeros(),
            present: vec![false; count],
        };
        let mut last_velocity = None;
        for (row, time) in tracks.times.iter().enumerate() {
            let Some(now) = sample(frames, time - self.offset) else {
                (track.rotations[row], last_velocity) = (track.rotations[row.saturating_sub(1)], None);
                continue;
            };
            track.rotations[row] =
                self.rotations[row] * now.frame.pose.rotation * mounting.rotation.inverse();
            (track.rates[row], track.present[row]) = (mounting.rotation * now.rate, true);
            if let Some(last) = last_velocity.replace(now.velocity) {
                track.velocity_gains[row - 1] = self.rotations[row] * (now.velocity - last) * self.scale;
            }
        }
        track
    }
}

/// The leader of each frame that has a source without an IMU.
fn leaders<'a>(recording: &Recording, sources: &'a [SourceGuess]) -> Vec<&'a SourceGuess> {
    let leader = |source: &'a SourceGuess| {
        sources.iter().find(|other| other.settings.shares_frame_with(&source.settings)).unwrap_or(source)
    };
    let mut leaders: Vec<&SourceGuess> =
        sources.iter().filter(|source| !recording.body().has_sensor(source.id.segment)).map(leader).collect();
    leaders.sort_by_key(|leader| leader.index);
    leaders.dedup_by_key(|leader| leader.index);
    leaders
}

/// Gives each segment that follows a source its track. Returns how the map lies, per take and source, where that is known.
pub(in crate::initialisation) fn add_tracks(
    takes: &[Block],
    known: &Calibration,
    tracks: &mut [Tracks],
) -> Vec<Vec<Option<Levelling>>> {
    let sources: Vec<Vec<SourceGuess>> = takes.iter().map(|take| SourceGuess::in_order(take)).collect();
    let mut comparisons = Vec::new();
    for (take, recording) in takes.iter().enumerate() {
        let compare = |leader| Comparison::new(take, recording, &tracks[take], leader);
        comparisons.extend(leaders(recording, &sources[take]).into_iter().filter_map(compare));
    }
    let mut levellings: Vec<Vec<Option<Levelling>>> =
        takes.iter().map(|take| vec![None; take.source_settings().len()]).collect();
    for comparison @ Comparison { take, leader, .. } in &comparisons {
        let Some(rotation) = comparison.rotation(&comparisons, &takes[*take], known) else { continue };
        let (levelling, tracks) = (comparison.levelling(rotation, &tracks[*take]), &mut tracks[*take]);
        let is_led = |source: &&SourceGuess| {
            source.index == leader.index || source.settings.shares_frame_with(&leader.settings)
        };
        for source in sources[*take].iter().filter(is_led) {
            if source.is_frame_of_segment {
                let frames = steady_frames(source.trajectory(&takes[*take]), levelling.scale);
                tracks.tracks[source.id.segment] = levelling.track(&frames, &source.mounting, tracks);
                tracks.levels[source.id.segment] = levelling.sensor;
            }
            levellings[*take][source.index] = Some(levelling.clone());
        }
    }
    levellings
}

/// Gives a source its clock, its frames and the rotation of its map.
pub(super) fn align(
    source: &mut SourceGuess,
    trajectory: &Trajectory,
    levellings: &[Option<Levelling>],
    tracks: &Tracks,
    guess: &Guess,
    Alignment { turns, notes }: &mut Alignment,
) {
    let Some(Levelling { sensor, offset, scale, rotations }) = &levellings[source.index] else {
        let message = "it has no IMU on its segment, and the body moved too little with it to show how its map lies, so it was not used. Walk about and bend, in this take or another of the session.";
        return notes.push(Finding::new(Code::CameraMisfit, message));
    };
    let world_from_level = guess.rotations(*sensor).zip(&tracks.tracks[*sensor].rotations);
    let maps: Vec<UnitQuaternion<f64>> =
        world_from_level.zip(rotations).map(|((world, level), map)| world * level.inverse() * map).collect();
    let rotation = mean_rotation(maps.iter().copied());
    for (time, map) in guess.times.iter().zip(&maps) {
        turns.push(*time, so3::log(&heading_between(map, &rotation)).z);
    }
    source.time_offset = guess.leader_of(source).map_or(*offset, |leader| leader.time_offset);
    (source.maps, source.frames) =
        (vec![MapGuess::turned(rotation, *scale)], steady_frames(trajectory, *scale));
    let dropped = trajectory.times().len() - source.frames.len();
    let message = format!(
        "{dropped} poses repeat the last one or jump faster than a body can move, and were left out."
    );
    notes.extend((dropped > 0).then(|| Finding::new(Code::CameraRepaired, message)));
    let within = guess.times[0]..=guess.times[guess.times.len() - 1];
    source.frames.retain(|frame| within.contains(&(frame.time + source.time_offset)));
    if !source.is_frame_of_segment && source.settings.rotation.is_none() {
        let row = |frame: &Frame| guess.times.partition_point(|time| *time < frame.time + source.time_offset);
        let mounting = |frame: &Frame| {
            guess.states[source.id.segment][row(frame)].rotation.inverse() * rotation * frame.pose.rotation
        };
        source.mounting.rotation =
            mean_rotation(source.frames.iter().filter(|_| trajectory.has_orientations()).map(mounting));
    }
}
