//! The frames of sources in a running graph: late ones, outliers, and maps that reset.

use kinegraph_solvers::Graph;
use nalgebra::Isometry3;

use super::Skipped;
use super::frame_queue::FrameQueue;
use super::sample_buffer::SampleBuffer;
use crate::Error;
use crate::initialisation::source::jumps::JumpLimit;
use crate::initialisation::source::sampling::can_follow;
use crate::initialisation::source::{Frame, MapGuess};
use crate::problem::model::Model;
use crate::problem::source::{Place, SourceModel};
use crate::problem::step::Keyframe;

/// Frames that contradict the IMU for this long belong to a new map, in s.
const PERSISTENCE: f64 = 1.5;
/// The share by which the usual miss follows each accepted frame's.
const LEARNING_RATE: f64 = 0.05;
/// An estimated clock offset below this may still be wrong, so it makes no frame late, in s.
const SMALL_OFFSET: f64 = 1.0;
/// A source without an IMU keeps its frames for this long before the oldest keyframe, in s.
const MARGIN: f64 = 0.5;
/// The most frames that wait for their keyframes: a minute at 1 kHz.
const MOST_WAITING: usize = 60_000;

/// How far a frame is from where the IMU puts the camera, in rad and m.
#[derive(Clone, Copy, Debug, Default)]
struct Miss {
    turn: f64,
    shift: f64,
}

impl Miss {
    /// Against the last accepted frame if it is still there, so that slow drift is no miss.
    fn of(graph: &Graph, camera: &SourceModel, frame: &Frame, predicted: &Isometry3<f64>) -> Self {
        let map = camera.maps[frame.map];
        let scale = graph.value(map.scale.logarithm).exp();
        let scaled = |pose: &Isometry3<f64>| {
            Isometry3::from_parts((pose.translation.vector * scale).into(), pose.rotation)
        };
        let recent = camera
            .attached
            .last()
            .filter(|attached| camera.has_orientations() && graph.contains(attached.pose));
        let world_from_map = match recent {
            Some(attached) => graph.value(attached.pose).isometry() * scaled(&attached.frame.pose).inverse(),
            None => graph.value(map.frame),
        };
        let measured = world_from_map * scaled(&frame.pose);
        Self {
            turn: if camera.has_orientations() {
                predicted.rotation.angle_to(&measured.rotation)
            } else {
                0.0
            },
            shift: (predicted.translation.vector - measured.translation.vector).norm(),
        }
    }
}

enum Verdict {
    Accepted,
    Outlier,
    /// The jump has lasted. If the map has turned too, the tracker began afresh.
    NewMap {
        is_reset: bool,
    },
}

/// The map that puts a frame where the IMU predicts it.
fn new_map(
    graph: &Graph,
    camera: &SourceModel,
    frame: &Frame,
    predicted: &Isometry3<f64>,
    is_reset: bool,
) -> MapGuess {
    let old = camera.maps[frame.map];
    let scale = graph.value(old.scale.logarithm).exp();
    let rotation = match camera.has_orientations() {
        true => predicted.rotation * frame.pose.rotation.inverse(),
        false => graph.value(old.frame).rotation,
    };
    let origin = predicted.translation.vector - rotation * frame.pose.translation.vector * scale;
    MapGuess { world_from_map: Isometry3::from_parts(origin.into(), rotation), scale, is_reset }
}

/// Brings one source's frames into one run.
#[derive(Default)]
pub(super) struct FrameFeed {
    /// How many of the queue's frames it has taken.
    taken: usize,
    /// Those of them whose keyframes have yet to come, in order of time.
    waiting: Vec<Frame>,
    /// The newest frame that the start-up had.
    offered: Option<f64>,
    /// Since when every frame has been rejected.
    rejecting_since: Option<f64>,
    /// Whether any frame has been.
    pub has_rejected: bool,
    /// The mean over the accepted frames.
    usual: Option<Miss>,
    last_pose: Option<Isometry3<f64>>,
}

/// Gives each source without an IMU the frames that have come since the last call, and counts those that are wild.
pub(super) fn receive(
    feeds: &mut [FrameFeed],
    graph: &Graph,
    model: &mut Model,
    buffer: &SampleBuffer,
) -> u64 {
    let mut outliers = 0;
    for source in model.sources.iter_mut().filter(|source| !source.is_carried) {
        let (feed, scale) = (&mut feeds[source.index], source.maps[0].estimate(graph).scale);
        feed.take(source, &buffer.frames[source.index]);
        let horizon = buffer.newest.unwrap_or_default() + SMALL_OFFSET - source.assumed_offset;
        for frame in feed.waiting.drain(..) {
            match frame.time < horizon
                && source.frames.last().is_none_or(|last| can_follow(last, &frame, scale))
            {
                true => source.frames.push(frame),
                false => outliers += 1,
            }
        }
    }
    outliers
}

/// Attaches the frames whose keyframes are in the graph. `feeds` is per source of the tracker.
pub(super) fn attach(
    feeds: &mut [FrameFeed],
    graph: &mut Graph,
    model: &mut Model,
    keyframes: &[Keyframe],
    buffer: &SampleBuffer,
    skipped: &mut Skipped,
) -> Result<(), Error> {
    let (oldest, newest) = (&keyframes[0], &keyframes[keyframes.len() - 1]);
    for index in 0..model.sources.len() {
        let (earlier, rest) = model.sources.split_at_mut(index);
        let source = &mut rest[0];
        if let Some(leader) = earlier.iter().find(|other| other.settings.shares_frame_with(&source.settings))
        {
            source.adopt_map(leader.maps[0]);
        }
        source.assumed_offset = graph.value(source.mounting.time_offset);
        source.attached.drain(..source.attached.len().saturating_sub(1));
        let place = Place {
            sensors: &model.sensors,
            stream: &buffer.streams[source.id.segment],
            keyframe: newest,
            now: newest.time,
        };
        if source.is_carried {
            let feed = &mut feeds[source.index];
            feed.take(source, &buffer.frames[source.index]);
            feed.attach(graph, source, place, keyframes, skipped)?;
        } else {
            let needed = oldest.time - source.assumed_offset - MARGIN;
            source
                .frames
                .drain(..source.frames.partition_point(|frame| frame.time < needed).saturating_sub(1));
            keyframes
                .iter()
                .try_for_each(|keyframe| source.attach_at_keyframe(graph, &Place { keyframe, ..place }))?;
        }
    }
    Ok(())
}

impl FrameFeed {
    pub fn after_start_up(queue: &FrameQueue) -> Self {
        Self { offered: queue.last().map(|frame| frame.time), ..Self::default() }
    }

    /// Takes the queue's new frames, but for frozen poses and those that the start-up has dealt with.
    fn take(&mut self, source: &SourceModel, queue: &FrameQueue) {
        for frame in queue.since(self.taken).filter(|frame| frame.time > source.started_until) {
            if self.last_pose.replace(frame.pose) != Some(frame.pose) {
                let place = self.waiting.partition_point(|other| other.time < frame.time);
                self.waiting.insert(place, Frame::new(frame.time, source.convention.apply(&frame.pose)));
            }
        }
        self.taken = queue.count();
        self.waiting.truncate(MOST_WAITING);
    }

    fn attach(
        &mut self,
        graph: &mut Graph,
        camera: &mut SourceModel,
        newest: Place,
        keyframes: &[Keyframe],
        skipped: &mut Skipped,
    ) -> Result<(), Error> {
        let offset = camera.assumed_offset;
        let due = self.waiting.partition_point(|frame| frame.time + offset <= newest.now);
        for frame in self.waiting.drain(..due).collect::<Vec<Frame>>() {
            let Some(keyframe) = keyframes.iter().rfind(|keyframe| keyframe.time < frame.time + offset)
            else {
                let is_late = offset.abs() > SMALL_OFFSET || frame.time <= keyframes[0].time;
                skipped.late += u64::from(is_late && self.offered.is_none_or(|offered| frame.time > offered));
                continue;
            };
            let goes_back = camera.attached.last().is_some_and(|last| frame.time < last.frame.time);
            let frame = Frame { has_jumped: self.rejecting_since.is_some() || goes_back, ..frame };
            self.admit(graph, camera, &Place { keyframe, ..newest }, frame, skipped)?;
        }
        Ok(())
    }

    fn admit(
        &mut self,
        graph: &mut Graph,
        camera: &mut SourceModel,
        place: &Place,
        mut frame: Frame,
        skipped: &mut Skipped,
    ) -> Result<(), Error> {
        let predicted = camera.predict(graph, place, frame.time);
        let gap = camera.attached.last().map_or(0.0, |last| (frame.time - last.frame.time).abs());
        match self.judge(Miss::of(graph, camera, &frame, &predicted), frame.time, gap) {
            Verdict::Accepted => {}
            Verdict::NewMap { is_reset } if camera.leads_frame => {
                let map = new_map(graph, camera, &frame, &predicted, is_reset);
                camera.replace_map(graph, &map, place.now)?;
                frame.map = camera.maps.len() - 1;
                skipped.new_maps += 1;
            }
            Verdict::Outlier | Verdict::NewMap { .. } => {
                skipped.outliers += 1;
                self.has_rejected = true;
                return Ok(());
            }
        }
        self.rejecting_since = None;
        camera.attach(graph, place, frame)
    }

    /// `gap` is the time since the last accepted frame.
    fn judge(&mut self, miss: Miss, time: f64, gap: f64) -> Verdict {
        let has_turned = JumpLimit::TURN.is_exceeded(miss.turn, self.usual.unwrap_or_default().turn, gap);
        // A gap that rejections made must not widen the limit until the jump fits in.
        let hole = if self.rejecting_since.is_none() { gap } else { 0.0 };
        let has_shifted =
            self.usual.is_some_and(|usual| JumpLimit::SHIFT.is_exceeded(miss.shift, usual.shift, hole));
        if has_turned || has_shifted {
            let has_lasted = time - *self.rejecting_since.get_or_insert(time) >= PERSISTENCE;
            return if has_lasted { Verdict::NewMap { is_reset: has_turned } } else { Verdict::Outlier };
        }
        let usual = self.usual.get_or_insert(miss);
        usual.turn += LEARNING_RATE * (miss.turn - usual.turn);
        usual.shift += LEARNING_RATE * (miss.shift - usual.shift);
        Verdict::Accepted
    }
}
