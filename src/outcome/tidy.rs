//! A table with one observation in each row.

use std::io::{self, Write};

use kinegraph_datasets::{OutputFolder, write_table};

use crate::Error;

/// A table whose columns of text come before its columns of numbers. A missing number is not a number.
#[derive(Clone, Debug, PartialEq)]
pub struct TidyTable {
    name: &'static str,
    texts: Vec<(&'static str, Vec<String>)>,
    numbers: Vec<(&'static str, Vec<f64>)>,
}

/// To a millionth, without zeros at the end.
fn cell(number: f64) -> String {
    if number.is_finite() { ((number * 1e6).round() / 1e6 + 0.0).to_string() } else { String::new() }
}

impl TidyTable {
    pub(crate) fn new(name: &'static str, texts: &[&'static str], numbers: &[&'static str]) -> Self {
        Self {
            name,
            texts: texts.iter().map(|heading| (*heading, Vec::new())).collect(),
            numbers: numbers.iter().map(|heading| (*heading, Vec::new())).collect(),
        }
    }

    pub(crate) fn push(&mut self, texts: &[&str], numbers: &[f64]) {
        debug_assert_eq!((texts.len(), numbers.len()), (self.texts.len(), self.numbers.len()));
        self.texts.iter_mut().zip(texts).for_each(|((_, column), text)| column.push((*text).to_owned()));
        self.numbers.iter_mut().zip(numbers).for_each(|((_, column), number)| column.push(*number));
    }

    /// Without the columns that say which result a row is from.
    pub(crate) fn of_one_result(mut self) -> Self {
        self.texts.retain(|(heading, _)| !["result", "take"].contains(heading));
        self
    }

    /// Such as `mean_cycles`, which is also the stem of its file.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Each column of text, with its heading.
    pub fn texts(&self) -> impl Iterator<Item = (&'static str, &[String])> {
        self.texts.iter().map(|(heading, column)| (*heading, column.as_slice()))
    }

    /// Each column of numbers, with its heading.
    pub fn numbers(&self) -> impl Iterator<Item = (&'static str, &[f64])> {
        self.numbers.iter().map(|(heading, column)| (*heading, column.as_slice()))
    }

    fn rows(&self) -> usize {
        self.numbers.first().map_or(0, |(_, column)| column.len())
    }

    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let headings =
            self.texts().map(|(heading, _)| heading).chain(self.numbers().map(|(heading, _)| heading));
        let row = |row: usize| {
            let texts = self.texts().map(|(_, column)| column[row].clone());
            texts.chain(self.numbers().map(|(_, column)| cell(column[row]))).collect()
        };
        let rows = [headings.map(String::from).collect()].into_iter().chain((0..self.rows()).map(row));
        write_table(out, rows, self.texts.len()..usize::MAX)
    }

    pub(crate) fn file_name(&self) -> String {
        format!("{}.csv", self.name)
    }

    /// Writes its file, unless it has no rows.
    pub(crate) fn save(&self, folder: &OutputFolder) -> Result<(), Error> {
        match self.rows() {
            0 => Ok(()),
            _ => Ok(folder.write(&self.file_name(), |out| self.write(out))?),
        }
    }
}
