//! One attitude filter per sensor.

use kinegraph_models::SegmentFilters;
use kinegraph_models::attitude::AttitudeFilter;
use nalgebra::Vector3;

use super::batch_reference::BatchReference;
use super::{joint_summary, run};
use crate::{Error, Options, Reconstruction, Recording};

/// What a filter does with the magnetometer and the joints.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::methods) enum Needs {
    /// It has no use for a magnetometer.
    NoField,
    OptionalField,
    Field,
    /// It also takes the joints' acceleration out of the accelerometer.
    FieldAndChain,
}

impl Needs {
    fn uses_field(self, recording: &Recording) -> Result<bool, Error> {
        let without = recording.streams().iter().position(|stream| stream.fields().is_empty());
        if let (Some(segment), Self::Field | Self::FieldAndChain) = (without, self) {
            let name = recording.body().name(segment);
            return Err(Error::NotApplicable(format!("it needs a magnetometer, and {name} has none")));
        }
        Ok(without.is_none() && self != Self::NoField)
    }
}

pub(in crate::methods) fn attitude<F: AttitudeFilter + 'static>(
    filter: impl Fn(f64) -> F,
    needs: Needs,
    recording: &Recording,
    options: &Options,
) -> Result<Reconstruction, Error> {
    let mut reference = BatchReference::new(recording, options)?;
    let (body, uses_field) = (recording.body(), needs.uses_field(recording)?);
    let mut joints = vec![[Vector3::zeros(); 2]; body.segments().len()];
    for (_, child) in body.joints() {
        joints[child] = reference.joint(child)?;
    }
    let mut filters = SegmentFilters::new(body.clone(), joints.clone(), || Box::new(filter(options.gain)));
    // Without a magnetometer nothing ties one sensor's heading to another's; the papers start from a known pose.
    let mut start =
        (!uses_field && body.segments().len() > 1).then(|| reference.first_rotations()).transpose()?;
    if let Some(rotations) = &start {
        filters = filters.starting_at(rotations.clone());
    }
    if needs == Needs::FieldAndChain {
        filters = filters.compensating();
    }
    let sensors = reference.sensors()?;
    filters = filters.expecting(&sensors);
    let mut result = run(recording, options, &sensors, |mut readings| {
        readings.iter_mut().for_each(|(_, field)| *field = field.filter(|_| uses_field));
        // A filter takes its first tilt from the first reading, which shows it only at rest.
        for ((sample, _), rotation) in readings.iter_mut().zip(start.take().unwrap_or_default()) {
            sample.acc = rotation.inverse() * Vector3::z() * sample.acc.norm();
        }
        Ok(filters.update(&readings))
    })?;
    for (index, segment) in result.summary.segments.values_mut().enumerate() {
        segment.gyr_bias = Some(sensors[index].gyr_bias() + filters.gyr_bias(index).unwrap_or_default());
    }
    result.summary.joints =
        body.joints().map(|(_, child)| (body.name(child).to_owned(), joint_summary(joints[child]))).collect();
    result.summary.observed.heading = uses_field;
    reference.note_in(&mut result);
    Ok(result)
}
