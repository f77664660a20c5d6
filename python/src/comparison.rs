//! Visits or people beside each other, as a page and as tables.

use std::path::PathBuf;
use std::sync::Arc;

use kinegraph::Error;
use kinegraph::datasets::{OutputFolder, suggestion};
use kinegraph::report::{self, TidyTable};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::result::{Reconstruction, html};
use crate::worker::run;

#[derive(FromPyObject)]
pub struct Take {
    /// That of its visit or person, or `None` for a control.
    group: Option<String>,
    name: String,
    data: Py<Reconstruction>,
}

#[pyclass(frozen, module = "kinegraph._engine")]
pub struct Comparison(Arc<report::Comparison>);

fn named(tables: Vec<TidyTable>, name: &str) -> Result<TidyTable, Error> {
    let names: Vec<&str> = tables.iter().map(TidyTable::name).collect();
    let hint = suggestion(name, names.iter().copied());
    let unknown =
        Error::Input(format!("there is no table `{name}`.{hint} The tables are {}.", names.join(", ")));
    tables.into_iter().find(|table| table.name() == name).ok_or(unknown)
}

#[pymethods]
impl Comparison {
    #[new]
    fn new(py: Python<'_>, title: String, takes: Vec<Take>, series: bool) -> PyResult<Self> {
        run(py, move || {
            let comparison = report::Comparison::new(&title);
            let mut comparison = if series { comparison.with_series() } else { comparison };
            for Take { group, name, data } in &takes {
                match group {
                    Some(group) => comparison.add(group, name, &data.get().0)?,
                    None => comparison.add_control(name, &data.get().0)?,
                }
            }
            Ok(Self(comparison.into()))
        })
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }

    /// Its columns, by their headings.
    fn table<'py>(&self, py: Python<'py>, name: String) -> PyResult<Bound<'py, PyDict>> {
        let comparison = self.0.clone();
        let (table, columns) = (run(py, move || named(comparison.tables(), &name))?, PyDict::new(py));
        table.texts().try_for_each(|(heading, texts)| columns.set_item(heading, texts))?;
        table.numbers().try_for_each(|(heading, numbers)| {
            columns.set_item(heading, PyArray1::from_slice(py, numbers))
        })?;
        Ok(columns)
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        let comparison = self.0.clone();
        run(py, move || html(&comparison.page()))
    }

    fn save(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        let comparison = self.0.clone();
        run(py, move || comparison.save(OutputFolder::begin(folder, &[])?))
    }
}
