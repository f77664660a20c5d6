//! Camera frames in a running graph: late ones, outliers, and maps that reset.

use kinegraph_solvers::Graph;
use nalgebra::Isometry3;

use super::Skipped;
use super::sample_buffer::{QueuedFrame, SampleBuffer};
use crate::Error;
use crate::initialisation::camera::jumps::JumpLimit;
use crate::initialisation::camera::{Frame, MapGuess};
use crate::problem::camera::{CameraModel, Place};
use crate::problem::model::Model;
use crate::problem::step::Keyframe;

/// Frames that contradict the IMU for this long belong to a new map, in s.
const PERSISTENCE: f64 = 1.5;
/// The share by which the usual miss follows each accepted frame's.
const LEARNING_RATE: f64 = 0.05;
/// An estimated clock offset below this may still be wrong, so it makes no frame late, in s.
const SMALL_OFFSET: f64 = 1.0;

/// How far a frame is from where the IMU puts the camera, in rad and m.
#[derive(Clone, Copy, Debug, Default)]
struct Miss {
    turn: f64,
    shift: f64,
}

impl Miss {
    /// Against the last accepted frame if it is still there, so that slow drift is no miss.
    fn of(graph: &Graph, camera: &CameraModel, frame: &Frame, predicted: &Isometry3<f64>) -> Self {
        let map = camera.maps[frame.map];
        let scale = graph.value(map.scale.logarithm).exp();
        let scaled = |pose: &Isometry3<f64>| {
            Isometry3::from_parts((pose.translation.vector * scale).into(), pose.rotation)
        };
        let recent = camera
            .attached
            .last()
            .filter(|attached| camera.has_orientations && graph.contains(attached.pose));
        let world_from_map = match recent {
            Some(attached) => graph.value(attached.pose).isometry() * scaled(&attached.frame.pose).inverse(),
            None => graph.value(map.frame),
        };
        let measured = world_from_map * scaled(&frame.pose);
        Self {
            turn: if camera.has_orientations { predicted.rotation.angle_to(&measured.rotation) } else { 0.0 },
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
    camera: &CameraModel,
    frame: &Frame,
    predicted: &Isometry3<f64>,
    is_reset: bool,
) -> MapGuess {
    let old = camera.maps[frame.map];
    let scale = graph.value(old.scale.logarithm).exp();
    let rotation = match camera.has_orientations {
        true => predicted.rotation * frame.pose.rotation.inverse(),
        false => graph.value(old.frame).rotation,
    };
    let origin = predicted.translation.vector - rotation * frame.pose.translation.vector * scale;
    MapGuess { world_from_map: Isometry3::from_parts(origin.into(), rotation), scale, is_reset }
}

#[derive(Default)]
pub(super) struct OutlierGate {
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

impl OutlierGate {
    pub fn after_start_up(buffer: &SampleBuffer) -> Self {
        Self { offered: buffer.frames.back().map(|frame| frame.time), ..Self::default() }
    }

    /// Attaches the frames whose keyframes are in the graph.
    pub fn attach(
        &mut self,
        graph: &mut Graph,
        model: &mut Model,
        keyframes: &[Keyframe],
        buffer: &mut SampleBuffer,
    ) -> Result<(), Error> {
        let (Some(camera), Some(newest)) = (&mut model.camera, keyframes.last()) else { return Ok(()) };
        camera.assumed_offset = graph.value(camera.mounting.time_offset);
        camera.attached.drain(..camera.attached.len().saturating_sub(1));
        let (offset, stream) = (camera.assumed_offset, &buffer.streams[camera.segment]);
        for queued in
            buffer.frames.iter_mut().filter(|queued| !queued.is_seen && queued.time + offset <= newest.time)
        {
            queued.is_seen = true;
            let Some(keyframe) = keyframes.iter().rfind(|keyframe| keyframe.time < queued.time + offset)
            else {
                let is_late = offset.abs() > SMALL_OFFSET || queued.time <= keyframes[0].time;
                buffer.skipped.late +=
                    u64::from(is_late && self.offered.is_none_or(|offered| queued.time > offered));
                continue;
            };
            if let Some(frame) = self.fresh_frame(camera, queued) {
                let place = Place { sensors: &model.sensors, stream, keyframe, now: newest.time };
                self.admit(graph, camera, &place, frame, &mut buffer.skipped)?;
            }
        }
        Ok(())
    }

    /// `None` for a frozen pose, and for one that the start-up has used.
    fn fresh_frame(&mut self, camera: &CameraModel, queued: &QueuedFrame) -> Option<Frame> {
        let last = camera.attached.last().map(|attached| attached.frame.time);
        let is_frozen = self.last_pose.replace(queued.pose) == Some(queued.pose);
        let is_used = last.is_some_and(|last| queued.time <= last) && camera.started_until >= queued.time;
        (!is_frozen && !is_used).then(|| Frame {
            time: queued.time,
            pose: camera.convention.apply(&queued.pose),
            map: camera.maps.len() - 1,
            has_jumped: self.rejecting_since.is_some() || last.is_some_and(|last| queued.time < last),
        })
    }

    fn admit(
        &mut self,
        graph: &mut Graph,
        camera: &mut CameraModel,
        place: &Place,
        mut frame: Frame,
        skipped: &mut Skipped,
    ) -> Result<(), Error> {
        let predicted = camera.predict(graph, place, frame.time);
        let gap = camera.attached.last().map_or(0.0, |last| (frame.time - last.frame.time).abs());
        match self.judge(Miss::of(graph, camera, &frame, &predicted), frame.time, gap) {
            Verdict::Accepted => {}
            Verdict::Outlier => {
                skipped.outliers += 1;
                self.has_rejected = true;
                return Ok(());
            }
            Verdict::NewMap { is_reset } => {
                let map = new_map(graph, camera, &frame, &predicted, is_reset);
                camera.replace_map(graph, &map, place.now)?;
                frame.map = camera.maps.len() - 1;
                skipped.new_maps += 1;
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
