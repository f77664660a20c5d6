//! Picks one sensor's arrays out of an HDF5 or MATLAB file.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use nalgebra::Vector3;

use super::array_groups::{self, Group};
use super::sensor_table::choose;
use super::{Channel, Layout, Place, Places, RawSensor, Request, Stamps, Stated, hdf5, matlab, text};
use crate::error::quoted;
use crate::units::Quantity;
use crate::units::{DEGREE, G};
use crate::{Error, limits, suggestion};

/// Numbers in row-major order. Samples run along the longer side.
#[derive(Clone, Debug)]
pub(super) struct Array {
    shape: Vec<usize>,
    values: Vec<f64>,
}

impl Array {
    pub fn new(mut shape: Vec<usize>, values: Vec<f64>) -> Option<Self> {
        shape.retain(|size| *size != 1);
        (shape.iter().try_fold(1_usize, |count, size| count.checked_mul(*size)) == Some(values.len()))
            .then_some(Self { shape, values })
    }

    fn columns(&self) -> Option<Vec<Vec<f64>>> {
        match self.shape[..] {
            _ if self.values.is_empty() => None,
            [] | [_] => Some(vec![self.values.clone()]),
            [rows, width] if rows >= width => Some(
                (0..width)
                    .map(|column| self.values.iter().skip(column).step_by(width).copied().collect())
                    .collect(),
            ),
            [_, length] => Some(self.values.chunks(length).map(<[f64]>::to_vec).collect()),
            _ => None,
        }
    }
}

enum Store {
    Hdf5(Box<hdf5::Hdf5File>),
    Matlab(BTreeMap<String, Array>),
}

pub(super) struct ArrayFile {
    path: PathBuf,
    store: Store,
    format: &'static str,
}

const ADVICE: &str =
    "Name the arrays in `columns`, such as { time = \"imu/t\", gyr = \"imu/gyr\", acc = \"imu/all:4-6\" }.";

impl ArrayFile {
    /// `None` if the file is of another kind.
    pub fn open(path: &Path) -> Result<Option<Self>, Error> {
        let unreadable = |error: std::io::Error| Error::unreadable(path, &error);
        let (mut file, mut bytes) = (text::open(path, limits::FILE_BYTES)?.0, Vec::new());
        file.by_ref().take(10).read_to_end(&mut bytes).map_err(unreadable)?;
        let (store, format) = match &bytes[..] {
            b"MATLAB 7.3" => (Store::Hdf5(hdf5::open(path)?.into()), "MATLAB v7.3"),
            b"MATLAB 5.0" => {
                file.read_to_end(&mut bytes).map_err(unreadable)?;
                (Store::Matlab(matlab::arrays(&bytes).map_err(|cause| Error::new(path, cause))?), "MATLAB v5")
            }
            _ if hdf5::has_signature(&mut file) => (Store::Hdf5(hdf5::open(path)?.into()), "HDF5"),
            _ => return Ok(None),
        };
        Ok(Some(Self { path: path.to_owned(), store, format }))
    }

    fn names(&self) -> Vec<String> {
        match &self.store {
            Store::Hdf5(file) => file.dataset_names(),
            Store::Matlab(arrays) => arrays.keys().cloned().collect(),
        }
    }

    /// An array may be reached by a link, under a name that is not listed.
    fn has(&self, name: &str) -> bool {
        match &self.store {
            Store::Hdf5(file) => file.dataset(name).is_ok(),
            Store::Matlab(arrays) => arrays.contains_key(name),
        }
    }

    /// What the user has named one of APDM's sensors, or else its serial number.
    fn opal_label(&self, group: &Group) -> Option<String> {
        let Store::Hdf5(file) = &self.store else { return None };
        let serial = group.path.strip_prefix("Sensors/")?;
        let label = file
            .root_group()
            .group(&format!("{}/Configuration", group.path))
            .and_then(|group| group.attr_string("Label 0"));
        Some(label.ok().filter(|label| !label.is_empty()).unwrap_or(serial.to_owned()))
    }

    fn groups(&self) -> Vec<Group> {
        let mut names = self.names();
        names.sort();
        array_groups::groups(&names)
    }

    pub fn sensors(&self) -> Vec<String> {
        self.groups()
            .iter()
            .map(|group| self.opal_label(group).unwrap_or_else(|| group.path.clone()))
            .collect()
    }

    fn listing(&self) -> String {
        self.names().iter().take(30).map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
    }

    /// The columns and the stated unit of `path`, `path:4` or `path:4-6`. Dots may stand for slashes.
    fn columns(&self, written: &str, count: usize) -> Result<(Vec<Vec<f64>>, Option<String>), Error> {
        let error = |cause: String| Error::new(&self.path, cause);
        let range = |text: &str| {
            let (first, last) = text.split_once('-').unwrap_or((text, text));
            Some(first.parse::<usize>().ok()?.checked_sub(1)?..last.parse().ok()?)
        };
        let picked = written.rsplit_once(':').and_then(|(name, text)| Some((name, Some(range(text)?))));
        let ((name, range), names) = (picked.unwrap_or((written, None)), self.names());
        let spellings = [name.trim_start_matches('/').to_owned(), name.replace('.', "/")];
        let name = spellings.iter().find(|name| self.has(name)).ok_or_else(|| {
            let hint = suggestion(&spellings[1], names.iter().map(String::as_str));
            error(format!("there is no array {}.{hint} The file holds {}.", quoted(name), self.listing()))
        })?;
        let (columns, unit) = match &self.store {
            Store::Matlab(arrays) => (arrays[name].columns(), None),
            Store::Hdf5(file) => {
                let dataset = file.dataset(name).map_err(|cause| error(cause.to_string()))?;
                let unit = ["Units", "units", "unit"]
                    .iter()
                    .find_map(|key| dataset.attr(key).ok()?.read_string().ok());
                (
                    Array::new(dataset.shape(), hdf5::numbers(file, name).map_err(error)?)
                        .and_then(|array| array.columns()),
                    unit,
                )
            }
        };
        let columns = columns.unwrap_or_default();
        let chosen = columns.get(range.unwrap_or(0..columns.len())).filter(|chosen| chosen.len() == count);
        let wrong = || {
            error(format!(
                "{} must give {count} of the {} columns of {}. {ADVICE}",
                quoted(written),
                columns.len(),
                quoted(name)
            ))
        };
        Ok((chosen.ok_or_else(wrong)?.to_vec(), unit))
    }

    fn column(&self, place: &Place) -> Result<(Vec<f64>, Option<String>), Error> {
        let Place::Name(name) = place else {
            return Err(Error::new(&self.path, format!("a number names no array. {ADVICE}")));
        };
        self.columns(name, 1).map(|(columns, unit)| (columns.concat(), unit))
    }

    fn group(&self, wanted: Option<&str>) -> Result<Group, Error> {
        let (mut groups, sensors) = (self.groups(), self.sensors());
        if groups.is_empty() {
            return Err(Error::new(
                &self.path,
                format!("the file's layout is unknown. {ADVICE} It holds {}.", self.listing()),
            ));
        }
        let chosen = choose(&self.path, &sensors, wanted)?;
        Ok(groups.swap_remove(sensors.iter().position(|sensor| chosen == Some(sensor)).unwrap_or_default()))
    }

    pub fn read(&self, request: Request) -> Result<RawSensor, Error> {
        if *request.layout != Layout::default() {
            return self.read_layout(request.layout);
        }
        let group = self.group(request.sensor)?;
        let mut raw = self.read_layout(&group.layout)?;
        let rate = group.rate.as_ref().and_then(|name| self.columns(name, 1).ok()?.0[0].first().copied());
        raw.channels.iter_mut().for_each(|channel| channel.stamps.rate = rate.filter(|rate| *rate > 0.0));
        raw.tag = self.opal_label(&group);
        if raw.tag.is_some() {
            raw.format = "APDM HDF5";
        } else if group.is_mobilise_d() {
            raw.format = "Mobilise-D";
            raw.tag = group.path.rsplit('/').next().map(String::from);
            for channel in &mut raw.channels {
                channel.unit = Stated::new(
                    channel.quantity,
                    None,
                    [None, Some(DEGREE), Some(G), None][channel.quantity as usize],
                );
            }
        }
        Ok(raw)
    }

    fn read_layout(&self, layout: &Layout) -> Result<RawSensor, Error> {
        let clock =
            layout.time.as_ref().or(layout.counter.as_ref()).map(|place| self.column(place)).transpose()?;
        let mut raw = RawSensor { format: self.format, advice: ADVICE, ..RawSensor::default() };
        for (quantity, places) in layout.instruments() {
            let (axes, unit) = match places {
                None => continue,
                Some(Places::Array(name)) => self.columns(name, 3)?,
                Some(Places::Each(places)) => (
                    places.iter().map(|place| Ok(self.column(place)?.0)).collect::<Result<_, Error>>()?,
                    None,
                ),
            };
            let (ticks, time_unit) =
                clock.clone().unwrap_or_else(|| ((0..axes[0].len()).map(|row| row as f64).collect(), None));
            if let Some(axis) = axes.iter().find(|axis| axis.len() != ticks.len()) {
                return Err(Error::new(
                    &self.path,
                    format!(
                        "the {} has {} rows where {} are expected",
                        quantity.instrument(),
                        axis.len(),
                        ticks.len()
                    ),
                ));
            }
            raw.channels.push(Channel {
                quantity,
                path: self.path.clone(),
                values: (0..ticks.len()).map(|row| Vector3::from_fn(|axis, _| axes[axis][row])).collect(),
                unit: Stated::new(quantity, unit.as_deref(), None),
                stamps: Stamps {
                    ticks,
                    is_counter: layout.time.is_none(),
                    unit: Stated::new(Quantity::Time, time_unit.as_deref(), None),
                    ..Stamps::default()
                },
            });
        }
        Ok(raw)
    }
}
