//! The batch solution that a filter borrows from. It is made only if something is borrowed.

use std::sync::Arc;

use kinegraph_models::attitude::RestCalibration;
use kinegraph_models::{Code, Finding};
use nalgebra::{UnitQuaternion, Vector3};

use crate::methods::check_sensors;
use crate::{Error, Method, Options, Reconstruction, Recording};

pub(super) struct BatchReference<'a> {
    recording: &'a Recording,
    options: &'a Options,
    batch: Option<Arc<Reconstruction>>,
    borrowed: Vec<&'static str>,
}

impl<'a> BatchReference<'a> {
    /// Refuses a recording that no published filter takes.
    pub fn new(recording: &'a Recording, options: &'a Options) -> Result<Self, Error> {
        check_sensors(recording)?;
        Ok(Self { recording, options, batch: options.reference.clone(), borrowed: Vec::new() })
    }

    /// The batch solution, for the things named.
    pub fn borrow_for(&mut self, things: &[&'static str]) -> Result<Arc<Reconstruction>, Error> {
        let batch = match self.batch.take() {
            Some(batch) => batch,
            None => Arc::new(crate::solve(self.recording, &self.options.clone().method(Method::default()))?),
        };
        if !batch.summary.segments.keys().eq(self
            .recording
            .body()
            .segments()
            .iter()
            .map(|segment| &segment.name))
        {
            return Err(Error::Input("the reference is a result of another body".into()));
        }
        for thing in things {
            if !self.borrowed.contains(thing) {
                self.borrowed.push(thing);
            }
        }
        Ok(self.batch.insert(batch).clone())
    }

    /// From a parent's sensor and from its child's to their joint, in m: as given, or else lent.
    pub fn joint(&mut self, child: usize) -> Result<[Vector3<f64>; 2], Error> {
        let segment = &self.recording.body().segments()[child];
        let earlier = self.options.calibration.as_ref().and_then(|summary| summary.joints.get(&segment.name));
        let in_parent = segment.in_parent.or(earlier.map(|joint| joint.in_parent));
        if let Some(given) = in_parent.zip(segment.in_child.or(earlier.map(|joint| joint.in_child))) {
            return Ok(given.into());
        }
        let batch = self.borrow_for(&["joint centres"])?;
        let joint = batch.summary.joints.get(&segment.name);
        Ok(joint.map(|joint| [joint.in_parent, joint.in_child]).unwrap_or_default())
    }

    /// world_from_sensor at the first sample, per segment.
    pub fn first_rotations(&mut self) -> Result<Vec<UnitQuaternion<f64>>, Error> {
        Ok(self
            .borrow_for(&["first orientations"])?
            .tracks
            .iter()
            .map(|track| track.poses[0].rotation)
            .collect())
    }

    /// Each sensor's calibration. One that never rests is lent its gyroscope's bias.
    pub fn sensors(&mut self) -> Result<Vec<RestCalibration>, Error> {
        let mut sensors = Vec::new();
        for (segment, stream) in self.recording.streams().iter().enumerate() {
            sensors.push(match RestCalibration::of(stream) {
                Some(at_rest) => at_rest,
                None => {
                    let bias = self.borrow_for(&["gyroscope biases"])?.summary.segments[segment].gyr_bias;
                    RestCalibration::from_gyr_bias(bias.unwrap_or_default())
                }
            });
        }
        Ok(sensors)
    }

    /// Says in a result what was borrowed.
    pub fn note_in(self, result: &mut Reconstruction) {
        result.summary.borrowed = self.borrowed.iter().map(|&what| what.to_owned()).collect();
        if !self.borrowed.is_empty() {
            let message = format!("Taken from the batch solution: {}.", self.borrowed.join(", "));
            result.summary.add_findings([Finding::new(Code::Method, message)]);
        }
    }
}
