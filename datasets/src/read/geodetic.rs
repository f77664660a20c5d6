//! Satellite fixes on the WGS84 ellipsoid, as metres east, north and up of the first.

use std::path::Path;

use kinegraph_models::{Code, Finding, Trajectory};
use nalgebra::{Matrix3, Vector3};

use super::Stamps;
use super::trajectory::{Expected, TrajectoryFile};
use crate::Error;
use crate::clean::clock::Clock;

/// WGS84's defining constants: the equator's radius in m, and the flattening.
const SEMI_MAJOR_AXIS: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);
/// No body is further from sea level, in m.
const GREATEST_HEIGHT: f64 = 1e5;

/// A place on the Earth. What a file leaves out is NaN.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fix {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// m. Whether above the ellipsoid or the sea changes distances by under 20 parts in a million.
    pub height: f64,
}

impl Fix {
    /// Receivers write zeros until they have found the satellites.
    fn is_located(&self) -> bool {
        !(self.latitude.is_nan()
            || self.longitude.is_nan()
            || (self.latitude == 0.0 && self.longitude == 0.0))
    }

    fn fault(&self) -> Option<String> {
        let Self { latitude, longitude, height } = self;
        if latitude.abs() > 90.0 || !(-180.0..=360.0).contains(longitude) {
            return Some(format!(
                "latitude {latitude:?} and longitude {longitude:?} are not on the Earth. They must be in decimal degrees."
            ));
        }
        (height.abs() > GREATEST_HEIGHT)
            .then(|| format!("the height {height:?} is impossible. It must be in metres."))
    }

    /// The unit vectors east, north and up, as rows, in the Earth-centred frame.
    fn local_from_earth(&self) -> Matrix3<f64> {
        let (latitude, longitude) = (self.latitude.to_radians(), self.longitude.to_radians());
        let east = Vector3::new(-longitude.sin(), longitude.cos(), 0.0);
        let up =
            Vector3::new(latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin());
        Matrix3::from_columns(&[east, up.cross(&east), up]).transpose()
    }

    /// p = (N + h) up − e² N sin φ ẑ,  N = a / √(1 − e² sin² φ)      [m, Earth-centred]
    fn in_earth(&self) -> Vector3<f64> {
        let up = self.local_from_earth().row(2).transpose();
        let normal_radius = SEMI_MAJOR_AXIS / (1.0 - ECCENTRICITY_SQUARED * up.z * up.z).sqrt();
        up * (normal_radius + self.height) - Vector3::z() * (ECCENTRICITY_SQUARED * normal_radius * up.z)
    }
}

/// The fixes of one file.
pub(super) struct GeodeticTrack {
    pub stamps: Stamps,
    pub fixes: Vec<Fix>,
    pub notes: Vec<Finding>,
}

impl GeodeticTrack {
    /// Takes a track without any height as level. Of one with some, the other fixes are going to be dropped.
    fn note_missing_heights(&mut self) {
        let located = || self.fixes.iter().filter(|fix| fix.is_located());
        let (count, missing) = (located().count(), located().filter(|fix| fix.height.is_nan()).count());
        let message = if missing == count {
            self.fixes.iter_mut().for_each(|fix| fix.height = 0.0);
            "the file gives no heights, so the track was taken as level. Any climb is lost.".into()
        } else {
            format!("the height is missing in {missing} of {count} fixes, which were left out.")
        };
        self.notes.extend((missing > 0).then(|| Finding::new(Code::CameraRepaired, message)));
    }

    pub fn into_trajectory(mut self, path: &Path, expected: Expected) -> Result<TrajectoryFile, Error> {
        self.note_missing_heights();
        let Self { stamps, fixes, mut notes } = self;
        let clock = Clock { path, stamps: &stamps, notes: &mut notes };
        let mut located = fixes.iter().enumerate().filter(|(_, fix)| fix.is_located());
        if let Some(error) = located.find_map(|(row, fix)| Some(clock.error(row, fix.fault()?))) {
            return Err(error);
        }
        let rows =
            expected.timed_rows(clock, |row| fixes[row].is_located() && !fixes[row].height.is_nan())?;
        let first = fixes[rows[0].1];
        let (local_from_earth, origin) = (first.local_from_earth(), first.in_earth());
        let positions = rows.iter().map(|(_, row)| local_from_earth * (fixes[*row].in_earth() - origin));
        let trajectory = Trajectory::from_positions(rows.iter().map(|(time, _)| *time).collect(), positions)
            .map_err(|error| Error::new(path, error))?;
        Ok(TrajectoryFile { trajectory, notes, is_in_metres: true, is_east_north_up: true })
    }
}
