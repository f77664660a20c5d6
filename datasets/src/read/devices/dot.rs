//! Movella (Xsens) DOT. Unlike MT Manager, it gives deg/s, and `SampleTimeFine` in µs in 32 bits.

use super::{Device, Header, has_line, number_after, plain};
use crate::units::{DEGREE, METRE, MICROSECOND};

/// `SampleTimeFine` rises by 8,333 or more per row. MT Manager's ticks are a hundred times longer.
const LEAST_RISE: f64 = 2000.0;

pub(super) const DEVICE: Device = Device {
    name: "Movella DOT",
    advice: "Record with the payload \"Rate Quantities\", or export \"Calibrated inertial data\" (Acc and Gyr).",
    header: |table| {
        let columns = table.header.last().map(|(_, line)| table.cells(line)).unwrap_or_default();
        // Some of its exporters leave out the preamble, which MT Manager never does.
        let is_bare = table.header.iter().all(|(_, line)| !line.starts_with("//"))
            && columns.starts_with(&["PacketCounter".into(), "SampleTimeFine".into()])
            && table.first_rise(1).is_some_and(|rise| rise > LEAST_RISE);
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
            Header { is_ambiguous: !is_tagged, ..header }.in_units(
                is_tagged.then_some(MICROSECOND),
                DEGREE,
                METRE,
            )
        })
    },
};
