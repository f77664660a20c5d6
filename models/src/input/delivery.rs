//! A recording as a live system would deliver it.

use nalgebra::{Isometry3, Vector3};

use crate::input::{Recording, Source};
use crate::signal::{FieldSample, ImuSample, ImuStream, Trajectory};

/// A magnetometer's reading that is older than this no longer stands for the present, in s.
const FIELD_AGE: f64 = 0.2;

/// A sample with the magnetometer's reading, if there is one.
pub type Reading = (ImuSample, Option<Vector3<f64>>);

/// One measurement. Segments are known by their index.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A gyroscope and accelerometer sample.
    Imu(usize, ImuSample),
    /// A magnetometer reading.
    Field(usize, FieldSample),
    /// map_from_source of the first source, at a time on its clock.
    CameraPose(f64, Isometry3<f64>),
    /// Its position without an orientation, as from a marker or a tag.
    CameraPosition(f64, Vector3<f64>),
    /// The person is in the N-pose now: at the time of the newest sample.
    NPose,
    /// As [`Self::CameraPose`], for the source with this index.
    SourcePose(usize, f64, Isometry3<f64>),
    /// As [`Self::CameraPosition`], for the source with this index.
    SourcePosition(usize, f64, Vector3<f64>),
}

impl Event {
    /// A pose of the source with this index: a [`Self::CameraPose`] for the first, and else a [`Self::SourcePose`].
    pub fn pose(source: usize, time: f64, pose: Isometry3<f64>) -> Self {
        if source == 0 { Self::CameraPose(time, pose) } else { Self::SourcePose(source, time, pose) }
    }

    /// The same for a position.
    pub fn position(source: usize, time: f64, position: Vector3<f64>) -> Self {
        if source == 0 {
            Self::CameraPosition(time, position)
        } else {
            Self::SourcePosition(source, time, position)
        }
    }
}

impl Recording {
    /// Every sensor at one time, with the latest reading of each magnetometer.
    pub fn readings_at(&self, time: f64) -> Vec<Reading> {
        let field = |stream: &ImuStream| {
            stream.fields_between(time - FIELD_AGE, time).last().map(|sample| sample.field)
        };
        self.streams.iter().map(|stream| (stream.at(time), field(stream))).collect()
    }

    /// What to add to a source's stamps while nothing shows its clock. One that has another origin is taken to have
    /// started with the IMUs.
    pub(crate) fn delivery_offset(&self, source: &Source, trajectory: &Trajectory) -> f64 {
        let leading = self.sources().find(|(other, _)| source.shares_frame_with(other));
        let ((start, end), (first, last)) = (self.span(), leading.map_or(trajectory, |(_, own)| own).span());
        let given = source.with_frame_of(&self.sources).time_offset;
        given.unwrap_or(if first > end || last < start { start - first } else { 0.0 })
    }

    /// Everything that was measured, in the order in which a live system would deliver it, each
    /// with its time of delivery.
    pub fn events(&self) -> Vec<(f64, Event)> {
        let mut events = Vec::new();
        for segment in self.body.sensors() {
            let stream = &self.streams[segment];
            events.extend(stream.samples().iter().map(|sample| (sample.time, Event::Imu(segment, *sample))));
            events.extend(stream.fields().iter().map(|sample| (sample.time, Event::Field(segment, *sample))));
        }
        for (index, (source, trajectory)) in self.sources().enumerate() {
            let offset = self.delivery_offset(source, trajectory);
            let event = |time: f64, pose: &Isometry3<f64>| match trajectory.has_orientations() {
                true => Event::pose(index, time, *pose),
                false => Event::position(index, time, pose.translation.vector),
            };
            let frames = trajectory.times().iter().zip(trajectory.poses());
            events.extend(frames.map(|(time, pose)| (time + offset, event(*time, pose))));
        }
        events.sort_by(|(left, _), (right, _)| left.total_cmp(right));
        events
    }
}
