//! The points of a C3D file: markers, and the angles that a gait model stores among them.

use std::collections::HashSet;
use std::path::Path;

use nalgebra::Vector3;

use super::parameters::Parameters;
use super::{Frames, parameters_of};
use crate::Error;
use crate::read::Stamps;
use crate::read::binary::{Content, Fault, cut_off_note};
use crate::read::marker::{self, Marker};
use crate::read::reference_angles::Series;

/// The parameters that list a model's outputs, which are points but not places.
const MODEL_OUTPUTS: [&str; 5] = ["ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS"];

struct Points<'a> {
    file: &'a [u8],
    parameters: Parameters<'a>,
    frames: Frames,
    labels: Vec<String>,
    /// Of integers.
    scale: f64,
}

impl<'a> Points<'a> {
    fn new(file: &'a [u8]) -> Result<Self, Fault> {
        let parameters = parameters_of(file)?;
        let frames = Frames::new(file, &parameters)?;
        let mut labels = parameters.texts("POINT", "LABELS");
        labels.truncate(frames.points / 4);
        let scale = parameters.numbers("POINT", "SCALE").first().copied().unwrap_or(1.0);
        Ok(Self { file, parameters, frames, labels, scale })
    }

    fn value(&self, frame: usize, index: usize) -> f64 {
        let (frames, processor) = (&self.frames, self.parameters.processor);
        let bytes = &self.file[frames.start + frame * frames.bytes() + index * frames.value_bytes()..];
        match frames.is_float {
            true => processor.float(bytes.as_chunks().0[0]),
            false => f64::from(processor.word([bytes[0], bytes[1]]).cast_signed()) * self.scale,
        }
    }

    /// A point in every frame, or NaN where it was not seen.
    fn track(&self, point: usize) -> impl Iterator<Item = Vector3<f64>> {
        (0..self.frames.count).map(move |frame| {
            let place = Vector3::from_fn(|axis, _| self.value(frame, 4 * point + axis));
            // The fourth number is negative where it was not seen. Some writers put zeros there instead.
            let is_seen = self.value(frame, 4 * point + 3) >= 0.0 && place != Vector3::zeros();
            if is_seen { place } else { Vector3::repeat(f64::NAN) }
        })
    }

    /// s.
    fn times(&self) -> Vec<f64> {
        (0..self.frames.count).map(|frame| (self.frames.first + frame as f64) / self.frames.rate).collect()
    }

    fn series(&self, is_wanted: impl Fn(&str) -> bool) -> Series {
        let is_radians =
            self.parameters.texts("POINT", "ANGLE_UNITS").first().is_some_and(|unit| unit.starts_with("rad"));
        let to_degrees = if is_radians { 1.0_f64.to_degrees() } else { 1.0 };
        let mut columns = Vec::new();
        for (point, label) in self.labels.iter().enumerate() {
            for (axis, heading) in
                ["X", "Y", "Z"].map(|axis| format!("{label}_{axis}")).into_iter().enumerate()
            {
                let angles = self.track(point).map(|angles| angles[axis] * to_degrees);
                columns.extend(is_wanted(&heading).then(|| (heading, angles.collect())));
            }
        }
        Series { times: self.times(), columns }
    }

    fn marker(&self, path: &Path, wanted: Option<&str>) -> Result<Marker, Error> {
        let outputs = MODEL_OUTPUTS.map(|kind| self.parameters.texts("POINT", kind)).concat();
        let outputs: HashSet<&String> = outputs.iter().collect();
        let markers = self.labels.iter().enumerate().filter(|(_, label)| !outputs.contains(label));
        let (point, name) = marker::choose(path, markers, wanted)?;
        Ok(Marker {
            name,
            stamps: Stamps::of_seconds(self.times(), Vec::new()),
            positions: self.track(point).collect(),
            unit: self.parameters.texts("POINT", "UNITS").into_iter().next().unwrap_or_default(),
            notes: self.frames.is_cut_off.then(cut_off_note).into_iter().collect(),
        })
    }
}

fn with_points<T>(path: &Path, mut content: Content, read: impl FnOnce(&Points) -> T) -> Result<T, Error> {
    let file = content.allowance.read(content.reader, u64::MAX);
    file.and_then(|file| Ok(read(&Points::new(&file)?))).map_err(|fault| fault.in_file(path, "C3D"))
}

/// The coordinates that are wanted, by headings such as `RKneeAngles_X`.
pub(in crate::read) fn read(
    path: &Path,
    content: Content,
    is_wanted: impl Fn(&str) -> bool,
) -> Result<Series, Error> {
    with_points(path, content, |points| points.series(is_wanted))
}

/// The marker with a label, or the only one.
pub(in crate::read) fn read_marker(
    path: &Path,
    content: Content,
    wanted: Option<&str>,
) -> Result<Marker, Error> {
    with_points(path, content, |points| points.marker(path, wanted))?
}
