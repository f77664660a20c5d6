//! The one tolerant reader of delimited text: it finds the separator, the decimal mark, and where
//! the header ends and the numbers begin.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use super::calendar::{self, Stamp};
use super::text::read_text;
use kinegraph_models::{Code, Finding};
use std::sync::Arc;

use crate::error::quoted;
use crate::{Error, limits};

/// The lines in which the numbers must begin.
pub(super) const HEADER_LINES: usize = 500;

const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#NUM!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Separator {
    Single(char),
    /// Any run of spaces and tabs.
    Blanks,
}

/// What a table's text was made of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TextSource {
    File,
    /// Its cells cannot slip into other columns, so one beyond the headings is a side note.
    Sheet,
    /// One row for each sample, below one of headings.
    Json,
}

/// Delimited text, split into header rows and data.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub path: PathBuf,
    /// The lines above the numbers that are not empty, with their line numbers.
    pub header: Vec<(usize, String)>,
    text: Arc<String>,
    pub source: TextSource,
    /// Only the rows with this text in this column count.
    filter: Option<(usize, String)>,
    separator: Separator,
    pub decimal_comma: bool,
    /// The line number of the first row of numbers.
    pub first_line: usize,
    /// That of the first one with more than a stamp or a frame's number.
    first_full_line: usize,
    /// The cells in that full row, up to the last that is not empty.
    pub width: usize,
}

/// Some columns of a table. An empty cell is NaN.
#[derive(Debug, Default)]
pub(crate) struct Columns {
    /// The line of each row.
    pub lines: Vec<usize>,
    pub values: Vec<Vec<f64>>,
    /// The line that was left out because the file breaks off in it.
    cut_off: Option<usize>,
    /// If a column holds dates or times of day, which become seconds: what other readings would add to them.
    pub other_readings: Vec<f64>,
}

impl From<Vec<Vec<f64>>> for Columns {
    /// Of a file without lines.
    fn from(values: Vec<Vec<f64>>) -> Self {
        Self { values, ..Self::default() }
    }
}

impl Columns {
    pub fn note(&self) -> Option<Finding> {
        let message = format!("the file breaks off in line {}, so 1 cut-off row was dropped.", self.cut_off?);
        Some(Finding::new(Code::RowsRepaired, message))
    }
}

fn split<'a>(line: &'a str, separator: Separator, cells: &mut Vec<Cow<'a, str>>) {
    cells.clear();
    match separator {
        Separator::Blanks => cells.extend(line.split_whitespace().map(|cell| cell.trim_matches('"').into())),
        // Nearly every line is this plain, and bytes are much quicker to search than letters.
        Separator::Single(mark) if line.bytes().all(|byte| byte > b'"' && byte.is_ascii()) => {
            let mut start = 0;
            for (end, _) in line.bytes().enumerate().filter(|(_, byte)| char::from(*byte) == mark) {
                cells.push(line[std::mem::replace(&mut start, end + 1)..end].into());
            }
            cells.push(line[start..].into());
        }
        Separator::Single(mark) => {
            let mut in_quotes = false;
            let ends_cell = |letter: char| {
                in_quotes ^= letter == '"';
                letter == mark && !in_quotes
            };
            cells.extend(line.split(ends_cell).map(|cell| {
                match cell.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
                    Some(inner) if inner.contains('"') => inner.replace("\"\"", "\"").into(),
                    Some(inner) => inner.trim().into(),
                    None => cell.trim().into(),
                }
            }));
        }
    }
}

/// A cell's number; NaN for an empty cell or a mark of a missing value.
fn number(cell: &str, decimal_comma: bool) -> Option<f64> {
    const MISSING: [&str; 7] = ["", "na", "n/a", "null", "none", "-", "-nan(ind)"];
    if !decimal_comma && let Ok(value) = cell.parse() {
        return Some(value);
    }
    if MISSING.iter().chain(&SPREADSHEET_ERRORS).any(|mark| cell.eq_ignore_ascii_case(mark)) {
        return Some(f64::NAN);
    }
    let plain = cell.trim_start_matches('\'').replace('−', "-");
    match plain.split_once(',') {
        Some((whole, fraction)) if decimal_comma && !fraction.is_empty() => {
            format!("{whole}.{fraction}").parse().ok()
        }
        // Beside decimal commas, 1.234 may mean a thousand times more.
        _ if decimal_comma && plain.split_once('.').is_some_and(|(_, fraction)| fraction.len() == 3) => None,
        _ => plain.parse().ok(),
    }
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    (line.starts_with('#') && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error)))
        || line.starts_with("//")
        || line.starts_with('%')
}

/// How many cells are numbers, if that makes the line a row of data.
fn numbers_in(line: &str, separator: Separator, fewest: usize) -> Option<usize> {
    let mut cells = Vec::new();
    split(line, separator, &mut cells);
    cells.retain(|cell| !cell.is_empty());
    let count =
        cells.iter().filter(|cell| number(cell, false).or_else(|| number(cell, true)).is_some()).count();
    (count >= fewest && 5 * count >= 3 * cells.len() && !is_comment(line)).then_some(count)
}

/// Whether a line is a row of stamps or frame numbers, whose other cells are still empty.
fn is_blank_row(line: &str) -> bool {
    const MARKS: [char; 4] = [',', ';', '\t', '|'];
    let filled = line.trim_end_matches(|letter| MARKS.contains(&letter) || " \"".contains(letter));
    let is_stamp =
        |cell: &str| number(cell.trim_matches([' ', '"']), false).is_some() || Stamp::parse(cell).is_some();
    line[filled.len()..].matches(MARKS).count() >= 3
        && filled.split(MARKS).count() <= 2
        && filled.split(MARKS).all(is_stamp)
}

impl Table {
    pub fn read(path: &Path) -> Result<Self, Error> {
        Self::parse(path, read_text(path, limits::FILE_BYTES)?, 3)
    }

    /// Rows of numbers under a line of headings.
    pub fn of_rows<R: IntoIterator<Item = f64>>(
        path: &Path,
        headings: &str,
        rows: impl Iterator<Item = R>,
    ) -> Result<Self, Error> {
        let line =
            |row: R| row.into_iter().map(|value| format!("{value:?}")).collect::<Vec<_>>().join(",") + "\n";
        Self::parse(path, [format!("{headings}\n")].into_iter().chain(rows.map(line)).collect(), 3)
    }

    /// A table that may have just two columns.
    pub fn read_narrow(path: &Path) -> Result<Self, Error> {
        Self::parse(path, read_text(path, limits::FILE_BYTES)?, 2)
    }

    /// A row of data has at least `fewest` numbers.
    pub fn parse(path: &Path, text: String, fewest: usize) -> Result<Self, Error> {
        let mut counted = 0;
        let is_sampled = |line: &&str| {
            counted += usize::from(!is_blank_row(line));
            counted <= HEADER_LINES
        };
        let sample: Vec<&str> = text.lines().take_while(is_sampled).collect();
        let candidates = [
            Separator::Blanks,
            Separator::Single(','),
            Separator::Single('|'),
            Separator::Single(';'),
            Separator::Single('\t'),
        ];
        // Of equally good separators the last wins, so blanks come first.
        let score = |separator: &Separator| {
            sample.iter().filter_map(|line| numbers_in(line, *separator, fewest)).take(30).sum::<usize>()
        };
        let mut separator = candidates.into_iter().max_by_key(score).unwrap_or(Separator::Blanks);
        let Some(first) = sample.iter().position(|line| numbers_in(line, separator, fewest).is_some()) else {
            let cause = if text.trim().is_empty() {
                "the file is empty".into()
            } else {
                format!("there is no row of numbers in the first {HEADER_LINES} lines")
            };
            return Err(Error::new(path, cause));
        };
        let blank = sample[..first].iter().rev().take_while(|line| is_blank_row(line)).count();
        let has_content =
            |line: &str| line.chars().any(|letter| !letter.is_whitespace() && !",;\"|".contains(letter));
        let header: Vec<(usize, String)> = (1..)
            .zip(&sample[..first - blank])
            .filter(|(_, line)| has_content(line))
            .map(|(number, line)| (number, (*line).to_owned()))
            .collect();

        // Single spaces may enclose empty cells, which only the header can tell from alignment.
        let names = header.last().map_or(0, |(_, names)| names.split_whitespace().count());
        let row = sample[first].trim_end();
        if separator == Separator::Blanks
            && row.split_whitespace().count() < names
            && row.split(' ').count() == names
        {
            separator = Separator::Single(' ');
        }
        let mut cells = Vec::new();
        let decimal_comma = sample[first..].iter().take(30).any(|line| {
            split(line, separator, &mut cells);
            cells.iter().filter(|cell| cell.contains(',') && number(cell, true).is_some()).count() >= 2
        });
        split(sample[first], separator, &mut cells);
        let width = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        Ok(Self {
            path: path.to_owned(),
            header,
            separator,
            decimal_comma,
            first_line: first - blank + 1,
            first_full_line: first + 1,
            width,
            text: text.into(),
            source: TextSource::File,
            filter: None,
        })
    }

    /// Rows of cells with tabs between them, below one row of headings.
    pub fn of_json(path: &Path, headings: &[String], rows: &str) -> Self {
        let line = headings.join("\t");
        Self {
            path: path.to_owned(),
            text: format!("{line}\n{rows}").into(),
            header: vec![(1, line)],
            source: TextSource::Json,
            filter: None,
            separator: Separator::Single('\t'),
            decimal_comma: false,
            first_line: 2,
            first_full_line: 2,
            width: headings.len(),
        }
    }

    /// The rows that have a text in a column.
    pub fn only(&self, column: usize, text: &str) -> Self {
        Self { filter: Some((column, text.to_owned())), ..self.clone() }
    }

    /// The different texts in a column, and each row's index among them. `None` if there are more than `most`.
    pub fn categories(&self, column: usize, most: usize) -> Option<(Vec<String>, Vec<f64>)> {
        let mut texts: Vec<String> = Vec::new();
        let index = |_, cell: &str| {
            let index = texts.iter().position(|text| text == cell).unwrap_or(texts.len());
            texts.extend((index == texts.len()).then(|| cell.to_owned()));
            (index < most).then_some(index as f64)
        };
        let indices = self.cells_of(&[column], index).ok()?.values.pop()?;
        Some((texts, indices))
    }

    /// How much a column rises from the first row to the second.
    pub fn first_rise(&self, column: usize) -> Option<f64> {
        let mut rows =
            self.text.lines().skip(self.first_full_line - 1).filter(|line| !line.trim().is_empty());
        let mut next = || number(self.cells(rows.next()?).get(column)?, self.decimal_comma);
        next().zip(next()).map(|(first, second)| second - first)
    }

    pub fn error(&self, line: usize, cause: String) -> Error {
        match self.source {
            TextSource::Json if line > 1 => Error::new(&self.path, format!("sample {}: {cause}", line - 1)),
            TextSource::Json => Error::new(&self.path, cause),
            _ => Error::at(&self.path, line, cause),
        }
    }

    /// The finite numbers in one line, with either decimal mark.
    pub fn numbers(line: &str, separator: char) -> Vec<f64> {
        let mut cells = Vec::new();
        split(line, Separator::Single(separator), &mut cells);
        let values = cells.iter().filter_map(|cell| number(cell, false).or_else(|| number(cell, true)));
        values.filter(|value| value.is_finite()).collect()
    }

    /// The cells of a header line.
    pub fn cells(&self, line: &str) -> Vec<String> {
        let mut cells = Vec::new();
        split(line.trim_start_matches(['#', '%']), self.separator, &mut cells);
        cells.into_iter().map(Cow::into_owned).collect()
    }

    fn holds(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let mut cells = Vec::new();
        self.text.lines().skip(self.first_full_line - 1).take(100).any(|line| {
            split(line, self.separator, &mut cells);
            cells.get(column).is_some_and(|cell| test(cell))
        })
    }

    /// Whether a column holds a number in any of the first rows.
    pub fn has_numbers(&self, column: usize) -> bool {
        self.holds(column, |cell| number(cell, self.decimal_comma).is_some_and(f64::is_finite))
    }

    /// The same for a date or a time of day.
    pub fn has_stamps(&self, column: usize) -> bool {
        self.holds(column, |cell| Stamp::parse(cell).is_some())
    }

    /// The numbers in the given columns, of which `clocks` may hold dates or times of day instead.
    pub fn timed_columns(&self, wanted: &[usize], clocks: &[usize]) -> Result<Columns, Error> {
        let Some(dated) = clocks.iter().copied().find(|clock| self.has_stamps(*clock)) else {
            return self.columns(wanted);
        };
        // Each stamp is set aside, and its cell gets its index.
        let mut stamps = Vec::new();
        let mut columns = self.cells_of(wanted, |column, cell| {
            match (column == dated).then(|| Stamp::parse(cell)).flatten() {
                Some(stamp) => {
                    stamps.push(stamp);
                    Some((stamps.len() - 1) as f64)
                }
                None => number(cell, self.decimal_comma).filter(|value| column != dated || value.is_nan()),
            }
        })?;
        if let Some(values) =
            wanted.iter().position(|column| *column == dated).map(|index| &mut columns.values[index])
        {
            let stamps: Vec<_> =
                values.iter().map(|index| index.is_finite().then(|| stamps[*index as usize])).collect();
            let calendar::Times { seconds, other_readings } = calendar::times(&stamps);
            (*values, columns.other_readings) = (seconds, other_readings);
        }
        Ok(columns)
    }

    /// The numbers in the given columns.
    pub fn columns(&self, wanted: &[usize]) -> Result<Columns, Error> {
        self.cells_of(wanted, |_, cell| number(cell, self.decimal_comma))
    }

    fn cells_of(
        &self,
        wanted: &[usize],
        mut read: impl FnMut(usize, &str) -> Option<f64>,
    ) -> Result<Columns, Error> {
        let mut columns = Columns { values: vec![Vec::new(); wanted.len()], ..Columns::default() };
        let needed = wanted.iter().max().map_or(0, |last| last + 1);
        let widest = self.header.iter().map(|(_, line)| self.cells(line).len()).fold(self.width, usize::max);
        let (mut cells, mut row) = (Vec::new(), Vec::new());
        let mut lines =
            (1..).zip(self.text.trim_end_matches(['\r', '\n']).lines()).skip(self.first_line - 1).peekable();
        while let Some((line_number, line)) = lines.next() {
            split(line, self.separator, &mut cells);
            let is_left_out = self
                .filter
                .as_ref()
                .is_some_and(|(column, text)| cells.get(*column).is_some_and(|cell| cell != text));
            if cells.iter().all(|cell| cell.is_empty()) || is_comment(line) || is_left_out {
                continue;
            }
            row.clear();
            row.extend(wanted.iter().map_while(|column| read(*column, cells.get(*column)?)));
            let overfull =
                self.source != TextSource::Sheet && cells.iter().skip(widest).any(|cell| !cell.is_empty());
            if lines.peek().is_none()
                && !columns.lines.is_empty()
                && (row.len() < wanted.len() || cells.len() < self.width)
            {
                columns.cut_off = Some(line_number);
            } else if row.len() == wanted.len()
                && !overfull
                && (cells.len() >= self.width || self.separator != Separator::Blanks)
            {
                columns.lines.push(line_number);
                columns.values.iter_mut().zip(&row).for_each(|(column, value)| column.push(*value));
            } else {
                let cause = match wanted.get(row.len()).and_then(|column| Some((column, cells.get(*column)?)))
                {
                    _ if self.header.iter().any(|(_, header)| header == line) => {
                        "the header comes again. If two takes were joined, split the file.".into()
                    }
                    Some((column, cell)) => {
                        format!("{} in column {} is not a number", quoted(cell), column + 1)
                    }
                    None => format!(
                        "the row has {} cells, but {} are expected",
                        cells.len(),
                        self.width.max(needed)
                    ),
                };
                return Err(self.error(line_number, cause));
            }
        }
        Ok(columns)
    }
}
