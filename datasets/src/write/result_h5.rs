//! `result.h5`, out and back in. Its copy of the summary is the record of the constants; the
//! datasets beside it repeat them for readers that speak only HDF5.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;

use kinegraph_models::biomechanics::Measures;
use kinegraph_models::{KeyframeState, Reconstruction, Summary, Track};
use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};
use rust_hdf5::types::VarLenUnicode;
use rust_hdf5::{H5Dataset, H5File, H5Group};

use super::summary_json::{self, FORMAT};
use super::tables::angle_columns;
use crate::Error;
use crate::file_names::{group_name, windows_group_name};
use crate::output_folder::RESULT;
use crate::read::hdf5::Hdf5File;

pub(super) type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A dataset's name, units and shape per keyframe, and its numbers within a [`KeyframeState`].
type Field = (&'static str, &'static str, &'static [usize], fn(&mut KeyframeState) -> &mut [f64]);

/// The one field that a file of format 1 may lack.
const ANGLE_COVARIANCE: &str = "angle_covariance";

const KEYFRAME_FIELDS: [Field; 9] = [
    ("gyr_bias", "rad/s", &[3], |state| state.gyr_bias.as_mut_slice()),
    ("acc_bias", "m/s^2", &[3], |state| state.acc_bias.as_mut_slice()),
    ("orientation_covariance", "rad^2", &[3, 3], |state| state.orientation_covariance.as_mut_slice()),
    ("position_std", "m", &[3], |state| state.position_std.as_mut_slice()),
    ("joint_covariance", "rad^2", &[3, 3], |state| state.joint_covariance.as_mut_slice()),
    (ANGLE_COVARIANCE, "rad^2", &[3, 3], |state| state.angle_covariance.as_mut_slice()),
    ("length", "m", &[], |state| std::slice::from_mut(&mut state.length)),
    ("joint_residual", "m", &[], |state| std::slice::from_mut(&mut state.joint_residual)),
    ("imu_residual", "1", &[], |state| std::slice::from_mut(&mut state.imu_residual)),
];

/// The rows in one block of a dataset that grows.
const BLOCK_ROWS: usize = 4096;
const QUATERNION: &str = "quaternion (x, y, z, w)";

/// A `result.h5` in the making.
pub(crate) struct ResultFile {
    file: H5File,
    /// By their paths.
    groups: HashMap<String, H5Group>,
    /// The series so far, if they come in stretches.
    growing: Option<HashMap<String, H5Dataset>>,
}

fn with_units(dataset: H5Dataset, units: &str) -> Outcome<H5Dataset> {
    dataset.new_attr::<VarLenUnicode>().shape(()).create("units")?.write_string(units)?;
    Ok(dataset)
}

fn numbers(vector: &Option<Vector3<f64>>) -> Option<&[f64]> {
    vector.as_ref().map(Vector3::as_slice)
}

impl ResultFile {
    /// For the segments and joints of a summary. Unless it `grows`, it takes one stretch.
    pub fn create(path: &Path, summary: &Summary, grows: bool) -> Outcome<Self> {
        let file = H5File::options().no_locking().track_times(false).create(path)?;
        let mut groups = HashMap::from([(String::new(), file.root_group())]);
        let mut paths = ["/angles", "/segment_angles", "/joint_centres", "/segments", "/joints"]
            .map(String::from)
            .to_vec();
        for name in summary.segments.keys().map(|name| group_name(name)) {
            paths.extend([format!("/segments/{name}"), format!("/segments/{name}/keyframes")]);
        }
        paths.extend(summary.joints.keys().map(|name| format!("/joints/{}", group_name(name))));
        for path in paths {
            let (parent, name) = path.rsplit_once('/').unwrap_or_default();
            groups.insert(path.clone(), groups[parent].create_group(name)?);
        }
        Ok(Self { file, groups, growing: grows.then(HashMap::new) })
    }

    /// Writes rows of the shape `row`.
    fn put(&self, group: &str, name: &str, units: &str, row: &[usize], values: &[f64]) -> Outcome<()> {
        let shape = [&[values.len() / row.iter().product::<usize>()], row].concat();
        let dataset = with_units(self.groups[group].new_dataset::<f64>().shape(shape).create(name)?, units)?;
        if !values.is_empty() {
            dataset.write_raw(values)?;
        }
        Ok(())
    }

    /// The same for rows that more may follow.
    fn append(&mut self, group: &str, name: &str, units: &str, row: &[usize], values: &[f64]) -> Outcome<()> {
        let Some(growing) = &mut self.growing else { return self.put(group, name, units, row, values) };
        let dataset = match growing.entry(format!("{group}/{name}")) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let limits: Vec<_> = [None].into_iter().chain(row.iter().copied().map(Some)).collect();
                let dataset = self.groups[group].new_dataset::<f64>().shape([&[0], row].concat());
                let dataset =
                    dataset.chunk(&[&[BLOCK_ROWS], row].concat()).max_shape(&limits).create(name)?;
                entry.insert(with_units(dataset, units)?)
            }
        };
        Ok(dataset.append(values)?)
    }

    fn append_track(&mut self, group: &str, Track { poses, keyframes, .. }: &Track) -> Outcome<()> {
        let positions: Vec<[f64; 3]> = poses.iter().map(|pose| pose.translation.vector.into()).collect();
        self.append(group, "position", "m", &[3], positions.as_flattened())?;
        let orientations: Vec<[f64; 4]> = poses.iter().map(|pose| pose.rotation.coords.into()).collect();
        self.append(group, "orientation", QUATERNION, &[4], orientations.as_flattened())?;
        let group = format!("{group}/keyframes");
        for (name, units, row, field) in KEYFRAME_FIELDS {
            let mut values = Vec::new();
            keyframes.iter().copied().for_each(|mut state| values.extend_from_slice(field(&mut state)));
            self.append(&group, name, units, row, &values)?;
        }
        // Only a tracker's keyframes have them.
        let mountings: Option<Vec<[f64; 4]>> =
            keyframes.iter().map(|state| Some(state.mounting?.coords.into())).collect();
        let Some(mountings) = mountings.filter(|mountings| !mountings.is_empty()) else { return Ok(()) };
        self.append(&group, "mounting", QUATERNION, &[4], mountings.as_flattened())
    }

    /// Adds what varies in time.
    pub fn add(&mut self, stretch: &Reconstruction, measures: &Measures) -> Outcome<()> {
        self.append("", "time", "s", &[], &stretch.times)?;
        self.append("", "keyframe_time", "s", &[], &stretch.keyframe_times)?;
        for (group, angles) in [("/angles", &measures.angles), ("/segment_angles", &measures.segment_angles)]
        {
            for (name, values) in angle_columns(angles) {
                self.append(group, &group_name(&name), "deg", &[], values)?;
            }
        }
        for (name, points) in &measures.centres {
            let points: Vec<[f64; 3]> = points.iter().map(|point| (*point).into()).collect();
            self.append("/joint_centres", &group_name(name), "m", &[3], points.as_flattened())?;
        }
        let mut tracks = stretch.summary.segments.keys().zip(&stretch.tracks);
        tracks.try_for_each(|(name, track)| {
            self.append_track(&format!("/segments/{}", group_name(name)), track)
        })
    }

    fn put_estimate(
        &self,
        group: &str,
        name: &str,
        units: &str,
        value: Option<&[f64]>,
        deviation: Option<&[f64]>,
    ) -> Outcome<()> {
        value.map_or(Ok(()), |value| self.put(group, name, units, &[], value))?;
        deviation.map_or(Ok(()), |deviation| self.put(group, &format!("{name}_std"), units, &[], deviation))
    }

    /// Adds the constants, and closes the file.
    pub fn close(self, summary: &Summary) -> Outcome<()> {
        self.file.set_attr_numeric("format", &FORMAT)?;
        self.file.set_attr_string("method", &summary.method)?;
        let mut text = Vec::new();
        summary_json::write(&mut text, summary)?;
        self.file.write_vlen_strings("summary", &[std::str::from_utf8(&text)?])?;
        for (name, segment) in &summary.segments {
            let group = &format!("/segments/{}", group_name(name));
            let [length, length_std] = [&segment.length, &segment.length_std]
                .map(|length| length.as_ref().map(std::slice::from_ref));
            let mounting = segment.mounting.as_ref().map(|mounting| mounting.coords.as_slice());
            self.put_estimate(
                group,
                "gyr_bias",
                "rad/s",
                numbers(&segment.gyr_bias),
                numbers(&segment.gyr_bias_std),
            )?;
            self.put_estimate(
                group,
                "acc_bias",
                "m/s^2",
                numbers(&segment.acc_bias),
                numbers(&segment.acc_bias_std),
            )?;
            self.put_estimate(group, "length", "m", length, length_std)?;
            self.put_estimate(group, "mounting", QUATERNION, mounting, None)?;
        }
        for (name, joint) in &summary.joints {
            let group = &format!("/joints/{}", group_name(name));
            self.put_estimate(
                group,
                "in_parent",
                "m",
                Some(joint.in_parent.as_slice()),
                numbers(&joint.in_parent_std),
            )?;
            self.put_estimate(
                group,
                "in_child",
                "m",
                Some(joint.in_child.as_slice()),
                numbers(&joint.in_child_std),
            )?;
        }
        Ok(self.file.close()?)
    }
}

/// A dataset's numbers, of which there must be `count` if that is given.
fn get(file: &Hdf5File, name: &str, count: Option<usize>) -> Outcome<Vec<f64>> {
    let values = crate::read::hdf5::numbers(file, name)?;
    match count {
        Some(count) if count != values.len() => {
            Err(format!("{name} has {} numbers instead of {count}", values.len()).into())
        }
        _ => Ok(values),
    }
}

fn get_poses(file: &Hdf5File, group: &str, count: usize) -> Outcome<Vec<Isometry3<f64>>> {
    let (positions, orientations) = (
        get(file, &format!("{group}/position"), Some(3 * count))?,
        get(file, &format!("{group}/orientation"), Some(4 * count))?,
    );
    let pose = |(position, orientation): (&[f64; 3], &[f64; 4])| {
        Isometry3::from_parts(
            (*position).into(),
            UnitQuaternion::new_unchecked(Quaternion::from(*orientation)),
        )
    };
    Ok(positions.as_chunks().0.iter().zip(orientations.as_chunks().0).map(pose).collect())
}

fn get_mountings(file: &Hdf5File, group: &str, states: &mut [KeyframeState]) -> Outcome<()> {
    let path = format!("{group}/keyframes/mounting");
    if file.dataset(&path).is_ok() {
        let numbers = get(file, &path, Some(4 * states.len()))?;
        for (state, numbers) in states.iter_mut().zip(numbers.as_chunks::<4>().0) {
            state.mounting = Some(UnitQuaternion::new_unchecked(Quaternion::from(*numbers)));
        }
    }
    Ok(())
}

fn get_series(file: &Hdf5File, result: &mut Reconstruction) -> Outcome<()> {
    (result.times, result.keyframe_times) = (get(file, "time", None)?, get(file, "keyframe_time", None)?);
    let count = result.keyframe_times.len();
    for name in result.summary.segments.keys() {
        let [usual, other] =
            [group_name(name), windows_group_name(name)].map(|name| format!("segments/{name}"));
        let group = if file.dataset(&format!("{other}/position")).is_ok() { other } else { usual };
        let mut track = Track::default();
        track.poses = get_poses(file, &group, result.times.len())?;
        track.keyframes = vec![KeyframeState::default(); count];
        for (name, _, row, field) in KEYFRAME_FIELDS {
            let width = row.iter().product();
            let path = format!("{group}/keyframes/{name}");
            if name == ANGLE_COVARIANCE && file.dataset(&path).is_err() {
                continue;
            }
            let values = get(file, &path, Some(count * width))?;
            track
                .keyframes
                .iter_mut()
                .zip(values.chunks(width))
                .for_each(|(state, values)| field(state).copy_from_slice(values));
        }
        get_mountings(file, &group, &mut track.keyframes)?;
        result.tracks.push(track);
    }
    Ok(())
}

/// Reads a `result.h5`, or the one in a result folder.
///
/// # Errors
/// If it cannot be read, is no result, or is of a newer format.
pub fn read_result(path: impl AsRef<Path>) -> Result<Reconstruction, Error> {
    let path = if path.as_ref().is_dir() { path.as_ref().join(RESULT) } else { path.as_ref().to_owned() };
    let invalid = |error: &dyn std::fmt::Display| {
        Error::new(&path, format!("this is not a whole kinegraph result: {error}"))
    };
    let file = crate::read::hdf5::open(&path)?;
    let summary = file
        .dataset("summary")
        .and_then(|dataset| dataset.read_vlen_strings())
        .map_err(|error| invalid(&error))?;
    let mut result = Reconstruction::default();
    result.summary = summary_json::parse(&path, &summary.concat())?;
    result.body().map_err(|error| invalid(&error))?;
    get_series(&file, &mut result).map_err(|error| invalid(&error))?;
    Ok(result)
}
