//! A table whose headings name time, latitude, longitude and height, in any order and among any others.

use super::geodetic::{Fix, GeodeticTrack};
use super::label::{Label, Role, is_one_of, split_unit, words};
use super::table::{HEADER_LINES, Table};
use super::{Stamps, Stated};
use crate::Error;
use crate::error::quoted;
use crate::units::{MICROSECOND, MILLISECOND, NANOSECOND, Quantity, SECOND, metres_per};

const LATITUDE: &str = "lat latitude";
const LONGITUDE: &str = "lon lng long longitude";
const HEIGHT: &str = "height alt altitude ele elev elevation hgt hae";
/// Words beside those that leave their meaning as it is, which `accuracy` does not.
const FILLER: &str =
    "gps gnss location position field wgs84 msl amsl above mean sea level ellipsoid ellipsoidal";
/// Seconds since 1970 are in this range from 2001 to 2096.
const CALENDAR: std::ops::Range<f64> = 1e9..4e9;

/// The size of a unit of angle, in degrees.
fn degrees_per(unit: &str) -> Option<f64> {
    match words(unit).concat().as_str() {
        "°" | "º" | "°n" | "°e" | "deg" | "degree" | "degrees" | "dd" | "wgs84" => Some(1.0),
        "rad" | "radians" => Some(1.0_f64.to_degrees()),
        _ => None,
    }
}

/// One coordinate's column.
struct Column {
    index: usize,
    /// Degrees or metres per unit.
    size: f64,
}

/// The row that names the columns.
struct Headings<'a> {
    table: &'a Table,
    line: usize,
    names: Vec<String>,
    /// The header's next row, if there is one.
    units: Vec<String>,
}

fn names_both_angles(line: &str) -> bool {
    let words = words(line);
    [LATITUDE, LONGITUDE].iter().all(|names| words.iter().any(|word| is_one_of(word, names)))
}

/// Whether a text's header may be that of such a table.
pub(super) fn is_announced(text: &str) -> bool {
    text.lines().take(HEADER_LINES).any(names_both_angles)
}

impl<'a> Headings<'a> {
    fn of(table: &'a Table) -> Option<Self> {
        let row = table.header.iter().rposition(|(_, line)| names_both_angles(line))?;
        let (line, text) = &table.header[row];
        let mut names: Vec<String> = Vec::new();
        for cell in table.cells(text) {
            match names.last_mut() {
                // Split at blanks, a bracketed unit looks like a heading of its own.
                Some(name) if cell.starts_with(['[', '(']) => name.push_str(&cell),
                _ => names.push(cell),
            }
        }
        let units = table.header.get(row + 1).map(|(_, units)| table.cells(units)).unwrap_or_default();
        Some(Self { table, line: *line, names, units })
    }

    fn error(&self, cause: String) -> Error {
        self.table.error(self.line, cause)
    }

    fn unit_below(&self, index: usize) -> Option<&str> {
        Some(self.units.get(index)?.trim_matches(['[', ']', '(', ')'])).filter(|unit| !unit.is_empty())
    }

    /// The first column with one of `names`. `size_of` knows the units that it may be in.
    fn find(&self, names: &str, size_of: fn(&str) -> Option<f64>) -> Result<Option<Column>, Error> {
        for (index, heading) in self.names.iter().enumerate() {
            let (name, bracketed) = split_unit(heading);
            let mut words = words(name);
            words.retain(|word| !is_one_of(word, FILLER));
            let trailing = words.pop_if(|last| size_of(last).is_some());
            if matches!(&words[..], [word] if is_one_of(word, names)) {
                let Some(unit) = bracketed.or(trailing.as_deref()).or(self.unit_below(index)) else {
                    return Ok(Some(Column { index, size: 1.0 }));
                };
                let unknown = || {
                    let (name, unit) = (quoted(name.trim()), quoted(unit));
                    self.error(format!(
                        "the unit of {name}, {unit}, is unknown. Use decimal degrees and metres."
                    ))
                };
                return Ok(Some(Column { index, size: size_of(unit).ok_or_else(unknown)? }));
            }
        }
        Ok(None)
    }

    fn time(&self) -> Result<usize, Error> {
        let by_name = self.names.iter().position(|name| Label::parse(name).role == Role::Time);
        by_name.or_else(|| (0..self.names.len()).find(|column| self.table.has_stamps(*column))).ok_or_else(
            || self.error("there are latitudes and longitudes, but no column is headed `time`".into()),
        )
    }

    /// A receiver's log may be far longer than the take, so its length says little, but its stamps are often dates.
    fn time_unit(&self, column: usize, ticks: &[f64]) -> Stated {
        if self.table.has_stamps(column) {
            return Stated::Known(SECOND);
        }
        let heading = Label::parse(&self.names[column]).unit;
        let stated =
            heading.as_deref().or(self.unit_below(column)).and_then(|unit| Quantity::Time.unit(unit));
        let by_calendar = [SECOND, MILLISECOND, MICROSECOND, NANOSECOND].into_iter().find(|unit| {
            ticks.get(ticks.len() / 2).is_some_and(|tick| CALENDAR.contains(&(tick * unit.size)))
        });
        stated.or(by_calendar).map_or(Stated::Nothing, Stated::Known)
    }
}

/// `None` if the table has no such headings.
pub(super) fn read(table: &Table) -> Result<Option<GeodeticTrack>, Error> {
    let Some(headings) = Headings::of(table) else { return Ok(None) };
    let angles = headings.find(LATITUDE, degrees_per)?.zip(headings.find(LONGITUDE, degrees_per)?);
    let Some((latitude, longitude)) = angles else { return Ok(None) };
    let coordinates: Vec<Column> =
        [latitude, longitude].into_iter().chain(headings.find(HEIGHT, metres_per)?).collect();
    let time = headings.time()?;
    let wanted: Vec<usize> =
        [time].into_iter().chain(coordinates.iter().map(|column| column.index)).collect();
    let columns = table.timed_columns(&wanted, &[time])?;
    let fix = |row: usize| {
        let [latitude, longitude, height] = std::array::from_fn(|which| {
            coordinates.get(which).map_or(f64::NAN, |column| column.size * columns.values[1 + which][row])
        });
        Fix { latitude, longitude, height }
    };
    let ticks = columns.values[0].clone();
    let unit = headings.time_unit(time, &ticks);
    Ok(Some(GeodeticTrack {
        stamps: Stamps { ticks, unit, lines: columns.lines.clone(), ..Stamps::default() },
        fixes: (0..columns.lines.len()).map(fix).collect(),
        notes: columns.note().into_iter().collect(),
    }))
}
