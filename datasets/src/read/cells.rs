//! Columns of numbers, wherever they come from.

use std::path::PathBuf;

use super::table::TextSource;
use super::table::{Columns, Table};
use crate::Error;

pub(super) trait Cells: Send + Sync {
    fn path(&self) -> PathBuf;

    fn width(&self) -> usize;

    /// The numbers in the given columns, of which `clocks` hold times.
    fn timed_columns(&self, wanted: &[usize], clocks: &[usize]) -> Result<Columns, Error>;

    /// An error in the headings.
    fn error(&self, cause: String) -> Error {
        Error::new(&self.path(), cause)
    }

    fn has_numbers(&self, _column: usize) -> bool {
        true
    }

    /// Whether a column holds dates or times of day.
    fn has_stamps(&self, _column: usize) -> bool {
        false
    }
}

impl Cells for Table {
    fn path(&self) -> PathBuf {
        self.path.clone()
    }

    fn width(&self) -> usize {
        self.width
    }

    fn timed_columns(&self, wanted: &[usize], clocks: &[usize]) -> Result<Columns, Error> {
        let mut columns = self.timed_columns(wanted, clocks)?;
        if self.source == TextSource::Json {
            columns.lines.clear();
        }
        Ok(columns)
    }

    fn error(&self, cause: String) -> Error {
        self.error(self.header.last().map_or(1, |(line, _)| *line), cause)
    }

    fn has_numbers(&self, column: usize) -> bool {
        self.has_numbers(column)
    }

    fn has_stamps(&self, column: usize) -> bool {
        self.has_stamps(column)
    }
}

/// Columns of one length, in memory.
#[derive(Debug)]
pub(super) struct Grid {
    pub path: PathBuf,
    pub columns: Vec<Vec<f64>>,
}

impl Cells for Grid {
    fn path(&self) -> PathBuf {
        self.path.clone()
    }

    fn width(&self) -> usize {
        self.columns.len()
    }

    fn timed_columns(&self, wanted: &[usize], _: &[usize]) -> Result<Columns, Error> {
        Ok(Columns::from(wanted.iter().map(|column| self.columns[*column].clone()).collect::<Vec<_>>()))
    }
}
