//! What is special about each device's table. Adding a device takes one file and one line here.

mod plain;

use super::label::Label;
use super::table::Table;
use crate::units::Unit;

/// What a table's header says.
#[derive(Debug, Default)]
pub(super) struct Header {
    /// Per column.
    pub labels: Vec<Label>,
    /// In Hz.
    pub rate: Option<f64>,
    /// The units that the device uses where the labels give none.
    pub time_unit: Option<Unit>,
    pub gyr_unit: Option<Unit>,
    pub acc_unit: Option<Unit>,
}

pub(super) struct Device {
    pub name: &'static str,
    /// How to export what kinegraph needs.
    pub advice: &'static str,
    /// Gives `None` for another device's table.
    pub header: fn(&Table) -> Option<Header>,
}

const DEVICES: &[Device] = &[];

/// The first device that knows the table, and what it makes of the header.
pub(super) fn recognise(table: &Table) -> (&'static Device, Header) {
    DEVICES
        .iter()
        .find_map(|device| Some((device, (device.header)(table)?)))
        .unwrap_or_else(|| (&plain::DEVICE, plain::header(table)))
}

/// The number after a key such as "Update Rate:" in the header.
fn number_after(table: &Table, keys: &[&str]) -> Option<f64> {
    table.header.iter().find_map(|(_, line)| {
        let line = line.to_lowercase();
        let rest = keys
            .iter()
            .find_map(|key| line.split_once(key))?
            .1
            .trim_start_matches([' ', ':', '=', ',', ';', '\t', '"']);
        let digits = rest.split(|letter: char| !letter.is_ascii_digit() && letter != '.').next()?;
        digits.parse().ok().filter(|rate| *rate > 0.0)
    })
}
