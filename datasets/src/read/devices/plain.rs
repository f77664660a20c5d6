//! Any table whose headings say what they hold, perhaps with a row of units below them. That
//! covers the plain CSV layout, EuRoC, TUM-VI and NGIMU.

use super::{Device, Header, number_after};
use crate::read::label::{Label, Role};
use crate::read::table::Table;

pub(super) const DEVICE: Device = Device {
    name: "table",
    advice: "Export the raw gyroscope and accelerometer, with gravity left in. The header should name time,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z; for other headings, set `columns`.",
    header: |table| Some(header(table)),
};

pub(super) fn header(table: &Table) -> Header {
    let rows: Vec<Vec<String>> =
        table.header.iter().rev().take(3).map(|(_, line)| table.cells(line)).collect();
    let parse = |row: &Vec<String>| row.iter().map(|heading| Label::parse(heading)).collect::<Vec<_>>();
    let meaningful = |labels: &Vec<Label>| {
        labels.iter().filter(|label| matches!(label.role, Role::Axis(..) | Role::FreeAcceleration)).count()
            >= 3
    };
    let (index, mut labels) = rows
        .iter()
        .map(parse)
        .enumerate()
        .find(|(_, labels)| meaningful(labels))
        .unwrap_or_else(|| (0, rows.first().map(parse).unwrap_or_default()));
    if let Some(units) = index.checked_sub(1).map(|below| &rows[below]).filter(|units| units.len() > 3) {
        for (label, unit) in labels
            .iter_mut()
            .zip(units)
            .filter(|(label, unit)| label.unit.is_none() && unit.contains(char::is_alphabetic))
        {
            label.unit = Some(unit.clone());
        }
    }
    Header {
        labels,
        rate: number_after(
            table,
            &["sample rate", "sampling rate", "update rate", "sampling frequency", "samplerate"],
        ),
        ..Header::default()
    }
}
