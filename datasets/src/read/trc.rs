//! TRC, the marker table of Motion Analysis and OpenSim: a row of keys above one of values, a row of names that
//! begins with `Frame#` and `Time`, a row of axes, and then three columns for each marker.

use std::path::Path;

use nalgebra::Vector3;

use super::Stamps;
use super::marker::{self, Marker};
use super::table::Table;
use crate::Error;

/// The header has five lines, and may have got a title or empty lines between them.
const HEADER_LINES: usize = 30;
const TIME_COLUMN: usize = 1;
const FIRST_MARKER_COLUMN: usize = 2;

fn begins_with(line: &str, word: &str) -> bool {
    let start = line.trim_start_matches(|letter: char| !letter.is_alphanumeric());
    start.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

pub(super) fn is_trc(text: &str) -> bool {
    text.lines().take(HEADER_LINES).any(|line| begins_with(line, "PathFileType"))
}

/// The cell below a key such as `Units`.
fn value_of(key: &str, header: &[Vec<String>]) -> Option<String> {
    header.array_windows().find_map(|[keys, values]| {
        values.get(keys.iter().position(|own| own.eq_ignore_ascii_case(key))?).cloned()
    })
}

/// Each marker's first column, with its name. `None` if the names cannot be matched to columns.
fn marker_columns<'a>(names: &'a [String], header: &[Vec<String>]) -> Option<Vec<(usize, &'a String)>> {
    let named: Vec<(usize, &String)> =
        names.iter().enumerate().skip(FIRST_MARKER_COLUMN).filter(|(_, name)| !name.is_empty()).collect();
    if named.iter().all(|(column, _)| column % 3 == FIRST_MARKER_COLUMN) {
        return Some(named);
    }
    // Without the empty cells between them, only their count shows that no name was lost or split at a space.
    let count: f64 = value_of("NumMarkers", header)?.parse().ok()?;
    let columns = (FIRST_MARKER_COLUMN..).step_by(3);
    (count == named.len() as f64).then(|| columns.zip(named.iter().map(|(_, name)| *name)).collect())
}

/// The marker of a name, or the only one.
pub(super) fn read_marker(path: &Path, text: &str, wanted: Option<&str>) -> Result<Marker, Error> {
    let names_line = (1..)
        .zip(text.lines().take(HEADER_LINES))
        .find_map(|(number, line)| begins_with(line, "Frame").then_some(number))
        .ok_or_else(|| Error::new(path, "no line begins with `Frame#` and names the markers"))?;
    // The header's values would pass for data, so its lines are emptied.
    let data = text.splitn(names_line + 1, '\n').nth(names_line).unwrap_or_default();
    if data.trim().is_empty() {
        return Err(Error::at(path, names_line, "the file ends after the markers' names"));
    }
    let table = Table::parse(path, "\n".repeat(names_line) + data, FIRST_MARKER_COLUMN)?;
    let rows = text.lines().take(names_line).map(|line| table.cells(line));
    let mut header: Vec<Vec<String>> = rows.filter(|row| row.iter().any(|cell| !cell.is_empty())).collect();
    let names = header.pop().unwrap_or_default();
    if !names.get(TIME_COLUMN).is_some_and(|heading| begins_with(heading, "Time")) {
        return Err(Error::at(
            path,
            names_line,
            "the second column must be `Time`, with the data's separator",
        ));
    }
    let markers = marker_columns(&names, &header).ok_or_else(|| {
        Error::at(
            path,
            names_line,
            "the names are not as many as `NumMarkers` says. Put three tabs after each.",
        )
    })?;
    let (x, name) = marker::choose(path, markers.into_iter(), wanted)?;
    let columns = table.columns(&[TIME_COLUMN, x, x + 1, x + 2])?;
    let position = |row: usize| Vector3::from_fn(|axis, _| columns.values[1 + axis][row]);
    Ok(Marker {
        name,
        stamps: Stamps::of_seconds(columns.values[0].clone(), columns.lines.clone()),
        positions: (0..columns.lines.len()).map(position).collect(),
        unit: value_of("Units", &header).unwrap_or_default(),
        notes: columns.note().into_iter().collect(),
    })
}
