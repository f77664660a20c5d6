//! Phone apps that write one table.

use super::{Device, Header, plain};
use crate::read::label::{Label, Role};
use crate::units::{G, RADIAN};

/// `gFx` is the accelerometer, `ax` the acceleration without gravity, and `wx` the gyroscope.
pub(super) const PHYSICS_TOOLBOX: Device = Device {
    name: "Physics Toolbox",
    advice: "In Multi Record, switch on the g-Force Meter and the Gyroscope.",
    header: |table| {
        let mut header = plain::header(table);
        let force_axis =
            |label: &Label| ["gFx", "gFy", "gFz"].iter().position(|name| label.heading.starts_with(name));
        header.labels.iter().find_map(force_axis)?;
        header.remove_gravity();
        for label in &mut header.labels {
            label.role =
                force_axis(label).map_or(label.role, |axis| Role::Axis(crate::units::Quantity::Acc, axis));
        }
        Some(header.in_units(None, RADIAN, G))
    },
};

/// SensorLog, as CSV or JSON. Its `accelerometer…` and `gyro…` columns are Core Motion's raw signals, in which
/// an iPhone at rest reads −1 g upwards.
pub(super) const SENSOR_LOG: Device = Device {
    name: "SensorLog",
    advice: "Switch on Accelerometer and Gyro. Device Motion alone is not enough.",
    header: |table| {
        let mut header = plain::header(table);
        header.labels.iter().find(|label| label.heading.starts_with("accelerometerAccelerationX"))?;
        let is_raw = |label: &Label| {
            ["accelerometer", "gyro", "magnetometer"].iter().any(|start| label.heading.starts_with(start))
        };
        header
            .labels
            .iter_mut()
            .filter(|label| label.instrument().is_some() && !is_raw(label))
            .for_each(|label| label.role = Role::Other);
        Some(Header { has_opposite_sign: true, ..header }.in_units(None, RADIAN, G))
    },
};
