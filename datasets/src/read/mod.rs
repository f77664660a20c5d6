//! Readers of sensor data, trajectories and optical truth. They report what a file says; repairs
//! and unit checks are left to [`crate::clean`].

mod array_groups;
mod arrays;
pub(crate) mod bag;
pub(crate) mod bids;
mod binary;
mod bundle;
pub(crate) mod c3d;
mod calendar;
mod cells;
mod cwa;
mod device_column;
mod devices;
mod folders;
mod geodetic;
mod geodetic_table;
mod gpx;
pub(crate) mod hdf5;
mod json;
pub(crate) mod label;
mod marker;
mod matlab;
pub(crate) mod memory;
pub(crate) mod reference_angles;
mod sensor_table;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod trajectory;
mod trc;
pub(crate) mod unread;
mod workbook;
mod xdf;
mod xdf_clock;

use std::path::{Path, PathBuf};

use kinegraph_models::{Code, Finding};
use nalgebra::Vector3;
use serde::Deserialize;

use self::arrays::ArrayFile;
use self::bag::Bag;
use self::binary::Content;
use self::bundle::Bundle;
pub(crate) use self::folders::{instrument_files, side_files};
use self::sensor_table::SensorTable;
use self::table::Table;
use crate::Error;
use crate::units::{Quantity, SECOND, Unit};

/// A unit as a file states it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Stated {
    #[default]
    Nothing,
    Known(Unit),
    /// The device's own, in a layout that other programs write too.
    Usual(Unit),
    Unknown(String),
}

impl Stated {
    pub fn new(quantity: Quantity, text: Option<&str>, default: Option<Unit>) -> Self {
        match text {
            Some(text) => quantity.unit(text).map_or_else(|| Self::Unknown(text.to_owned()), Self::Known),
            None => default.map_or(Self::Nothing, Self::Known),
        }
    }
}

/// The time of each row, as a file states it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Stamps {
    pub ticks: Vec<f64>,
    /// Whether the ticks count samples rather than time.
    pub is_counter: bool,
    pub unit: Stated,
    /// The sample rate that the header gives, in Hz.
    pub rate: Option<f64>,
    /// The line of each row. Empty for a binary file.
    pub lines: Vec<usize>,
    pub origin: Origin,
    /// The heading of a time column that holds no times, if there is no other.
    pub unusable: Option<String>,
}

impl Stamps {
    fn of_seconds(ticks: Vec<f64>, lines: Vec<usize>) -> Self {
        Self { ticks, lines, unit: Stated::Known(SECOND), ..Self::default() }
    }
}

/// What else is known of where a clock's zero lies, in s.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Origin {
    /// Its zero on the calendar, since 1970.
    pub epoch: Option<f64>,
    /// What other readings of its dates or times of day would add.
    pub other_readings: Vec<f64>,
}

/// The three axes of one instrument.
#[derive(Clone, Debug)]
pub(crate) struct Channel {
    pub quantity: Quantity,
    pub path: PathBuf,
    pub stamps: Stamps,
    pub values: Vec<Vector3<f64>>,
    pub unit: Stated,
}

/// What some files hold of one sensor.
#[derive(Clone, Debug, Default)]
pub(crate) struct RawSensor {
    pub format: &'static str,
    /// What to tick in the device's export dialogue.
    pub advice: &'static str,
    /// What the user has named it on the device.
    pub tag: Option<String>,
    pub channels: Vec<Channel>,
    pub has_free_acceleration: bool,
    /// Whether the accelerometer is known to read −1 g upwards at rest.
    pub has_opposite_sign: bool,
    /// Of all columns. Files with the same format and headings have the same units.
    pub headings: Vec<String>,
    pub notes: Vec<Finding>,
}

impl RawSensor {
    pub fn channel(&self, quantity: Quantity) -> Option<&Channel> {
        self.channels.iter().find(|channel| channel.quantity == quantity)
    }
}

/// A column by heading or by number from one, or a path within an HDF5 or MATLAB file.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(untagged, expecting = "expected a column's name, or its number from 1")]
pub(crate) enum Place {
    Name(String),
    Number(usize),
}

/// Three columns, or one array of three columns.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(untagged, expecting = "expected three columns, or the path of an array with three")]
pub(crate) enum Places {
    Array(String),
    Each([Place; 3]),
}

/// Where a user says that a sensor's numbers are.
#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub(crate) struct Layout {
    pub time: Option<Place>,
    pub counter: Option<Place>,
    pub gyr: Option<Places>,
    pub acc: Option<Places>,
    pub mag: Option<Places>,
}

impl Layout {
    pub fn instruments(&self) -> [(Quantity, Option<&Places>); 3] {
        [
            (Quantity::Gyr, self.gyr.as_ref()),
            (Quantity::Acc, self.acc.as_ref()),
            (Quantity::Mag, self.mag.as_ref()),
        ]
    }
}

/// Which sensor of a file to read, and from where.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Request<'a> {
    pub sensor: Option<&'a str>,
    pub layout: &'a Layout,
    /// Whether the user has given the rate.
    pub has_rate: bool,
}

/// Whether a file or folder is one that a system or an editor keeps beside the user's, as `._a.csv` from macOS.
pub(crate) fn is_hidden(path: &Path) -> bool {
    path.file_name()
        .map(|name| name.to_string_lossy())
        .is_some_and(|name| name.starts_with(['.', '~']) || name == "__MACOSX")
}

/// Reads one sensor from the files that hold its instruments.
pub(crate) fn read_sensor(paths: &[PathBuf], request: Request) -> Result<RawSensor, Error> {
    let mut sensor = RawSensor::default();
    let files = |path: &PathBuf| {
        Some(instrument_files(path)).filter(|files| !files.is_empty()).unwrap_or_else(|| vec![path.clone()])
    };
    let files: Vec<PathBuf> = paths.iter().flat_map(files).collect();
    for path in &files {
        let part = SensorFile::open(path)?.read(request)?;
        if let Some(twice) = part
            .channels
            .iter()
            .find(|channel| sensor.channels.iter().any(|other| other.quantity == channel.quantity))
        {
            return Err(Error::new(
                path,
                format!("an earlier file of this sensor has the {} already", twice.quantity.instrument()),
            ));
        }
        if part.channels.is_empty() && !part.has_free_acceleration {
            let name = path.file_name().unwrap_or_default().display();
            let message = format!("no heading of {name} names an instrument's axis, so it was not used.");
            sensor.notes.push(Finding::new(Code::UnusedFile, message));
        }
        if sensor.channels.is_empty() {
            (sensor.format, sensor.advice, sensor.tag) = (part.format, part.advice, part.tag);
            (sensor.headings, sensor.has_opposite_sign) = (part.headings, part.has_opposite_sign);
        }
        sensor.channels.extend(part.channels);
        sensor.has_free_acceleration |= part.has_free_acceleration;
        sensor.notes.extend(part.notes);
    }
    if let Some(folder) = files.first().and_then(|path| path.parent()) {
        folders::complete(&mut sensor, folder)?;
    }
    Ok(sensor)
}

/// A file of any kind, told apart by its content.
pub(crate) struct SensorFile(Kind);

enum Kind {
    Table(SensorTable),
    Arrays(ArrayFile),
    Bundle(Bundle),
}

impl SensorFile {
    pub fn open(path: &Path) -> Result<Self, Error> {
        if let Some(bag) = Bag::open(path)? {
            return Ok(Self(Kind::Bundle(bag.into_bundle())));
        }
        let content = Content::open(path)?;
        let refusal = unread::refusal(path, &content.head);
        match (Self::of_content(path, content), refusal) {
            (Err(_), Some(refusal)) => Err(refusal),
            // An ending may mislead, so a table that names its instruments is read whatever it is called.
            (Ok(file), Some(refusal)) if file.sensors().is_empty() => Err(refusal),
            (outcome, _) => outcome,
        }
    }

    fn of_content(path: &Path, content: Content) -> Result<Self, Error> {
        let bundle = match &content.head {
            head if head.starts_with(xdf::MAGIC) => Some(xdf::open(path)?),
            head if head.starts_with(workbook::MAGIC) => Some(workbook::open(path)?),
            head if head.starts_with(cwa::MAGIC) => Some(cwa::open(path, content)?),
            head if c3d::is_c3d(head) => Some(c3d::open(path, content)?),
            head if json::is_json(path, head) => json::open(path, content)?,
            _ => None,
        };
        if let Some(bundle) = bundle {
            return Ok(Self(Kind::Bundle(bundle)));
        }
        if let Some(file) = ArrayFile::open(path)? {
            return Ok(Self(Kind::Arrays(file)));
        }
        if let Some(table) = bids::open(path)? {
            return Ok(Self(Kind::Table(table)));
        }
        let mut parts = device_column::parts("", Table::read(path)?);
        Ok(Self(if parts.len() == 1 {
            Kind::Table(parts.remove(0).table)
        } else {
            Kind::Bundle(Bundle::new(path, parts, None, ""))
        }))
    }

    pub fn sensors(&self) -> Vec<String> {
        match &self.0 {
            Kind::Table(table) => table.sensors(),
            Kind::Arrays(file) => file.sensors(),
            Kind::Bundle(bundle) => bundle.sensors(),
        }
    }

    fn read(&self, request: Request) -> Result<RawSensor, Error> {
        match &self.0 {
            Kind::Table(table) => table.read(request),
            Kind::Arrays(file) => file.read(request),
            Kind::Bundle(bundle) => bundle.read(request),
        }
    }
}
