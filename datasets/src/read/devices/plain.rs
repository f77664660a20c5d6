//! Any table whose headings say what they hold, perhaps with a row of units below them. That
//! covers the plain CSV layout, EuRoC, TUM-VI and NGIMU.

use super::filled;
use super::{Device, Header, number_after};
use crate::read::label::{Label, Role};
use crate::read::label::{split_unit, words};
use crate::read::table::Table;
use crate::units::Quantity;
use std::collections::HashSet;

pub(super) const DEVICE: Device = Device {
    name: "table",
    advice: "Export the raw gyroscope and accelerometer, with gravity left in. The header should name time,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z; for other headings, set `columns`.",
    header: |table| Some(header(table)),
};

/// Headings are looked for in this many lines above the numbers.
const ROWS: usize = 3;

fn parse(row: &[String]) -> Vec<Label> {
    row.iter().map(|heading| Label::parse(heading)).collect()
}

fn names_axes(labels: &[Label]) -> bool {
    labels.iter().filter(|label| matches!(label.role, Role::Axis(..) | Role::FreeAcceleration)).count() >= 3
}

/// Whether two columns claim the same axis of the same sensor.
fn repeats_an_axis(labels: &[Label]) -> bool {
    let mut seen = HashSet::new();
    labels.iter().any(|label| label.role == Role::Axis(Quantity::Gyr, 0) && !seen.insert(&label.sensor))
}

/// The labels of the lowest row that names axes, with the units of the row below it. `rows` go upwards.
fn of_one_row(rows: &[Vec<String>]) -> Option<Vec<Label>> {
    let (index, mut labels) =
        rows.iter().map(|row| parse(row)).enumerate().find(|(_, labels)| names_axes(labels))?;
    let units = index.checked_sub(1).map(|below| &rows[below]).filter(|units| units.len() > 3);
    for (label, unit) in labels.iter_mut().zip(units.into_iter().flatten()) {
        if label.unit.is_none() && unit.contains(char::is_alphabetic) {
            label.unit = Some(unit.clone());
        }
    }
    Some(labels)
}

/// The labels of headings that are spread over several rows, as `Gyroscope` above `X`, `Y` and `Z`. A merged cell
/// stands for the empty ones to its right.
fn of_stacked_rows(rows: &[Vec<String>]) -> Vec<Label> {
    let width = rows.iter().map(Vec::len).max().unwrap_or_default();
    let above: Vec<Vec<String>> = rows[1..].iter().rev().map(|row| filled(row, width)).collect();
    let label = |column: usize| {
        let (mut names, mut unit) = (Vec::new(), None);
        for cell in above.iter().map(|row| &row[column]).chain(rows[0].get(column)) {
            let is_unit = Quantity::ALL.iter().any(|quantity| quantity.unit(cell).is_some());
            let (name, stated) = if is_unit { ("", Some(cell.as_str())) } else { split_unit(cell) };
            names.push(name);
            unit = stated.or(unit);
        }
        let label = Label::parse(names.join(" ").trim());
        Label { unit: unit.map(String::from).or(label.unit), ..label }
    };
    (0..width).map(label).collect()
}

/// Gives an instrument that no heading names the columns that are in its unit, such as `AsX(°/s)`.
fn assign_by_units(labels: &mut [Label]) {
    for quantity in [Quantity::Gyr, Quantity::Acc] {
        if labels.iter().all(|label| label.instrument() != Some(quantity)) {
            let has_unit =
                |label: &&mut Label| label.unit.as_ref().is_some_and(|unit| quantity.unit(unit).is_some());
            labels.iter_mut().filter(has_unit).for_each(|label| label.assign(quantity.key()));
        }
    }
}

/// ROS calls its accelerometer "linear acceleration". Beside another one, that is the part without gravity.
fn mark_linear_as_free(labels: &mut [Label]) {
    let is_force = |label: &Label| label.instrument() == Some(Quantity::Acc);
    let is_linear = |label: &Label| words(&label.heading).iter().any(|word| word == "linear");
    if labels.iter().any(|label| is_force(label) && !is_linear(label)) {
        labels
            .iter_mut()
            .filter(|label| is_force(label) && is_linear(label))
            .for_each(|label| label.role = Role::FreeAcceleration);
    }
}

/// Where gyroscopes and accelerometers have no sensor's name in common, drops the words that all headings of only
/// one instrument have. So `Thigh Accel Sensor X` and `Segments-Thigh-Gyroscope-x` are both of `thigh`.
fn match_sensors(labels: &mut [Label]) {
    let names = |labels: &[Label], quantity| -> HashSet<String> {
        labels
            .iter()
            .filter(|label| label.instrument() == Some(quantity))
            .map(|label| label.sensor.clone())
            .collect()
    };
    let [gyr, acc, mag] =
        [Quantity::Gyr, Quantity::Acc, Quantity::Mag].map(|quantity| names(labels, quantity));
    if gyr.len() < 2 || acc.is_empty() || !gyr.is_disjoint(&acc) {
        return;
    }
    let in_any =
        |names: &HashSet<String>| -> HashSet<String> { names.iter().flat_map(|name| words(name)).collect() };
    let shared = &in_any(&gyr) & &in_any(&acc);
    for (quantity, names) in [(Quantity::Gyr, gyr), (Quantity::Acc, acc), (Quantity::Mag, mag)] {
        let in_all = names
            .iter()
            .map(|name| HashSet::<String>::from_iter(words(name)))
            .reduce(|left, right| &left & &right)
            .unwrap_or_default();
        for label in labels.iter_mut().filter(|label| label.instrument() == Some(quantity)) {
            let mut kept = words(&label.sensor);
            kept.retain(|word| shared.contains(word) || !in_all.contains(word));
            label.sensor = kept.join("_");
        }
    }
}

pub(super) fn header(table: &Table) -> Header {
    let rows: Vec<Vec<String>> =
        table.header.iter().rev().take(ROWS).map(|(_, line)| table.cells(line)).collect();
    let stacked = || {
        (2..=rows.len())
            .map(|count| of_stacked_rows(&rows[..count]))
            .find(|labels| names_axes(labels) && !repeats_an_axis(labels))
    };
    let mut labels = match of_one_row(&rows) {
        Some(labels) if !repeats_an_axis(&labels) => labels,
        labels => {
            stacked().or(labels).unwrap_or_else(|| rows.first().map(|row| parse(row)).unwrap_or_default())
        }
    };
    assign_by_units(&mut labels);
    mark_linear_as_free(&mut labels);
    match_sensors(&mut labels);
    let rate = number_after(
        table,
        &["sample rate", "sampling rate", "update rate", "sampling frequency", "samplerate"],
    );
    Header { labels, rate, ..Header::default() }
}
