//! Ties the sources to the body with nothing known.
//!
//! One that is [`carried`] by a segment with an IMU is matched with that. The frame of any other is first [`levelled`]
//! by the nearest IMU, so that its poses can stand in for a sensor's. One that is too [`coarse`] to show an acceleration
//! is matched with the way that the feet go. Then comes the [`placement`] of the maps and of the body.

mod carried;
mod clock;
mod coarse;
mod coverage;
mod frame_triples;
mod geometry;
pub(crate) mod jumps;
mod levelled;
mod pieces;
mod placement;
pub(crate) mod sampling;

use nalgebra::{Isometry3, UnitQuaternion};

use self::levelled::Levelling;
pub(super) use self::levelled::add_tracks;
use self::placement::Series;
use self::sampling::sample;
use crate::body::Body;
use crate::inertial::NavState;
use crate::inertial::increment::Increment;
use crate::inertial::sensor_errors::ImuErrors;
use crate::initialisation::Guess;
use crate::initialisation::tracks::Tracks;
use crate::input::calibration::Calibration;
use crate::input::{Finding, PoseConvention, Recording, Source, SourceId};
use crate::signal::episodes::Episode;
use crate::signal::{ImuStream, Trajectory};

/// The fewest frames that can be aligned.
const FEWEST_FRAMES: usize = 8;
/// The spacing of the poses that the IMU alone gives, in s.
const INERTIAL_STEP: f64 = 0.01;

/// One pose of a source.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    /// On the source's clock.
    pub time: f64,
    /// map_from_source, in the map's units.
    pub pose: Isometry3<f64>,
    pub map: usize,
    /// Whether the step from the frame before is not the source's own motion.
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

impl Frame {
    /// In the first map, and without a jump.
    pub fn new(time: f64, pose: Isometry3<f64>) -> Self {
        Self { time, pose, map: 0, has_jumped: false }
    }
}

impl MapGuess {
    fn turned(rotation: UnitQuaternion<f64>, scale: f64) -> Self {
        Self { world_from_map: Isometry3::from_parts(Default::default(), rotation), scale, is_reset: true }
    }

    /// A pose in the world, from one in the map's units.
    pub fn place(&self, pose: &Isometry3<f64>) -> Isometry3<f64> {
        self.world_from_map
            * Isometry3::from_parts((pose.translation.vector * self.scale).into(), pose.rotation)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SourceGuess {
    /// In the recording's list.
    pub index: usize,
    pub id: SourceId,
    pub name: String,
    /// With what the others of its frame say of that.
    pub settings: Source,
    /// Whether its frame takes the place of its segment's sensor.
    pub is_frame_of_segment: bool,
    pub convention: PoseConvention,
    pub time_offset: f64,
    /// sensor_from_source.
    pub mounting: Isometry3<f64>,
    pub maps: Vec<MapGuess>,
    /// The map with the most frames.
    pub main_map: usize,
    /// Those that are used.
    pub frames: Vec<Frame>,
    /// The times that those leave out, too long for the IMU to bridge.
    pub uncovered: Vec<Episode>,
    /// For a source that is too coarse to show an acceleration, the noise that its positions have at least, in m.
    pub coarse_noise: Option<f64>,
}

impl SourceGuess {
    /// What the user says of the source with this index, before its poses have been looked at.
    fn unaligned(recording: &Recording, index: usize) -> Option<Self> {
        let (body, sources) = (recording.body(), recording.source_settings());
        let settings = sources[index].with_frame_of(&sources);
        let id = SourceId { segment: body.index(&settings.segment)?, rank: Source::rank(&sources, index) };
        let first_with_poses =
            sources.iter().position(|other| other.segment == settings.segment && !other.positions_only);
        Some(Self {
            index,
            id,
            name: Source::names(&sources).swap_remove(index),
            is_frame_of_segment: body.follows_source(id.segment) && first_with_poses == Some(index),
            convention: PoseConvention::default(),
            time_offset: settings.time_offset.unwrap_or_default(),
            mounting: Isometry3::from_parts(
                settings.lever_arm.unwrap_or_default().into(),
                settings.rotation.unwrap_or_default(),
            ),
            maps: Vec::new(),
            main_map: 0,
            frames: Vec::new(),
            uncovered: Vec::new(),
            coarse_noise: None,
            settings,
        })
    }

    /// Those of a recording. The ones that say most about the body's place come first.
    fn in_order(recording: &Recording) -> Vec<Self> {
        let body = recording.body();
        let indices =
            (0..recording.source_settings().len()).filter(|index| recording.trajectory(*index).is_some());
        let mut sources: Vec<Self> = indices.filter_map(|index| Self::unaligned(recording, index)).collect();
        sources.sort_by_key(|Self { id, settings, .. }| {
            let is_on_limb =
                body.anatomy(id.segment).is_some_and(|own| own.part.is_in_arm() || own.part.is_in_leg());
            [
                settings.world_from_map.is_none(),
                !body.has_sensor(id.segment),
                settings.positions_only,
                is_on_limb,
            ]
        });
        sources
    }

    fn trajectory<'a>(&self, recording: &'a Recording) -> &'a Trajectory {
        recording.trajectory(self.index).expect("it was made from this recording")
    }

    /// The times that none of some sources covers. Empty if there is no source.
    pub fn uncovered_by_all<'a>(sources: impl Iterator<Item = &'a Self>) -> Vec<Episode> {
        let common = |left: Vec<Episode>, right: Vec<Episode>| {
            let overlaps = left.iter().flat_map(|own| {
                right.iter().map(|other| Episode::new(own.start.max(other.start), own.end.min(other.end)))
            });
            overlaps.filter(|overlap| overlap.duration() > 0.0).collect()
        };
        sources.map(|source| source.uncovered.clone()).reduce(common).unwrap_or_default()
    }

    /// With the frames within some times alone, if there are enough.
    pub fn part(&self, times: Episode) -> Option<Self> {
        let within = self.frames.iter().filter(|frame| times.contains(frame.time + self.time_offset));
        let frames: Vec<Frame> = within.copied().collect();
        (frames.len() >= FEWEST_FRAMES).then(|| Self { frames, ..self.clone() })
    }

    /// world_from_sensor of its segment at a time on the IMUs' clock, if it has frames there.
    pub fn segment_pose(&self, time: f64) -> Option<Isometry3<f64>> {
        let sample = sample(&self.frames, time - self.time_offset)?;
        Some(self.maps[sample.frame.map].place(&sample.frame.pose) * self.mounting.inverse())
    }
}

/// What matching a source with the body gives, beside its guess.
#[derive(Default)]
struct Alignment {
    /// The turns about the vertical that would keep the body's heading from drifting against the map.
    turns: Series<f64>,
    notes: Vec<Finding>,
}

/// The sensor's pose about every 10 ms, with its acceleration integrated freely. The position runs
/// away, but its second differences are right.
fn free_inertial(
    stream: &ImuStream,
    keyframe_times: &[f64],
    rotations: impl Iterator<Item = UnitQuaternion<f64>>,
    errors: &ImuErrors,
) -> Option<Trajectory> {
    let (mut times, mut poses, mut state) = (Vec::new(), Vec::new(), NavState::default());
    for (pair, rotation) in keyframe_times.windows(2).zip(rotations) {
        state.rotation = rotation;
        let steps = ((pair[1] - pair[0]) / INERTIAL_STEP).ceil();
        let time = |step: usize| pair[0] + (pair[1] - pair[0]) * step as f64 / steps;
        for step in 0..steps as usize {
            times.push(time(step));
            poses.push(state.pose());
            state = Increment::integrate(stream, time(step), time(step + 1), errors).apply(&state);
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

impl Guess {
    /// Aligns each source that fits, and moves the guessed body onto them. What is amiss goes into the notes.
    /// `levellings` is per source of the recording.
    pub(super) fn align_sources(
        &mut self,
        recording: &Recording,
        known: &Calibration,
        tracks: &Tracks,
        levellings: &[Option<Levelling>],
    ) {
        let body: &Body = recording.body();
        for mut source in SourceGuess::in_order(recording) {
            let (trajectory, mut alignment) = (source.trajectory(recording), Alignment::default());
            if !body.has_sensor(source.id.segment) {
                levelled::align(&mut source, trajectory, levellings, tracks, self, &mut alignment);
            } else if coarse::is_coarse(&source.settings, trajectory) {
                coarse::align(&mut source, recording, self, &mut alignment);
            } else {
                carried::align(&mut source, recording, known, self, &mut alignment);
            }
            let (whole, name) =
                (Episode::new(self.times[0], self.times[self.times.len() - 1]), source.name.clone());
            if source.frames.len() >= FEWEST_FRAMES {
                source.uncovered = coverage::uncovered(
                    source.frames.iter().map(|frame| frame.time + source.time_offset),
                    whole,
                );
                alignment.notes.extend(coverage::warning(&source.uncovered, whole));
                self.place(body, source, &alignment.turns);
            } else if alignment.notes.is_empty() {
                alignment.notes.push(coverage::unused_warning());
            }
            self.notes.extend(alignment.notes.into_iter().map(|note| note.about_source(&name)));
        }
    }

    /// The aligned source whose map and clock another shares.
    fn leader_of(&self, source: &SourceGuess) -> Option<&SourceGuess> {
        self.sources.iter().find(|other| other.settings.shares_frame_with(&source.settings))
    }
}
