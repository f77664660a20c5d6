//! One marker of an optical system as a trajectory, whatever file held it.

use std::path::Path;

use kinegraph_models::{Code, Finding, Scale, Trajectory};
use nalgebra::Vector3;

use super::trajectory::{Expected, LARGEST_COORDINATE, TrajectoryFile};
use super::{Stamps, sensor_table};
use crate::Error;
use crate::clean::clock::Clock;
use crate::error::quoted;
use crate::units::metres_per;

/// A `scale` that is off the file's unit by more than this share is another unit, and no calibration.
const SCALE_TOLERANCE: f64 = 0.1;

pub(super) struct Marker {
    pub name: String,
    pub stamps: Stamps,
    /// NaN or zero where it was not seen.
    pub positions: Vec<Vector3<f64>>,
    /// Of length, as the file spells it.
    pub unit: String,
    pub notes: Vec<Finding>,
}

/// Of markers with their places in a file, the one that is wanted, or the only one.
pub(super) fn choose<'a>(
    path: &Path,
    markers: impl Iterator<Item = (usize, &'a String)>,
    wanted: Option<&str>,
) -> Result<(usize, String), Error> {
    let (places, names): (Vec<usize>, Vec<String>) =
        markers.filter(|(_, name)| !name.is_empty()).map(|(place, name)| (place, name.clone())).unzip();
    let first = names.first().ok_or_else(|| Error::new(path, "the file names no marker"))?;
    let chosen = sensor_table::choose(path, &names, wanted)?.unwrap_or(first);
    match places.iter().zip(&names).filter(|(_, name)| *name == chosen).collect::<Vec<_>>()[..] {
        [(place, name)] => Ok((*place, name.clone())),
        _ => Err(Error::new(path, format!("several markers are named {}. Rename one.", quoted(chosen)))),
    }
}

impl Marker {
    fn is_seen(&self, row: usize) -> bool {
        let position = self.positions[row];
        position != Vector3::zeros() && position.iter().all(|part| part.abs() < LARGEST_COORDINATE)
    }

    /// What the positions are to be multiplied by. As for a table, a given scale takes the place of the file's unit.
    fn conversion(&mut self, path: &Path, scale: Scale) -> Result<f64, Error> {
        let (stated, unit) = (metres_per(&self.unit), quoted(&self.unit));
        let Scale::Given(given) = scale else {
            let lack =
                if self.unit.is_empty() { "is not stated".into() } else { format!("{unit} is unknown") };
            let cause =
                format!("the unit of length {lack}. Set `scale` to the metres per unit, as 0.001 for mm.");
            return stated.ok_or_else(|| Error::new(path, cause));
        };
        if stated.is_some_and(|stated| (given / stated - 1.0).abs() > SCALE_TOLERANCE) {
            let message = format!(
                "`scale` is {given} m per unit, but the file's unit is {unit}. If that is right, leave `scale` out."
            );
            self.notes.push(Finding::new(Code::WrongUnit, message));
        }
        Ok(1.0)
    }

    /// Without the frames in which it was not seen.
    pub fn into_trajectory(mut self, path: &Path, expected: Expected) -> Result<TrajectoryFile, Error> {
        let conversion = self.conversion(path, expected.scale)?;
        let frames = self.positions.len();
        let seen = (0..frames).filter(|row| self.is_seen(*row)).count();
        if seen < 2 {
            let cause = format!("the marker {} is seen in {seen} of {frames} frames", quoted(&self.name));
            return Err(Error::new(path, cause));
        }
        let mut notes = std::mem::take(&mut self.notes);
        let clock = Clock { path, stamps: &self.stamps, notes: &mut notes };
        let rows = expected.timed_rows(clock, |row| self.is_seen(row))?;
        let positions = rows.iter().map(|(_, row)| self.positions[*row] * conversion);
        let trajectory = Trajectory::from_positions(rows.iter().map(|(time, _)| *time).collect(), positions)
            .map_err(|error| Error::new(path, error))?;
        let is_in_metres = !matches!(expected.scale, Scale::Given(_));
        Ok(TrajectoryFile { trajectory, notes, is_in_metres, is_east_north_up: false })
    }
}
