//! CSV files: `angles.csv`, `joint_centres.csv`, and tables of text.

use std::io::{self, Write};
use std::ops::Range;

use kinegraph_models::Side;
use kinegraph_models::biomechanics::{AngleSeries, Bout, Stride};
use nalgebra::Vector3;

use super::numbers::Row;

/// Writes rows as CSV. Outside the `numeric` columns, a cell that a spreadsheet would run as a
/// formula gets a leading apostrophe.
///
/// # Errors
/// If writing fails.
pub fn write_table(
    out: &mut dyn Write,
    rows: impl IntoIterator<Item = Vec<String>>,
    numeric: Range<usize>,
) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(out);
    let inert = |(column, cell): (usize, String)| {
        if !numeric.contains(&column) && cell.trim_start().starts_with(['=', '+', '-', '@']) {
            format!("'{cell}")
        } else {
            cell
        }
    };
    rows.into_iter().try_for_each(|row| writer.write_record(row.into_iter().enumerate().map(inert)))?;
    writer.flush()
}

/// `time`, then the named columns.
pub(crate) fn write_series(
    out: &mut dyn Write,
    times: &[f64],
    columns: &[(String, &[f64])],
    decimals: u32,
) -> io::Result<()> {
    write_heading(out, columns.iter().map(|(name, _)| name.clone()))?;
    write_rows(out, times, columns, decimals)
}

/// `time`, then the names.
pub(crate) fn write_heading(out: &mut dyn Write, names: impl Iterator<Item = String>) -> io::Result<()> {
    write_table(out, [["time".to_owned()].into_iter().chain(names).collect()], 0..0)
}

pub(crate) fn write_rows(
    out: &mut dyn Write,
    times: &[f64],
    columns: &[(String, &[f64])],
    decimals: u32,
) -> io::Result<()> {
    let mut row = Row::default();
    for (index, time) in times.iter().enumerate() {
        row.numbers([*time], 6, b',')
            .numbers(columns.iter().map(|(_, values)| values[index]), decimals, b',')
            .end(out)?;
    }
    Ok(())
}

/// Every angle, then every standard deviation, then those of the zeros, then those of the courses.
pub(crate) fn angle_columns(angles: &[AngleSeries]) -> Vec<(String, &[f64])> {
    let columns = |ending: &'static str, values: fn(&AngleSeries) -> &[f64]| {
        angles.iter().map(move |series| (format!("{}{ending}", series.name), values(series)))
    };
    let deviations = columns("_std", |series| &series.deviations)
        .chain(columns("_zero_std", |series| &series.zero_deviations))
        .chain(columns("_course_std", |series| &series.course_deviations));
    columns("", |series| &series.degrees).chain(deviations.filter(|(_, values)| !values.is_empty())).collect()
}

/// Three for each joint.
pub(crate) fn centre_names(centres: &[(String, Vec<Vector3<f64>>)]) -> impl Iterator<Item = String> {
    centres.iter().flat_map(|(name, _)| ["x", "y", "z"].map(|axis| format!("{name}_{axis}")))
}

pub(crate) fn write_centres(
    out: &mut dyn Write,
    times: &[f64],
    centres: &[(String, Vec<Vector3<f64>>)],
) -> io::Result<()> {
    let mut row = Row::default();
    for (index, time) in times.iter().enumerate() {
        let coordinates = centres.iter().flat_map(|(_, path)| <[f64; 3]>::from(path[index]));
        row.numbers([*time], 6, b',').numbers(coordinates, 5, b',').end(out)?;
    }
    Ok(())
}

pub(crate) fn write_strides(out: &mut dyn Write, strides: &[Stride]) -> io::Result<()> {
    writeln!(
        out,
        "side,start,toe_off,end,length,speed,stance,swing,clearance,turn,is_turn,rise,kind,step_length,step_width,contact_time,flight_time,double_support"
    )?;
    let mut row = Row::default();
    for stride in strides {
        let Stride { side, start, toe_off, end, length, clearance, turn, .. } = *stride;
        let measures =
            [start, toe_off, end, length, stride.speed(), stride.stance(), 1.0 - stride.stance(), clearance];
        row.text(if side == Side::Left { "l," } else { "r," }).numbers(measures, 3, b',').numbers(
            [turn],
            1,
            b',',
        );
        row.numbers([f64::from(stride.is_turn())], 0, b',')
            .numbers([stride.rise], 3, b',')
            .text(stride.kind.name())
            .text(",");
        for value in [
            stride.step_length,
            stride.step_width,
            Some(stride.contact_time()),
            stride.flight_time,
            stride.double_support,
        ] {
            match value {
                Some(value) => row.numbers([value], 3, b','),
                None => row.text(","),
            };
        }
        row.end(out)?;
    }
    Ok(())
}

pub(crate) fn write_bouts(out: &mut dyn Write, bouts: &[Bout]) -> io::Result<()> {
    writeln!(out, "kind,start,end")?;
    bouts.iter().try_for_each(|bout| writeln!(out, "{},{:.3},{:.3}", bout.kind.name(), bout.start, bout.end))
}
