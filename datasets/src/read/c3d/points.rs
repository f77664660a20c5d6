//! The points of a C3D file, among which a gait model stores its angles.

use std::path::Path;

use super::{Frames, parameters_of};
use crate::Error;
use crate::read::binary::{Content, Fault};
use crate::read::reference_angles::Series;

fn series(file: &[u8], is_wanted: impl Fn(&str) -> bool) -> Result<Series, Fault> {
    let parameters = parameters_of(file)?;
    let (frames, processor) = (Frames::new(file, &parameters)?, parameters.processor);
    let scale = parameters.numbers("POINT", "SCALE").first().copied().unwrap_or(1.0);
    let value = |frame: usize, index: usize| {
        let bytes = &file[frames.start + frame * frames.bytes() + index * frames.value_bytes()..];
        match frames.is_float {
            true => processor.float(bytes.as_chunks().0[0]),
            false => f64::from(processor.word([bytes[0], bytes[1]]).cast_signed()) * scale,
        }
    };
    let is_radians =
        parameters.texts("POINT", "ANGLE_UNITS").first().is_some_and(|unit| unit.starts_with("rad"));
    let to_degrees = if is_radians { 1.0_f64.to_degrees() } else { 1.0 };
    let mut columns = Vec::new();
    for (point, label) in parameters.texts("POINT", "LABELS").iter().take(frames.points / 4).enumerate() {
        // A point's fourth number is negative where it was not seen. Some writers put zeros there instead.
        let is_seen = |frame: usize| {
            value(frame, 4 * point + 3) >= 0.0 && (0..3).any(|axis| value(frame, 4 * point + axis) != 0.0)
        };
        for (axis, heading) in ["X", "Y", "Z"].map(|axis| format!("{label}_{axis}")).into_iter().enumerate() {
            let angle = |frame: usize| {
                if is_seen(frame) { value(frame, 4 * point + axis) * to_degrees } else { f64::NAN }
            };
            columns.extend(is_wanted(&heading).then(|| (heading, (0..frames.count).map(angle).collect())));
        }
    }
    Ok(Series {
        times: (0..frames.count).map(|frame| (frames.first + frame as f64) / frames.rate).collect(),
        columns,
    })
}

/// The coordinates that are wanted, by headings such as `RKneeAngles_X`.
pub(in crate::read) fn read(
    path: &Path,
    mut content: Content,
    is_wanted: impl Fn(&str) -> bool,
) -> Result<Series, Error> {
    let file = content.allowance.read(content.reader, u64::MAX);
    file.and_then(|file| series(&file, is_wanted)).map_err(|fault| fault.in_file(path, "C3D"))
}
