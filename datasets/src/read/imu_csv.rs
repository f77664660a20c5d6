//! The plain IMU table.

use std::path::Path;

use kinegraph_models::{ImuSample, ImuStream};
use nalgebra::Vector3;

use super::table::Table;
use crate::Error;

const NAMES: [&str; 7] = ["time", "gyr_x", "gyr_y", "gyr_z", "acc_x", "acc_y", "acc_z"];

/// The stream, and notes on what was left out.
pub(crate) fn read(path: &Path) -> Result<(ImuStream, Vec<String>), Error> {
    let table = Table::read(path)?;
    let (line, names) =
        table.header.last().map_or((1, Vec::new()), |(line, names)| (*line, table.cells(names)));
    let find = |name: &str| {
        let column = names.iter().position(|other| other.eq_ignore_ascii_case(name));
        column.ok_or_else(|| {
            Error::at(
                path,
                line,
                format!("there is no column `{name}`. The header must name {}.", NAMES.join(",")),
            )
        })
    };
    let columns = table.columns(&NAMES.map(find).into_iter().collect::<Result<Vec<_>, _>>()?)?;
    let mut samples: Vec<ImuSample> = Vec::new();
    for (row, line) in columns.lines.iter().enumerate() {
        let vector = |first: usize| Vector3::from_fn(|axis, _| columns.values[first + axis][row]);
        let sample = ImuSample::new(columns.values[0][row], vector(1), vector(4));
        if !sample.is_finite() {
            return Err(Error::at(path, *line, "a value is missing or not finite"));
        }
        if let Some(last) = samples.last().filter(|last| last.time >= sample.time) {
            return Err(Error::at(
                path,
                *line,
                format!(
                    "time goes back from {} s to {} s. If two takes were joined, split the file.",
                    last.time, sample.time
                ),
            ));
        }
        samples.push(sample);
    }
    let notes = columns.cut_off.map(|line| format!("line {line} is cut off and was left out."));
    Ok((ImuStream::new(samples).map_err(|error| Error::new(path, error))?, notes.into_iter().collect()))
}
