//! Movella (Xsens) DOT. Unlike MT Manager, it gives deg/s, and `SampleTimeFine` in µs in 32 bits.

use super::{Device, Header, has_line, number_after, plain};
use crate::units::{DEGREE, METRE, MICROSECOND};

pub(super) const DEVICE: Device = Device {
    name: "Movella DOT",
    advice: "Record with the payload \"Rate Quantities\", or export \"Calibrated inertial data\" (Acc and Gyr).",
    header: |table| {
        let columns = table.header.last().map(|(_, line)| table.cells(line)).unwrap_or_default();
        // Some of its exporters leave out the preamble, which MT Manager never does.
        let is_bare = table.header.iter().all(|(_, line)| !line.starts_with("//"))
            && columns.starts_with(&["PacketCounter".into(), "SampleTimeFine".into()])
            && table.has_numbers(1);
        let is_tagged = has_line(table, &["devicetag:"]);
        (is_tagged || is_bare).then(|| {
            let tag = table
                .header
                .iter()
                .map(|(_, line)| table.cells(line))
                .find(|cells| cells.first().is_some_and(|key| key == "DeviceTag:"));
            let header = Header {
                rate: number_after(table, &["outputrate"]),
                tag: tag.and_then(|cells| cells.get(1).cloned()),
                ..plain::header(table)
            };
            if is_tagged { header.in_units(Some(MICROSECOND), DEGREE, METRE) } else { header }
        })
    },
};
