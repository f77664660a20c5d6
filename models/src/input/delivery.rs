//! A recording as a live system would deliver it.

use nalgebra::{Isometry3, Vector3};

use crate::input::Recording;
use crate::signal::{FieldSample, ImuSample, ImuStream};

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
    /// map_from_camera, at a time on the camera's clock.
    CameraPose(f64, Isometry3<f64>),
    /// A position that comes without an orientation, as from a marker or a tag.
    CameraPosition(f64, Vector3<f64>),
    /// The person is in the N-pose now: at the time of the newest sample.
    NPose,
}

impl Recording {
    /// Every sensor at one time, with the latest reading of each magnetometer.
    pub fn readings_at(&self, time: f64) -> Vec<Reading> {
        let field = |stream: &ImuStream| {
            stream.fields_between(time - FIELD_AGE, time).last().map(|sample| sample.field)
        };
        self.streams.iter().map(|stream| (stream.at(time), field(stream))).collect()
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
        if let Some((camera, trajectory)) = &self.camera {
            // A camera whose clock has another origin is taken to have started with the IMUs.
            let ((start, end), (first, last)) = (self.span(), trajectory.span());
            let offset =
                camera.time_offset.unwrap_or(if first > end || last < start { start - first } else { 0.0 });
            let event = |time: f64, pose: &Isometry3<f64>| {
                if trajectory.has_orientations() {
                    Event::CameraPose(time, *pose)
                } else {
                    Event::CameraPosition(time, pose.translation.vector)
                }
            };
            events.extend(
                trajectory
                    .times()
                    .iter()
                    .zip(trajectory.poses())
                    .map(|(time, pose)| (time + offset, event(*time, pose))),
            );
        }
        events.sort_by(|(left, _), (right, _)| left.total_cmp(right));
        events
    }
}
