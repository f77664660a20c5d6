//! Devices and apps that write one file per instrument. Their axes are often bare, such as
//! `x-axis (g)`, so the unit or the file's name says what they measure.

use super::{Device, Header, plain};
use crate::read::label::{Label, Role, words};
use crate::read::table::Table;
use crate::units::{METRE, NANOSECOND, Quantity, RADIAN, SECOND};

pub(super) const MBIENTLAB: Device = Device {
    name: "mbientlab",
    advice: "Log the accelerometer and the gyroscope, not sensor fusion, and list both files in `imu`.",
    header: |table| {
        header(table, |headings| {
            headings[0].starts_with("epoc") && headings.iter().any(|heading| heading.starts_with("x-axis"))
        })
    },
};

pub(in crate::read) const SENSOR_LOGGER: Device = Device {
    name: "Sensor Logger",
    advice: "Its Accelerometer.csv has no gravity. Switch on Total Acceleration, or Gravity on an iPhone, and set `imu` to the export's folder.",
    header: |table| {
        let mut header = header(table, |headings| headings.starts_with(&["time", "seconds_elapsed"]))?;
        if !["total", "uncalibrated"].iter().any(|word| stem(table).contains(word)) {
            header.remove_gravity();
        }
        Some(header.in_units(Some(NANOSECOND), RADIAN, METRE))
    },
};

pub(in crate::read) const PHYPHOX: Device = Device {
    name: "phyphox",
    advice: "Record \"Acceleration with g\" and \"Gyroscope\" in one experiment, and set `imu` to the export's folder.",
    header: |table| {
        let is_total = |heading: &&str| heading.starts_with("abs ") || heading.starts_with("Absolute ");
        let is_own = |headings: &[&str]| {
            headings.len() <= 5
                && (headings.iter().any(is_total) || headings[0] == "Time (s)" && headings.len() == 4)
        };
        let mut header = header(table, is_own)?;
        if header.labels.iter().any(|label| label.heading.starts_with("Linear ")) {
            header.remove_gravity();
        }
        Some(header.in_units(Some(SECOND), RADIAN, METRE))
    },
};

pub(super) const X_IMU3: Device = Device {
    name: "x-IMU3",
    advice: "Set `imu` to the sensor's folder, which must hold Inertial.csv.",
    header: |table| {
        header(table, |headings| {
            headings[0] == "Timestamp (us)"
                && headings
                    .get(1)
                    .is_some_and(|first| ["Gyroscope X (deg/s)", "X (a.u.)", "X Axis (a.u.)"].contains(first))
        })
    },
};

fn stem(table: &Table) -> String {
    table.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn header(table: &Table, is_own: impl Fn(&[&str]) -> bool) -> Option<Header> {
    let mut header = plain::header(table);
    let headings: Vec<&str> = header.labels.iter().map(|label| label.heading.as_str()).collect();
    if headings.is_empty() || !is_own(&headings) {
        return None;
    }
    let (name, instruments) = (stem(table), [Quantity::Gyr, Quantity::Acc, Quantity::Mag]);
    let is_bare = |label: &&mut Label| {
        label.role == Role::Other
            && words(&label.heading).first().is_some_and(|word| ["x", "y", "z"].contains(&word.as_str()))
    };
    for label in header.labels.iter_mut().filter(is_bare) {
        let by_name = instruments.into_iter().find(|quantity| name.contains(&quantity.instrument()[..4]));
        if let Some(quantity) = by_name {
            label.assign(quantity.key());
        }
    }
    if name.contains("linear") || name.contains("gravity") {
        header.remove_gravity();
    }
    Some(header)
}
