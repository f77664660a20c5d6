//! What is special about each device's table. Adding a device takes one file and one line here.

mod apdm;
mod apps;
mod delsys;
mod dot;
mod per_instrument;
mod plain;
mod qsense;
mod shimmer;
mod vicon;
mod wearables;
mod xsens;

use super::label::{Label, Role};
use super::table::Table;
use crate::units::{Quantity, Unit};

pub(super) use per_instrument::{PHYPHOX, SENSOR_LOGGER};

/// What a table's header says.
#[derive(Debug, Default)]
pub(super) struct Header {
    /// Per column.
    pub labels: Vec<Label>,
    /// In Hz.
    pub rate: Option<f64>,
    /// Per column, where they differ.
    pub column_rates: Vec<Option<f64>>,
    /// Whether slower signals end early, leaving empty or zero cells.
    pub is_ragged: bool,
    /// What the user has named the sensor.
    pub tag: Option<String>,
    /// The units that the device uses where the labels give none.
    pub time_unit: Option<Unit>,
    pub gyr_unit: Option<Unit>,
    pub acc_unit: Option<Unit>,
    /// Whether other programs write the same headings, so that the data may overrule those units.
    pub is_ambiguous: bool,
    /// Whether the accelerometer reads −1 g upwards at rest.
    pub has_opposite_sign: bool,
}

impl Header {
    fn in_units(self, time_unit: Option<Unit>, gyr: Unit, acc: Unit) -> Self {
        Self { time_unit, gyr_unit: Some(gyr), acc_unit: Some(acc), ..self }
    }

    /// Marks the acceleration as one without gravity.
    fn remove_gravity(&mut self) {
        let accelerations =
            self.labels.iter_mut().filter(|label| matches!(label.role, Role::Axis(Quantity::Acc, _)));
        accelerations.for_each(|label| label.role = Role::FreeAcceleration);
    }
}

pub(super) struct Device {
    pub name: &'static str,
    /// How to export what kinegraph needs.
    pub advice: &'static str,
    /// Gives `None` for another device's table.
    pub header: fn(&Table) -> Option<Header>,
}

const DEVICES: &[Device] = &[
    xsens::DEVICE,
    dot::DEVICE,
    apdm::DEVICE,
    delsys::DEVICE,
    qsense::DEVICE,
    shimmer::DEVICE,
    vicon::DEVICE,
    apps::PHYSICS_TOOLBOX,
    apps::SENSOR_LOG,
    wearables::ACTIGRAPH,
    wearables::MOVESENSE,
    per_instrument::MBIENTLAB,
    per_instrument::SENSOR_LOGGER,
    per_instrument::PHYPHOX,
    per_instrument::X_IMU3,
];

/// The first device that knows the table, and what it makes of the header.
pub(super) fn recognise(table: &Table) -> (&'static Device, Header) {
    DEVICES
        .iter()
        .find_map(|device| Some((device, (device.header)(table)?)))
        .unwrap_or_else(|| (&plain::DEVICE, plain::header(table)))
}

/// A rate in Hz, with either decimal mark.
fn rate(text: &str) -> Option<f64> {
    text.trim().replace(',', ".").parse().ok().filter(|rate| *rate > 0.0)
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
        let in_number =
            |letter: char| letter.is_ascii_digit() || letter == '.' || (letter == ',' && table.decimal_comma);
        rate(rest.split(|letter| !in_number(letter)).next()?)
    })
}

/// Whether a header line begins with one of some lower-case texts.
fn has_line(table: &Table, starts: &[&str]) -> bool {
    table.header.iter().any(|(_, line)| {
        starts.iter().any(|start| line.trim_start_matches('"').to_lowercase().starts_with(start))
    })
}

/// The cells of the header's last lines.
fn last_rows<const N: usize>(table: &Table) -> Option<[Vec<String>; N]> {
    Some(table.header.last_chunk::<N>()?.each_ref().map(|(_, line)| table.cells(line)))
}

/// A row of `width` cells in which each empty one repeats the one before it.
fn filled(row: &[String], width: usize) -> Vec<String> {
    let repeat = |last: &mut String, column: usize| {
        row.get(column).filter(|cell| !cell.is_empty()).inspect(|cell| last.clone_from(cell));
        Some(last.clone())
    };
    (0..width).scan(String::new(), repeat).collect()
}
