//! Devices whose headings are understood as they are, but state no units.

use super::{Device, plain};
use crate::units::{DEGREE, G, METRE};

pub(super) const ACTIGRAPH: Device = Device {
    name: "ActiGraph IMU",
    advice: "In ActiLife, export the IMU's CSV, with the accelerometer and the gyroscope switched on.",
    header: |table| {
        let (_, title) = table.header.first()?;
        title.contains("ActiGraph").then(|| plain::header(table).in_units(None, DEGREE, G))
    },
};

pub(super) const MOVESENSE: Device = Device {
    name: "Movesense",
    advice: "Log IMU6 or IMU9.",
    header: |table| {
        let (_, headings) = table.header.last()?;
        headings.contains("ArrayGyro").then(|| plain::header(table).in_units(None, DEGREE, METRE))
    },
};
