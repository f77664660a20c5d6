//! Excel workbooks. Each sheet is read as the table that it would be as text, so every device's
//! header is known here too, and a line is a row.

use std::fmt::Write;
use std::io::BufReader;
use std::path::Path;

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::binary::Allowance;
use super::bundle::Bundle;
use super::device_column;
use super::table::Table;
use super::table::TextSource;
use super::text;
use crate::units::DAY;
use crate::{Error, limits};
use calamine::ExcelDateTime;

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";
/// The most that a sheet can have.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;
/// A time of fewer days than this has no date.
const LONGEST_DURATION: f64 = 366.0;
/// What is read whole, such as the shared strings, can take this many times its size in memory.
const HELD_COST: u64 = 8;

type Workbook = Xlsx<BufReader<std::fs::File>>;

/// As text, to the microsecond. Workbooks count days from 1900 or from 1904.
fn spell_time(time: &ExcelDateTime, text: &mut String) -> std::fmt::Result {
    let mut days = time.as_f64();
    if days >= LONGEST_DURATION {
        let (year, month, day, ..) = time.to_ymd_hms_milli();
        // That date is rounded to the millisecond, which just before midnight gives the next one.
        let is_rounded_up = days.fract() > 0.5 && time.to_ymd_hms_milli().3 == 0;
        days = if is_rounded_up { 0.0 } else { days.fract() };
        write!(text, "{year}-{month:02}-{day:02} ")?;
    }
    let micros = (days * DAY.size * 1e6).round() as u64;
    write!(
        text,
        "{}:{:02}:{:09.6}",
        micros / 3_600_000_000,
        micros / 60_000_000 % 60,
        (micros % 60_000_000) as f64 / 1e6
    )
}

fn spell(cell: &DataRef, text: &mut String) {
    let plain = |words: &str| words.replace(['\t', '\r', '\n', '"'], " ");
    let _ = match cell {
        DataRef::Int(number) => write!(text, "{number}"),
        DataRef::Float(number) => write!(text, "{number:?}"),
        DataRef::String(words) | DataRef::DateTimeIso(words) | DataRef::DurationIso(words) => {
            text.write_str(&plain(words))
        }
        DataRef::SharedString(words) => text.write_str(&plain(words)),
        DataRef::Bool(is_true) => write!(text, "{}", u8::from(*is_true)),
        DataRef::DateTime(time) => spell_time(time, text),
        DataRef::Error(_) | DataRef::Empty => Ok(()),
    };
}

/// With tabs between cells, in at most `allowance` bytes.
fn sheet_text(workbook: &mut Workbook, sheet: &str, allowance: &mut u64) -> Result<String, String> {
    let mut cells = match workbook.worksheet_cells_reader(sheet) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(String::new()),
        cells => cells.map_err(|error| error.to_string())?,
    };
    let (mut text, mut row, mut column, mut widest) = (String::new(), 0, 0, 0);
    let tabs = |count: u32| std::iter::repeat_n('\t', count as usize);
    while let Some(cell) = cells.next_cell().map_err(|error| error.to_string())? {
        let (to_row, to_column) = cell.get_position();
        if (to_row, to_column) < (row, column) || to_row >= ROWS || to_column >= COLUMNS {
            return Err("its cells are out of order".into());
        }
        if to_row > row {
            // A workbook leaves out the empty cells at the end of a row.
            text.extend(tabs(widest - column).chain(std::iter::repeat_n('\n', (to_row - row) as usize)));
            column = 0;
        }
        text.extend(tabs(to_column - column));
        spell(cell.get_value(), &mut text);
        (row, column, widest) = (to_row, to_column, widest.max(to_column));
        if text.len() as u64 > *allowance {
            return Err("it decompresses to more than the limit for its size".into());
        }
    }
    text.extend(tabs(widest - column));
    *allowance = allowance.saturating_sub(text.len() as u64);
    Ok(text)
}

/// Refuses an archive that would take too much memory, whatever sizes it declares.
fn check_size(path: &Path) -> Result<(), Error> {
    let (file, size) = text::open(path, limits::FILE_BYTES)?;
    let Ok(mut archive) = zip::ZipArchive::new(BufReader::new(file)) else { return Ok(()) };
    let mut allowance = Allowance::of_file(size);
    for index in 0..archive.len() {
        let is_sheet =
            archive.by_index_raw(index).is_ok_and(|entry| entry.name_raw().starts_with(b"xl/worksheets/"));
        let Ok(entry) = archive.by_index(index) else { continue };
        let spent = allowance
            .copy(entry, &mut std::io::sink())
            .and_then(|bytes| allowance.spend(if is_sheet { 0 } else { (HELD_COST - 1) * bytes }));
        spent.map_err(|fault| fault.in_file(path, "a workbook"))?;
    }
    Ok(())
}

/// Each sheet that has rows of numbers, with its name.
pub(super) fn tables(path: &Path) -> Result<Vec<(String, Table)>, Error> {
    check_size(path)?;
    let (file, size) = text::open(path, limits::FILE_BYTES)?;
    let mut workbook = Workbook::new(BufReader::new(file)).map_err(|_| {
        Error::new(path, "this is a zip archive or a damaged workbook. Save the sheet as .xlsx or CSV, or unpack the archive.")
    })?;
    let (mut tables, mut allowance) = (Vec::new(), text::inflation_limit(size));
    for sheet in workbook.sheet_names() {
        let text = sheet_text(&mut workbook, &sheet, &mut allowance).map_err(|cause| {
            Error::new(path, format!("cannot read the sheet {}: {cause}", crate::error::quoted(&sheet)))
        })?;
        if let Ok(mut table) = Table::parse(path, text, 3) {
            table.source = TextSource::Sheet;
            tables.push((sheet, table));
        }
    }
    Ok(tables)
}

pub(super) fn open(path: &Path) -> Result<Bundle, Error> {
    let parts = tables(path)?.into_iter().flat_map(|(name, table)| device_column::parts(&name, table));
    Ok(Bundle::new(path, parts.collect(), None, "no sheet has rows of numbers"))
}
