//! Xsens MT Manager, old and new, which also exports the Awinda MTw. Units are SI. `PacketCounter`
//! has 16 bits; `SampleTimeFine` ticks at 10 kHz in 32 bits, and is empty for the MTw.

use super::{Device, has_line, plain};
use crate::read::label::Role;
use crate::units::{METRE, RADIAN, Unit};

pub(super) const DEVICE: Device = Device {
    name: "Xsens MT Manager",
    advice: "In MT Manager's ASCII exporter, tick Packet Counter, Acceleration and Rate of Turn.",
    header: |table| {
        has_line(table, &["// start time:", "// general information:", "// firmware version:"]).then(|| {
            let mut header = plain::header(table);
            let calendar = header
                .labels
                .iter_mut()
                .filter(|label| label.role == Role::Time && label.heading != "SampleTimeFine");
            calendar.for_each(|label| label.role = Role::Other);
            header.in_units(Some(Unit { name: "100 us", size: 1e-4 }), RADIAN, METRE)
        })
    },
};
